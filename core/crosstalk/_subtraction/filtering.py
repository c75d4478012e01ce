"""Send witnesses through their filters: a linear convolution that predicts the cross-talk."""

from collections.abc import Mapping, Sequence

import numpy as np

from .._base.threads import chunks, in_parallel
from .._base.types import Complexes, Floats, Span
from .._coherence.spectra import Traces
from .._dsp.grid import Grid
from .._dsp.trace import Trace
from .filters import CouplingFilter, Regressor

_CHUNK = 1 << 15  # bins or samples that stay in cache; by judgement


class Sources:
    """The extended spectrum of each regressor, with some stretches of the witnesses bridged."""

    def __init__(self, traces: Traces, cuts: Mapping[str, tuple[Span, ...]] | None = None) -> None:
        self.traces, self.cuts = traces, cuts or {}
        self._kept: dict[object, Complexes] = {}

    def trace(self, name: str) -> Trace:
        return self.traces.without(self.traces.by_name[name], self.cuts.get(name, ()))

    def spectra(self, regressors: Sequence[Regressor]) -> list[Complexes]:
        """Steady regressors share their witness's spectrum: `filtered` adds the delay."""
        keys = [regressor if regressor.drift else regressor.witness for regressor in regressors]
        missing = {
            k: regressor
            for k, regressor in zip(keys, regressors, strict=True)
            if k not in self._kept
        }
        found = in_parallel(self._spectrum, missing.values(), "Filtering witnesses")
        self._kept.update(zip(missing, found, strict=True))
        return [self._kept[key] for key in keys]

    def _spectrum(self, regressor: Regressor) -> Complexes:
        if regressor.drift:
            return self.trace(regressor.witness).extended(regressor.delay, regressor.drift)
        if self.cuts.get(regressor.witness):
            return self.trace(regressor.witness).extended()
        return self.traces.extended(regressor.witness)

    def predicted(self, filters: Sequence[CouplingFilter]) -> Complexes:
        return filtered(
            self.traces.grid, filters, self.spectra([coupling.regressor for coupling in filters])
        )


def filtered(
    grid: Grid,
    filters: Sequence[CouplingFilter],
    spectra: Sequence[Complexes],
    onto: Complexes | None = None,
) -> Complexes:
    """The sum over filters of response times spectrum."""
    total = np.zeros(grid.size, dtype=complex) if onto is None else onto

    def add(part: slice) -> None:
        frequencies = np.arange(part.start, part.stop) * grid.step
        for coupling, spectrum in zip(filters, spectra, strict=True):
            source = spectrum[part]
            if len(source):
                term = coupling.response.at(frequencies[: len(source)])
                term *= source
                if coupling.regressor.delay and not coupling.regressor.drift:
                    term *= grid.delay(
                        coupling.regressor.delay, part.start, part.start + len(source)
                    )
                total[part][: len(source)] += term

    in_parallel(add, chunks(0, grid.size, _CHUNK))
    return total


def subtracted(
    sources: Sources, filters: Sequence[CouplingFilter], predicted: Complexes | None = None
) -> Floats:
    """The target without the filters' prediction, or another, which is used up. Gaps stay."""
    target = sources.traces.target
    if predicted is None:
        if not filters:
            return target.channel.samples.copy()
        predicted = sources.predicted(filters)
    removed = target.grid.series(predicted, overwrite=True)
    _add_trend(removed, sources, filters)
    for first, last in target.gaps:
        removed[first:last] = 0
    return np.subtract(target.channel.samples, removed, out=removed)


def _add_trend(removed: Floats, sources: Sources, filters: Sequence[CouplingFilter]) -> None:
    """The witnesses' trends couple too. That extrapolates, so the target must bear it out."""
    target = sources.traces.target
    slope = 0.0
    for coupling in filters:
        if not coupling.regressor.drift:
            witness = sources.trace(coupling.regressor.witness)
            gain = coupling.response.at(np.zeros(1))[0].real
            slope += gain * witness.slope * witness.rate / target.rate
    # By judgement, it must halve the target's slope.
    if abs(target.slope - slope) < abs(target.slope) / 2:
        for part in chunks(0, len(removed), _CHUNK):
            removed[part] += slope * (np.arange(part.start, part.stop) - (len(removed) - 1) / 2)
