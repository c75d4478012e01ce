"""The reduction over time as a row of small bars, each of which opens its stretch."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from dash import html

from crosstalk import Course
from crosstalk.typing import Span

from ..state.times import span_text, utc_range
from ..text.reductions import change_text, factor_text
from . import controls

Zoom = Callable[[Span], dict[str, Any]]  # the edits that show a stretch of time

_LEAST_TOP = 1.5  # the factor of a full bar, so that no gain does not look like one
_LEAST_HEIGHT = 0.08


def strip(course: Course, zoom: Zoom) -> html.Div:
    """A bar's height is the log of its factor. A weak one opens its whole weak run."""
    start, length = course.spans[0, 0], np.ptp(course.spans) or 1.0
    top = math.log(max(course.factor.max(), _LEAST_TOP))
    bars = []
    rows = zip(course.spans.tolist(), course.factor.tolist(), course.mean_db.tolist(), strict=True)
    for (first, last), factor, decibels in rows:
        weak, worse = (
            next((it for it in spans if it[0] < (first + last) / 2 < it[1]), None)
            for spans in (course.weak, course.worse)
        )
        when = utc_range((first, last), 0 if last - first > 10 else 2) or span_text((first, last))
        said = f"{when}: {factor_text(factor)}×, {change_text(decibels)} dB"
        style = {
            "left": f"{100 * (first - start) / length:.2f}%",
            "width": f"{100 * (last - first) / length:.2f}%",
            "--share": f"{100 * max(math.log(factor) / top, _LEAST_HEIGHT):.0f}%",
        }
        bars.append(
            controls.button(
                None,
                zoom(weak or (first, last)),
                "bar worse" if worse else "bar weak" if weak else "bar",
                style=style,
                title=said,
                tabIndex=0 if weak and weak[0] == first else -1,
            )
        )
    return html.Div(bars, className="strip")
