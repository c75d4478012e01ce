"""Weigh each moment and frequency of a fit by how well the last fit did there.

Weights and windows do not commute with a coupling. So they are never applied to the target, but to
the witnesses Y and to the residual R of the last fit H, which is a true convolution. The next fit
is of H W(Y) + W(R) on W(Y). What fails to commute is then only its change from H.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._base.intervals import overlaps, shifted, widened
from ..._base.threads import in_parallel
from ..._base.types import Complexes, Floats, Integers, Span
from ..._coherence.spectra import Spectra
from ..._dsp.whitening import smoothed_power, whitener
from ..._dsp.window import ramp
from ..._subtraction.blend import preference
from ..._subtraction.deadbands import without_dead_bands
from ..._subtraction.filtering import Sources, plane_of, spikes_of
from ..._subtraction.filters import CouplingFilter, Regressor
from .layer import Regression

# By judgement:
_NEAR = 1 / 1024  # of the span: spikes this close are one event
_LONGEST_SPIKE = 256  # samples; the target's longer ones are left to the weights
_UNEXPLAINED, _EXPLAINED = 1.5, 6.0  # times by which the target rises more than the residual does


@dataclass(frozen=True, eq=False)
class Weights:
    """Maps on the plane of time and frequency, from 0 to 1."""

    power: Floats  # for all the channels
    coupled: Floats  # the target shows the witnesses' loudness, so none is held down
    whole: Floats  # the witnesses are taken with their spikes
    noise: Floats  # how loud the residual is once it is weighed; 1 unless it is left out


@dataclass(frozen=True, eq=False)
class Residuals:
    """A fit's windowed residual: with the witnesses whole, and with their spikes bridged."""

    filters: Sequence[CouplingFilter]
    whole: Complexes
    bridged: Complexes


