"""The target's spectra, which every tab that plots them gets from here."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from crosstalk import Comparison, CrosstalkError, Density, Spectrum
from crosstalk.typing import Span
from crosstalk.unstable import clipped, merged, percent

from ..figures.spectra import added_noise, too_faint
from ..state.fields import Field, number, number_text
from ..state.link import FREQUENCIES
from ..text.wording import format_number, ranges
from ..ui import controls
from ..ui.view import ViewContext
from ..work.analysis import Measurement

SEGMENT: Field[float | None] = Field(
    "fft", None, number(1e-9, 1e9, "a length in seconds"), number_text
)

_NOTABLE = 0.001  # of the data, from which turning them down is mentioned


class Plotted(NamedTuple):
    curves: dict[str, Density]  # "before", and perhaps "after" and "removed"
    source: Spectrum  # of "before"


def densities(
    context: ViewContext, wanted: Sequence[str], *, optional: bool = False, gating: bool = True
) -> Plotted:
    """If the cleaning is `optional`, the target's own spectrum stands in until it is ready."""
    analysis, seconds, zoom = context.analysis, context.link[SEGMENT], context.link[FREQUENCIES]
    task = analysis.spectra(seconds, gating=gating)
    if found := (context.start_and_wait if optional else context.require)(task):
        spectra = {which: getattr(found, which) for which in wanted}
    else:
        original = context.require(analysis.prepared).original
        span = original.start, original.end
        spectra = {"before": context.require(analysis.spectrum(original.name, span, seconds))}
    return Plotted({which: it.density(zoom) for which, it in spectra.items()}, spectra["before"])


def worse_ranges(
    held_out: Comparison | None, curves: Mapping[str, Density], zoom: Span | None
) -> list[Span]:
    """Where held-out data got worse, or the plotted ones did."""
    found = merged([*(held_out.worse if held_out else []), *added_noise(curves)])
    return clipped(found, *(zoom or (0, math.inf)))


def is_faint(context: ViewContext, measured: Measurement | None) -> bool:
    """Whether most of the zoomed range holds too little for its reduction to be measured."""
    if not (measured and measured.comparison and (zoom := context.link[FREQUENCIES])):
        return False
    try:
        spectra = context.start(context.analysis.spectra())
    except CrosstalkError:
        return False
    if spectra is None:
        return False
    density = spectra.before.density(zoom)
    ends = np.reshape(too_faint(measured.comparison, density), (-1, 2))
    return bool(np.diff(np.log(ends)).sum() > np.ptp(np.log(density.frequencies)) / 2)


def spectrum_notes(
    context: ViewContext, found: Plotted, worse: list[Span], more: str = ""
) -> list[Any]:
    source, density = found.source, found.curves["before"]
    texts = [] if more else ["The resolution follows log frequency."]
    if context.link[SEGMENT]:
        texts = [f"FFTs of {format_number(density.seconds)} s, {density.segments:,} averaged."]
    if source.turned_down > _NOTABLE:
        texts.append(
            f"Loud moments that stayed, {percent(source.turned_down)} of the data, are turned down."
        )
    texts += [more] if more else []
    notes = [
        controls.note(" ".join(texts), "" if context.analysis.applies else " “After” is in sample.")
    ]
    if worse:
        text = f"Cleaning added noise at {ranges(worse, 'Hz', most=2)}."
        held_out = context.held_out()
        advice = " Try a higher threshold or another F." if held_out and held_out.worse else ""
        notes.append(controls.note(text, advice, look="warning"))
    return notes
