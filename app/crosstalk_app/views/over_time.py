"""A coupling through the span, and spectrograms before and after."""

from typing import Any

from dash import html

from crosstalk.diagnosis import GainHistory
from crosstalk.unstable import percent

from ..figures.over_time import coupling_figure, spectrogram_figure
from ..figures.parts import time_origin
from ..state.fields import Field, choice
from ..ui import controls
from ..ui.view import View, ViewContext
from .evidence import WITNESS, chosen_witness, where, witness_menu, zoomed_diagnosis

SHOWN = Field("over_time", "coupling", choice(("coupling", "spectrograms")), of_data=False)


def draw(context: ViewContext) -> Any:
    return _coupling(context) if context.link[SHOWN] == "coupling" else _spectrograms(context)


def _coupling(context: ViewContext) -> Any:
    diagnosis = zoomed_diagnosis(context)
    found = context.require(diagnosis.diagnosis)
    name, notes = chosen_witness(context, context.require(diagnosis.strongest), found.witnesses)
    coherence, gains = context.require(diagnosis.over_time(name))
    if coherence is None:
        return html.P(f"{name} has too few samples in {where(context)}.", className="placeholder")
    start, origin = (
        found.original.start,
        time_origin(context.analysis.target.start),
    )
    plot = coupling_figure(name, coherence, gains, start, origin, context.viewport)
    about = (
        f"Above, the coherence of {name} with the target. Below, the gains in {where(context)}; "
        "bars are one standard error. Gated time is blank."
    )
    return [
        html.P(_steadiness(name, gains.get(name)), id="steadiness", className="statement"),
        *notes,
        context.graph("coupling", plot, least_height=28),
        controls.note(about),
    ]


def _steadiness(name: str, history: GainHistory | None) -> str:
    if history is None:
        return f"{name} has no significant coupling in this range."
    if history.steady is None:
        return f"{name} couples too weakly here to tell whether it is steady."
    if history.steady:
        return f"{name} couples steadily."
    return f"The gain from {name} varies by {percent(history.change)} rms over the span."


def _spectrograms(context: ViewContext) -> Any:
    before, after = context.require(zoomed_diagnosis(context).spectrograms)
    start = context.require(context.analysis.cleaning).original.start
    origin = time_origin(context.analysis.target.start)
    plot = spectrogram_figure(before, after, start, origin, context.viewport)
    about = "Both are in dB over the median spectrum after cleaning. Gaps are blank."
    return [context.graph("spectrograms", plot, least_height=28), controls.note(about)]


VIEW = View(
    "over-time",
    "Over time",
    draw,
    fields=(SHOWN, WITNESS),
    controls=(
        controls.segments(SHOWN, "Show", {"coupling": "coupling", "spectrograms": "spectrograms"}),
        witness_menu(),
    ),
)
