"""The present result among pinned ones."""

from collections.abc import Mapping, Sequence

import numpy as np

from crosstalk import Density
from crosstalk.typing import Floats, Span

from . import parts
from .checks import thinned
from .parts import Figure, Viewport
from .spectra import density_traces, spectrum_range

PIN_COLOURS = ("#d55e00", "#009e73", "#7a5cd6", "#e69f00", "#cc79a7", "#96642f")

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


def _ratio(a: Density, b: Density, view: Span) -> tuple[Floats, Floats]:
    """Of the mean powers in common intervals, since the two may differ in their frequencies."""
    low = max(view[0], a.frequencies[0], b.frequencies[0])
    high = min(view[1], a.frequencies[-1], b.frequencies[-1])
    if not low < high:
        return np.empty(0), np.empty(0)
    edges = np.geomspace(low, high, _RATIO_POINTS + 1)

    def power(density: Density) -> Floats:
        f = np.union1d(density.frequencies[density.frequencies < high], edges)
        squared = np.interp(f, density.frequencies, density.amplitude**2)
        areas = (squared[1:] + squared[:-1]) * np.diff(f)
        return np.add.reduceat(areas, np.searchsorted(f, edges[:-1])) + 1e-300

    return np.sqrt(edges[1:] * edges[:-1]), np.sqrt(power(a) / power(b))
