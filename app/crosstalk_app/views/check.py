"""Checks on a cleaning: an injection, the short-FFT estimate, and the inspiral range."""

from typing import Any

import numpy as np
from dash import html

from crosstalk.diagnosis import inject, inspiral_range, is_strain
from crosstalk.typing import InjectionKind, ShortWindow
from crosstalk.unstable import hertz

from ..figures.bode import coupling_unit
from ..figures.checks import injection_figure, range_figure, short_fft_figure
from ..runtime.defaults import default_of
from ..state.fields import Field, choice
from ..state.link import FREQUENCIES
from ..text.wording import format_number, sentence, signed
from ..ui import controls
from ..ui.view import View, ViewContext
from .evidence import WITNESS, chosen_witness, witness_menu, zoomed_diagnosis

_SNR = default_of(inject, "snr")
_CAVEAT = (
    "This cannot prove a witness safe. The injection is added to the recorded target alone, so no "
    "witness sees it. A real signal that also reaches a witness would be removed with the noise."
)
_CHECKS = {"injection": "injection", "welch": "short FFTs", "range": "neutron-star range"}
_TAPERS = {"boxcar": "rectangular, as in the paper", "hann": "Hann"}

CHECK = Field("check", "injection", choice(_CHECKS), of_data=False)
INJECTED: Field[InjectionKind | None] = Field("inject", None, choice(("chirp", "tone")))
TAPER: Field[ShortWindow] = Field("window", "boxcar", choice(_TAPERS), of_data=False)


def draw(context: ViewContext) -> Any:
    return {"injection": _injection, "welch": _short_ffts, "range": _range}[context.link[CHECK]](
        context
    )


def _injection(context: ViewContext) -> Any:
    kind = context.link[INJECTED]
    buttons = [
        controls.button(
            f"Inject a {it}", {INJECTED.name: it}, "button" if kind else "button primary"
        )
        for it in ("chirp", "tone")
        if it != kind
    ]
    caveat = controls.note(_CAVEAT, look="warning")
    if kind is None:
        text = (
            f"Add a known signal of SNR {_SNR:g} to the target alone, fit and clean again, "
            "and measure how much of it is left. A chirp sweeps the zoomed range, and a "
            "tone lies at its middle. Your data are not changed."
        )
        body = [
            html.H2("Would a signal survive?"),
            html.P(text),
            html.Div(buttons, className="row"),
        ]
        return html.Div([*body, caveat], className="card")
    found = context.require(zoomed_diagnosis(context).injection(kind))
    low, high = (hertz(end, end) for end in found.frequencies)
    where = f"at {low} Hz" if kind == "tone" else f"from {low} to {high} Hz"
    text = f"{100 * found.survived:.1f} % of the amplitude of a {kind} {where} survives."
    clear = controls.button("Clear", {INJECTED.name: None}, "link quiet")
    plot = injection_figure(found.densities, context.analysis.target.unit, context.viewport)
    about = (
        f"The {kind} has an SNR of {_SNR:g}, and is measured with a matched filter. A fit takes a "
        "little of any signal that it sees: more with many witnesses or a small F."
    )
    if context.analysis.applies:
        about += " This is a fit on the injected data; a model from other data takes none of it."
    return [
        html.Div(
            [html.P(text, id="survival", className="statement"), *buttons, clear], className="row"
        ),
        caveat,
        context.graph("injection", plot),
        controls.note(about),
    ]


def _short_ffts(context: ViewContext) -> Any:
    diagnosis, coherence = zoomed_diagnosis(context), context.coherence()
    usable = [name for name, values in coherence.items() if np.isfinite(values).sum() > 1]
    if not usable:
        return html.P("No witness spans two bands: choose a smaller F.", className="placeholder")
    ranked = [name for name in context.require(diagnosis.strongest) if name in usable]
    found = context.require(diagnosis.diagnosis)
    ranked.sort(key=lambda it: -found.lines_in_common(it, context.link[FREQUENCIES]))
    name, notes = chosen_witness(context, ranked, usable)
    taper = context.link[TAPER]
    estimates = context.require(diagnosis.short_ffts(name, taper))
    unit = coupling_unit(context.analysis.target.unit, context.dataset.channels.info(name).unit)
    plot = short_fft_figure(*estimates, unit, context.viewport)
    other = next(it for it in _TAPERS if it != taper)
    width = format_number(coherence.band_width)
    text = f"{name}, taken alone with its loud moments kept, at a resolution of {width} Hz."
    about = (
        "Sidelobes are coherent too, so short FFTs spread a strong line's coupling far to each "
        "side, unless it lies exactly on one of their bins. Loud low frequencies leak likewise. "
        f"Their window here is {_TAPERS[taper]}. "
    )
    switch = controls.button(f"Use {_TAPERS[other].partition(',')[0]}", {TAPER.name: other}, "link")
    return [
        html.P(text, className="statement"),
        *notes,
        context.graph("short-ffts", plot),
        controls.note(about, switch),
    ]


def _range(context: ViewContext) -> Any:
    if not is_strain(context.analysis.target):
        text = "The range needs a detector's strain: a target with the unit or the name “strain”."
        return html.P(text, className="placeholder")
    measurement = context.require(context.analysis.held_out)
    if measurement.comparison is None:
        measurement = context.require(context.analysis.in_sample)
    found = measurement.comparison and inspiral_range(measurement.comparison)
    if not found:
        return html.P("The span is too short to measure a range on.", className="placeholder")
    before, after = found.before[-1], found.after[-1]
    change = 100 * (after / before - 1)
    text = (
        f"Binary-neutron-star range: {format_number(before)} Mpc before, "
        f"{format_number(after)} Mpc after ({signed(change, int(abs(change) < 10))} %), "
        + ("held out." if found.held_out else "in sample.")
    )
    about = (
        "For 1.4 + 1.4 solar masses at SNR 8, averaged over sky and orientation, without "
        f"cosmology: gwpy's sensemon_range. {sentence(measurement.method)}"
    )
    return [
        html.P(text, id="range", className="statement"),
        context.graph("range", range_figure(found, context.viewport)),
        controls.note(about),
    ]


VIEW = View(
    "check",
    "Check",
    draw,
    fields=(CHECK, INJECTED, TAPER, WITNESS),
    controls=(controls.segments(CHECK, "Check", _CHECKS), witness_menu("the one with most lines")),
)
