"""Spectra before, after and removed, with their ratio, beside the witnesses' own."""

from dataclasses import replace
from typing import Any

from dash import html

from crosstalk import ChannelInfo, CrosstalkError, Density

from ..figures.spectra import spectra_figure, spectrum_range, witness_spectra_figure
from ..state.fields import Field, choice
from ..state.link import FREQUENCIES
from ..ui import controls
from ..ui.view import View, ViewContext
from .densities import SEGMENT, densities, spectrum_notes, worse_ranges
from .evidence import diagnosis_of, other_channels, strongest

LOUD = Field("loud", "down", choice(("down", "kept")), of_data=False)
BESIDE: Field[tuple[str, ...]] = Field("beside", (), many=True, names_channels=True)

_USUAL, _MOST = 3, 5
_BESIDE_SHARE = 0.3  # of the width


def draw(context: ViewContext) -> Any:
    analysis, gating = context.analysis, context.link[LOUD] == "down"
    found = densities(context, ["before", "after", "removed"], gating=gating)
    chosen = None
    if context.settings.bins == "auto" and not context.settings.model:
        result = context.require(analysis.result)
        chosen = result.frequencies, result.resolution
    columns = context.viewport.columns
    wide, narrow = (
        replace(context.viewport, columns=round(share * columns) - 60)
        for share in (1 - _BESIDE_SHARE, _BESIDE_SHARE)
    )
    held_out, typical = context.held_out(), gating and context.settings.gating
    worse = worse_ranges(held_out, found.curves, context.link[FREQUENCIES])
    unit = analysis.target.unit
    plot = spectra_figure(found.curves, unit, held_out, chosen, worse, wide, typical=typical)
    spectra, notes = _witnesses(context, gating)
    beside: Any = html.P("The witnesses' spectra…", className="placeholder")
    if spectra:
        view = spectrum_range(found.curves["before"], wide)
        figure = witness_spectra_figure(spectra, view, narrow)
        beside = context.graph("witnesses", figure, least_height=24, pixels=narrow.columns)
    graphs = [context.graph("spectra", plot, least_height=24, pixels=wide.columns), beside]
    return [html.Div(graphs, className="beside"), *spectrum_notes(context, found, worse), *notes]


def _witnesses(context: ViewContext, gating: bool) -> tuple[dict[ChannelInfo, Density], list[Any]]:
    """The spectra that are ready, by each channel's description; and what is wrong."""
    analysis, names = context.analysis, list(dict.fromkeys(context.link[BESIDE]))
    original = context.require(analysis.cleaning).original
    span, seconds = (original.start, original.end), context.link[SEGMENT]
    spectra, bursting = {}, _coupling_in_bursts(context)
    problems = [f"Only the first {_MOST} witnesses are drawn."] if names[_MOST:] else []
    for name in names[:_MOST] or strongest(context)[:_USUAL]:
        try:
            task = analysis.spectrum(name, span, seconds, gating=gating and name not in bursting)
            if found := context.start_and_wait(task):
                spectra[analysis.channels.info(name)] = found.density(context.link[FREQUENCIES])
        except CrosstalkError as error:
            problems.append(f"Not drawn: {error}.")
    return spectra, [controls.note(text, look="warning") for text in problems]


def _coupling_in_bursts(context: ViewContext) -> set[str]:
    """Their loud moments stay in the target's spectrum, so they stay in their own."""
    try:
        found = context.require(diagnosis_of(context).findings)
    except CrosstalkError:
        return set()
    return {it.witness for it in found if it.in_bursts}


VIEW = View(
    "spectra",
    "Spectra",
    draw,
    fields=(SEGMENT, LOUD, BESIDE),
    controls=(
        controls.text_box(SEGMENT, "FFT [s]", "automatic"),
        controls.segments(
            LOUD,
            "Loud moments",
            {"down": "turned down", "kept": "kept"},
            {"down": "The usual spectrum, as in the findings", "kept": "The mean of all the time"},
        ),
        controls.dropdown(BESIDE, "Witnesses", other_channels, "the strongest"),
    ),
)
