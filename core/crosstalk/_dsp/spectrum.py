"""Spectra whose resolution follows log frequency, with loud moments turned down."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from .._base.errors import CrosstalkError
from .._base.threads import in_parallel
from .._base.types import Flags, Floats, Integers, Span
from .._data.adapters import as_channel
from .._data.channel import Channel
from .._data.selection import resolved_gates
from .band import checked_range, whole_band
from .psd import FIRST_CLEAN_BIN, Density, Welch
from .usual import segment_weights
from .whitening import BLOCK

# By judgement, for a plot that is neither ragged nor coarse:
_SEGMENTS = (4, 16)  # to the span, before overlap: long ones for the low end, and short ones
_CROSSOVER = 64  # the first bin of the short segments that is used
_COMPARED = 8  # their first bin that leaks too little to differ from the long segments
_SPOILT = 1.5  # the ratio of the two powers from which the long segments are not used
_AVERAGES = 128  # independent values behind a point, where the two limits below allow
_NARROWEST, _WIDEST = 0.01, 0.1  # a point's width, as a share of its frequency
_FEWEST_POINTS = 200  # in a zoomed range
_NEARBY = 61  # bins under the running median that a line is measured against
_LINE_CHANCE = 1e-6  # that a bin of plain noise is taken for a line
_INDEPENDENT = 0.6  # of the overlapping segments


@dataclass(frozen=True, eq=False)
class _Level:
    """One length of segment: the density in every bin, and the bins that hold lines."""

    power: Floats
    seconds: float
    segments: int
    lines: Flags


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A channel's spectrum at every resolution that a plot may need. `spectrum` makes one.

    Attributes
    ----------
    frequency_range : (low, high)
        Its `whole_band`, in Hz.
    turned_down : float
        The share of the data that was turned down for being loud, averaged over log frequency.
    """

    frequency_range: Span
    turned_down: float
    _levels: tuple[_Level, ...]  # the longest segments first; one alone is never smoothed
    _duration: float
    _spoilt: Flags  # the short segments' bins, in which loud moments fill most of the long ones

    def __repr__(self) -> str:
        return "Spectrum({:.3g} to {:.4g} Hz)".format(*self.frequency_range)

    @property
    def seconds(self) -> tuple[float, ...]:
        """The lengths of the segments, the longest first."""
        return tuple(dict.fromkeys(level.seconds for level in self._levels))

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""
        return sum(level.power.nbytes + level.lines.nbytes for level in self._levels)

    def density(self, frequencies: Span | None = None) -> Density:
        """The amplitude spectral density over a range in Hz, as finely as that range calls for."""
        edges, power, level = self._grouped(frequencies)
        return Density((edges[1:] + edges[:-1]) / 2, np.sqrt(power), level.seconds, level.segments)

    def _grouped(self, frequencies: Span | None) -> tuple[Floats, Floats, _Level]:
        """The edges in Hz of groups of bins, their mean power, and the level of the last."""
        long, short = self._levels[0], self._levels[-1]
        if len(self._levels) == 1:
            bins = np.arange(FIRST_CLEAN_BIN, len(long.power) + 1) - 0.5
            return bins / long.seconds, long.power[FIRST_CLEAN_BIN:], long
        lowest, highest = self.frequency_range
        low, high = checked_range(frequencies, np.inf) or (0.0, highest)
        low, high = min(low or lowest, highest), min(high, highest)
        widest = (high - low) / _FEWEST_POINTS
        split = np.inf if widest * short.seconds < 0.5 else (_CROSSOVER - 0.5) / short.seconds
        first, last = (np.array([low, min(high, split)]) * short.seconds).astype(int)
        if len(spoilt := self._spoilt[max(first, _COMPARED) : last + 1]) and spoilt.mean() > 0.5:
            split = 0.0
        pieces = [(long, low, min(high, split)), (short, max(low, split), high)]
        edges, power = [], []
        for level, first, last in pieces if low < split < high else [pieces[low >= split]]:
            bounds = _bounds(level, first, last, widest, self._duration)
            if last == split:
                bounds = bounds[(bounds - 0.5) / level.seconds < split + 0.25 / level.seconds]
            if first == split:
                bounds = np.union1d(bounds[bounds > _CROSSOVER], [_CROSSOVER])
            edges += [(bounds[:-1] - 0.5) / level.seconds]
            power += [np.add.reduceat(level.power[: bounds[-1]], bounds[:-1]) / np.diff(bounds)]
        top = (bounds[-1] - 0.5) / level.seconds
        return np.concatenate([*edges, [top]]), np.concatenate(power), level


