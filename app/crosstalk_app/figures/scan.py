"""Each scanned channel's significant coherence, as a row of a heatmap."""

from typing import Any

import numpy as np

from crosstalk import Scan

from . import parts
from .coherence import HEAT
from .parts import Figure, Viewport

# All that is not zero is significant, so even the weakest must show.
_SIGNIFICANT = [HEAT[0], [1e-5, "rgba(100,170,230,0.3)"], *HEAT[1:]]


def scan_figure(found: Scan, names: list[str], viewport: Viewport) -> Figure:
    edges, shares = found.shares(names, viewport.columns // 3)
    view = viewport.frequency_range(*found.frequency_range)
    trace = heatmap(edges, parts.row_labels(names), viewport.scaled(shares), viewport.symbol) | {
        "colorscale": _SIGNIFICANT,
        "hovertemplate": "%{y}<br>%{z:.3~g} at %{x:.5~g} Hz<extra></extra>",
    }
    rows = [(1.0, row_axis(len(names)))]
    return parts.stacked([trace], parts.frequency_axis(view), rows, "f", margin={"t": 8})


def heatmap(x: Any, y: Any, z: np.ndarray, title: str, **more: Any) -> dict[str, Any]:
    """From 0 to 1, unless `more` says otherwise. `x` and `y` are arrays or lists of labels."""
    bar = {"title": {"text": title}, "thickness": 10, "outlinewidth": 0, **more.pop("colorbar", {})}
    x, y = (it if isinstance(it, list) else parts.encoded(it) for it in (x, y))
    scale = {"zmin": 0, "zmax": 1, "colorscale": HEAT, "colorbar": bar, "hoverongaps": False}
    return {"type": "heatmap", "x": x, "y": y, "z": parts.encoded(z), **scale, **more}


def row_axis(count: int) -> dict[str, Any]:
    look = {"dtick": 1, "fixedrange": True, "automargin": True, "showgrid": False}
    return {"type": "category", "range": [count - 0.5, -0.5], **look}
