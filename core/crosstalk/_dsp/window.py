"""The window that a fit looks through: tapered at the ends, and closed over holes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, special

from .._base.intervals import merged
from .._base.types import Flags, Floats, Span

_PROBES = 8192  # times at which the window is sampled for its statistics; by judgement
_OPEN_PROBES = 4096  # and those at which it is asked whether it is open


def ramp(x: Floats) -> Floats:
    """From 0 to 1 with three vanishing derivatives at both ends.

    Its leakage falls as 1/f^5, against 1/f^3 for a cosine, which short records of strain need.
    """
    x = np.clip(x, 0.0, 1.0)
    square = x * x  # the polynomial is the integral of 140 x^3 (1 - x)^3
    return square * square * (35 + x * (-84 + x * (70 - 20 * x)))


def kaiser(length: int, beta: float) -> Floats:
    """The periodic Kaiser window. scipy.signal has it too, but takes a second to import."""
    x = 2 * np.arange(length) / length - 1
    return special.i0(beta * np.sqrt(1 - x * x)) / special.i0(beta)


@dataclass(frozen=True)
class Window:
    """Times are seconds from the start of the span."""

    duration: float
    taper: float  # the fraction of the span in the two end ramps
    holes: tuple[Span, ...] = ()
    hole_ramp: float = 0.0
    equal_power: bool = False  # the squares of overlapping ramps add up to 1

    def apply(self, samples: Floats, rate: float, start: float = 0.0) -> None:
        """Multiply in place, touching only the samples where the window is not 1."""

        def index(time: float) -> int:
            return int(np.clip(np.ceil((time - start) * rate), 0, len(samples)))

        def close(first: float, last: float, width: float) -> None:
            samples[index(first) : index(last)] = 0
            for begin, edge, sign in ((first - width, first, -1), (last, last, 1)):
                if width > 0 and np.isfinite(edge):
                    a, b = index(begin), index(begin + width)
                    rise = ramp(sign * (start + np.arange(a, b) / rate - edge) / width)
                    samples[a:b] *= np.sin(np.pi / 2 * rise) if self.equal_power else rise

        if self.taper:
            close(-np.inf, 0.0, self.taper * self.duration / 2)
            close(self.duration, np.inf, self.taper * self.duration / 2)
        for first, last in self.holes:
            close(first, last, self.hole_ramp)

    def sampled(self, count: int, rate: float, start: float = 0.0) -> Floats:
        """The window at `count` times, and zero past the end of the span."""
        values = np.ones(count)
        self.apply(values, rate, start)
        values[max(0, int(np.ceil((self.duration - start) * rate))) :] = 0
        return values

    def times_at(self, shares: ArrayLike) -> Floats:
        """The times before which these shares of the open time lie, wherever the holes are."""
        times = np.linspace(0, self.duration, _OPEN_PROBES + 1)
        totals = np.concatenate([[0], np.cumsum(self._is_open + 1e-9)])
        return np.interp(np.multiply(shares, totals[-1]), totals, times)

    @property
    def open_share(self) -> float:
        return float(self._is_open.mean())

    @cached_property
    def _is_open(self) -> Flags:
        rate = _OPEN_PROBES / self.duration
        return self.sampled(_OPEN_PROBES, rate, 0.5 / rate) > 0

    def with_holes(self, holes: list[Span], hole_ramp: float) -> "Window":
        return replace(self, holes=tuple(merged(holes)), hole_ramp=hole_ramp)

    @cached_property
    def _power(self) -> Floats:
        rate = _PROBES / self.duration
        return self.sampled(_PROBES, rate, 0.5 / rate) ** 2

    @property
    def mean_square(self) -> float:
        return float(self._power.mean())

    @property
    def efficiency(self) -> float:
        """The share of bins that stay independent: mean(w^2)^2 / mean(w^4)."""
        fourth = float((self._power**2).mean())
        return self.mean_square**2 / fourth if fourth else 0.0

    @cached_property
    def _overlap(self) -> Floats:
        """How much two bins have in common, by their distance."""
        return np.abs(fft.rfft(self._power)) ** 2

    def independent_bins(self, bins: float) -> float:
        """How many of `bins` adjacent bins are independent. It tends to `bins * efficiency`."""
        overlap = self._overlap
        lags = np.arange(1, len(overlap))
        shared = (np.maximum(1 - lags / bins, 0) * overlap[1:]).sum() / overlap[0]
        return float(bins / (1 + 2 * shared))
