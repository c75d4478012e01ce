"""Bode plots of the couplings."""

from dataclasses import replace
from typing import Any

import numpy as np
from dash import html

from crosstalk import Result, Use
from crosstalk.typing import Span

from ..figures.bode import bode_figure, coupling_unit
from ..state.fields import Field
from ..state.link import FREQUENCIES
from ..ui import controls
from ..ui.view import View, ViewContext
from .evidence import strongest

SHOWN: Field[tuple[str, ...]] = Field("bode", (), many=True, names_channels=True)

_USUAL, _MOST = 2, 6


def draw(context: ViewContext) -> Any:
    result = context.require(context.analysis.couplings).result
    asked = list(dict.fromkeys(context.link[SHOWN]))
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
    names = names[:_MOST] or [it for it in strongest(context) if it in result.witnesses][:_USUAL]
    viewport = replace(context.viewport, columns=context.viewport.columns // min(len(names), 2))
    graphs = []
    for index, name in enumerate(names):
        unit = coupling_unit(result.original.unit, context.dataset.channels.info(name).unit)
        graphs.append(
            context.graph(
                f"bode-{index + 1}",
                bode_figure(result, name, unit, viewport),
                least_height=26,
                pixels=viewport.columns - 50,
            )
        )
    about = (
        "From each witness to the target, with the others held fixed. A delay has a falling "
        "phase. Faded estimates were not subtracted, and have a phase only if significant."
    )
    uses = [_uses(result, name, context.link[FREQUENCIES]) for name in names]
    return [
        *notes,
        html.Div(graphs, className="graphs"),
        controls.note(" ".join(["Bands in view.", *uses])),
        controls.note(about),
    ]


def _uses(result: Result, name: str, frequencies: Span | None) -> str:
    codes, counts = np.unique(
        result.use[name][result.bands.within(frequencies)], return_counts=True
    )
    said = (
        f"{number:,} {Use(code).name.lower().replace('_', ' ')}"
        for code, number in zip(codes, counts, strict=True)
        if code != Use.ABOVE_NYQUIST
    )
    return f"{name}: {', '.join(said) or 'all above its Nyquist frequency'}."


VIEW = View(
    "couplings",
    "Couplings",
    draw,
    fields=(SHOWN,),
    controls=(
        controls.dropdown(
            SHOWN,
            "Witnesses",
            lambda context: context.analysis.witnesses,
            "the two strongest in view",
        ),
    ),
)
