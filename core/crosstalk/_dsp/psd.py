"""Amplitude spectral densities for display, by Welch's method."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .._base.errors import CrosstalkError
from .._base.intervals import runs
from .._base.threads import chunks, in_parallel
from .._base.types import Floats, Span, is_number
from .._data.adapters import as_channel
from .._data.channel import Channel
from .._data.gaps import find_gaps
from .._data.selection import resolved_gates
from .window import kaiser

_KAISER_BETA = 21.0  # derived: sidelobes lie 163 dB down, which holds eight decades of amplitude

# By judgement:
_STEP = 0.25  # of a segment: so narrow a window needs this much overlap to see every sample
FIRST_CLEAN_BIN = 3  # those below hold what removing the trend leaves
# By judgement, for a plot that is neither ragged nor coarse:
_SHORTEST = 32  # samples in a segment
_USUAL_SEGMENTS = 32  # to the span, before overlap
_FEWEST_BINS_IN_VIEW = 100
_BLOCK = 1 << 18  # samples that are transformed together, to bound the memory


@dataclass(frozen=True, eq=False)
class Density:
    """A one-sided amplitude spectral density.

    Attributes
    ----------
    frequencies : array
        In Hz.
    amplitude : array
        In the channel's unit per root hertz.
    seconds, segments
        The length of the segments that were averaged, and their number.
    """

    frequencies: Floats
    amplitude: Floats
    seconds: float
    segments: int

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""
        return self.frequencies.nbytes + self.amplitude.nbytes


def segment_choices(duration: float, frequencies: Span | None = None) -> list[float]:
    """Segment lengths in seconds, from the usual one to the one that resolves a zoomed range."""
    choices = [2.0 ** round(math.log2(duration / _USUAL_SEGMENTS))]
    low, high = frequencies or (0, math.inf)
    while choices[-1] * (high - low) < _FEWEST_BINS_IN_VIEW or 0 < choices[-1] * low < 2:
        if len(choices) == 3:
            break
        choices.append(min(4 * choices[-1], duration / 2))
    return choices


def asd(
    channel: Channel,
    seconds: float | None = None,
    gates: Sequence[Span] = (),
    like: Channel | None = None,
) -> Density:
    """The amplitude spectral density, by Welch's method::

        sqrt(2 * mean(|FFT(w x)|^2) / (rate * sum(w^2)))

    The mean is over segments x that no gap or gate touches. The Kaiser window w leaks so little
    that eight decades of amplitude show.

    Parameters
    ----------
    channel : Channel
    seconds : float, optional
        The length of a segment; about a 32nd of the channel by default. Segments are made
        shorter if most of the data would fit in none.
    gates : sequence of (start, end)
        Stretches to leave out, as in `clean`.
    like : Channel, optional
        Use the segments of this channel, so that two spectra can be compared bin by bin.

    Examples
    --------
    >>> white = crosstalk.Channel("x", np.random.default_rng(0).standard_normal(65536), rate=200)
    >>> print(f"{crosstalk.asd(white).amplitude.mean():.2f}")  # sqrt(2 / rate)
    0.10

    References
    ----------
    P. D. Welch, IEEE Trans. Audio Electroacoust. 15, 70 (1967).
    """
    channel, like = as_channel(channel), None if like is None else as_channel(like)
    gates = resolved_gates(channel.info, gates)
    if seconds is None:
        seconds = segment_choices(max(channel.duration, 1 / channel.rate))[0]
    if not (is_number(seconds) and 0 < seconds < math.inf):
        raise CrosstalkError(f"a segment's length is in seconds: give one above 0, not {seconds!r}")
    if like is not None and len(like) != len(channel):
        raise CrosstalkError(
            f"{like.name!r} and {channel.name!r} differ in length: crop them alike"
        )
    stretches = _usable_stretches(channel if like is None else like, gates)
    lengths = stretches[:, 1] - stretches[:, 0]
    length = fft.prev_fast_len(
        max(min(round(seconds * channel.rate), len(channel)), _SHORTEST), True
    )
    while length >= 2 * _SHORTEST and 2 * lengths[lengths >= length].sum() < lengths.sum():
        length = fft.prev_fast_len(length // 2, True)
    starts = [
        np.linspace(first, last - length, math.ceil((last - length - first) / (_STEP * length)) + 1)
        for first, last in stretches[lengths >= length]
    ]
    if not starts:
        raise CrosstalkError(
            f"{channel.name!r} never has {_SHORTEST} samples in a row, so it has no spectrum: "
            "choose another span"
        )
    firsts = np.round(np.concatenate(starts)).astype(np.int64)
    window = kaiser(length, _KAISER_BETA)
    segments = sliding_window_view(channel.samples, length)
    # Weighted by the window, a trend is blind to the ends, which the transform does not see.
    ramp = np.arange(length) - length / 2
    trends = np.stack([np.ones(length), ramp])
    weights = trends * window / (trends**2 @ window)[:, None]

    def power(part: slice) -> Floats:
        block = segments[firsts[part]]
        block -= block @ weights.T @ trends
        block *= window
        parts = fft.rfft(block).view(np.float64)
        return np.einsum("sk,sk->k", parts, parts)

    parts = chunks(0, len(firsts), _BLOCK // length)
    total = np.sum(in_parallel(power, parts, "Estimating the spectrum"), axis=0)
    density = (total[::2] + total[1::2]) * 2 / (channel.rate * (window @ window) * len(firsts))
    frequencies = fft.rfftfreq(length, 1 / channel.rate)
    return Density(
        frequencies[FIRST_CLEAN_BIN:],
        np.sqrt(density[FIRST_CLEAN_BIN:]),
        length / channel.rate,
        len(firsts),
    )


def _usable_stretches(channel: Channel, gates: Sequence[Span]) -> np.ndarray:
    usable = np.ones(len(channel), dtype=bool)
    for first, last in [*find_gaps(channel.samples), *map(channel.info.indices, gates)]:
        usable[first:last] = False
    return runs(usable)
