"""Measure a cleaning on stretches of time that its fit did not see."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._base.intervals import shifted
from .._base.progress import stage
from .._base.threads import threads_for
from .._base.types import Floats
from .._coherence.spectra import Spectra
from .._data.channel import Channel
from .._dsp.comparison import Comparison, compare
from .._dsp.holes import gated
from .._dsp.innovations import Innovations
from .._dsp.window import Window
from .._estimators.estimate import Estimate
from .._subtraction.filters import CouplingFilter

FOLDS = 4  # by judgement: each fit still sees most of the data
# Pieces in each fold. The paper's methods weigh nothing down, and the most was tuned for them on
# the seafloor recording, whose burst of glitches fell into single pieces with half as many.
_MOST_TURNS, _FEWEST_TURNS = 16, 2
_ADAPTIVE_TURNS = 4  # by judgement: longer pieces lose less to ramps, and outlast more ringing
_PROBES = 8  # holes that show how gentle an edge must be; by judgement


def cross_validate(
    estimate: Estimate, cleaned: Channel, subtract: Callable[[list[CouplingFilter]], Floats]
) -> Comparison:
    """Refit four times, each blind to every fourth piece of the span, and clean only those pieces.

    What is joined is each refit's difference from the `cleaned` target, which is small.
    """
    spectra = estimate.bands.spectra
    target, grid = spectra.target, spectra.grid
    with threads_for(spectra.selection.sample_count):
        cuts, fade = _pieces(spectra, adaptive=estimate.options.method == "adaptive")
        refit, change = estimate.refitter(), np.zeros(grid.size, dtype=complex)
        for fold in range(FOLDS):
            starts, ends = cuts[fold:-1:FOLDS], cuts[fold + 1 :: FOLDS]
            hidden = list(zip(starts - fade / 2, ends + fade / 2, strict=True))
            with stage(fold / FOLDS, (fold + 1) / FOLDS, "Testing on held-out data"):
                with stage(0, 0.8):
                    filters = refit(hidden, fade)
                with stage(0.8, 1), np.errstate(invalid="ignore"):  # gaps may be infinite
                    samples = subtract(filters) - cleaned.samples
            difference = target.holding(samples).without(target.sample_ranges(spectra.gates))
            others = zip([-np.inf, *ends + fade / 2], [*starts - fade / 2, np.inf], strict=True)
            window = Window(grid.duration, 0.0).with_holes(list(others), fade)
            change += Innovations(replace(difference, offset=0, slope=0).extended(), grid).through(
                window
            )
        joined = cleaned.with_samples(cleaned.samples + grid.series(change, overwrite=True))
        gates = shifted(spectra.gates, cleaned.start)
        return compare(target.channel, joined, held_out=True, gates=gates)


def _pieces(spectra: Spectra, *, adaptive: bool) -> tuple[Floats, float]:
    """The times between pieces, and how long the cross-fade at each takes.

    For the paper's methods, a steep spectrum needs gentle edges, and so gets fewer pieces.
    """
    duration, turns = spectra.grid.duration, _ADAPTIVE_TURNS
    if not adaptive:
        probes = [(t, t) for t in duration * (np.arange(_PROBES) + 0.5) / _PROBES]
        edge = gated(spectra.open_window, probes, spectra.target).hole_ramp
        turns = int(np.clip(duration / (2 * FOLDS * edge) + 0.01, _FEWEST_TURNS, _MOST_TURNS))
    cuts = spectra.window.times_at(np.linspace(0, 1, FOLDS * turns + 1))
    fade = duration * spectra.window.open_share / (FOLDS * turns) / 8
    # The padding is circular: its first half follows the span, and its second comes before.
    cuts[[0, -1]] = -fade, duration + fade
    return cuts, fade
