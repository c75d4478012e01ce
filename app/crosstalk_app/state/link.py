"""The page's whole state as the query of its address. docs/guide.md lists the fields.

Links must open in every later release. The defaults here belong to VERSION: to change one,
or what a field means, raise VERSION and keep reading the old one.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar
from urllib.parse import parse_qsl, quote, urlencode

from crosstalk import METHODS, CrosstalkError
from crosstalk.typing import Bins, Span
from crosstalk.unstable import Options

from .clocks import Retiming
from .fields import (
    Field,
    choice,
    interval,
    interval_text,
    number,
    number_text,
    range_field,
    switch,
    times,
    whole_number,
)
from .settings import EVERY_CHANNEL, Settings

T = TypeVar("T")
Query = dict[str, list[str]]

VERSION = 1


def _bins(text: str) -> Bins:
    fewest = Options.fewest_bins
    expected = f"auto, or a whole number from {fewest}"
    return "auto" if text.strip() == "auto" else whole_number(fewest, 10**9, expected)(text)


def _model_id(text: str) -> str:
    if not re.fullmatch("[0-9a-f]{16}", text):
        raise ValueError("the 16 characters that name an uploaded model")
    return text


def _axis_zoom(text: str) -> tuple[str, Span]:
    axis, _, ends = text.partition(",")
    expected = "an axis and its two ends, like spectrum.y,1e-24,1e-20"
    if not re.fullmatch(r"[a-z0-9-]{1,40}\.[xy]\d{0,3}", axis):
        raise ValueError(expected)
    return axis, interval(expected, open_ends=False)(ends)


SETTINGS: dict[str, Field[Any]] = {
    "dataset": Field("data", ""),
    "target": Field("target", ""),
    "witnesses": Field("witness", (EVERY_CHANNEL,), many=True, always=True),
    "without": Field("without", (), many=True),
    "excluded": Field("exclude", (), many=True, separators=",;\n"),
    "span": Field("span", None, times, interval_text),
    "method": Field("method", Settings.method, choice(METHODS), always=True, of_data=False),
    "bins": Field("bins", Settings.bins, _bins, always=True),
    "threshold": Field("threshold", None, number(0, 1, "a ρ² from 0 to 1"), number_text),
    "false_alarm": Field(
        "false_alarm", None, number(1e-300, 1, "a probability above 0 and up to 1"), number_text
    ),
    "taper": Field("taper", Settings.taper, number(0, 1), number_text),
    "gates": Field("gate", (), times, interval_text, many=True),
    "gating": switch("gating", True),
    "fit_span": Field("fit", None, times, interval_text),
    "model": Field("model", "", _model_id),
    "retimings": Field("retime", (), Retiming.parse, many=True),
}

FREQUENCIES = range_field("f", "a frequency from 0 Hz and a higher one", lowest=0)
TIMES = range_field("t", "a start and a later end, in seconds")
AXES: Field[tuple[tuple[str, Span], ...]] = Field(
    "y", (), _axis_zoom, lambda zoom: f"{zoom[0]},{interval_text(zoom[1])}", many=True
)
CLICKED: Field[float | None] = Field(
    "at", None, number(1e-100, 1e100, "a frequency above 0 Hz"), number_text
)
SCALE = Field("scale", "rho2", choice(("rho2", "rho")), of_data=False)
SEARCH = Field("find", "")
TICKED_ONLY = switch("ticked", False)
# How many channels the last list of exclusions matched.
LISTED: Field[int | None] = Field("listed", None, whole_number(0, 10**9))
SHARED: tuple[Field[Any], ...] = (
    FREQUENCIES,
    TIMES,
    AXES,
    CLICKED,
    SCALE,
    SEARCH,
    TICKED_ONLY,
    LISTED,
)


@dataclass(frozen=True)
class Problem:
    """Something wrong in a link, and the fields to drop to be rid of it."""

    text: str
    fields: tuple[str, ...] = ()
    may_pass: bool = False  # so that trying again is a remedy


@dataclass(frozen=True)
class Link:
    """Settings, and what to show of their result. `link[field]` is a view field's value."""

    settings: Settings
    view: Mapping[Field[Any], Any]
    problems: tuple[Problem, ...] = ()
    unread: tuple[tuple[str, str], ...] = ()  # bad and unknown fields, kept as they were written
    omitted: tuple[str, ...] = ()  # fields whose default depends on data that did not open
    mistakes: tuple[tuple[str, str], ...] = ()  # what is wrong with each bad `local` field

    def __getitem__(self, field: Field[T]) -> T:
        return self.view.get(field, field.default)

    def with_settings(self, **changes: Any) -> "Link":
        return replace(self, settings=replace(self.settings, **changes))

    @property
    def unknown(self) -> list[str]:
        """Fields that this release has no use for. Unlike a problem, they stop nothing."""
        bad = {name for problem in self.problems for name in problem.fields}
        bad |= dict(self.mistakes).keys()
        return list(dict.fromkeys(name for name, _ in self.unread if name not in bad))

    def query(self) -> Query:
        values = {field: getattr(self.settings, name) for name, field in SETTINGS.items()}
        written = {
            field.name: field.write(value) for field, value in {**values, **self.view}.items()
        }
        query = {"v": [str(VERSION)]} | written | _grouped(self.unread)
        return {name: texts for name, texts in query.items() if texts and name not in self.omitted}

    def __str__(self) -> str:
        return encode(self.query())


