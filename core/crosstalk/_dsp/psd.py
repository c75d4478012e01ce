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
from .._base.types import Complexes, Floats, Span, is_number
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


class Welch:
    """The overlapping segments of a channel that no gap or gate touches, and their transforms."""

    def __init__(self, channel: Channel, seconds: float, gates: Sequence[Span]) -> None:
        if not (is_number(seconds) and 0 < seconds < math.inf):
            raise CrosstalkError(
                f"a segment's length is in seconds: give one above 0, not {seconds!r}"
            )
        stretches = _usable_stretches(channel, gates)
        lengths = stretches[:, 1] - stretches[:, 0]
        length = fft.prev_fast_len(
            max(min(round(seconds * channel.rate), len(channel)), _SHORTEST), True
        )
        while length >= 2 * _SHORTEST and 2 * lengths[lengths >= length].sum() < lengths.sum():
            length = fft.prev_fast_len(length // 2, True)
        starts = [
            np.linspace(a, b - length, math.ceil((b - length - a) / (_STEP * length)) + 1)
            for a, b in stretches[lengths >= length]
        ]
        if not starts:
            raise CrosstalkError(
                f"{channel.name!r} never has {_SHORTEST} samples in a row, so it has no spectrum: "
                "choose another span"
            )
        self.length, self.seconds = length, length / channel.rate
        self.firsts = np.round(np.concatenate(starts)).astype(np.int64)
        self.parts = chunks(0, len(self.firsts), _BLOCK // length)
        self._window = kaiser(length, _KAISER_BETA)
        self.scale = 2 / (channel.rate * float(self._window @ self._window))  # to a density
        # Weighted by the window, a trend is blind to the ends, which the transform does not see.
        self._trends = np.stack([np.ones(length), np.arange(length) - length / 2])
        self._weights = self._trends * self._window / (self._trends**2 @ self._window)[:, None]

    def transform(self, samples: Floats, part: slice) -> Complexes:
        block = sliding_window_view(samples, self.length)[self.firsts[part]]
        block -= block @ self._weights.T @ self._trends
        block *= self._window
        return fft.rfft(block)


def usual_seconds(channel: Channel) -> float:
    return 2.0 ** round(math.log2(max(channel.duration, 1 / channel.rate) / _USUAL_SEGMENTS))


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
    if like is not None and len(like) != len(channel):
        raise CrosstalkError(
            f"{like.name!r} and {channel.name!r} differ in length: crop them alike"
        )
    model = channel if like is None else channel.with_samples(like.samples)
    welch = Welch(model, usual_seconds(channel) if seconds is None else seconds, gates)

    def power(part: slice) -> Floats:
        parts = welch.transform(channel.samples, part).view(np.float64)
        return np.einsum("sk,sk->k", parts, parts)

    total = np.sum(in_parallel(power, welch.parts, "Estimating the spectrum"), axis=0)
    density = (total[::2] + total[1::2]) * welch.scale / len(welch.firsts)
    frequencies = fft.rfftfreq(welch.length, 1 / channel.rate)
    return Density(
        frequencies[FIRST_CLEAN_BIN:],
        np.sqrt(density[FIRST_CLEAN_BIN:]),
        welch.seconds,
        len(welch.firsts),
    )


def _usable_stretches(channel: Channel, gates: Sequence[Span]) -> np.ndarray:
    usable = np.ones(len(channel), dtype=bool)
    for first, last in [*find_gaps(channel.samples), *map(channel.info.indices, gates)]:
        usable[first:last] = False
    return runs(usable)
