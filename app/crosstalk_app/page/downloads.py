"""The page's own routes: exports go out, and saved models come in."""

import shutil
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from flask import Flask, Response, request, send_file

from crosstalk import CrosstalkError

from ..data.store import DiskFullError
from ..events import log_event
from ..paths import without_paths
from ..state.editing import Editor
from ..text.wording import sentence
from ..web.guards import refusal
from ..work.analysis import Analysis
from ..work.exports import FILTER_KINDS, KINDS, export, file_name
from ..work.models import add_model
from ..work.services import Services
from ..work.tasks import Runner
from .waiting import complete_for_page, resolved_for

_TYPES = {
    "csv": "text/csv",
    "h5": "application/x-hdf5",
    "npz": "application/zip",
    "gwf": "application/octet-stream",
    "foton": "text/plain",
    "txt": "text/plain",
    "json": "application/json",
}


def install(server: Flask, services: Services, editor: Editor) -> None:
    prefix = services.config.prefix

    @server.get(f"{prefix}export/<kind>")
    def download(kind: str) -> Response:
        """Takes a link's query, so a script can fetch what the page shows."""
        if kind not in (kinds := [*KINDS, *FILTER_KINDS]):
            return refusal(f"There is no such export: ask for {', '.join(kinds)}.", 404)
        query = request.query_string.decode(errors="replace")

        def write(runner: Runner) -> tuple[Path, str]:
            resolved, dataset = resolved_for(editor, query, runner)
            link = resolved.link.with_settings(dataset=dataset.id)
            analysis = Analysis(services, dataset, link.settings)
            path = runner.require(export(services, analysis, link, kind, folder / kind))
            return path, analysis.target.name

        with ExitStack() as cleanup:
            try:
                folder = services.store.new_work_folder()
                cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
                path, target = complete_for_page(services, write)
            except CrosstalkError as error:
                return refusal(sentence(error), 507 if isinstance(error, DiskFullError) else 422)
            file = cleanup.enter_context(path.open("rb"))
            response = Response(
                iter(lambda: file.read(1 << 20), b""), mimetype=_TYPES[path.suffix[1:]]
            )
            response.content_length = path.stat().st_size
            response.headers.set(
                "Content-Disposition", "attachment", filename=file_name(target, kind)
            )
            response.call_on_close(cleanup.pop_all().close)
            return response

    @server.get(f"{prefix}samples/<sample_id>")
    def download_sample(sample_id: str) -> Response:
        try:
            path = complete_for_page(
                services, lambda runner: services.catalog.sample_file(sample_id, runner.visit())
            )
        except CrosstalkError as error:
            return refusal(sentence(error), 404)
        return send_file(path, as_attachment=True)

    @server.post(f"{prefix}models")
    def receive_model() -> Any:
        try:
            model_id, model = add_model(
                services.store, request.args.get("name", "the file"), request.stream
            )
        except CrosstalkError as error:
            log_event("model refused", error=error)
            return {"error": sentence(without_paths(str(error)))}, 422
        log_event("model uploaded", model=model_id)
        return {"id": model_id, "target": model.target}, 201
