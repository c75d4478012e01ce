"""Warnings over the view, and the cards that stand in for it."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from dash import html

from crosstalk import Application, Caution, CrosstalkError

from ..data.catalog import Catalog
from ..data.ids import DatasetId
from ..state.clocks import Retiming
from ..state.editing import ResolvedLink
from ..state.link import LISTED, Problem
from ..state.picking import idle_globs
from ..state.settings import Settings
from ..state.times import span_text
from ..text.wording import caution_text, count, sentence
from ..ui import controls
from ..ui.saving import saved_notice
from ..ui.view import ViewContext
from ..views.registry import view_of

_MOST_OPEN = 2  # of one kind; more are folded
_MOST_LISTED = 50
_REMEDIES = {"data": "Open the example", "v": "Try to read it anyway", "more": "Go on without them"}
_DISMISS_LIST = controls.button("Dismiss", {LISTED.name: None}, "link")


class Passing(str):
    """The words for a failure that may pass, such as a data server's."""


def problems(found: Sequence[Problem]) -> html.Div:
    rows = []
    for problem in found:
        name = problem.fields[0] if problem.fields else ""
        label = _REMEDIES.get(name, f"Use the default {name}")
        changes = {"data": Catalog.example_id} if name == "data" else dict.fromkeys(problem.fields)
        remedy = [controls.button(label, changes)] if name else []
        if problem.may_pass:
            remedy = [controls.button("Try again", {})]
        rows.append(html.Div([html.P(sentence(problem.text)), *remedy]))
    return html.Div(
        [html.H2("This cannot be shown"), *rows], className="card problem", role="alert"
    )


def asking(dataset_id: str) -> html.Div:
    is_server = DatasetId.parse(dataset_id).kind == "server"
    what = "choice of channels and a span" if is_server else "answer about the file"
    return html.Div(f"Waiting for your {what}.", className="placeholder asking")


def unfinished(cancelled: bool) -> html.Div:
    text = "Cancelled. Change a setting, or press Resume." if cancelled else "Working…"
    return html.Div(text, className="placeholder")


def notices(
    resolved: ResolvedLink, context: ViewContext, trouble: str, *, saved: bool = True
) -> list[Any]:
    link, dataset = resolved.link, context.dataset
    warnings: list[Any] = [sentence(trouble)] if trouble else []
    if isinstance(trouble, Passing):
        warnings = [[*warnings, " ", controls.button("Try again", {}, "link")]]
    remarks: list[Any] = [*(saved_notice(context.services, link) if saved else ()), *resolved.notes]
    warnings += [*_idle_exclusions(context), *_idle_gates(context)]
    if listed := link[LISTED]:
        text = f"Your list excludes {listed:,} of the {len(dataset.channels):,} channels. "
        if idle := idle_globs(link.settings.excluded, dataset.channels):
            text += f"Nothing matches {idle}. "
        remarks.insert(0, [text, _DISMISS_LIST])
    with suppress(CrosstalkError):
        cautions = context.look_up(context.analysis.cautions) or []
        # Skipped witnesses and gaps are explained beside the channel, in the sidebar's list.
        warnings += [_clock_offer(c, link.settings) for c in cautions if c.kind == "timing"]
        warnings += [c.text for c in cautions if c.kind in ("copy", "crowded")]
        remarks += [
            c.text
            for c in cautions
            if c.kind in ("skipped", "span") or c.channel == link.settings.target
        ]
    with suppress(CrosstalkError):
        if isinstance(cleaning := context.look_up(context.analysis.cleaning), Application):
            warnings += [c.text for c in cleaning.warnings if c.kind != "skipped"]
            warnings += [
                f"The model's witness {name} is left out: {why}."
                for name, why in cleaning.skipped.items()
            ]
    if view_of(link).own_result:
        if link.settings.fit_span:
            use = controls.button("Use the cleaned span", {"fit": None}, "link")
            remarks.insert(0, ["This tab uses only the span to fit on. ", use])
    elif link.settings.model:
        text = (
            "A saved model does the cleaning. The coherence and couplings shown are measured "
            "afresh on this span. "
        )
        remarks.insert(0, [text, controls.button("Stop using it", {"model": None}, "link")])
    elif link.settings.fit_span:
        text = (
            "The coherence and couplings are those of the fitted span; spectra and time series "
            "show the cleaned one. "
        )
        remarks.insert(0, [text, controls.button("Fit on the cleaned span", {"fit": None}, "link")])
    if unknown := link.unknown:
        text = f"This release ignores the link's {', '.join(name[:40] for name in unknown[:8])}. "
        remarks.append([text, controls.button("Remove", dict.fromkeys(unknown), "link")])
    warnings[:0] = dataset.changes
    reading = map(sentence, dataset.notices[len(dataset.changes) :])
    return [
        *_group(warnings, "notice warning", _MOST_OPEN, "more warning"),
        *_group([*remarks, *reading], "notice", _MOST_OPEN, "more note"),
    ]


def _idle_exclusions(context: ViewContext) -> list[Any]:
    remedy = "so an unsafe channel may be in use. Check the names. "
    if context.link[LISTED] == 0:
        return [[f"Your list excludes none of this set's channels, {remedy}", _DISMISS_LIST]]
    excluded = context.settings.excluded
    if excluded and not context.dataset.channels.match(excluded):
        return [f"The exclusions match none of this set's channels, {remedy}"]
    return []


def _idle_gates(context: ViewContext) -> list[str]:
    return [
        f"The gate {span_text(gate)} lies outside the data, so it does nothing."
        for gate in context.settings.idle_gates(context.analysis.target)
    ]


def _clock_offer(caution: Caution, settings: Settings) -> list[Any]:
    wanted = [*map(str, settings.retimings), str(Retiming.advised_by(caution))]
    return [caution_text(caution), " ", controls.button("Correct it", {"retime": wanted}, "link")]


def _group(texts: list[Any], look: str, most: int, noun: str) -> list[Any]:
    rows = [html.P(text, className=look) for text in texts[:_MOST_LISTED]]
    if len(rows) <= most:
        return rows
    summary = html.Summary(count(len(texts) - most + 1, noun))
    return [*rows[: most - 1], html.Details([summary, *rows[most - 1 :]], className=look)]
