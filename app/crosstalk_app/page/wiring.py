"""The Dash application and its callbacks."""

from typing import Any

from dash import ALL, ClientsideFunction, Dash, Input, Output, no_update
from flask import Flask

from ..paths import bundled_folder
from ..services import Services
from ..views import datasets
from ..views.datasets_parts import DATASET
from ..views.registry import VIEWS
from . import downloads
from .layout import REGIONS, Store, layout
from .update import Request, Updater

_INDEX = """<!DOCTYPE html>
<html lang="en">
<head>{%metas%}<title>{%title%}</title><link rel="icon" href="ICON">{%css%}</head>
<body>{%app_entry%}<footer>{%config%}{%scripts%}{%renderer%}</footer></body>
</html>"""


def build(server: Flask, services: Services) -> Dash:
    prefix = services.config.prefix
    app = Dash(
        __name__,
        server=server,  # type: ignore[arg-type]
        url_base_pathname=prefix,
        assets_folder=str(bundled_folder("assets")),
        title="Crosstalk",
        update_title="",
        index_string=_INDEX.replace("ICON", f"{prefix}assets/icon.svg"),
        suppress_callback_exceptions=True,  # views bring components of their own
    )
    app.layout = layout()
    updater = Updater(services)

    @app.callback(
        Output(Store.REPLY, "data"),
        *(Output(region, "children") for region in REGIONS),
        Input(Store.REQUEST, "data"),
        prevent_initial_call=True,
    )
    def update(request: dict[str, Any]) -> list[Any]:
        regions, reply = updater.answer(Request(**request))
        return [reply, *(regions.get(region, no_update) for region in REGIONS)]

    def in_browser(function: str, *inputs: Input, at_start: bool = False) -> None:
        app.clientside_callback(
            ClientsideFunction("crosstalk", function), *inputs, prevent_initial_call=not at_start
        )

    in_browser("onReply", Input(Store.REPLY, "data"), at_start=True)
    in_browser(
        "onControl",
        Input({"control": ALL, "place": ALL}, "value"),
        Input(DATASET, "value"),
    )

    datasets.register(app, services)
    downloads.install(server, services, updater.editor)
    for view in VIEWS:
        if view.register:
            view.register(app, services)
    return app
