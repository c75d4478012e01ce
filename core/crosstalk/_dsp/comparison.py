"""Spectra before and after cleaning, stretch by stretch, and the reductions that they show."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.errors import CrosstalkError
from .._base.intervals import clipped, merged, runs, shifted
from .._base.threads import in_parallel
from .._base.types import Floats, Integers, Span
from .._base.wording import with_error
from .._data.channel import Channel
from .._data.gaps import find_gaps
from .grid import Grid
from .holes import gated
from .psd import FIRST_CLEAN_BIN, Density
from .trace import Trace
from .window import Window

STRETCHES = 8  # by judgement: enough for an error, and each still resolves low frequencies
# By judgement, this much of a stretch is shared with the next, so that every moment counts once.
_OVERLAP = 0.2
_ERRORS = 3.0  # standard errors; the folds share data, so the jackknife's one is too small
# By judgement, a range is worse if it rises by _WORSE_DB at _WORSE_T standard errors, or by
# _PLAINLY_WORSE_DB in any way.
_WORSE_T = 4.0
_WORSE_DB = 0.1
_PLAINLY_WORSE_DB = 1.5
# Groups of bins for the mean and for the worse ranges, by judgement: each group's width as a share
# of its frequency, and the fewest bins in one.
_MEAN_GROUPS, _WORSE_GROUPS = (0.02, 4), (0.06, 16)


@dataclass(frozen=True)
class Reduction:
    """How much quieter the target became between `low` and `high` Hz.

    Attributes
    ----------
    factor : float
        The rms before over the rms after. The loudest frequencies and moments rule it.
    mean_db : float
        ``10 log10(power after / power before)``, averaged over log frequency and over stretches
        of time. It is negative for a gain.
    factor_error, mean_db_error : float
        Three standard errors, from the scatter between the stretches.
    held_out : bool
        Whether it was measured on data that the fit did not see.
    """

    factor: float
    factor_error: float
    mean_db: float
    mean_db_error: float
    low: float
    high: float
    held_out: bool


@dataclass(frozen=True, eq=False)
class Comparison:
    """The target's spectrum before and after cleaning, in several stretches of time.

    Attributes
    ----------
    frequencies : array
        In Hz.
    before, after : array
        One-sided power spectral densities, as [stretch, frequency].
    held_out : bool
        Whether the fit saw none of these data.
    """

    frequencies: Floats
    before: Floats
    after: Floats
    held_out: bool

    def __repr__(self) -> str:
        return f"Comparison({self._in_words()}, {'held out' if self.held_out else 'in sample'})"

    def _in_words(self) -> str:
        r = self.reduction()
        return (
            f"rms {with_error(r.factor, r.factor_error)} times lower, "
            f"mean {with_error(r.mean_db, r.mean_db_error, '+')} dB, "
            f"from {r.low:.3g} to {r.high:.4g} Hz"
        )

    def densities(self) -> tuple[Density, Density]:
        """The amplitude spectral densities before and after, averaged over the stretches."""
        f, kept = self.frequencies, slice(FIRST_CLEAN_BIN, None)
        before, after = (
            Density(f[kept], np.sqrt(power[:, kept].mean(axis=0)), 1 / f[1], len(power))
            for power in (self.before, self.after)
        )
        return before, after

    def reduction(self, low: float | None = None, high: float | None = None) -> Reduction:
        """The reduction from `low` to `high` Hz; by default, in all that the stretches resolve."""
        if low is not None and high is not None and not low < high:
            raise CrosstalkError(f"a frequency range runs from low to high, not {low} to {high} Hz")
        f = self.frequencies
        if (low or 0) > f[-1]:
            raise CrosstalkError(f"the spectrum ends at {f[-1]:.6g} Hz: choose a lower range")
        first = int(
            np.clip(np.searchsorted(f, low or 0), min(FIRST_CLEAN_BIN, len(f) - 1), len(f) - 1)
        )
        last = max(int(np.searchsorted(f, np.inf if high is None else high, "right")), first + 1)
        edges = _log_groups(first, last, *_MEAN_GROUPS)
        sums = np.stack([_group_sums(p, edges) for p in (self.before, self.after)], axis=1)
        widths = np.diff(np.log(edges - 0.5))
        factor = _jackknife(sums, lambda s: np.sqrt(s[0].sum() / s[1].sum()))
        each = np.average(10 * np.log10(sums[:, 1] / sums[:, 0]), axis=1, weights=widths)
        decibels = float(each.mean()), float(_ERRORS * each.std(ddof=1) / np.sqrt(len(each)))
        return Reduction(*factor, *decibels, float(f[first]), float(f[last - 1]), self.held_out)

    @cached_property
    def worse(self) -> list[Span]:
        """The ranges of frequency, in Hz, where cleaning added noise beyond doubt."""
        edges = _log_groups(
            min(FIRST_CLEAN_BIN, len(self.frequencies) - 1), len(self.frequencies), *_WORSE_GROUPS
        )
        before, after = _group_sums(self.before, edges), _group_sums(self.after, edges)
        each = 10 * np.log10(after / before)
        overall = 10 * np.log10(after.sum(axis=0) / before.sum(axis=0))
        error = each.std(axis=0, ddof=1) / np.sqrt(len(each))
        steady = (overall > _WORSE_DB) & (each.mean(axis=0) > _WORSE_T * error)
        ranges = (edges[runs(steady | (overall > _PLAINLY_WORSE_DB))] - 0.5) * self.frequencies[1]
        return [(low, high) for low, high in ranges.tolist()]


def _log_groups(first: int, last: int, growth: float, fewest: int) -> Integers:
    edges = [first]
    while (step := max(fewest, int(edges[-1] * growth))) + fewest <= last - edges[-1]:
        edges.append(edges[-1] + step)
    return np.array([*edges, last])


def _group_sums(power: Floats, edges: Integers) -> Floats:
    return np.add.reduceat(power[:, : edges[-1]], edges[:-1], axis=1) + 1e-300


def _jackknife(parts: Floats, statistic: Callable[[Floats], float]) -> tuple[float, float]:
    without = [statistic(np.delete(parts, i, axis=0).sum(axis=0)) for i in range(len(parts))]
    error = np.sqrt((len(parts) - 1) * np.var(without))
    return float(statistic(parts.sum(axis=0))), float(_ERRORS * error)


class Stretches:
    """A span cut into overlapping stretches with equal amounts of usable target data.

    Times are seconds from the target's start.
    """

    def __init__(self, target: Channel, gates: Sequence[Span] = ()) -> None:
        self.target, self.gates, rate = target, gates, target.rate
        self.holes = merged([*map(tuple, (find_gaps(target.samples) / rate).tolist()), *gates])
        usable = np.ones(len(target), dtype=bool)
        for first, last in self.holes:
            usable[max(round(first * rate), 0) : round(last * rate)] = False
        good = runs(usable)
        totals = np.concatenate([[0], np.cumsum(good[:, 1] - good[:, 0])])
        if totals[-1] < 16 * STRETCHES:
            raise CrosstalkError(
                f"{totals[-1]} samples are too few to measure a reduction on: choose a longer span"
            )
        length = int(totals[-1] / (STRETCHES - (STRETCHES - 1) * _OVERLAP))
        firsts = np.linspace(0, totals[-1] - length, STRETCHES).astype(int)

        def index(count: int) -> int:
            run = np.searchsorted(totals, count, "right") - 1
            return int(good[run, 0] + count - totals[run])

        self.sample_ranges = [(index(first), index(first + length - 1) + 1) for first in firsts]
        self.spans = [(a / rate, b / rate) for a, b in self.sample_ranges]
        self._grid = Grid.padded_by(1 / rate, rate, max(b - a for a, b in self.sample_ranges), ())

    def compare(self, cleaned: Sequence[Floats], *, held_out: bool) -> Comparison:
        """`cleaned` has the samples of each stretch."""

        def densities(index: int) -> list[Floats]:
            (first, last), (start, end) = self.sample_ranges[index], self.spans[index]
            pieces = self.target.samples[first:last], cleaned[index]
            traces = [Trace.of(Channel("", p, self.target.rate), self._grid, 0.0) for p in pieces]
            holes = shifted(clipped(self.holes, start, end), -start)
            if self.gates:  # or what is gated would reach the lowest bins through the trend
                traces = [trace.without(trace.sample_ranges(holes)) for trace in traces]
            window = gated(Window(end - start, 2 * _OVERLAP, equal_power=True), holes, traces[0])
            scale = 2 / (window.duration * max(window.mean_square, 1e-12))
            return [scale * np.abs(trace.windowed(window)) ** 2 for trace in traces]

        before, after = np.stack(in_parallel(densities, range(STRETCHES)), axis=1)
        return Comparison(self._grid.frequencies, before, after, held_out)


def compare(
    original: Channel, cleaned: Channel, *, held_out: bool, gates: Sequence[Span] = ()
) -> Comparison:
    """Two series over the same span. Say `held_out` only if the fit saw none of it."""
    stretches = Stretches(original, shifted(gates, -original.start))
    return stretches.compare(
        [cleaned.samples[a:b] for a, b in stretches.sample_ranges], held_out=held_out
    )
