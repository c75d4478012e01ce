"""A witness's coupling: magnitude above phase, with its errors."""

from typing import Any

import numpy as np

from crosstalk import Result, Use
from crosstalk._intervals import runs
from crosstalk._types import Flags, Floats

from . import parts
from .coherence import band_range
from .parts import Figure, Viewport
from .thinning import extremes, highest, log_columns

_FADED = 0.3
_PIXELS_TO_A_FADED_POINT = 4


def bode_figure(result: Result, name: str, unit: str, viewport: Viewport) -> Figure:
    """Bands that were used are solid. The others are faded, and their legend says why."""
    view, colour = band_range(result._bands, viewport), viewport.colour(name)
    frequencies, use = result.frequencies, result.use[name]
    coupling, error = result.transfer_estimate[name], result.transfer_error[name]
    magnitude, phase = np.abs(coupling), np.degrees(np.angle(coupling))
    bounds = log_columns(frequencies, view, viewport.columns)

    traces, faded = [], []
    sparse = log_columns(frequencies, view, viewport.columns // _PIXELS_TO_A_FADED_POINT)
    for reason in (
        Use(code) for code in np.unique(use) if code not in (Use.USED, Use.ABOVE_NYQUIST)
    ):
        values = np.where(use == reason, magnitude, np.nan)
        kept = highest(values, sparse)
        kept = kept[np.isfinite(values[kept])]
        grey = reason != Use.BELOW_THRESHOLD
        marker = {
            "size": 3,
            "color": parts.translucent(parts.GUIDE if grey else colour, _FADED + 0.2 * grey),
        }
        label = reason.reason.capitalize()
        traces += _pair(
            frequencies[kept], magnitude[kept], phase[kept], label, mode="markers", marker=marker
        )
        faded.append(magnitude[kept])

    used = np.where(use == Use.USED, magnitude, np.nan)
    kept = extremes(used, bounds)
    solid = np.isfinite(used[kept])
    limits = parts.log_limits([used[kept]] if solid.sum() > 3 else [used[kept], *faded], 8)
    limits = limits[0] / 2, limits[1] * 2
    f, size, angle, spread = (
        frequencies[kept],
        used[kept],
        np.where(solid, phase[kept], np.nan),
        error[kept],
    )
    # One standard error along each direction, of a complex error whose rms is `error`.
    spread = spread / np.sqrt(2)
    with np.errstate(divide="ignore", invalid="ignore"):
        turn = np.degrees(np.arcsin(np.minimum(spread / size, 1)))
    wraps = np.flatnonzero(np.abs(np.diff(angle)) > 180) + 1
    fill = {"fill": "toself", "fillcolor": parts.translucent(colour, 0.3), "line": {"width": 0}}
    band: dict[str, Any] = fill | {"hoverinfo": "skip", "legendgroup": "error"}
    low = np.maximum(size - spread, limits[0] / 10)
    sizes = parts.outline(f, low, size + spread)
    angles = parts.outline(*(np.insert(v, wraps, np.nan) for v in (f, angle - turn, angle + turn)))
    traces += [
        parts.line(sizes[0], sizes[1], "±1σ", colour, **band),
        parts.line(
            angles[0],
            angles[1],
            "±1σ",
            colour,
            **band,
            yaxis="y2",
            showlegend=False,
        ),
    ]
    broken = [np.insert(values, wraps, np.nan) for values in (f, angle)]
    solid_line = {"line": {"color": colour, "width": 1.4}, "legendgroup": "Used"}
    traces += [
        parts.line(f, size, "Used", colour, **solid_line),
        parts.line(
            broken[0], broken[1], "Used", colour, **solid_line, yaxis="y2", showlegend=False
        ),
    ]
    dots = solid if solid.sum() < viewport.columns / 10 else _alone(solid)
    marker = {"size": 5, "color": colour}
    traces += _pair(
        f[dots], size[dots], angle[dots], "Used", mode="markers", marker=marker, showlegend=False
    )

    degrees = parts.linear_axis(
        "Phase [°]", (-195, 195), tickvals=[-180, -90, 0, 90, 180], fixedrange=True
    )
    rows = [
        (
            1.6,
            parts.log_axis(f"Magnitude [{parts.plain(unit, 36)}]" if unit else "Magnitude", limits),
        ),
        (1, degrees),
    ]
    title = parts.panel_title(parts.channel_label(name, colour), yshift=4)
    legend = {"traceorder": "reversed", "y": 0, "yanchor": "bottom", "yref": "container"}
    return parts.stacked(
        traces,
        parts.frequency_axis(view, automargin=True),
        rows,
        "f",
        annotations=[title],
        legend=legend,
        showlegend=True,
    )


def coupling_unit(target: str, witness: str) -> str:
    if not (target or witness):
        return ""
    below = f"({witness})" if "/" in witness else witness
    return f"{target or 1} / {below}" if witness else target


def _pair(
    f: Floats, magnitude: Floats, phase: Floats, name: str, **look: Any
) -> list[dict[str, Any]]:
    look["legendgroup"] = name
    return [
        parts.line(f, magnitude, name, parts.GUIDE, **look),
        parts.line(f, phase, name, parts.GUIDE, **look | {"yaxis": "y2", "showlegend": False}),
    ]


def _alone(flags: Flags) -> Flags:
    """Those that too few neighbours join for a line to show."""
    alone = np.zeros_like(flags)
    for first, last in runs(flags):
        alone[first:last] = last - first <= 2
    return alone
