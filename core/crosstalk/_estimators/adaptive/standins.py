"""Let other witnesses stand in for those that are missing or bad.

The others are fitted to those witnesses' share of the prediction, where it is sound. The target
takes no part, so this works on any data that a model is applied to, and cannot remove a signal.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._base.errors import CrosstalkError
from ..._base.types import Complexes, Flags
from ..._coherence.spectra import Spectra
from ..._dsp.screening import coherent
from ..._dsp.whitening import whitened
from ..._subtraction.deadbands import without_dead_bands
from ..._subtraction.filters import CouplingFilter, Regressor
from .pilot import delayed_copies, fit_pilot, live_regressors
from .weighing import Weigher


class StandIns:
    """Each set of witnesses is fitted once. `spectra` is called only when one is."""

    def __init__(self, spectra: Callable[[], Spectra]) -> None:
        self._spectra = spectra
        self.fitted: dict[frozenset[str], list[CouplingFilter]] = {}

    def __call__(self, names: frozenset[str], share: Complexes, bad: Flags) -> list[CouplingFilter]:
        if names not in self.fitted:
            self.fitted[names] = self._fit(self._weigher, names, share, bad) if self._weigher else []
        return self.fitted[names]

    @cached_property
    def _weigher(self) -> Weigher | None:
        try:
            spectra = self._spectra()
        except CrosstalkError:  # gaps leave nothing to fit on
            return None
        return Weigher(spectra, [Regressor(name) for name in spectra.names], gating=True)

    @staticmethod
    def _fit(weigher: Weigher, names: frozenset[str], share: Complexes, bad: Flags) -> list[CouplingFilter]:
        spectra = weigher.spectra
        others = [Regressor(name) for name in spectra.names if name not in names]
        if not others or not spectra.window.efficiency:
            return []
        x = weigher.windowed(spectra.grid.series(share))
        weights = weigher.first(others, weigher.relative(x))
        weights = replace(weights, power=weights.power * ~bad, kept=weights.kept * ~bad)
        regression = weigher.regression(weights, others, x)
        delayed = delayed_copies(regression)
        pilot = fit_pilot(regression.plus(delayed, weigher.weighed(delayed, weights)), spectra)
        return weigher.tamed(pilot.filters(live_regressors(pilot, pilot.residual())))
