"""The cleaned target's transients: their list, and the picture of one before and after."""

import math
from dataclasses import replace
from typing import Any

from dash import html

from crosstalk import CrosstalkError
from crosstalk.diagnosis import Transient
from crosstalk.typing import Span
from crosstalk.unstable import clipped

from ..figures.parts import time_origin
from ..figures.transient import transient_figures
from ..state.link import TIMES
from ..state.times import utc_text
from ..text.wording import count, format_number
from ..ui import controls
from ..ui.view import ViewContext
from ..work.analysis import Cleaning
from .evidence import diagnosis_of, zoom_to_time

_OPEN, _LINKED = 1, 5
_NOISE = 3  # an SNR that noise alone often gives
_OCTAVES = 2  # on each side of a transient's frequency, in the series under its picture


def transients_panel(context: ViewContext) -> Any:
    """For the overview. It is None until there is something to list."""
    try:
        cleaning = context.look_up(context.analysis.cleaning)
        found = cleaning and context.defer(diagnosis_of(context).transients)
    except CrosstalkError as error:
        return html.P(f"No search for transients: {error}.", className="hint")
    if not (cleaning and found):
        return None
    rows: list[Any] = [
        controls.button(
            [
                html.B(f"{_when(context, it)}: "),
                _facts(it),
                _doubt(it, cleaning),
                controls.cue(" See it ›"),
            ],
            _opening(context, it),
            "finding transient",
        )
        for it in found
    ]
    if rows[_OPEN:]:
        more = html.Summary(count(len(rows) - _OPEN, "more transient"), className="link")
        rows[_OPEN:] = [html.Details([more, *rows[_OPEN:]])]
    return html.Section([html.H2("Transients after cleaning"), *rows], id="transients")


def picture(context: ViewContext, band: Span | None) -> list[Any]:
    """Of the zoomed stretch, or else of the loudest transient, or else of the whole span."""
    analysis, tasks = context.analysis, diagnosis_of(context)
    cleaning, found = context.require(analysis.cleaning), context.require(tasks.transients)
    origin, whole = (
        time_origin(analysis.target.start),
        (cleaning.cleaned.start, cleaning.cleaned.end),
    )
    span = found[0].span if found else whole
    if zoom := context.link[TIMES]:
        span = origin + zoom[0], origin + zoom[1]
    if not (inside := clipped([span], *whole)):
        raise CrosstalkError("the zoomed time lies outside the span: reset the zoom")
    span = inside[0]
    shown = next((it for it in found if span[0] <= it.time <= span[1]), None)
    if band is None and shown:
        low, high = (float(f"{shown.frequency * 2.0**it:.2g}") for it in (-_OCTAVES, _OCTAVES))
        band = low, min(high, cleaning.cleaned.rate / 2)
    series = [
        context.require(analysis.cleaning_series(it, band, white=True))
        for it in ("before", "after")
    ]
    maps = context.require(tasks.q_scans(span))
    times = span[0] - origin, span[1] - origin
    viewport = replace(context.viewport, times=times, columns=context.viewport.columns // 2 - 60)
    graphs = [
        context.graph(name, figure, least_height=24)
        for name, figure in transient_figures(maps, series, origin, viewport).items()
    ]
    statement: list[Any] = ["No transient stands out here after cleaning."]
    if shown:
        utc = f" ({utc_text(shown.time, 2)} UTC)" if origin else ""
        statement = [f"At {_when(context, shown)}{utc}: {_facts(shown)}", _doubt(shown, cleaning)]
    others = [
        controls.button(_when(context, it), _opening(context, it), "link")
        for it in found[:_LINKED]
        if it is not shown
    ]
    about = "Q transforms, each whitened by its own spectrum"
    if band:
        about += f", and the series are band-passed from {band[0]:.6g} to {band[1]:.6g} Hz"
    heading: list[Any] = [html.P(statement, className="statement")]
    heading += [controls.cue("Others:"), *others] if others else []
    return [
        html.Div(heading, id="transient", className="row"),
        html.Div(graphs, className="graphs"),
        controls.note(about, ". The SNR is that of the best single tile."),
    ]


def _when(context: ViewContext, found: Transient) -> str:
    decimals = max(math.ceil(math.log10(found.frequency / found.q)), 0)
    return f"{found.time - time_origin(context.analysis.target.start):,.{decimals}f} s"


def _facts(found: Transient) -> str:
    before = f"{found.snr_before:,.0f}" if found.snr_before >= _NOISE else f"under {_NOISE}"
    return (
        f"SNR {found.snr:,.0f} near {format_number(found.frequency, 2)} Hz, "
        f"and {before} there before cleaning."
    )


def _doubt(found: Transient, cleaning: Cleaning) -> Any:
    faults = [
        span for it in (cleaning.repairs, cleaning.gaps) for spans in it.values() for span in spans
    ]
    if clipped(faults, *found.span):
        text = " A channel was faulty then, so it may be cross-talk left in."
    elif found.in_witnesses:
        text = " The witnesses have it too, so it may be cross-talk."
    else:
        return ""
    return html.Span(text, className="hint warning")


def _opening(context: ViewContext, found: Transient) -> dict[str, Any]:
    return zoom_to_time(context, found.span, margin=0) | {"series": "transient"}
