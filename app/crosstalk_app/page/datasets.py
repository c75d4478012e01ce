"""The sidebar's "Data set" block: pick, upload, rename and delete.

The Dropdown's value is the data set's id, and the link follows it. assets/upload.js drives the
components whose ids begin with "upload".
"""

from enum import StrEnum
from itertools import groupby
from typing import Any

from dash import Dash, Input, Output, State, ctx, dcc, html, no_update, set_props

from crosstalk import CrosstalkError

from ..data.catalog import Catalog
from ..work.services import Services
from . import datasets_reading, datasets_server
from .datasets_parts import DATASET, button, kind_of, link_button, sentence

_HEADINGS = {
    "sample": "Samples",
    "server": "Data servers",
    "upload": "Uploads",
    "data": "On the server",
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


class PickerId(StrEnum):
    PICKER = "dataset-picker"
    RENAMED = "dataset-renamed"
    PROBLEM = "dataset-problem"
    ACTIONS = "dataset-actions"
    EDITED = "dataset-edited"
    RENAME = "dataset-rename"
    RENAME_FORM = "dataset-rename-form"
    NAME = "dataset-name"
    SAVE_NAME = "dataset-save-name"
    KEEP_NAME = "dataset-keep-name"
    DELETE = "dataset-delete"
    DELETE_FORM = "dataset-delete-form"
    DELETE_WARNING = "dataset-delete-warning"
    CONFIRM_DELETE = "dataset-confirm-delete"
    KEEP = "dataset-keep"


def layout() -> html.Section:
    actions = [link_button("Rename", PickerId.RENAME), link_button("Delete", PickerId.DELETE)]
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
                    html.Span(actions, id=PickerId.ACTIONS, hidden=True),
                ],
                className="dataset-heading",
            ),
            html.Div(dropdown, id=PickerId.PICKER),
            *_edit_forms(),
            html.P(id=PickerId.PROBLEM, role="alert", className="hint error"),
            datasets_reading.summary(),
            *_upload_zone(),
            *datasets_reading.cards(),
            datasets_server.card(),
            *(dcc.Store(id=store) for store in (PickerId.RENAMED, PickerId.EDITED)),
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
        Input(PickerId.RENAMED, "data"),
        Input(PickerId.PICKER, "n_clicks"),  # opening the list shows what others have added since
        prevent_initial_call=True,
    )
    def list_sets(search: str | None, chosen: str | None, *_: Any) -> Any:
        if not chosen:
            return no_update, no_update
        return _options(catalog, chosen), "" if search == _HOLD else no_update

    @app.callback(
        Output(PickerId.ACTIONS, "hidden"), Input(DATASET, "value"), prevent_initial_call=True
    )
    def offer_actions(chosen: str) -> bool:
        return kind_of(catalog, chosen) != "upload"

    _register_editing(app, catalog)
    datasets_reading.register(app, catalog)
    if services.config.data_servers:
        datasets_server.register(app, catalog)


def _register_editing(app: Dash, catalog: Catalog) -> None:
    buttons = (
        PickerId.RENAME,
        PickerId.SAVE_NAME,
        PickerId.KEEP_NAME,
        PickerId.DELETE,
        PickerId.CONFIRM_DELETE,
        PickerId.KEEP,
    )

    @app.callback(
        Output(PickerId.RENAME_FORM, "hidden"),
        Output(PickerId.DELETE_FORM, "hidden"),
        Output(PickerId.PROBLEM, "children"),
        State(PickerId.EDITED, "data"),
        State(PickerId.NAME, "value"),
        Input(DATASET, "value"),
        Input(PickerId.NAME, "n_submit"),
        *(Input(pressed, "n_clicks") for pressed in buttons),
        prevent_initial_call=True,
    )
    def edit(edited: str, name: str | None, chosen: str, *_clicks: Any) -> Any:
        """A form acts on the set that it was opened for, whatever has been picked since."""
        pressed = ctx.triggered_id
        try:
            if pressed in (PickerId.RENAME, PickerId.DELETE):
                label = catalog.label(chosen)
                warning = f"Delete {label} for everyone? Links to it will stop working."
                set_props(PickerId.EDITED, {"data": chosen})
                set_props(PickerId.NAME, {"value": label})
                set_props(PickerId.DELETE_WARNING, {"children": warning})
            elif pressed in (PickerId.SAVE_NAME, PickerId.NAME):
                catalog.rename(edited, name or "")
                set_props(PickerId.RENAMED, {"data": [edited, name]})
            elif pressed == PickerId.CONFIRM_DELETE:
                catalog.delete(edited)
                set_props(DATASET, {"value": catalog.default_id})
        except CrosstalkError as error:
            return no_update, no_update, sentence(error)
        return pressed != PickerId.RENAME, pressed != PickerId.DELETE, ""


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


def _edit_forms() -> list[html.Div]:
    name = html.Label(
        ["New name", dcc.Input(id=PickerId.NAME, autoComplete="off")], className="control"
    )
    rename = [
        name,
        button("Save", PickerId.SAVE_NAME, "primary"),
        button("Cancel", PickerId.KEEP_NAME),
    ]
    delete = [
        html.P(id=PickerId.DELETE_WARNING, role="alert"),
        button("Delete for good", PickerId.CONFIRM_DELETE, "danger"),
        button("Keep it", PickerId.KEEP),
    ]
    return [
        html.Div(rename, id=PickerId.RENAME_FORM, hidden=True, className="dataset-form"),
        html.Div(delete, id=PickerId.DELETE_FORM, hidden=True, className="dataset-form"),
    ]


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
