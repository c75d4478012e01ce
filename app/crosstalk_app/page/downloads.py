"""The page's own routes: exports go out, and saved models come in."""

import shutil
from contextlib import ExitStack
from typing import Any

from flask import Flask, Response, request

from crosstalk import CrosstalkError

from ..state.editing import Editor
from ..text.wording import sentence
from ..web.guards import refusal
from ..work.analysis import Analysis
from ..work.exports import KINDS, export, file_name
from ..work.models import add_model
from ..work.services import Services
from ..work.tasks import finish

_TYPES = {
    "csv": "text/csv",
    "h5": "application/x-hdf5",
    "npz": "application/zip",
    "gwf": "application/octet-stream",
}


def install(server: Flask, services: Services, editor: Editor) -> None:
    prefix = services.config.prefix

    @server.get(f"{prefix}export/<kind>")
    def download(kind: str) -> Response:
        """Takes a link's query, so a script can fetch what the page shows."""
        if kind not in KINDS:
            return refusal(f"There is no such export: ask for {', '.join(KINDS)}.", 404)
        resolved = editor.follow(request.query_string.decode(errors="replace"))
        if resolved.link.problems or resolved.dataset is None:
            return refusal(sentence(resolved.link.problems[0].text), 422)
        with ExitStack() as cleanup:
            try:
                folder = services.store.new_work_folder()
                cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
                analysis = Analysis(services, resolved.dataset, resolved.link.settings)
                path = finish(
                    services, folder.name, export(analysis, kind, str(resolved.link), folder / kind)
                )
            except CrosstalkError as error:
                return refusal(sentence(error), 422)
            file = cleanup.enter_context(path.open("rb"))
            response = Response(
                iter(lambda: file.read(1 << 20), b""), mimetype=_TYPES[path.suffix[1:]]
            )
            response.content_length = path.stat().st_size
            response.headers.set(
                "Content-Disposition", "attachment", filename=file_name(analysis.target.name, kind)
            )
            response.call_on_close(cleanup.pop_all().close)
            return response

    @server.post(f"{prefix}models")
    def receive_model() -> Any:
        try:
            model_id, model = add_model(
                services.store, request.args.get("name", "the file"), request.stream
            )
        except CrosstalkError as error:
            return {"error": sentence(error)}, 422
        return {"id": model_id, "target": model.target}, 201