def decode(text: str) -> Query:
    return _grouped(parse_qsl(text.removeprefix("?"), keep_blank_values=True))


def encode(query: Query) -> str:
    return urlencode(query, doseq=True, safe=":,", errors="replace", quote_via=quote)


def read_link(query: Query, view_fields: Iterable[Field[Any]] = SHARED) -> Link:
    """Never raises: a bad value leaves its default in place, and a `Problem` or a mistake."""
    problems, mistakes, values = [], {}, {}
    if query.get("v", [str(VERSION)]) != [str(VERSION)]:
        problems.append(Problem(_version_problem(query["v"][0]), ("v",)))
    fields = [*SETTINGS.values(), *view_fields]
    for field in fields:
        try:
            values[field] = field.read(query.get(field.name, []))
        except CrosstalkError as error:
            if field.local:
                mistakes[field.name] = str(error)
            else:
                problems.append(Problem(str(error), (field.name,)))
            values[field] = field.default
    settings = Settings(**{name: values.pop(field) for name, field in SETTINGS.items()})
    if settings.threshold is not None and settings.false_alarm is not None:
        text = "threshold and false_alarm say the same thing: give at most one"
        problems.append(Problem(text, ("false_alarm",)))
    if settings.bins == "auto" and settings.method != "adaptive":
        text = f"F = auto needs the adaptive method: give {settings.method} a number of bins"
        problems.append(Problem(text, ("bins",)))
    if settings.model and settings.fit_span:
        problems.append(Problem("a saved model is not fitted again: give no fit span", ("fit",)))
    good = {"v", *(field.name for field in fields)} - {n for p in problems for n in p.fields}
    good -= mistakes.keys()
    unread = [(name, text) for name, texts in query.items() if name not in good for text in texts]
    return Link(settings, values, tuple(problems), tuple(unread), mistakes=tuple(mistakes.items()))


def _version_problem(text: str) -> str:
    if re.fullmatch(r"[1-9]\d{0,5}", text, re.ASCII) and int(text) > VERSION:
        return (
            f"this link has version {text}, and this release reads up to {VERSION}: "
            "upgrade Crosstalk"
        )
    return f"v cannot be “{text[:20]}”: give {VERSION} once, the version of the link"


def _grouped(pairs: Iterable[tuple[str, str]]) -> Query:
    query: Query = {}
    for name, text in pairs:
        query.setdefault(name, []).append(text)
    return query
