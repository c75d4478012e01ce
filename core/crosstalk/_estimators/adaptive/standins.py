"""Let other witnesses stand in for those that are missing or bad.

The others are fitted to those witnesses' share of the prediction, where it is sound. The target
takes no part, so this works on any data that a model is applied to, and cannot remove a signal.
"""

from collections.abc import Callable
from dataclasses import replace

from ..._base.errors import CrosstalkError
from ..._base.types import Complexes, Flags
from ..._coherence.spectra import Spectra
from ..._subtraction.filters import CouplingFilter, Regressor
from .pilot import delayed_copies, fit_pilot, live_regressors
from .weighing import Weigher


class StandIns:
    """Each set of witnesses is fitted once. `spectra` is called only when the first is."""

    def __init__(self, spectra: Callable[[], Spectra]) -> None:
        self._spectra: Callable[[], Spectra] | None = spectra
        self._weigher: Weigher | None = None
        self._fitted: dict[frozenset[str], list[CouplingFilter]] = {}

    def __call__(self, names: frozenset[str], share: Complexes, bad: Flags) -> list[CouplingFilter]:
        if self._spectra and not self._weigher:
            try:
                spectra = self._spectra()
            except CrosstalkError:  # gaps leave nothing to fit on
                self.close()
            else:
                self._weigher = Weigher(spectra, list(map(Regressor, spectra.names)), gating=True)
        if self._weigher and names not in self._fitted:
            self._fitted[names] = _fit(self._weigher, names, share, bad)
        return self._fitted.get(names, [])

    def close(self) -> None:
        """Keep the filters that were found, and make no more fits."""
        self._spectra = self._weigher = None


def _fit(
    weigher: Weigher, names: frozenset[str], share: Complexes, bad: Flags
) -> list[CouplingFilter]:
    spectra = weigher.spectra
    others = [regressor for regressor in weigher.steady if regressor.witness not in names]
    if not others:
        return []
    x = weigher.windowed(spectra.target.holding(spectra.grid.series(share)))
    weights = weigher.first(others, weigher.relative(x))
    weights = replace(weights, power=weights.power * ~bad, kept=weights.kept * ~bad)
    regression = weigher.regression(weights, others, x)
    delayed = delayed_copies(regression)
    pilot = fit_pilot(regression.plus(delayed, weigher.weighed(delayed, weights)), spectra)
    return weigher.tamed(pilot.filters(live_regressors(pilot, pilot.residual())))
