"""The first tab: the spectrum before and after, and the witnesses that matter."""

from contextlib import suppress
from typing import Any

from dash import html

from crosstalk import Candidate, CrosstalkError, Diagnosis
from crosstalk.diagnosis import Finding
from crosstalk.unstable import percent

from ..figures.parts import Viewport
from ..figures.spectra import ShareRows, has_doubts, overview_figure
from ..state.link import FREQUENCIES
from ..text.reductions import could_remove
from ..text.wording import format_number, sentence
from ..ui import controls
from ..ui.view import View, ViewContext
from ..work.diagnosis import Ranking
from .densities import densities, spectrum_notes, worse_ranges
from .evidence import diagnosis_of, ranked_row, where, zoom_to
from .findings import findings_in_view, findings_panel
from .transients import transients_panel

_LISTED, _PLOTTED = 8, 8
_AROUND_A_PEAK = 1.3
_DOTTED = "Dotted coherence rests on a few transients."


def draw(context: ViewContext) -> Any:
    analysis = context.analysis
    is_hasty = not analysis.applies  # the target's own spectrum need not wait for the cleaning
    found = densities(context, ["before", "after"], optional=is_hasty)
    viewport = context.viewport.beside_a_column()
    findings = findings_panel(context)
    top, witnesses = _top_witnesses(context)
    shares = _shares(context, top, viewport)
    worse = worse_ranges(context.held_out(), found.curves, context.link[FREQUENCIES])
    plot = overview_figure(found.curves, analysis.target.unit, shares, worse, viewport)
    column = [
        context.graph("overview", plot, pixels=viewport.columns),
        *spectrum_notes(context, found, worse, _DOTTED if has_doubts(shares) else ""),
    ]
    aside = [findings, transients_panel(context), witnesses]
    return html.Div(
        [html.Div(column, className="column"), html.Div(aside, className="aside")],
        className="split",
    )


def top_of(ranking: Ranking) -> list[Candidate]:
    """In the order of the figure that is shown, which the scan's score need not follow."""
    return sorted((it for it in ranking.candidates if it.score), key=lambda it: it.change_db)


def shares_of(
    diagnosis: Diagnosis, findings: list[Finding], top: list[Candidate], viewport: Viewport
) -> ShareRows:
    """Of the witnesses that the findings name, and then of the other strong ones."""
    named = dict.fromkeys([*(it.witness for it in findings), *(it.name for it in top)])
    names = [name for name in named if name in diagnosis.witnesses][:_PLOTTED]
    asked = names, viewport.frequencies, viewport.columns // 2
    return ShareRows(names, *diagnosis.shares(*asked), diagnosis.shares(*asked, doubtful=True)[1])


def _shares(context: ViewContext, top: list[Candidate], viewport: Viewport) -> ShareRows | None:
    tasks = diagnosis_of(context)
    with suppress(CrosstalkError):
        if (diagnosis := context.look_up(tasks.diagnosis)) is not None:
            findings = findings_in_view(context.look_up(tasks.findings) or [], viewport.frequencies)
            return shares_of(diagnosis, findings, top, viewport)
    return None


def _top_witnesses(context: ViewContext) -> tuple[list[Candidate], html.Section]:
    ranking: Ranking | None = None
    text = "Ranking the witnesses…"
    try:
        tasks = diagnosis_of(context)
        if context.defer(tasks.ticked_scan):
            ranking = context.start_and_wait(tasks.ranked(tasks.ticked_scan))
    except CrosstalkError as error:
        text = sentence(error)
    top = top_of(ranking) if ranking else []
    if ranking:
        text = f"No witness is coherent beyond chance in {where(context)}."
    if top:
        text = f"A cautious estimate of what each could remove alone, in {where(context)}."
    most = max((it.mean_db for it in top), default=0) or 1
    rows = []
    for it in top[:_LISTED]:
        peak = it.peak_frequency or 1.0
        detail = f"{percent(it.peak_share)} at {format_number(peak, 4)} Hz"
        changes = zoom_to((peak / _AROUND_A_PEAK, peak * _AROUND_A_PEAK), 0)
        value = f"{could_remove(it)} dB"
        rows.append(ranked_row(context, it.name, it.mean_db / most, value, detail, changes))
    children = [html.H2("Top witnesses"), html.P(text, className="hint"), *rows]
    return top, html.Section(children, id="top-witnesses")


VIEW = View("overview", "Overview", draw, controls=(controls.scale_switch(),))
