"""The default estimator: smooth, drifting couplings, with only their significant terms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._base.progress import stage
from ..._base.threads import in_parallel
from ..._base.types import Floats, Span
from ..._coherence.bands import Bands
from ..._coherence.couplings import Couplings
from ..._coherence.significance import Threshold
from ..._dsp.innovations import Innovations
from ..._dsp.window import Window
from ..._subtraction.filters import CouplingFilter
from .describing import described
from .pilot import PILOT_BINS
from .resolution import Partition, at_resolution, choose_resolution
from .standins import StandIns
from .survey import Survey, survey
from .terms import Admission

__all__ = ["PILOT_BINS", "AdaptiveFit", "Refit", "StandIns", "fit_adaptive"]

# By judgement: a false-alarm probability above this asks for idle witnesses to be tried too.
_LOOSE = 1e-3

# The filters of a fit that is blind to these stretches, with ramps of so many seconds beside them.
Refit = Callable[[Sequence[Span], float], list[CouplingFilter]]


@dataclass(frozen=True, eq=False)
class AdaptiveFit:
    survey: Survey
    admission: Admission
    usual: Partition | None
    loud: Partition | None
    auto: bool

    @property
    def nbytes(self) -> int:
        """Its layers, and the spectra beyond the one of each witness that `Spectra` counts."""
        partitions = [it for it in (self.usual, self.loud) if it]
        layers = [layer for it in partitions for layer in it.layers]
        arrays = [array for it in layers for array in (*it.coefficients, *it.neg_log_p, it.overfit)]
        usual, loud = self.survey.regression, self.survey.loud
        arrays += [
            y for it, y in zip(usual.regressors, usual.ys, strict=True) if it.delay or it.drift
        ]
        arrays += [loud.x, loud.weights, *loud.ys] if loud else []
        return sum(array.nbytes for array in arrays)

    def filters(self) -> list[CouplingFilter]:
        usual, loud = (it.filters() if it else [] for it in (self.usual, self.loud))
        return usual + [replace(coupling, loud=True) for coupling in loud]

    def resolution(self, bands: Bands) -> Floats:
        """The F that was used in each band."""
        if not self.usual:
            return np.full(bands.count, float(bands.bins))
        hops = self.usual.hops[self.usual.piece_at(bands.frequencies)]
        per_hop = (
            2 / bands.spectra.grid.oversampling
            if self.auto
            else bands.bins / self.usual.layers[-1].hop
        )
        return np.round(hops * per_hop)

    def couplings(
        self, filters: Sequence[CouplingFilter], bands: Bands, threshold: Threshold
    ) -> Couplings:
        return described(filters, self.usual, self.loud, bands, threshold)

    def refitter(self) -> Refit:
        """Fits that are blind to some stretches, with the weights and band sizes of this one."""
        usual, loud = (
            _blind(self.usual, self.survey.pilot, self.admission),
            _blind(self.loud, [], self.admission),
        )

        def refit(hidden: Sequence[Span], ramp: float) -> list[CouplingFilter]:
            with stage(0, 0.9):
                fit = replace(self, usual=usual(hidden, ramp))
            with stage(0.9, 1):
                return replace(fit, loud=loud(hidden, ramp)).filters()

        return refit


def _blind(
    partition: Partition | None, pilot: Sequence[CouplingFilter], admission: Admission
) -> Callable[[Sequence[Span], float], Partition | None]:
    """As with the weights, the stretches are hidden in the witnesses and the pilot's residual."""
    if partition is None:
        return lambda *_: None
    whole = partition.regression
    spectra = [whole.x - whole.predicted(pilot), *whole.ys]
    series = in_parallel(lambda spectrum: Innovations(spectrum, whole.grid), spectra)

    def refit(hidden: Sequence[Span], ramp: float) -> Partition:
        mask = Window(whole.grid.duration, 0.0).with_holes(list(hidden), ramp)
        x, *ys = in_parallel(lambda it: it.through(mask), series)
        window = whole.window.with_holes([*whole.window.holes, *hidden], ramp)
        return partition.refitted(
            replace(whole, window=window, x=x, ys=ys).restored(pilot), admission
        )

    return refit


def fit_adaptive(bands: Bands, threshold: Threshold, *, auto: bool, gating: bool) -> AdaptiveFit:
    surveying = 0.3 if auto else 0.7  # a rough share of the time, for the progress bar
    with stage(0, surveying):
        found = survey(bands.spectra, gating=gating)
    least = threshold.level if auto and threshold.given_as_level else 0.0
    admission, regression = Admission(threshold.neg_log_p, least), found.regression
    if threshold.false_alarm <= _LOOSE:
        regression = regression.of(found.live)
    usual = loud = None
    with stage(surveying, 0.95):
        if regression.ys and auto:
            usual = choose_resolution(regression, admission)
        elif regression.ys:
            usual = at_resolution(regression, admission, bands.bins, "Fitting couplings")
    if found.loud:
        with stage(0.95, 1):
            loud = choose_resolution(found.loud, admission, PILOT_BINS)
    return AdaptiveFit(found, admission, usual, loud, auto)
