"""What all figures are made of: traces, axes, shading and safe text."""

import base64
import html
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crosstalk.typing import Floats, Span
from crosstalk.unstable import clipped, merged, runs

from ..state.times import is_gps, utc_text

Figure = dict[str, Any]

BEFORE, AFTER, REMOVED = "#7f8a9a", "#1f7ae0", "#d55e00"
WORSE, GUIDE = "rgba(220,50,47,0.2)", "#8d97a6"
# Five of Okabe and Ito's colours first. All show on both white and near-black, no two are near
# each other or the target's, and neighbours differ in lightness too.
PALETTE = (
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#d55e00",
    "#7a5cd6",
    "#8fc63f",
    "#96642f",
    "#22c7c0",
    "#cf2a45",
    "#c9bd12",
    "#2f7a85",
)

_COLUMN_PIXELS = 290  # of the text beside a plot
_WIDEST_ZOOM = 1e12  # the ratio of a frequency axis's ends
_SIGNS = {ord(sign): f"&#{ord(sign)};" for sign in "$%"}


@dataclass(frozen=True)
class Viewport:
    """What a figure knows of the page: the zoom, the pixels across, and the channels' colours."""

    frequencies: Span | None = None
    times: Span | None = None
    columns: int = 900
    squared: bool = True  # coherence as rho squared, or as the paper's rho
    colours: Mapping[str, str] = field(default_factory=dict)

    def colour(self, name: str) -> str:
        return self.colours.get(name, PALETTE[0])

    def beside_a_column(self) -> "Viewport":
        return replace(self, columns=max(self.columns - _COLUMN_PIXELS, 300))

    def frequency_range(self, low: float, high: float) -> Span:
        """The zoom, with an open end or 0 Hz replaced by the data's own."""
        first, last = self.frequencies or (0, math.inf)
        last = last if math.isfinite(last) else max(high, 2 * first)
        return max(first or min(low, last / 10), last / _WIDEST_ZOOM), last

    def scaled(self, coherence: ArrayLike) -> Floats:
        return np.asarray(coherence, dtype=float) ** (1 if self.squared else 0.5)

    @property
    def symbol(self) -> str:
        return "ρ²" if self.squared else "|ρ|"


def plain(text: str, longest: int = 200) -> str:
    """A user's text, such that Plotly reads no tag, formula or hover template in it."""
    if len(text) > longest:
        text = f"{text[: longest // 2]}…{text[-((longest - 1) // 2) :]}"
    return html.escape(text, quote=False).translate(_SIGNS)


def encoded(values: ArrayLike) -> dict[str, str]:
    """An array as base64, in single precision where no eye could tell."""
    array = np.asarray(values, dtype="<f8")
    sizes = np.abs(array[np.isfinite(array) & (array != 0)])
    if not len(sizes) or (
        sizes.min() > 1e-30 and sizes.max() < min(1e30, 100 * np.ptp(array[np.isfinite(array)]))
    ):
        array = array.astype("<f4")
    packed = {"dtype": array.dtype.str[1:], "bdata": base64.b64encode(array.tobytes()).decode()}
    return packed | {"shape": ",".join(map(str, array.shape))} if array.ndim > 1 else packed


def line(x: ArrayLike, y: ArrayLike, name: str, colour: str, **more: Any) -> dict[str, Any]:
    """A trace. `name` is anyone's text; `more` adds or replaces Plotly's attributes."""
    return {
        "type": "scatter",
        "mode": "lines",
        "x": encoded(x),
        "y": encoded(y),
        "name": plain(name),
        "line": {"color": colour, "width": 1},
        **more,
    }


def outline(x: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Closed shapes between two curves, one for each run without a NaN, to fill "toself"."""
    xs, ys = [np.empty(0)], [np.empty(0)]
    for first, last in runs(np.isfinite(low + high)):
        part = slice(first, last)
        xs += [x[part], x[part][::-1], np.array([np.nan])]
        ys += [low[part], high[part][::-1], np.array([np.nan])]
    return np.concatenate(xs), np.concatenate(ys)


def translucent(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def log_axis(title: str, view: Span, **more: Any) -> dict[str, Any]:
    ends = [math.log10(end) for end in view]
    return {"type": "log", "title": {"text": title}, "range": ends, **more}


def frequency_axis(view: Span, **more: Any) -> dict[str, Any]:
    return log_axis("Frequency [Hz]", view, **{"hoverformat": ".6~g", **more})


def linear_axis(title: str, view: Span, **more: Any) -> dict[str, Any]:
    return {"type": "linear", "title": {"text": title}, "range": list(view), **more}


def coherence_axis(title: str, **more: Any) -> dict[str, Any]:
    fixed = {
        "tickvals": [0, 0.5, 1],
        "ticktext": ["0", "0.5", "1"],
        "fixedrange": True,
        "hoverformat": ".3f",
    }
    return linear_axis(title, (0, 1.04), **fixed | more)


def log_limits(arrays: Sequence[Floats], decades: float = 12) -> Span:
    """A range for a log axis that holds the arrays' positive values, with a margin."""
    values = np.concatenate([[], *arrays])
    values = values[np.isfinite(values) & (values > 0)]
    if not len(values):
        return 0.1, 10
    high = float(values.max())
    low = max(float(values.min()), high / 10**decades)
    margin = max((high / low) ** 0.04, 1.1)
    return low / margin, high * margin


def linear_limits(arrays: Sequence[Floats]) -> Span:
    values = np.concatenate([[], *arrays])
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0, 0)
    margin = 0.05 * (high - low) or 0.1 * abs(high) or 1
    return low - margin, high + margin


