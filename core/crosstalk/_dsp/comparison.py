"""Spectra before and after cleaning, stretch by stretch, and the reductions that they show."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np

from .._base.errors import CrosstalkError
from .._base.intervals import runs
from .._base.threads import in_parallel
from .._base.types import Flags, Floats, Integers, Span
from .._base.wording import with_error
from .._data.channel import Channel
from .._data.gaps import find_gaps
from .course import Course, PowerHistory, course_of, history_of
from .grid import Grid
from .groups import MEAN_GROUPS, group_sums, log_groups
from .holes import gated
from .psd import FIRST_CLEAN_BIN, Density
from .trace import Trace
from .window import Window
from .wraps import unwrapped

STRETCHES = 8  # by judgement: enough for an error, and each still resolves low frequencies
# By judgement, this much of a stretch is shared with the next, so that every moment counts once.
_OVERLAP = 0.2
_LEAKAGE_DB = (
    1.0  # by judgement: what each order of differencing must gain, in both spectra together
)
_ERRORS = 3.0  # standard errors; the folds share data, so the jackknife's one is too small
# By judgement, a range is worse if it rises by _WORSE_DB at _WORSE_T standard errors, or by
# _PLAINLY_WORSE_DB in any way.
_WORSE_T = 4.0
_WORSE_DB = 0.1
_PLAINLY_WORSE_DB = 1.5
_LENGTHS = ("short", "long")  # of the stretches in each history
_WORSE_GROUPS = (0.06, 16)  # by judgement, and coarser than MEAN_GROUPS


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
    # Of many short stretches, and of those above, which reach lower in frequency.
    _histories: tuple[PowerHistory | None, ...] = field(default=(None, None), kw_only=True)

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
        self._check_range(low, high)
        f = self.frequencies
        first = int(
            np.clip(np.searchsorted(f, low or 0), min(FIRST_CLEAN_BIN, len(f) - 1), len(f) - 1)
        )
        last = max(int(np.searchsorted(f, np.inf if high is None else high, "right")), first + 1)
        edges = log_groups(first, last, *MEAN_GROUPS)
        sums = np.stack([group_sums(p, edges) for p in (self.before, self.after)], axis=1)
        widths = np.diff(np.log(edges - 0.5))
        factor = _jackknife(sums, lambda s: np.sqrt(s[0].sum() / s[1].sum()))
        each = np.average(10 * np.log10(sums[:, 1] / sums[:, 0]), axis=1, weights=widths)
        decibels = float(each.mean()), float(_ERRORS * each.std(ddof=1) / np.sqrt(len(each)))
        return Reduction(*factor, *decibels, float(f[first]), float(f[last - 1]), self.held_out)

    def over_time(self, low: float | None = None, high: float | None = None) -> Course | None:
        """The reduction stretch by stretch, so that one bad hour does not hide a good day.

        The usable time is cut into about 48 stretches, or fewer if it has few samples. A run in
        segments has up to 192. Neighbours' windows overlap, so a loud moment can show in two.

        Parameters
        ----------
        low, high : float, optional
            The range in Hz, which is kept to about 2 %, or to a few bins. By default it is that of
            `reduction`. What lies too low for such short stretches is measured in ones that are
            six times longer, and a range that lies there altogether has only those.

        Returns
        -------
        Course or None
            None if this was made from spectra alone, which have no times.

        Examples
        --------
        >>> own, mic = np.random.default_rng(0).standard_normal((2, 49152))
        >>> darm = crosstalk.Channel("darm", own + 3 * mic, rate=256, start=1000)
        >>> result = crosstalk.clean([darm, crosstalk.Channel("mic", mic, 256, 1000)], "darm")
        >>> course = result.held_out().over_time(10, 100)
        >>> print(course.spans[0], f"{course.typical_db:.0f} dB", course.worse)
        [1000. 1004.] -10 dB []
        """
        self._check_range(low, high)
        low, high = low or 0.0, np.inf if high is None else high
        if not (known := [it for it in self._histories if it]):
            return None
        return course_of(known, low, high, held_out=self.held_out)

    def arrays(self) -> dict[str, Floats]:
        """All that it holds, as named arrays for `numpy.savez`. `from_arrays` makes it again."""
        found = {"frequencies": self.frequencies, "before": self.before, "after": self.after}
        for length, history in zip(_LENGTHS, self._histories, strict=True):
            found |= {f"{length}_{k}": it for k, it in vars(history).items()} if history else {}
        return found

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Floats], *, held_out: bool) -> "Comparison":
        """The comparison whose `arrays` these are."""
        histories = tuple(
            PowerHistory(*(arrays[f"{length}_{it.name}"] for it in fields(PowerHistory)))
            if f"{length}_power" in arrays
            else None
            for length in _LENGTHS
        )
        frequencies, before, after = (arrays[name] for name in ("frequencies", "before", "after"))
        return cls(frequencies, before, after, held_out, _histories=histories)

    def _check_range(self, low: float | None, high: float | None) -> None:
        if low is not None and high is not None and not low < high:
            raise CrosstalkError(f"a frequency range runs from low to high, not {low} to {high} Hz")
        if (low or 0) > (top := self.frequencies[-1]):
            raise CrosstalkError(f"the spectrum ends at {top:.6g} Hz: choose a lower range")

    @cached_property
    def worse(self) -> list[Span]:
        """The ranges of frequency, in Hz, where cleaning added noise beyond doubt."""
        edges = log_groups(
            min(FIRST_CLEAN_BIN, len(self.frequencies) - 1), len(self.frequencies), *_WORSE_GROUPS
        )
        before, after = group_sums(self.before, edges), group_sums(self.after, edges)
        each = 10 * np.log10(after / before)
        overall = 10 * np.log10(after.sum(axis=0) / before.sum(axis=0))
        error = each.std(axis=0, ddof=1) / np.sqrt(len(each))
        steady = (overall > _WORSE_DB) & (each.mean(axis=0) > _WORSE_T * error)
        ranges = (edges[runs(steady | (overall > _PLAINLY_WORSE_DB))] - 0.5) * self.frequencies[1]
        return [(low, high) for low, high in ranges.tolist()]


def _jackknife(parts: Floats, statistic: Callable[[Floats], float]) -> tuple[float, float]:
    without = [statistic(np.delete(parts, i, axis=0).sum(axis=0)) for i in range(len(parts))]
    error = np.sqrt((len(parts) - 1) * np.var(without))
    return float(statistic(parts.sum(axis=0))), float(_ERRORS * error)


def compare(
    original: Channel, cleaned: Channel, *, held_out: bool, gates: Sequence[Span] = ()
) -> Comparison:
    """Two series over the same span. Say `held_out` only if the fit saw none of it."""
    original, cleaned = unwrapped(original, cleaned)
    usable, rate = _usable(original, cleaned, gates), original.rate
    ranges = _stretches(usable)
    grid = Grid.padded_by(1 / rate, rate, max(last - first for first, last in ranges), ())

    def densities(sample_range: tuple[int, int], order: int) -> list[Floats]:
        """Differences of that order flatten a steep spectrum, whose low end would leak."""
        part = slice(*sample_range)
        pieces = [
            np.diff(np.where(usable[part], it.samples[part], np.nan), order)
            for it in (original, cleaned)
        ]
        traces = [Trace.of(Channel("", piece, rate), grid, 0.0) for piece in pieces]
        window = Window(traces[0].channel.duration, 2 * _OVERLAP, equal_power=True)
        window = gated(window, traces[0].times(runs(np.isnan(pieces[0]))), traces[0])
        scale = 2 / (window.duration * max(window.mean_square, 1e-12))
        if order:
            scale /= (2 * np.sin(np.pi * np.arange(grid.size).clip(1) / grid.padded)) ** (2 * order)
        return [scale * np.abs(trace.windowed(window)) ** 2 for trace in traces]

    def level_db(order: int) -> float:
        edges = long_band_edges(grid.size)
        sums = group_sums(np.array(densities(ranges[STRETCHES // 2], order)), edges)
        return float(
            np.average(10 * np.log10(sums).sum(axis=0), weights=np.diff(np.log(edges - 0.5)))
        )

    # Leakage only adds power, so the order that shows clearly less has less of it.
    order = int(np.argmin(np.array(in_parallel(level_db, range(3))) + _LEAKAGE_DB * np.arange(3)))
    before, after = np.stack(in_parallel(lambda it: densities(it, order), ranges), axis=1)
    bounds, edges = np.array(ranges, float), long_band_edges(grid.size)
    bounds[1:, 0] = bounds[:-1, 1] = (bounds[1:, 0] + bounds[:-1, 1]) / 2
    seconds = np.full(STRETCHES, np.count_nonzero(usable) / STRETCHES / rate)
    power = np.stack([group_sums(it, edges) for it in (before, after)], axis=1) * grid.step
    long = PowerHistory(original.start + bounds / rate, seconds, (edges - 0.5) * grid.step, power)
    short = history_of(original, cleaned.samples, usable)
    return Comparison(grid.frequencies, before, after, held_out, _histories=(short, long))


def long_band_edges(bins: int) -> Integers:
    """In bins of a comparison's spectra: the bands of `reduction` over its whole range."""
    return log_groups(min(FIRST_CLEAN_BIN, bins - 1), bins, *MEAN_GROUPS)


def _usable(original: Channel, cleaned: Channel, gates: Sequence[Span]) -> Flags:
    """The samples that count. What a gate holds has no say, even in what is taken for a gap."""
    usable = np.isfinite(cleaned.samples)
    for gate in gates:
        usable[slice(*original.info.indices(gate))] = False
    samples = original.samples if usable.all() else np.where(usable, original.samples, np.nan)
    for first, last in find_gaps(samples):
        usable[first:last] = False
    return usable


def _stretches(usable: Flags) -> list[tuple[int, int]]:
    """Overlapping ranges of samples, with equal numbers of usable ones."""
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

    return [(index(first), index(first + length - 1) + 1) for first in firsts]
