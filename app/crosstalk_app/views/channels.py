"""The table of a set's channels. Only those on the open page are read, and only so far."""

import math
from typing import Any

from dash import html

from crosstalk import ChannelInfo, ChannelSet, CrosstalkError, DataServerError, describe
from crosstalk.unstable import report

from ..state import picking
from ..state.fields import Field, whole_number
from ..state.link import SEARCH
from ..state.settings import cache_key
from ..text.wording import count, format_number
from ..ui import controls
from ..ui.view import View, ViewContext
from ..work.tasks import Task, no_size

PAGE = Field("page", 1, whole_number(1, 10**6))

_ROWS = 25
_MOST_SAMPLES = 1 << 22  # of one channel
_HEADINGS = (
    "Channel",
    "Role",
    "Rate [Hz]",
    "Length",
    "Duration [s]",
    "Start [s]",
    "Unit",
    "rms",
    "Std. dev.",
)


def draw(context: ViewContext) -> Any:
    channels = context.dataset.channels
    names = picking.found(channels, context.link[SEARCH])
    pages = max(math.ceil(len(names) / _ROWS), 1)
    page = min(context.link[PAGE], pages)
    infos = [channels.info(name) for name in names[(page - 1) * _ROWS : page * _ROWS]]
    ticked, is_remote = picking.ticked(context.settings, channels), context.dataset.span is not None
    used = {context.settings.target, *ticked}
    read = [info for info in infos if info.name in used or not is_remote]
    key = cache_key("levels", context.dataset.fingerprint, read)
    levels = context.start_and_wait(Task(key, lambda: _levels(channels, read), size=no_size)) or {}
    levels = levels | {info.name: ("–", "–") for info in infos if info not in read}
    rows = [
        _row(context, info, info.name in ticked, levels.get(info.name, ("…", "…")))
        for info in infos
    ]
    table = html.Table(
        [html.Thead(html.Tr([html.Th(text) for text in _HEADINGS])), html.Tbody(rows)],
        id="channel-table",
        className="table",
    )
    about = (
        f"{count(len(names), 'channel')}. The rms includes the mean; missing samples are left out."
    )
    if len(read) < len(infos):
        about += " Channels that are not in use are not fetched."
    if any(info.length > _MOST_SAMPLES for info in read):
        about += f" A figure marked * is of the first {_MOST_SAMPLES:,} samples."
    return [
        html.Div(table, className="scroller"),
        html.Div([controls.note(about), *pager(PAGE, page, pages)], className="footer"),
    ]


def pager(field: Field[int], page: int, pages: int) -> list[Any]:
    if pages < 2:
        return []
    return [
        controls.button("Previous", {field.name: str(page - 1)}, disabled=page == 1),
        html.Span(f"Page {page:,} of {pages:,}"),
        controls.button("Next", {field.name: str(page + 1)}, disabled=page == pages),
    ]


def _levels(channels: ChannelSet, infos: list[ChannelInfo]) -> dict[str, tuple[str, str]]:
    levels = {}
    for index, info in enumerate(infos):
        report(index / len(infos), "Reading channels")
        mark = "*" if info.length > _MOST_SAMPLES else ""
        try:
            head = channels.load(info.name, (info.start, info.start + _MOST_SAMPLES / info.rate))
            facts = describe(ChannelSet([head]), info.name)
            rms, deviation = (
                "no data" if facts[k] is None else format_number(facts[k], 4) + mark
                for k in ("rms", "std")
            )
            levels[info.name] = rms, deviation
        except DataServerError:  # it may pass, so it must not be cached
            raise
        except CrosstalkError as error:
            levels[info.name] = "unreadable", str(error)
    return levels


def _row(context: ViewContext, info: ChannelInfo, ticked: bool, levels: tuple[str, str]) -> html.Tr:
    role = "target" if info.name == context.settings.target else "witness" if ticked else ""
    cells = (
        role,
        f"{info.rate:.10g}",
        f"{info.length:,}",
        f"{info.duration:.7g}",
        f"{info.start:.16g}",
        info.unit,
        *levels,
    )
    colour = "var(--accent)" if role == "target" else context.viewport.colour(info.name)
    name = html.Td(info.name, className="name", style={"--colour": colour})
    return html.Tr([name, *(html.Td(cell) for cell in cells)])


VIEW = View(
    "channels",
    "Channels",
    draw,
    fields=(PAGE,),
    controls=(controls.text_box(SEARCH, "Search", "name or glob", live=True),),
)
