"""The sidebar's "Data set" block: pick or upload a set.

The Dropdown's value is the data set's id, and the link follows it. assets/upload.js drives the
components whose ids begin with "upload".
"""

from itertools import groupby
from typing import Any

from dash import Dash, Input, Output, State, dcc, html, no_update

from crosstalk import CrosstalkError

from ..data.bin import KEPT_FOR
from ..data.catalog import Catalog
from ..work.services import Services
from . import datasets_editing, datasets_reading, datasets_server
from .datasets_parts import DATASET, kind_of, link_button

_HEADINGS = {
    "sample": "Samples",
    "server": "Data servers",
    "upload": "Uploads",
    "data": "On the server",
    "bin": f"Bin, kept for {KEPT_FOR.days} days",
}

# A Dropdown checks its value once for each new list of options, and clears one that is not in it.
# A search holds that check off until the first list arrives. A late list, made for the previous
# value, can still clear it, and then the script puts it back.
_HOLD = " "
_KEEP_VALUE = f"""function (value) {{
    const restore = () => dash_clientside.set_props("{DATASET}", {{value: window.lastDataset}});
    if (value) window.lastDataset = value;
    else if (window.lastDataset) setTimeout(restore);
}}"""


_PICKER = "dataset-picker"


def layout() -> html.Section:
    dropdown = dcc.Dropdown(
        id=DATASET,
        options=[],
        search_value=_HOLD,
        clearable=False,
        maxHeight=520,
        placeholder="…",
    )
    return html.Section(
        [
            html.Div(
                [
                    html.Label("Data set", htmlFor=DATASET, className="label"),
                    datasets_reading.options_button(),
                    datasets_server.change_button(),
                    *datasets_editing.actions(),
                ],
                className="dataset-heading",
            ),
            html.Div(dropdown, id=_PICKER),
            *datasets_editing.forms(),
            datasets_reading.summary(),
            *_upload_zone(),
            *datasets_reading.cards(),
            datasets_server.card(),
        ],
        className="datasets",
    )


def register(app: Dash, services: Services) -> None:
    catalog = services.catalog

    app.clientside_callback(_KEEP_VALUE, Input(DATASET, "value"))

    @app.callback(
        Output(DATASET, "options"),
        Output(DATASET, "search_value"),
        State(DATASET, "search_value"),
        Input(DATASET, "value"),
        Input(datasets_editing.EditingId.CHANGED, "data"),
        Input(_PICKER, "n_clicks"),  # opening the list shows what others have added since
        prevent_initial_call=True,
    )
    def list_sets(search: str | None, chosen: str | None, *_: Any) -> Any:
        if not chosen:
            return no_update, no_update
        return _options(catalog, chosen), "" if search == _HOLD else no_update

    datasets_editing.register(app, services)
    datasets_reading.register(app, catalog)
    if services.config.data_servers:
        datasets_server.register(app, services)


def _options(catalog: Catalog, chosen: str) -> list[dict[str, Any]]:
    options: list[dict[str, Any]] = []
    entries = catalog.entries()
    if all(entry.id != chosen for entry in entries):
        options.append({"label": _unlisted_label(catalog, chosen), "value": chosen})
    for kind, group in groupby(entries, lambda entry: entry.kind):
        options.append({"label": _HEADINGS[kind], "value": f"({kind})", "disabled": True})
        options += [{"label": entry.label, "value": entry.id} for entry in group]
    return options


def _unlisted_label(catalog: Catalog, chosen: str) -> str:
    try:
        label = catalog.label(chosen)
        return label if kind_of(catalog, chosen) == "server" else f"{label} (as linked)"
    except CrosstalkError:
        return "Missing data set"


def _upload_zone() -> list[Any]:
    progress = [
        html.Span(id="upload-activity", role="status"),
        link_button("Cancel", "upload-cancel"),
        html.Progress(id="upload-bar", max="1"),
    ]
    return [
        html.Button(
            ["Drop files here, or ", html.U("browse")],
            id="upload-zone",
            title="Files that are dropped or chosen together make one set",
        ),
        html.Div(progress, id="upload-progress", hidden=True),
        html.P(id="upload-problem", role="alert", className="hint error"),
    ]
