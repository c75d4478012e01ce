"""The sidebar's "Data set" block: pick, upload, answer the reader's questions, rename, delete.

The Dropdown's value is the data set's id, and the link follows it. assets/upload.js drives the
components whose ids begin with "upload".
"""

from enum import StrEnum
from itertools import groupby
from typing import Any

from dash import Dash, Input, Output, State, ctx, dcc, html, no_update, set_props

from crosstalk import CrosstalkError
from crosstalk._readers import AmbiguousFileError

from ..data.catalog import Catalog
from ..data.ids import DatasetId
from ..services import Services

_HEADINGS = {"sample": "Samples", "upload": "Uploads", "data": "On the server"}


class Id(StrEnum):
    DATASET = "dataset"
    PICKER = "dataset-picker"
    RENAMED = "dataset-renamed"
    ABOUT = "dataset-about"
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
    ANSWERS = "dataset-answers"
    ANSWERS_TEXT = "dataset-answers-text"
    ASK_AGAIN = "dataset-ask-again"
    QUESTION = "dataset-question"
    ASKED = "dataset-asked"
    QUESTION_FILE = "dataset-question-file"
    QUESTION_TEXT = "dataset-question-text"
    PREVIEW = "dataset-preview"
    CHOICE = "dataset-choice"
    NUMBER_FIELD = "dataset-number-field"
    NUMBER = "dataset-number"
    ANSWER = "dataset-answer"
    ANSWER_PROBLEM = "dataset-answer-problem"


def layout() -> html.Section:
    actions = [_link_button("Rename", Id.RENAME), _link_button("Delete", Id.DELETE)]
    # A Dropdown drops a value that its options lack, unless a search is under way. The blank
    # search keeps a link's id until `_options` has caught up with it.
    dropdown = dcc.Dropdown(
        id=Id.DATASET, options=[], clearable=False, search_value=" ", maxHeight=440, placeholder="…"
    )
    return html.Section(
        [
            html.Div(
                [
                    html.Label("Data set", htmlFor=Id.DATASET),
                    html.Span(actions, id=Id.ACTIONS, hidden=True),
                ],
                className="dataset-heading",
            ),
            html.Div(dropdown, id=Id.PICKER),
            *_edit_forms(),
            html.P(id=Id.PROBLEM, role="alert", className="dataset-problem"),
            html.P(id=Id.ABOUT, className="dataset-note"),
            html.P(
                [html.Span(id=Id.ANSWERS_TEXT), _link_button("Change", Id.ASK_AGAIN)],
                id=Id.ANSWERS,
                hidden=True,
                className="dataset-note",
            ),
            *_upload_zone(),
            _question_card(),
            *(dcc.Store(id=store) for store in (Id.RENAMED, Id.EDITED, Id.ASKED)),
        ],
        className="datasets",
    )


def register(app: Dash, services: Services) -> None:
    catalog = services.catalog

    @app.callback(
        Output(Id.DATASET, "options"),
        Output(Id.DATASET, "search_value"),
        Input(Id.DATASET, "value"),
        Input(Id.RENAMED, "data"),
        Input(Id.PICKER, "n_clicks"),  # opening the list shows what others have added since
        State(Id.DATASET, "search_value"),
    )
    def list_sets(chosen: str | None, _renamed: Any, _clicks: Any, search: str | None) -> Any:
        return _options(catalog, chosen), "" if chosen and search == " " else no_update

    @app.callback(
        Output(Id.ACTIONS, "hidden"),
        Output(Id.ANSWERS, "hidden"),
        Output(Id.ANSWERS_TEXT, "children"),
        Input(Id.DATASET, "value"),
    )
    def offer_actions(chosen: str) -> Any:
        try:
            catalog.label(chosen)
        except CrosstalkError:
            return True, True, ""
        wanted = DatasetId.parse(chosen)
        answers = ", ".join(f"{name.replace('_', ' ')}: {value}" for name, value in wanted.answers)
        return wanted.kind != "upload", not answers, f"Read with {answers}. "

    _register_editing(app, catalog)
    _register_questions(app, catalog)


