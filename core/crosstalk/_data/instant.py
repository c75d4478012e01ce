"""Times that are finer than a float. A GPS time has steps of 0.24 µs: 30 samples at 125 MHz."""

import math
from typing import Any

_COARSE = 0.1  # of a sample, by judgement: a float with finer steps can tell the samples apart


class Instant(float):
    """A float that remembers what rounding took from it, through sums, differences and order.

    In all else it is the nearest float, so code that handles times need not know of it.
    """

    rest = 0.0

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, int | float):
            return float(self) + other
        if not math.isfinite(other):
            return float(other)
        parts = float(self), self.rest, float(other), getattr(other, "rest", 0.0)
        total = Instant(math.fsum(parts))
        total.rest = math.fsum([*parts, -float(total)])
        return total

    __radd__ = __add__

    def __neg__(self) -> "Instant":
        opposite = Instant(-float(self))
        opposite.rest = -self.rest
        return opposite

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __lt__(self, other: Any) -> Any:
        return (self - other) * 1 < 0  # the product is a plain number

    def __le__(self, other: Any) -> Any:
        return (self - other) * 1 <= 0

    def __gt__(self, other: Any) -> Any:
        return (self - other) * 1 > 0

    def __ge__(self, other: Any) -> Any:
        return (self - other) * 1 >= 0


def fine_enough(start: float, rate: float) -> float:
    """A channel's start, as an `Instant` if floats near it cannot tell its samples apart."""
    if isinstance(start, Instant) or not math.ulp(start) * rate > _COARSE:
        return start
    return Instant(start)


def as_time(time: Any) -> float:
    """Like `float`, but an `Instant` stays one."""
    return time if isinstance(time, Instant) else float(time)
