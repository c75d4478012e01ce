"""A witness's coupling: magnitude above phase, with its errors."""

from typing import Any

import numpy as np

from crosstalk import Result, Use
from crosstalk.typing import Flags, Floats, Span
from crosstalk.unstable import runs

from . import parts
from .coherence import band_range
from .parts import Figure, Viewport
from .thinning import extremes, highest, log_columns

FADED = 0.3
SURE = 2.5  # errors: chance passes this in one band of 500
_PIXELS_TO_A_FADED_POINT = 3
_PIXELS_TO_A_DOT = 12


def bode_figure(result: Result, name: str, unit: str, viewport: Viewport) -> Figure:
    """Bands that were used are solid. The others are faded, and say why under the pointer."""
    view, colour = band_range(result.bands, viewport), viewport.colour(name)
    frequencies, use = result.frequencies, result.use[name]
    coupling = result.transfer_estimate[name]
    magnitude, phase = np.abs(coupling), np.degrees(np.angle(coupling))

    sparse = log_columns(frequencies, view, viewport.columns // _PIXELS_TO_A_FADED_POINT)
    faint = highest(magnitude, sparse)
    faint = faint[np.isfinite(magnitude[faint])]
    reasons = [Use(code).reason for code in use[faint]]
    faded = {"opacity": FADED, "text": reasons, "hoverinfo": "x+y+text", "legendrank": 3}
    # The phase of an estimate that is mostly error is noise, which would hide the rest.
    sure = (use != Use.USED) & (magnitude > SURE * result.transfer_error[name])
    turn = np.where(sure, phase, np.nan)[faint]
    traces = both_rows("Not used", colour, frequencies[faint], magnitude[faint], turn, faded)
    traces[1] |= {"mode": "markers", "marker": {"size": 4, "color": colour}}

    used = np.where(use == Use.USED, magnitude, np.nan)
    kept = extremes(used, log_columns(frequencies, view, viewport.columns // 2))
    f, size = frequencies[kept], used[kept]
    solid = np.isfinite(size)
    angle = np.where(solid, phase[kept], np.nan)
    low, high = parts.log_limits([size] if solid.sum() > 3 else [size, magnitude[faint]], 8)
    # One standard error along each direction, of a complex error whose rms is given.
    spread = result.transfer_error[name][kept] / np.sqrt(2)
    wraps = np.flatnonzero(np.abs(np.diff(angle)) > 180) + 1
    with np.errstate(divide="ignore", invalid="ignore"):
        turn = np.degrees(np.arcsin(np.minimum(spread / size, 1)))
    turned_f, turned, turn = (np.insert(values, wraps, np.nan) for values in (f, angle, turn))

    fill = {"fill": "toself", "fillcolor": parts.translucent(colour, FADED), "line": {"width": 0}}
    sizes = parts.outline(f, np.maximum(size - spread, low / 20), size + spread)
    angles = parts.outline(turned_f, turned - turn, turned + turn)
    band = fill | {"hoverinfo": "skip", "legendrank": 2}
    traces += both_rows("±1σ", colour, *sizes, angles[1], band, angles[0])
    strong = {"line": {"color": colour, "width": 1.6}, "legendrank": 1}
    traces += both_rows("Used", colour, f, size, turned, strong, turned_f)
    dots = solid if solid.sum() < viewport.columns / _PIXELS_TO_A_DOT else _alone(solid)
    marks = {"mode": "markers", "marker": {"size": 5, "color": colour}, "showlegend": False}
    traces += both_rows("Used", colour, f[dots], size[dots], angle[dots], marks)

    title = f"Magnitude [{parts.plain(unit, 36)}]" if unit else "Magnitude"
    return parts.stacked(
        traces,
        parts.frequency_axis(view),
        bode_rows(title, (low / 2, high * 2)),
        "f",
        annotations=[parts.panel_title(parts.channel_label(name, colour), yshift=26)],
        legend={"traceorder": "normal"},
        margin={"t": 52},
        showlegend=True,
    )


def bode_rows(
    title: str, magnitudes: Span, middle: float = 0
) -> list[tuple[float, dict[str, Any]]]:
    """`middle` is the phase at the middle of its axis."""
    ticks, phases = [middle + it for it in (-180, -90, 0, 90, 180)], (middle - 195, middle + 195)
    return [
        (1.6, parts.log_axis(title, magnitudes)),
        (1, parts.linear_axis("Phase [°]", phases, tickvals=ticks, fixedrange=True)),
    ]


def coupling_unit(target: str, witness: str) -> str:
    if not (target or witness):
        return ""
    below = f"({witness})" if "/" in witness else witness
    return f"{target or 1} / {below}" if witness else target


def both_rows(
    name: str,
    colour: str,
    f: Floats,
    magnitude: Floats,
    phase: Floats,
    look: dict[str, Any],
    phase_f: Floats | None = None,
) -> list[dict[str, Any]]:
    """A trace in each row, under one entry of the legend."""
    look = look | {"legendgroup": name}
    below = look | {"yaxis": "y2", "showlegend": False}
    return [
        parts.line(f, magnitude, name, colour, **look),
        parts.line(f if phase_f is None else phase_f, phase, name, colour, **below),
    ]


def _alone(flags: Flags) -> Flags:
    """Those that too few neighbours join for a line to show."""
    alone = np.zeros_like(flags)
    for first, last in runs(flags):
        alone[first:last] = last - first <= 2
    return alone
