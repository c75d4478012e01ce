"""Run the chosen estimator, and give its answer one shape."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._base.types import Floats, Span
from .._coherence.bands import Bands
from .._coherence.couplings import Couplings, Use
from .._coherence.significance import Threshold
from .._coherence.spectra import Spectra, Traces
from .._subtraction.blend import Blended, blended
from .._subtraction.deadbands import without_dead_bands
from .._subtraction.filtering import Sources
from .._subtraction.filters import CouplingFilter, Regressor, Response
from . import paper
from .adaptive import AdaptiveFit, StandIns, fit_adaptive
from .options import Options


@dataclass(frozen=True, eq=False)
class Estimate:
    """Times are seconds from the start of the span."""

    bands: Bands
    threshold: Threshold
    filters: list[CouplingFilter]
    loud: list[CouplingFilter]
    solution: AdaptiveFit | Couplings
    resolution: Floats
    transients: list[Span]

    def couplings(self) -> Couplings:
        """In the paper's bands. The adaptive fit has to work them out, which takes time."""
        if isinstance(self.solution, Couplings):
            return self.solution
        return self.solution.couplings(self.bands, self.threshold)


def estimate(spectra: Spectra, options: Options) -> Estimate:
    bands = Bands.of(spectra, options.bins)
    threshold = bands.threshold(options.threshold, options.false_alarm)
    if options.method == "adaptive":
        fit = fit_adaptive(bands, threshold, auto=options.bins == "auto", gating=options.gating)
        filters, loud = (
            without_dead_bands(spectra, Sources(spectra.traces), it) for it in (fit.filters, fit.loud)
        )
        fit = replace(fit, filters=filters)
        return Estimate(bands, threshold, filters, loud, fit, fit.resolution, fit.survey.gates)
    couplings = paper.solve(bands, options.method, threshold)
    resolution = np.full(bands.count, float(bands.bins))
    sources = Sources(spectra.traces)
    filters = without_dead_bands(spectra, sources, _steps(bands, couplings))
    for coupling in filters:
        row, kept = bands.names.index(coupling.regressor.witness), coupling.response.coefficients[0]
        dead = np.flatnonzero(couplings.applied[row, : len(kept)] != kept)
        couplings.applied[row, dead], couplings.use[row, dead] = 0, Use.WOULD_ADD_POWER
    return Estimate(bands, threshold, filters, [], couplings, resolution, [])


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


def cleaned_by(traces: Traces, filters, loud, method: str, gating: bool, stand_ins: StandIns) -> Blended:
    if method != "adaptive":
        return blended(traces, filters, gating=False)
    return blended(traces, filters, loud, gating=gating, stand_in=stand_ins)
