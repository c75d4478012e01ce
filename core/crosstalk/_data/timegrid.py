"""From times that are rounded, jittered or have rows missing, to a rate and a start."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.errors import CrosstalkError
from .._base.types import Floats, Integers
from .channel import Channel, ChannelInfo
from .rates import round_rates, tidy
from .stretches import Scattered, Series

# By judgement, in steps. A missing row shifts the later times by a whole step, so jitter must
# stay clearly below one.
_MOST_JITTER = 0.8
# By judgement: the rows in a segment. Rows in no order rise for two at a time.
_SHORTEST_SEGMENT = 4


@dataclass(frozen=True, eq=False)
class Times:
    """A time for each row, as seconds after `origin`; NaN where a row has none."""

    label: str
    seconds: Floats
    origin: float = 0.0
    absolute: bool = False
    # How finely the times could be stored, whatever their digits say.
    precision: float = 0.0
    unit_known: bool = True
    # A count too large for a date, which only a rate can turn into seconds.
    ticks: bool = False


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """Row `rows[k]` is sample number `positions[k]`. None stands for 0, 1, 2..."""

    rate: float
    start: float
    rows: Integers | None = None
    positions: Integers | None = None

    def series(self, name: str, values: Floats, unit: str) -> Series:
        if self.rows is not None:
            values = values[self.rows]
        if self.positions is None:
            return Channel(name, values, self.rate, self.start, unit)
        info = ChannelInfo(name, self.rate, self.start, int(self.positions[-1]) + 1, unit)
        return Scattered(info, self.positions, values)


class Timeline:
    """The rows that have a time, of which there must be two, in order and on an even grid.

    Steps of 1, 1, 2, 1, 1, 2... may come from rounding or from missing rows. If the times are
    `literal`, which those in a text file are not, rows are missing.
    """

    def __init__(self, times: Times, *, literal: bool = False) -> None:
        self.times = times
        rows = np.flatnonzero(np.isfinite(times.seconds))
        seconds, numbered = times.seconds[rows], rows
        # Segments whose time starts again, as after each trigger, must stay as they are.
        self.segments = 1
        if np.any(np.diff(seconds) < 0):
            self.segments = _count_segments(seconds, literal)
            order = _time_order(seconds) if self.segments == 1 else np.arange(len(rows))
            rows, seconds, numbered = rows[order], seconds[order], np.arange(len(rows))
        self.rows = rows
        self.origin, self.seconds = times.origin + float(seconds[0]), seconds - seconds[0]
        self._quantum = max(_quantum(self.seconds, times.precision), times.precision)
        if literal and _skips_whole_steps(self.seconds):
            self._grid = _grid_with_gaps(self.seconds)
        else:
            self._grid = _grid(self.seconds, numbered, self._quantum)
        self._none_missing = self._grid is numbered

    @property
    def even(self) -> bool:
        """Whether the times lie on a grid. Only then can they give a rate and an axis."""
        return self._grid is not None

    def unevenness(self) -> tuple[float, int, float]:
        """The usual step, the row that the oddest step leads to, and that step."""
        steps = np.diff(self.seconds)
        worst = int(np.argmax(np.abs(steps - np.median(steps))))
        return float(np.median(steps)), int(self.rows[worst + 1]), float(steps[worst])

    def fit(self, preferred: Sequence[float | None] = ()) -> tuple[float, float]:
        """The roundest rate that the times allow, and the true first time less `origin`."""
        assert self._grid is not None
        return _fit(self.seconds, self._grid - self._grid[0], self._quantum, preferred)

    def axis(self, rate: float, start: float) -> tuple[TimeAxis, list[str]]:
        """Each row's place, if the earliest time is `start`; and what a user should be told."""
        assert self._grid is not None
        rows, grid, total = self.rows, self._grid - self._grid[0], len(self.times.seconds)
        in_order = np.array_equal(rows, np.sort(rows))
        if in_order and self._none_missing:  # Rows without a time of their own still have a place.
            count = int(rows[-1]) + 1
            kept = np.arange(count) if count < total else None
            return TimeAxis(rate, start - int(rows[0]) / rate, kept), _untimed(total - count)
        notes = [] if in_order else ["the rows were put in order of time"]
        notes += _untimed(total - len(rows))
        if missing := int(grid[-1]) + 1 - len(grid):
            notes.append(f"{missing:,} missing rows ({missing / rate:.6g} s) were left as gaps")
        return TimeAxis(rate, start, rows, grid if missing else None), notes


