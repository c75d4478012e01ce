"""The present result among pinned ones."""

from collections.abc import Mapping, Sequence

import numpy as np

from crosstalk import Density

from . import parts
from .checks import thinned
from .parts import Figure, Viewport
from .spectra import density_traces, spectrum_range

PIN_COLOURS = ("#d55e00", "#009e73", "#aa4499", "#e69f00", "#7f6fd6", "#a6761d")

_RATIO_POINTS = 150


def compare_figure(
    densities: Mapping[str, Density],
    pinned: Sequence[tuple[str, str, Density]],
    unit: str,
    viewport: Viewport,
) -> Figure:
    """`densities` holds "before" and "after"; `pinned` each reference's name, colour and after."""
    after = densities["after"]
    view = spectrum_range(densities["before"], viewport)
    traces, axis = density_traces(densities, unit, view, viewport)
    levels, ratios = [10 ** np.array(axis["range"])], [np.array([0.8, 1.25])]
    for name, colour, density in pinned:
        f, group = density.frequencies, {"legendgroup": name}
        trace, shown = thinned(f, density.amplitude, name, colour, view, viewport, **group)
        f, ratio = _ratio(after, density, view)
        traces += [trace, parts.line(f, ratio, name, colour, yaxis="y2", showlegend=False, **group)]
        levels.append(shown)
        ratios.append(ratio)
    rows = [(2.6, parts.log_axis(parts.density_title(unit), parts.log_limits(levels, 30)))]
    if pinned:
        rows.append((1, parts.log_axis("After / pinned", parts.log_limits(ratios))))
    return parts.stacked(traces, parts.frequency_axis(view), rows, "f", hovermode="x unified")


def _ratio(a: Density, b: Density, view: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
    """Of the mean powers in common intervals, since the two may differ in their bins."""
    edges = np.geomspace(*view, _RATIO_POINTS + 1)
    coarser = max(a, b, key=lambda it: it.frequencies[1] - it.frequencies[0]).frequencies
    inside = coarser[(coarser >= max(a.frequencies[0], b.frequencies[0]))]
    inside = inside[inside <= min(a.frequencies[-1], b.frequencies[-1])]
    if len(inside) < 2:
        return np.empty(0), np.empty(0)
    edges = np.unique(inside[np.minimum(np.searchsorted(inside, edges), len(inside) - 1)])
    if len(edges) < 2:
        return np.empty(0), np.empty(0)

    def power(density: Density) -> np.ndarray:
        bounds = np.searchsorted(density.frequencies, edges)
        sums = np.add.reduceat(density.amplitude[: bounds[-1]] ** 2, bounds[:-1])
        return sums / np.maximum(np.diff(bounds), 1) + 1e-300

    return np.sqrt(edges[1:] * edges[:-1]), np.sqrt(power(a) / power(b))
