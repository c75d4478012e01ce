"""Answers the page's one request: this address, with these edits; what should I show?"""

import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, NotRequired, Required, TypedDict

from dash import html

from crosstalk import CrosstalkError, DataServerError, __version__

from ..figures.parts import Figure
from ..paths import without_paths
from ..runtime.clients import Client
from ..runtime.jobs import Job
from ..state.editing import OPENING, Edit, Editor, ResolvedLink, split_ends
from ..state.link import CLICKED, FREQUENCIES, Link, Problem, Query, decode
from ..text.wording import sentence
from ..ui import controls
from ..ui.strip import Zoom
from ..ui.view import Binding, View, ViewContext, stamp
from ..views import long_span, registry
from ..views.densities import is_faint
from ..views.evidence import zoom_to_time
from ..work.analysis import Measurement
from ..work.services import Services
from ..work.tasks import Pending, Runner, Task
from . import datasets_reading, headline, notices, sidebar
from .layout import REGIONS, Region

_log = logging.getLogger(__name__)

_PATIENCE_SECONDS = 0.4  # for quick work, before the page is told to show progress
_POLL_SECONDS = 0.25


@dataclass(frozen=True)
class PageRequest:
    client: str
    serial: int
    address: str = ""
    edits: list[Edit] = field(default_factory=list)
    poll: bool = False  # nothing has changed: the page waits for work to end
    cancelled: bool = False
    dark: bool = False
    width: int = 1280
    stamps: Mapping[str, str] = field(default_factory=dict)  # of what the page holds
    shown: str = ""  # the data set and tab that its view is of


class Progress(TypedDict):
    activity: str
    fraction: float


class ControlState(TypedDict):
    id: dict[str, str]
    value: str | list[str]
    options: NotRequired[list[Any]]  # only if they have changed


class PageReply(TypedDict, total=False):
    """What assets/page.js reads, and describes. A poll with no news has only the first four."""

    serial: Required[int]
    pending: Required[bool]
    progress: Required[Progress | None]
    regions: Required[dict[str, Any]]
    address: str
    fields: dict[str, str]
    controls: list[ControlState]
    stamps: dict[str, str]
    shown: str
    graphs: list[str]
    figures: list[Figure]
    version: str
    stale: bool
    cancelled: bool
    title: str
    caption: str


class _Deferred(NamedTuple):
    """The page sends an edit only until it is answered, so those that wait are kept for it."""

    address: str
    sent: list[Edit]
    edits: tuple[Edit, ...]


