"""The default estimator: smooth, drifting couplings, with only their significant terms."""

from dataclasses import dataclass

import numpy as np

from ..._base.progress import stage
from ..._base.types import Complexes, Floats
from ..._coherence.bands import Bands, Gram
from ..._coherence.couplings import Couplings, Use
from ..._coherence.significance import Threshold
from ..._base.errors import CrosstalkError
from ..._coherence.spectra import Spectra, Traces
from ..._data.selection import Selection
from ..._subtraction.filters import CouplingFilter
from .layer import fit_layer
from .resolution import Partition, choose_resolution
from .pilot import PILOT_BINS
from .standins import StandIns
from .survey import Survey, survey
from .terms import Admission

__all__ = ["PILOT_BINS", "AdaptiveFit", "StandIns", "fit_adaptive"]

# By judgement: a false-alarm probability above this asks for idle witnesses to be tried too.
_LOOSE = 1e-3


@dataclass(frozen=True, eq=False)
class AdaptiveFit:
    survey: Survey
    filters: list[CouplingFilter]
    loud: list[CouplingFilter]
    variance: Floats  # [witness, band]
    resolution: Floats  # [band]: the F that was used there

    def couplings(self, bands: Bands, threshold: Threshold) -> Couplings:
        """The mean coupling over the span, at the centres of the paper's bands."""
        applied = np.zeros(self.variance.shape, dtype=complex)
        for coupling in self.filters:
            if not coupling.regressor.drift:
                turn = np.exp(-2j * np.pi * bands.frequencies * coupling.regressor.delay)
                row = bands.names.index(coupling.regressor.witness)
                applied[row] += coupling.response.at(bands.frequencies) * turn
        couplings = Couplings.blank(bands)

        def describe(gram: Gram) -> None:
            unit: np.ndarray = applied[gram.members, gram.bands].T / np.where(
                gram.scale > 0, gram.scale, np.inf
            )
            coherent = np.abs(gram.cross) ** 2 > threshold.level
            others = (unit != 0).any(axis=1, keepdims=True)
            dropped = np.where(coherent & others, Use.REDUNDANT, Use.BELOW_THRESHOLD)
            use = np.where(unit != 0, Use.USED, dropped)
            residual_dof = np.full(len(unit), bands.independent_bins)
            couplings.record(gram, unit, np.ones(unit.shape), use, residual_dof)

        bands.map(describe, "Describing couplings")
        used = couplings.use == Use.USED
        couplings.error[used] = np.sqrt(self.variance[used])
        return couplings


def fit_adaptive(bands: Bands, threshold: Threshold, *, auto: bool, gating: bool) -> AdaptiveFit:
    surveying = 0.3 if auto else 0.7  # a rough share of the time, for the progress bar
    with stage(0, surveying):
        found = survey(bands.spectra, gating=gating)
    least = threshold.level if auto and threshold.given_as_level else 0.0
    admission, loose = Admission(threshold.neg_log_p, least), threshold.false_alarm > _LOOSE

    regression = found.regression if loose else found.regression.of(found.live)
    partition = loud = None
    with stage(surveying, 1):
        if regression.ys and auto:
            partition = choose_resolution(regression, admission)
        elif regression.ys:
            hop = regression.hop(bands.bins)
            partition = Partition.of(fit_layer(regression, hop, admission, "Fitting couplings"))
    if found.loud:
        with stage(1, 1):
            loud = choose_resolution(found.loud, admission, PILOT_BINS)
    variance = np.zeros((len(bands.names), bands.count))
    resolution = np.full(bands.count, float(bands.bins))
    louds = loud.filters() if loud else []
    if not partition:
        return AdaptiveFit(found, [], louds, variance, resolution)
    regression = partition.layers[0].regression
    piece = np.searchsorted(partition.edges[1:-1], bands.frequencies, "right")
    for j, regressor in enumerate(regression.regressors):
        if not regressor.drift:
            variance[bands.names.index(regressor.witness)] += partition.variance(j)[piece]
    if auto:
        resolution = np.round(2 * partition.hops[piece] / regression.grid.oversampling)
    return AdaptiveFit(found, partition.filters(), louds, variance, resolution)


