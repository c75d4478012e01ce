"""The Dash application, and the route that its page asks what to show.

Answers skip Dash's callbacks and figures skip `dcc.Graph`: passing through them took the
browser as long as drawing did, even for a poll that only moves the progress bar.
"""

import base64
import re
from importlib.resources import files
from typing import Any

from dash import ALL, ClientsideFunction, Dash, Input
from flask import Flask, Response, request, send_file
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs_version

from ..paths import bundled_folder
from ..views.registry import VIEWS
from ..web.guards import refusal
from ..work.services import Services
from . import actuator_upload, datasets, downloads, report, saved
from .datasets_parts import DATASET
from .layout import layout
from .update import PageRequest, Updater

_YEAR_SECONDS = 365 * 86400
_INDEX = """<!DOCTYPE html>
<html lang="en">
<head>
{%metas%}<title>{%title%}</title>{%css%}
<link rel="icon" href="data:image/svg+xml;base64,ICON">
<script id="plotly" src="PLOTLY" async></script>
</head>
<body>{%app_entry%}<footer>{%config%}{%scripts%}{%renderer%}</footer></body>
</html>"""


class _Dash(Dash):
    def interpolate_index(self, **parts: Any) -> str:  # type: ignore[override]
        """Without the polyfills for old browsers, which replace native functions by slow ones."""
        parts["scripts"] = re.sub(r"<script [^>]*/polyfill@[^>]*></script>", "", parts["scripts"])
        return super().interpolate_index(**parts)


def attach(server: Flask, services: Services) -> Dash:
    """Add the page to a server, under its prefix."""
    prefix, assets = services.config.prefix, bundled_folder("assets")
    plotly_path = f"{prefix}plotly-{get_plotlyjs_version()}.min.js"
    icon = base64.b64encode((assets / "icon.svg").read_bytes()).decode()
    app = _Dash(
        __name__,
        server=server,  # type: ignore[arg-type]
        url_base_pathname=prefix,
        assets_folder=str(assets),
        assets_path_ignore=["^saved$"],  # a saved result's page has those to itself
        title="Crosstalk",
        update_title="",
        index_string=_INDEX.replace("ICON", icon).replace("PLOTLY", plotly_path, 1),
        suppress_callback_exceptions=True,  # views bring components of their own
    )
    app.layout = layout(f"{prefix}logout" if services.config.password else None)
    app.clientside_callback(
        ClientsideFunction("crosstalk", "onMenu"),
        Input({"menu": ALL, "place": ALL}, "value"),
        Input(DATASET, "value"),
    )
    updater = Updater(services)

    @server.post(f"{prefix}view")
    def answer() -> Any:
        try:
            asked = PageRequest(**request.get_json())
        except TypeError:
            return refusal("This is not a request that the page makes: reload it.", 400)
        return Response(to_json_plotly(updater.answer(asked)), mimetype="application/json")

    @server.post(f"{prefix}leave")
    def leave() -> Any:
        """A page that is closed or reloaded says so, and its work and results are let go."""
        services.clients.leave(request.get_data(as_text=True)[:100])
        return "", 204

    @server.get(plotly_path)
    def plotly_script() -> Response:
        script = files("plotly") / "package_data" / "plotly.min.js"
        return send_file(str(script), "text/javascript", max_age=_YEAR_SECONDS)

    @server.after_request
    def keep_assets(response: Response) -> Response:
        """Dash names an asset with its time of change, so the browser need not ask again."""
        is_asset = (request.endpoint or "").endswith("dash_assets.static")
        if is_asset and "m" in request.args and response.status_code == 200:
            response.headers["Cache-Control"] = f"max-age={_YEAR_SECONDS}"
        return response

    datasets.register(app, services)
    downloads.install(server, services, updater.editor)
    actuator_upload.install(server, services)
    report.install(server, services, updater.editor)
    saved.install(server, services, updater.editor, plotly_path)
    for view in VIEWS:
        if view.register:
            view.register(app, services)
    return app