class Updater:
    def __init__(self, services: Services) -> None:
        self._services = services
        self.editor = Editor(
            services.catalog, services.addresses, registry.FIELDS, registry.ACTIONS
        )

    def answer(self, request: PageRequest) -> PageReply:
        client = self._services.clients.get(request.client)
        if request.poll and not client.wait(_POLL_SECONDS):
            progress = _progress(client.awaited)
            return {"serial": request.serial, "pending": True, "progress": progress, "regions": {}}
        runner = Runner(
            self._services, client, request.serial, _PATIENCE_SECONDS, polled=request.poll
        )
        runner.starting = not request.cancelled
        address = request.address.removeprefix("?") or OPENING
        resolved = self.editor.follow(address, _edits(client, request), runner.visit())
        address = self._services.addresses.shortened(str(resolved.link))
        if client.serial == request.serial:
            client.deferred = resolved.deferred and _Deferred(
                address, request.edits, resolved.deferred
            )
        link, view = resolved.link, registry.view_of(resolved.link)
        context = self._context(resolved, runner, request)
        regions = dict.fromkeys(REGIONS) | self._draw(resolved, context, view, runner, request)
        regions |= datasets_reading.draw(resolved)
        runner.close(cancel=request.cancelled)
        cancelled = request.cancelled or runner.stopped

        shown = f"{link.settings.dataset} {view.name}"
        stale = regions[Region.VIEW] is Pending
        if stale and shown == request.shown and not cancelled:
            del regions[Region.VIEW]
        elif stale:
            regions[Region.VIEW] = notices.unfinished(cancelled)
        bindings = [
            b for c in (*sidebar.CONTROLS, *headline.CONTROLS, *view.controls) for b in c.bindings
        ]
        options = {b.place: _options(b, context, resolved) for b in bindings if b.options}
        figures = {f"figure {name}": f for name, f in (context.figures if context else {}).items()}
        stamps = {name: stamp(content) for name, content in (regions | options | figures).items()}
        changed = {name for name in stamps if request.stamps.get(name) != stamps[name]}
        query = link.query()
        states = [ControlState(id=b.id, value=_value(b, query)) for b in bindings]
        for state, binding in zip(states, bindings, strict=True):
            if binding.place in changed:
                state["options"] = options[binding.place]
        return {
            "serial": request.serial,
            "regions": {name: regions[name] for name in changed & regions.keys()},
            "address": address,
            "fields": {
                name: (query.get(name) or [_default(f)])[0]
                for name, f in self.editor.fields.items()
            },
            "controls": states,
            "stamps": {**request.stamps, **stamps},
            "shown": shown,
            "graphs": [*context.figures] if context else [],
            "figures": [figures[name] for name in changed & figures.keys()],
            "version": __version__,
            "stale": stale and Region.VIEW not in regions,
            "pending": runner.lacking and not cancelled,
            "cancelled": runner.lacking and cancelled,
            "progress": _progress(runner.awaited),
            "title": " · ".join(filter(None, [link.settings.target, view.label, "Crosstalk"])),
            "caption": _caption(resolved),
        }

    def _context(
        self, resolved: ResolvedLink, runner: Runner, request: PageRequest
    ) -> ViewContext | None:
        if (
            resolved.dataset is None
            or resolved.link.settings.target not in resolved.dataset.channels
        ):
            return None
        return ViewContext(
            self._services,
            resolved.dataset,
            resolved.link,
            runner,
            dark=request.dark,
            width=request.width,
        )

    def _draw(
        self,
        resolved: ResolvedLink,
        context: ViewContext | None,
        view: View,
        runner: Runner,
        request: PageRequest,
    ) -> dict[str, Any]:
        link = resolved.link
        if context is None or link.problems:
            regions = headline.draw(None, None, None, "–") | (
                sidebar.draw(context) if context else {}
            )
            if resolved.opening:
                return regions | {Region.VIEW: Pending}
            return regions | {
                Region.VIEW: notices.asking(link.settings.dataset)
                if resolved.asking
                else notices.problems(link.problems)
            }
        analysis = context.analysis
        with suppress(CrosstalkError):
            background: list[Task[Any]] = [analysis.cautions]
            if not view.own_result:  # whose work needs the memory that a cleaning would take
                background += [analysis.in_sample, analysis.held_out, analysis.cleaning]
            runner.set_background(background)
        content, failure = attempt(lambda: view.draw(context))
        problem = Problem(failure, may_pass=isinstance(failure, notices.Passing))
        regions = {Region.VIEW: notices.problems([problem]) if failure else content}
        if failure and view is not long_span.VIEW and long_span.is_too_long(context):
            regions[Region.VIEW] = [regions[Region.VIEW], long_span.offer()]
        if failure or content is Pending:
            context.figures.clear()
        if (frequency := link[CLICKED]) is not None and not failure:
            regions[Region.CLICKED] = clicked(context, frequency)
        attempt(lambda: context.start_and_wait(analysis.cautions))
        if view.own_result:
            regions[Region.NOTICES] = notices.notices(resolved, context, "")
            return regions | context.regions | sidebar.draw(context, cleans=False)
        # The view comes first, and is on the screen before more work competes for the processor.
        runner.starting &= request.poll and not runner.lacking
        in_sample, trouble = _measured(
            lambda: context.start(analysis.cleaning) and context.start(analysis.in_sample)
        )
        held_out, _ = _measured(lambda: in_sample and context.start(analysis.held_out))
        waiting = "cancelled" if request.cancelled else "measuring…" if in_sample else "cleaning…"
        zoom: Zoom = partial(zoom_to_time, context)
        faint = view is not long_span.VIEW and is_faint(context, in_sample)
        if view is long_span.VIEW:  # its run has figures of its own, and no limit on its span
            zoom = long_span.open_stretch
            (held_out, in_sample), trouble, waiting = long_span.measurements(context), "", "–"
        regions[Region.NOTICES] = notices.notices(
            resolved, context, trouble if trouble != failure else ""
        )
        return (
            regions
            | headline.draw(held_out, in_sample, link[FREQUENCIES], waiting, zoom, faint=faint)
            | sidebar.draw(context)
        )


