"""Ordinary and partial coherence, the witnesses against each other, and an impulse response."""

import numpy as np

from crosstalk.diagnosis import Delay, ImpulseResponse, Paths

from . import parts
from .parts import Figure, Viewport
from .scan import heatmap, row_axis
from .thinning import extremes

_MOST_IN_MATRIX = 16


def partial_figure(found: Paths, index: int, viewport: Viewport) -> Figure:
    f, colour = found.frequencies, viewport.colour(found.standings[index].witness)
    ordinary, partial = (viewport.scaled(it[index]) for it in (found.ordinary, found.partial))
    filled = {"fill": "tozeroy", "fillcolor": parts.translucent(colour, 0.25)}
    traces = [
        parts.line(f, ordinary, "Ordinary", "", line={"color": parts.BEFORE, "width": 2}),
        parts.line(f, partial, "Partial: the others taken out", colour, **filled),
    ]
    view = viewport.frequency_range(float(f[0]), float(f[-1] * 1.01))
    rows = [(1.0, parts.coherence_axis(f"Coherence {viewport.symbol}"))]
    x = parts.frequency_axis(view)
    return parts.stacked(traces, x, rows, "f", showlegend=True, hovermode="x unified")


def matrix_figure(found: Paths, viewport: Viewport) -> Figure:
    names = [standing.witness for standing in found.standings[:_MOST_IN_MATRIX]]
    count = len(names)
    labels = [f"{label}  {number}" for number, label in enumerate(parts.row_labels(names, 36), 1)]
    values = viewport.scaled(found.between[:count, :count])
    np.fill_diagonal(values, np.nan)
    numbers = [str(number) for number in range(1, count + 1)]
    trace = heatmap(numbers, labels, values, viewport.symbol, xgap=1, ygap=1)
    trace["hovertemplate"] = "%{y} with %{x}: %{z:.3f}<extra></extra>"
    across = row_axis(count) | {"range": [-0.5, count - 0.5]}
    title = parts.panel_title("Witness against witness, in this range", x="x", y="y")
    layout = {"xaxis": across, "yaxis": row_axis(count), "annotations": [title]}
    return {
        "data": [trace],
        "layout": layout | {"margin": {"b": 24, "t": 24}, "font": {"size": 11}},
    }


def impulse_figure(
    response: ImpulseResponse, name: str, delay: Delay | None, unit: str, viewport: Viewport
) -> Figure:
    scale, time_unit = (1.0, "s") if np.abs(response.lags).max() > 1 else (1e3, "ms")
    pixels = np.linspace(0, len(response.values), viewport.columns + 1).astype(int)
    kept = extremes(response.values, np.unique(pixels))
    lags, values = scale * response.lags[kept], response.values[kept]
    marks = [(0.0, "solid")] + ([(scale * delay.seconds, "dash")] if delay and delay.fits else [])
    upright = {"type": "line", "y0": 0, "y1": 1, "yref": "paper", "layer": "below"}
    unit = f"{parts.plain(unit, 30)} / s" if unit else "1 / s"
    layout = {
        "xaxis": parts.linear_axis(f"Lag of the target [{time_unit}]", (lags[0], lags[-1])),
        "yaxis": parts.linear_axis("", parts.linear_limits([values]), tickformat=".2~g"),
        "annotations": [parts.panel_title(f"Impulse response [{unit}]")],
        "shapes": [
            upright | {"x0": x, "x1": x, "line": {"color": parts.GUIDE, "width": 1, "dash": dash}}
            for x, dash in marks
        ],
        "margin": {"t": 24},
    }
    return {"data": [parts.line(lags, values, name, viewport.colour(name))], "layout": layout}
