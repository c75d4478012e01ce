"""Pilot fits at a fixed F, which settle the weights, delays and drifts for any later one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..._base.progress import stage
from ..._base.threads import in_parallel
from ..._base.types import Complexes, Floats, Span
from ..._coherence.spectra import Spectra
from ..._dsp.screening import coherent
from ..._dsp.whitening import block_power, smoothed_power, whitened, whitener
from ..._dsp.window import ramp
from ..._subtraction.filters import CouplingFilter, Regressor
from .delays import find_delays
from .drift import find_drifts
from .layer import Layer, Regression, fit_layer
from .terms import Admission
from .weighing import Residuals, Weigher, Weights

PILOT_BINS = 128  # the F of the paper's example

# By judgement:
_ADMISSION = Admission(neg_log_p=9.5)  # close to the default threshold at that F, which is 9.8
_LEAST_EFFICIENCY = 0.5  # so that gaps and gates widen the pilot's bands at most twofold
_MOST_FITS = 4  # each weighed by the last one's residual
_SETTLED = 0.03  # of the residual's power: a smaller change needs no further fit
_IN_USE = 0.05  # of a half-octave's bands: a regressor in fewer may be there by chance
_PREFERENCE = 0.3  # -log p by which a stronger witness wins a near-tie, so twins do not flicker
_MOST_RANKS = 8  # that add to the preference
_FALSE_ALARM = 1e-3  # that an idle regressor passes one test of `_beyond_chance`
_CHANCE_TRIALS = 3  # in a band, as higher orders and pooling let noise in too
_WIDE, _WIDE_FACTOR = 20, 10  # bands, plus this many times the number that chance gives
_LOUDEST = 200.0  # times a loud moment: the most that one counts for in a trial
_GUARD = 1 / 64  # of the span, on each side of the time that parts a trial's halves
_SLOTS = 256  # times at which that is sought
_HARMLESS = 1.1  # rise of the residual's ordinary level


@dataclass(frozen=True, eq=False)
class Weighed:
    """A weighed fit that is ready to be made."""

    regression: Regression  # with every witness
    live: list[int]  # the regressors that show any coherence
    pilot: Sequence[CouplingFilter]  # the regression's target is these and their residual


@dataclass(frozen=True, eq=False)
class Survey:
    usual: Weighed
    loud: Weighed | None  # if the witnesses' loud moments couple in another way
    gates: list[Span]


def survey(spectra: Spectra, *, gating: bool, trials: bool = True) -> Survey:
    return spectra.once(("survey", gating), lambda: _Surveyor(spectra, gating).run(trials))


def restricted(regression: Regression, kept: Sequence[int]) -> Regression:
    return replace(
        regression,
        regressors=[regression.regressors[j] for j in kept],
        ys=[regression.ys[j] for j in kept],
        tie_break=regression.tie_break[list(kept)],
    )


@dataclass(frozen=True, eq=False)
class _Settled:
    weighed: Weighed
    weights: Weights
    residuals: Residuals


class _Surveyor:
    def __init__(self, spectra: Spectra, gating: bool) -> None:
        self.spectra, self.grid = spectra, spectra.grid
        self.steady = [Regressor(name) for name in spectra.names]
        with stage(0, 0.2):
            self.weigher = Weigher(spectra, self.steady, gating)
        self.plane = self.weigher.plane

    def run(self, trials: bool) -> Survey:
        with stage(0.2, 0.7):
            usual, loud = self._settled(self._first()), None
        with stage(0.7, 1):
            if trials and self.weigher.gating and (found := self._trial(usual)):
                usual, loud = found
        gates = self.plane.spans(usual.weights.noise < 0.25)
        gates += self.spectra.target.times(self.weigher.own)
        return Survey(usual.weighed, loud, gates)

    def _first(self) -> Regression:
        """The regression before any fit, with the witnesses' long delays."""

        def start() -> Regression:
            weigher = self.weigher
            return self._regression(weigher.residuals([]), weigher.first(self.steady), self.steady)[0]

        regression = start()
        white = whitened(regression.x)
        found = in_parallel(
            lambda y: find_delays(self.grid, white, whitened(y), PILOT_BINS), regression.ys
        )
        if not any(found):
            return regression
        pairs = zip(self.steady, found, strict=True)
        self.steady = self.steady + [Regressor(r.witness, d) for r, ds in pairs for d in ds]
        self.weigher = Weigher(self.spectra, self.steady, self.weigher.gating)
        return start()

    def _regression(
        self, residuals: Residuals, weights: Weights, regressors: Sequence[Regressor]
    ) -> tuple[Regression, Complexes]:
        """Also its residual under the filters that it starts from."""
        ys, left = self.weigher.weighed(regressors, weights), self.weigher.residual(residuals, weights)
        # Lines keep their full weight until a fit has had its chance to cancel them.
        flat = whitener(smoothed_power(left, lines=bool(residuals.filters)), len(left))
        efficiency = self.weigher.efficiency(weights)
        regression = Regression(
            self.grid, self.spectra.window, left, regressors, ys, flat, _in_order(len(ys)), efficiency
        )
        if residuals.filters:
            regression = replace(regression, x=left + regression.predicted(residuals.filters))
        return regression, left

    def _fit(self, regression: Regression) -> Layer:
        bins = (
            PILOT_BINS
            * self.spectra.open_window.efficiency
            / max(regression.window.efficiency, _LEAST_EFFICIENCY)
        )
        return fit_layer(regression, regression.hop(bins), _ADMISSION, "Surveying couplings")

    def _settled(self, regression: Regression, weights: Weights | None = None) -> _Settled:
        """Fit and weigh in turns, until the residual stays as it is."""
        for turn in range(_MOST_FITS):
            weights = weights or self.weigher.first(self.steady)
            with stage(turn / _MOST_FITS, (turn + 1) / _MOST_FITS):
                pilot, expected, live = self._pilot(regression, weights)
            regressors, tie_break = pilot.regression.regressors, _ranked(pilot, live)
            filters, used = pilot.filters(), self._used(pilot)
            del pilot, regression
            residuals = self.weigher.residuals(filters)
            weights = self.weigher.next(residuals, used)
            regression, left = self._regression(residuals, weights, regressors)
            change = block_power((left - expected) * regression.weights)
            if np.average(change, weights=1 / np.arange(8, 8 + len(change))) < _SETTLED:
                break
        weighed = Weighed(replace(regression, tie_break=tie_break), live, residuals.filters)
        return _Settled(weighed, weights, residuals)

    def _pilot(self, regression: Regression, weights: Weights) -> tuple[Layer, Complexes, list[int]]:
        """A fit with the drifts that it finds, its residual, and the regressors that are of use."""
        regression = restricted(regression, range(len(self.steady)))
        pilot = self._fit(regression)
        residual = pilot.residual()
        flat = whitener(smoothed_power(residual, lines=True), len(residual))

        def useful(j: int) -> bool:
            if _beyond_chance(pilot.neg_log_p[j]):
                return True
            # Another F may show what the pilot's could not.
            y = regression.ys[j] * flat[: len(regression.ys[j])]
            x = residual[: len(y)] * flat[: len(y)]
            return coherent(x, y, regression.window, self.grid.oversampling)

        live = np.flatnonzero(in_parallel(useful, range(len(self.steady)))).tolist()
        drifts = in_parallel(lambda j: find_drifts(pilot, j, residual), live)
        added = [replace(self.steady[j], drift=d) for j, ds in zip(live, drifts, strict=True) for d in ds]
        if not added:
            return pilot, residual, live
        count = len(self.steady) + len(added)
        ys = [*regression.ys, *self.weigher.weighed(added, weights)]
        pilot = self._fit(
            replace(regression, regressors=[*self.steady, *added], ys=ys, tie_break=_in_order(count))
        )
        return pilot, pilot.residual(), [*live, *range(len(self.steady), count)]

    def _used(self, pilot: Layer) -> dict[Regressor, Floats]:
        """How far each steady regressor is in use, in each band of the plane."""
        used = {}
        for regressor, neg_log_p in zip(self.steady, pilot.neg_log_p, strict=False):
            bands = [neg_log_p[max(b.first // pilot.hop - 1, 0) : b.last // pilot.hop + 1] for b in self.plane.bands]
            shares = np.array([np.count_nonzero(part) / max(len(part), 1) for part in bands])
            used[regressor] = ramp(shares / _IN_USE / 2)
        return used

    def _trial(self, usual: _Settled) -> tuple[_Settled, Weighed | None] | None:
        """Try the loud moments that the target and the witnesses share, and the fit left out.

        One coincidence proves nothing, so the earlier ones must predict the later, and the reverse.
        """
        weigher, plane, weights = self.weigher, self.plane, usual.weights
        shared = ramp(weigher.loudest(self.steady, weigher.ones) - 1) * ramp(weigher.target / 2 - 1)
        shared *= 1 - weights.coupled
        profile = plane.profile(shared * np.log(np.maximum(weigher.target, 1)) / plane.spread(b.count for b in plane.bands), _SLOTS)
        if not profile.any():
            return None
        before = np.cumsum(profile) / profile.sum()
        middle = np.argmin(np.abs(before - 0.5) + 4 * profile / profile.max() * 0.05) + 0.5
        cut, guard = middle * self.grid.period / _SLOTS, _GUARD * self.grid.duration
        halves = [
            shared * plane.during([span], -2) for span in ((-self.grid.period, cut - guard), (cut + guard, 2 * self.grid.period))
        ]
        if not all(half.any() for half in halves):
            return None

        def admitted(where: Floats, power: Floats) -> tuple[Regression, Weights]:
            new = Weights(
                np.maximum(weights.power, where * power),
                np.maximum(weights.coupled, where),
                np.maximum(weights.whole, where),
                np.maximum(weights.noise, where),
            )
            return self._regression(weigher.residuals([]), new, self.steady)[0], new

        proven, limit = np.zeros(plane.size), np.minimum(_LOUDEST * 5 / np.maximum(weigher.target, 1), 1)
        for half, other in (halves, halves[::-1]):
            left = weigher.residuals(self._fit(admitted(half, limit)[0]).filters()).whole
            relative = plane.power(left) / plane.level(plane.power(weigher.x), weigher.seen)
            proven += other * weigher.explained(relative)
        if proven.sum() < 3:
            return None
        loud = self._settled(*admitted(proven, limit))
        levels = [plane.level(plane.power(weigher.residual(it.residuals, replace(weights, power=weigher.ones))), weigher.seen) for it in (usual, loud)]
        harmless = ramp((2 * _HARMLESS - 1 - levels[1] / levels[0]) / (_HARMLESS - 1))
        joined = Weights(*(a + harmless * (b - a) for a, b in zip(vars(weights).values(), vars(loud.weights).values(), strict=True)))
        if harmless.min() == 1:
            return loud, None
        return self._settled(self._regression(usual.residuals, joined, usual.weighed.regression.regressors)[0], joined), loud.weighed


def _ranked(pilot: Layer, live: list[int]) -> Floats:
    """Tie-breaks that rank the steady regressors by their total -log p."""
    regressors = pilot.regression.regressors
    live = [j for j in live if not regressors[j].drift]
    tie_break = np.full(len(regressors), _PREFERENCE * min(len(live), _MOST_RANKS))
    ranks = np.argsort(np.argsort([-pilot.neg_log_p[j].sum() for j in live]))
    tie_break[live] = _PREFERENCE * np.minimum(ranks, _MOST_RANKS)
    return tie_break + _in_order(len(regressors))


def _in_order(count: int) -> Floats:
    """Tie-breaks that only settle exact ties, as between duplicates: the first listed wins."""
    return 1e-6 * np.arange(count, dtype=float)


def _beyond_chance(neg_log_p: np.ndarray) -> bool:
    """Whether a regressor entered in more bands, or more strongly, than noise would in so many."""
    starts = np.count_nonzero(np.diff((neg_log_p > 0).astype(int), prepend=0) > 0)
    expected = _CHANCE_TRIALS * len(neg_log_p) * np.exp(-_ADMISSION.neg_log_p)
    # Neighbours enter together, so it is the runs of bands that are taken as Poisson.
    frequent = starts > 0 and special.gammainc(starts, expected) < _FALSE_ALARM
    wide = np.count_nonzero(neg_log_p) > _WIDE + _WIDE_FACTOR * expected
    strong = neg_log_p.max() > np.log(len(neg_log_p) / _FALSE_ALARM)  # Bonferroni's bound
    return bool(frequent or wide or strong)
