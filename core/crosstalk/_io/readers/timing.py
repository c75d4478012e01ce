"""From a column of times, rounded, jittered or with rows missing, to a rate and a start."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from ..._base.gpstime import unix_to_gps
from ..._base.types import Floats, Integers
from ..._data.channel import Channel, ChannelInfo
from .file import File, Series
from .labels import time_unit, words
from .options import SECONDS_IN
from .rates import round_rates, tidy
from .sources import Scattered

# A missing row shifts the later times by a whole step, so jitter must stay clearly below one.
_MOST_JITTER = 0.8
_EARLIEST_GPS = 1e8
# Steps as short as this rate's are not written in milliseconds, so they need no remark.
_SURELY_SECONDS = 15
_YEAR = 3.2e7
# Spreadsheets, modified Julian dates and MATLAB: the days of 2000 to 2050, and of the Unix epoch.
_SPREADSHEET_DAYS, _JULIAN_DAYS = (36526, 54789, 25569), (44244, 69807, 40587)
_MATLAB_DAYS = (730486, 748749, 719529)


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


def numeric_times(file: File, label: str, unit: str, numbers: Floats, preview: str) -> Times:
    """Times from plain numbers, which may count seconds, days or parts of them from any epoch."""
    finite = numbers[np.isfinite(numbers)]
    if len(finite) < 2:
        raise file.no_series(f"{label!r} holds fewer than two times: export a longer stretch")
    first, said = float(finite.min()), words(f"{label} {unit}")
    key = time_unit(label, unit) or file.options.time_unit or _implied_unit(said, first)
    if key is None and _SPREADSHEET_DAYS[0] < first < _SPREADSHEET_DAYS[1]:
        choices = [("s", "Seconds"), ("d", "Days, as spreadsheets count dates")]
        raise file.ask("time_unit", f"Does {label!r} count seconds or days?", preview, choices)
    scale = SECONDS_IN[key or "s"]
    origin = first * scale if scale >= 1 else first / round(1 / scale)
    precision = float(np.spacing(np.abs(finite).max())) * scale
    times = Times(label, (numbers - first) * scale, origin, False, precision, key is not None)
    calendars = [_JULIAN_DAYS] if "mjd" in said else [_SPREADSHEET_DAYS, _MATLAB_DAYS]
    for earliest, latest, unix_epoch in calendars if key == "d" else []:
        if earliest < first < latest:
            file.note(f"{label!r} was read as dates in UTC")
            start = float(unix_to_gps(round((first - unix_epoch) * 86400, 4)))
            return replace(times, origin=start, absolute=True, precision=max(precision, 1e-5))
    if origin < _EARLIEST_GPS and "gps" not in said:
        return times
    start = epoch_to_gps(file, label, origin, said)
    if start != origin:  # Unix time stands still in a leap second.
        leaps = np.round(unix_to_gps(origin + times.seconds) - start - times.seconds)
        times = replace(times, seconds=times.seconds + leaps)
    return replace(times, origin=start, absolute=True, unit_known=True)


def epoch_to_gps(file: File, label: str, seconds: float, said: str) -> float:
    """A large count of seconds is GPS time, unless it is said or bound to be Unix time."""
    if "gps" in said or seconds < _EARLIEST_GPS:
        return seconds
    unix = any(word in said for word in ("unix", "posix", "utc"))
    if not unix and file.options.epoch:
        unix = file.options.epoch == "unix"
    elif not unix:
        unix = "epoch" in said or seconds > float(unix_to_gps(time.time())) + _YEAR
        taken, other = ("Unix", "gps") if unix else ("GPS", "unix")
        file.note(f"{label!r} was read as {taken} time (if it is not, use --epoch {other})")
    return float(unix_to_gps(seconds)) if unix else seconds


def _implied_unit(said: str, first: float) -> str | None:
    if "mjd" in said or ("date" in said and 2e4 < first < 1e6):
        return "d"
    fine = (key for key in ("ms", "us", "ns") if 6e8 < first * SECONDS_IN[key] < 4e9)
    return next(fine, None)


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


def find_axis(file: File, times: Times, preview: str, stated_rate: float | None = None) -> TimeAxis:
    """Lay rows on an even grid, or ask for the rate if their times are on none."""
    given = file.options.rate
    rows = np.flatnonzero(np.isfinite(times.seconds))
    if len(rows) < 2:
        raise file.no_series(f"{times.label!r} holds fewer than two times: export a longer stretch")
    seconds, numbered = times.seconds[rows], rows
    if np.any(np.diff(seconds) < 0):
        order = _time_order(seconds)
        rows, seconds, numbered = rows[order], seconds[order], np.arange(len(rows))
    origin, seconds = times.origin + float(seconds[0]), seconds - seconds[0]
    quantum = max(_quantum(seconds, times.precision), times.precision)
    grid = _grid(seconds, numbered, quantum)
    if grid is None:
        rate = stated_rate if seconds[-1] == 0 and stated_rate else None
        rate = rate or file.given_rate(preview, _unevenness(times, rows, seconds))
        file.note(f"{times.label!r} is uneven, so the rows were taken as they come, at {rate:g} Hz")
        return TimeAxis(rate, origin)
    rate, offset = _fit(seconds, grid - grid[0], quantum, [stated_rate, given])
    if not np.diff(seconds).all():
        file.note(f"its times are coarser than its samples: check the rate of {rate:.10g} Hz")
        times = replace(times, unit_known=times.unit_known and not given)
    if given and not times.unit_known:
        scales = (s for s in SECONDS_IN.values() if abs(rate / s / given - 1) < 0.02)
        if (scale := next(scales, None)) is None:
            file.note(f"the rate given was used, and not the steps of {times.label!r}")
        rate, origin, offset = given, origin * (scale or 1), offset * (scale or 1)
    elif given and given != rate:
        file.note(f"its times give {rate:.10g} Hz, which was used instead of {given:.10g} Hz")
    elif not times.unit_known and rate < _SURELY_SECONDS:
        file.note(f"{times.label!r} has no unit and was read as seconds (see --time-unit)")
    if not np.array_equal(rows, np.sort(rows)):
        file.note("the rows were put in order of time")
    elif grid is numbered:  # Rows without a time of their own still have a place.
        count, untimed = int(rows[-1]) + 1, len(times.seconds) - 1 - int(rows[-1])
        _note_untimed(file, untimed)
        return TimeAxis(
            rate, origin + offset - int(rows[0]) / rate, np.arange(count) if untimed else None
        )
    _note_untimed(file, len(times.seconds) - len(rows))
    if missing := int(grid[-1] - grid[0]) + 1 - len(grid):
        file.note(f"{missing:,} missing rows ({missing / rate:.6g} s) were left as gaps")
    return TimeAxis(rate, origin + offset, rows, grid - grid[0] if missing else None)


def _time_order(seconds: Floats) -> Integers:
    """The rows by time; or as they are if times come twice, as when a clock starts again."""
    order = np.argsort(seconds, kind="stable")
    if np.diff(seconds[order]).all():
        return order
    return np.arange(len(seconds))[:: -1 if np.diff(seconds).max() <= 0 else 1]


def _note_untimed(file: File, count: int) -> None:
    if count:
        file.note(f"left out {count:,} rows that have no time")


def _unevenness(times: Times, rows: Integers, seconds: Floats) -> str:
    steps = np.diff(seconds)
    worst = int(np.argmax(np.abs(steps - np.median(steps))))
    return (
        f"The times in {times.label!r} are not evenly spaced: most steps are "
        f"{np.median(steps):.4g} s, but the one to data row {rows[worst + 1] + 1} is "
        f"{steps[worst]:.4g} s. With a rate, the rows are taken as evenly spaced."
    )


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
    if steps.min() <= 0:
        return None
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
    seconds: Floats, grid: Integers, quantum: float, preferred: list[float | None]
) -> tuple[float, float]:
    """The roundest rate that the times allow, and the true first time less the written one."""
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
