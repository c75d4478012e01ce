"""Spectra before and after cleaning, alone or over what explains them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from crosstalk import Coherence, Comparison, Density
from crosstalk.typing import Floats, Span

from . import parts
from .coherence import coherence_trace, threshold_trace
from .parts import Figure, Viewport
from .thinning import extremes, log_columns

_LOOKS = {
    "removed": ("Removed", parts.REMOVED),
    "before": ("Before", parts.BEFORE),
    "after": ("After", parts.AFTER),
}
_WALL_COLUMNS = 1300
_HELD_OUT_POINTS = 100
_HELD_OUT_BINS = 8  # at least, to each point


def overview_figure(
    densities: Mapping[str, Density],
    unit: str,
    coherence: Coherence,
    top: Sequence[str],
    worse: Sequence[Span],
    viewport: Viewport,
) -> Figure:
    """`densities` holds "before", and "after" once it is known."""
    view = spectrum_range(densities["before"], viewport)
    traces, axis = density_traces(densities, unit, view, viewport)
    for name in reversed(top):
        trace = coherence_trace(
            coherence,
            coherence[name],
            name,
            viewport.colour(name),
            view,
            viewport,
            viewport.columns,
        )
        traces.append(trace | {"yaxis": "y2", "fill": "none", "showlegend": False})
    traces.append(threshold_trace(view, [coherence.threshold] * 2, viewport) | {"yaxis": "y2"})
    rows = [(2.8, axis), (1, parts.coherence_axis(f"Coherence {viewport.symbol}"))]
    return _over_frequency(traces, rows, view, worse)


def spectra_figure(
    densities: Mapping[str, Density],
    unit: str,
    held_out: Comparison | None,
    chosen_bins: tuple[Floats, Floats] | None,
    viewport: Viewport,
) -> Figure:
    """Before, after and removed, over their ratio, over the F that `auto` chose."""
    before, after = densities["before"], densities["after"]
    view = spectrum_range(before, viewport)
    traces, axis = density_traces(densities, unit, view, viewport)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = before.amplitude / after.amplitude
    kept = extremes(ratio, log_columns(before.frequencies, view, viewport.columns))
    ratios = [ratio[kept], np.array([0.8, 1.5])]
    traces.append(parts.line(before.frequencies[kept], ratio[kept], "Ratio", "#b07aa1", yaxis="y2"))
    if held_out:
        frequencies, honest = _held_out_ratio(held_out, view)
        look = {"color": "#009e73", "width": 2}
        traces.append(parts.line(frequencies, honest, "Ratio, held out", "", yaxis="y2", line=look))
        ratios.append(honest)
    rows = [(2.6, axis), (1, parts.log_axis("Before / after", parts.log_limits(ratios)))]
    if chosen_bins:
        trace, axis = _chosen_bins(*chosen_bins, view, viewport)
        traces.append(trace | {"yaxis": "y3"})
        rows.append((0.7, axis))
    return _over_frequency(traces, rows, view, held_out.worse if held_out else [])


def spectrum_range(density: Density, viewport: Viewport) -> Span:
    return viewport.frequency_range(*density.frequencies[[0, -1]].tolist())


def density_traces(
    densities: Mapping[str, Density], unit: str, view: Span, viewport: Viewport
) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """The traces of "before", "removed" and "after", and a y axis that holds the target's."""
    traces, shown = [], []
    for which, (label, colour) in _LOOKS.items():
        if density := densities.get(which):
            bounds = log_columns(density.frequencies, view, viewport.columns)
            kept = extremes(density.amplitude, bounds)
            crowded = len(kept) > viewport.columns and viewport.columns < _WALL_COLUMNS
            width = 1 if crowded else 1.5
            look = {
                "line": {"color": colour, "width": width},
                "legendrank": 2 if which == "removed" else 1,
            }
            traces.append(
                parts.line(
                    density.frequencies[kept], density.amplitude[kept], label, colour, **look
                )
            )
            shown += [density.amplitude[kept]] if which != "removed" else []
    low, high = parts.log_limits(shown)
    limits = (low / 3 if "removed" in densities else low), high
    return traces, parts.log_axis(parts.density_title(unit), limits)


def _held_out_ratio(comparison: Comparison, view: Span) -> tuple[Floats, Floats]:
    step = comparison.frequencies[1]
    bounds = [max(int(view[0] / step) - _HELD_OUT_BINS, 3)]
    last = min(view[1] / step + _HELD_OUT_BINS, len(comparison.frequencies))
    growth = (view[1] / view[0]) ** (1 / _HELD_OUT_POINTS)
    while bounds[-1] < last:
        bounds.append(max(bounds[-1] + _HELD_OUT_BINS, int(bounds[-1] * growth)))
    edges = np.unique(np.minimum(bounds, len(comparison.frequencies)))
    if len(edges) < 2:
        return np.empty(0), np.empty(0)
    before, after = (
        np.add.reduceat(power[:, : edges[-1]].sum(axis=0), edges[:-1]) + 1e-300
        for power in (comparison.before, comparison.after)
    )
    return (edges[:-1] + edges[1:] - 1) / 2 * step, np.sqrt(before / after)


def _chosen_bins(
    frequencies: Floats, bins: Floats, view: Span, viewport: Viewport
) -> tuple[dict[str, Any], dict[str, Any]]:
    kept = extremes(bins, log_columns(frequencies, view, viewport.columns))
    look = {"color": "#aa4499", "width": 1.5, "shape": "hvh"}
    trace = parts.line(frequencies[kept], bins[kept], "F that auto chose", "", line=look)
    low, high = parts.log_limits([bins])
    ticks = [4**power * 2 for power in range(1, 10)]
    return trace, parts.log_axis("F", (low / 1.5, high * 1.5), tickvals=ticks, fixedrange=True)


def _over_frequency(
    traces: list[dict[str, Any]],
    rows: Sequence[tuple[float, dict[str, Any]]],
    view: Span,
    worse: Sequence[Span],
) -> Figure:
    shapes = parts.shading(worse, view, "Worse on held-out data", parts.WORSE, log=True)
    axis = parts.frequency_axis(view)
    return parts.stacked(
        traces, axis, rows, "f", shapes=shapes, hovermode="x unified", showlegend=True
    )
