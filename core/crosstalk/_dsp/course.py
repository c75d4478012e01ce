"""The reduction's course over time, from coarse spectra of many short stretches."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from scipy import fft

from .._base.intervals import merged, runs
from .._base.threads import in_parallel
from .._base.types import Flags, Floats, Span
from .._data.channel import Channel
from .groups import MEAN_GROUPS, group_sums, log_groups
from .window import Window

# By judgement:
_MOST_STRETCHES, _FEWEST_STRETCHES = 48, 8  # so a day shows half hours
_SHORTEST = 128  # samples in a stretch, unless that would leave too few stretches
_LEAST_USABLE = 0.25  # of a stretch, or it has no figure
_FIRST_BIN = 6  # lower ones hold what leaks from the drifts that a short stretch cannot resolve
_WORSE_DB, _WORSE_ERRORS = 1.0, 3.0  # a worse stretch rises by this much, and beyond chance
_WEAK_DB = 6.0  # a weak stretch falls this far short of the typical gain, and beyond chance


@dataclass(frozen=True, eq=False)
class Course:
    """The reduction between `low` and `high` Hz, stretch by stretch.

    Attributes
    ----------
    spans : array
        A row of (start, end) for each stretch, in order, on the channels' own axis. Gates and gaps
        count for nothing, whether they lie between the stretches or inside one.
    factor, mean_db : array
        As in `Reduction`, for each stretch.
    typical_db : float
        The median of `mean_db`, which a few bad stretches do not move.
    worse : list of (start, end)
        The times when the rms or the mean rose by over 1 dB, and by more than chance explains.
    weak : list of (start, end)
        Those times, and those when either fell over 6 dB short of the typical gain, likewise.
    held_out : bool
        Whether it was measured on data that the fit did not see.
    """

    spans: Floats
    factor: Floats
    mean_db: Floats
    typical_db: float
    worse: list[Span]
    low: float
    high: float
    held_out: bool
    weak: list[Span] = field(default_factory=list)

    @property
    def typical_factor(self) -> float:
        """The median of `factor`."""
        return float(np.median(self.factor))

    def __repr__(self) -> str:
        return f"Course({self._in_words()}, {'held out' if self.held_out else 'in sample'})"

    def _in_words(self) -> str:
        return (
            f"typically {self.typical_db:+z.1f} dB and at worst {self.mean_db.max():+z.1f} dB "
            f"in {len(self.spans)} stretches, from {self.low:.3g} to {self.high:.4g} Hz"
        )


@dataclass(frozen=True, eq=False)
class PowerHistory:
    """All that a `Course` in any range needs. Its size does not grow with the span."""

    spans: Floats  # [stretch, start or end], on the channels' own axis
    seconds: Floats  # of data behind each stretch: a band has this many independent bins a hertz
    edges: Floats  # of the bands, in Hz
    power: Floats  # [stretch, before or after, band]; zero in a band that was not resolved

    def bands(self, low: float, high: float) -> "PowerHistory":
        """Between the nearest edges, with at least the band that holds the middle of the range."""
        first, last = np.searchsorted((self.edges[:-1] + self.edges[1:]) / 2, (low, high))
        if first == last:
            first = np.searchsorted(self.edges[1:-1], (low + high) / 2)
            last = first + 1
        return replace(self, edges=self.edges[first : last + 1], power=self.power[:, :, first:last])


def course_of(
    histories: Sequence[PowerHistory], low: float, high: float, *, held_out: bool
) -> Course | None:
    """From short stretches. What lies too low for them comes from the long stretch around each."""
    short, long = histories[0], histories[-1]
    floor = short.edges[0]
    if low < floor and high < 2 * floor:
        short = long
    found = short.bands(low, high)
    if not (resolved := found.power[:, 0].any(axis=1)).any():
        return None
    spans, edges, power = found.spans[resolved], found.edges, found.power[resolved]
    seconds = np.repeat(found.seconds[resolved, None], len(edges) - 1, axis=1)
    factor, mean_db, flags = _figures(edges, power, seconds)
    under = long.bands(min(low, floor), floor)
    if short is not long and low < floor and under.edges[:2].mean() < edges[0]:
        around = np.searchsorted(under.spans[:-1, 1], spans.mean(axis=1))
        edges = np.append(under.edges[:-1], edges)
        power = np.concatenate([under.power[around], power], axis=2)
        more = np.repeat(under.seconds[around, None], len(under.edges) - 1, axis=1)
        factor, mean_db, blurred = _figures(edges, power, np.hstack([more, seconds]))
        # Trouble that the short stretches place is not also blamed on all the time around it.
        placed = flags @ (np.abs(around[:, None] - around) <= 1)
        flags |= blurred & ~placed

    worse, weak = (merged(map(tuple, spans[it].tolist())) for it in (flags[0], flags.any(axis=0)))
    typical, (low, high) = float(np.median(mean_db)), edges[[0, -1]].tolist()
    return Course(spans, factor, mean_db, typical, worse, low, high, held_out, weak)


def _figures(edges: Floats, power: Floats, seconds: Floats) -> tuple[Floats, Floats, Flags]:
    """Each stretch's factor and mean; and as two rows, whether it is worse and whether weak."""
    weights = np.diff(np.log(edges)) * (power[:, 0] > 0)
    weights /= weights.sum(axis=1, keepdims=True)
    power = power + 1e-300
    totals = power.sum(axis=2)
    mean_db = 10 * (weights * np.diff(np.log10(power), axis=1)[:, 0]).sum(axis=1)
    factor = np.sqrt(totals[:, 0]) / np.sqrt(totals[:, 1])
    flags = np.zeros((2, len(power)), dtype=bool)
    for decibels, squared_shares in (
        (mean_db, 2 * weights**2),
        (-20 * np.log10(factor), np.square(power / totals[..., None]).sum(axis=1)),
    ):
        # The log of a band's power has a variance of one over its independent bins. To take
        # before and after as unrelated gives the most that chance can do.
        variance = (squared_shares / np.diff(edges) / seconds).sum(axis=1)
        chance = _WORSE_ERRORS * 10 / np.log(10) * np.sqrt(variance)
        flags[0] |= decibels > np.maximum(_WORSE_DB, chance)
        flags[1] |= decibels - np.median(decibels) > np.maximum(_WEAK_DB, chance)
    return factor, mean_db, flags


