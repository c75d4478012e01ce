"""A stretch of time before and after cleaning: its Q transform, over its whitened series."""

from collections.abc import Sequence

import numpy as np

from crosstalk import Channel
from crosstalk.diagnosis import TimeFrequencyMap

from . import parts
from .parts import Figure, Viewport
from .scan import heatmap
from .series import in_view

_LEAST_TOP = 25.0  # of the colour scale: the energy at which Omega scans saturate


def transient_figures(
    maps: Sequence[TimeFrequencyMap], series: Sequence[Channel], origin: float, viewport: Viewport
) -> dict[str, Figure]:
    """ "before" and "after", on the same scales. The viewport's times are those of the maps."""
    view = viewport.times or (0.0, 1.0)
    drawn = [in_view(it, view, origin, viewport.columns) for it in series]
    limits = parts.linear_limits([values for _, values, _ in drawn])
    top = max(_LEAST_TOP, *(float(np.quantile(np.nan_to_num(it.values), 0.99)) for it in maps))
    bar = {"len": 0.64, "y": 1, "yanchor": "top", "title": {"text": "Energy", "side": "right"}}
    figures = {}
    looks = {"before": parts.BEFORE, "after": parts.AFTER}
    for (name, colour), found, (x, y, look) in zip(looks.items(), maps, drawn, strict=True):
        picture = heatmap(
            found.times + (series[0].start - origin),
            found.frequencies,
            found.values,
            "Energy",
            zmax=top,
            colorscale="Viridis",
            colorbar=bar,
            hovertemplate="%{z:.3~g} at %{x:.8~g} s, %{y:.3~g} Hz<extra></extra>",
        )
        line = parts.line(x, y, name.title(), colour, yaxis="y2", fillcolor=colour, **look)
        rows = [
            (2.0, parts.frequency_axis((found.frequencies[0], found.frequencies[-1]))),
            (1.0, parts.linear_axis("Whitened", limits, nticks=5)),
        ]
        axis = parts.linear_axis(parts.time_title(origin), view, exponentformat="none", nticks=6)
        title = [parts.panel_title(f"<b>{name.title()}</b>")]
        figures[name] = parts.stacked(
            [picture, line], axis, rows, "t", annotations=title, showlegend=False, margin={"t": 22}
        )
    return figures
