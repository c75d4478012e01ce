"""The header: the typical reduction, its course over time, and the ways to share it."""

from collections.abc import Callable
from enum import StrEnum
from typing import Any

from dash import html

from crosstalk import Reduction
from crosstalk.typing import Span
from crosstalk.unstable import with_error

from ..state.link import FREQUENCIES
from ..text.reductions import (
    Outcome,
    change_text,
    factor_text,
    middle_half,
    outcome_of,
    poor_stretches,
)
from ..text.wording import format_number, ranges, sentence
from ..ui import controls, saving
from ..ui.strip import Zoom, strip
from ..ui.view import OWN_HEADLINE
from ..work.analysis import Measurement

_EXPORTS = {
    "cleaned.h5": "Cleaned series, HDF5",
    "cleaned.csv": "Cleaned series, CSV",
    "cleaned.gwf": "Cleaned series, GWF frames",
    "couplings.csv": "Couplings and coherence, CSV",
    "model.npz": "Model, to clean other data",
    "report.html": "Report, one HTML file",
}
_FIGURES = {"png": "This view's figures, PNG", "svg": "This view's figures, SVG"}
_MEANINGS = (
    "The span is cut into stretches, which the strip shows. The typical figure is their median, "
    "and half of them lie in the range beside it. An amber stretch gained much less than the "
    "typical one, and a red one got louder. The rms is ruled by the loudest frequencies. "
    "The mean in dB weighs every octave alike, and is negative for a gain."
)


class HeadlineRegion(StrEnum):
    WHOLE = "headline-whole"
    MEAN = "headline-mean"
    RANGE = "headline-range"
    STRIP = "headline-strip"
    METHOD = "headline-method"
    OWN = OWN_HEADLINE  # while it holds anything, the others are hidden


RANGE = controls.range_boxes(FREQUENCIES, "Typical in", "Hz", ("from", "to"))
CONTROLS = (RANGE,)


def layout() -> html.Header:
    items: list[Any] = [
        html.Button(label, className="item", **{f"data-{kind}": name})  # type: ignore[arg-type]
        for kind, labels in (("export", _EXPORTS), ("figure", _FIGURES))
        for name, label in labels.items()
    ]
    items.append(controls.button("Python and command line", {"show_code": True}, "item"))
    items.append(controls.button("A long span, cleaned in segments…", {"tab": "long"}, "item"))
    items.append(html.P(id="export-status", className="hint", role="status"))
    actions = [
        html.Button("Copy link", id="copy-link", className="button primary"),
        html.Details(
            [html.Summary("Export", className="button"), html.Div(items, className="popover")],
            id="export",
            className="popup",
        ),
        html.Button("Copy for the logbook", id="copy-logbook", className="link"),
        saving.layout(),
    ]
    header = _header(lambda region: html.Div(id=region), RANGE.layout, actions)
    return html.Header([html.Div(id=HeadlineRegion.OWN), *header])


def frozen(regions: dict[str, Any], frequencies: Span | None) -> html.Header:
    """The header with its figures in place, and without its controls."""
    label = f"Typical in {ranges([frequencies], 'Hz')}" if frequencies else ""
    filled = regions | ({} if frequencies else {HeadlineRegion.RANGE: None})
    range_label = html.Span(label, className="label")
    return html.Header(_header(lambda region: html.Div(filled[region], id=region), range_label, []))


def frozen_own(figures: Any) -> html.Header:
    """The same for a tab that has its own result."""
    return html.Header(html.Div(figures, id=HeadlineRegion.OWN))


def _header(region: Callable[[str], Any], range_label: Any, actions: list[Any]) -> list[Any]:
    labels = {
        HeadlineRegion.WHOLE: html.Span("Typical rms reduction", className="label"),
        HeadlineRegion.MEAN: html.Span("Typical mean over log frequency", className="label"),
        HeadlineRegion.RANGE: range_label,
    }
    tiles = [html.Div([label, region(name)], className="tile") for name, label in labels.items()]
    method = html.Details(
        [
            html.Summary("How is this measured?", className="link"),
            html.Div(region(HeadlineRegion.METHOD), className="popover"),
        ],
        id="measured",
        className="popup",
    )
    return [
        html.Div(tiles, id="headline"),
        html.Div(actions, className="actions"),
        html.Div([region(HeadlineRegion.STRIP), method], className="course"),
    ]


