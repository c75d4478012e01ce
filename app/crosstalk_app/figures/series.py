"""Time series before and after cleaning, over the witnesses that were asked for."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from crosstalk import Channel
from crosstalk.typing import Floats, Span
from crosstalk.unstable import shifted

from . import parts
from .parts import Figure, Viewport
from .thinning import envelope

SHADES = {
    "Gated": "rgba(230,159,0,0.28)",
    "Gap": "rgba(128,140,160,0.3)",
    "Witness repaired": "rgba(0,158,115,0.28)",
}

_PIXELS_TO_A_DOT = 6
_SAMPLES_TO_A_PIXEL = 2


def series_figure(
    before: Channel,
    after: Channel,
    witnesses: Sequence[Channel],
    shaded: Mapping[str, Sequence[Span]],
    origin: float,
    viewport: Viewport,
    *,
    white: bool = False,
) -> Figure:
    """`shaded` has spans under the names in SHADES. The axis counts from `origin`."""
    first, last = viewport.times or (-math.inf, math.inf)
    first = first if math.isfinite(first) else min(before.start - origin, last - 1 / before.rate)
    view = first, last if math.isfinite(last) else max(before.end - origin, first + 1 / before.rate)
    unit = f" [{parts.plain(before.unit, 20)}]" if before.unit else ""

    def trace(channel: Channel, name: str, colour: str, row: int) -> tuple[dict[str, Any], Floats]:
        times, values, look = in_view(channel, view, origin, viewport.columns)
        place = {"yaxis": parts.axis_id("y", row), "fillcolor": colour}
        return parts.line(times, values, name, colour, **place, **look), values

    original, noisy = trace(before, "Before", parts.BEFORE, 0)
    cleaned, quiet = trace(after, "After", parts.AFTER, 1)
    traces = [
        original,
        cleaned | {"yaxis": "y", "showlegend": False, "legendgroup": "after"},
        cleaned | {"legendgroup": "after"},
    ]
    rows = [
        (
            1.0,
            _amplitude_axis(f"Target{unit}", [noisy, quiet]),
        ),
        (1.0, _amplitude_axis(f"After{unit}", [quiet])),
    ]
    if white:  # each has a scale of its own, so one is not drawn over the other
        traces = [original, cleaned]
        rows = [(1.0, _amplitude_axis(it, [noisy, quiet])) for it in ("Before", "After")]
    labels = []
    for witness in witnesses:
        colour = viewport.colour(witness.name)
        line, samples = trace(witness, witness.name, colour, len(rows))
        traces.append(line | {"showlegend": False})
        label = parts.channel_label(witness.name, colour)
        labels.append(parts.panel_title(label, y=parts.axis_id("y", len(rows)), yshift=-2))
        rows.append(
            (
                0.7,
                _amplitude_axis(
                    f"[{parts.plain(witness.unit, 12)}]" if witness.unit else "", [samples]
                ),
            )
        )
    shapes = [
        shape
        for name, spans in shaded.items()
        for shape in parts.shading(shifted(spans, -origin), view, name, SHADES[name])
    ]
    axis = parts.linear_axis(
        parts.time_title(origin), view, exponentformat="none", hoverformat=".10~g"
    )
    legend = {"traceorder": "normal"}
    return parts.stacked(
        traces,
        axis,
        rows,
        "t",
        shapes=shapes,
        annotations=labels,
        hovermode="closest",
        legend=legend,
    )


def in_view(
    channel: Channel, view: Span, origin: float, columns: int
) -> tuple[Floats, Floats, dict[str, Any]]:
    """Single samples where there is room, and otherwise the outline of each pixel's extremes."""
    offset = channel.start - origin
    first, last = (min(max((time - offset) * channel.rate, 0), len(channel)) for time in view)
    begin = max(math.floor(first) - 1, 0)
    samples = channel.samples[begin : math.ceil(last) + 1]
    offset += begin / channel.rate
    if len(samples) > _SAMPLES_TO_A_PIXEL * columns:
        indices, values = parts.outline(*envelope(samples, columns))
        return offset + indices / channel.rate, values, {"fill": "toself", "hoveron": "points"}
    dots = len(samples) < columns / _PIXELS_TO_A_DOT
    return (
        offset + np.arange(len(samples)) / channel.rate,
        np.where(np.isfinite(samples), samples, np.nan),
        {"mode": "lines+markers", "marker": {"size": 4}} if dots else {},
    )


def _amplitude_axis(title: str, arrays: Sequence[Floats]) -> dict[str, Any]:
    limits = parts.linear_limits(arrays)
    return parts.linear_axis(title, limits, nticks=6, tickformat=".9~g", automargin=True)
