"""One card for each witness of a design: its string, its Bode plot and its roots."""

from typing import Any

import numpy as np
from dash import html

from crosstalk import FeedForward

from ..figures.filters import fit_figure
from ..figures.parts import Viewport
from ..state.filter_settings import FILTERED
from ..text.filters import further_warnings, loading_sentence, root_rows, unused_sentence
from ..text.wording import caution_text, count
from ..ui import controls
from ..ui.view import ViewContext

_MOST_PLOTTED = 12  # by judgement: each plot takes the browser a moment
_PLOTTED_WITHOUT_FILTERS = 3
_MOST_LISTED = 40


def plotted_witnesses(design: FeedForward) -> list[str]:
    """Those with a filter; or, if none has one, those that are best measured in the range."""

    def clarity(name: str) -> float:
        wanted, (low, high) = design.measured(name), design.frequencies
        inside = (wanted.frequencies >= low) & (wanted.frequencies <= high)
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(np.nansum(np.log1p(np.abs(wanted.response / wanted.error)[inside] ** 2)))

    if design.witnesses:
        return list(design.witnesses[:_MOST_PLOTTED])
    return sorted(design.measurable, key=clarity, reverse=True)[:_PLOTTED_WITHOUT_FILTERS]


def witness_cards(context: ViewContext, design: FeedForward, viewport: Viewport) -> list[Any]:
    plotted = plotted_witnesses(design)
    cards, total = [], len(design.witnesses)
    for number, name in enumerate(design.witnesses or plotted, 1):
        place = [html.Span(f" {number} of {total}", className="hint")] if total > 1 else []
        style = {"--colour": viewport.colour(name)}
        body: list[Any] = [html.H2([name, *place], className="name", style=style)]
        if name in design.witnesses:
            body += [*_string(design, name, number), *_warnings(design, name)]
        else:
            body += _why_none(design, name)
        if name in plotted:
            plot = fit_figure(design, name, viewport)
            body.append(
                context.graph(f"fit-{number}", plot, least_height=21, pixels=viewport.columns)
            )
        else:
            body.append(
                controls.button("Design and plot it alone", {FILTERED.name: [name]}, "link")
            )
        if name in design.witnesses:
            body.append(_roots(design, name))
        cards.append(html.Section(body, className="filter-card"))
    others = [name for name in design.unused if name not in plotted]
    return cards + ([_without_filter(design, others)] if others else [])


def _string(design: FeedForward, name: str, number: int) -> list[Any]:
    about = f"{name!r}: {loading_sentence(design, name)} {design.CONVENTION}"
    header = "# " + " ".join(about.split())  # on one line, whatever a unit holds
    sections = "".join(f"    {row!r},\n" for row in design.sos[name].tolist())
    roots = [
        f"{it.kind}\t{it.frequency!r}\t{'' if it.q is None else repr(it.q)}\t{it.right_half_plane}"
        for it in design.roots[name]
    ]
    copies = [
        ("Copy foton string", "button primary", design.foton[name]),
        ("Copy SciPy sections", "link", f"{header}\nsos = [\n{sections}]\n"),
        (
            "Copy roots",
            "link",
            "\n".join([header, "kind\tfrequency [Hz]\tQ\tright half-plane", *roots]),
        ),
    ]
    buttons = [
        html.Button(label, className=look, **{"data-copy": text})  # type: ignore[arg-type]
        for label, look, text in copies
    ]
    return [
        html.Pre(design.foton[name], id=f"foton-{number}", className="foton", tabIndex=0),
        html.Div(buttons, className="row copies"),
        html.P(loading_sentence(design, name), className="hint"),
    ]


def _warnings(design: FeedForward, name: str) -> list[html.P]:
    own = (caution for caution in further_warnings(design) if caution.channel == name)
    return [controls.note(caution_text(caution), look="warning") for caution in own]


def _why_none(design: FeedForward, name: str) -> list[html.P]:
    look = "warning" if any(caution.channel == name for caution in design.warnings) else ""
    reason = controls.note(unused_sentence(name, design.unused[name]), look=look)
    return [reason, *_warnings(design, name)]


def _roots(design: FeedForward, name: str) -> Any:
    if not design.roots[name]:
        return html.P("It is a plain gain, without roots.", className="hint")
    tables = []
    for kind, heading in (("zero", "Zeros"), ("pole", "Poles")):
        if rows := root_rows([root for root in design.roots[name] if root.kind == kind], "RHP"):
            head = html.Thead(html.Tr([*map(html.Th, (heading, "Hz", "Q"))]))
            body = html.Tbody([html.Tr([*map(html.Td, row)]) for row in rows])
            tables.append(html.Table([head, body], className="table roots"))
    return html.Div(tables, className="root-tables", title="RHP: in the right half-plane")


def _without_filter(design: FeedForward, names: list[str]) -> html.Section:
    rows: list[Any] = []
    for name in names[:_MOST_LISTED]:
        rows += _why_none(design, name)
    if more := len(names[_MOST_LISTED:]):
        rows.append(
            html.P(f"And {count(more, 'more witness', 'more witnesses')}.", className="hint")
        )
    return html.Section([html.H2("Without a filter"), *rows], id="unused", className="filter-card")
