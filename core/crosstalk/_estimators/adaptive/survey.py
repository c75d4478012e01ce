"""Fit and weigh in turns, to settle the weights, delays and drifts for any later fit."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..._base.errors import CrosstalkError
from ..._base.progress import stage
from ..._base.threads import in_parallel
from ..._base.types import Complexes, Floats, Span
from ..._coherence.spectra import Spectra
from ..._dsp.whitening import block_power, whitener_of
from ..._dsp.window import ramp
from ..._subtraction.filters import CouplingFilter, Regressor
from .discord import without_discord
from .drift import find_drifts
from .layer import Layer, Regression
from .loud import loud_regression
from .pilot import delayed_copies, fit_pilot, handicaps, live_regressors
from .resolution import Partition
from .restart import second_start
from .weighing import Weigher, Weights

# By judgement:
_MOST_FITS = 4  # each is weighed by the last one's residual
_SETTLED = 0.03  # of the residual's power: a smaller change needs no further fit
_IN_USE = 0.1  # of the bands in a half-octave: a regressor in far fewer may be there by chance
_LEFT_OUT = 0.25  # a moment that counts for less than this is reported as gated


@dataclass(frozen=True, eq=False)
class Survey:
    regression: Regression  # with every witness
    live: list[int]  # the regressors that show any coherence
    pilot: Sequence[CouplingFilter]  # the regression's target is their prediction and residual
    loud: Regression | None  # of the loud moments, if they couple in a way of their own
    gates: list[Span]


def survey(spectra: Spectra, *, gating: bool) -> Survey:
    return spectra.once(("survey", gating), lambda: _survey(spectra, gating))


def _survey(spectra: Spectra, gating: bool, *, again: bool = False) -> Survey:
    """A regression holds a copy of every witness, so each is let go before the next is made."""
    with stage(0, 0.2):
        weigher = Weigher(spectra, [Regressor(name) for name in spectra.names], gating)
    weights = weigher.first(weigher.steady, weigher.target)
    ready = [weigher.regression(weights, weigher.steady, weigher.x)]
    if delayed := delayed_copies(ready[0]):
        ready.clear()
        weigher = Weigher(spectra, [*weigher.steady, *delayed], gating)
        weights = weigher.first(weigher.steady, weigher.target)
    if gating and (agreed := without_discord(weigher, weights)) is not weights:
        ready.clear()
        weights = agreed
    with stage(0.2, 0.7):
        found, weights, left = _settled(weigher, weights, ready.pop() if ready else None)
    if left is None:
        return found
    with stage(0.7, 0.8):
        if gating and (other := second_start(weigher, weights, left)):
            del found, left
            found, weights, left = _settled(weigher, other)
            if left is None:
                return found
    with stage(0.8, 1):
        loud = loud_regression(weigher, weights, left) if gating else None
    lost = [] if loud or again else weigher.lost(weights)
    gates = weigher.plane.spans(weights.kept < _LEFT_OUT) + spectra.target.times(weigher.own)
    del weigher, weights, left
    if lost:
        # The lowest bands cannot resolve such a stretch, and the window can.
        with suppress(CrosstalkError), stage(1, 1):  # it may leave too little
            gated = Spectra(
                spectra.selection, spectra.taper, [*spectra.gates, *lost], spectra.traces
            )
            found = _survey(gated, gating, again=True)
            return replace(found, gates=[*found.gates, *lost])
    return replace(found, loud=loud, gates=gates)


def _settled(
    weigher: Weigher, weights: Weights, regression: Regression | None = None
) -> tuple[Survey, Weights, Complexes | None]:
    """Fit and weigh in turns. Also gives the last weights and residual, which calm data lack."""
    regression = regression or weigher.regression(weights, weigher.steady, weigher.x)
    for turn in range(_MOST_FITS):
        regression = regression.of(range(len(weigher.steady)))  # each turn finds its own drifts
        with stage(turn / _MOST_FITS, (turn + 1) / _MOST_FITS):
            pilot, expected, live = _with_drifts(weigher, weights, regression)
        regressors, tie_break = pilot.regression.regressors, handicaps(pilot, live)
        if not turn and weigher.is_calm(weights, expected):
            flat = whitener_of(expected, lines=True)
            regression = replace(pilot.regression, weights=flat, tie_break=tie_break)
            return Survey(regression, live, pilot.filters(live), None, []), weights, None
        filters, used = weigher.tamed(pilot.filters(live)), _used(weigher, pilot.layers[-1])
        del pilot, regression
        left, cuts, spoilt = weigher.left_by(filters)
        weights = weigher.next(filters, left, cuts, used)
        regression = weigher.regression(weights, regressors, left, lines=True)
        change = block_power((regression.x - expected) * regression.weights)
        del expected
        predicted = weigher.plane.weighed(regression.predicted(filters), 1 - spoilt)
        regression = replace(regression, x=regression.x + predicted)
        if np.average(change, weights=1 / np.arange(8, 8 + len(change))) < _SETTLED:
            break
    return Survey(replace(regression, tie_break=tie_break), live, filters, None, []), weights, left


def _with_drifts(
    weigher: Weigher, weights: Weights, regression: Regression
) -> tuple[Partition, Complexes, list[int]]:
    """A pilot fit with the drifts that it finds, its residual, and the live regressors."""
    steady = weigher.steady
    pilot = fit_pilot(regression, weigher.spectra)
    residual = pilot.residual()
    live = live_regressors(pilot, residual)
    drifts = in_parallel(lambda j: find_drifts(pilot.layers[-1], j, residual), live)
    added = [replace(steady[j], drift=d) for j, ds in zip(live, drifts, strict=True) for d in ds]
    if not added:
        return pilot, residual, live
    pilot = fit_pilot(regression.plus(added, weigher.weighed(added, weights)), weigher.spectra)
    return pilot, pilot.residual(), [*live, *range(len(steady), len(steady) + len(added))]


def _used(weigher: Weigher, pilot: Layer) -> list[Floats]:
    """How far each steady regressor is in use, in each band of the plane."""
    ranges = [
        slice(max(band.first // pilot.hop - 1, 0), band.last // pilot.hop + 1)
        for band in weigher.plane.bands
    ]
    return [
        ramp(np.array([np.count_nonzero(p[r]) / max(len(p[r]), 1) for r in ranges]) / _IN_USE)
        for p in pilot.neg_log_p[: len(weigher.steady)]
    ]
