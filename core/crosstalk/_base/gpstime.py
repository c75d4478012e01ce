"""GPS time and UTC, from a built-in table of leap seconds."""

from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.typing import ArrayLike

from .types import Floats

_GPS_EPOCH = datetime(1980, 1, 6, tzinfo=UTC)
_EPOCH_AS_UNIX = _GPS_EPOCH.timestamp()

# The months that began just after a leap second. Add one when IERS Bulletin C announces it.
_LEAP_MONTHS = (
    "1981-07 1982-07 1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 "
    "1994-07 1996-01 1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 2017-01"
)
_LEAPS_AS_UNIX = np.array(_LEAP_MONTHS.split(), "M8[M]").astype("M8[s]").astype(np.float64)
_LEAPS_AS_GPS = _LEAPS_AS_UNIX - _EPOCH_AS_UNIX + np.arange(len(_LEAPS_AS_UNIX))


def unix_to_gps(seconds: ArrayLike) -> Floats:
    """GPS times of Unix times, which do not count leap seconds."""
    unix = np.asarray(seconds, dtype=np.float64)
    return unix - _EPOCH_AS_UNIX + np.searchsorted(_LEAPS_AS_UNIX, unix, side="right")


def utc_to_gps(moment: datetime) -> float:
    """The GPS time of a moment. One without a time zone is in UTC.

    Examples
    --------
    >>> from datetime import datetime
    >>> crosstalk.utc_to_gps(datetime(2015, 9, 14, 9, 50, 45))
    1126259462.0
    """
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=UTC)
    return float(unix_to_gps(moment.replace(microsecond=0).timestamp())) + moment.microsecond / 1e6


def gps_to_utc(gps: float) -> datetime:
    """The moment of a `gps` time. `datetime` has no 23:59:60, so a leap second repeats 23:59:59.

    Examples
    --------
    >>> print(crosstalk.gps_to_utc(1126259462))
    2015-09-14 09:50:45+00:00
    """
    leaps = int(np.searchsorted(_LEAPS_AS_GPS, gps, side="right"))
    return _GPS_EPOCH + timedelta(seconds=float(gps) - leaps)