def stated_axis(times: Times, remedy: str) -> tuple[TimeAxis, list[str]]:
    """The axis of times that an object holds, where nobody can be asked; and any remarks."""
    if np.count_nonzero(np.isfinite(times.seconds)) < 2:
        raise CrosstalkError(
            f"{times.label} are fewer than two, so they give no rate: give a longer stretch"
        )
    line = Timeline(times, literal=True)
    if line.segments > 1:
        raise CrosstalkError(
            f"{times.label} start again, in {line.segments:,} segments: give one segment at a time"
        )
    if not np.diff(line.seconds).all():
        raise CrosstalkError(f"{times.label} hold the same time twice: {remedy}")
    if not line.even:
        usual, row, odd = line.unevenness()
        raise CrosstalkError(
            f"{times.label} are not evenly spaced (most steps are {usual:.4g} s, "
            f"but the one to position {row} is {odd:.4g} s): {remedy}"
        )
    rate, offset = line.fit()
    return line.axis(rate, line.origin + offset)


def arrival_rate(seconds: Floats) -> float | None:
    """The steady rate of rows whose times only say when they arrived, as in bursts; or None.

    A row can be late but never early, so the least delay stays the same unless rows were lost.
    """
    rows = np.flatnonzero(np.isfinite(seconds))
    if len(rows) < 16 or seconds[rows[-1]] <= seconds[rows[0]]:
        return None
    step, delays = _line(seconds[rows] - seconds[rows[0]], rows)
    parts = np.array_split(delays, 4 if len(rows) < 1000 else 8)
    usual = max(float(np.median([np.ptp(part) for part in parts])), 2 * step)
    # A line through a pause leaves a saw tooth, which is smooth from one row to the next.
    usual = min(usual, 2 * float(np.median([np.abs(np.diff(p)).max() for p in parts])) + 2 * step)
    steady = np.ptp([part.min() for part in parts]) <= usual
    return 1 / step if step > 0 and steady else None


