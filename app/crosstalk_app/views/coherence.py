"""The paper's grid of rho_1j, or a heatmap of it for many witnesses."""

import math
from typing import Any

from crosstalk import Coherence, JointCoherence
from crosstalk.unstable import clipped, runs

from ..figures.coherence import grid_figure, grid_shape, heatmap_figure
from ..state.fields import Field, choice
from ..state.link import FREQUENCIES
from ..text.wording import ranges
from ..ui import controls
from ..ui.view import View, ViewContext

LAYOUT = Field("layout", "auto", choice(("auto", "heatmap")), of_data=False)

_MOST_PANELS = 16
_MOST_ROWS = 100


def draw(context: ViewContext) -> Any:
    coherence = context.coherence()
    joint, names = context.defer(context.analysis.joint), list(coherence)
    about = (
        f"Each witness against {context.settings.target}, at F = {coherence.bins}. "
        "A pixel shows its highest band."
    )
    if len(names) <= _MOST_PANELS and context.link[LAYOUT] == "auto":
        plot = grid_figure(coherence, joint, context.viewport)
        height = 12 + 5.5 * grid_shape(len(names), context.viewport.columns)[0]
    else:
        about += " Bands under the threshold are blank."
        if len(names) > _MOST_ROWS:
            about += f" These are the strongest {_MOST_ROWS} of {len(names):,} in this range."
            names = [s.name for s in coherence.strongest(context.link[FREQUENCIES])[:_MOST_ROWS]]
        plot = heatmap_figure(coherence, joint, names, context.viewport)
        height = 14 + 1.15 * len(names)
    return [
        context.graph("coherence", plot, least_height=height),
        controls.note(about, _dominated(context, coherence, joint) if joint else ""),
    ]


def _dominated(context: ViewContext, coherence: Coherence, joint: JointCoherence) -> str:
    dominated = runs(joint.lines | joint.transients)
    spans = [(low, high) for low, high in coherence.edges[dominated].tolist()]
    if not (spans := clipped(spans, *(context.link[FREQUENCIES] or (0, math.inf)))):
        return ""
    return (
        f" One line or transient dominates {ranges(spans, 'Hz', most=3)}: "
        "there, anything with the same line looks coherent."
    )


VIEW = View(
    "coherence",
    "Coherence",
    draw,
    fields=(LAYOUT,),
    controls=(
        controls.scale_switch(),
        controls.segments(
            LAYOUT,
            "Show",
            {"auto": "panels", "heatmap": "heatmap"},
            {"auto": f"Panels for up to {_MOST_PANELS} witnesses"},
        ),
    ),
)