class Weigher:
    def __init__(self, spectra: Spectra, regressors: Sequence[Regressor], gating: bool) -> None:
        self.spectra, self.traces, self.gating = spectra, spectra.traces, gating
        self.steady = regressors
        self.plane = plane = plane_of(self.traces)
        self.window = plane.sampled(spectra.window).astype(np.float32) ** 2
        self.seen = self.window > 0.5
        self.ones = np.broadcast_to(np.float32(1), plane.size)
        names = list(dict.fromkeys(regressor.witness for regressor in regressors))
        self.spikes = dict(zip(names, in_parallel(self._spikes, names, "Finding transients"), strict=True))
        self.whole = Sources(self.traces, dict.fromkeys(names, spectra.gates))
        self.bridged = Sources(
            self.traces, {name: [*spectra.gates, *spans] for name, spans in self.spikes.items()}
        )
        self.own = self._own_spikes(regressors)
        target = spectra.target.without(self.own) if len(self.own) else None
        self.x = target.windowed(spectra.window) if target else spectra.x
        self.target = self.relative(self.x) if gating else self.ones

    def relative(self, spectrum: Complexes) -> Floats:
        power = self.plane.power(spectrum)
        return power / self.plane.level(power, self.seen)

    def _loudness(self, relative: Floats) -> Floats:
        loudness = self.plane.loudness(relative)
        return loudness.astype(np.float32) if loudness.max() > 1 else self.ones

    def _spikes(self, name: str) -> list[Span]:
        quiet = self._loudness_of(Regressor(name), whole=True) is self.ones
        return [] if quiet else spikes_of(self.traces, self.traces.by_name[name])

    def _own_spikes(self, regressors: Sequence[Regressor]) -> Integers:
        """The target's short spikes that no witness has. They would spoil its lowest bands."""
        target, near = self.spectra.target, _NEAR * self.spectra.grid.duration
        if not self.gating or self._loudness(self.relative(self.spectra.x)) is self.ones:
            return np.empty((0, 2), dtype=np.int64)
        theirs = widened((s for r in regressors for s in shifted(self.spikes[r.witness], r.delay)), near)
        rows = target.sample_ranges([s for s in spikes_of(self.traces, target) if not overlaps(s, theirs)])
        return rows[rows[:, 1] - rows[:, 0] <= _LONGEST_SPIKE]

    def spectrum(self, regressor: Regressor, *, whole: bool = True) -> Complexes:
        spectra, name = self.spectra, regressor.witness
        whole = whole or not self.spikes[name]
        if whole and not (regressor.delay or regressor.drift):
            return spectra.ys[spectra.names.index(name)]
        trace = self.traces.by_name[name] if whole else self.bridged.trace(name)

        def transform() -> Complexes:
            return trace.windowed(spectra.window, regressor.delay, regressor.drift)

        return transform() if regressor.drift else spectra.once((name, regressor.delay, whole), transform)

    def _loudness_of(self, regressor: Regressor, *, whole: bool) -> Floats:
        steady = replace(regressor, drift=None)
        if not self.gating:
            return self.ones
        key = "loudness", steady.witness, steady.delay, whole or not self.spikes[steady.witness]

        def measure() -> Floats | None:
            loudness = self._loudness(self.relative(self.spectrum(steady, whole=whole)))
            return None if loudness is self.ones else loudness

        found = self.spectra.once(key, measure)
        return self.ones if found is None else found

    def leverage(self, regressor: Regressor, whole: Floats) -> Floats:
        """A regressor's loudness, which is how far one of its moments could pull the fit."""
        spiky, bridged = (self._loudness_of(regressor, whole=it) for it in (True, False))
        if spiky is bridged:
            return spiky
        return (whole * np.sqrt(spiky) + (1 - whole) * np.sqrt(bridged)) ** 2

    def loudest(self, regressors: Sequence[Regressor], whole: Floats) -> Floats:
        loudest = np.ones(self.plane.size)
        for regressor in regressors:
            np.maximum(loudest, self.leverage(regressor, whole), out=loudest)
        return loudest

    def first(self, regressors: Sequence[Regressor], relative: Floats) -> Weights:
        """Before any fit: every loud moment is brought down to an ordinary one."""
        target = self._loudness(relative)
        whole = ramp(target - 1)
        loudest = self.loudest(regressors, whole)
        # Of many witnesses, some may be loud at all times.
        usual = self.plane.spread(np.quantile(part, 0.25) for part in self.plane.each(loudest))
        power = 1 / np.maximum(target, loudest / usual)
        return Weights(power, 0 * self.ones, whole, self.ones)

    def windowed(self, samples: Floats) -> Complexes:
        """The spectrum of a series that takes the target's place."""
        target = self.spectra.target
        trace = replace(target, channel=target.channel.with_samples(samples))
        return trace.without(self.own).windowed(self.spectra.window)

    def residuals(self, filters: Sequence[CouplingFilter]) -> Residuals:
        spectra, target = self.spectra, self.spectra.target
        if not filters:
            return Residuals(filters, self.x, self.x)
        filters = without_dead_bands(spectra, self.whole, filters)

        def left_by(sources: Sources) -> Complexes:
            samples = spectra.grid.series(sources.predicted(filters), overwrite=True)
            np.subtract(target.detrended()[1], samples, out=samples)
            return self.windowed(samples)

        whole = left_by(self.whole)
        spiky = any(self.spikes[coupling.regressor.witness] for coupling in filters)
        return Residuals(filters, whole, left_by(self.bridged) if spiky else whole)

    def explained(self, relative: Floats) -> Floats:
        """How surely a residual of this relative power shows that the target's rise was coupled."""
        ratio = np.log(np.maximum(self.target, 1) / np.maximum(relative, 1) / _UNEXPLAINED)
        return ramp(ratio / np.log(_EXPLAINED / _UNEXPLAINED))

    def next(self, residuals: Residuals, used: Sequence[Floats]) -> Weights:
        """After a fit. `used` has the share of each band in which it used each regressor."""
        plane = self.plane
        if not self.gating:
            return Weights(self.ones, self.ones, self.ones, self.ones)
        power, whole = plane.power(residuals.whole), 0 * self.ones
        if residuals.bridged is not residuals.whole:
            bridged = plane.power(residuals.bridged)
            whole = preference(plane, bridged, power, True)
            power = (whole * np.sqrt(power) + (1 - whole) * np.sqrt(bridged)) ** 2
        relative = power / plane.level(power, self.seen)
        residual, coupled = self._loudness(relative), self.explained(relative)
        loudest = np.ones(plane.size)
        for regressor, shares in zip(self.steady, used, strict=True):
            if (leverage := self.leverage(regressor, whole)) is not self.ones:
                np.maximum(loudest, leverage * plane.spread(shares), out=loudest)
        # A loud moment that did not couple is dropped fast, or many of them would add up to a bias.
        noise = coupled + (1 - coupled) / np.maximum(loudest / residual, 1) / residual / residual
        return Weights(noise / residual, coupled, whole, noise)

    def weighed(self, regressors: Sequence[Regressor], weights: Weights) -> list[Complexes]:
        def weigh(regressor: Regressor) -> Complexes:
            power, leverage = weights.power, self.leverage(regressor, weights.whole)
            if leverage is not self.ones:
                power = np.minimum(power, weights.coupled + (1 - weights.coupled) / leverage)
            whole, bridged = (self.spectrum(regressor, whole=it) for it in (True, False))
            return self._mixed(whole, bridged if self.spikes[regressor.witness] else whole, power, weights.whole)

        return in_parallel(weigh, regressors)

    def regression(
        self,
        weights: Weights,
        residuals: Residuals | None = None,
        regressors: Sequence[Regressor] | None = None,
    ) -> tuple[Regression, Complexes]:
        """The next fit, and what it leaves if it keeps the last one's filters."""
        residuals, regressors = residuals or self.residuals([]), regressors or self.steady
        ys = self.weighed(regressors, weights)
        left = self._mixed(residuals.whole, residuals.bridged, weights.power, weights.whole)
        # Lines keep their full weight until a fit has had its chance to cancel them.
        flat = whitener(smoothed_power(left, lines=bool(residuals.filters)), len(left))
        grid, window, efficiency = self.spectra.grid, self.spectra.window, self.efficiency(weights)
        regression = Regression(grid, window, left, [], [], flat, np.zeros(0), efficiency)
        return regression.plus(regressors, ys).restored(residuals.filters), left

    def _mixed(self, whole: Complexes, bridged: Complexes, power: Floats, share: Floats) -> Complexes:
        gains = np.sqrt(power)
        mixed = self.plane.weighed(bridged, gains)
        return mixed if whole is bridged else mixed + self.plane.part(whole - bridged, gains * share)

    def efficiency(self, weights: Weights) -> tuple[Integers, Floats]:
        """As `Window.efficiency`, at the centre of each band, relative to the window's own."""

        def share(power: Floats) -> float:
            return float(power.mean() ** 2 / max((power**2).mean(), 1e-30))

        pairs = zip(self.plane.each(self.window * weights.noise), self.plane.each(self.window), strict=True)
        return self.plane.centres, np.array([min(share(a) / max(share(b), 1e-30), 1) for a, b in pairs])