def _register_editing(app: Dash, catalog: Catalog) -> None:
    buttons = (Id.RENAME, Id.SAVE_NAME, Id.KEEP_NAME, Id.DELETE, Id.CONFIRM_DELETE, Id.KEEP)

    @app.callback(
        Output(Id.RENAME_FORM, "hidden"),
        Output(Id.DELETE_FORM, "hidden"),
        Output(Id.PROBLEM, "children"),
        State(Id.EDITED, "data"),
        State(Id.NAME, "value"),
        Input(Id.DATASET, "value"),
        Input(Id.NAME, "n_submit"),
        *(Input(button, "n_clicks") for button in buttons),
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
                set_props(Id.DATASET, {"value": catalog.default_id})
        except CrosstalkError as error:
            return no_update, no_update, _sentence(error)
        return pressed != Id.RENAME, pressed != Id.DELETE, ""


def _register_questions(app: Dash, catalog: Catalog) -> None:
    @app.callback(
        Output(Id.ABOUT, "children"), Output(Id.QUESTION, "hidden"), Input(Id.DATASET, "value")
    )
    def describe_or_ask(chosen: str) -> Any:
        try:
            return catalog.open(chosen).description, True
        except AmbiguousFileError as question:
            _ask(chosen, question)
            return "", False
        except CrosstalkError:
            return "", True  # the page says what is wrong, in place of the views

    @app.callback(
        State(Id.ASKED, "data"),
        State(Id.CHOICE, "value"),
        State(Id.NUMBER, "value"),
        Input(Id.ANSWER, "n_clicks"),
        Input(Id.NUMBER, "n_submit"),
        prevent_initial_call=True,
    )
    def answer(asked: dict[str, str], choice: str | None, number: str | None, *_: Any) -> None:
        try:
            answered = catalog.answer(asked["id"], asked["option"], choice or number or "")
            set_props(Id.DATASET, {"value": answered})
        except CrosstalkError as error:
            problem = str(error).replace("--", "the ", 1)  # the reader names the command's flag
            set_props(Id.ANSWER_PROBLEM, {"children": _sentence(problem)})

    @app.callback(
        State(Id.DATASET, "value"), Input(Id.ASK_AGAIN, "n_clicks"), prevent_initial_call=True
    )
    def ask_again(chosen: str, _clicks: int) -> None:
        try:
            set_props(Id.DATASET, {"value": catalog.ask_again(chosen)})
        except CrosstalkError as error:
            set_props(Id.PROBLEM, {"children": _sentence(error)})


def _options(catalog: Catalog, chosen: str | None) -> list[dict[str, Any]]:
    options: list[dict[str, Any]] = []
    entries = catalog.entries()
    if chosen and all(entry.id != chosen for entry in entries):
        options.append({"label": _unlisted_label(catalog, chosen), "value": chosen})
    for kind, group in groupby(entries, lambda entry: entry.kind):
        options.append({"label": _HEADINGS[kind], "value": f"({kind})", "disabled": True})
        options += [{"label": e.label, "value": e.id, "title": e.label} for e in group]
    return options


def _unlisted_label(catalog: Catalog, chosen: str) -> str:
    try:
        return f"{catalog.label(chosen)} (as linked)"
    except CrosstalkError:
        return "Missing data set"


def _ask(chosen: str, question: AmbiguousFileError) -> None:
    choices = [{"label": label, "value": value} for value, label in question.choices]
    set_props(Id.ASKED, {"data": {"id": chosen, "option": question.option}})
    set_props(Id.QUESTION_FILE, {"children": question.file})
    set_props(Id.QUESTION_TEXT, {"children": question.question})
    set_props(Id.PREVIEW, {"children": question.preview, "hidden": not question.preview})
    set_props(Id.CHOICE, {"options": choices, "value": None})
    set_props(Id.NUMBER_FIELD, {"hidden": bool(choices)})
    set_props(Id.NUMBER, {"value": ""})
    set_props(Id.ANSWER_PROBLEM, {"children": ""})


def _edit_forms() -> list[html.Div]:
    name = html.Label(["New name", dcc.Input(id=Id.NAME, type="text", autoComplete="off")])
    rename = [name, _button("Save", Id.SAVE_NAME, "primary"), _button("Cancel", Id.KEEP_NAME)]
    delete = [
        html.P(id=Id.DELETE_WARNING, role="alert"),
        _button("Delete for good", Id.CONFIRM_DELETE, "danger"),
        _button("Keep it", Id.KEEP),
    ]
    return [
        html.Div(rename, id=Id.RENAME_FORM, hidden=True, className="dataset-form"),
        html.Div(delete, id=Id.DELETE_FORM, hidden=True, className="dataset-form"),
    ]


def _upload_zone() -> list[Any]:
    progress = [
        html.Span(id="upload-activity", role="status"),
        _link_button("Cancel", "upload-cancel"),
        html.Progress(id="upload-bar", max="1"),
    ]
    return [
        html.Button(
            ["Drop files here, or ", html.U("browse")],
            id="upload-zone",
            title="Files that are dropped or chosen together make one set",
        ),
        html.Div(progress, id="upload-progress", hidden=True),
        html.P(id="upload-problem", role="alert", className="dataset-problem"),
    ]


def _question_card() -> html.Div:
    number = dcc.Input(id=Id.NUMBER, type="text", inputMode="numeric", autoComplete="off")
    return html.Div(
        [
            html.H2(id=Id.QUESTION_FILE),
            html.Pre(id=Id.PREVIEW, tabIndex=0),
            html.P(id=Id.QUESTION_TEXT, role="alert"),
            dcc.RadioItems(id=Id.CHOICE, options=[]),
            html.Label(["Your answer", number], id=Id.NUMBER_FIELD),
            html.P(id=Id.ANSWER_PROBLEM, role="alert", className="dataset-problem"),
            _button("Read the file", Id.ANSWER, "primary"),
        ],
        id=Id.QUESTION,
        hidden=True,
        role="group",
    )


def _button(text: str, button_id: str, look: str = "plain") -> html.Button:
    return html.Button(text, id=button_id, className=f"dataset-button dataset-button-{look}")


def _link_button(text: str, button_id: str) -> html.Button:
    return html.Button(text, id=button_id, className="dataset-link")


def _sentence(problem: object) -> str:
    text = str(problem)
    return f"{text[:1].upper()}{text[1:]}."