def time_origin(start: float) -> float:
    """Where the time axis has its zero, for data that begin at `start`."""
    return start if is_gps(start) else 0.0


def time_title(origin: float) -> str:
    if not origin:
        return "Time [s]"
    gps = f"{origin:.6f}".rstrip("0").removesuffix(".")
    return f"Time [s] from {utc_text(origin, 6)} UTC ({gps})"


def density_title(unit: str) -> str:
    unit = f"({unit})" if "/" in unit else unit
    return f"ASD [{plain(unit, 30) or 1}/√Hz]"


def domains(weights: Sequence[float], gap: float) -> list[list[float]]:
    """Shares of the plot's height, from the top down. Reversed, they serve from left to right."""
    scale = (1 - gap * (len(weights) - 1)) / sum(weights)
    tops = 1 - np.cumsum([0, *(weight * scale + gap for weight in weights[:-1])])
    return [
        [max(float(top - w * scale), 0), float(top)] for top, w in zip(tops, weights, strict=True)
    ]


def axis_id(letter: str, index: int) -> str:
    """`y`, `y2`, ... for index 0, 1, ..."""
    return f"{letter}{index + 1}" if index else letter


def axis_key(letter: str, index: int) -> str:
    return axis_id(letter, index).replace(letter, f"{letter}axis")


def stacked(
    traces: list[dict[str, Any]],
    x: dict[str, Any],
    rows: Sequence[tuple[float, dict[str, Any]]],
    zoom: str,
    gap: float = 0.035,
    **layout: Any,
) -> Figure:
    """Rows of (height, y axis) over one x axis, whose zoom is the link's `zoom` ("f" or "t")."""
    shares = domains([height for height, _ in rows], gap)
    axes = {axis_key("y", i): {**rows[i][1], "domain": share} for i, share in enumerate(shares)}
    axes["xaxis"] = {**x, "anchor": axis_id("y", len(rows) - 1)}
    return {"data": traces, "layout": {**axes, "meta": {"zoom": zoom}, **layout}}


def shading(
    spans: Sequence[Span], view: Span, name: str, colour: str, *, log: bool = False, **more: Any
) -> list[dict[str, Any]]:
    """One shape for all the spans, each wide enough to see. An empty list if none is in view."""
    inside = np.reshape(clipped(spans, *view), (-1, 2))
    if not len(inside):
        return []
    ends, whole = (np.log(inside), np.log(view)) if log else (inside, np.array(view))
    spare = np.maximum(np.ptp(whole) / 400 - np.diff(ends), 0) / 2
    ends = np.array(merged((a, b) for a, b in (ends + spare * [-1, 1]).tolist()))
    path = "".join(
        f"M{a!r},0L{a!r},1L{b!r},1L{b!r},0Z" for a, b in (np.exp(ends) if log else ends).tolist()
    )
    shape = {"type": "path", "path": path, "xref": "x", "yref": "paper", "line": {"width": 0}}
    shape["layer"] = "below"
    return [shape | {"fillcolor": colour, "name": name, "showlegend": True, **more}]


def panel_title(text: str, x: str = "x", y: str = "y", **more: Any) -> dict[str, Any]:
    """A label over a panel's top left corner. `text` is Plotly's markup: see `plain`."""
    place = {"x": 0, "y": 1, "xref": f"{x} domain", "yref": f"{y} domain"}
    anchors = {"xanchor": "left", "yanchor": "bottom", "borderpad": 0, "showarrow": False}
    return {"text": text, **place, **anchors, **more}


def channel_label(name: str, colour: str, longest: int = 60) -> str:
    return f'<span style="color:{colour}">■</span> {plain(name, longest)}'


def row_labels(names: Sequence[str], longest: int = 44) -> list[str]:
    """Shortened names may be alike, and Plotly would merge their rows."""
    labels = [plain(name, longest) for name in names]
    return [label + "\u200b" * labels[:row].count(label) for row, label in enumerate(labels)]