def draw(
    held_out: Measurement | None,
    in_sample: Measurement | None,
    frequencies: Span | None,
    waiting: str,
    zoom: Zoom | None = None,
    *,
    faint: bool = False,
) -> dict[str, Any]:
    """`waiting` stands in for a figure that has not arrived. `zoom` opens a stretch of time.

    A range that is `faint` gets no figure.
    """
    both = [it.comparison if it else None for it in (held_out, in_sample)]
    absent = waiting if held_out is None else "nothing held out"
    overall = [outcome_of(it, None) for it in both]
    in_range = [outcome_of(it, frequencies) for it in both] if frequencies else []
    invitation = "Zoom in, or type a range"
    if in_range and any(both) and not any(in_range):
        invitation, in_range = "That range is outside the spectrum", []
    if faint:
        invitation, in_range = "Too faint there to measure", []
    texts = [*(sentence(it.method) for it in (held_out, in_sample) if it), _MEANINGS]
    label = "Over time, in range" if in_range else "Over time"
    return {
        HeadlineRegion.WHOLE: _tile(overall, absent, ["×"]),
        HeadlineRegion.MEAN: _tile(overall, absent, [" dB"]),
        HeadlineRegion.RANGE: (
            _tile(in_range, absent, ["×", " dB"])
            if in_range
            else html.P(invitation, className="invitation")
        ),
        HeadlineRegion.STRIP: [
            html.Span(label, className="hint"),
            *_course((in_range or overall)[0], absent, zoom),
        ],
        HeadlineRegion.METHOD: [*map(html.P, texts), *_together(overall + in_range)],
    }


def _tile(outcomes: list[Outcome | None], absent: str, units: list[str]) -> list[Any]:
    held_out, in_sample = (_figures(it) if it else {} for it in outcomes)
    first = html.P(absent, className="held-out absent")
    spread = ""
    if held_out:
        figures, spreads, harms = zip(*(held_out[unit] for unit in units), strict=True)
        spread = spreads[0] if len(units) == 1 else ""
        first = html.P(
            [*map(html.B, figures), f" {spread}"],
            className="held-out worse" if harms[0] else "held-out",
            title="The median stretch, held out. Half of the stretches lie in the range",
        )
    words = ["held out"] if held_out else []
    words += [", ".join(in_sample[unit][0] for unit in units) + " in sample"] if in_sample else []
    return [first, html.P(" · ".join(words), className="in-sample")]


def _figures(outcome: Outcome) -> dict[str, tuple[str, str, bool]]:
    """For each unit: the typical figure, its spread, and whether it shows harm."""
    whole = outcome.whole
    factor, decibels, factors, changes = whole.factor, whole.mean_db, "all the time", "all the time"
    harms = _harms(whole)
    if course := outcome.course:
        factor, decibels = course.typical_factor, course.typical_db
        ends, db_ends = middle_half(course.factor), middle_half(course.mean_db)
        factors = _spread([factor_text(it, factor) for it in ends], "middle half ")
        changes = _spread([*map(change_text, db_ends)])
        harms = ends[1] < 1, db_ends[0] > 0
    return {
        "×": (f"{factor_text(factor)}×", factors, harms[0]),
        " dB": (f"{change_text(decibels)} dB", changes, harms[1]),
    }


def _harms(whole: Reduction) -> tuple[bool, bool]:
    """Whether the rms, and the mean in dB, rose by more than their errors."""
    return whole.factor + whole.factor_error < 1, whole.mean_db > whole.mean_db_error


def _spread(ends: list[str], label: str = "") -> str:
    return "" if ends[0] == ends[1] else f"{label}{ends[0]} to {ends[1]}"


def _course(held_out: Outcome | None, absent: str, zoom: Zoom | None) -> list[Any]:
    if held_out is None:
        return [html.Div(className="strip"), html.Span(absent, className="hint")]
    whole, course = held_out.whole, held_out.course
    text = f"All together: {factor_text(whole.factor)}×, {change_text(whole.mean_db)} dB"
    look = "hint error" if any(_harms(whole)) else "hint"
    together = html.Span(text, id="together", className=look, title="All the time, held out")
    if course is None or zoom is None:
        return [html.Div(className="strip"), together]
    looks = {"gained less": "hint warning", "got louder": "hint error"}  # their bars' colours
    poor, among = list[html.Span](), f" of {len(course.spans)}"
    for number, (what, look) in zip(poor_stretches(course), looks.items(), strict=True):
        if number:
            poor.append(html.Span(f"{number}{'' if poor else among} {what}", className=look))
    return [strip(course, zoom), *poor, together]


def _together(outcomes: list[Outcome | None]) -> list[Any]:
    rows = reduction_rows(outcomes)
    headings = "Range", "All together", "rms before / after", "Mean [dB]"
    table = [html.Tr([*map(html.Th, headings)]), *(html.Tr([*map(html.Td, it)]) for it in rows)]
    about = html.P("Errors are three standard errors.", className="hint")
    return (
        [html.Table(html.Tbody(table), id="reductions", className="table"), about] if rows else []
    )


def reduction_rows(outcomes: list[Outcome | None]) -> list[list[str]]:
    """For each that exists: where, how it was measured, the factor and the change."""
    found = [it.whole for it in outcomes if it]
    return [
        [
            f"{format_number(it.low)} to {format_number(it.high)} Hz",
            "held out" if it.held_out else "in sample",
            with_error(it.factor, it.factor_error),
            with_error(it.mean_db, it.mean_db_error, "+"),
        ]
        for it in found
    ]
