"""Decide which stretches of time a fit leaves out, and how gently."""

from collections.abc import Sequence

import numpy as np

from .._base.intervals import covered, merged, widened
from .._base.types import Floats, Span
from .screening import coherent
from .trace import Trace
from .whitening import smoothed_power, whitened
from .window import Window

_RAMP = 1 / 128  # of the span. Derived: a gate then smears a line over about one default band
_RAMP_LOSS = 0.6  # the share of a ramp's data that is lost. Derived: the mean of 1 - ramp^2

# By judgement:
_MOST_LOST_TO_RAMPS = 0.25  # of the data; twice that where shorter ramps would leak
_BRIDGED = 4  # samples; a gap this short is interpolated when there are too many to gate
_MOST_HOLES = 256  # gaps in a channel, beyond which they are too many
_CHEAP_GAPS = 0.05  # of the span: a witness's gaps that cost less are gated without question
_LEAST_LEFT = 0.1  # of the span: a witness whose gaps leave less is refused
_LEAST_EFFICIENCY = 0.01  # of a window through which coherence can still be judged
_STEEP = 1e4  # the peak's power over the lowest decile's, under which a spectrum cannot leak
_SCATTER_DB = 3  # by which two windows' spectra may differ without leakage
_LEAKAGE_DB = 0.2  # the mean excess beyond that, over log frequency, that calls for longer ramps


def gap_holes(
    target: Trace, witnesses: Sequence[Trace], window: Window
) -> tuple[list[Span], set[str]]:
    """The gaps to leave out for all channels, and the witnesses whose gaps would leave too little.

    Long gaps in a witness that shows no coherence with the target are not worth the others' data.
    """
    holes, refused = _worth_gating(target), set()
    gappy = [(_worth_gating(w), w) for w in witnesses if len(w.gaps)]
    for gaps, witness in sorted(gappy, key=lambda pair: covered(pair[0])):
        lost = covered([*holes, *gaps])
        cheap = lost - covered(holes) < _CHEAP_GAPS * window.duration
        if not cheap and not _coherent(target, witness, window, merged([*holes, *gaps])):
            continue
        if lost > (1 - _LEAST_LEFT) * window.duration and not cheap:
            refused.add(witness.name)
        else:
            holes = merged([*holes, *gaps])
    return holes, refused


def gated(window: Window, holes: Sequence[Span], target: Trace) -> Window:
    """The window with these holes too, under the shortest ramps that do not leak."""
    holes = merged([*window.holes, *holes])
    if not holes:
        return window
    left = window.duration - covered(holes)

    def cost(ramp: float) -> float:
        return (covered(widened(holes, _RAMP_LOSS * ramp)) - covered(holes)) / max(left, 1e-300)

    shortest = _RAMP * window.duration
    while cost(shortest) > _MOST_LOST_TO_RAMPS and shortest * target.rate > 2:
        shortest /= 2
    longer = [
        shortest * step for step in (2, 4, 8) if cost(shortest * step) < 2 * _MOST_LOST_TO_RAMPS
    ]
    best = window.with_holes(holes, shortest)
    if not longer or not best.mean_square:
        return best
    power = _power(target, best)
    if power.max() < _STEEP * np.quantile(power, 0.1):
        return best
    gentlest = _power(target, window.with_holes(holes, longer[-1]))
    weights = 1 / np.arange(4, 4 + len(power))  # nearly even in log frequency
    for ramp in longer:
        excess = 10 * np.log10(power / gentlest)
        if np.average(np.maximum(excess - _SCATTER_DB, 0), weights=weights) < _LEAKAGE_DB:
            break
        best = window.with_holes(holes, ramp)
        power = _power(target, best)
    return best


def _power(trace: Trace, window: Window) -> Floats:
    return smoothed_power(trace.windowed(window), lines=False) / window.mean_square


def _worth_gating(trace: Trace) -> list[Span]:
    gaps = trace.gaps
    if len(gaps) > _MOST_HOLES:
        gaps = gaps[gaps[:, 1] - gaps[:, 0] > _BRIDGED]
    return trace.times(gaps)


def _coherent(target: Trace, witness: Trace, window: Window, holes: list[Span]) -> bool:
    window = gated(window, holes, target)
    if window.efficiency < _LEAST_EFFICIENCY:
        return False
    x, y = (whitened(trace.windowed(window)).astype(complex) for trace in (target, witness))
    return coherent(x, y, window, target.grid.oversampling)
