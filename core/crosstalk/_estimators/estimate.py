"""Run the chosen estimator, and give its answer one shape."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.types import Floats, Span
from .._coherence.bands import Bands
from .._coherence.couplings import Couplings, Use
from .._coherence.significance import Threshold
from .._coherence.spectra import Spectra
from .._subtraction.deadbands import without_dead_bands
from .._subtraction.filtering import Sources
from .._subtraction.filters import CouplingFilter, Regressor, Response
from . import paper
from .adaptive import AdaptiveFit, Refit, fit_adaptive
from .options import Options

_BYTES_PER_BAND = 65  # derived: a witness's `Couplings`, its correlation and its coherence


@dataclass(frozen=True, eq=False)
class Estimate:
    """Times are seconds from the start of the span."""

    options: Options
    bands: Bands
    threshold: Threshold
    filters: list[CouplingFilter]
    solution: AdaptiveFit | Couplings
    resolution: Floats
    transients: list[Span]

    @property
    def nbytes(self) -> int:
        """The most that it comes to hold, beside the spectra that it was made from."""
        responses = (coupling.response for coupling in self.filters)
        held = sum(it.coefficients.nbytes + it.edges.nbytes for it in responses)
        held += _BYTES_PER_BAND * (len(self.bands.names) + 1) * self.bands.count
        return held + (self.solution.nbytes if isinstance(self.solution, AdaptiveFit) else 0)

    def couplings(self) -> Couplings:
        """In the paper's bands. The adaptive fit has to work them out, which takes time."""
        if isinstance(self.solution, Couplings):
            return self.solution
        return self.solution.couplings(self.filters, self.bands, self.threshold)

    def refitter(self) -> Refit:
        spectra = self.bands.spectra
        if isinstance(self.solution, AdaptiveFit):
            refit = self.solution.refitter()
            return lambda hidden, ramp: _tamed(spectra, refit(hidden, ramp))

        def blind(hidden: Sequence[Span], _: float) -> list[CouplingFilter]:
            gates = [*spectra.gates, *hidden]
            return estimate(
                Spectra(spectra.selection, spectra.taper, gates, spectra.traces), self.options
            ).filters

        return blind


def estimate(spectra: Spectra, options: Options) -> Estimate:
    bands = Bands.of(spectra, options.bins)
    threshold = bands.threshold(options.threshold, options.false_alarm)
    if options.method == "adaptive":
        fit = fit_adaptive(bands, threshold, auto=options.bins == "auto", gating=options.gating)
        filters = _tamed(spectra, fit.filters())
        return Estimate(
            options, bands, threshold, filters, fit, fit.resolution(bands), fit.survey.gates
        )
    couplings = paper.solve(bands, options.method, threshold)
    resolution = np.full(bands.count, float(bands.bins))
    filters = _tamed(spectra, _steps(bands, couplings))
    for coupling in filters:
        row, kept = bands.names.index(coupling.regressor.witness), coupling.response.coefficients[0]
        dead = np.flatnonzero(couplings.applied[row, : len(kept)] != kept)
        couplings.applied[row, dead], couplings.use[row, dead] = 0, Use.WOULD_ADD_POWER
    return Estimate(options, bands, threshold, filters, couplings, resolution, [])


def _tamed(spectra: Spectra, filters: list[CouplingFilter]) -> list[CouplingFilter]:
    return without_dead_bands(spectra, Sources(spectra.traces), filters)


def _steps(bands: Bands, couplings: Couplings) -> list[CouplingFilter]:
    """One value in each band. The few bins past the last whole band take that band's."""
    filters, spectra = [], bands.spectra
    for name, y, applied, reach in zip(
        bands.names, spectra.ys, couplings.applied, bands.reach, strict=True
    ):
        if applied[:reach].any():
            edges = (np.append(bands.bounds[:reach], len(y)) - 0.5) * spectra.grid.step
            filters.append(CouplingFilter(Regressor(name), Response(edges, applied[None, :reach])))
    return filters
