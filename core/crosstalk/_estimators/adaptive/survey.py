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
from ..._dsp.whitening import block_power, level, whitened, whitener
from ..._dsp.window import Window
from ..._subtraction.filtering import Sources
from ..._subtraction.paths import Route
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
from .layer import Layer, Problem, fit_layer
from .terms import Entry

PILOT_BINS = 128
_ENTRY = Entry(surprise=9.5)
_MOST_GATED = 0.3  # of the span
_MOST_GATED_SPIKES = 24  # of the witnesses; the rest are only bridged, which costs no data
_HARMLESS = 1.05  # rise of the residual power in quiet times
_PREFERENCE = 0.3  # score by which a stronger witness wins a near-tie, so that twins do not flicker
_NEAR = 1 / 1024  # of the span: events this close are one


@dataclass(frozen=True, eq=False)
class Survey:
    problem: Problem  # with every witness
    live: list[int]  # the routes that show any coherence
    sources: Sources
    gates: list[Span]
    repairs: dict[str, list[Span]]


def survey(spectra: Spectra, *, gating: bool) -> Survey:
    return spectra.once(("survey", gating), lambda: _Surveyor(spectra).run(gating))


def restricted(problem: Problem, routes: Sequence[int]) -> Problem:
    return replace(
        problem,
        routes=[problem.routes[j] for j in routes],
        ys=[problem.ys[j] for j in routes],
        handicap=problem.handicap[list(routes)],
    )


