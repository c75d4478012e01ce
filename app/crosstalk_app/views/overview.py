"""The first tab: the spectrum before and after, and the witnesses that matter."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from dash import html

from crosstalk import Strength

from ..figures.spectra import overview_figure
from ..state.fields import interval_text
from ..state.link import CLICKED, FREQUENCIES
from ..text.wording import format_number, signed
from ..ui import controls
from ..ui.view import View, ViewContext
from .findings import findings_panel
from .spectra import densities, spectrum_notes

_LISTED, _PLOTTED = 8, 5
_ASIDE_PIXELS = 280
_BANDS_AROUND_A_PEAK = 12


def draw(context: ViewContext) -> Any:
    analysis = context.analysis
    coherence = context.coherence()
    top = [s for s in coherence.strongest(context.link[FREQUENCIES]) if s.significant]
    if analysis.applies:
        found = densities(context, context.require(analysis.cleaning).original, ["after"])
    else:
        found = densities(
            context, context.require(analysis.prepared).original, ["after"], optional=True
        )
    held_out = context.held_out()
    viewport = replace(context.viewport, columns=max(context.viewport.columns - _ASIDE_PIXELS, 300))
    names = [strength.name for strength in top[:_PLOTTED]]
    worse = held_out.worse if held_out else []
    plot = overview_figure(found, analysis.target.unit, coherence, names, worse, viewport)
    return html.Div(
        [
            html.Div(
                [context.graph("overview", plot), *spectrum_notes(context, found["before"])],
                className="column",
            ),
            html.Div(
                [
                    *(panel(context) for panel in PANELS),
                    _top_witnesses(context, top, coherence.band_width),
                ],
                className="aside",
            ),
        ],
        className="split",
    )


def witnesses_at(context: ViewContext, frequency: float) -> Any:
    """The witnesses that are most coherent in the band that was clicked."""
    coherence = context.coherence()
    if frequency > coherence.edges[-1]:
        return html.P(
            f"The spectrum ends at {format_number(coherence.edges[-1])} Hz.", className="hint"
        )
    found = coherence.strongest((frequency, frequency))
    rows: list[Any] = [
        ranked_row(
            context,
            s.name,
            s.peak,
            _coherence_text(context, s.peak),
            "",
            {"tab": "couplings", "bode": [s.name], CLICKED.name: None},
        )
        for s in found[:_PLOTTED]
        if s.significant
    ]
    nothing = html.P("No ticked witness passes the threshold here.", className="hint")
    return [html.H2(f"Witnesses at {format_number(frequency, 4)} Hz"), *(rows or [nothing])]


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


def _top_witnesses(context: ViewContext, top: list[Strength], band_width: float) -> html.Section:
    rows = []
    for strength in top[:_LISTED]:
        centre, reach = strength.peak_frequency, _BANDS_AROUND_A_PEAK * band_width
        zoom = (float(f"{end:.6g}") for end in (max(centre - reach, centre / 3), centre + reach))
        changes = {FREQUENCIES.name: interval_text((next(zoom), next(zoom))), "y": None}
        detail = f"{_coherence_text(context, strength.peak)} at {format_number(centre)} Hz"
        share = strength.mean_db / top[0].mean_db if top[0].mean_db else 0
        value = f"{signed(strength.mean_db, 1 if strength.mean_db < -0.95 else 2)} dB"
        rows.append(ranked_row(context, strength.name, share, value, detail, changes))
    where = "the zoomed range" if context.link[FREQUENCIES] else "the whole band"
    text = (
        "What each one's coherence alone could remove, averaged over log frequency in "
        f"{where}. Click one to see its peak."
        if top
        else f"No witness passes the threshold in {where}."
    )
    return html.Section(
        [html.H2("Top witnesses"), html.P(text, className="hint"), *rows], id="top-witnesses"
    )


def _coherence_text(context: ViewContext, coherence: float) -> str:
    value = float(context.viewport.scaled(coherence))
    return f"{context.viewport.symbol} {value:.{3 if value > 0.99 else 2}f}"


# More sections of the side column, above the top witnesses. One that is not ready returns None.
PANELS: tuple[Callable[[ViewContext], Any], ...] = (findings_panel,)

VIEW = View("overview", "Overview", draw, controls=(controls.scale_switch(),))
