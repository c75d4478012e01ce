"""A cleaning's summary as JSON, and its figures in words."""

import math
from dataclasses import asdict
from typing import Any

from crosstalk import Comparison, Course, Summary, __version__
from crosstalk.typing import Span
from crosstalk.unstable import listed

from ..state.settings import Settings
from .reductions import course_of, reduction_of
from .wording import count

FORMAT_VERSION = 1

_LISTED_RANGES = 6


def summary_record(summary: Summary, settings: Settings, band: Span | None) -> dict[str, Any]:
    """Times are seconds on the channels' own axis. A figure that was not measured is null."""

    def figures(comparison: Comparison | None) -> dict[str, Any] | None:
        if (reduction := reduction_of(comparison, band)) is None:
            return None
        return {key: _finite(value) for key, value in asdict(reduction).items()}

    return {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "settings": settings.record(),
        "series": asdict(summary.series),
        "witnesses": summary.witnesses,
        "held_out": figures(summary.held_out),
        "held_out_on": summary.held_out_on,
        "in_sample": figures(summary.in_sample),
        "worse": summary.held_out.worse if summary.held_out else None,
        "over_time": _course_record(course_of(summary.held_out, band)),
        "warnings": summary.warnings,
        "skipped": summary.skipped,
        "gates": summary.gates,
        "gaps": summary.gaps,
        "repairs": summary.repairs,
        "segments": summary.segments and asdict(summary.segments),
    }


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _course_record(course: Course | None) -> dict[str, Any] | None:
    if course is None:
        return None
    rows = zip(course.spans.tolist(), course.factor.tolist(), course.mean_db.tolist(), strict=True)
    return {
        "low": course.low,
        "high": course.high,
        "typical_db": _finite(course.typical_db),
        "typical_factor": _finite(course.typical_factor),
        "worse": course.worse,
        "weak": course.weak,
        "stretches": [
            {"start": start, "end": end, "factor": _finite(factor), "mean_db": _finite(mean_db)}
            for (start, end), factor, mean_db in rows
        ],
    }


def seconds(duration: float) -> str:
    return f"{duration:,.0f} s" if duration >= 1000 else f"{duration:.4g} s"


def stretches(spans: list[Span]) -> str:
    total = sum(last - first for first, last in spans)
    return f"{count(len(spans), 'stretch', 'stretches')} ({seconds(total)})"


def frequency_ranges(ranges: list[Span]) -> str:
    return listed([f"{low:.4g} to {high:.4g} Hz" for low, high in ranges], _LISTED_RANGES, ", ")
