"""A pilot fit at a fixed F, which settles gates, delays, drifts and weights for any later one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..._base.intervals import covered, merged, overlaps, widened
from ..._base.progress import stage
from ..._base.threads import in_parallel
from ..._base.types import Complexes, Floats, Span
from ..._coherence.spectra import Spectra
from ..._dsp.holes import gated
from ..._dsp.screening import coherent
from ..._dsp.trace import Trace
from ..._dsp.whitening import block_power, smoothed_power, whitened, whitener
from ..._dsp.window import Window
from ..._subtraction.filtering import Sources
from ..._subtraction.filters import Regressor
from ..._subtraction.transients import (
    Event,
    Verdict,
    bridged,
    find_events,
    judge_events,
    witness_events,
)
from .delays import find_delays
from .drift import find_drifts
from .layer import Layer, Regression, fit_layer
from .terms import Admission

PILOT_BINS = 128  # the F of the paper's example

# By judgement:
_ADMISSION = Admission(neg_log_p=9.5)  # close to the default threshold at that F, which is 9.8
_LEAST_EFFICIENCY = 0.5  # so that gaps and gates widen the pilot's bands at most twofold
_MOST_GATED = 0.3  # of the span
_MOST_GATED_SPIKES = 24  # of the witnesses; the rest are only bridged, which costs no data
_HARMLESS = 1.05  # rise of the residual power in quiet times
_NEAR = 1 / 1024  # of the span: events this close are one
_PREFERENCE = 0.3  # -log p by which a stronger witness wins a near-tie, so twins do not flicker
_MOST_RANKS = 8  # that add to the preference
_FALSE_ALARM = 1e-3  # that an idle regressor passes one test of `_beyond_chance`
_CHANCE_TRIALS = 3  # in a band, as higher orders and pooling let noise in too
_WIDE, _WIDE_FACTOR = 20, 10  # bands, plus this many times the number that chance gives


@dataclass(frozen=True, eq=False)
class Survey:
    regression: Regression  # with every witness
    live: list[int]  # the regressors that show any coherence
    sources: Sources
    gates: list[Span]
    repairs: dict[str, list[Span]]


def survey(spectra: Spectra, *, gating: bool) -> Survey:
    return spectra.once(("survey", gating), lambda: _Surveyor(spectra).run(gating))


def restricted(regression: Regression, kept: Sequence[int]) -> Regression:
    return replace(
        regression,
        regressors=[regression.regressors[j] for j in kept],
        ys=[regression.ys[j] for j in kept],
        tie_break=regression.tie_break[list(kept)],
    )


class _Surveyor:
    def __init__(self, spectra: Spectra) -> None:
        self.spectra, self.traces, self.grid = spectra, spectra.traces, spectra.grid
        self.regressors = [Regressor(name) for name in spectra.names]
        self.near = _NEAR * self.grid.duration
        self.mended: dict[str, Trace] = {}

    def run(self, gating: bool) -> Survey:
        own: list[Event] = []
        found: dict[str, list[Event]] = {}
        if gating:
            with stage(0, 0.3):
                names = self.spectra.names
                own, *each = in_parallel(self._events, [None, *names], "Finding transients")
                found = {name: events for name, events in zip(names, each, strict=True) if events}
        theirs = [event for events in found.values() for event in events]
        gates = self._affordable([*own, *_loudest(theirs)])
        # Until it is judged, a transient that the target does not show is taken for a spike.
        seen = widened([event.span for event in own], self.near)
        suspects = {
            n: merged(e.span for e in es if not overlaps(e.span, seen)) for n, es in found.items()
        }
        self.mended = bridged(self.traces, suspects)
        with stage(0.3, 0.7):
            pilot = self._fit(self._with_delays(self._regression(gates)))
        verdict = judge_events(self.traces, pilot.filters()) if theirs else Verdict()
        with stage(0.7, 1):
            if own and theirs:
                pilot, verdict = self._try_coincidences(pilot, verdict, gates, own, theirs)
            fitted = {coupling.regressor.witness for coupling in pilot.filters()}
            for name in fitted & suspects.keys():
                suspects[name] = verdict.alone.get(name, [])
            self.mended = bridged(self.traces, suspects) | verdict.repaired
            residual = pilot.residual()
            if gating:
                hidden = find_events(whitened(residual), self.grid, pilot.regression.window)
                loud = [e for e in [*own, *hidden] if not overlaps(e.span, verdict.coupled)]
                spikes = [
                    e
                    for n, spans in verdict.alone.items()
                    for e in found[n]
                    if overlaps(e.span, spans)
                ]
                if loud or theirs:
                    earlier, gates = gates, self._affordable([*loud, *_loudest(spikes)])
                    if theirs or gates != earlier:
                        pilot = self._fit(self._regression(gates))
                        residual = pilot.residual()
            regression, live = self._refined(pilot, residual)
        used = {regression.regressors[j].witness for j in live}
        repairs = {name: spans for name, spans in suspects.items() if spans and name in used}
        return Survey(regression, live, Sources(self.traces, self.mended), gates, repairs)

    def _events(self, name: str | None) -> list[Event]:
        if name is None:
            return find_events(whitened(self.spectra.x), self.grid, self.spectra.window)
        return witness_events(self.traces, name)

    def _affordable(self, events: Sequence[Event]) -> list[Span]:
        """The loudest events, as far as the data that they cost allows."""
        spans = [event.span for event in sorted(events, key=lambda event: -event.loudness)]
        room = _MOST_GATED * self.grid.duration * self.spectra.window.mean_square
        while covered(widened(spans, self.near)) > room:
            spans = spans[: len(spans) * 7 // 8]
        return merged(spans, self.near)

    def _regression(self, gates: Sequence[Span]) -> Regression:
        spectra = self.spectra
        window = gated(spectra.window, gates, spectra.target) if gates else spectra.window
        x, *ys = in_parallel(
            lambda regressor: self._windowed(regressor, window), [None, *self.regressors]
        )
        # Lines keep their full weight until the pilot has had its chance to cancel them.
        weights = whitener(smoothed_power(x, lines=False), len(x))
        return Regression(self.grid, window, x, self.regressors, ys, weights, _in_order(len(ys)))

    def _windowed(self, regressor: Regressor | None, window: Window) -> Complexes:
        spectra = self.spectra
        if regressor is None:
            return spectra.x if window is spectra.window else spectra.target.windowed(window)
        mended = self.mended.get(regressor.witness)
        if window is spectra.window and not (mended or regressor.delay or regressor.drift):
            return spectra.ys[spectra.names.index(regressor.witness)]
        trace = mended or self.traces.by_name[regressor.witness]
        return trace.windowed(window, regressor.delay, regressor.drift)

    def _with_delays(self, regression: Regression) -> Regression:
        white = whitened(regression.x)
        found = in_parallel(
            lambda y: find_delays(self.grid, white, whitened(y), PILOT_BINS), regression.ys
        )
        pairs = zip(regression.regressors, found, strict=True)
        regression = self._with_regressors(
            regression, [Regressor(r.witness, d) for r, ds in pairs for d in ds]
        )
        self.regressors = list(regression.regressors)
        return regression

    def _with_regressors(
        self, regression: Regression, regressors: Sequence[Regressor]
    ) -> Regression:
        ys = in_parallel(lambda regressor: self._windowed(regressor, regression.window), regressors)
        tie_break = _in_order(len(regression.ys) + len(ys))
        return replace(
            regression,
            regressors=[*regression.regressors, *regressors],
            ys=[*regression.ys, *ys],
            tie_break=tie_break,
        )

    def _fit(self, regression: Regression) -> Layer:
        bins = (
            PILOT_BINS
            * self.spectra.open_window.efficiency
            / max(regression.window.efficiency, _LEAST_EFFICIENCY)
        )
        return fit_layer(regression, regression.hop(bins), _ADMISSION, "Surveying couplings")

    def _try_coincidences(
        self,
        quiet: Layer,
        verdict: Verdict,
        gates: list[Span],
        own: list[Event],
        theirs: list[Event],
    ) -> tuple[Layer, Verdict]:
        """A coupling may show only in transients, which the quiet fit has not seen.

        Let them in if that costs the quiet times nothing, or if half of them predict the rest.
        """
        reach = self.near + max(abs(regressor.delay) for regressor in self.regressors)
        seen = widened([event.span for event in theirs], reach)
        shared = [
            e.span for e in own if overlaps(e.span, seen) and not overlaps(e.span, verdict.coupled)
        ]
        shared = widened(shared, reach)
        if not shared:
            return quiet, verdict
        admitted = shared[::2] if len(shared) > 2 else shared
        trial = self._fit(
            self._regression([gate for gate in gates if not overlaps(gate, admitted)])
        )
        judged = judge_events(self.traces, trial.filters())
        if len(shared) > 2:
            others = shared[1::2]
            good = 2 * sum(overlaps(span, judged.coupled) for span in others) > len(others)
        else:
            noise = smoothed_power(quiet.residual(), lines=True)
            before, after = (
                np.mean(block_power(replace(fit, regression=quiet.regression).residual()) / noise)
                for fit in (quiet, trial)
            )
            good = after < _HARMLESS * before
        return (trial, judged) if good else (quiet, verdict)

    def _refined(self, pilot: Layer, residual: Complexes) -> tuple[Regression, list[int]]:
        """Weight by the residual, add drifts, and rank the regressors by their total -log p."""
        regression = pilot.regression
        weights = whitener(smoothed_power(residual, lines=True), len(residual))

        def useful(j: int) -> bool:
            if _beyond_chance(pilot.neg_log_p[j]):
                return True
            # Another F may show what the pilot's could not.
            y = regression.ys[j] * weights[: len(regression.ys[j])]
            x = residual[: len(y)] * weights[: len(y)]
            return coherent(x, y, regression.window, self.grid.oversampling)

        live = np.flatnonzero(in_parallel(useful, range(len(regression.regressors)))).tolist()
        drifts = in_parallel(lambda j: find_drifts(pilot, j, residual), live)
        added = [
            replace(regression.regressors[j], drift=d)
            for j, ds in zip(live, drifts, strict=True)
            for d in ds
        ]
        totals = np.array([pilot.neg_log_p[j].sum() for j in live])
        regression = self._with_regressors(regression, added)
        regression.tie_break[:] = _PREFERENCE * min(len(live), _MOST_RANKS)
        ranks = np.argsort(np.argsort(-totals))
        regression.tie_break[live] = _PREFERENCE * np.minimum(ranks, _MOST_RANKS)
        regression.tie_break[:] += _in_order(len(regression.regressors))
        live += range(len(regression.regressors) - len(added), len(regression.regressors))
        return replace(regression, weights=weights), live


def _loudest(events: Sequence[Event]) -> list[Event]:
    return sorted(events, key=lambda event: -event.loudness)[:_MOST_GATED_SPIKES]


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
