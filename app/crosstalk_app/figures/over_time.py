"""Coherence, gain and power against time."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from crosstalk import Course
from crosstalk.diagnosis import GainHistory, TimeFrequencyMap
from crosstalk.unstable import shifted

from . import parts
from .parts import Figure, Viewport
from .scan import heatmap

_LEAST_TOP_DB, _MOST_TOP_DB = 15, 40


def coupling_figure(
    name: str,
    coherence: TimeFrequencyMap,
    gains: Mapping[str, GainHistory],
    start: float,
    origin: float,
    viewport: Viewport,
) -> Figure:
    """The maps' times count from `start`, and the axis from `origin`."""
    offset = start - origin
    values = viewport.scaled(coherence.values)
    bar = {"len": 0.58, "y": 1, "yanchor": "top"}
    traces = [_map(coherence, values, offset, viewport.symbol, ".2f", colorbar=bar)]
    for other, history in gains.items():
        colour, chosen = viewport.colour(other), other == name
        trace = parts.line(history.times + offset, history.gain, other, colour, yaxis="y2")
        errors = {"array": parts.encoded(history.error), "color": colour, "width": 0}
        look = {"color": colour, "width": 2.5 if chosen else 1.2}
        mode = "lines+markers" if chosen else "lines"
        traces.append(trace | {"mode": mode, "error_y": errors | {"thickness": 1}, "line": look})
    limits = parts.linear_limits([np.array([0.7, 1.3]), *(it.gain for it in gains.values())])
    rows = [(1.5, _frequencies(coherence)), (1, parts.linear_axis("Gain / its mean", limits))]
    times, legend = _times(coherence, offset, origin, viewport), {"font": {"size": 11}}
    return parts.stacked(traces, times, rows, "t", showlegend=True, legend=legend)


def spectrogram_figure(
    before: TimeFrequencyMap,
    after: TimeFrequencyMap,
    start: float,
    origin: float,
    viewport: Viewport,
) -> Figure:
    offset = start - origin
    known = before.values[np.isfinite(before.values)]
    top = np.clip(np.quantile(known, 0.995) if len(known) else 0, _LEAST_TOP_DB, _MOST_TOP_DB)
    scale = {"zmin": 0, "zmax": round(top), "colorscale": "Viridis"}
    traces = [
        _map(before, before.values, offset, "dB", ".1f", **scale),
        _map(after, after.values, offset, "dB", ".1f", yaxis="y2", showscale=False, **scale),
    ]
    rows = [(1.0, _frequencies(before)), (1.0, _frequencies(after) | {"matches": "y"})]
    titles = [parts.panel_title("Before"), parts.panel_title("After", y="y2")]
    times = _times(before, offset, origin, viewport)
    return parts.stacked(traces, times, rows, "t", annotations=titles, margin={"t": 20})


def course_figure(course: Course, origin: float) -> Figure:
    """The rms reduction of each stretch, as the page's strip has it."""
    middles = course.spans.mean(axis=1)
    traces = [parts.line(middles - origin, course.factor, "rms reduction", parts.AFTER)]
    traces[0] |= {"mode": "lines+markers", "marker": {"size": 5}}
    view = float(course.spans[0, 0] - origin), float(course.spans[-1, 1] - origin)
    shapes = [
        *parts.shading(shifted(course.weak, -origin), view, "Gained less", "rgba(230,159,0,0.25)"),
        *parts.shading(shifted(course.worse, -origin), view, "Got louder", parts.WORSE),
    ]
    rows = [(1.0, parts.log_axis("Before / after", parts.log_limits([course.factor, np.ones(1)])))]
    times = parts.linear_axis(parts.time_title(origin), view, exponentformat="none")
    return parts.stacked(traces, times, rows, "t", shapes=shapes, showlegend=True)


def _map(
    found: TimeFrequencyMap, values: np.ndarray, offset: float, title: str, digits: str, **more: Any
) -> dict[str, Any]:
    hover = f"%{{z:{digits}}} at %{{x:.6~g}} s, %{{y:.4~g}} Hz<extra></extra>"
    return heatmap(
        found.times + offset, found.frequencies, values, title, hovertemplate=hover, **more
    )


def _frequencies(found: TimeFrequencyMap) -> dict[str, Any]:
    low, second, high = found.frequencies[[0, 1, -1]].tolist()
    return parts.frequency_axis((max(low, second / 3), high))


def _times(
    found: TimeFrequencyMap, offset: float, origin: float, viewport: Viewport
) -> dict[str, Any]:
    whole = (found.times[[0, -1]] + offset).tolist()
    ends = [
        z if math.isfinite(z) else w for z, w in zip(viewport.times or whole, whole, strict=True)
    ]
    return parts.linear_axis(parts.time_title(origin), (ends[0], ends[1]), exponentformat="none")
