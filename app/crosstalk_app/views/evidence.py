"""What the diagnosis views share: their tasks, and the one witness that they look at."""

import math
from collections.abc import Sequence
from typing import Any

from dash import html

from crosstalk import CrosstalkError
from crosstalk.typing import Span

from ..figures.parts import time_origin
from ..state.fields import Field, interval_text
from ..state.link import FREQUENCIES, TIMES
from ..ui import controls
from ..ui.view import Control, ViewContext
from ..work.diagnosis import DiagnosisTasks

WITNESS = Field("path", "", names_channels=True)


def diagnosis_of(context: ViewContext) -> DiagnosisTasks:
    return DiagnosisTasks(context.services, context.analysis, context.link[FREQUENCIES])


def zoomed_diagnosis(context: ViewContext) -> DiagnosisTasks:
    """For a view whose figures are of the zoomed range, which must then hold some spectrum."""
    nyquist = context.analysis.target.rate / 2
    if (context.link[FREQUENCIES] or (0, 0))[0] >= nyquist:
        raise CrosstalkError(f"the spectrum ends at {nyquist:.6g} Hz: reset the zoom")
    return diagnosis_of(context)


def strongest(context: ViewContext) -> list[str]:
    """The ticked witnesses, in the scan's order for the zoomed range."""
    tasks = diagnosis_of(context)
    try:
        ranked = [it.name for it in context.require(tasks.ranked(tasks.ticked_scan)).candidates]
    except CrosstalkError:  # the span is too short to scan, or the zoom lies past the spectrum
        ranked = []
    return list(dict.fromkeys([*ranked, *context.analysis.witnesses]))


def witness_menu(otherwise: str = "the strongest in view") -> Control:
    usual = {"label": otherwise, "value": ""}

    def options(context: ViewContext) -> list[Any]:
        return [usual, *({"label": name, "value": name} for name in context.analysis.witnesses)]

    return controls.dropdown(WITNESS, "Witness", options)


def chosen_witness(
    context: ViewContext, ranked: Sequence[str], usable: Sequence[str]
) -> tuple[str, list[Any]]:
    """The link's witness or else the strongest, and a warning if the link's cannot be shown."""
    asked = context.link[WITNESS]
    if asked in usable:
        return asked, []
    name = [*ranked, *usable][0]
    text = f"{asked} is not among the witnesses in use, so {name} is shown."
    return name, [controls.note(text, look="warning")] if asked else []


def zoom_to(span: Span, margin: float = 0.25) -> dict[str, Any]:
    """The edit that shows a range of frequencies, with a margin in its own log width."""
    factor = (span[1] / span[0]) ** margin
    factor = min(factor, 2)
    low, high = span[0] / factor, span[1] * factor
    digits = max(3, math.ceil(math.log10(high / (high - low))) + 2)
    ends = float(f"{low:.{digits}g}"), float(f"{high:.{digits}g}")
    return {FREQUENCIES.name: interval_text(ends), "y": None}


def zoom_to_time(context: ViewContext, span: Span, margin: float = 0.25) -> dict[str, Any]:
    """The edit that shows a stretch in the Time series tab, with a margin in its own length."""
    target, length = context.analysis.target, span[1] - span[0]
    first, last = context.analysis.span or (target.start, target.end)
    first, last = max(span[0] - margin * length, first), min(span[1] + margin * length, last)
    decimals = 2 - math.floor(math.log10(max(length, 1e-12)))
    origin = time_origin(target.start)
    zoom = round(first - origin, decimals), round(last - origin, decimals)
    return {"tab": "series", TIMES.name: interval_text(zoom), "y": None}


def other_channels(context: ViewContext) -> list[str]:
    return [name for name in context.dataset.channels if name != context.settings.target]


def where(context: ViewContext) -> str:
    return "the zoomed range" if context.link[FREQUENCIES] else "the whole band"


def name_cell(context: ViewContext, name: str, changes: dict[str, Any], hint: str) -> html.Td:
    style = {"--colour": context.viewport.colour(name)}
    return html.Td(controls.button(name, changes, "name", style=style, title=f"{name}: {hint}"))


def ranked_row(
    context: ViewContext, name: str, share: float, value: str, detail: str, changes: dict[str, Any]
) -> html.Button:
    """A channel, a bar filled to `share`, and a figure. A click applies `changes` to the link."""
    style = {"--colour": context.viewport.colour(name), "--share": f"{100 * share:.1f}%"}
    children = [
        html.Span(name, className="name"),
        html.Span(detail, className="hint"),
        html.B(value),
    ]
    return controls.button(children, changes, "ranked", style=style, title=name)