def _edits(client: Client, request: PageRequest) -> list[Edit]:
    kept: _Deferred | None = client.deferred
    if not kept or decode(kept.address) != decode(request.address):
        return request.edits
    is_sent_again = kept.sent and request.edits[: len(kept.sent)] == kept.sent
    return request.edits if is_sent_again else [*kept.edits, *request.edits]


def attempt(draw: Callable[[], Any]) -> tuple[Any, str]:
    """What `draw` returns, or the class Pending; and what went wrong, if anything did."""
    try:
        return draw(), ""
    except Pending:
        return Pending, ""
    except DataServerError as error:
        return None, notices.Passing(error)
    except CrosstalkError as error:
        return None, without_paths(str(error))
    except Exception as error:
        _log.exception("A view failed")
        return (
            None,
            (
                f"this view failed unexpectedly ({type(error).__name__}): the server's log has "
                "the details"
            ),
        )


def _measured(measure: Callable[[], Any]) -> tuple[Measurement | None, str]:
    measurement, failure = attempt(measure)
    return Measurement(None, failure) if failure else measurement, failure


def clicked(context: ViewContext, frequency: float) -> list[Any]:
    children: list[Any] = [controls.button("×", {CLICKED.name: None}, "close", title="Close")]
    for panel in registry.AT_FREQUENCY:
        content, failure = attempt(lambda panel=panel: panel(context, frequency))  # type: ignore[misc]
        waiting = html.P(sentence(failure) if failure else "Working…", className="hint")
        children.append(html.Div(waiting if failure or content is Pending else content))
    return children


def _progress(jobs: list[Job]) -> Progress | None:
    job = next((job for job in jobs if not job.done), None)
    return {"activity": job.activity, "fraction": job.fraction} if job else None


def _default(link_field: Any) -> str:
    return (
        ""
        if link_field.default in (None, ()) or link_field.many
        else link_field.format(link_field.default)
    )


def _value(binding: Binding, query: Query) -> str | list[str]:
    """What a control shows: the link's own text, even where that is wrong."""
    name, _, end = binding.key.partition(".")
    texts = [text for text in query.get(name, []) if text]
    if binding.listed:
        return texts
    return split_ends("".join(texts[:1]))[int(end)] if end else "; ".join(texts)


def _options(binding: Binding, context: ViewContext | None, resolved: ResolvedLink) -> list[Any]:
    if not callable(find := binding.options):
        return list(find or ())
    if context is None:  # a wrong target is mended by picking another
        return (
            list(resolved.dataset.channels) if resolved.dataset and binding.key == "target" else []
        )
    options = attempt(lambda: find(context))[0]
    options = options if isinstance(options, list) else []
    # A Dropdown would quietly drop a value that its options lack.
    known = {option["value"] if isinstance(option, dict) else option for option in options}
    return options + [
        text for text in resolved.link.query().get(binding.key, []) if text and text not in known
    ]


def _caption(resolved: ResolvedLink) -> str:
    """The line that an exported figure carries."""
    link: Link = resolved.link
    said = {
        name: texts
        for name, texts in link.query().items()
        if name not in ("v", "data", "tab", "y", "at", "find", "listed")
    }
    settings = "  ".join(f"{name}={' '.join(texts)}" for name, texts in said.items())
    return (
        f"{resolved.dataset.label if resolved.dataset else ''}  {settings}  Crosstalk {__version__}"
    )
