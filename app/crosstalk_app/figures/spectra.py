"""Spectra before and after cleaning, alone or over what explains them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from crosstalk import ChannelInfo, Comparison, Density
from crosstalk.typing import Floats, Span
from crosstalk.unstable import runs

from . import parts
from .parts import Figure, Viewport
from .thinning import outline

_LOOKS = {
    "removed": ("Removed", parts.REMOVED),
    "before": ("Before", parts.BEFORE),
    "after": ("After", parts.AFTER),
}
_ADDED, _ADDED_POINTS = 2.0, 3  # in amplitude, at so many points in a row: beyond any scatter
_DOUBTFUL = 0.1  # of the power: the least unconfirmed share that is worth drawing
_BURSTS = 1.5  # times the typical ratio of powers, from which bursts that couple rule it
_LEAKED = 30.0  # in amplitude: more than scatter, or a line between two bins, can explain
_HELD_OUT_POINTS = 100
_HELD_OUT_BINS = 8  # at least, to each point


class ShareRows(NamedTuple):
    """What `Diagnosis.shares` gives for these witnesses."""

    names: Sequence[str]
    edges: Floats
    values: Floats
    doubtful: Floats


def has_doubts(shares: ShareRows | None) -> bool:
    return shares is not None and bool((shares.doubtful > shares.values + _DOUBTFUL).any())


def overview_figure(
    densities: Mapping[str, Density],
    unit: str,
    shares: ShareRows | None,
    worse: Sequence[Span],
    viewport: Viewport,
) -> Figure:
    """`densities` holds "before", and "after" once it is known. So are the `shares`."""
    view = spectrum_range(densities["before"], viewport)
    traces, axis = density_traces(densities, unit, view, viewport)
    lower = {"yaxis": "y2", "showlegend": False}
    floor = parts.line(view, [0, 0], "", parts.GUIDE, hoverinfo="skip", **lower)
    traces.append(floor)  # so that the row is there before the shares are
    names, edges, *rows = shares or ShareRows([], *np.empty((3, 0)))
    for name, row, doubtful in reversed([*zip(names, *rows, strict=True)]):
        colour = viewport.colour(name)
        look = {"color": colour, "width": 1.3, "shape": "hv"}
        # assets/logbook.js adds a key for the traces that only the page around them names.
        steps = viewport.scaled(np.append(row, row[-1]))
        traces.append(parts.line(edges, steps, name, colour, line=look, meta="keyed", **lower))
        if (more := doubtful > row + _DOUBTFUL).any():
            f = np.column_stack([edges[:-1], edges[1:]]).ravel()
            steps = np.repeat(viewport.scaled(np.where(more, doubtful, np.nan)), 2)
            dotted = {"color": colour, "width": 1.3, "dash": "dot"}
            traces.append(parts.line(f, steps, f"{name}, unconfirmed", "", line=dotted, **lower))
    axes = [(2.6, axis), (1, parts.coherence_axis(f"Coherence {viewport.symbol}"))]
    return _over_frequency(traces, axes, view, worse)


def witness_spectra_figure(
    densities: Mapping[ChannelInfo, Density], view: Span, viewport: Viewport
) -> Figure:
    """A row for each witness, in its own unit."""
    traces, rows, titles = [], [], []
    for index, (info, density) in enumerate(densities.items()):
        colour, y = viewport.colour(info.name), parts.axis_id("y", index)
        f, amplitude = outline(density.frequencies, density.amplitude, view, viewport.columns)
        traces.append(parts.line(f, amplitude, info.name, colour, yaxis=y))
        title = parts.density_title(info.unit).removeprefix("ASD ")
        rows.append((1.0, parts.log_axis(title, parts.log_limits([amplitude], 8))))
        label = parts.channel_label(info.name, colour, (viewport.columns + 60) // 8)
        titles.append(parts.panel_title(label, y=y, xshift=-50, font={"size": 11}))
    axis = parts.frequency_axis(view)
    return parts.stacked(traces, axis, rows, "f", gap=0.06, annotations=titles, showlegend=False)


def added_noise(densities: Mapping[str, Density]) -> list[Span]:
    """The ranges in which "after" lies well above "before"."""
    if "after" not in densities:
        return []
    before, after = densities["before"], densities["after"]
    return _lasting(before.frequencies, after.amplitude > _ADDED * before.amplitude)


def too_faint(comparison: Comparison, before: Density) -> list[Span]:
    """Where a comparison sees only what leaks in its short stretches from louder frequencies."""
    f = before.frequencies
    near = (
        np.rint(f / comparison.frequencies[1]).astype(int).clip(0, len(comparison.frequencies) - 1)
    )
    seen = np.sqrt(np.median(comparison.before[:, near], axis=0))
    return _lasting(f, seen > _LEAKED * before.amplitude)


def _lasting(f: Floats, flags: np.ndarray) -> list[Span]:
    """The ranges in which enough points in a row are flagged."""
    return [(f[first], f[last - 1]) for first, last in runs(flags) if last - first >= _ADDED_POINTS]


def spectra_figure(
    densities: Mapping[str, Density],
    unit: str,
    held_out: Comparison | None,
    chosen_bins: tuple[Floats, Floats] | None,
    worse: Sequence[Span],
    viewport: Viewport,
    *,
    typical: bool = False,
) -> Figure:
    """Before, after and removed, over their ratio, over the F that `auto` chose.

    The held-out ratio is that of the `typical` stretch, or else that of all the time.
    """
    before, after = densities["before"], densities["after"]
    view = spectrum_range(before, viewport)
    traces, axis = density_traces(densities, unit, view, viewport)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = before.amplitude / after.amplitude
    f, ratio = outline(before.frequencies, ratio, view, viewport.columns)
    ratios = [np.maximum(ratio, 0.1), np.array([0.8, 1.5])]
    traces.append(parts.line(f, ratio, "Ratio", "#9478e6", yaxis="y2"))
    if held_out:
        frequencies, honest = _held_out_ratio(held_out, view, typical)
        for low, high in too_faint(held_out, before):
            honest[(frequencies >= low) & (frequencies <= high)] = np.nan
        look = {"color": "#009e73", "width": 2}
        traces.append(parts.line(frequencies, honest, "Held out", "", yaxis="y2", line=look))
        ratios.append(honest)
    rows = [(2.6, axis), (1, parts.log_axis("Before / after", parts.log_limits(ratios)))]
    if chosen_bins:
        trace, axis = _chosen_bins(*chosen_bins, view, viewport)
        traces.append(trace | {"yaxis": "y3"})
        rows.append((0.7, axis))
    return _over_frequency(traces, rows, view, worse)


def spectrum_range(density: Density, viewport: Viewport) -> Span:
    return viewport.frequency_range(*density.frequencies[[0, -1]].tolist())


def spectrum_limits(before: Floats, after: Floats | None = None) -> Span:
    """A band that was filtered out of the recording does not squeeze the rest of the plot."""
    if after is None or not len(after):
        return parts.log_limits([before])
    return parts.log_limits([np.maximum(before, after.min() / 3), after])


def density_traces(
    densities: Mapping[str, Density], unit: str, view: Span, viewport: Viewport
) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """The traces of "before", "removed" and "after", and a y axis that holds the target's."""
    lines = {}
    for which in (it for it in _LOOKS if it in densities):
        density = densities[which]
        lines[which] = outline(density.frequencies, density.amplitude, view, viewport.columns)
    low, high = spectrum_limits(*(it[1] for which, it in lines.items() if which != "removed"))
    limits = (low / 3 if "removed" in densities else low), high
    traces = []
    for which, (f, amplitude) in lines.items():
        label, colour = _LOOKS[which]
        look: dict[str, Any] = {"line": {"color": colour, "width": 1.5}, "legendrank": 1}
        if which == "removed":  # an area, since as a line it would cover most of "before"
            shade = parts.translucent(colour, 0.16)
            look = {"line": {"width": 0}, "fill": "tozeroy", "fillcolor": shade, "legendrank": 2}
        traces.append(parts.line(f, amplitude, label, colour, **look))
    return traces, parts.log_axis(parts.density_title(unit), limits)


