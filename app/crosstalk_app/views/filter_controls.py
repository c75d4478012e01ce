"""The Filter tab's toolbar, and the words beside its controls."""

from enum import StrEnum
from typing import Any

from dash import html

from crosstalk import Actuator, AmbiguousFileError, CrosstalkError
from crosstalk.unstable import clipped, listed

from ..paths import without_paths
from ..state import filter_settings as fields
from ..state.fields import interval_text
from ..state.link import FREQUENCIES
from ..text.wording import sentence
from ..ui import controls
from ..ui.view import ViewContext
from ..work.filters import FilterTasks


class FilterRegion(StrEnum):
    """Beside each control, and named after its field."""

    IMPROVE = "beside-improve"
    FILTER = "beside-filter"
    ACTUATOR = "beside-actuator"
    DELAY = "beside-delay"
    FILTER_RATE = "beside-filter-rate"
    MAX_SECTIONS = "beside-max-sections"
    MAX_Q = "beside-max-q"


_ANSWERS = {"columns": fields.COLUMNS.name, "pair": fields.PAIR.name}
_OF_THE_FILE = (fields.ACTUATOR_FILE.name, *_ANSWERS.values())
_MOST_CHOICES = 60


def _beside(region: FilterRegion, *more: Any) -> html.Span:
    return html.Span([*more, html.Span(id=region)], className="beside-control")


_UPLOAD = (
    html.Button(
        "File…",
        id="actuator-upload",
        className="button",
        title="Upload the actuator's response: a table, or a diaggui transfer function",
    ),
    html.Span(id="actuator-refusal", className="hint error", role="alert"),
)

CONTROLS = (
    controls.range_boxes(
        fields.IMPROVE, "Improve", "Hz", ("from", "to"), _beside(FilterRegion.IMPROVE)
    ),
    controls.dropdown(
        fields.FILTERED,
        "Witnesses",
        lambda context: context.analysis.witnesses,
        "all that are ticked",
        _beside(FilterRegion.FILTER),
    ),
    controls.text_box(
        fields.ACTUATOR,
        "Actuator",
        "1, or a design string",
        hint=_beside(FilterRegion.ACTUATOR, *_UPLOAD),
    ),
    controls.text_box(fields.DELAY, "Delay [s]", "0", hint=_beside(FilterRegion.DELAY)),
    controls.text_box(fields.RATE, "Rate [Hz]", "target's", hint=_beside(FilterRegion.FILTER_RATE)),
    controls.text_box(
        fields.SECTIONS,
        "Sections ≤",
        str(fields.SECTIONS.default),
        hint=_beside(FilterRegion.MAX_SECTIONS),
    ),
    controls.text_box(
        fields.MAX_Q, "Q ≤", f"{fields.MAX_Q.default:g}", hint=_beside(FilterRegion.MAX_Q)
    ),
)


def explain_controls(context: ViewContext, tasks: FilterTasks) -> html.Div | None:
    """Fills the regions beside them. Returns what stands in for the design, if one is wrong."""
    regions, mistakes, question = context.regions, dict(tasks.mistakes), None
    regions[FilterRegion.IMPROVE] = _range_hint(context)
    if unticked := tasks.unticked:
        text = f"Not ticked, so left out: {listed(unticked, 2)}."
        regions[FilterRegion.FILTER] = html.Span(text, className="hint warning")
    actuator = None
    try:
        if not mistakes.keys() & {fields.ACTUATOR.name, *_OF_THE_FILE}:
            actuator = context.require(tasks.actuator)
    except AmbiguousFileError as error:
        question = _question(error)
    except CrosstalkError as error:
        mistakes[fields.ACTUATOR.name] = without_paths(str(error))
    if actuator and not mistakes and not clipped([actuator.known], *tasks.frequencies):
        mistakes[fields.ACTUATOR.name] = (
            "the actuator's table lies outside the range: choose another range, or another file"
        )
    regions[FilterRegion.ACTUATOR] = _file_hint(context, tasks, actuator)
    for name, text in mistakes.items():
        region = FilterRegion.ACTUATOR if name in _OF_THE_FILE else FilterRegion[name.upper()]
        said = html.Span(sentence(text), className="hint error", role="alert")
        regions[region] = [said, *(regions[region] if region is FilterRegion.ACTUATOR else ())]
    if mistakes:
        text = "The filter is designed once the marked value is corrected."
        return html.Div(text, className="placeholder")
    return question


def _range_hint(context: ViewContext) -> Any:
    name, zoom = fields.IMPROVE.name, context.link[FREQUENCIES]
    if context.link[fields.IMPROVE]:
        return controls.button("Follow the zoom", {name: None}, "link")
    if not zoom:
        return html.Span("all, until you zoom", className="hint")
    about = "Keep this range, so that a zoom looks outside it and makes no new design"
    fix = controls.button("Fix it", {name: interval_text(zoom)}, "link", title=about)
    return [html.Span("the zoom", className="hint"), fix]


def _file_hint(context: ViewContext, tasks: FilterTasks, actuator: Actuator | None) -> list[Any]:
    given = context.link.query().keys() & _OF_THE_FILE
    if not given:
        return []
    hint: list[Any] = []
    answers = ", ".join(filter(None, [tasks.settings.pair, tasks.settings.columns]))
    if actuator and actuator.table:
        text = (answers and f"{answers}: ") + actuator.description  # its end may be cut off
        hint.append(html.Span(text, className="hint actuator-file", title=text))
    if fields.ACTUATOR_FILE.name in given and len(given) > 1:
        hint.append(controls.button("Ask again", dict.fromkeys(_ANSWERS.values()), "link"))
    return [*hint, controls.button("Remove", dict.fromkeys(_OF_THE_FILE), "link")]


def _question(error: AmbiguousFileError) -> html.Div:
    choices = [
        controls.button(meaning or answer, {_ANSWERS[error.option]: answer})
        for answer, meaning in error.choices[:_MOST_CHOICES]
    ]
    body = [
        html.H2(f"About the actuator's file, {error.file}"),
        html.P(sentence(error.question)),
        html.Div(choices, className="row choices"),
        *([html.Pre(error.preview)] if error.preview else []),
    ]
    return html.Div(body, id="actuator-question", className="card")