class _Surveyor:
    def __init__(self, spectra: Spectra) -> None:
        self.spectra, self.traces, self.grid = spectra, spectra.traces, spectra.grid
        self.routes = [Route(name) for name in spectra.names]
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
            pilot = self._fit(self._with_delays(self._problem(gates)))
        verdict = judge_events(self.traces, pilot.paths()) if theirs else Verdict()
        with stage(0.7, 1):
            if own and theirs:
                pilot, verdict = self._try_coincidences(pilot, verdict, gates, own, theirs)
            for name in {path.route.witness for path in pilot.paths()} & suspects.keys():
                suspects[name] = verdict.alone.get(name, [])
            self.mended = bridged(self.traces, suspects) | verdict.repaired
            residual = pilot.residual()
            if gating:
                hidden = find_events(whitened(residual), self.grid, pilot.problem.window)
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
                        pilot = self._fit(self._problem(gates))
                        residual = pilot.residual()
            problem, live = self._refined(pilot, residual)
        used = {problem.routes[j].witness for j in live}
        repairs = {name: spans for name, spans in suspects.items() if spans and name in used}
        return Survey(problem, live, Sources(self.traces, self.mended), gates, repairs)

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

    def _problem(self, gates: Sequence[Span]) -> Problem:
        spectra = self.spectra
        window = gated(spectra.window, gates, spectra.target) if gates else spectra.window
        x, *ys = in_parallel(lambda route: self._windowed(route, window), [None, *self.routes])
        # Lines keep their full weight until the pilot has had its chance to cancel them.
        weights = whitener(level(x, lines=False), len(x))
        return Problem(self.grid, window, x, self.routes, ys, weights, _in_order(len(ys)))

    def _windowed(self, route: Route | None, window: Window) -> Complexes:
        spectra = self.spectra
        if route is None:
            return spectra.x if window is spectra.window else spectra.target.windowed(window)
        mended = self.mended.get(route.witness)
        if window is spectra.window and not (mended or route.delay or route.drift):
            return spectra.ys[spectra.names.index(route.witness)]
        trace = mended or self.traces.by_name[route.witness]
        return trace.windowed(window, route.delay, route.drift)

    def _with_delays(self, problem: Problem) -> Problem:
        white = whitened(problem.x)
        found = in_parallel(
            lambda y: find_delays(self.grid, white, whitened(y), PILOT_BINS), problem.ys
        )
        pairs = zip(problem.routes, found, strict=True)
        problem = self._with_routes(problem, [Route(r.witness, d) for r, ds in pairs for d in ds])
        self.routes = list(problem.routes)
        return problem

    def _with_routes(self, problem: Problem, routes: Sequence[Route]) -> Problem:
        ys = in_parallel(lambda route: self._windowed(route, problem.window), routes)
        handicap = _in_order(len(problem.ys) + len(ys))
        return replace(
            problem, routes=[*problem.routes, *routes], ys=[*problem.ys, *ys], handicap=handicap
        )

    def _fit(self, problem: Problem) -> Layer:
        bins = (
            PILOT_BINS * self.spectra.open_window.efficiency / max(problem.window.efficiency, 0.5)
        )
        return fit_layer(problem, problem.hop(bins), _ENTRY, "Surveying couplings")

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
        reach = self.near + max(abs(route.delay) for route in self.routes)
        seen = widened([event.span for event in theirs], reach)
        shared = [
            e.span for e in own if overlaps(e.span, seen) and not overlaps(e.span, verdict.coupled)
        ]
        shared = widened(shared, reach)
        if not shared:
            return quiet, verdict
        admitted = shared[::2] if len(shared) > 2 else shared
        trial = self._fit(self._problem([gate for gate in gates if not overlaps(gate, admitted)]))
        judged = judge_events(self.traces, trial.paths())
        if len(shared) > 2:
            others = shared[1::2]
            good = 2 * sum(overlaps(span, judged.coupled) for span in others) > len(others)
        else:
            noise = level(quiet.residual(), lines=True)
            before, after = (
                np.mean(block_power(replace(fit, problem=quiet.problem).residual()) / noise)
                for fit in (quiet, trial)
            )
            good = after < _HARMLESS * before
        return (trial, judged) if good else (quiet, verdict)

    def _refined(self, pilot: Layer, residual: Complexes) -> tuple[Problem, list[int]]:
        """Weight by the residual, add drifts, and rank the routes by their evidence."""
        problem = pilot.problem
        weights = whitener(level(residual, lines=True), len(residual))

        def useful(j: int) -> bool:
            if _beyond_chance(pilot.scores[j]):
                return True
            # Another F may show what the pilot's could not.
            y = problem.ys[j] * weights[: len(problem.ys[j])]
            x = residual[: len(y)] * weights[: len(y)]
            return coherent(x, y, problem.window, self.grid.oversampling)

        live = np.flatnonzero(in_parallel(useful, range(len(problem.routes)))).tolist()
        drifts = in_parallel(lambda j: find_drifts(pilot, j, residual), live)
        added = [
            replace(problem.routes[j], drift=d)
            for j, ds in zip(live, drifts, strict=True)
            for d in ds
        ]
        evidence = np.array([pilot.scores[j].sum() for j in live])
        problem = self._with_routes(problem, added)
        problem.handicap[:] = _PREFERENCE * min(len(live), 8)
        problem.handicap[live] = _PREFERENCE * np.minimum(np.argsort(np.argsort(-evidence)), 8)
        problem.handicap[:] += _in_order(len(problem.routes))
        live += range(len(problem.routes) - len(added), len(problem.routes))
        return replace(problem, weights=weights), live


def _loudest(events: Sequence[Event]) -> list[Event]:
    return sorted(events, key=lambda event: -event.loudness)[:_MOST_GATED_SPIKES]


def _in_order(count: int) -> Floats:
    """Handicaps that only settle exact ties, as between duplicates: the first listed wins."""
    return 1e-6 * np.arange(count, dtype=float)


def _beyond_chance(scores: np.ndarray) -> bool:
    """Whether a route entered in more bands, or more strongly, than noise would in so many."""
    starts = np.count_nonzero(np.diff((scores > 0).astype(int), prepend=0) > 0)
    expected = 3 * len(scores) * np.exp(-_ENTRY.surprise)
    frequent = starts > 0 and special.gammainc(starts, expected) < 1e-3
    wide = np.count_nonzero(scores) > 20 + 10 * expected
    return bool(frequent or wide or scores.max() > np.log(1e3 * len(scores)))
