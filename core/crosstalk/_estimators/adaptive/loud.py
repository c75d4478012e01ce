"""Find out whether the witnesses' loud moments, which the usual fit leaves out, couple after all.

Blinks reach an electrode by another path than the background does, a weak coupling may show only
in knocks, and beside a long dead stretch all sound data are loud. One coincidence proves nothing,
since a signal may come at a witness's spike. So the earlier moments must predict the later ones,
and the reverse.
"""

import numpy as np

from ..._base.progress import stage
from ..._base.threads import in_parallel
from ..._base.types import Complexes, Floats
from ..._dsp.plane import Plane
from ..._dsp.screening import coherent
from ..._dsp.whitening import whitened
from ..._dsp.window import ramp
from ..._subtraction.filters import Regressor
from .layer import Regression
from .pilot import ADMISSION, PILOT_BINS
from .resolution import choose_resolution
from .weighing import QUIET, Weigher, Weights, explained

# By judgement:
_RISEN = 2.0  # times the level: a moment takes part from this power on, and fully at twice it
_LOUDEST = 100.0  # times the target's level: the most that one moment counts for
_GUARD = 1 / 64  # of the span, left out on each side of the time that parts the halves
_SLOTS = 256  # times at which that is sought
_LULL = 0.3  # the share of the moments that may change sides, to part the halves at a lull
_REFITS = 2
_SETTLED = 0.002  # of the weight: a smaller change needs no refit
_FEWEST = 2.0  # moments of each half that the other must predict


def loud_regression(weigher: Weigher, usual: Weights, residual: Complexes) -> Regression | None:
    """A fit of those moments, if they pass. `residual` is what the usual fit leaves."""
    plane, cuts = weigher.plane, weigher.brief
    if usual.kept.min() == 1 and all(
        weigher.leverage(r, cuts) is weigher.ones for r in weigher.steady
    ):
        return None
    limit = np.minimum(_LOUDEST / weigher.target.clip(1), 1)
    x = whitened(plane.weighed(residual, limit))

    def left_out(regressor: Regressor) -> Floats | None:
        y = weigher.spectrum(regressor, cuts)
        kept = np.minimum(usual.kept, 1 / weigher.leverage(regressor, cuts)).clip(1e-9)
        where = ramp(weigher.relative(y) / _RISEN - 1) * ramp(1 / kept - 1) * (1 - usual.coupled)
        if where.sum() < 2 * _FEWEST:
            return None
        y = whitened(plane.part(y, where * np.sqrt(limit)))
        return (
            where
            if coherent(
                x.astype(complex),
                y.astype(complex),
                weigher.spectra.window,
                plane.grid.oversampling,
            )
            else None
        )

    found = in_parallel(left_out, weigher.steady)
    regressors = [r for r, where in zip(weigher.steady, found, strict=True) if where is not None]
    if not regressors:
        return None
    shared = np.max([where for where in found if where is not None], axis=0)
    halves = _halves(plane, shared)
    if min(half.sum() for half in halves) < _FEWEST:
        return None
    # Witnesses that the usual fit uses keep their part in these moments too.
    regressors = list(dict.fromkeys([*regressors, *usual.used]))

    def regression(where: Floats) -> Regression:
        power, kept = (
            np.maximum(QUIET * usual.power, where * limit),
            np.maximum(QUIET * usual.kept, where),
        )
        return weigher.regression(Weights(power, where, kept, cuts), regressors, weigher.x)

    least = np.minimum(plane.power(residual), weigher.target_power)
    for index, (half, other) in enumerate((halves, halves[::-1])):
        with stage(index / 2, (index + 1) / 2, "Trying loud moments"):
            filters = choose_resolution(regression(half), ADMISSION, PILOT_BINS).filters()
        left = plane.power(weigher.residual(weigher.tamed(filters), cuts), near=other > 0)
        if other @ explained(least / np.where(other > 0, left + 1e-300, np.inf)) < _FEWEST:
            return None
    # As in the usual fit, the moments that this one leaves loud are weighed down.
    for _ in range(_REFITS):
        filters = choose_resolution(fit := regression(shared), ADMISSION, PILOT_BINS).filters()
        left = plane.power(weigher.residual(weigher.tamed(filters), cuts))
        loudness = weigher.loudness(left / plane.level(left, (shared > 0.5) & weigher.seen))
        if shared @ (1 - 1 / loudness) < _SETTLED * shared.sum():
            return fit
        shared = shared / loudness / loudness
    return regression(shared)


def _halves(plane: Plane, shared: Floats) -> list[Floats]:
    """The moments before and after a lull near their middle, well apart."""
    profile, period = plane.profile(shared, _SLOTS), plane.grid.period
    before = np.cumsum(profile) / profile.sum()
    cost = np.abs(before - 0.5) + _LULL * profile / profile.max()
    best = np.flatnonzero(cost <= cost.min() + 1e-9)
    cut, guard = (best[len(best) // 2] + 0.5) * period / _SLOTS, _GUARD * plane.grid.duration
    spans = (-period, cut - guard), (cut + guard, 2 * period)
    return [shared * plane.during([span], -2) for span in spans]
