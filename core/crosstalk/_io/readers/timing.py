"""From a file's column of times to a rate and a start, with the user's answers and notes."""

from dataclasses import replace

import numpy as np

from ..._base.gpstime import unix_to_gps
from ..._base.types import Floats
from ..._data.epochs import (
    EARLIEST_GPS,
    counted_times,
    implied_unit,
    names_unix,
    on_gps_scale,
    seems_unix,
)
from ..._data.labels import SECONDS_IN, time_unit, words
from ..._data.timegrid import TimeAxis, Timeline, Times
from .file import File

# By judgement, in Hz: steps as short as this rate's are not written in milliseconds, so they
# need no remark.
_SURELY_SECONDS = 15
# Day numbers in spreadsheets, modified Julian dates and MATLAB: the first and last that count as
# dates, then that of the Unix epoch. The epochs are fixed by each calendar. The ranges are by
# judgement: from 2000, or from 1980 for Julian dates, to 2050.
_SPREADSHEET_DAYS, _JULIAN_DAYS = (36526, 54789, 25569), (44244, 69807, 40587)
_MATLAB_DAYS = (730486, 748749, 719529)


def numeric_times(file: File, label: str, unit: str, numbers: Floats, preview: str) -> Times:
    """Times from plain numbers, which may count seconds, days or parts of them from any epoch."""
    finite = numbers[np.isfinite(numbers)]
    if len(finite) < 2:
        raise file.no_series(f"{label!r} holds fewer than two times: export a longer stretch")
    first, said = float(finite.min()), words(f"{label} {unit}")
    key = time_unit(label, unit) or file.options.time_unit or implied_unit(said, first)
    if key is None and _SPREADSHEET_DAYS[0] < first < _SPREADSHEET_DAYS[1]:
        choices = [("s", "Seconds"), ("d", "Days, as spreadsheets count dates")]
        raise file.ask("time_unit", f"Does {label!r} count seconds or days?", preview, choices)
    times = counted_times(label, numbers, first, key)
    calendars = [_JULIAN_DAYS] if "mjd" in said else [_SPREADSHEET_DAYS, _MATLAB_DAYS]
    for earliest, latest, unix_epoch in calendars if key == "d" else []:
        if earliest < first < latest:
            file.note(f"{label!r} was read as dates in UTC")
            start = float(unix_to_gps(round((first - unix_epoch) * 86400, 4)))
            precision = max(times.precision, 1e-5)
            return replace(times, origin=start, absolute=True, precision=precision)
    if times.origin < EARLIEST_GPS and "gps" not in said:
        return times
    return on_gps_scale(times, epoch_to_gps(file, label, times.origin, said))


def epoch_to_gps(file: File, label: str, seconds: float, said: str) -> float:
    """A large count of seconds is GPS time, unless it is said or bound to be Unix time."""
    if "gps" in said or seconds < EARLIEST_GPS:
        return seconds
    unix = names_unix(said)
    if not unix and file.options.epoch:
        unix = file.options.epoch == "unix"
    elif not unix:
        unix = seems_unix(said, seconds)
        taken, other = ("Unix", "gps") if unix else ("GPS", "unix")
        file.note(f"{label!r} was read as {taken} time (if it is not, use --epoch {other})")
    return float(unix_to_gps(seconds)) if unix else seconds


def find_axis(file: File, times: Times, preview: str, stated_rate: float | None = None) -> TimeAxis:
    """Lay rows on an even grid, or ask for the rate if their times are on none."""
    given = file.options.rate
    if np.count_nonzero(np.isfinite(times.seconds)) < 2:
        raise file.no_series(f"{times.label!r} holds fewer than two times: export a longer stretch")
    line = Timeline(times)
    origin = line.origin
    if not line.even:
        rate = stated_rate if line.seconds[-1] == 0 and stated_rate else None
        rate = rate or file.given_rate(preview, _unevenness(line))
        file.note(f"{times.label!r} is uneven, so the rows were taken as they come, at {rate:g} Hz")
        return TimeAxis(rate, origin)
    rate, offset = line.fit([stated_rate, given])
    if not np.diff(line.seconds).all():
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
    axis, notes = line.axis(rate, origin + offset)
    for note in notes:
        file.note(note)
    return axis


def _unevenness(line: Timeline) -> str:
    usual, row, odd = line.unevenness()
    return (
        f"The times in {line.times.label!r} are not evenly spaced: most steps are "
        f"{usual:.4g} s, but the one to data row {row + 1} is "
        f"{odd:.4g} s. With a rate, the rows are taken as evenly spaced."
    )
