"""The paper's grid of rho_1j, or a heatmap of it for many witnesses."""

import math
from typing import Any

from crosstalk import Coherence, CrosstalkError, JointCoherence
from crosstalk.unstable import clipped, runs

from ..figures.coherence import grid_figure, grid_shape, heatmap_figure
from ..state.fields import Field, choice
from ..state.link import FREQUENCIES
from ..text.wording import ranges
from ..ui import controls
from ..ui.view import View, ViewContext
from ..work.tasks import Task, no_size
from .evidence import diagnosis_of

LAYOUT = Field("layout", "auto", choice(("auto", "heatmap")), of_data=False)
GRID = Field("grid", "gated", choice(("gated", "paper")), of_data=False)

_MOST_PANELS = 16
_MOST_ROWS = 100


def draw(context: ViewContext) -> Any:
    is_papers = context.link[GRID] == "paper" or not context.settings.gating
    task = context.analysis.coherence if is_papers else _gated(context)
    coherence = context.thresholded(context.require(task))
    joint = context.defer(Task(f"joint:{task.key}", Coherence.joint, (task,), no_size))
    names = list(coherence)
    about = (
        f"Each witness against {context.settings.target}, at F = {coherence.bins}, with loud "
        f"moments {'kept' if task is context.analysis.coherence else 'turned down'}. "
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


def _gated(context: ViewContext) -> Task[Coherence]:
    tasks = diagnosis_of(context)
    try:
        context.require(tasks.diagnosis)
    except CrosstalkError:  # the span is too short to tell what is loud
        return context.analysis.coherence
    return tasks.coherence


def _dominated(context: ViewContext, coherence: Coherence, joint: JointCoherence) -> str:
    dominated = runs(joint.lines | joint.transients)
    spans = [(low, high) for low, high in coherence.edges[dominated].tolist()]
    if not (spans := clipped(spans, *(context.link[FREQUENCIES] or (0, math.inf)))):
        return ""
    return (
        f" One line or transient dominates {ranges(spans, 'Hz', most=2)}: "
        "there, anything with the same line looks coherent."
    )


VIEW = View(
    "coherence",
    "Coherence",
    draw,
    fields=(LAYOUT, GRID),
    controls=(
        controls.scale_switch(),
        controls.segments(
            GRID,
            "Loud moments",
            {"gated": "turned down", "paper": "kept, as in the paper"},
            {"gated": "As in the findings", "paper": "The paper's ungated grid"},
        ),
        controls.segments(
            LAYOUT,
            "Show",
            {"auto": "panels", "heatmap": "heatmap"},
            {"auto": f"Panels for up to {_MOST_PANELS} witnesses"},
        ),
    ),
)
