"""The card that asks a data server for channels and a span."""

import math
from contextlib import suppress
from enum import StrEnum
from functools import partial
from typing import Any

from dash import Dash, Input, Output, State, ctx, dcc, html, set_props

from crosstalk import CrosstalkError
from crosstalk.typing import Span

from ..data.catalog import Catalog
from ..data.ids import DatasetId
from ..data.servers import Choice, globs_of
from ..state.settings import cache_key
from ..state.times import EXAMPLE, in_gps, is_gps, utc_range, with_days
from ..text.wording import count
from ..work.services import Services
from ..work.tasks import Task, finish, no_size
from .datasets_parts import DATASET, button, kind_of, link_button, sentence

_MOST_ROWS = 100
_TYPING_SECONDS = 0.4  # of rest, before the server is asked
_WHAT_TO_ASK = html.P(
    "Search for the target and all the witnesses that you may want. Only those that you use "
    "are fetched.",
    className="hint",
)


class ServerId(StrEnum):
    CHANGE = "server-change"
    CARD = "server-card"
    TITLE = "server-title"
    SEARCH = "server-search"
    START = "server-start"
    END = "server-end"
    TIMES = "server-times"
    ASKED = "server-asked"  # the page's name and its search
    FOUND = "server-found"
    PROBLEM = "server-problem"
    OPEN = "server-open"
    CLOSE = "server-close"


_FIELDS = (ServerId.SEARCH, ServerId.START, ServerId.END)


def change_button() -> html.Button:
    return link_button("Change", ServerId.CHANGE, hidden=True)


def card() -> html.Div:
    def field(name: ServerId, label: str, hint: str, **more: Any) -> html.Label:
        box = dcc.Input(id=name, type="text", placeholder=hint, autoComplete="off", **more)
        return html.Label([html.Span(label, className="label"), box], className="control")

    search = "Names, globs or words, between commas: H1:GDS-CALIB_STRAIN, H1:PEM-*MIC*, seis z"
    times = [
        field(ServerId.START, "Start", f"GPS seconds, or UTC like {EXAMPLE}"),
        field(ServerId.END, "End", "The same, or a length like +256"),
    ]
    buttons = [button("Open", ServerId.OPEN, "primary"), button("Cancel", ServerId.CLOSE)]
    children = [
        html.H2(id=ServerId.TITLE),
        field(ServerId.SEARCH, "Channels", search, debounce=_TYPING_SECONDS),
        html.Div(_WHAT_TO_ASK, id=ServerId.FOUND, role="status"),
        dcc.Store(id=ServerId.ASKED),
        html.Div(times, className="dataset-fields"),
        html.Span(id=ServerId.TIMES, className="hint"),
        html.P(id=ServerId.PROBLEM, role="alert", className="hint error"),
        html.Div(buttons, className="dataset-buttons"),
    ]
    return html.Div(children, id=ServerId.CARD, hidden=True, role="group", className="dataset-card")


