"""Find out whether the loud moments that the usual fit leaves out couple in a way of their own.

Blinks reach an electrode by another path than the background does, and a weak coupling may show
only in knocks. One coincidence proves nothing, since a signal may come at a witness's spike. So
the earlier moments must predict the later ones, and the reverse.
"""

import numpy as np

from ..._base.progress import stage
from ..._base.threads import in_parallel
from ..._base.types import Floats
from ..._dsp.plane import Plane
from ..._dsp.window import ramp
from .layer import Regression
from .pilot import ADMISSION, PILOT_BINS
from .resolution import choose_resolution
from .weighing import Weigher, Weights

# By judgement:
_RISEN = 2.0  # times the level: a moment takes part from this power on, and fully at twice it
_SELDOM = 0.02  # of the target's loud moments: a witness that rises in fewer is not tried
_LOUDEST = 100.0  # times the level: the most that one moment counts for
_QUIET = 0.01  # the weight of the other moments, which only steady the fit
_GUARD = 1 / 64  # of the span, left out on each side of the time that parts the halves
_SLOTS = 256  # times at which that is sought
_FEWEST = 2.0  # moments of each half that the other must predict


def loud_regression(weigher: Weigher, usual: Weights) -> Regression | None:
    plane = weigher.plane
    if usual.kept.min() == 1:
        return None
    unexplained = _risen(weigher.target) * (1 - usual.coupled) * ramp(1 / usual.kept.clip(1e-9) - 1)
    if not unexplained.any():
        return None
    shared, regressors = np.zeros(plane.size), []
    found = in_parallel(lambda r: _risen(weigher.relative(weigher.spectrum(r, weigher.lone))).astype(np.float16), weigher.steady)
    for regressor, risen in zip(weigher.steady, found, strict=True):
        if _by_octave(plane, unexplained * risen).sum() > _SELDOM * _by_octave(plane, unexplained).sum():
            regressors.append(regressor)
            np.maximum(shared, unexplained * risen, out=shared)
    halves = _halves(plane, shared)
    if min(half.sum() for half in halves) < _FEWEST:
        return None

    def regression(where: Floats) -> Regression:
        power = where * np.minimum(_LOUDEST / weigher.target.clip(1), 1)
        weights = Weights(
            np.maximum(_QUIET * usual.power, power),
            where,
            np.maximum(_QUIET * usual.kept, where),
            weigher.lone,
        )
        return weigher.regression(weights, regressors, weigher.x)

    proven, level = [], plane.level(plane.power(weigher.x), weigher.seen)
    for index, (half, other) in enumerate((halves, halves[::-1])):
        with stage(index / 2, (index + 1) / 2, "Trying loud moments"):
            filters = choose_resolution(regression(half), ADMISSION, PILOT_BINS).filters()
        left = plane.power(weigher.residual(weigher.tamed(filters), weigher.lone), near=other > 0)
        proven.append(other * weigher.explained(left / level))
        if proven[-1].sum() < _FEWEST:
            return None
    return regression(shared)


def _risen(relative: Floats) -> Floats:
    return ramp(relative / _RISEN - 1)


def _by_octave(plane: Plane, values: Floats) -> Floats:
    """A map scaled so that each band counts alike."""
    return values / plane.spread(band.count for band in plane.bands)


def _halves(plane: Plane, shared: Floats) -> list[Floats]:
    """The moments before and after a lull near their middle, well apart."""
    profile, period = plane.profile(shared, _SLOTS), plane.grid.period
    before = np.cumsum(profile) / max(profile.sum(), 1e-300)
    # A lull is worth a split of four to one.
    cost = np.abs(before - 0.5) + 0.3 * profile / max(profile.max(), 1e-300)
    best = np.flatnonzero(cost <= cost.min() + 1e-9)
    cut, guard = (best[len(best) // 2] + 0.5) * period / _SLOTS, _GUARD * plane.grid.duration
    spans = (-period, cut - guard), (cut + guard, 2 * period)
    return [shared * plane.during([span], -2) for span in spans]
