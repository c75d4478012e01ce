"""One fit at a fixed F, and what it says of each regressor."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ..._base.threads import in_parallel
from ..._base.types import Complexes, Floats
from ..._coherence.spectra import Spectra
from ..._dsp.screening import coherent
from ..._dsp.whitening import whitened, whitener_of
from ..._subtraction.filters import Regressor
from .delays import find_delays
from .layer import Regression
from .resolution import Partition, at_resolution
from .terms import Admission

PILOT_BINS = 128  # the F of the paper's example

# By judgement:
ADMISSION = Admission(neg_log_p=9.5)  # close to the default threshold at that F, which is 9.8
_LEAST_EFFICIENCY = 0.5  # so that gaps and gates widen the pilot's bands at most twofold
_PREFERENCE = 0.3  # -log p by which a stronger witness wins a near-tie, so twins do not flicker
_MOST_RANKS = 8  # that add to the preference
_FALSE_ALARM = 1e-3  # that an idle regressor passes one test of `_beyond_chance`
_CHANCE_TRIALS = 3  # in a band, as higher orders and pooling let noise in too
_WIDE, _WIDE_FACTOR = 20, 10  # bands, plus this many times the number that chance gives


def fit_pilot(regression: Regression, spectra: Spectra) -> Partition:
    widening = spectra.open_window.efficiency / max(regression.window.efficiency, _LEAST_EFFICIENCY)
    return at_resolution(regression, ADMISSION, PILOT_BINS * widening, "Surveying couplings")


def delayed_copies(regression: Regression) -> list[Regressor]:
    white = whitened(regression.x)
    found = in_parallel(
        lambda y: find_delays(regression.grid, white, whitened(y), PILOT_BINS), regression.ys
    )
    pairs = zip(regression.regressors, found, strict=True)
    return [Regressor(regressor.witness, delay) for regressor, some in pairs for delay in some]


def live_regressors(pilot: Partition, residual: Complexes) -> list[int]:
    """Those that show any coherence."""
    regression = pilot.regression
    flat = whitener_of(residual, lines=True)

    def useful(j: int) -> bool:
        if _beyond_chance(pilot.layers[-1].neg_log_p[j]):
            return True
        # Another F may show what the pilot's could not.
        y = regression.ys[j] * flat[: len(regression.ys[j])]
        x = residual[: len(y)] * flat[: len(y)]
        return coherent(x, y, regression.window, regression.grid.oversampling)

    return np.flatnonzero(in_parallel(useful, range(len(regression.regressors)))).tolist()


def handicaps(pilot: Partition, live: Sequence[int]) -> Floats:
    """Tie-breaks that rank the steady regressors by their total -log p."""
    regressors = pilot.regression.regressors
    steady = [j for j in live if not regressors[j].drift]
    values = np.full(len(regressors), _PREFERENCE * min(len(steady), _MOST_RANKS))
    ranks = np.argsort(np.argsort([-pilot.layers[-1].neg_log_p[j].sum() for j in steady]))
    values[steady] = _PREFERENCE * np.minimum(ranks, _MOST_RANKS)
    return values + pilot.regression.tie_break


def _beyond_chance(neg_log_p: np.ndarray) -> bool:
    """Whether a regressor entered in more bands, or more strongly, than noise would in so many."""
    starts = np.count_nonzero(np.diff((neg_log_p > 0).astype(int), prepend=0) > 0)
    expected = _CHANCE_TRIALS * len(neg_log_p) * np.exp(-ADMISSION.neg_log_p)
    # Neighbours enter together, so it is the runs of bands that are taken as Poisson.
    frequent = starts > 0 and special.gammainc(starts, expected) < _FALSE_ALARM
    wide = np.count_nonzero(neg_log_p) > _WIDE + _WIDE_FACTOR * expected
    strong = neg_log_p.max() > np.log(len(neg_log_p) / _FALSE_ALARM)  # Bonferroni's bound
    return bool(frequent or wide or strong)
