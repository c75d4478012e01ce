"""Spectra before, after and removed, with their ratio."""

from collections.abc import Sequence
from typing import Any

from crosstalk import Channel, Density
from crosstalk.unstable import clipped, segment_choices

from ..figures.spectra import spectra_figure
from ..state.fields import Field, number, number_text
from ..state.link import FREQUENCIES
from ..text.wording import count, format_number, ranges
from ..ui import controls
from ..ui.view import View, ViewContext

SEGMENT: Field[float | None] = Field(
    "fft", None, number(1e-9, 1e9, "a length in seconds"), number_text
)


def draw(context: ViewContext) -> Any:
    analysis = context.analysis
    found = densities(context, context.require(analysis.cleaning).original, ["after", "removed"])
    chosen = None
    if context.settings.bins == "auto" and not context.settings.model:
        result = context.require(analysis.result)
        chosen = result.frequencies, result.resolution
    plot = spectra_figure(found, analysis.target.unit, context.held_out(), chosen, context.viewport)
    return [
        context.graph("spectra", plot, least_height=24),
        *spectrum_notes(context, found["before"]),
    ]


def densities(
    context: ViewContext, original: Channel, others: Sequence[str], *, optional: bool = False
) -> dict[str, Density]:
    """The target's spectrum as "before", with "after" or "removed", at one resolution.

    A zoom asks for a finer one, and the best that is ready stands in until it comes.
    If they are `optional`, the others are left out until they are ready.
    """
    analysis, typed = context.analysis, context.link[SEGMENT]
    lengths = [typed] if typed else segment_choices(original.duration, context.link[FREQUENCIES])
    found = {"before": context.require(analysis.density_of(original, lengths[0]))}
    get = context.start_and_wait if optional else context.require
    for which in others:
        if density := get(analysis.density(which, lengths[0])):
            found[which] = density
    for seconds in reversed(lengths[1:]):
        get = context.start if seconds == lengths[-1] else context.look_up
        finer = {
            which: density
            for which in found
            if (
                density := get(
                    analysis.density_of(original, seconds)
                    if which == "before"
                    else analysis.density(which, seconds)
                )
            )
        }
        if len(finer) == len(found):
            return finer
    return found


def spectrum_notes(context: ViewContext, density: Density) -> list[Any]:
    how = (
        f"Welch spectra of {count(density.segments, 'segment')} "
        f"of {format_number(density.seconds)} s, "
        f"in bins of {format_number(1 / density.seconds)} Hz."
    )
    notes = [controls.note(how, "" if context.analysis.applies else " “After” is in sample.")]
    held_out = context.held_out()
    if held_out and (worse := clipped(held_out.worse, *(context.link[FREQUENCIES] or (0, 1e300)))):
        text = (
            f"Cleaning made held-out data worse at {ranges(worse, 'Hz')}. Try a higher threshold "
            "or another F."
        )
        notes.append(controls.note(text, look="warning"))
    return notes


VIEW = View(
    "spectra",
    "Spectra",
    draw,
    fields=(SEGMENT,),
    controls=(controls.text_box(SEGMENT, "FFT length [s]", "follows zoom"),),
)
