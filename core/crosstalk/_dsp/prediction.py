"""Linear prediction: continue a series past its ends, and bridge holes in it."""

import numpy as np
from scipy import linalg

from .._base.types import Floats
from .window import ramp

# By judgement:
ORDER = 64  # of the predictor, or a quarter of its samples if that is less
CONTEXT = 4096  # samples that a predictor is learnt from, on each side
_LONGEST_BRIDGE = 2048  # samples; across a longer hole the two sides say nothing of each other
_OVERSHOOT = 8  # a continuation this much larger than its context is rounding gone unstable
_EXHAUSTED = 1e-22  # of the power: an error this small leaves only rounding to predict
_FADE_FROM = 1.25  # on the ramp, so that the first fifth of a continuation is at full size
_CANDIDATES = 7  # stretches, of which the median in roughness is typical


def error_filter(stretches: list[Floats], order: int = ORDER) -> Floats:
    """Burg's prediction-error filter [1, a1, ...], learnt from all the stretches at once.

    Each reflection coefficient minimises the forward and backward errors together, which keeps
    the predictor stable: J. P. Burg, "Maximum entropy spectral analysis" (Stanford, 1975).
    """
    length = max(map(len, stretches))
    usable = [s for s in stretches if 2 * len(s) > length]
    length = min(map(len, usable), default=0)
    forward = np.stack([s[:length] for s in usable], axis=1) if length else np.zeros((0, 1))
    scale = np.abs(forward).max(initial=0)
    taps = np.ones(1)
    if not scale:
        return taps
    forward = backward = forward / scale
    floor = _EXHAUSTED * np.vdot(forward, forward)
    for _ in range(min(order, length // 4)):
        forward, backward = forward[1:], backward[:-1]
        power = np.vdot(forward, forward) + np.vdot(backward, backward)
        if power <= floor:
            break
        reflection = -2 * np.vdot(forward, backward) / power
        forward, backward = forward + reflection * backward, backward + reflection * forward
        taps = np.append(taps, 0.0)
        taps += reflection * taps[::-1]
    return taps


def continuation(past: Floats, taps: Floats, count: int) -> Floats:
    """The `count` samples expected after `past`, fading smoothly to zero."""
    order = len(taps) - 1
    if order == 0 or len(past) < order or count == 0:
        return np.zeros(count)
    size = np.abs(past[-CONTEXT:]).max()
    # A trace of drive keeps the decay out of denormal numbers, which are slow.
    drive = np.full(max(count, order), 1e-60 * size)
    drive[:order] -= np.convolve(past[-order:], taps)[order:]
    recursion = np.broadcast_to(taps[:, None], (order + 1, len(drive)))
    future = linalg.blas.dtbsv(order, recursion, drive, lower=True)[:count]
    if not np.abs(future).max() <= _OVERSHOOT * size:
        return continuation(past, error_filter([past[-CONTEXT:]], order // 2), count)
    return future * ramp(np.linspace(_FADE_FROM, 0, count))


def fill(samples: Floats, holes: np.ndarray) -> None:
    """Replace each hole, a row of (first, last + 1), with its expected values. In place."""
    if not len(holes):
        return
    for first, last in holes:
        samples[first:last] = 0
    taps = error_filter([typical_stretch(samples, holes)])
    order = len(taps) - 1
    # Holes closer than the filter is long are solved together.
    apart = np.flatnonzero(holes[1:, 0] - holes[:-1, 1] > order) + 1
    for group in np.split(holes, apart):
        short = group[:, 1] - group[:, 0] <= _LONGEST_BRIDGE
        short &= (group[:, 0] >= order) & (group[:, 1] + order <= len(samples))
        if not short.all() and np.sum(group[1:, 0] - group[:-1, 1]) <= CONTEXT:
            # A continuation needs unbroken samples to start from, so scraps between are given up.
            samples[group[0, 0] : group[-1, 1]] = 0
            _continue_into(samples, group[0, 0], group[-1, 1], taps)
            continue
        if short.any():
            bridge(samples, group[short], taps)
        for first, last in group[~short]:
            _continue_into(samples, first, last, taps)


def typical_stretch(samples: Floats, holes: np.ndarray, roughness: float = 0.5) -> Floats:
    """Context from between the holes, at that quantile of roughness so that no transient is in."""
    bounds = np.concatenate([[0], holes.ravel(), [len(samples)]]).reshape(-1, 2)
    first, last = bounds[np.argmax(bounds[:, 1] - bounds[:, 0])]
    length = min(CONTEXT, last - first)
    starts = np.linspace(first, last - length, _CANDIDATES).astype(int)
    candidates = [samples[a : a + length] for a in starts]
    candidates.sort(key=lambda stretch: np.square(np.diff(stretch)).sum())
    return candidates[int(_CANDIDATES * roughness)]


def _continue_into(samples: Floats, first: int, last: int, taps: Floats) -> None:
    count = min(last - first, 2 * CONTEXT)
    samples[first : first + count] += continuation(samples[:first], taps, count)
    samples[last - count : last] += continuation(samples[last:][::-1], taps, count)[::-1]


def bridge(samples: Floats, holes: np.ndarray, taps: Floats) -> None:
    """Put in the holes, which must be zero, the values that minimise the prediction error."""
    order = len(taps) - 1
    unknown = np.concatenate([np.arange(a, b) for a, b in holes])
    correlation = np.correlate(taps, taps, "full")
    around = samples[unknown[0] - order : unknown[-1] + order + 1]
    pull = np.convolve(around, correlation, "valid")[unknown - unknown[0]]
    by_lag = np.append(correlation[order:], 0.0)
    bands = np.zeros((min(order + 1, len(unknown)), len(unknown)))
    for row in range(len(bands)):
        lags = unknown[row:] - unknown[: len(unknown) - row]
        bands[row, : len(lags)] = by_lag[np.minimum(lags, order + 1)]
    bands[0] *= 1 + 1e-13  # a ridge just above rounding
    try:
        factor = linalg.cholesky_banded(bands, lower=True)
    except linalg.LinAlgError:  # a spectrum steeper than float64 can hold
        for first, last in holes:
            _continue_into(samples, first, last, taps)
    else:
        samples[unknown] = linalg.cho_solve_banded((factor, True), -pull)
