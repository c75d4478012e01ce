"""Dates and clock times in cells."""

import functools
import math
import re
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from ...._base.gpstime import unix_to_gps, utc_to_gps
from ...._base.types import Floats, Integers
from .zones import HOURS_AHEAD

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_STAMP = re.compile(
    r"(?P<date>\d{1,4}(?P<mark>[-/.])\d{1,2}(?P=mark)\d{1,4}|\d{8}(?=[ T_]\d\d:?\d\d)"
    r"|(?:[a-z]{3},? )?(?:\d{1,2}[-. ]+[a-z]{3,9}\.?[-, ]+|[a-z]{3,9}\.? +\d{1,2},? )"
    r"\d\d(?:\d\d)?)?"
    r"(?:(?(date)(?: ?T ?|,? +|_))"
    r"(?P<hour>\d{1,3}(?=:)|(?<=[T_])\d\d):?(?P<minute>\d\d)(?::?(?P<second>\d\d))?"
    r"(?P<fraction>[.,]\d+)? ?(?P<half>[ap]m)? ?"
    rf"(?P<zone>(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?|{'|'.join(HOURS_AHEAD)})?)?",
    re.IGNORECASE,
)
_ISO = re.compile(r"(19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?Z?")

# A stamp is the GPS time of its minute read day first and month first, then seconds and flags.
Stamp = tuple[float, float, float, int]
# The flags are one bit each, in an arbitrary order.
HAS_DATE, HAS_CLOCK, HAS_ZONE, NO_HOUR = 1, 2, 4, 8
NO_STAMP: Stamp = (math.nan, math.nan, math.nan, 0)


def to_stamp(cell: str) -> Stamp:
    found = _STAMP.fullmatch(cell) if cell else None
    if found is None:
        return _with_days(cell)
    date, _, hour, minute, second, fraction, half, zone = found.groups()
    seconds = int(second or 0) + (float("0." + fraction[1:]) if fraction else 0)
    flags = HAS_DATE * bool(date) + HAS_CLOCK * bool(hour) + HAS_ZONE * bool(zone)
    if fraction and not second and not date:  # 59:58.5, as spreadsheets show times
        return 60.0 * int(hour), 60.0 * int(hour), int(minute) + seconds, flags + NO_HOUR
    day_first, month_first = _minute(date, hour, minute, half, zone)
    if seconds >= 61 or (math.isnan(day_first) and math.isnan(month_first)):
        return NO_STAMP
    return day_first, month_first, seconds, flags


def _with_days(cell: str) -> Stamp:
    """An elapsed time as pandas writes it: 0 days 00:00:01.5."""
    found = re.fullmatch(r"(\d{1,5}) days?,? (\d\d?):(\d\d):(\d\d(?:\.\d+)?)", cell)
    if found is None:
        return NO_STAMP
    days, hours, minutes, seconds = map(float, found.groups())
    whole = 60 * (minutes + 60 * (hours + 24 * days))
    return whole, whole, seconds, HAS_CLOCK


def to_stamps(cells: Sequence[str]) -> Floats:
    """A `Stamp` a row. NumPy converts a column of ISO dates far faster."""
    if all(map(_ISO.fullmatch, cells)):
        try:
            moments = np.array([cell.removesuffix("Z") for cell in cells], "M8[ns]")
        except ValueError:  # A leap second, or a cell that is no such date.
            pass
        else:
            return counted_stamps(moments.astype(np.int64), 10**9, to_stamp(cells[0])[3])
    return np.array([to_stamp(cell.strip()) for cell in cells], dtype=np.float64)


def counted_stamps(counts: Integers, per_second: int, flags: int) -> Floats:
    """A `Stamp` for each count since the Unix epoch, or since midnight if there is no date."""
    whole, parts = np.divmod(counts, 60 * per_second)
    minutes = unix_to_gps(whole * 60.0) if flags & HAS_DATE else whole * 60.0
    return np.column_stack([minutes, minutes, parts / per_second, np.full(len(counts), flags)])


def to_gps(text: str) -> tuple[float, bool] | None:
    """The GPS time of a date that can mean only one day, and whether it names its zone."""
    *minutes, seconds, flags = to_stamp(text.strip())
    meanings = {minute for minute in minutes if not math.isnan(minute)}
    if len(meanings) != 1 or not flags & HAS_DATE:
        return None
    return meanings.pop() + seconds, bool(flags & HAS_ZONE)


@functools.lru_cache(maxsize=64)
def _minute(
    date: str | None, hour: str | None, minute: str | None, half: str | None, zone: str | None
) -> tuple[float, float]:
    hours = int(hour or 0)
    if half:
        hours = hours % 12 + 12 * (half.lower() == "pm")
    if int(minute or 0) > 59 or (date and hours > 24):
        return math.nan, math.nan
    since_midnight = timedelta(hours=hours - _hours_ahead(zone), minutes=int(minute or 0))
    if not date:
        return since_midnight.total_seconds(), since_midnight.total_seconds()

    def gps(year: int, month: int, day: int) -> float:
        year += 0 if year >= 100 else 2000 if year < 70 else 1900
        try:
            return utc_to_gps(datetime(year, month, day) + since_midnight)
        except (ValueError, OverflowError):
            return math.nan

    day_first, month_first = _readings(date)
    return gps(*day_first), gps(*month_first)


def _readings(date: str) -> list[tuple[int, int, int]]:
    """Year, month and day, if the day comes first and if the month does."""
    if date.isdigit():
        return [(int(date[:4]), int(date[4:6]), int(date[6:]))] * 2
    numbers = [int(number) for number in re.findall(r"\d+", date)]
    if names := re.findall(r"[a-z]+", date.lower()):
        month = {name: n for n, name in enumerate(_MONTHS.split(), 1)}.get(names[-1][:3], 0)
        return [(numbers[1], month, numbers[0])] * 2
    first, second, third = numbers
    if first > 31:
        return [(first, second, third)] * 2
    # Nobody who writes dates with points puts the month first.
    return [
        (third, second, first),
        (third, second, first) if "." in date else (third, first, second),
    ]


def _hours_ahead(zone: str | None) -> float:
    offset = re.search(r"([-+])(\d\d?):?(\d\d)?$", zone or "")
    if offset is None:
        return HOURS_AHEAD.get((zone or "z").lower(), 0)
    digits = re.sub(r"\D", "", offset[0])
    hours, minutes = (digits, "0") if len(digits) < 3 else (digits[:-2], digits[-2:])
    return (int(hours) + int(minutes) / 60) * (-1 if offset[1] == "-" else 1)
