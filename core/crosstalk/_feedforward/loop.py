"""The real-time loop that a filter is for, and the limits that the filter must keep."""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from .._base.errors import CrosstalkError
from .._base.types import Complexes, Floats, Span, is_number
from .actuator import Actuator

MOST_SECTIONS = 10  # fixed by foton, whose filters hold no more
_GREATEST_GAIN = 1e60  # by judgement: its square, times a spectrum, stays far within float64
_FASTEST = 1e12  # Hz, by judgement: beyond any converter
_NARROWEST = 4 / 3  # derived: from the first bin that a test resolves to the next


@dataclass(frozen=True, eq=False)
class Loop:
    actuator: Actuator
    rate: float
    delay: float
    max_sections: int
    max_q: float

    @classmethod
    def checked(cls, actuator: Any, rate: Any, delay: Any, max_sections: Any, max_q: Any) -> "Loop":
        if not (is_number(rate) and 0 < rate <= _FASTEST):
            raise CrosstalkError(
                f"the real-time rate is in Hz: give one above 0, up to {_FASTEST:g}, not {rate!r}"
            )
        if not (is_number(delay) and 0 <= delay < math.inf):
            raise CrosstalkError(f"the loop's delay is in seconds: give 0 or more, not {delay!r}")
        whole = isinstance(max_sections, Integral) and not isinstance(max_sections, bool)
        if not (whole and 1 <= max_sections <= MOST_SECTIONS):
            raise CrosstalkError(
                f"a foton filter holds at most {MOST_SECTIONS} sections: "
                f"give a whole number from 1 to {MOST_SECTIONS}, not {max_sections!r}"
            )
        if not (is_number(max_q) and max_q >= 1):
            raise CrosstalkError(f"the cap on Q must be 1 or more, not {max_q!r}")
        return cls(
            Actuator.of(actuator), float(rate), float(delay), int(max_sections), float(max_q)
        )

    def usable_range(self, asked: Span, tested: Span) -> Span:
        """The part of a range that a filter can act in, the actuator is known in, and is tested."""
        (low, high), (first, last) = asked, self.actuator.known
        top = min(high, last, tested[1], self.rate / 2)
        bottom = max(low, first, tested[0])
        if low >= self.rate / 2 or tested[0] * _NARROWEST >= self.rate / 2:
            raise CrosstalkError(
                f"a filter at {self.rate:.10g} Hz acts only below {self.rate / 2:.10g} Hz: "
                "choose a lower range, or a higher real-time rate"
            )
        if high <= tested[0] * _NARROWEST:
            raise CrosstalkError(
                f"the last quarter of the span can test a filter only above {tested[0]:.3g} Hz: "
                "choose a higher range, or a longer span"
            )
        if bottom >= top:
            raise CrosstalkError(
                f"the actuator is known from {first:.6g} to {last:.6g} Hz, which misses the range: "
                "choose a range within it, or another actuator"
            )
        gain = np.abs(self.response(np.geomspace(bottom, top, 9)[1:-1])).max()
        if not 1 / _GREATEST_GAIN < gain < _GREATEST_GAIN:
            raise CrosstalkError(f"the actuator's gain in the range is {gain:.3g}: check its units")
        return bottom, top

    def response(self, frequencies: Floats) -> Complexes:
        """From the filter's output to the target: the actuator, after the delay."""
        response = self.actuator.response(frequencies, self.rate)
        return response * np.exp(-2j * np.pi * self.delay * frequencies) if self.delay else response

    def warped(self, frequencies: Floats) -> Floats:
        """In rad/s: where an s-plane filter has the response that its bilinear image has here."""
        return 2 * self.rate * np.tan(np.pi * frequencies / self.rate)

    def s(self, frequencies: Floats) -> Complexes:
        return np.asarray(1j * self.warped(frequencies))