def register(app: Dash, services: Services) -> None:
    catalog = services.catalog
    app.clientside_callback(
        "function (text) { return [window.crosstalk.client, text]; }",
        Output(ServerId.ASKED, "data"),
        Input(ServerId.SEARCH, "value"),
        Input(ServerId.SEARCH, "n_submit"),
        prevent_initial_call=True,
    )

    @app.callback(
        Output(ServerId.CARD, "hidden"),
        Output(ServerId.PROBLEM, "children"),
        inputs={
            "chosen": Input(DATASET, "value"),
            "texts": [State(name, "value") for name in _FIELDS],
            "presses": [
                *(Input(b, "n_clicks") for b in (ServerId.CHANGE, ServerId.OPEN, ServerId.CLOSE)),
                *(Input(name, "n_submit") for name in (ServerId.START, ServerId.END)),
            ],
        },
        running=[(Output(ServerId.OPEN, "disabled"), True, False)],
        prevent_initial_call=True,
    )
    def choose(chosen: str, texts: list[str | None], presses: Any) -> Any:
        is_server = kind_of(catalog, chosen) == "server"
        set_props(ServerId.CHANGE, {"hidden": not is_server})
        if not is_server or ctx.triggered_id == ServerId.CLOSE:
            return True, ""
        wanted = DatasetId.parse(chosen)
        if ctx.triggered_id in (DATASET, ServerId.CHANGE):
            if is_shown := ctx.triggered_id == ServerId.CHANGE or not wanted.answers:
                _fill(catalog, wanted)
            return not is_shown, ""
        search, start, end = (text or "" for text in texts)
        try:
            if not search.strip():
                raise CrosstalkError("say which channels you want, or give * for them all")
            opened = str(wanted.answered(Choice(search.strip(), _span(start, end)).answers))
            catalog.open(opened)
        except CrosstalkError as error:
            return False, sentence(error)
        set_props(DATASET, {"value": opened})
        return True, ""

    @app.callback(
        Output(ServerId.FOUND, "children"),
        State(DATASET, "value"),
        State(ServerId.START, "value"),
        Input(ServerId.ASKED, "data"),
        running=[(Output(ServerId.FOUND, "className"), "searching", "")],
        prevent_initial_call=True,
    )
    def search(chosen: str, start: str | None, asked: list[Any]) -> Any:
        page, text = f"search {str(asked[0])[:100]}", asked[1]
        services.clients.leave(
            page
        )  # an earlier search would hold one of the browser's connections
        if not (text or "").strip():
            return _WHAT_TO_ASK
        at = None
        with suppress(CrosstalkError):
            at = _span(start or "", "+1")[0]
        try:
            server = catalog.servers.get(DatasetId.parse(chosen))
            find, key = (
                partial(server.find, globs_of(text), at),
                cache_key("find", server, text, at),
            )
            task = Task(key, find, size=no_size, cached=False)
            return _found(finish(services, page, task))
        except CrosstalkError as error:
            return html.P(sentence(error), className="hint error")

    @app.callback(
        Output(ServerId.TIMES, "children"),
        Input(ServerId.START, "value"),
        Input(ServerId.END, "value"),
        prevent_initial_call=True,
    )
    def say_times(start: str | None, end: str | None) -> str:
        try:
            span = _span(start or "", end or "")
        except CrosstalkError:
            return ""
        return f"{span[1] - span[0]:,.10g} s, {utc_range(span)}."


def _fill(catalog: Catalog, wanted: DatasetId) -> None:
    answers = dict(wanted.answers)
    title = f"Channels from {catalog.label(wanted.key)}"
    set_props(ServerId.TITLE, {"children": title})
    set_props(ServerId.CLOSE, {"hidden": not answers})
    for name, key in zip(_FIELDS, ("find", "start", "end"), strict=True):
        if answers:
            set_props(name, {"value": answers.get(key, "")})


def _span(start: str, end: str) -> Span:
    """The end may be a length after a plus, or a time of day."""
    try:
        first = float(in_gps(start))
        if not is_gps(first):
            raise ValueError
    except ValueError:
        raise CrosstalkError(f"give the start in GPS seconds, or in UTC like {EXAMPLE}") from None
    try:
        last = float(in_gps(with_days(f"{first!r},{end}", (first, math.inf))).partition(",")[2])
    except ValueError:
        last = math.nan
    last += first if end.strip().startswith("+") else 0
    if not first < last < math.inf:
        raise CrosstalkError("give an end after the start, or a length in seconds like +256")
    return first, last


def _found(rates: dict[str, float]) -> Any:
    if not rates:
        return html.P("No channel matches.", className="hint")
    rows = [
        html.Li([html.Span(name), html.Span(f"{rate:.7g} Hz", className="hint")])
        for name, rate in list(rates.items())[:_MOST_ROWS]
    ]
    shown = f" The first {_MOST_ROWS} are shown." if len(rates) > _MOST_ROWS else ""
    about = f"{count(len(rates), 'channel')} found.{shown} Only those that you use are fetched."
    return [html.P(about, className="hint"), html.Ul(rows, tabIndex=0)]