def is_even(numbers: Floats) -> bool:
    """Whether these could be the times of evenly spaced rows."""
    rows = np.flatnonzero(np.isfinite(numbers))
    if len(rows) < max(4, len(numbers) // 2) or np.abs(numbers[rows]).max() > 1e19:
        return False
    seconds = numbers[rows] - numbers[rows[0]]
    steps = np.diff(seconds)
    if steps.min() <= 0:
        return False
    grid = _grid(seconds, rows, _quantum(seconds))
    return grid is not None and bool(np.mean(np.diff(grid) <= np.diff(rows)) > 0.9)


def _count_segments(seconds: Floats, literal: bool) -> int:
    """How many runs of rows cover the same times, so that sorting would mingle them; or 1."""
    steps = np.diff(seconds)
    steps = -steps if np.median(steps) < 0 else steps
    run = np.concatenate([[0], np.cumsum(steps < 0)])
    count = int(run[-1]) + 1
    if count == 1 or np.median(np.bincount(run)) < _SHORTEST_SEGMENT:
        return 1
    order = np.argsort(seconds, kind="stable")
    merged = np.diff(seconds[order])
    if literal and np.allclose(merged, merged[0], rtol=1e-3, atol=0):
        return 1
    # Rows that came late fill holes, whereas a segment's rows fall between the others'.
    mingled = (np.diff(run[order]) != 0) & (merged < 0.75 * np.median(steps))
    return count if np.count_nonzero(mingled) >= _SHORTEST_SEGMENT * (count - 1) else 1


def _time_order(seconds: Floats) -> Integers:
    """The rows by time; or as they are if times come twice, as when a clock starts again."""
    order = np.argsort(seconds, kind="stable")
    if np.diff(seconds[order]).all():
        return order
    return np.arange(len(seconds))[:: -1 if np.diff(seconds).max() <= 0 else 1]


def _untimed(count: int) -> list[str]:
    return [f"left out {count:,} rows that have no time"] if count else []


def _quantum(seconds: Floats, precision: float = 0.0) -> float:
    """The last digit that the latest times keep, or 0. Early ones may have more, as with %g."""
    late = seconds[-max(200, len(seconds) // 50) :]
    if seconds[-1] <= 0:
        return 0.0
    slack = 2 * max(precision, float(np.spacing(seconds[-1])))
    late = late - late[-1] if late[0] < late[-1] else seconds - seconds[-1]
    for quantum in (60.0, *(10.0**-digits for digits in range(16))):
        if quantum < 8 * slack:
            break
        if np.abs(late - np.round(late / quantum) * quantum).max() <= slack + 1e-6 * quantum:
            return quantum
    return 0.0


def _grid(seconds: Floats, rows: Integers, quantum: float) -> Integers | None:
    """The sample number of each time: `rows` itself if none is missing, None if uneven."""
    steps = np.diff(seconds)
    if seconds[-1] <= 0 or steps.min() < 0:
        return None
    step, scatter = _line(seconds, rows)
    # Jitter shortens steps as much as it lengthens them; a missing row only lengthens one.
    strays = steps - step * np.diff(rows)
    lopsided = strays.max() > max(0.6 * step, -2 * strays.min())
    if not lopsided and max(np.ptp(scatter), np.abs(strays).max()) < _MOST_JITTER * step:
        return rows
    # Rounding makes odd steps again and again; one or two are rows that are missing or repeated.
    odd = np.count_nonzero(np.abs(steps - np.median(steps)) > quantum / 2)
    if odd >= 3 and np.ptp(scatter) < 1.02 * quantum + 0.1 * step:
        return rows
    if odd >= 3 and quantum > 2 * step:
        ticks = np.flatnonzero(steps) + 1
        if np.ptp(_line(seconds[ticks], rows[ticks])[1]) < 2 * step:
            return rows
    return _grid_with_gaps(seconds) if steps.min() > 0 else None


def _skips_whole_steps(seconds: Floats) -> bool:
    """Whether at least half of the steps are the least one, and the others multiples of it."""
    steps = np.diff(seconds)
    if steps.min() <= 0:
        return False
    counts = np.round(steps / steps.min())
    whole = np.allclose(steps / steps.min(), counts, rtol=0.02)
    return whole and 0.5 <= float(np.mean(counts == 1)) < 1


def _grid_with_gaps(seconds: Floats) -> Integers | None:
    steps = np.diff(seconds)
    usual = np.quantile(steps, 0.4, method="lower")
    near = steps[(steps < 1.7 * usual) & (steps > 0.4 * usual)]
    step = float(near.mean())
    if seconds[-1] / step > 2**52:
        return None
    single = np.round(steps / step) <= 1
    if np.mean(single) < 0.5:
        return None
    # To count the samples in a long gap takes the best step that the runs between gaps give.
    run = np.concatenate([[0], np.cumsum(~single)])
    places, times = (
        values - (np.bincount(run, values) / np.bincount(run))[run]
        for values in (np.arange(len(seconds)), seconds)
    )
    counts = np.maximum(1, np.round(steps * np.sum(places**2) / np.sum(places * times)))
    grid = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
    step, scatter = _line(seconds, grid)
    return grid if np.ptp(scatter) < _MOST_JITTER * step else None


def _line(seconds: Floats, grid: Integers) -> tuple[float, Floats]:
    """The slope of the best straight line, and what the line leaves."""
    centred = grid - grid.mean()
    slope = float((seconds[-1] - seconds[0]) / (grid[-1] - grid[0]))
    left = seconds - slope * (grid - grid[0])
    correction = float(np.sum(centred * (left - left.mean())) / np.sum(centred**2))
    return slope + correction, left - left.mean() - correction * centred


def _fit(
    seconds: Floats, grid: Integers, quantum: float, preferred: Sequence[float | None]
) -> tuple[float, float]:
    coarse = quantum > 2 * seconds[-1] / grid[-1]
    if coarse and len(ticks := np.flatnonzero(np.diff(seconds)) + 1) >= 3:
        seconds, grid, quantum = seconds[ticks], grid[ticks], seconds[-1] / grid[-1]
    step, scatter = _line(seconds, grid)
    error = float(scatter.std() / (grid.std() * math.sqrt(len(grid))))
    spread = float(np.ptp(scatter))
    rounding = 4 * float(np.spacing(seconds[-1]))
    rounded = spread < 1.1 * quantum
    # Times that lie exactly on a line were not rounded, however few digits they have.
    allowed = max(spread, quantum * (rounded and spread > 0.1 * quantum)) * 1.001 + rounding
    thinned = slice(None, None, max(1, len(grid) // 50_000) | 1)
    rate = 1 / step
    for candidate in [*filter(None, preferred), *round_rates(1 / step)]:
        drift = abs(1 / candidate - step)
        limit = 1e-9 * step if candidate in preferred else 0
        if drift <= max(4 * error, limit) or (
            drift * grid[-1] < 2 * allowed
            and np.ptp(seconds[thinned] - grid[thinned] / candidate) <= allowed
        ):
            rate = tidy(candidate)
            break
    if coarse or rounded or spread < 1e-3 * step:
        return rate, 0.0
    offset = float(np.mean(seconds - grid / rate))
    return rate, offset if abs(offset) > 4 * scatter.std() / math.sqrt(len(grid)) else 0.0
