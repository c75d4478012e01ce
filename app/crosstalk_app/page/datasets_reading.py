"""How a set's files are read: the reader's questions, and options that overrule its guesses."""

import json
from enum import StrEnum
from typing import Any

from dash import Dash, Input, Output, State, ctx, dcc, html, set_props

from crosstalk import AmbiguousFileError, CrosstalkError
from crosstalk.unstable import ReadOptions

from ..data.catalog import Catalog
from ..data.ids import DatasetId
from ..data.reading import OPTIONS
from ..state.editing import ResolvedLink
from .datasets_parts import DATASET, button, kind_of, link_button, sentence

_CHOICES = {option: some for option in OPTIONS if (some := ReadOptions.choices(option))}
_CHOICES["day_first"] = ("yes", "no")
_HINTS = {
    "rate": "Hz",
    "start": "GPS seconds",
    "time_column": "heading, number or none",
    "epoch": "what times count from",
    "day_first": "is 01/02 in February?",
    "orientation": "where the channels are",
    "encoding": "such as cp1252",
}


class ReadingRegion(StrEnum):
    ABOUT = "dataset-about"
    OPEN_QUESTION = "dataset-open-question"  # as JSON, and unseen


class ReadingId(StrEnum):
    QUESTION = "dataset-question"
    ASKED = "dataset-asked"
    FILE = "dataset-question-file"
    TEXT = "dataset-question-text"
    PREVIEW = "dataset-preview"
    CHOICE = "dataset-choice"
    NUMBER_FIELD = "dataset-number-field"
    NUMBER = "dataset-number"
    ANSWER = "dataset-answer"
    ANSWER_PROBLEM = "dataset-answer-problem"
    OPEN_OPTIONS = "dataset-open-options"
    OPTIONS = "dataset-options"
    APPLY = "dataset-apply-options"
    CLOSE = "dataset-close-options"
    OPTIONS_PROBLEM = "dataset-options-problem"


def summary() -> html.P:
    return html.P(id=ReadingRegion.ABOUT, className="hint")


def options_button() -> html.Button:
    return link_button("Options", ReadingId.OPEN_OPTIONS, hidden=True)


def cards() -> list[Any]:
    number = dcc.Input(id=ReadingId.NUMBER, type="text", autoComplete="off")
    question = [
        html.H2(id=ReadingId.FILE),
        html.Pre(id=ReadingId.PREVIEW, tabIndex=0),
        html.P(id=ReadingId.TEXT, role="alert"),
        dcc.RadioItems(id=ReadingId.CHOICE, options=[]),
        html.Label(["Your answer", number], id=ReadingId.NUMBER_FIELD, className="control"),
        html.P(id=ReadingId.ANSWER_PROBLEM, role="alert", className="hint error"),
        button("Read the file", ReadingId.ANSWER, "primary"),
    ]
    buttons = [button("Read again", ReadingId.APPLY, "primary"), button("Cancel", ReadingId.CLOSE)]
    options = [
        html.H2("How to read this set"),
        html.P("These settle what the files leave open. An empty field is worked out, or asked."),
        html.Div([_field(option) for option in OPTIONS], className="dataset-fields"),
        html.P(id=ReadingId.OPTIONS_PROBLEM, role="alert", className="hint error"),
        html.Div(buttons, className="dataset-buttons"),
    ]
    return [
        html.Div(
            question, id=ReadingId.QUESTION, hidden=True, role="group", className="dataset-card"
        ),
        html.Div(
            options, id=ReadingId.OPTIONS, hidden=True, role="group", className="dataset-card"
        ),
        dcc.Store(id=ReadingId.ASKED),
        html.Span(id=ReadingRegion.OPEN_QUESTION, hidden=True),
    ]


def draw(resolved: ResolvedLink) -> dict[str, str]:
    """The page's request reads the set, in its turn, so that no callback has to."""
    if isinstance(question := resolved.asking, AmbiguousFileError):
        facts = {"id": resolved.link.settings.dataset, **vars(question)}
        return {ReadingRegion.OPEN_QUESTION: json.dumps(facts)}
    if (dataset := resolved.dataset) is None:
        return {}
    answers = (f" {_title(option)}: {value}." for option, value in dataset.answers.items())
    return {ReadingRegion.ABOUT: dataset.description + "".join(answers)}


