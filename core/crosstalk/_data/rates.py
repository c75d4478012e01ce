"""The rate that a rounded step stands for."""

import functools
import math
from collections.abc import Iterator

import numpy as np


def round_rates(rate: float) -> Iterator[float]:
    """Rates near `rate` that an instrument might be set to, the likeliest first."""
    for digits in range(15):
        yield float(f"{rate:.{digits}e}")
        yield 1 / float(f"{1 / rate:.{digits}e}")
        if digits == 0:
            yield 2.0 ** round(math.log2(rate))
    yield rate


def roundest_rate(rate: float, precision: float) -> float:
    """The likeliest rate that differs from `rate` by at most the fraction `precision`."""
    return next(tidy(r) for r in round_rates(rate) if abs(r / rate - 1) <= precision)


@functools.lru_cache(maxsize=256, typed=True)
def rate_of_step(step: float | np.floating) -> float:
    """The roundest rate whose step is `step`, to the precision of its type."""
    if not 1e-15 < step < 1e15:
        raise ValueError(f"its time step is {step}")
    precision = float(np.finfo(np.float32 if isinstance(step, np.float32) else np.float64).eps)
    return roundest_rate(1 / float(step), 1.01 * precision)


def tidy(rate: float) -> float:
    """50000 for 49999.99999999999, which is what 1 / 2e-5 gives."""
    short = float(f"{rate:.11e}")
    return short if abs(short / rate - 1) < 5e-16 else rate
