"""Spectra before, after and removed, with their ratio."""

from collections.abc import Sequence
from typing import Any

from crosstalk import Channel
from crosstalk._base.intervals import clipped
from crosstalk._dsp.psd import Density, segment_choices

from ..figures.spectra import spectra_figure
from ..state.fields import Field, number, number_text
from ..state.link import FREQUENCIES
from ..text.wording import count, figure, ranges
from ..ui import controls
from ..ui.scene import Scene, View

SEGMENT: Field[float | None] = Field(
    "fft", None, number(1e-9, 1e9, "a length in seconds"), number_text
)


def draw(scene: Scene) -> Any:
    analysis = scene.analysis
    found = densities(scene, scene.need(analysis.cleaning).original, ["after", "removed"])
    chosen = None
    if scene.settings.bins == "auto" and not scene.settings.model:
        result = scene.need(analysis.result)
        chosen = result.frequencies, result.resolution
    plot = spectra_figure(found, analysis.target.unit, scene.held_out(), chosen, scene.viewport)
    return [scene.graph("spectra", plot, least_height=24), *spectrum_notes(scene, found["before"])]


def densities(
    scene: Scene, original: Channel, others: Sequence[str], *, optional: bool = False
) -> dict[str, Density]:
    """The target's spectrum as "before", with "after" or "removed", at one resolution.

    A zoom asks for a finer one, and the best that is ready stands in until it comes.
    If they are `optional`, the others are left out until they are ready.
    """
    analysis, typed = scene.analysis, scene.link[SEGMENT]
    lengths = [typed] if typed else segment_choices(original.duration, scene.link[FREQUENCIES])
    found = {"before": scene.need(analysis.density_of(original, lengths[0]))}
    get = scene.soon if optional else scene.need
    for which in others:
        if density := get(analysis.density(which, lengths[0])):
            found[which] = density
    for seconds in reversed(lengths[1:]):
        get = scene.peek if seconds == lengths[-1] else scene.ready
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


def spectrum_notes(scene: Scene, density: Density) -> list[Any]:
    how = (
        f"Welch spectra of {count(density.segments, 'segment')} of {figure(density.seconds)} s, "
        f"in bins of {figure(1 / density.seconds)} Hz."
    )
    notes = [controls.note(how, "" if scene.analysis.applies else " “After” is in sample.")]
    held_out = scene.held_out()
    if held_out and (worse := clipped(held_out.worse, *(scene.link[FREQUENCIES] or (0, 1e300)))):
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
