"""The last step of every figure: the page's colours, the link's zoom, and ticks to suit."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from crosstalk.typing import Span

from .parts import Figure

_FONT = 'system-ui, -apple-system, "Segoe UI", Roboto, "Liberation Sans", Arial, sans-serif'
_LIGHT = {"text": "#2a3441", "grid": "#e6e9ee", "frame": "#c5ccd6", "paper": "#ffffff"}
_DARK = {"text": "#d3dae4", "grid": "#2a323d", "frame": "#46515f", "paper": "#171c23"}
_MOST_TICKS = 11
_LETTER = 0.66  # the width of a digit in a wide font, over its size


def dressed(
    figure: Figure,
    *,
    dark: bool = False,
    font_size: int = 12,
    zooms: Mapping[str, Span] | None = None,
    pixels: int = 900,
) -> Figure:
    """`zooms` gives axes such as `y2` another range, in the data's units. `pixels` is the width."""
    layout = dict(figure["layout"])
    for key, axis in figure["layout"].items():
        if key[1:5] != "axis":
            continue
        axis = layout[key] = dict(axis)
        is_log = axis.get("type") == "log"
        zoom = (zooms or {}).get(key.replace("axis", ""))
        if zoom and (zoom[0] > 0 or not is_log):
            axis.update(range=np.log10(zoom).tolist() if is_log else list(zoom), autorange=False)
        if is_log and "range" in axis and "tickvals" not in axis:
            low, high = axis.get("domain", (0, 1))
            room = axis.get("nticks") or _MOST_TICKS * (high - low) ** 0.7
            letters = (high - low) * pixels / (_LETTER * font_size) if key[0] == "x" else math.inf
            axis.update(_fitting_ticks(axis["range"], max(round(room), 3), letters))
    layout["template"] = template(dark=dark, font_size=font_size)
    data = [_thickened(trace, font_size / 12) for trace in figure["data"]]
    return {**figure, "data": data, "layout": layout}


def _thickened(trace: dict[str, Any], scale: float) -> dict[str, Any]:
    if "width" not in (line := trace.get("line", {})):
        return trace
    return trace | {"line": line | {"width": line["width"] * scale}}


def _fitting_ticks(ends: Span, most: int, letters: float) -> dict[str, Any]:
    """The most ticks whose labels stay apart, on an axis that is this many letters long."""
    for count in range(most, 1, -1):
        ticks = _log_ticks(ends, count)
        apart = np.diff(np.log10(ticks["tickvals"])) / max(ends[1] - ends[0], 1e-300)
        sizes = np.array([*map(len, ticks["ticktext"])])
        if (apart >= ((sizes[1:] + sizes[:-1]) / 2 + 1) / letters).all():
            break
    return ticks


def _log_ticks(ends: Span, most: int) -> dict[str, Any]:
    """Whole numbers like 20 and 1e-23, where Plotly would write a bare 2 or an SI prefix."""
    low, high = ends
    decades = range(max(math.floor(low), -300), min(math.ceil(high), 300) + 1)
    values: list[float] = []
    for digits in ((1, 2, 3, 4, 5, 6, 8), (1, 2, 5), (1, 3), (1,)):
        candidates = (float(f"{digit}e{decade}") for decade in decades for digit in digits)
        values = [value for value in candidates if low <= math.log10(value) <= high]
        if len(values) <= most:
            break
    values = values[:: math.ceil(len(values) / most) or 1]
    if len(values) < 4 and high - low < 0.7 and high < 300:
        values = _linear_ticks(10**low, 10**high, most)
    ordinary = all(1e-3 <= value < 1e6 for value in values)
    return {"tickvals": values, "ticktext": [_tick_text(value, ordinary) for value in values]}


def _linear_ticks(low: float, high: float, most: int) -> list[float]:
    if not high > low:
        return [low]
    unit = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(unit * size for size in (1, 2, 5, 10, 20) if (high - low) / (unit * size) <= most)
    return [step * k for k in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _tick_text(value: float, ordinary: bool) -> str:
    if ordinary:
        return f"{value:.12g}"
    mantissa, exponent = f"{value:.11e}".split("e")
    digits = mantissa.rstrip("0").rstrip(".")
    return f"{digits}e{int(exponent)}" if int(exponent) else digits


def template(*, dark: bool, font_size: int = 12) -> dict[str, Any]:
    colours = _DARK if dark else _LIGHT
    axis = {
        "gridcolor": colours["grid"],
        "linecolor": colours["frame"],
        "tickcolor": colours["frame"],
        "showline": True,
        "zeroline": False,
        "ticks": "outside",
        "ticklen": 3,
        "tickangle": 0,
        "exponentformat": "e",
        "title": {"font": {"size": font_size}, "standoff": font_size // 2},
    }
    em = font_size / 12
    layout = {
        "font": {"family": _FONT, "size": font_size, "color": colours["text"]},
        "paper_bgcolor": colours["paper"],
        "plot_bgcolor": colours["paper"],
        "margin": {"l": 72 * em, "r": 20 * em, "t": 28 * em, "b": 44 * em},
        "xaxis": axis | {"spikethickness": 1, "spikecolor": colours["frame"], "spikedash": "solid"},
        "yaxis": axis | {"hoverformat": ".4~g"},
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 1,
            "yanchor": "bottom",
        },
        "hoverlabel": {
            "namelength": -1,
            "bgcolor": colours["paper"],
            "bordercolor": colours["frame"],
            "font": {"color": colours["text"], "size": font_size},
        },
        "modebar": {
            "bgcolor": colours["paper"],
            "color": colours["frame"],
            "activecolor": colours["text"],
        },
    }
    return {"layout": layout}
