"""Pinned references, saved results, and the code that reproduces a result."""

import math
from dataclasses import replace
from itertools import cycle
from typing import Any

from dash import dcc, html

from crosstalk import CrosstalkError

from ..figures.compare import PIN_COLOURS, compare_figure
from ..state.fields import Field, choice, whole_number
from ..state.link import FREQUENCIES, SETTINGS, Link
from ..ui import controls
from ..ui.code import code_blocks
from ..ui.saving import saved_on, saved_results
from ..ui.view import Control, View, ViewContext
from ..work import reproduce
from ..work.pins import MOST_PINS, PINS, Pin, pinned
from ..work.tasks import Pending
from .channels import pager
from .densities import SEGMENT, densities

_PARTS = {"compare": "compare", "saved": "saved results", "code": "Python and command"}
_SAVED_ROWS = 10

PART = Field("share", "compare", choice(_PARTS), of_data=False)
PAGE = Field("saved_page", 1, whole_number(1, 10**6), of_data=False)


def draw(context: ViewContext) -> Any:
    return {"compare": _compare, "saved": _saved, "code": _code}[context.link[PART]](context)


def _compare(context: ViewContext) -> Any:
    found = densities(context, ["before", "after"]).curves
    traces, rows = [], []
    for pin, colour in zip(context.link[PINS][:MOST_PINS], cycle(PIN_COLOURS), strict=False):
        try:
            analysis = pin.analysis(context.services, context.visit)
            if spectra := context.start_and_wait(analysis.spectra(context.link[SEGMENT])):
                traces.append((pin.name, colour, spectra.after.density(context.link[FREQUENCIES])))
            about = _differences(context, pin, analysis.dataset.label) if spectra else "Cleaning…"
            if analysis.target.unit != context.analysis.target.unit:
                about += f" Its unit is {analysis.target.unit or 'not given'}."
        except Pending:
            about = "Reading its files…"
        except CrosstalkError as error:
            about = f"It cannot be shown: {error}."
        rows.append(_pin_row(context, pin, colour, about))
    viewport = context.viewport.beside_a_column()
    plot = compare_figure(found, traces, context.analysis.target.unit, viewport)
    graph = context.graph("compare", plot, pixels=viewport.columns)
    hint = (
        "Pin this result, then change the settings, the span or the data set. Pins travel in the "
        "link."
    )
    about = "Each pin is the target after its own cleaning, in sample: a looser fit looks better."
    aside = html.Section([html.H2("Pinned"), html.P(hint, className="hint"), *rows], id="pins")
    column = html.Div([graph, controls.note(about)], className="column")
    return html.Div([column, html.Div(aside, className="aside")], className="split")


def _differences(context: ViewContext, pin: Pin, label: str) -> str:
    theirs = pin.settings
    if theirs.dataset != context.settings.dataset:
        return f"{label}, {theirs.target}, {theirs.method}, F = {theirs.bins}."
    said = [
        f"{field.name} {' '.join(field.write(value)[:3]) or 'default'}"
        for name, field in SETTINGS.items()
        if (value := getattr(theirs, name)) != getattr(context.settings, name)
    ]
    return f"With {', '.join(said)}." if said else "The same settings as now."


def _pin_row(context: ViewContext, pin: Pin, colour: str, about: str) -> html.Div:
    others = [str(other) for other in context.link[PINS] if other != pin]
    buttons = [
        controls.button("Use its settings", {"restore_pin": pin.name}, "link"),
        controls.button("Remove", {PINS.name: others or None}, "link quiet"),
    ]
    name = html.B(pin.name, className="name", style={"--colour": colour})
    children = [name, html.P(about, className="hint"), html.Div(buttons, className="row")]
    return html.Div(children, className="pin")


def _restore(link: Link, dataset: Any, name: Any) -> Link:
    settings = next((pin.settings for pin in link[PINS] if pin.name == name), link.settings)
    same_data = settings.dataset == link.settings.dataset
    view = {field: value for field, value in link.view.items() if same_data or not field.of_data}
    return replace(link, settings=settings, view=view)


def _saved(context: ViewContext) -> Any:
    results, prefix = saved_results(context.services), context.services.config.prefix
    if not results:
        text = "Nothing is saved yet. “Save…”, at the top right, keeps any view under a short link."
        return html.P(text, className="placeholder")
    pages = math.ceil(len(results) / _SAVED_ROWS)
    page, rows = min(context.link[PAGE], pages), []
    for it in results[(page - 1) * _SAVED_ROWS : page * _SAVED_ROWS]:
        address = f"{prefix}s/{it.id}"
        marks: list[dict[str, Any]] = [{"data-copy-address": address}, {"data-delete-saved": it.id}]
        actions = [
            html.Button("Copy link", className="link", **marks[0]),
            html.Button("Delete", className="link quiet", **marks[1]),
        ]
        name, note = html.A(it.name, href=address), html.P(it.note, className="hint saved-note")
        cells: list[Any] = [[name, note], saved_on(it), html.Div(actions, className="row")]
        rows.append(html.Tr([html.Td(cell) for cell in cells]))
    heading = html.Thead(html.Tr([html.Th(text) for text in ("Name and note", "Saved", "")]))
    about = controls.note("Everyone who uses this server sees these. A link stays until deleted.")
    return [
        html.Table([heading, html.Tbody(rows)], id="saved-results", className="table"),
        html.Div([about, *pager(PAGE, page, pages)], className="footer"),
    ]


def _code(context: ViewContext) -> Any:
    analysis, frequencies = context.analysis, context.link[FREQUENCIES]
    commands = (
        it(analysis, frequencies) for it in (reproduce.clean_command, reproduce.scan_command)
    )
    about = (
        "Both give the cleaned series, the reduction and the scan's ranking that the page shows."
    )
    if context.settings.model:
        about += f" Export the model first, as {reproduce.MODEL}."
    python = reproduce.python(analysis, frequencies)
    return code_blocks(context, python, "\n\n".join(commands), about)


def _pin_control() -> Control:
    box = dcc.Input(id="pin-name", type="text", placeholder="a name for it", autoComplete="off")
    hidden = html.Span("Name of the pin", className="unseen")
    label = html.Label([hidden, box], className="pin-name")
    pin = html.Button("Pin this result", id="pin", className="button")
    return Control(html.Div([label, pin], className="control"))


VIEW = View(
    "share",
    "Compare",
    draw,
    fields=(PART, PINS, PAGE),
    controls=(controls.segments(PART, "Show", _PARTS), _pin_control()),
    actions={"pin_result": pinned, "restore_pin": _restore},
)
