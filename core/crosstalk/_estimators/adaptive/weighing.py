"""Weigh each moment and frequency of a fit by how well the last fit did there.

Weights and windows do not commute with a coupling. So they are never applied to the target, but to
the witnesses Y and to the residual R of the last fit H, which is a true convolution. The next fit
is of H W(Y) + W(R) on W(Y). What fails to commute is then only its change from H.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._base.intervals import apart, shifted, widened
from ..._base.memo import Memo
from ..._base.threads import in_parallel
from ..._base.types import Complexes, Floats, Integers, Span
from ..._coherence.spectra import Spectra
from ..._dsp.plane import LOUD
from ..._dsp.trace import Trace
from ..._dsp.whitening import whitener_of
from ..._dsp.window import ramp
from ..._subtraction.deadbands import without_dead_bands
from ..._subtraction.filtering import Sources
from ..._subtraction.filters import CouplingFilter, Regressor
from ..._subtraction.spikes import Cuts, spikes_of, uncoupled
from .layer import Regression

# By judgement:
QUIET = 1e-4  # the weight of the other moments in a fit of loud ones, which they only steady
_NEAR = 1 / 1024  # of the span: spikes this close are one event
_LONGEST_SPIKE = 256  # samples; the target's longer ones are left to the weights
_OPEN = 0.9  # the window's power from which a faint moment is not its doing
_SPOILT = 4.0  # times the target's power, in most moments of a band: the fit there diverges
_LOST = 0.2  # the mean weight under which a stretch is as good as gated
_UNEXPLAINED, _EXPLAINED = 1.5, 6.0  # times by which the target rises more than the residual does


@dataclass(frozen=True, eq=False)
class Weights:
    """Maps on the plane of time and frequency, from 0 to 1."""

    power: Floats  # for all the channels
    coupled: Floats  # the target shows the witnesses' loudness, so none of them is held down
    kept: Floats  # what a moment counts for among the independent values
    cuts: Cuts  # the witnesses' spikes that are bridged
    used: Sequence[Regressor] = ()  # by the last fit


def explained(ratio: Floats) -> Floats:
    """How surely a fall of the power by this ratio shows a coupling."""
    return ramp(np.log(ratio / _UNEXPLAINED + 1e-300) / np.log(_EXPLAINED / _UNEXPLAINED))


class Weigher(Memo):
    def __init__(self, spectra: Spectra, steady: Sequence[Regressor], gating: bool) -> None:
        super().__init__()
        self.spectra, self.steady, self.gating = spectra, steady, gating
        self.gates = tuple(spectra.gates)
        self.plane = plane = spectra.traces.plane
        self.window = plane.sampled(spectra.window).astype(np.float32) ** 2
        self.seen = self.window > 0.5
        self.ones: Floats = np.broadcast_to(np.float32(1), plane.size)
        self.x, self.own = spectra.x, np.empty((0, 2), dtype=np.int64)
        self.target = self.relative(self.x) if gating else self.ones
        found = in_parallel(self._spikes, spectra.names, "Finding transients")
        self.spikes = self.lone = dict(zip(spectra.names, found, strict=True))
        if self.loudness(self.target) is not self.ones:
            self._part_spikes()
        rates = {trace.name: trace.rate for trace in spectra.witnesses}
        self.brief = {
            name: tuple((a, b) for a, b in spans if (b - a) * rates[name] <= _LONGEST_SPIKE)
            for name, spans in self.lone.items()
        }

    def _spikes(self, name: str) -> tuple[Span, ...]:
        if self.leverage(Regressor(name), {}) is self.ones:
            return ()
        return spikes_of(self.spectra.traces, self.spectra.traces.by_name[name], self.gates)

    def _part_spikes(self) -> None:
        """Until a fit can judge, a spike is a channel's own if the other side has none then."""
        target, near = self.spectra.target, _NEAR * self.spectra.grid.duration
        ours = spikes_of(self.spectra.traces, target, self.gates)
        theirs = (span for r in self.steady for span in shifted(self.spikes[r.witness], r.delay))
        rows = target.sample_ranges(apart(ours, widened(theirs, near)))
        # Left in, they would spoil the lowest bands, where moments are long.
        self.own = rows[rows[:, 1] - rows[:, 0] <= _LONGEST_SPIKE]
        if len(self.own):
            self.x = self.windowed(target)
            self.target = self.relative(self.x)
        self.lone = dict(self.spikes)
        for r in self.steady:
            self.lone[r.witness] = apart(
                self.lone[r.witness], widened(shifted(ours, -r.delay), near)
            )

    def lost(self, weights: Weights) -> list[Span]:
        """The target's long outliers that the weights leave out at nearly all frequencies."""
        if not self.gating or self.loudness(self.target) is self.ones:
            return []
        target = self.spectra.target
        spans = np.reshape(spikes_of(self.spectra.traces, target, self.gates), (-1, 2))
        spans = spans[np.diff(spans)[:, 0] * target.rate > _LONGEST_SPIKE]
        return [(a, b) for a, b in spans[self.plane.means(weights.kept, spans) < _LOST].tolist()]

    @property
    def target_power(self) -> Floats:
        """Made on first use, since calm data never need it."""
        return self.once("target power", lambda: self.plane.power(self.x))

    def relative(self, spectrum: Complexes, holes: Sequence[Span] = ()) -> Floats:
        """The local power over its ordinary level, to which bridged `holes` do not count."""
        power = self.plane.power(spectrum)
        return power / self.plane.level(power, self.seen & ~self.plane.during(holes))

    def loudness(self, relative: Floats) -> Floats:
        loudness = self.plane.loudness(relative)
        return loudness if loudness.max() > 1 else self.ones

    def windowed(self, trace: Trace) -> Complexes:
        """The spectrum of the target, or of a series in its place."""
        rows = np.concatenate([self.own, trace.sample_ranges(self.gates)])
        return (trace.without(rows) if len(rows) else trace).windowed(self.spectra.window)

    def sources(self, cuts: Cuts) -> Sources:
        """Without the gates too, or what is in them would ring on through the filters."""
        spectra = self.spectra
        return Sources(
            spectra.traces, {n: (*spectra.gates, *cuts.get(n, ())) for n in spectra.names}
        )

    def spectrum(self, regressor: Regressor, cuts: Cuts) -> Complexes:
        spectra, spans = self.spectra, cuts.get(regressor.witness, ())
        if not (spans or regressor.delay or regressor.drift):
            return spectra.ys[spectra.names.index(regressor.witness)]

        def transform() -> Complexes:
            trace = self.sources(cuts).trace(regressor.witness)
            return trace.windowed(spectra.window, regressor.delay, regressor.drift)

        return (
            transform()
            if regressor.drift
            else self.once((regressor.witness, regressor.delay, spans), transform)
        )

    def leverage(self, regressor: Regressor, cuts: Cuts) -> Floats:
        """A regressor's loudness, which is how far one of its moments could pull the fit."""
        if not self.gating:
            return self.ones

        def measure() -> Floats | None:
            spectrum = self.spectrum(replace(regressor, drift=None), cuts)
            trace = self.sources(cuts).trace(regressor.witness)
            holes = shifted(trace.times(trace.gaps), regressor.delay)
            loudness = self.loudness(self.relative(spectrum, holes))
            return None if loudness is self.ones else loudness

        key = "leverage", regressor.witness, regressor.delay, cuts.get(regressor.witness, ())
        found = self.spectra.once(key, measure)
        return self.ones if found is None else found

    def loudest(
        self, regressors: Sequence[Regressor], cuts: Cuts, used: Sequence[Floats] = ()
    ) -> Floats:
        loudest = self.ones.copy()
        for j, leverage in enumerate(in_parallel(lambda r: self.leverage(r, cuts), regressors)):
            if leverage is not self.ones:
                np.maximum(
                    loudest,
                    leverage * self.plane.spread(used[j]) if used else leverage,
                    out=loudest,
                )
        return loudest

    def first(self, regressors: Sequence[Regressor], target: Floats) -> Weights:
        """Before any fit: loud moments have no say, or one of them could vouch for itself."""
        loudest = self.loudest(regressors, self.lone)
        # Of many witnesses, some may be loud at all times.
        loudest /= self.plane.spread(np.quantile(part, 0.25) for part in self.plane.each(loudest))
        # Nor has a stretch in which the target is dead, or a drift would follow it.
        faint = 1 / (LOUD * self.plane.lasting(np.minimum(target, 1)).clip(1e-3))
        np.maximum(loudest, faint, out=loudest, where=self.window > _OPEN)
        power = np.maximum(self.loudness(target), loudest) ** -2.0
        return Weights(power, 0 * self.ones, self.ones, self.lone)

    def is_calm(self, weights: Weights, residual: Complexes) -> bool:
        """Whether nothing was weighed down, and nothing is left to be."""
        return (
            weights.power.min() == 1
            and not (self.gates or len(self.own) or any(self.spikes.values()))
            and self.loudness(self.relative(residual)) is self.ones
        )

    def residual(self, filters: Sequence[CouplingFilter], cuts: Cuts) -> Complexes:
        if not filters:
            return self.x
        samples = self.spectra.grid.series(self.sources(cuts).predicted(filters), overwrite=True)
        return self.windowed(self.spectra.target.less(samples))

    def tamed(self, filters: Sequence[CouplingFilter]) -> list[CouplingFilter]:
        return without_dead_bands(self.spectra, self.sources({}), filters)

    def left_by(self, filters: Sequence[CouplingFilter]) -> tuple[Complexes, Cuts, Floats]:
        """A fit's residual, the spikes bridged for it, and the bands where the fit is given up.

        Those are where its errors, rung by a loud witness, spoil nearly all moments. To build
        on such a fit would make them grow.
        """
        plane = self.plane
        cuts, left = uncoupled(plane, self.spikes, filters, lambda it: self.residual(filters, it))
        if not self.gating:
            return left, cuts, 0 * self.ones
        ratio = plane.power(left) / (self.target_power + 1e-300)
        spoilt: Floats = np.where(plane.level(ratio, self.seen) > _SPOILT, 1.0, 0.0)
        return np.add(left, plane.part(self.x - left, spoilt)), cuts, spoilt

    def next(
        self, filters: Sequence[CouplingFilter], left: Complexes, cuts: Cuts, used: Sequence[Floats]
    ) -> Weights:
        """After a fit. `used` is how far it used each regressor in each band."""
        if not self.gating:
            return Weights(self.ones, self.ones, self.ones, cuts)
        relative = self.relative(left)
        loudness = self.loudness(relative)
        coupled = explained(self.target.clip(1) / relative.clip(1))
        leverage = np.maximum(self.loudest(self.steady, cuts, used) / loudness, 1)
        # A loud moment that did not couple is dropped fast, or many of them would add up to a bias.
        kept = coupled + (1 - coupled) / leverage / loudness / loudness
        steady = [f.regressor for f in filters if not f.regressor.drift]
        return Weights(kept / loudness ** (1 - coupled), coupled, kept, cuts, steady)

    def weighed(self, regressors: Sequence[Regressor], weights: Weights) -> list[Complexes]:
        def weigh(regressor: Regressor) -> Complexes:
            power, leverage = weights.power, self.leverage(regressor, weights.cuts)
            if leverage is not self.ones:  # even one that is not in use, or a spike could enter it
                power = np.minimum(power, weights.coupled + (1 - weights.coupled) / leverage)
            return self.plane.weighed(self.spectrum(regressor, weights.cuts), power)

        return in_parallel(weigh, regressors)

    def regression(
        self,
        weights: Weights,
        regressors: Sequence[Regressor],
        x: Complexes,
        *,
        lines: bool = False,
    ) -> Regression:
        """Lines should keep their full weight until a fit has had its chance to cancel them."""
        x, spectra = self.plane.weighed(x, weights.power), self.spectra
        flat = whitener_of(x, lines=lines)
        empty = Regression(
            spectra.grid, spectra.window, x, [], [], flat, np.zeros(0), self._efficiency(weights)
        )
        return empty.plus(regressors, self.weighed(regressors, weights))

    def _efficiency(self, weights: Weights) -> tuple[Integers, Floats]:
        """As `Window.efficiency`, at the centre of each band, relative to the window's own."""

        def share(power: Floats) -> float:
            return float(power.mean() ** 2 / max((power**2).mean(), 1e-30))

        pairs = zip(
            self.plane.each(self.window * weights.kept), self.plane.each(self.window), strict=True
        )
        return self.plane.centres, np.array(
            [min(share(a) / max(share(b), 1e-30), 1) for a, b in pairs]
        )
