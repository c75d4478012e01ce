"""Direct or indirect: each witness's standing, and the evidence for one of them."""

from dataclasses import replace
from typing import Any

from dash import html

from crosstalk.diagnosis import PathKind, Paths, Standing
from crosstalk.unstable import listed

from ..figures.bode import coupling_unit
from ..figures.paths import impulse_figure, matrix_figure, partial_figure
from ..text.wording import delay_text
from ..ui import controls
from ..ui.view import View, ViewContext
from .evidence import WITNESS, chosen_witness, name_cell, where, zoomed_diagnosis

_MOST_WARNINGS = 2
_HEADINGS = {
    "Witness": "Click one to see its evidence",
    "Path": "Among the ticked witnesses: a channel that is not ticked may lie between",
    "Ordinary": "Coherence with the target in bands of F, averaged where the witness couples",
    "Partial": "The same, with all the other witnesses taken out of both",
    "Delay": "From the witness to the target; ≈ where it varies with frequency",
}


def draw(context: ViewContext) -> Any:
    diagnosis = zoomed_diagnosis(context)
    found = context.require(diagnosis.paths)
    names = [standing.witness for standing in found.standings]
    name, notes = chosen_witness(context, names, names)
    index = names.index(name)
    standing, half = (
        found.standings[index],
        replace(context.viewport, columns=context.viewport.columns // 2),
    )
    (response,) = context.require(diagnosis.impulse_response(name))
    if response is None:
        text = f"No impulse response: there is no sure, broad coupling in {where(context)}."
        impulse: Any = html.P(text, className="placeholder")
    else:
        unit = coupling_unit(context.analysis.target.unit, context.dataset.channels.info(name).unit)
        plot = impulse_figure(response, name, standing.delay, unit, half)
        impulse = context.graph("impulse", plot, least_height=14)
    matrix = (
        [context.graph("between", matrix_figure(found, half), least_height=14)] if names[1:] else []
    )
    panels = [
        html.Div(_table(context, found, name), className="scroller"),
        context.graph(
            "partial", partial_figure(found, index, half), least_height=14, pixels=half.columns
        ),
        *(matrix or [html.Div()]),
        impulse,
    ]
    return [
        html.P(str(standing), id="verdict", className="statement"),
        *notes,
        *_remarks(context, found, standing),
        html.Div(panels, className="quarters"),
    ]


def _table(context: ViewContext, found: Paths, chosen: str) -> html.Table:
    heading = html.Tr([html.Th(text, title=meaning) for text, meaning in _HEADINGS.items()])
    rows = []
    for it in found.standings:
        values = context.viewport.scaled([it.ordinary, it.partial])
        figures = ["–" if it.kind == PathKind.NONE else f"{value:.2f}" for value in values]
        cells = [
            name_cell(context, it.witness, {WITNESS.name: it.witness}, "show its evidence"),
            html.Td(str(it.kind), title=str(it)),
            *map(html.Td, figures),
            html.Td(delay_text(it.delay), className="warning" if it.target_leads else ""),
        ]
        rows.append(html.Tr(cells, className="chosen" if it.witness == chosen else ""))
    return html.Table([html.Thead(heading), html.Tbody(rows)], id="paths", className="table tight")


def _remarks(context: ViewContext, found: Paths, chosen: Standing) -> list[Any]:
    leading = [it for it in dict.fromkeys([chosen, *found.standings]) if it.target_leads]
    notes = [controls.note(it.warning, look="warning") for it in leading[:_MOST_WARNINGS]]
    facts = [f"Near-duplicates: {listed(group, 5)}." for group in found.duplicates]
    if (ticked := len(context.analysis.witnesses)) > len(found.standings):
        facts.append(f"{len(found.standings)} of the {ticked:,} ticked witnesses are compared.")
    return notes + ([controls.note(" ".join(facts))] if facts else [])


VIEW = View("paths", "Paths", draw, fields=(WITNESS,), controls=(controls.scale_switch(),))
