"""Renaming an upload, moving it to the bin, and restoring or erasing it."""

from enum import StrEnum
from typing import Any

from dash import Dash, Input, Output, State, ctx, dcc, html, no_update, set_props

from crosstalk import CrosstalkError
from crosstalk.unstable import listed

from ..data.bin import KEPT_FOR
from ..data.ids import DatasetId
from ..text.wording import count
from ..ui.saving import saved_results
from ..work.services import Services
from .datasets_parts import DATASET, button, kind_of, link_button, sentence

_MOST_NAMED = 5
_DRAW_AGAIN = "function () { window.crosstalk.edit({}); }"


class EditingId(StrEnum):
    CHANGED = "dataset-changed"  # so that the list and the page are made again
    PROBLEM = "dataset-problem"
    ACTIONS = "dataset-actions"
    BIN_ACTIONS = "dataset-bin-actions"
    EDITED = "dataset-edited"
    RENAME = "dataset-rename"
    RENAME_FORM = "dataset-rename-form"
    NAME = "dataset-name"
    SAVE_NAME = "dataset-save-name"
    KEEP_NAME = "dataset-keep-name"
    DELETE = "dataset-delete"
    ERASE = "dataset-erase"
    DELETE_FORM = "dataset-delete-form"
    DELETE_WARNING = "dataset-delete-warning"
    CONFIRM_DELETE = "dataset-confirm-delete"
    KEEP = "dataset-keep"
    RESTORE = "dataset-restore"
    DELETED = "dataset-deleted"
    UNDO = "dataset-undo"


_OPENERS = (EditingId.RENAME, EditingId.DELETE, EditingId.ERASE)
_BUTTONS = (
    *_OPENERS,
    EditingId.SAVE_NAME,
    EditingId.KEEP_NAME,
    EditingId.CONFIRM_DELETE,
    EditingId.KEEP,
    EditingId.RESTORE,
    EditingId.UNDO,
)


def actions() -> list[html.Span]:
    live = [link_button("Rename", EditingId.RENAME), link_button("Delete", EditingId.DELETE)]
    binned = [link_button("Restore", EditingId.RESTORE), link_button("Erase", EditingId.ERASE)]
    return [
        html.Span(live, id=EditingId.ACTIONS, hidden=True),
        html.Span(binned, id=EditingId.BIN_ACTIONS, hidden=True),
    ]


def forms() -> list[Any]:
    name = html.Label(
        ["New name", dcc.Input(id=EditingId.NAME, autoComplete="off")], className="control"
    )
    rename = [
        name,
        button("Save", EditingId.SAVE_NAME, "primary"),
        button("Cancel", EditingId.KEEP_NAME),
    ]
    delete = [
        html.P(id=EditingId.DELETE_WARNING, role="alert"),
        button("", EditingId.CONFIRM_DELETE, "danger"),
        button("Keep it", EditingId.KEEP),
    ]
    deleted: list[Any] = ["The upload is in the bin. ", link_button("Undo", EditingId.UNDO)]
    return [
        html.Div(rename, id=EditingId.RENAME_FORM, hidden=True, className="dataset-form"),
        html.Div(delete, id=EditingId.DELETE_FORM, hidden=True, className="dataset-form"),
        html.P(deleted, id=EditingId.DELETED, hidden=True, role="status", className="hint"),
        html.P(id=EditingId.PROBLEM, role="alert", className="hint error"),
        *(dcc.Store(id=store) for store in (EditingId.CHANGED, EditingId.EDITED)),
    ]


def register(app: Dash, services: Services) -> None:
    catalog = services.catalog
    app.clientside_callback(
        _DRAW_AGAIN, Input(EditingId.CHANGED, "data"), prevent_initial_call=True
    )

    @app.callback(
        Output(EditingId.ACTIONS, "hidden"),
        Output(EditingId.BIN_ACTIONS, "hidden"),
        Input(DATASET, "value"),
        Input(EditingId.CHANGED, "data"),
        prevent_initial_call=True,
    )
    def offer_actions(chosen: str, _: Any) -> tuple[bool, bool]:
        kind = kind_of(catalog, chosen)
        return kind != "upload", kind != "bin"

    @app.callback(
        Output(EditingId.RENAME_FORM, "hidden"),
        Output(EditingId.DELETE_FORM, "hidden"),
        Output(EditingId.DELETED, "hidden"),
        Output(EditingId.PROBLEM, "children"),
        State(EditingId.EDITED, "data"),
        State(EditingId.NAME, "value"),
        Input(DATASET, "value"),
        Input(EditingId.NAME, "n_submit"),
        *(Input(pressed, "n_clicks") for pressed in _BUTTONS),
        prevent_initial_call=True,
    )
    def edit(opened: list[str] | None, name: str | None, chosen: str, *clicks: Any) -> Any:
        """A form acts on the set that it was opened for, whatever has been picked since."""
        pressed, (edited, opener) = ctx.triggered_id, opened or ("", "")
        try:
            if pressed in _OPENERS:
                _open_form(services, chosen, pressed)
            elif pressed in (EditingId.SAVE_NAME, EditingId.NAME):
                catalog.rename(edited, name or "")
                set_props(EditingId.CHANGED, {"data": clicks})
            elif pressed == EditingId.CONFIRM_DELETE:
                (catalog.erase if opener == EditingId.ERASE else catalog.delete)(edited)
                set_props(DATASET, {"value": catalog.default_id})
            elif pressed == EditingId.UNDO:
                catalog.restore(edited)
                set_props(DATASET, {"value": edited})
            elif pressed == EditingId.RESTORE:
                catalog.restore(chosen)
                set_props(EditingId.CHANGED, {"data": clicks})
        except CrosstalkError as error:
            return no_update, no_update, no_update, sentence(error)
        can_undo = opener == EditingId.DELETE and kind_of(catalog, edited) == "bin"
        can_undo = can_undo and (
            pressed == EditingId.CONFIRM_DELETE or chosen == catalog.default_id
        )
        return pressed != EditingId.RENAME, pressed not in _OPENERS[1:], not can_undo, ""


def deletion_warning(services: Services, dataset_id: str, *, for_good: bool) -> str:
    label, key = services.catalog.label(dataset_id), DatasetId.parse(dataset_id).key
    text = (
        f"Erase {label} for everyone? It cannot be restored."
        if for_good
        else f"Delete {label} for everyone? It stays in the bin for {KEPT_FOR.days} days, and "
        "links to it work again if it is restored."
    )
    if names := [f"“{it.name}”" for it in saved_results(services) if key in it.query]:
        text += (
            f" The live view of {count(len(names), 'saved result')} needs it: "
            f"{listed(names, _MOST_NAMED)}. Saved figures stay."
        )
    return text


def _open_form(services: Services, chosen: str, opener: str) -> None:
    for_good = opener == EditingId.ERASE
    warning = deletion_warning(services, chosen, for_good=for_good)
    set_props(EditingId.EDITED, {"data": [chosen, opener]})
    set_props(EditingId.NAME, {"value": services.catalog.label(chosen)})
    set_props(EditingId.DELETE_WARNING, {"children": warning})
    set_props(
        EditingId.CONFIRM_DELETE, {"children": "Erase for good" if for_good else "Move to the bin"}
    )
