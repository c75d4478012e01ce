"""Measure a cleaning on stretches of time that its fit did not see."""

import numpy as np

from .._base.intervals import shifted
from .._base.progress import stage
from .._base.threads import single_threaded_blas
from .._base.types import Floats
from .._coherence.spectra import Spectra
from .._dsp.comparison import Comparison, compare
from .._dsp.holes import gated
from .._dsp.window import ramp
from .._estimators.estimate import cleaned_by, estimate
from .._estimators.options import Options

FOLDS = 4  # by judgement: each fit still sees three quarters of the data
# Pieces in each fold. The most was tuned on the seafloor recording, whose burst of glitches fell
# into single pieces when there were half as many.
_MOST_TURNS, _FEWEST_TURNS = 16, 2
_PROBES = 8  # holes that show how gentle an edge must be; by judgement


def cross_validate(spectra: Spectra, options: Options) -> Comparison:
    """Fit four times, each blind to every fourth piece of the span, and clean only those pieces."""
    target = spectra.target.channel
    with single_threaded_blas():
        cuts, fade = _pieces(spectra)
        removed = np.zeros(len(target))
        for fold in range(FOLDS):
            pieces = list(zip(cuts[fold:-1:FOLDS], cuts[fold + 1 :: FOLDS], strict=True))
            hidden = [(start - fade / 2, end + fade / 2) for start, end in pieces]
            with stage(fold / FOLDS, (fold + 1) / FOLDS, "Testing on held-out data"):
                cleaned = _cleaned_blind(spectra, options, hidden)
            for (start, end), (a, b) in zip(
                hidden, spectra.target.sample_ranges(hidden), strict=True
            ):
                times = np.arange(a, b) / target.rate
                share = ramp((times - start) / fade) * ramp((end - times) / fade)
                with np.errstate(invalid="ignore"):  # gaps may be infinite
                    removed[a:b] += share * (target.samples[a:b] - cleaned[a:b])
        joined = target.with_samples(np.subtract(target.samples, removed, out=removed))
        return compare(target, joined, held_out=True, gates=shifted(spectra.gates, target.start))


def _cleaned_blind(spectra: Spectra, options: Options, hidden: list[tuple[float, float]]) -> Floats:
    with stage(0, 0.15):
        blind = Spectra(spectra.selection, spectra.taper, [*spectra.gates, *hidden], spectra.traces)
    with stage(0.15, 0.9):
        found = estimate(blind, options)
    with stage(0.9, 1):
        return cleaned_by(spectra.traces, found.filters, found.loud, options.method, options.gating, None).samples


def _pieces(spectra: Spectra) -> tuple[Floats, float]:
    """The times between pieces, and how long the cross-fade at each takes.

    With long pieces, a burst of bad data falls in one, and is then judged by a fit that has seen
    nothing like it. A steep spectrum needs gentle edges, and so gets fewer pieces.
    """
    duration = spectra.grid.duration
    probes = [(t, t) for t in duration * (np.arange(_PROBES) + 0.5) / _PROBES]
    edge = gated(spectra.open_window, probes, spectra.target).hole_ramp
    turns = int(np.clip(duration / (2 * FOLDS * edge) + 0.01, _FEWEST_TURNS, _MOST_TURNS))
    fade = duration / (FOLDS * turns) / (8 if turns == _MOST_TURNS else 4)
    # Equal shares of the data that can be fitted, wherever the gaps are.
    times = np.linspace(0, duration, 4097)
    usable = spectra.window.sampled(4096, 4096 / duration, times[1] / 2) > 0
    totals = np.concatenate([[0], np.cumsum(usable + 1e-9)])
    cuts = np.interp(np.linspace(0, totals[-1], FOLDS * turns + 1), totals, times)
    cuts[[0, -1]] += -fade, fade
    return cuts, fade