@dataclass(frozen=True, eq=False)
class BeforeAndAfter:
    """The `Spectrum` of a target `before` and `after` cleaning, and of what was `removed`.

    The three have the same data and the same frequencies, so their ratios mean something.
    """

    before: Spectrum
    after: Spectrum
    removed: Spectrum

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""
        return 3 * self.before.nbytes


def spectrum(
    channel: Channel,
    seconds: float | None = None,
    *,
    gates: Sequence[Span] = (),
    gating: bool = True,
) -> Spectrum:
    """A spectrum for one plot on a log axis: the low end, sharp lines and a smooth high end.

    It joins two Welch estimates like that of `asd`, from segments of a quarter and a sixteenth of
    the span. Neighbouring bins are averaged over 1 to 10 % of their frequency, except in lines.
    If loud moments fill most of the long segments, only the short ones are used.

    Parameters
    ----------
    channel : Channel
    seconds : float, optional
        Use segments of this length alone, and average no bins.
    gates : sequence of (start, end)
        Stretches to leave out, as in `clean`.
    gating : bool
        Whether a segment counts less at the frequencies where it is loud. At g times the usual
        power, its weight is ``min(1, (4 / g)^2)``.

    Examples
    --------
    >>> white = crosstalk.Channel("x", np.random.default_rng(0).standard_normal(65536), rate=200)
    >>> density = crosstalk.spectrum(white).density()
    >>> print(f"{density.amplitude.mean():.2f} from {density.frequencies[0]:.2f} Hz")
    0.10 from 0.05 Hz
    """
    return _spectra([as_channel(channel)], seconds, gates, gating)[0]


def before_and_after(
    before: Channel,
    after: Channel,
    seconds: float | None = None,
    *,
    gates: Sequence[Span] = (),
    gating: bool = True,
) -> BeforeAndAfter:
    """The `spectrum` of a target before and after cleaning, from the same data.

    Parameters
    ----------
    before, after : Channel
        Of one length and rate, such as `Result.original` and `Result.cleaned`.
    seconds, gates
        As in `spectrum`.
    gating : bool
        Whether the moments that are still loud after cleaning are turned down, in all three
        spectra alike. What it added to them stays, as do those that it cleaned well.

    Examples
    --------
    >>> own, mic = np.random.default_rng(0).standard_normal((2, 16384))
    >>> darm = crosstalk.Channel("darm", own + 3 * mic, rate=256)
    >>> result = crosstalk.clean([darm, crosstalk.Channel("mic", mic, rate=256)], "darm")
    >>> found = crosstalk.before_and_after(result.original, result.cleaned)
    >>> round(np.median(found.before.density().amplitude / found.after.density().amplitude))
    3
    """
    return BeforeAndAfter(*_spectra(alike(before, after), seconds, gates, gating))


def alike(before: Channel, after: Channel) -> tuple[Channel, Channel]:
    before, after = as_channel(before), as_channel(after)
    if (len(before), before.rate) != (len(after), after.rate):
        raise CrosstalkError("the two channels differ in length or rate: crop them alike")
    return before, after