def register(app: Dash, catalog: Catalog) -> None:
    @app.callback(
        Output(ReadingId.QUESTION, "hidden"),
        Input(ReadingRegion.OPEN_QUESTION, "children"),
        prevent_initial_call=True,
    )
    def ask(facts: str | None) -> bool:
        if facts:
            question = json.loads(facts)
            _ask(question.pop("id"), AmbiguousFileError(**question))
        return not facts

    @app.callback(
        State(ReadingId.ASKED, "data"),
        State(ReadingId.CHOICE, "value"),
        State(ReadingId.NUMBER, "value"),
        Input(ReadingId.ANSWER, "n_clicks"),
        Input(ReadingId.NUMBER, "n_submit"),
        prevent_initial_call=True,
    )
    def answer(asked: dict[str, str], choice: str | None, number: str | None, *_: Any) -> None:
        try:
            if not (value := (choice or number or "").strip()):
                raise CrosstalkError("give an answer first")
            set_props(DATASET, {"value": catalog.answer(asked["id"], {asked["option"]: value})})
        except CrosstalkError as error:
            set_props(ReadingId.ANSWER_PROBLEM, {"children": sentence(error)})

    @app.callback(
        Output(ReadingId.OPEN_OPTIONS, "hidden"), Input(DATASET, "value"), prevent_initial_call=True
    )
    def offer_options(chosen: str) -> bool:
        return kind_of(catalog, chosen) not in ("upload", "data")

    @app.callback(
        Output(ReadingId.OPTIONS, "hidden"),
        Output(ReadingId.OPTIONS_PROBLEM, "children"),
        inputs={
            "chosen": Input(DATASET, "value"),
            "values": {option: State(_field_id(option), "value") for option in OPTIONS},
            "clicks": [
                Input(b, "n_clicks")
                for b in (ReadingId.OPEN_OPTIONS, ReadingId.APPLY, ReadingId.CLOSE)
            ],
        },
        prevent_initial_call=True,
    )
    def edit_options(chosen: str, values: dict[str, str | None], clicks: Any) -> Any:
        try:
            if ctx.triggered_id == ReadingId.OPEN_OPTIONS:
                answers = dict(DatasetId.parse(chosen).answers)
                for option in OPTIONS:
                    blank = None if option in _CHOICES else ""
                    set_props(_field_id(option), {"value": answers.get(option, blank)})
            elif ctx.triggered_id == ReadingId.APPLY:
                answers = {option: value or "" for option, value in values.items()}
                set_props(DATASET, {"value": catalog.answer(chosen, answers)})
        except CrosstalkError as error:
            return False, sentence(error)
        return ctx.triggered_id != ReadingId.OPEN_OPTIONS, ""


def _ask(chosen: str, question: AmbiguousFileError) -> None:
    choices = [{"label": label, "value": value} for value, label in question.choices]
    set_props(ReadingId.ASKED, {"data": {"id": chosen, "option": question.option}})
    set_props(ReadingId.FILE, {"children": question.file})
    set_props(ReadingId.TEXT, {"children": question.question})
    set_props(ReadingId.PREVIEW, {"children": question.preview, "hidden": not question.preview})
    set_props(ReadingId.CHOICE, {"options": choices, "value": None})
    set_props(ReadingId.NUMBER_FIELD, {"hidden": bool(choices)})
    set_props(ReadingId.NUMBER, {"value": ""})
    set_props(ReadingId.ANSWER_PROBLEM, {"children": ""})


def _field(option: str) -> html.Div:
    name, hint = _field_id(option), _HINTS.get(option, "")
    control: Any = dcc.Input(id=name, type="text", placeholder=hint, autoComplete="off")
    if option in _CHOICES:
        control = dcc.Dropdown(list(_CHOICES[option]), id=name, placeholder=hint, searchable=False)
    return html.Div(
        [html.Label(_title(option), htmlFor=name, className="label"), control], className="control"
    )


def _field_id(option: str) -> str:
    return f"dataset-option-{option}"


def _title(option: str) -> str:
    return option.replace("_", " ").capitalize()
