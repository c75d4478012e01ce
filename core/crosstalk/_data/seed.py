"""Rates and starts as seismic data state them, in miniSEED files and in ObsPy alike."""

import numpy as np
from numpy.typing import ArrayLike

from .._base.gpstime import unix_to_gps
from .._base.types import Floats
from .rates import rate_of_step

# Fixed by the formats: how a record begins in miniSEED 3, and in miniSEED 2 up to its year.
RECORD_SIGNATURE = rb"MS\x03|[\d \0]{6}[DRQM][ \0].{12}(\x07|.\x07|\x08)"


def seed_rate(rate: float) -> float:
    if rate == float(np.float32(rate)):  # miniSEED 2 keeps an uneven rate as float32.
        rate = float(str(np.float32(rate)))
    return rate_of_step(1 / rate)


def seed_starts(nanoseconds: ArrayLike) -> Floats:
    """The GPS times of Unix times in whole nanoseconds."""
    whole, parts = np.divmod(nanoseconds, 10**9)
    return unix_to_gps(whole) + parts / 1e9
