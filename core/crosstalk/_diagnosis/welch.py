"""The estimate from many short FFTs, beside the paper's from one long one, at equal resolution.

A strong line's sidelobes are coherent too, so short FFTs spread its coupling over its neighbours.
"""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from scipy import fft

from .._base.errors import CrosstalkError, check_type
from .._base.progress import report
from .._base.threads import chunks
from .._base.types import Complexes, Floats
from .._coherence.bands import Bands
from .._coherence.coherence import Coherence
from .._dsp.trace import Trace

ShortWindow = Literal["boxcar", "hann"]

_CHUNK = 1 << 20  # samples that are transformed together; by judgement, to bound the memory


@dataclass(frozen=True, eq=False)
class PairEstimate:
    """One witness's complex `transfer` and its squared `coherence`, with the others ignored."""

    frequencies: Floats
    transfer: Complexes
    coherence: Floats


def short_ffts(
    coherence: Coherence, witness: str, window: ShortWindow = "boxcar"
) -> tuple[PairEstimate, PairEstimate]:
    """One witness's coupling, ``sum X conj(Y) / sum |Y|^2``, estimated in two ways.

    The first sums over the bands of one long FFT, as the paper does. The second is Welch's, and
    sums over short FFTs of the same resolution. It spreads a strong line over its neighbours.

    Parameters
    ----------
    coherence : Coherence
        It sets the data and the resolution.
    witness : str
    window : "boxcar" or "hann"
        The window of the short FFTs.

    Examples
    --------
    >>> own, mic = np.random.default_rng(0).standard_normal((2, 16384))
    >>> darm = crosstalk.Channel("darm", own + 3 * mic, rate=256)
    >>> channels = [darm, crosstalk.Channel("mic", mic, rate=256)]
    >>> coherence = crosstalk.prepare(channels, "darm").coherence()
    >>> both = crosstalk.diagnosis.short_ffts(coherence, "mic")
    >>> [round(np.median(estimate.transfer.real)) for estimate in both]
    [3, 3]

    References
    ----------
    B. Allen, W. Hua and A. Ottewill, "Automatic cross-talk removal from multi-channel data"
    (1999), arXiv:gr-qc/9909083.
    """
    check_type(coherence, Coherence, "give result.bands, or prepared.coherence()")
    if witness not in coherence:
        raise CrosstalkError(f"{witness!r} is not a witness here: choose one of `witnesses`")
    if window not in get_args(ShortWindow):
        raise CrosstalkError(f"the window is 'boxcar' or 'hann', not {window!r}")
    if np.isfinite(coherence[witness]).sum() < 2:
        raise CrosstalkError(f"{witness!r} spans under two bands: choose a smaller F")
    report(0, "Averaging short FFTs")
    bands = coherence._bands
    return band_estimate(bands, witness), welch_estimate(bands, witness, window)


def band_estimate(bands: Bands, name: str) -> PairEstimate:
    j = bands.names.index(name)
    reach, y = bands.reach[j], bands.spectra.ys[j]
    power = np.add.reduceat(np.abs(y[: bands.bounds[reach]]) ** 2, bands.bounds[:reach])
    gain = np.sqrt(bands.target_power[:reach] / np.maximum(power, 1e-300))
    transfer = bands.correlation[j, :reach] * gain
    return PairEstimate(bands.frequencies[:reach], transfer, bands.coherence[j, :reach])


def welch_estimate(bands: Bands, name: str, shape: ShortWindow = "boxcar") -> PairEstimate:
    """With segments 1 / band width long that overlap by half, and none that touches a hole."""
    spectra, grid = bands.spectra, bands.spectra.grid
    witness = spectra.traces.by_name[name]
    size = max(round(grid.rate / bands.width), 4)
    hop = size // 2
    x = spectra.target.detrended()[1]
    y = _at_target_times(witness, spectra.traces.extended(name))
    starts = np.arange(0, grid.length - size + 1, hop)
    for first, last in spectra.window.holes:
        starts = starts[(starts + size <= first * grid.rate) | (starts >= last * grid.rate)]
    if len(starts) < 2:
        raise CrosstalkError("under two short segments fit between the gaps: choose a larger F")
    window = np.hanning(size + 1)[:-1] if shape == "hann" else np.ones(size)
    sums = np.zeros((3, size // 2 + 1), dtype=complex)
    for part in chunks(0, len(starts), _CHUNK // size):
        rows = (np.lib.stride_tricks.sliding_window_view(z, size)[starts[part]] for z in (x, y))
        a, b = (fft.rfft((z - z.mean(axis=1, keepdims=True)) * window) for z in rows)
        sums += [np.vecdot(u.T, v.T) for u, v in ((b, a), (a, a), (b, b))]
    f = fft.rfftfreq(size, 1 / grid.rate)
    kept = (f > 0) & (f < witness.rate / 2)
    cross, xx, yy = sums[0, kept], sums[1, kept].real, np.maximum(sums[2, kept].real, 1e-300)
    return PairEstimate(f[kept], cross / yy, np.abs(cross / yy) * np.abs(cross) / (xx + 1e-300))


def _at_target_times(witness: Trace, spectrum: Complexes) -> Floats:
    return witness.grid.series(np.pad(spectrum, (0, witness.grid.size - len(spectrum))))
