"""Time series before and after, with gates, gaps and repairs shaded."""

from collections.abc import Mapping
from typing import Any

from crosstalk import CrosstalkError
from crosstalk.typing import Span
from crosstalk.unstable import merged, shifted

from ..data.catalog import Dataset
from ..figures.parts import time_origin
from ..figures.series import series_figure
from ..state.clocks import retimed
from ..state.fields import Field, range_field
from ..state.link import TIMES, Link
from ..text.wording import ranges
from ..ui import controls
from ..ui.view import Control, View, ViewContext
from ..work.analysis import Cleaning

BAND = range_field("band", "a frequency from 0 Hz and a higher one", lowest=0)
SHOWN: Field[tuple[str, ...]] = Field("show", (), many=True)

_MOST_WITNESSES = 6
_ENDS = "Without earlier data, the first moments keep some cross-talk."
_MOST_NAMED = 3


def draw(context: ViewContext) -> Any:
    analysis, band = context.analysis, context.link[BAND]
    cleaning = context.require(analysis.cleaning)
    before, after = cleaning.original, cleaning.cleaned
    span, origin = (before.start, before.end), time_origin(analysis.target.start)
    if band:
        tasks = analysis.series(before.name, span, band), analysis.cleaned_series(band)
        context.start(tasks[1])  # both are filtered at once
        before, after = map(context.require, tasks)
    asked = list(dict.fromkeys(context.link[SHOWN]))
    witnesses, notes = [], []
    for name in asked[:_MOST_WITNESSES]:
        try:
            witnesses.append(context.require(analysis.series(name, span, band)))
        except CrosstalkError as error:
            notes.append(controls.note(f"Not drawn: {error}.", look="warning"))
    if len(asked) > _MOST_WITNESSES:
        notes.append(
            controls.note(f"Only the first {_MOST_WITNESSES} channels are drawn.", look="warning")
        )
    shaded = {
        "Gated": cleaning.gates,
        "Gap": _together(cleaning.gaps),
        "Witness repaired": _together(cleaning.repairs),
    }
    plot = series_figure(before, after, witnesses, shaded, origin, context.viewport)
    graph = context.graph("series", plot, least_height=20 + 6 * len(witnesses))
    return [*notes, graph, controls.note(f"{_shading_in_words(cleaning, origin)} {_ENDS}")]


def gate_zoom(link: Link, dataset: Dataset, _value: Any) -> Link:
    """Add the stretch that the time axis shows to the user's gates."""
    if (zoom := link[TIMES]) is None:
        return link
    target = retimed(dataset.channels, link.settings.retimings).info(link.settings.target)
    origin = time_origin(target.start)
    gate = max(zoom[0], target.start - origin), min(zoom[1], target.end - origin)
    return link.with_settings(gates=(*link.settings.gates, gate)) if gate[0] < gate[1] else link


def _together(by_channel: Mapping[str, list[Span]]) -> list[Span]:
    return merged(span for spans in by_channel.values() for span in spans)


def _shading_in_words(cleaning: Cleaning, origin: float) -> str:
    def when(spans: list[Span]) -> str:
        return ranges(shifted(spans, -origin), "s", most=3)

    texts = (
        [f"Gated, so wholly or partly left out of the fit but cleaned: {when(cleaning.gates)}."]
        if cleaning.gates
        else []
    )
    for text, by_channel in (
        ("{} has no data at {}.", cleaning.gaps),
        ("A fault in {} alone was kept out of the target: {}.", cleaning.repairs),
    ):
        texts += [
            text.format(name, when(spans)) for name, spans in list(by_channel.items())[:_MOST_NAMED]
        ]
        texts += (
            [f"So too in {len(by_channel) - _MOST_NAMED} more."]
            if len(by_channel) > _MOST_NAMED
            else []
        )
    return (
        " ".join(texts)
        or "No gates or gaps. A pixel shows its lowest and highest sample: zoom in for single ones."
    )


def _others(context: ViewContext) -> list[str]:
    return [name for name in context.dataset.channels if name != context.settings.target]


VIEW = View(
    "series",
    "Time series",
    draw,
    fields=(BAND, SHOWN),
    controls=(
        controls.range_boxes(BAND, "Band-pass", "Hz", ("low", "high")),
        controls.dropdown(SHOWN, "Also show", _others, "no other channel"),
        Control(
            controls.button(
                "Gate this stretch",
                {"gate_zoom": True},
                id="gate-zoom",
                title="Leave the zoomed stretch out of the fit",
            )
        ),
    ),
    actions={"gate_zoom": gate_zoom},
)
