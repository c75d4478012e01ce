"""The paper's grid of rho_1j, under the multiple coherence."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crosstalk import Coherence, JointCoherence
from crosstalk.typing import Floats, Span

from . import parts
from .parts import Figure, Viewport
from .thinning import highest, log_columns

# Viridis, fading into the page where there is nothing.
HEAT = [
    [0, "rgba(128,140,160,0.08)"],
    [0.25, "#3b528b"],
    [0.5, "#21918c"],
    [0.75, "#5ec962"],
    [1, "#fde725"],
]

_TOP_ROW = 1.35  # the multiple coherence's height, in panels
_HEATMAP_ROW = 0.16
_HEATMAP_CELLS = 60_000


def grid_shape(witnesses: int, columns: int) -> tuple[int, int]:
    """Rows and columns of panels."""
    across = (
        1
        if witnesses <= 3
        else 2
        if witnesses <= 6 or columns < 700
        else 3
        if witnesses <= 12
        else 4
    )
    return math.ceil(witnesses / across), across


def grid_figure(coherence: Coherence, joint: JointCoherence | None, viewport: Viewport) -> Figure:
    """One panel a witness. `joint` is None until the multiple coherence has been measured."""
    view = band_range(coherence, viewport)
    down, across = grid_shape(len(coherence), viewport.columns)
    traces, layout = _top_row(coherence, joint, view, viewport)
    heights = parts.domains([_TOP_ROW, 0.1, *[1] * down], 0.27 / (down + 2))
    layout["yaxis"]["domain"] = heights[0]
    # As a line of the grid, the threshold costs far less to draw than as a trace in each panel.
    level = viewport.scaled([coherence.threshold]).tolist()
    guide = {"tickvals": level, "showgrid": True, "griddash": "dash", "gridcolor": parts.GUIDE}
    for row in range(down):
        axis = parts.coherence_axis(viewport.symbol, domain=heights[row + 2], anchor="x2")
        layout[parts.axis_key("y", row + 1)] = axis | {"minor": guide, "showgrid": False}
    for column, width in enumerate(reversed(parts.domains([1] * across, 0.035))):
        lowest = (len(coherence) - 1 - column) // across + 1
        axis = parts.frequency_axis(view, domain=width, anchor=parts.axis_id("y", lowest))
        layout[parts.axis_key("x", column + 1)] = axis
    for index, (name, values) in enumerate(coherence.items()):
        x, y = parts.axis_id("x", index % across + 1), parts.axis_id("y", index // across + 1)
        colour, place = viewport.colour(name), {"xaxis": x, "yaxis": y, "showlegend": False}
        pixels = viewport.columns // across
        traces.append(
            coherence_trace(coherence, values, name, colour, view, viewport, pixels) | place
        )
        layout["annotations"].append(
            parts.panel_title(parts.channel_label(name, colour, 120 // across), x, y)
        )
    return {"data": traces, "layout": layout}


def heatmap_figure(
    coherence: Coherence, joint: JointCoherence | None, names: Sequence[str], viewport: Viewport
) -> Figure:
    """One row a witness, blank under the threshold. A cell holds the highest of its bands."""
    view = band_range(coherence, viewport)
    traces, layout = _top_row(coherence, joint, view, viewport)
    # Two pixels to a cell, so that scaling the image drops none.
    bounds = log_columns(
        coherence.frequencies, view, min(viewport.columns // 3, _HEATMAP_CELLS // len(names))
    )
    rows = np.stack([coherence[name][: bounds[-1]] for name in names])
    cells = np.fmax.reduceat(rows, bounds[:-1], axis=1)
    traces.append(
        {
            "type": "heatmap",
            "x": parts.encoded(
                np.maximum(coherence.edges[bounds], min(view[0], coherence.band_width / 4))
            ),
            "y": parts.row_labels(names),
            "z": parts.encoded(
                viewport.scaled(np.where(cells > coherence.threshold, cells, np.nan))
            ),
            "zmin": 0,
            "zmax": 1,
            "yaxis": "y2",
            "colorscale": HEAT,
            "colorbar": {
                "title": {"text": viewport.symbol},
                "thickness": 10,
                "outlinewidth": 0,
                "lenmode": "pixels",
                "len": 200,
            },
            "hoverongaps": False,
            "hovertemplate": "%{y}<br>%{z:.3f} at %{x:.5~g} Hz<extra></extra>",
        }
    )
    top, bottom = parts.domains(
        [_TOP_ROW, _HEATMAP_ROW * max(len(names), 10)], 0.6 / max(len(names), 15)
    )
    layout["yaxis"]["domain"] = top
    layout["xaxis"] = parts.frequency_axis(view, anchor="y2")
    layout["yaxis2"] = {
        "type": "category",
        "domain": bottom,
        "range": [len(names) - 0.5, -0.5],
        "dtick": 1,
        "fixedrange": True,
        "automargin": True,
    }
    return {"data": traces, "layout": layout}


def band_range(coherence: Coherence, viewport: Viewport) -> Span:
    return viewport.frequency_range(float(coherence.frequencies[0]), float(coherence.edges[-1]))


def coherence_trace(
    coherence: Coherence,
    values: Floats,
    name: str,
    colour: str,
    view: Span,
    viewport: Viewport,
    pixels: int,
) -> dict[str, Any]:
    """The highest band in each pixel; single bands, where there is room, as steps."""
    kept = highest(values, log_columns(coherence.frequencies, view, pixels))
    single = len(kept) < pixels / 10
    kept = kept[np.isfinite(values[kept])] if single else kept
    return parts.line(
        coherence.frequencies[kept],
        viewport.scaled(values[kept]),
        name,
        colour,
        fill="tozeroy",
        fillcolor=parts.translucent(colour, 0.25),
        **({"mode": "lines+markers", "marker": {"size": 4}} if single else {}),
    )


def threshold_trace(
    frequencies: ArrayLike, levels: ArrayLike, viewport: Viewport
) -> dict[str, Any]:
    look = {"color": parts.GUIDE, "width": 1, "dash": "dash"}
    return parts.line(
        frequencies, viewport.scaled(levels), "Threshold", "", line=look, hoverinfo="skip"
    )


def _top_row(
    coherence: Coherence, joint: JointCoherence | None, view: Span, viewport: Viewport
) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    multiple = joint.multiple if joint else np.full(len(coherence.frequencies), np.nan)
    name = (
        "Multiple coherence: all witnesses together"
        if joint
        else "Measuring the multiple coherence…"
    )
    traces = [
        coherence_trace(coherence, multiple, name, parts.AFTER, view, viewport, viewport.columns)
    ]
    if joint:
        bounds = log_columns(coherence.frequencies, view, viewport.columns)
        levels = coherence.joint_threshold(joint.ranks)
        kept = highest(levels, bounds)
        traces.append(threshold_trace(coherence.frequencies[kept], levels[kept], viewport))
        for dominated, label, symbol in (
            (joint.lines, "A line dominates", "triangle-down"),
            (joint.transients, "A transient dominates", "x"),
        ):
            flags = dominated.astype(float)
            marked = highest(flags, log_columns(coherence.frequencies, view, viewport.columns // 6))
            at = coherence.frequencies[marked[flags[marked] > 0]]
            marker = {"symbol": symbol, "size": 7, "color": parts.REMOVED}
            hover = f"{label} at %{{x}} Hz: anything with the same looks coherent<extra></extra>"
            if len(at):
                traces.append(
                    parts.line(
                        at,
                        np.full(len(at), 1.08),
                        label,
                        parts.REMOVED,
                        mode="markers",
                        marker=marker,
                        hovertemplate=hover,
                    )
                )
    layout = {
        "xaxis": parts.frequency_axis(view, anchor="y") | {"title": {"text": ""}},
        "yaxis": parts.coherence_axis(viewport.symbol, range=[0, 1.15]),
        "annotations": [],
        "showlegend": True,
        "hovermode": "x",
        "meta": {"zoom": "f"},
    }
    return traces, layout
