"""The paper's grid of rho_1j, or a heatmap of it for many witnesses."""

import math
from contextlib import suppress
from typing import Any

from crosstalk import Coherence, CrosstalkError, JointCoherence
from crosstalk.unstable import clipped, runs

from ..figures.coherence import grid_figure, grid_shape, heatmap_figure
from ..state.fields import Field, choice
from ..state.link import FREQUENCIES
from ..text.wording import count, format_number
from ..ui import controls
from ..ui.view import View, ViewContext
from ..work.tasks import Task, no_size
from .evidence import diagnosis_of

LAYOUT = Field("layout", "auto", choice(("auto", "heatmap")), of_data=False)
GRID = Field("grid", "gated", choice(("gated", "paper")), of_data=False)

_MOST_PANELS = 16
_MOST_ROWS = 100
_HIDDEN = 0.25  # of the power


def draw(context: ViewContext) -> Any:
    is_papers = context.link[GRID] == "paper" or not context.settings.gating
    task = context.analysis.coherence if is_papers else _gated(context)
    coherence = context.thresholded(context.require(task))
    joint = context.defer(Task(f"joint:{task.key}", Coherence.joint, (task,), no_size))
    names = list(coherence)
    about = (
        f"Each witness against {context.settings.target}, at F = {coherence.bins}, with loud "
        f"moments {'kept' if task is context.analysis.coherence else 'turned down'}."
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
        *([] if is_papers else _too_wide(context, coherence, names[:_MOST_PANELS])),
    ]


def _gated(context: ViewContext) -> Task[Coherence]:
    tasks = diagnosis_of(context)
    try:
        context.require(tasks.diagnosis)
    except CrosstalkError:  # the span is too short to tell what is loud
        return context.analysis.coherence
    return tasks.coherence


def _too_wide(context: ViewContext, coherence: Coherence, names: list[str]) -> list[Any]:
    """The first band spans many octaves, so it can hide what the findings show in it."""
    zoom, top = context.link[FREQUENCIES], float(coherence.edges[1])
    with suppress(CrosstalkError):
        diagnosis = context.look_up(diagnosis_of(context).diagnosis)
        if diagnosis and not (zoom and zoom[0] >= top):
            shares = diagnosis.shares(names, (0, top))[1].mean(axis=1)
            if (shares - [coherence[name][0] for name in names] > _HIDDEN).any():
                text = f"Under {format_number(top, 2)} Hz, one band hides some coherence: "
                return [controls.note(text, "Overview or a smaller F shows it.")]
    return []


def _dominated(context: ViewContext, coherence: Coherence, joint: JointCoherence) -> str:
    dominated = runs(joint.lines | joint.transients)
    spans = [(low, high) for low, high in coherence.edges[dominated].tolist()]
    if not (spans := clipped(spans, *(context.link[FREQUENCIES] or (0, math.inf)))):
        return ""
    return f" One line or transient dominates {count(len(spans), 'marked range')}."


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
