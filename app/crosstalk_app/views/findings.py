"""The findings on the overview."""

import re
from typing import Any

from dash import html

from crosstalk import CrosstalkError
from crosstalk.diagnosis import Finding
from crosstalk.typing import Span

from ..state.link import CLICKED, FREQUENCIES
from ..text.wording import count, sentence
from ..ui import controls
from ..ui.view import ViewContext
from .evidence import diagnosis_of, where, zoom_to
from .filters import design_for

_OPEN = 3


def findings_panel(context: ViewContext) -> html.Section:
    try:
        found = context.defer(diagnosis_of(context).findings)
        body = [_hint("Looking for couplings…")] if found is None else _listed(context, found)
    except CrosstalkError as error:
        body = [_hint(sentence(error))]
    return html.Section([html.H2("Findings"), *body], id="findings")


def findings_in_view(found: list[Finding], zoom: Span | None) -> list[Finding]:
    if zoom is None:
        return found
    inside = [it for it in found if _overlap(it, *zoom) > 0]
    return sorted(inside, key=lambda it: (not it.sure, -_overlap(it, *zoom) * it.share))


def _listed(context: ViewContext, found: list[Finding]) -> list[Any]:
    inside = findings_in_view(found, context.link[FREQUENCIES])
    if not inside:
        text = f"No ticked witness is coherent with the target beyond chance in {where(context)}."
        if context.link[FREQUENCIES] and found:
            text = "None of the main couplings lies in the zoomed range."
        return [_hint(text), controls.button("Scan every channel", {"tab": "scan"}, "link")]
    rows = [_row(context, finding) for finding in inside]
    if len(rows) > _OPEN + 1:
        more = html.Summary(count(len(rows) - _OPEN, "more finding"), className="link")
        rows[_OPEN:] = [html.Details([more, *rows[_OPEN:]])]
    return [
        html.P(["Each witness alone.", controls.cue(" Click one to zoom.")], className="hint"),
        *rows,
    ]


def _overlap(finding: Finding, low: float, high: float) -> float:
    """How much of the finding lies in a range: 1 for all of it."""
    if finding.lines:
        return float(any(low <= line <= high for line in finding.lines))
    return (min(high, finding.high) - max(low, finding.low)) / (finding.high - finding.low)


def _row(context: ViewContext, finding: Finding) -> Any:
    look = "hint warning" if finding.target_leads or not finding.sure else "hint"
    children = [
        html.B(finding.witness, className="name"),
        re.sub(r" (?=(%|Hz|[mµ]?s)(?!\w))", "\u00a0", f" {finding.statement} "),
        html.Span(finding.remarks, className=look),
    ]
    span = (
        (finding.low * 0.98, finding.high * 1.02) if finding.lines else (finding.low, finding.high)
    )
    changes = zoom_to(span) | {"path": finding.witness, CLICKED.name: None}
    style = {"--colour": context.viewport.colour(finding.witness)}
    design = controls.button(
        "Design a filter",
        design_for(finding.witness, span),
        "link finding-filter",
        title=f"A feed-forward filter from {finding.witness}, for this range",
    )
    return html.Div([controls.button(children, changes, "finding", style=style), design])


def _hint(text: str) -> html.P:
    return html.P(text, className="hint")
