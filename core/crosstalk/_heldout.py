"""Measure a cleaning on stretches of time that its fit did not see."""

import numpy as np

from ._comparison import STRETCHES, Comparison, Stretches
from ._estimate import estimate
from ._filtering import subtracted
from ._options import Options
from ._progress import stage
from ._spectra import Spectra
from ._threads import single_threaded_blas

FOLDS = 4


def cross_validate(spectra: Spectra, options: Options) -> Comparison:
    """Fit four times, each without two of eight stretches, and clean those two."""
    stretches = Stretches(spectra.target.channel, spectra.gates)
    cleaned = [np.empty(0)] * STRETCHES
    for fold in range(FOLDS):
        with (
            single_threaded_blas(),
            stage(fold / FOLDS, (fold + 1) / FOLDS, "Testing on held-out data"),
        ):
            gates = [*spectra.gates, *stretches.spans[fold::FOLDS]]
            with stage(0, 0.15):
                blind = Spectra(spectra.selection, spectra.taper, gates, spectra.traces)
            with stage(0.15, 0.9):
                found = estimate(blind, options)
            with stage(0.9, 1):
                samples = subtracted(found.sources, found.paths)
            cleaned[fold::FOLDS] = [samples[a:b].copy() for a, b in stretches.rows[fold::FOLDS]]
    return stretches.compare(cleaned, held_out=True)
