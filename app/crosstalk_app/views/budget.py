"""The noise budget."""

from typing import Any

from dash import html

from crosstalk.unstable import listed, percent

from ..figures.budget import Part, budget_figure, budget_parts
from ..figures.parts import AFTER
from ..state.fields import Field, choice
from ..ui import controls
from ..ui.view import View, ViewContext
from .evidence import where, zoomed_diagnosis

COUNTING = Field("budget", "once", choice(("once", "alone")), of_data=False)

_MEANINGS = {
    "once": "What the cleaning removed, divided into what only one witness explains and what a "
    "group shares (dotted).",
    "alone": "Each witness's projection as if it were the only one. Correlated witnesses repeat "
    "each other, so these do not add up.",
}


def draw(context: ViewContext) -> Any:
    diagnosis, alone = zoomed_diagnosis(context), context.link[COUNTING] == "alone"
    found = context.require(diagnosis.budget)
    viewport = context.viewport.beside_a_column()
    plot = budget_figure(found, context.analysis.target.unit, viewport, alone=alone)
    graph = context.graph("budget", plot, pixels=viewport.columns)
    rows = [_row(part, alone) for part in budget_parts(found, context.viewport, alone=alone)]
    left = Part("Residual", (), AFTER, found.residual, found.mean_share(found.residual))
    about = f"{_MEANINGS[context.link[COUNTING]]} The residual is the spectrum after cleaning."
    heading = html.P(f"Averaged over log frequency in {where(context)}.", className="hint")
    aside = html.Section(
        [html.H2("Shares of the power"), heading, *rows, *([] if alone else [_row(left, alone)])],
        id="budget-parts",
    )
    return html.Div(
        [
            html.Div([graph, controls.note(about)], className="column"),
            html.Div(aside, className="aside"),
        ],
        className="split",
    )


def _row(part: Part, alone: bool) -> Any:
    shared = len(part.members) > 1
    name = f"Shared by {listed(part.members, 4)}" if shared else part.label
    children = [html.Span(name, className="name"), html.B(percent(part.share))]
    style = {"--colour": part.colour, "--share": f"{100 * part.share:.1f}%"}
    look = "ranked part shared" if shared else "ranked part"
    if not part.members:
        return html.Div(children, className=look, style=style)
    meaning = "shared" if shared else "taken alone" if alone else "what no other witness explains"
    changes = {"tab": "paths", "path": part.members[0]}
    return controls.button(children, changes, look, style=style, title=f"{name}: {meaning}")


VIEW = View(
    "budget",
    "Budget",
    draw,
    fields=(COUNTING,),
    controls=(
        controls.segments(
            COUNTING, "Count", {"once": "each part once", "alone": "each witness alone"}, _MEANINGS
        ),
    ),
)
