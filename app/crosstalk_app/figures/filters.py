"""A feed-forward design: each filter over its measurement, and the spectra that it leaves."""

from typing import Any

import numpy as np

from crosstalk import BeforeAndAfter, FeedForward, Root
from crosstalk.typing import Complexes, Floats, Span

from . import parts
from .bode import FADED, SURE, bode_rows, both_rows
from .parts import Figure, Viewport
from .spectra import spectrum_limits, spectrum_range
from .thinning import outline

_FILTER, _OFFLINE, _RANGE = parts.AFTER, parts.REMOVED, "rgba(0,158,115,0.08)"
_AROUND_A_ROOT = np.linspace(-2, 2, 17)  # in its widths, so that no peak falls between pixels
_BEYOND_THE_DATA = 30.0  # by judgement: how far the axis follows a filter that leaves its points
_MOST_BARS = 150  # more would merge into a block
_TICKS = 6  # the most on a magnitude's axis, which is short
_ALL_OF_THE_VIEW = 0.95  # by judgement: to shade so much of a plot would only tint it


def filter_view(design: FeedForward, viewport: Viewport) -> Span:
    """The frequencies that all of a design's figures show."""
    return spectrum_range(design.spectra().before.density(viewport.frequencies), viewport)


def fit_figure(design: FeedForward, name: str, viewport: Viewport) -> Figure:
    """What the filter should be, with its errors; and what it is, if the witness has one."""
    view, colour, wanted = (
        filter_view(design, viewport),
        viewport.colour(name),
        design.measured(name),
    )
    f, size = wanted.frequencies, np.abs(wanted.response)
    inside = (f >= view[0]) & (f <= view[1]) & np.isfinite(size + wanted.error) & (size > 0)
    sure = inside & (size > SURE * wanted.error)
    fine = _fine_frequencies(design.roots.get(name, []), view, viewport.columns)
    response = design.response(name, fine)
    middle = phase_middle(wanted.response[sure], response)
    poor, phase = inside & ~sure, _degrees(wanted.response, middle)

    dots = {"mode": "markers", "marker": {"size": 5, "color": colour}}
    faded = dots | {"opacity": FADED, "legendrank": 1001}
    traces = both_rows("Poorly measured", colour, f[poor], size[poor], phase[poor], faded)
    traces[1]["opacity"] = FADED / 2  # their phase is mostly noise, which would hide the rest
    traces += both_rows("Measured ±1σ", colour, f[sure], size[sure], phase[sure], dots)
    # One standard error along each direction, of a complex error whose rms is given.
    spread = wanted.error[sure] / np.sqrt(2)
    bars = {"width": 0, "thickness": 1, "color": parts.translucent(colour, 0.7)}
    if sure.sum() > _MOST_BARS:
        bars["color"] = parts.translucent(colour, FADED)
    traces[2]["error_y"] = bars | {"array": parts.encoded(spread)}
    traces[3]["error_y"] = bars | {
        "array": parts.encoded(np.degrees(np.arcsin(spread / size[sure])))
    }

    low, high = parts.log_limits([size[sure] if sure.sum() > 3 else size[inside]], 8)
    if name in design.witnesses:
        fitted, angle = np.abs(response), _degrees(response, middle)
        wraps = np.flatnonzero(np.abs(np.diff(angle)) > 180) + 1
        turned_f, turned = (np.insert(values, wraps, np.nan) for values in (fine, angle))
        strong = {"line": {"color": _FILTER, "width": 1.5}, "legendrank": 1}
        traces += both_rows("Filter", _FILTER, fine, fitted, turned, strong, turned_f)
        if inside.any():
            fitted = fitted.clip(low / _BEYOND_THE_DATA, high * _BEYOND_THE_DATA)
        low, high = parts.log_limits([fitted, np.array([low, high] if inside.any() else [])], 10)
    rows = bode_rows("Magnitude", (low / 1.3, high * 1.3), middle)
    rows[0][1]["nticks"] = _TICKS
    # In the figure, since a logbook or an exported picture lacks the page around it.
    label = parts.channel_label(name, colour, viewport.columns // 8)
    title = parts.panel_title(label, yshift=24)
    return _over_the_range(traces, rows, design, view, named=False, annotations=[title])


def phase_middle(*curves: Complexes) -> float:
    """The middle of the phase's axis at which they wrap least. A filter often lies near 180°."""

    def wraps(middle: float) -> int:
        return sum(int((np.abs(np.diff(_degrees(it, middle))) > 180).sum()) for it in curves)

    return min((0, 180, 90, -90), key=wraps)


def _degrees(response: Complexes, middle: float) -> Floats:
    return (np.degrees(np.angle(response)) - middle + 180) % 360 + middle - 180


def _fine_frequencies(roots: list[Root], view: Span, columns: int) -> Floats:
    near = [root.frequency * (1 + _AROUND_A_ROOT / root.q) for root in roots if root.q]
    f = np.unique(np.concatenate([np.geomspace(*view, columns), *near]))
    return f[(f >= view[0]) & (f <= view[1])]


def outcome_figure(
    design: FeedForward, offline: BeforeAndAfter | None, unit: str, viewport: Viewport
) -> Figure:
    """The target on the data that the design did not see, over its change in dB."""
    view, zoom = filter_view(design, viewport), viewport.frequencies
    before = design.spectra().before.density(zoom)
    f, loudest = outline(before.frequencies, before.amplitude, view, viewport.columns)
    traces = [parts.line(f, loudest, "Before", "", line={"color": parts.BEFORE, "width": 1.5})]
    afters, changes = [np.empty(0)], [np.array([-1.0, 1.0])]
    outcomes = [("Offline", _OFFLINE, 1.0, offline)]
    if design.witnesses:
        label = "With the filter" if len(design.witnesses) == 1 else "With the filters"
        outcomes.append((label, _FILTER, 1.5, design.spectra()))
    for rank, (label, colour, width, spectra) in enumerate(outcomes):
        if spectra is None:
            continue
        first, last = (it.density(zoom) for it in (spectra.before, spectra.after))
        with np.errstate(divide="ignore", invalid="ignore"):
            change = 20 * np.log10(last.amplitude / first.amplitude)
        f, after = outline(last.frequencies, last.amplitude, view, viewport.columns)
        change_f, change = outline(last.frequencies, change, view, viewport.columns)
        look = {"line": {"color": colour, "width": width}, "legendrank": 1002 - rank}
        traces += both_rows(label, colour, f, after, change, look, change_f)
        afters.append(after)
        changes.append(change)
    if len(traces) == 1:  # so that the row is there before the bound is
        empty: dict[str, Any] = {"yaxis": "y2", "showlegend": False, "hoverinfo": "skip"}
        traces.append(parts.line(view, [0, 0], "", parts.GUIDE, **empty))
    limits = spectrum_limits(loudest, np.concatenate(afters))
    rows = [
        (1.6, parts.log_axis(parts.density_title(unit), limits, nticks=_TICKS)),
        (1.0, parts.linear_axis("Change [dB]", parts.linear_limits(changes), zeroline=True)),
    ]
    rows[1][1]["zerolinecolor"] = parts.GUIDE
    return _over_the_range(traces, rows, design, view, named=True, hovermode="x unified")


def _over_the_range(
    traces: list[dict[str, Any]],
    rows: list[tuple[float, dict[str, Any]]],
    design: FeedForward,
    view: Span,
    *,
    named: bool,
    **layout: Any,
) -> Figure:
    share = np.ptp(np.log(np.clip(design.frequencies, *view))) / np.ptp(np.log(view))
    shaded = [design.frequencies] if share < _ALL_OF_THE_VIEW else []
    shapes = parts.shading(shaded, view, "Range", _RANGE, log=True, showlegend=named)
    # The margin keeps the zoom buttons off the legend.
    layout |= {"showlegend": True, "legend": {"traceorder": "normal"}, "margin": {"t": 48}}
    axis = parts.frequency_axis(view)
    return parts.stacked(traces, axis, rows, "f", shapes=shapes, **layout)
