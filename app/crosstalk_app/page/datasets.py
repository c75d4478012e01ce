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
from . import datasets_reading
from .datasets_parts import DATASET, button, kind_of, link_button, sentence

_HEADINGS = {"sample": "Samples", "upload": "Uploads", "data": "On the server"}

# A Dropdown checks its value once for each new list of options, and clears one that is not in it.
# A search holds that check off until the first list arrives. A late list, made for the previous
# value, can still clear it, and then the script puts it back.
_HOLD = " "
_KEEP_VALUE = f"""function (value) {{
    const restore = () => dash_clientside.set_props("{DATASET}", {{value: window.lastDataset}});
    if (value) window.lastDataset = value;
    else if (window.lastDataset) setTimeout(restore);
}}"""


class Id(StrEnum):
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
    actions = [link_button("Rename", Id.RENAME), link_button("Delete", Id.DELETE)]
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
                    html.Span(actions, id=Id.ACTIONS, hidden=True),
                ],
                className="dataset-heading",
            ),
            html.Div(dropdown, id=Id.PICKER),
            *_edit_forms(),
            html.P(id=Id.PROBLEM, role="alert", className="hint error"),
            datasets_reading.summary(),
            *_upload_zone(),
            *datasets_reading.cards(),
            *(dcc.Store(id=store) for store in (Id.RENAMED, Id.EDITED)),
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
        Input(Id.RENAMED, "data"),
        Input(Id.PICKER, "n_clicks"),  # opening the list shows what others have added since
        prevent_initial_call=True,
    )
    def list_sets(search: str | None, chosen: str | None, *_: Any) -> Any:
        if not chosen:
            return no_update, no_update
        return _options(catalog, chosen), "" if search == _HOLD else no_update

    @app.callback(Output(Id.ACTIONS, "hidden"), Input(DATASET, "value"), prevent_initial_call=True)
    def offer_actions(chosen: str) -> bool:
        return kind_of(catalog, chosen) != "upload"

    _register_editing(app, catalog)
    datasets_reading.register(app, catalog)


def _register_editing(app: Dash, catalog: Catalog) -> None:
    buttons = (Id.RENAME, Id.SAVE_NAME, Id.KEEP_NAME, Id.DELETE, Id.CONFIRM_DELETE, Id.KEEP)

    @app.callback(
        Output(Id.RENAME_FORM, "hidden"),
        Output(Id.DELETE_FORM, "hidden"),
        Output(Id.PROBLEM, "children"),
        State(Id.EDITED, "data"),
        State(Id.NAME, "value"),
        Input(DATASET, "value"),
        Input(Id.NAME, "n_submit"),
        *(Input(pressed, "n_clicks") for pressed in buttons),
        prevent_initial_call=True,
    )
    def edit(edited: str, name: str | None, chosen: str, *_clicks: Any) -> Any:
        """A form acts on the set that it was opened for, whatever has been picked since."""
        pressed = ctx.triggered_id
        try:
            if pressed in (Id.RENAME, Id.DELETE):
                label = catalog.label(chosen)
                warning = f"Delete {label} for everyone? Links to it will stop working."
                set_props(Id.EDITED, {"data": chosen})
                set_props(Id.NAME, {"value": label})
                set_props(Id.DELETE_WARNING, {"children": warning})
            elif pressed in (Id.SAVE_NAME, Id.NAME):
                catalog.rename(edited, name or "")
                set_props(Id.RENAMED, {"data": [edited, name]})
            elif pressed == Id.CONFIRM_DELETE:
                catalog.delete(edited)
                set_props(DATASET, {"value": catalog.default_id})
        except CrosstalkError as error:
            return no_update, no_update, sentence(error)
        return pressed != Id.RENAME, pressed != Id.DELETE, ""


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
        return f"{catalog.label(chosen)} (as linked)"
    except CrosstalkError:
        return "Missing data set"


def _edit_forms() -> list[html.Div]:
    name = html.Label(["New name", dcc.Input(id=Id.NAME, autoComplete="off")], className="control")
    rename = [name, button("Save", Id.SAVE_NAME, "primary"), button("Cancel", Id.KEEP_NAME)]
    delete = [
        html.P(id=Id.DELETE_WARNING, role="alert"),
        button("Delete for good", Id.CONFIRM_DELETE, "danger"),
        button("Keep it", Id.KEEP),
    ]
    return [
        html.Div(rename, id=Id.RENAME_FORM, hidden=True, className="dataset-form"),
        html.Div(delete, id=Id.DELETE_FORM, hidden=True, className="dataset-form"),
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
