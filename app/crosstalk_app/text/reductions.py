"""The reduction in words, the same on the page, in a report and in the command."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crosstalk import Candidate, Comparison, Course, Reduction
from crosstalk.typing import Span

from .wording import format_number, signed


def reduction_of(comparison: Comparison | None, band: Span | None) -> Reduction | None:
    return comparison.reduction(*(band or (None, None))) if comparison else None


def course_of(comparison: Comparison | None, band: Span | None) -> Course | None:
    return comparison.over_time(*(band or (None, None))) if comparison else None


@dataclass(frozen=True, eq=False)
class Outcome:
    """A comparison's figures for one range: for the `whole` time, and its `course`."""

    comparison: Comparison
    band: Span | None
    whole: Reduction

    @cached_property
    def course(self) -> Course | None:
        return course_of(self.comparison, self.band)


def outcome_of(comparison: Comparison | None, band: Span | None) -> Outcome | None:
    """None if it has no figure for that range. The core would answer with its nearest bin."""
    low, high = band or (0, math.inf)
    if comparison is None or low > comparison.frequencies[-1]:
        return None
    whole = comparison.reduction(low, high)
    reaches = whole.low <= high + comparison.frequencies[1]
    return Outcome(comparison, band, whole) if reaches else None


def factor_text(factor: float, like: float | None = None) -> str:
    """With the digits that `like` gets."""
    size = like or factor
    if not 0.01 <= factor < 1e6:
        return format_number(factor, 2)
    return f"{factor:,.{0 if size >= 19.95 else 1 if size >= 1.995 else 2}f}"


def change_text(decibels: float, most_decimals: int = 2) -> str:
    """What one witness could do, or a cleaning did, to the power: negative for a gain."""
    size = abs(decibels)
    return signed(
        decibels, 1 if size >= 0.995 else 2 if size >= 0.00995 or not size else most_decimals
    )


def could_remove(candidate: Candidate) -> str:
    """In dB, with enough digits to show a narrow coupling."""
    return change_text(candidate.change_db, 4)


def middle_half(values: np.ndarray) -> Span:
    low, high = np.quantile(values, [0.25, 0.75]).tolist()
    return low, high


def poor_stretches(course: Course) -> tuple[int, int]:
    """How many gained much less than the typical one, and how many others got louder."""
    middles = course.spans.mean(axis=1)
    weak, worse = (
        sum(any(a < time < b for a, b in spans) for time in middles)
        for spans in (course.weak, course.worse)
    )
    return weak - worse, worse


def _poor_text(course: Course) -> str:
    counts = zip(poor_stretches(course), ("gained much less", "got louder"), strict=True)
    said = " and ".join(f"{number} {what}" for number, what in counts if number)
    return said and f" Of {len(course.spans)} stretches, {said}."


def sentences(comparison: Comparison | None, band: Span | None) -> list[str]:
    """The headline, for where there is no page."""
    if (outcome := outcome_of(comparison, band)) is None:
        return []
    whole, course = outcome.whole, outcome.course
    kind = "Held out" if whole.held_out else "In sample, which flatters"
    low, high = band or (whole.low, whole.high)
    where = f"from {format_number(low or whole.low, 2 if band is None else 6)} to "
    where += f"{format_number(min(high, outcome.comparison.frequencies[-1]), 6)} Hz"
    together = f"{factor_text(whole.factor)}× and {change_text(whole.mean_db)} dB"
    if course is None:
        return [f"{kind}, {where}: the rms reduction and the mean change are {together}."]
    typical = course.typical_factor
    return [
        f"{kind}, {where}: the rms typically falls {factor_text(typical)}×, and the power changes "
        f"by {change_text(course.typical_db)} dB on average over log frequency.",
        f"All the time together gives {together}.{_poor_text(course)}",
    ]