def stretch_length(usable: int) -> int:
    """The samples in a stretch of a span that has this many `usable` ones."""
    return usable // min(max(usable // _SHORTEST, _FEWEST_STRETCHES), _MOST_STRETCHES)


def band_edges(length: int) -> tuple[int, np.ndarray]:
    """The size of the transform for stretches of `length` samples, and its bands' edges in bins."""
    size = fft.next_fast_len(max(2 * length + 4, 4 * _FIRST_BIN), real=True)
    return size, log_groups(_FIRST_BIN, size // 2 + 1, *MEAN_GROUPS)


def history_of(before: Channel, after: Floats, usable: Flags) -> PowerHistory | None:
    """Each stretch is seen through a window twice as long, so that every moment counts once."""
    good, rate = runs(usable), before.rate
    length = stretch_length(int(np.count_nonzero(usable)))
    size, edges = band_edges(length)
    begin, end = good[0, 0], good[-1, 1]
    cuts = np.linspace(begin, end, -((begin - end) // (length + 1)) + 1).round().astype(int)
    counts = np.add.reduceat(usable[:end], cuts[:-1], dtype=int) if len(good) > 1 else np.diff(cuts)
    kept = np.flatnonzero(counts >= _LEAST_USABLE * length)

    def trimmed(first: int, last: int) -> np.ndarray:
        inside = slice(
            np.searchsorted(good[:, 1], first, "right"), np.searchsorted(good[:, 0], last)
        )
        return np.clip(good[inside], first, last)

    shaped = lru_cache(4)(_window)  # most stretches are alike

    def measured(index: int) -> tuple[Floats, float, Floats]:
        first, last = cuts[index : index + 2]
        seen = trimmed(first - length // 2, last + length // 2)
        part = slice(seen[0, 0], seen[-1, 1])
        window, sloped, independent = shaped(tuple((seen - part.start).ravel().tolist()))
        rows = np.zeros((2, size))
        for row, samples in zip(rows[:, : len(window)], (before.samples, after), strict=True):
            np.copyto(row, samples[part], where=usable[part])
            row *= window
            for trend in (window, sloped):
                row -= (row @ trend) * trend
        spectra = fft.rfft(rows)
        power = group_sums(spectra.real**2 + spectra.imag**2, edges) * 2 / size
        return (
            before.start + trimmed(first, last)[[0, -1], [0, 1]] / rate,
            independent / rate,
            power,
        )

    if not len(kept):
        return None
    found = in_parallel(measured, kept.tolist())
    spans, seconds, power = map(np.array, zip(*found, strict=True))
    return PowerHistory(spans, seconds, (edges - 0.5) * rate / size, power)


def _window(bounds: tuple[int, ...]) -> tuple[Floats, Floats, float]:
    """The window over the runs of samples between these bounds, and a slope seen through it.

    The two are orthonormal. Third comes the number of samples that the window is worth.
    """
    lengths, count = np.diff(bounds)[::2], bounds[-1]
    holes = tuple(zip(bounds[1:-1:2], bounds[2::2], strict=True))
    ramp = np.average(lengths, weights=lengths) / 2  # as long as the runs allow, to leak least
    window = Window(count, 1.0, holes, ramp, equal_power=True).sampled(count, 1.0, 0.5)
    window /= np.linalg.norm(window)
    squares, times = window**2, np.arange(count, dtype=float)
    sloped = window * (times - times @ squares)
    return window, sloped / (np.linalg.norm(sloped) or 1), float(1 / (squares @ squares))
