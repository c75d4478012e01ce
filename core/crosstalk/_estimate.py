"""Run the chosen estimator, and give its answer one shape."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from . import _paper
from ._adaptive import fit_adaptive
from ._bands import Bands
from ._couplings import Couplings
from ._filtering import Sources
from ._options import Options
from ._paths import Path, Response, Route
from ._significance import Threshold
from ._spectra import Spectra
from ._types import Floats, Span


@dataclass(frozen=True, eq=False)
class Estimate:
    """Times are seconds from the start of the span."""

    bands: Bands
    threshold: Threshold
    paths: list[Path]
    sources: Sources
    couplings: Callable[[], Couplings]
    resolution: Floats
    transients: list[Span]
    repairs: dict[str, list[Span]]


def estimate(spectra: Spectra, options: Options) -> Estimate:
    bands = options.bands(spectra)
    threshold = bands.threshold(options.threshold, options.false_alarm)
    if options.method == "adaptive":
        fit = fit_adaptive(bands, threshold, auto=options.bins == "auto", gating=options.gating)
        survey = fit.survey
        return Estimate(
            bands,
            threshold,
            fit.paths,
            survey.sources,
            lambda: fit.couplings(bands, threshold),
            fit.resolution,
            survey.gates,
            survey.repairs,
        )
    couplings = _paper.solve(bands, options.method, threshold)
    resolution = np.full(bands.count, float(bands.bins))
    paths, sources = _steps(bands, couplings), Sources(spectra.traces)
    return Estimate(bands, threshold, paths, sources, lambda: couplings, resolution, [], {})


def _steps(bands: Bands, couplings: Couplings) -> list[Path]:
    """One value in each band. The few bins past the last whole band take that band's."""
    paths, spectra = [], bands.spectra
    for name, y, applied, reach in zip(
        bands.names, spectra.ys, couplings.applied, bands.reach, strict=True
    ):
        if applied[:reach].any():
            edges = (np.append(bands.bounds[:reach], len(y)) - 0.5) * spectra.grid.step
            paths.append(Path(Route(name), Response(edges, applied[None, :reach])))
    return paths