def _spectra(
    channels: Sequence[Channel], seconds: float | None, gates: Sequence[Span], gating: bool
) -> list[Spectrum]:
    """Of one channel; or of two, and their difference."""
    first = channels[0]
    gates, duration = resolved_gates(first.info, gates), max(first.duration, 1 / first.rate)
    lengths = [duration / count for count in _SEGMENTS] if seconds is None else [seconds]
    levels, turned_down = [], 0.0
    for length in lengths:
        welch = Welch(first, length, gates)
        powers, scale = _powers(welch, channels)
        weights = segment_weights(powers) if gating else None
        if weights is None:
            means = powers.mean(axis=1, dtype=float)
        else:
            turned_down = 1 - np.average(
                weights.mean(0), weights=1 / np.arange(1, len(weights.T) + 1)
            )
            each = np.repeat(weights / weights.sum(axis=0), BLOCK, axis=1)[:, : powers.shape[2]]
            means = np.einsum("csk,sk->ck", powers, each).astype(float)
        count = len(welch.firsts)
        lines = _lines(means[:2], count) if seconds is None else np.zeros(0, dtype=bool)
        levels.append([_Level(mean * scale, welch.seconds, count, lines) for mean in means])
    band = whole_band(first.info)
    spoilt = np.zeros(0, dtype=bool)
    if turned_down and seconds is None:
        spoilt = _is_spoilt(*(level[len(channels) - 1] for level in levels))
    return [
        Spectrum(band, float(turned_down), own, duration, spoilt)
        for own in zip(*levels, strict=True)
    ]


def _is_spoilt(long: _Level, short: _Level) -> Flags:
    places = np.rint(np.arange(len(short.power)) * long.seconds / short.seconds).astype(int)
    ratio = long.power[np.minimum(places, len(long.power) - 1)] / np.maximum(short.power, 1e-300)
    return ndimage.median_filter(ratio, _NEARBY, mode="nearest") > _SPOILT


def _powers(welch: Welch, channels: Sequence[Channel]) -> tuple[np.ndarray, float]:
    """[series, segment, bin] in single precision, and the factor that makes it a density."""
    probes = channels[0].samples[np.add.outer(welch.firsts, np.arange(0, welch.length, 7))]
    size = float(np.ptp(probes)) * welch.length or 1.0
    shape = (2 * len(channels) - 1, len(welch.firsts), welch.length // 2 + 1)
    powers = np.empty(shape, dtype=np.float32)

    def fill(part: slice) -> None:
        spectra = [welch.transform(channel.samples, part) / size for channel in channels]
        spectra += [spectra[0] - spectra[1]] if len(spectra) == 2 else []
        for rows, values in zip(powers, spectra, strict=True):
            rows[part] = np.minimum(values.real**2 + values.imag**2, 1e30)

    in_parallel(fill, welch.parts, "Estimating the spectrum")
    return powers, welch.scale * size**2


def _lines(powers: Floats, segments: int) -> Flags:
    count = max(_INDEPENDENT * segments, 1)
    height = special.gammainccinv(count, _LINE_CHANCE) / special.gammainccinv(count, 0.5)
    high = [it > height * ndimage.median_filter(it, _NEARBY, mode="nearest") for it in powers]
    return ndimage.binary_dilation(np.any(high, axis=0), iterations=2)


def _bounds(level: _Level, low: float, high: float, widest: float, duration: float) -> Integers:
    """Of the groups of bins from `low` to `high` Hz, with one more bin on each side."""
    count = len(level.power)
    first = int(np.clip(np.floor(low * level.seconds), FIRST_CLEAN_BIN, count - 2))
    last = int(np.clip(np.ceil(high * level.seconds) + 1, first + 2, count))
    f = np.arange(first, last) / level.seconds
    widths = np.minimum(np.clip(_AVERAGES / duration, _NARROWEST * f, _WIDEST * f), widest)
    groups = np.floor(np.cumsum(1 / np.maximum(widths * level.seconds, 1)) + 1e-9)
    lines = level.lines[first:last]
    cuts = np.flatnonzero((np.diff(groups) > 0) | lines[1:] | lines[:-1]) + 1
    return first + np.unique([0, 1, *cuts, len(f) - 1, len(f)])
