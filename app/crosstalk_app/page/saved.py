"""The routes of saved results: saving one, its own page, and whether the live view differs."""

from collections.abc import Callable
from typing import Any

from flask import Flask, render_template, request

from crosstalk import CrosstalkError
from crosstalk.unstable import listed

from ..data.saved import SavedResult, check_texts
from ..data.snapshots import Snapshot
from ..events import log_event
from ..figures.theme import template
from ..state.editing import Editor
from ..text.wording import sentence
from ..ui.saving import saved_on
from ..web.routes import SAVED, live_address
from ..work.services import Services
from ..work.tasks import Pending, Runner
from .capture import capture
from .update import attempt
from .waiting import complete_for_page, resolved_for

_PATIENCE_SECONDS = 1.0


def install(server: Flask, services: Services, editor: Editor, plotly: str) -> None:
    prefix, addresses = services.config.prefix, services.addresses

    def capturing(query: str) -> Callable[[Runner], Snapshot]:
        return lambda runner: capture(services, resolved_for(editor, query, runner)[0], runner)

    @server.post(f"{prefix}saved")
    def save_result() -> Any:
        """It waits for whatever the view has yet to compute."""
        body = request.get_json(silent=True)
        texts: Any = [isinstance(body, dict) and body.get(key) for key in ("name", "note", "query")]
        if not all(isinstance(text, str) for text in texts):
            return {"error": "Send a name, a note and a query, as JSON."}, 400
        try:
            name, note, query = check_texts(texts[0], texts[1], addresses.expanded(texts[2]))
            snapshot, failure = attempt(lambda: complete_for_page(services, capturing(query)))
            warning = failure and f"Only the link was saved, without figures: {failure}."
            saved = services.saved.get(services.saved.save(name, note, query, snapshot))
        except CrosstalkError as error:
            return {"error": sentence(error)}, 422
        entry = _entry(saved, snapshot)
        return {"address": f"{prefix}s/{saved.id}", "warning": warning, "entry": entry}, 201

    @server.delete(f"{prefix}saved/<result_id>")
    def delete_result(result_id: str) -> Any:
        try:
            services.saved.delete(result_id)
        except CrosstalkError as error:
            return {"error": sentence(error)}, 422
        log_event("saved result deleted", id=result_id)
        return {}

    @server.before_request
    def show_saved() -> Any:
        """Its short link leads to the dashboard's address with one more field."""
        if request.path != prefix or SAVED not in request.args:
            return None
        try:
            saved = services.saved.get(request.args[SAVED])
            snapshot = services.saved.snapshot(saved.id)
        except CrosstalkError as error:
            fields = request.query_string.decode(errors="replace").split("&")
            query = "&".join(it for it in fields if not it.startswith(f"{SAVED}="))
            home = live_address(prefix, query)
            return render_template("missing.html", problem=str(error), home=home), 404
        shown = {
            "figures": snapshot.figures,
            "themes": {"light": template(dark=False), "dark": template(dark=True)},
            "entry": _entry(saved, snapshot),
            "address": f"{prefix}s/{saved.id}",
            "live": f"{prefix}saved/{saved.id}/live",
        }
        return render_template(
            "saved.html",
            saved=saved,
            saved_on=saved_on(saved),
            snapshot=snapshot,
            shown=shown,
            live=live_address(prefix, addresses.shortened(saved.query)),
            assets=f"{prefix}assets/",
            plotly=plotly,
        )

    @server.post(f"{prefix}saved/<result_id>/live")
    def compare_with_live(result_id: str) -> Any:
        """Ask again while the state is "pending". `client` is any name for the one who asks."""
        client = services.clients.get(f"saved {request.args.get('client', '')[:100]}")
        client.wait(_PATIENCE_SECONDS)
        runner = Runner(services, client, 0, _PATIENCE_SECONDS, polled=True)
        try:
            snapshot = services.saved.snapshot(result_id)
            now = capturing(services.saved.get(result_id).query)(runner)
        except Pending:
            return {"state": "pending"}
        except CrosstalkError as error:
            return {"state": "gone", "text": f"The live view cannot be opened: {error}.", "now": []}
        finally:
            runner.close()
        return _verdict(snapshot, now)


def _verdict(saved: Snapshot, now: Snapshot) -> dict[str, Any]:
    release = f", with Crosstalk {now.version}" if now.version != saved.version else ""
    if not (changes := saved.changes(now)):
        return {"state": "same", "text": f"The live view shows the same today{release}.", "now": []}
    old = {*saved.headline, *(saved.findings or ())}
    new = [line for line in (*now.headline, *(now.findings or ())) if line not in old]
    text = f"The live view differs today{release}, in {listed(changes, len(changes))}."
    return {"state": "differs", "text": text + (" It says:" if new else ""), "now": new}


def _entry(saved: SavedResult, snapshot: Snapshot | None) -> dict[str, Any]:
    """What goes into a logbook, beside the picture and the link."""
    lines = [saved.note] if saved.note else []
    if snapshot is None:
        return {"title": saved.name, "lines": lines, "findings": [], "settings": [], "made": ""}
    none = [] if snapshot.findings is None else ["No witness is coherent here beyond chance."]
    return {
        "title": saved.name,
        "lines": [*lines, snapshot.about[0], *snapshot.headline],
        "findings": snapshot.findings or none,
        "settings": snapshot.about[1:],
        "made": f"Crosstalk {snapshot.version}, saved {saved_on(saved)}",
    }
