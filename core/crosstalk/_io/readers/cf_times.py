"""Times in the units of the CF conventions, such as "hours since 2020-1-1 0:00 -6:00"."""

import re
from dataclasses import replace
from datetime import date

import numpy as np

from ..._base.gpstime import unix_to_gps
from ..._base.types import Floats
from ..._data.epochs import counted_times, on_gps_scale
from ..._data.labels import time_unit
from ..._data.timegrid import Times
from .file import File

_SINCE = re.compile(r"\s*(\w+)\s+since\s+(.+?)\s*", re.IGNORECASE)
_EPOCH = re.compile(
    r"(\d{1,4})-(\d\d?)-(\d\d?)(?:(?:T| +)(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?"
    r" *(?:Z|UTC|GMT)? *(?:([-+]?)(\d\d?)(?::?(\d\d))?)?",
    re.IGNORECASE,
)
# Fixed by CF: the calendars of real dates. All but the proleptic are Julian before the reform.
_MIXED, _PROLEPTIC, _REFORM = ("", "standard", "gregorian"), "proleptic_gregorian", (1582, 10, 15)
# Fixed by the calendars: the Julian day of 1 January 1970, and GPS time's epoch in Unix time.
_UNIX_DAY, _GPS_EPOCH = 2440588, 315964800


def has_epoch(unit: str) -> bool:
    return bool(_SINCE.fullmatch(unit))


def times_since(file: File, label: str, unit: str, calendar: str, numbers: Floats) -> Times:
    found = _SINCE.fullmatch(unit)
    if not found or not (key := time_unit(found[1])):
        raise file.error(f"{label!r} counts {unit!r}, which are not of one length: use days")
    if np.count_nonzero(np.isfinite(numbers)) < 2:
        raise file.no_series(f"{label!r} holds fewer than two times: export a longer stretch")
    times = counted_times(label, numbers, float(np.nanmin(numbers)), key)
    if calendar.lower() not in (*_MIXED, _PROLEPTIC):
        file.note(
            f"{label!r} is in the calendar {calendar!r}, which is not the standard one, so its "
            f"times are seconds since {found[2]} and not GPS times"
        )
        return times
    if (epoch := _unix_time(found[2], calendar.lower() in _MIXED)) is None:
        file.note(f"{label!r} counts from {found[2]!r}, which was not understood as a date")
        return times
    if epoch == _GPS_EPOCH:
        if file.options.epoch == "gps":
            return on_gps_scale(times, times.origin)
        file.note(f"{label!r} was read without leap seconds (if it is GPS time, use --epoch gps)")
    unix = round(epoch + times.origin, 6)
    return on_gps_scale(replace(times, origin=unix), float(unix_to_gps(unix)))


def _unix_time(text: str, mixed: bool) -> float | None:
    """An epoch that names no zone is in UTC, by the conventions."""
    if not (found := _EPOCH.fullmatch(text)):
        return None
    year, month, day = map(int, found.groups()[:3])
    hour, minute, second, ahead, minutes_ahead = (float(found[n] or 0) for n in (4, 5, 6, 8, 9))
    if mixed and (year, month, day) < _REFORM:
        years, months = year + 4800 - (month < 3), (month + 9) % 12
        days = day + (153 * months + 2) // 5 + 365 * years + years // 4 - 32083 - _UNIX_DAY
    else:
        try:
            days = (date(year, month, day) - date(1970, 1, 1)).days
        except ValueError:
            return None
    zone = (60 * ahead + minutes_ahead) * (-1 if found[7] == "-" else 1)
    return 86400 * days + 3600 * hour + 60 * (minute - zone) + second
