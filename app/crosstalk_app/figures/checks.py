"""An injection and what is left of it, short FFTs against bands, and the inspiral range."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from crosstalk import Density
from crosstalk.diagnosis import InspiralRange, PairEstimate
from crosstalk.typing import Floats, Span

from . import parts
from .parts import Figure, Viewport
from .thinning import outline

_INJECTED = "#009e73"


def thinned(
    f: Floats, values: Floats, name: str, colour: str, view: Span, viewport: Viewport, **more: Any
) -> tuple[dict[str, Any], Floats]:
    """A line over frequency with each pixel's extremes, and the values that it shows."""
    f, shown = outline(f, values, view, viewport.columns)
    return parts.line(f, shown, name, colour, **more), shown


def injection_figure(densities: Mapping[str, Density], unit: str, viewport: Viewport) -> Figure:
    noise = densities["noise"]
    view = viewport.frequency_range(*noise.frequencies[[0, -1]].tolist())
    looks = {
        "noise": ("Cleaned target", {"color": parts.AFTER, "width": 1}),
        "injected": ("Injected", {"color": _INJECTED, "width": 3}),
        "recovered": ("Change in the cleaned target", {"color": parts.REMOVED, "width": 1}),
    }
    drawn = [
        thinned(it.frequencies, it.amplitude, looks[k][0], "", view, viewport, line=looks[k][1])
        for k, it in densities.items()
    ]
    low, high = parts.log_limits([drawn[0][1], drawn[1][1].max(initial=0, keepdims=True)])
    rows = [(1.0, parts.log_axis(parts.density_title(unit), (low / 30, high)))]
    traces = [trace for trace, _ in drawn]
    return parts.stacked(traces, parts.frequency_axis(view), rows, "f", hovermode="x unified")


def short_fft_figure(
    bands: PairEstimate, welch: PairEstimate, unit: str, viewport: Viewport
) -> Figure:
    view = viewport.frequency_range(*welch.frequencies[[0, -1]].tolist())
    traces, gains = [], []
    for estimate, name, colour in (
        (welch, "Short FFTs (Welch)", parts.REMOVED),
        (bands, "Bands of one long FFT", parts.AFTER),
    ):
        f, group = estimate.frequencies, {"legendgroup": name}
        trace, shown = thinned(f, np.abs(estimate.transfer), name, colour, view, viewport, **group)
        coherence = viewport.scaled(estimate.coherence)
        lower, _ = thinned(f, coherence, name, colour, view, viewport, yaxis="y2", **group)
        traces += [trace, lower | {"showlegend": False}]
        gains.append(shown)
    title = f"Coupling [{parts.plain(unit, 30)}]" if unit else "Coupling"
    rows = [
        (1.2, parts.log_axis(title, parts.log_limits(gains))),
        (1, parts.coherence_axis(f"Coherence {viewport.symbol}")),
    ]
    return parts.stacked(traces, parts.frequency_axis(view), rows, "f", hovermode="x unified")


def range_figure(found: InspiralRange, viewport: Viewport) -> Figure:
    view = viewport.frequency_range(*found.frequencies[[0, -1]].tolist())
    traces = [
        thinned(found.frequencies, it, name, "", view, viewport, line={"color": c, "width": 2})[0]
        for it, name, c in (
            (found.before, "Before", parts.BEFORE),
            (found.after, "After", parts.AFTER),
        )
    ]
    limits = (0, 1.05 * max(found.before[-1], found.after[-1]))
    rows = [(1.0, parts.linear_axis("Range from 10 Hz up to here [Mpc]", limits))]
    return parts.stacked(traces, parts.frequency_axis(view), rows, "f", hovermode="x unified")
