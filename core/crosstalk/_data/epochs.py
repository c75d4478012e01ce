"""What a plain count of time counts, and from when."""

import time
from dataclasses import replace

import numpy as np

from .._base.gpstime import unix_to_gps
from .._base.types import Floats
from .labels import SECONDS_IN
from .timegrid import Times

EARLIEST_GPS = 1e8  # by judgement: fewer seconds, which are three years, are time elapsed
_YEAR = 3.2e7  # seconds, rounded up
# By judgement: how far ahead a count may lie and still be a date. One that names its scale may
# be from a simulation of a future instrument.
_YEARS_AHEAD, _YEARS_AHEAD_IF_NAMED = 10, 100
_SINGLE_TO_DOUBLE = 2**29  # fixed by IEEE 754: float32 has 29 bits fewer than float64


def counted_times(label: str, numbers: Floats, first: float, unit: str | None) -> Times:
    """Times from numbers whose least is `first`, in a unit of `SECONDS_IN` or else in seconds."""
    scale = SECONDS_IN[unit or "s"]
    origin = first * scale if scale >= 1 else first / round(1 / scale)
    precision = float(np.spacing(np.abs(numbers[np.isfinite(numbers)]).max())) * scale
    return Times(label, (numbers - first) * scale, origin, False, precision, unit is not None)


def in_single_precision(times: Times) -> Times:
    """Counted times that were stored as float32."""
    return replace(times, precision=times.precision * _SINGLE_TO_DOUBLE)


def implied_unit(said: str, first: float) -> str | None:
    """The unit of a count that names none, if the words `said` or its size leave only one."""
    if "mjd" in said or ("date" in said and 2e4 < first < 1e6):
        return "d"
    fine = (key for key in ("ms", "us", "ns") if 6e8 < first * SECONDS_IN[key] < 4e9)
    return next(fine, None)


def names_unix(said: str) -> bool:
    return any(word in said for word in ("unix", "posix", "utc"))


def seems_unix(said: str, seconds: float) -> bool:
    """For a count that names neither scale. As GPS time it would lie over a year ahead."""
    return "epoch" in said or seconds > float(unix_to_gps(time.time())) + _YEAR


def is_impossible(times: Times, scale_named: bool) -> bool:
    """Whether a count ends too far ahead to be a date, even as Unix time. Clock ticks do."""
    ahead = _YEARS_AHEAD_IF_NAMED if scale_named else _YEARS_AHEAD
    end = times.origin + float(np.nanmax(times.seconds))
    return times.origin >= EARLIEST_GPS and end > time.time() + ahead * _YEAR


def could_be_ticks(numbers: Floats, unit_named: bool) -> bool:
    """A clock's ticks are whole, and have no unit."""
    return not unit_named and np.array_equal(numbers, numbers.round(), equal_nan=True)


def on_gps_scale(times: Times, start: float) -> Times:
    """Times whose origin is the GPS time `start`. If that moves them, they were Unix times."""
    seconds = times.seconds
    if start != times.origin:  # Unix time stands still in a leap second.
        seconds = seconds + np.round(unix_to_gps(times.origin + seconds) - start - seconds)
    return replace(times, seconds=seconds, origin=start, absolute=True, unit_known=True)
