"""The routes beside the page: health, uploads, and the short links of saved results.

An upload is announced (POST uploads), sent in pieces (PUT uploads/<ticket>/<file>?offset=N) and
closed (POST uploads/<ticket>, repeated while it answers 202). DELETE abandons it.
"""

from typing import Any
from urllib.parse import quote

from flask import Blueprint, Flask, redirect, render_template, request

from crosstalk import CrosstalkError

from ..data.store import DiskFullError
from ..data.transfers import PIECE_BYTES, TooLargeError
from ..events import log_event
from ..paths import without_paths
from ..work.services import Services

SAVED = "saved"  # the field that shows a link as it was saved

_IMPORT_WAIT_SECONDS = 1.0
_STATUS = {TooLargeError: 413, DiskFullError: 507}


def install(app: Flask, services: Services) -> None:
    prefix = services.config.prefix
    app.register_blueprint(_upload_routes(services), url_prefix=f"{prefix}uploads")

    @app.get(f"{prefix}health")
    def health() -> Any:
        """For a monitor. It needs no log-in, so it says nothing else."""
        return {"status": "ok"}

    @app.get(f"{prefix}s/<result_id>")
    def saved_result(result_id: str) -> Any:
        try:
            query = services.saved.get(result_id).query
        except CrosstalkError as error:
            return render_template("missing.html", problem=str(error), home=prefix), 404
        kept = f"&{SAVED}={result_id}" if services.saved.has_snapshot(result_id) else ""
        return redirect(live_address(prefix, services.addresses.shortened(query)) + kept)


def status_of(refusal: CrosstalkError) -> int:
    """Of the reply to an upload."""
    return _STATUS.get(type(refusal), 422)


def live_address(prefix: str, query: str) -> str:
    return f"{prefix}?{quote(query, safe='%&=+,:;/@*~!$()')}"


def _upload_routes(services: Services) -> Blueprint:
    routes = Blueprint("uploads", __name__)
    transfers, jobs = services.transfers, services.jobs

    @routes.errorhandler(CrosstalkError)
    def refuse(error: CrosstalkError) -> Any:
        abandon((request.view_args or {}).get("ticket", ""))
        log_event("upload refused", error=error)
        return {"error": without_paths(str(error))}, status_of(error)

    @routes.post("")
    def announce() -> Any:
        transfer = transfers.begin(_announced_files(request.get_json(silent=True)))
        return {"ticket": transfer.ticket, "piece_bytes": PIECE_BYTES}, 201

    @routes.put("/<ticket>/<int:number>")
    def receive(ticket: str, number: int) -> Any:
        offset = request.args.get("offset", 0, type=int)
        transfers.get(ticket).append(number, offset, request.stream)
        return {}

    @routes.post("/<ticket>")
    def close(ticket: str) -> Any:
        transfer = transfers.get(ticket)
        try:
            job = jobs.submit(ticket, f"upload:{ticket}", lambda: services.catalog.add(transfer))
        except CrosstalkError:  # A full queue is no reason to throw gigabytes away.
            return {"activity": "Waiting for the server"}, 202
        if not job.wait(_IMPORT_WAIT_SECONDS):
            return {"activity": job.activity}, 202
        if job.error:
            raise job.error
        abandon(ticket)
        log_event("uploaded", upload=job.result.partition("~")[0], **transfer.about)
        return {"id": job.result}

    @routes.delete("/<ticket>")
    def abandon(ticket: str) -> Any:
        jobs.release(ticket, f"upload:{ticket}")
        transfers.discard(ticket)
        return {}

    return routes


def _announced_files(body: Any) -> list[tuple[str, int]]:
    try:
        files = [(file["name"], file["size"]) for file in body["files"]]
        if all(
            type(name) is str and type(size) is int and 0 <= size < 2**63 for name, size in files
        ):
            return files
    except (KeyError, TypeError):
        pass
    raise CrosstalkError('an upload begins with {"files": [{"name": ..., "size": ...}]}: send that')
