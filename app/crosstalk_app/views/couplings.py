"""Bode plots of the couplings."""

from dataclasses import replace
from typing import Any

from dash import html

from crosstalk._strongest import strongest

from ..fields import Field
from ..figures.bode import bode_figure, coupling_unit
from ..link import FREQUENCIES
from ..page import controls
from ..page.scene import Scene, View

SHOWN: Field[tuple[str, ...]] = Field("bode", (), many=True)

_USUAL, _MOST = 2, 6


def draw(scene: Scene) -> Any:
    result = scene.need(scene.analysis.couplings)
    asked = list(dict.fromkeys(scene.link[SHOWN]))
    names = [name for name in asked if name in result.witnesses]
    notes = [
        controls.note(
            f"{name} is not among the witnesses in use, so it has no coupling.", look="warning"
        )
        for name in asked[:_MOST]
        if name not in names
    ]
    if len(names) > _MOST:
        notes.append(controls.note(f"Only the first {_MOST} are drawn.", look="warning"))
    ranked = strongest(result._bands, result.threshold, scene.link[FREQUENCIES])
    names = names[:_MOST] or [strength.name for strength in ranked[:_USUAL]]
    viewport = replace(scene.viewport, columns=scene.viewport.columns // min(len(names), 2))
    graphs = []
    for index, name in enumerate(names):
        unit = coupling_unit(result.original.unit, scene.dataset.channels.info(name).unit)
        graphs.append(
            scene.graph(
                f"bode-{index + 1}", bode_figure(result, name, unit, viewport), least_height=28
            )
        )
    about = (
        "From each witness to the target, with the others held fixed. A delay has a falling "
        "phase. Faded points were not subtracted."
    )
    return [*notes, html.Div(graphs, className="graphs"), controls.note(about)]


VIEW = View(
    "couplings",
    "Couplings",
    draw,
    fields=(SHOWN,),
    controls=(
        controls.dropdown(
            SHOWN, "Witnesses", lambda scene: scene.analysis.witnesses, "the two strongest in view"
        ),
    ),
)
