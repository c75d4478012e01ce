"""Try the other reading of data that are loud for long: that the loud moments are good ones.

A swept sine, a machine that runs for a while and a target that is dead for a while all look like
long disturbances to a first fit. But so long an agreement with the witnesses is no coincidence.
"""

import numpy as np

from ..._base.intervals import covered
from ..._base.types import Complexes, Flags, Floats
from ..._dsp.plane import LOUD, Plane
from .pilot import fit_pilot
from .weighing import QUIET, Weigher, Weights, explained

# By judgement:
_LONG = 1 / 8  # of the span, which is 16 times as long as a pilot filter rings
_FEWEST = 5.0  # moments; one impulse fills three or four
_LOUDEST = 100.0  # times a typical one of the loud moments: what is louder still is weighed down
_TIE = 0.1  # in the mean log of a power: within this, the fit that weighs least down is taken


def second_start(weigher: Weigher, usual: Weights, residual: Complexes) -> Weights | None:
    """New first weights, if a fit of all moments, or of those left out, does better for long."""
    plane = weigher.plane
    loud = weigher.seen & (weigher.target > LOUD)
    out = loud & (usual.kept < 0.5)
    if not (out.any() and _lasting(plane, loud * weigher.target).any()):
        return None
    target = weigher.target_power + 1e-300

    def delivered(left: Complexes) -> Floats:
        return np.clip(plane.power(left), 1e-300, target)  # nothing need be subtracted

    def tried(weights: Weights) -> Floats:
        pilot = fit_pilot(weigher.regression(weights, weigher.steady, weigher.x), weigher.spectra)
        return delivered(weigher.residual(weigher.tamed(pilot.filters()), weights.cuts))

    loudest = np.maximum(weigher.target, LOUD * weigher.loudest(weigher.steady, {}))
    cap = np.minimum(_LOUDEST * _typical(plane, loudest) / loudest, 1) ** 2
    shares = weigher.ones, np.where(out, 1, QUIET)
    starts = [Weights(cap * share, weigher.ones, share, {}) for share in shares]
    powers = np.array([*map(tried, starts), delivered(residual)])
    scores = np.array(
        [list(map(np.mean, plane.each(np.log(it / target) * weigher.seen))) for it in powers]
    )
    scores[0] -= _TIE
    best = plane.spread(scores.argmin(axis=0)).astype(int)
    gained = weigher.seen & (explained(powers[-1] / np.choose(best, powers)) > 0.5)
    proven = _lasting(plane, (gained | loud & (usual.coupled > 0.5)) * weigher.target)
    if not (proven & gained).any():
        return None
    best = np.where(proven, best, len(starts))
    maps = zip(*((it.power, it.coupled, it.kept) for it in (*starts, usual)), strict=True)
    power, coupled, kept = (np.choose(best, it) for it in maps)
    return Weights(power, coupled, kept, {})


def _typical(plane: Plane, relative: Floats) -> Floats:
    """In each band, a power that more than a few glitches reach."""
    return plane.spread(np.quantile(part, 1 - _LONG / 4) for part in plane.each(relative))


def _lasting(plane: Plane, power: Floats) -> Flags:
    """The bands in which this power is spread over a long time; or all, if it is in sum."""
    if covered(plane.spans(power > 0)) > _LONG * plane.grid.duration:
        return np.ones(plane.size, dtype=bool)
    parts = (part / (part.max() or 1) for part in plane.each(power))
    spreads = ((p.sum() ** 2 / max(p @ p, 1), max(_FEWEST, _LONG * len(p))) for p in parts)
    return plane.spread(filled > least for filled, least in spreads) > 0
