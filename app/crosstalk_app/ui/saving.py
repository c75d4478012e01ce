"""Keeping the present view under a short link. assets/diagnosis.js sends the form."""

from typing import Any

from dash import dcc, html

from ..data.saved import SavedResult
from ..state.link import Link, decode
from ..state.settings import cache_key
from ..work.services import Services


def saved_results(services: Services) -> list[SavedResult]:
    """Newest first. They are read again only when one has come or gone."""
    key = cache_key("saved", sorted(path.name for path in services.store.saved.glob("*.json")))
    return services.cache.get_or_compute(key, services.saved.entries, lambda it: 4096 * len(it))


def saved_as(services: Services, link: Link) -> SavedResult | None:
    query = link.query()
    return next((it for it in saved_results(services) if decode(it.query) == query), None)


def saved_on(saved: SavedResult) -> str:
    return f"{saved.created[:16].replace('T', ' ')} UTC"


def saved_notice(services: Services, link: Link) -> list[Any]:
    """The name and note of the saved result that the page shows just now, if it shows one."""
    if (saved := saved_as(services, link)) is None:
        return []
    note = html.Span(saved.note, className="saved-note")
    name = html.B(saved.name, id="saved-name")
    then: Any = "Its figures were not kept, so these are computed today."
    if services.saved.has_snapshot(saved.id):
        address = f"{services.config.prefix}s/{saved.id}"
        then = html.A("See it as it was saved", href=address, className="link")
    return [[name, f" (saved {saved_on(saved)}) ", note, " ", then]]


def layout() -> html.Details:
    name = dcc.Input(id="save-name", type="text", maxLength=200, autoComplete="off")
    form = [
        html.Label([html.Span("Name", className="label"), name], className="control"),
        html.Label(
            [html.Span("Note", className="label"), html.Textarea(id="save-note", rows=4)],
            className="control",
        ),
        html.Button("Save this view", id="save-result", className="button primary"),
        html.P(id="save-status", className="hint", role="status"),
        html.Button("All saved results", id="list-saved", className="link"),
    ]
    return html.Details(
        [html.Summary("Save…", className="link"), html.Div(form, className="popover")],
        id="save",
        className="popup",
    )
