"""Send witnesses through their filters: a linear convolution that predicts the cross-talk."""

from collections.abc import Mapping, Sequence

import numpy as np

from .._base.threads import chunks, in_parallel
from .._base.types import Complexes, Floats
from .._coherence.spectra import Traces
from .._dsp import prediction
from .._dsp.grid import Grid
from .._dsp.trace import Trace
from .._dsp.window import ramp
from .filters import CouplingFilter, Regressor

# By judgement:
_CHUNK = 1 << 15  # bins or samples that stay in cache
_SHORTEST_JUDGED = 4 * prediction.ORDER  # samples: the fewest that give a predictor its full order
_FADES = 10  # a withheld subtraction fades over one part in this many, at each end of the gap


class Sources:
    """The extended spectrum of each regressor, from witnesses that may be repaired."""

    def __init__(self, traces: Traces, repaired: Mapping[str, Trace] | None = None) -> None:
        self.traces, self.repaired = traces, dict(repaired or {})
        self._kept: dict[object, Complexes] = {}

    def trace(self, name: str) -> Trace:
        return self.repaired.get(name) or self.traces.by_name[name]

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
        if regressor.witness in self.repaired:
            return self.repaired[regressor.witness].extended()
        return self.traces.extended(regressor.witness)

    def predicted(self, filters: Sequence[CouplingFilter]) -> Complexes:
        return filtered(
            self.traces.grid, filters, self.spectra([coupling.regressor for coupling in filters])
        )


def filtered(
    grid: Grid, filters: Sequence[CouplingFilter], spectra: Sequence[Complexes]
) -> Complexes:
    """The sum over filters of response times spectrum."""
    total = np.zeros(grid.size, dtype=complex)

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


def subtracted(sources: Sources, filters: Sequence[CouplingFilter]) -> Floats:
    """The target without what the filters predict. Its gaps stay as they were."""
    target = sources.traces.target
    samples = target.channel.samples
    if not filters:
        return samples.copy()
    removed = target.grid.series(sources.predicted(filters), overwrite=True)
    _add_trend(removed, sources, filters)
    for name in {coupling.regressor.witness for coupling in filters}:
        witness = sources.trace(name)
        for first, last in target.sample_ranges(witness.times(witness.gaps)):
            _withhold_if_harmful(removed[first:last], samples[first:last])
    for first, last in target.gaps:
        removed[first:last] = 0
    return np.subtract(samples, removed, out=removed)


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


def _withhold_if_harmful(removed: Floats, target: Floats) -> None:
    """In a witness's gap, a partner that only cancelled that witness's noise now adds its own."""
    if len(removed) < _SHORTEST_JUDGED:
        return
    middle = slice(max(0, len(removed) // 2 - _CHUNK), len(removed) // 2 + _CHUNK)
    before, after = target[middle], target[middle] - removed[middle]
    if np.isfinite(before).all():
        taps = prediction.error_filter([before - before.mean()])
        if np.convolve(after, taps, "valid").var() > np.convolve(before, taps, "valid").var():
            position = (np.arange(len(removed)) + 0.5) / len(removed)
            removed *= 1 - ramp(_FADES * position) * ramp(_FADES * (1 - position))
