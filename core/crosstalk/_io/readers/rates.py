"""The rate that a rounded step stands for."""

import functools
import math
from collections.abc import Iterator
from decimal import Decimal

import numpy as np

from .file import File


def round_rates(rate: float) -> Iterator[float]:
    """Rates near `rate` that an instrument might be set to, the likeliest first."""
    for digits in range(15):
        yield float(f"{rate:.{digits}e}")
        yield 1 / float(f"{1 / rate:.{digits}e}")
        if digits == 0:
            yield 2.0 ** round(math.log2(rate))
    yield rate


@functools.lru_cache(maxsize=256, typed=True)
def rate_of_step(step: float | np.floating) -> float:
    """The roundest rate whose step is `step`, to the precision of its type."""
    if not 1e-15 < step < 1e15:
        raise ValueError(f"its time step is {step}")
    precision = float(np.finfo(np.float32 if isinstance(step, np.float32) else np.float64).eps)
    rate = 1 / float(step)
    return next(tidy(r) for r in round_rates(rate) if abs(r / rate - 1) <= 1.01 * precision)


def written_precision(text: str) -> float:
    """Half the last digit of a written number."""
    return 0.5 * 10.0 ** int(Decimal(text).as_tuple().exponent)


def rate_of_written_step(file: File, text: str, scale: float = 1.0) -> float:
    """The rate for a step printed with few digits, such as 0.000488281 for 2048 Hz."""
    literal = rate_of_step(float(text) * scale)
    precision = written_precision(text) / float(text)
    if file.options.rate and abs(literal / file.options.rate - 1) <= min(precision, 0.02):
        return file.options.rate
    roundest = tidy(next(r for r in round_rates(literal) if abs(literal / r - 1) <= precision))
    if precision < 5e-5:
        return roundest
    if precision < 0.005 and abs(roundest / literal - 1) > 1e-9:
        file.note(
            f"its step of {text} gives {literal:.6g} Hz, but may be rounded: "
            f"if the rate is {roundest:g} Hz, use --rate {roundest:g}"
        )
    return literal


def tidy(rate: float) -> float:
    """50000 for 49999.99999999999, which is what 1 / 2e-5 gives."""
    short = float(f"{rate:.11e}")
    return short if abs(short / rate - 1) < 5e-16 else rate
