"""Time series before and after: as recorded, whitened, or as the picture of a transient."""

from collections.abc import Mapping
from typing import Any

from dash import html

from crosstalk import CrosstalkError
from crosstalk.typing import Span
from crosstalk.unstable import merged, shifted

from ..data.catalog import Dataset
from ..figures.parts import time_origin
from ..figures.series import series_figure
from ..state.clocks import retimed
from ..state.fields import Field, choice, range_field
from ..state.link import TIMES, Link
from ..text.summaries import stretches
from ..text.wording import ranges
from ..ui import controls
from ..ui.view import Control, View, ViewContext
from ..work.analysis import Cleaning
from .evidence import other_channels
from .transients import picture

_KINDS = {"recorded": "recorded", "whitened": "whitened", "transient": "transient"}
_MEANINGS = {
    "whitened": "Each channel divided by its own spectrum, so that transients stand out",
    "transient": "A time-frequency picture of the zoomed stretch, before and after",
}

KIND = Field("series", "recorded", choice(_KINDS))
BAND = range_field("band", "a frequency from 0 Hz and a higher one", lowest=0)
SHOWN: Field[tuple[str, ...]] = Field("show", (), many=True, names_channels=True)

_MOST_WITNESSES = 6
_MOST_LISTED = 30  # channels, and times for each


def draw(context: ViewContext) -> Any:
    analysis, band, white = context.analysis, context.link[BAND], context.link[KIND] == "whitened"
    if context.link[KIND] == "transient":
        return picture(context, band)
    cleaning = context.require(analysis.cleaning)
    before, after = cleaning.original, cleaning.cleaned
    span, origin = (before.start, before.end), time_origin(analysis.target.start)
    if band or white:
        tasks = [analysis.cleaning_series(it, band, white=white) for it in ("before", "after")]
        context.start(tasks[1])  # both are filtered at once
        before, after = map(context.require, tasks)

    asked = list(dict.fromkeys(context.link[SHOWN]))
    witnesses, notes = [], []
    for name in asked[:_MOST_WITNESSES]:
        try:
            witnesses.append(context.require(analysis.series(name, span, band, white=white)))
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
    plot = series_figure(before, after, witnesses, shaded, origin, context.viewport, white=white)
    graph = context.graph("series", plot, least_height=20 + 6 * len(witnesses))
    about = (
        "Each series is whitened by its own spectrum, so steady noise has an rms of 1."
        if white and not band
        else "Without earlier data, the first moments keep some cross-talk."
    )
    return [*notes, graph, _caption(cleaning, shaded, origin, about)]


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


def _caption(
    cleaning: Cleaning, shaded: Mapping[str, list[Span]], origin: float, about: str
) -> Any:
    """One line of totals, which unfolds into the times."""
    totals = [f"{kind}: {stretches(spans)}." for kind, spans in shaded.items() if spans]
    if not totals:
        return controls.note("No gates or gaps. ", about)

    def when(spans: list[Span]) -> str:
        return ranges(shifted(spans, -origin), "s", most=_MOST_LISTED)

    gated = "Gated, so wholly or partly left out of the fit but cleaned"
    texts = [f"{gated}: {when(cleaning.gates)}."] if cleaning.gates else []
    for text, by_channel in (
        ("{} has no data at {}.", cleaning.gaps),
        ("A fault in {} alone was kept out of the target: {}.", cleaning.repairs),
    ):
        texts += [text.format(name, when(it)) for name, it in [*by_channel.items()][:_MOST_LISTED]]
        if len(by_channel) > _MOST_LISTED:
            texts.append(f"So too in {len(by_channel) - _MOST_LISTED} more.")
    summary = html.Summary([" ".join(totals), " ", html.Span("List the times", className="link")])
    return html.Details([summary, *map(html.P, [*texts, about])], id="times", className="note")


VIEW = View(
    "series",
    "Time series",
    draw,
    fields=(KIND, BAND, SHOWN),
    controls=(
        controls.segments(KIND, "Show", _KINDS, _MEANINGS),
        controls.range_boxes(BAND, "Band-pass", "Hz", ("low", "high")),
        controls.dropdown(SHOWN, "Also show", other_channels, "Also show…"),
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