def _held_out_ratio(comparison: Comparison, view: Span, typical: bool) -> tuple[Floats, Floats]:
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
        np.add.reduceat(power[:, : edges[-1]], edges[:-1], axis=1) + 1e-300
        for power in (comparison.before, comparison.after)
    )
    ratio = before.sum(axis=0) / after.sum(axis=0)
    if typical:  # as in the spectra, loud moments count only if the cleaning changed them
        usual = np.median(before / after, axis=0)
        ratio = np.where((ratio > _BURSTS * usual) | (ratio < _ADDED**-2), ratio, usual)
    return (edges[:-1] + edges[1:] - 1) / 2 * step, np.sqrt(ratio)


def _chosen_bins(
    frequencies: Floats, bins: Floats, view: Span, viewport: Viewport
) -> tuple[dict[str, Any], dict[str, Any]]:
    f, shown = outline(frequencies, bins, view, viewport.columns)
    look = {"color": parts.GUIDE, "width": 1.5, "shape": "hvh"}
    trace = parts.line(f, shown, "F", "", line=look, showlegend=False)
    low, high = parts.log_limits([bins])
    ticks = [8 * 16**power for power in range(5)]
    return trace, parts.log_axis(
        "Auto F", (min(low, 128) / 1.5, max(high, 128) * 1.5), tickvals=ticks, fixedrange=True
    )


def _over_frequency(
    traces: list[dict[str, Any]],
    rows: Sequence[tuple[float, dict[str, Any]]],
    view: Span,
    worse: Sequence[Span],
) -> Figure:
    shapes = parts.shading(worse, view, "Noise added", parts.WORSE, log=True)
    axis = parts.frequency_axis(view)
    return parts.stacked(
        traces, axis, rows, "f", shapes=shapes, hovermode="x unified", showlegend=True
    )
