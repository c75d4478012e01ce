"""Add a known signal to the target alone, clean again, and see how much of it survives."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
from scipy import fft

from .._base.errors import CrosstalkError, check_type
from .._base.progress import report, stage
from .._base.types import Complexes, Floats, Span
from .._cleaning.result import Result, analyse
from .._coherence.spectra import Spectra
from .._data.channel import Channel
from .._dsp.band import checked_range
from .._dsp.trace import Trace
from .._dsp.whitening import whitener_of
from .._dsp.window import Window, ramp

InjectionKind = Literal["chirp", "tone"]

# By judgement.
_CHIRP_LENGTH = 1 / 8  # of the span
_LOWEST_CYCLES = 64  # in the span, so that a chirp has several at its start


@dataclass(frozen=True, eq=False)
class Injection:
    """What `inject` returns.

    Attributes
    ----------
    kind : str
    frequencies, times : (low, high)
        Where the signal lies, in Hz and in seconds from the start of the span.
    survived : float
        The recovered amplitude over the injected one.
    injected, recovered : Channel
        The signal, and the change that it made in the cleaned target.
    """

    kind: InjectionKind
    frequencies: Span
    times: Span
    survived: float
    injected: Channel
    recovered: Channel


def inject(
    result: Result,
    kind: InjectionKind = "chirp",
    frequencies: Span | None = None,
    *,
    snr: float = 30.0,
) -> Injection:
    """Add a known signal h to the target alone, clean again, and see how much of it survives::

        survived = <h, cleaned with h - cleaned without h> / <h, h>

    The inner product is a matched filter's, weighted by the noise. This cannot prove a witness
    safe: no witness sees the injection, and a real signal that reaches one is removed.

    Parameters
    ----------
    result : Result
        The cleaning to repeat, with its settings.
    kind : "chirp" or "tone"
    frequencies : (low, high), optional
        In Hz. A chirp sweeps this range, and a tone lies at its middle on a log scale.
    snr : float
        The signal-to-noise ratio of h in the cleaned target.

    Examples
    --------
    >>> own, mic = np.random.default_rng(0).standard_normal((2, 16384))
    >>> darm = crosstalk.Channel("darm", own + 3 * mic, rate=256)
    >>> channels = [darm, crosstalk.Channel("mic", mic, rate=256)]
    >>> crosstalk.diagnosis.inject(crosstalk.clean(channels, "darm"), "chirp").survived > 0.95
    True
    """
    check_type(result, Result, "give what clean returns")
    if kind not in get_args(InjectionKind):
        raise CrosstalkError(f"an injection is a 'chirp' or a 'tone', not {kind!r}")
    if not 0 < snr < np.inf:
        raise CrosstalkError(f"snr must be above 0, not {snr!r}")
    frequencies = checked_range(frequencies, result.original.rate / 2)
    report(0, "Injecting")
    spectra, original = result._spectra, result.original
    grid = spectra.grid
    lowest, highest = _LOWEST_CYCLES / grid.duration, 0.45 * grid.rate
    low, high = frequencies or (max(lowest, highest / 50), highest / 2)
    low, high = max(low, lowest), min(high, highest)
    if not low < high:
        raise CrosstalkError(
            f"an injection must lie between {lowest:.3g} and {highest:.3g} Hz: "
            "zoom to a range there, or choose a longer span"
        )
    window = spectra.window

    def spectrum(samples: Floats) -> Complexes:
        trace = Trace(original.with_samples(samples), grid, 0.0, spectra.target.gaps, 0.0, 0.0)
        return trace.windowed(window)

    cleaned = Trace.of(result.cleaned, grid, original.start).windowed(window)
    weight = whitener_of(cleaned, lines=kind == "chirp")
    if kind == "tone":
        low = high = float(np.sqrt(low * high))
        times = (0.0, grid.duration)
        wave = np.cos(2 * np.pi * low * np.arange(grid.length) / grid.rate)
    else:
        times = _open_stretch(window)
        wave = _chirp(spectra, whitener_of(cleaned, lines=False), low, high, times)
    white = spectrum(wave) * weight
    size = np.sqrt(np.vdot(white, white).real)
    wave *= snr / np.sqrt(2) / size
    for first, last in spectra.target.gaps:  # a dropout must stay one
        wave[first:last] = 0
    selection = replace(spectra.selection, target=original.with_samples(original.samples + wave))
    with stage(0, 0.15):
        again = Spectra(selection, spectra.taper, spectra.gates)
    with stage(0.15, 1):
        recovered = analyse(again, result._options).cleaned.samples - result.cleaned.samples
    found, white = (spectrum(samples) * weight for samples in (recovered, wave))
    survived = np.vdot(white, found).real / np.vdot(white, white).real
    series = original.with_samples(wave), original.with_samples(recovered)
    return Injection(kind, (low, high), times, float(survived), *series)


def _open_stretch(window: Window) -> Span:
    """The stretch nearest the middle of the span that gaps and gates spoil least."""
    count, size = 256, round(256 * _CHIRP_LENGTH)
    sums = np.convolve(window.sampled(count, count / window.duration), np.ones(size), "valid")
    first = int((sums - 1e-3 * np.abs(np.arange(len(sums)) - len(sums) / 2)).argmax())
    return first / count * window.duration, (first + size) / count * window.duration


def _chirp(spectra: Spectra, weight: Floats, low: float, high: float, times: Span) -> Floats:
    """A sweep, even in log frequency, that stands equally far above the noise all the way."""
    grid, length = spectra.grid, times[1] - times[0]
    position = np.clip((np.arange(grid.length) / grid.rate - times[0]) / length, 0, 1)
    growth = np.log(high / low)
    phase = 2 * np.pi * low * length * np.expm1(growth * position) / growth
    sweep = np.sin(phase) * ramp(10 * position) * ramp(10 * (1 - position))
    f = np.arange(grid.size) * grid.step
    # Outside the sweep the noise may be decades louder, and would lift its faint leakage.
    colour = 1 / weight[np.round(np.clip(f, low, high) / grid.step).astype(int)]
    return fft.irfft(fft.rfft(sweep, grid.padded) * colour, grid.padded)[: grid.length]
