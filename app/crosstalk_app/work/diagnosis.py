"""The tasks behind the diagnosis views. Like an `Analysis`, making one computes nothing."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from crosstalk import Candidate, Coherence, Density, Diagnosis, Result, Scan, scan, spectrum
from crosstalk.diagnosis import (
    Budget,
    Finding,
    GainHistory,
    ImpulseResponse,
    PairEstimate,
    Paths,
    TimeFrequencyMap,
    Transient,
    inject,
    q_scans,
    short_ffts,
    spectrograms,
    transients,
)
from crosstalk.typing import InjectionKind, ShortWindow, Span
from crosstalk.unstable import report

from ..runtime.defaults import default_of
from ..state.settings import Settings, cache_key
from ..state.sizes import scan_memory
from .analysis import Analysis, Cleaning
from .memory import refitting
from .services import Services
from .tasks import Task, no_size

T = TypeVar("T")

_SMALL = 1 << 19  # bytes: about what one plot's worth of numbers takes
_BYTES_PER_SHARE = 64  # derived: six real numbers and a complex one, for a witness in a band
_MOST_COMPARED = 32  # witnesses: a diagnosis takes the strongest
_FALSE_ALARM = default_of(scan, "false_alarm")
_MOST_SCANNED_HERE = 41  # channels: a target, and the most that a set opens with
_GAINS = 6  # lines in one plot
_CLEAR_GAIN = 0.08  # the largest typical error of a gain that is drawn unasked


@dataclass(frozen=True, eq=False)
class Recovery:
    """An injection without its samples."""

    kind: InjectionKind
    frequencies: Span
    survived: float
    densities: dict[str, Density]  # of the "noise" left, and the "injected" and "recovered" signal


class Ranking(NamedTuple):
    scan: Scan
    candidates: list[Candidate]


class DiagnosisTasks:
    """`frequencies` is the zoom, which all but `diagnosis`, `findings` and `scan` follow."""

    def __init__(self, services: Services, analysis: Analysis, frequencies: Span | None) -> None:
        self._services, self._analysis, self._frequencies = services, analysis, frequencies
        self._settings = analysis.settings

    @cached_property
    def diagnosis(self) -> Task[Diagnosis]:
        prepared, gating = self._analysis.prepared, self._settings.gating
        key = cache_key("diagnosis", prepared.key, gating)
        return Task(key, lambda it: Diagnosis(it, gating=gating), (prepared,))

    @cached_property
    def findings(self) -> Task[list[Finding]]:
        return _derived(self.diagnosis, Diagnosis.findings)

    @cached_property
    def coherence(self) -> Task[Coherence]:
        """The threshold is not in its key, as in `Analysis.coherence`."""
        bins = self._settings.bins
        key = cache_key("gated coherence", self.diagnosis.key, bins)
        return Task(key, lambda it: it.coherence(bins), (self.diagnosis,))

    @cached_property
    def budget(self) -> Task[Budget]:
        """Of the cleaning, so that its residual is the spectrum that the other tabs show."""
        bins, cleaning = self._settings.bins, self._analysis.cleaning
        return Task(
            cache_key("budget", self.diagnosis.key, cleaning.key, self._frequencies, bins),
            lambda it, done: it.budget(self._frequencies, bins=bins, cleaning=done),
            (self.diagnosis, cleaning),
            self._with_shares,
        )

    def _with_shares(self, _: object) -> int:
        """The diagnosis keeps each witness's shares in the bands of this F."""
        analysis, bins = self._analysis, self._settings.bins
        first, last = analysis.target.indices(analysis.fit_span)
        bands = (last - first) // (2 * int(Settings.bins if bins == "auto" else bins))
        return _SMALL + _BYTES_PER_SHARE * bands * min(len(analysis.witnesses), _MOST_COMPARED)

    @cached_property
    def paths(self) -> Task[Paths]:
        bins = self._settings.bins
        task = _derived(self.diagnosis, Diagnosis.paths, self._frequencies, bins=bins)
        return replace(task, size=self._with_shares)

    @cached_property
    def strongest(self) -> Task[list[str]]:
        return _derived(self.diagnosis, Diagnosis.ranking, self._frequencies)

    def impulse_response(self, name: str) -> Task[tuple[ImpulseResponse | None]]:
        return _derived(self.diagnosis, _impulse_response, name, self._frequencies)

    def over_time(self, name: str) -> Task[tuple[TimeFrequencyMap | None, dict[str, GainHistory]]]:
        """One witness's coherence, and its gain with the other strong ones'."""
        return _derived(self.diagnosis, _over_time, name, self._frequencies)

    @cached_property
    def spectrograms(self) -> Task[tuple[TimeFrequencyMap, TimeFrequencyMap]]:
        return _derived(self._analysis.cleaning, _spectrograms, self._frequencies)

    @cached_property
    def transients(self) -> Task[list[Transient]]:
        def search(cleaning: Cleaning) -> list[Transient]:
            gates = self._analysis.gates_in(cleaning.cleaned)
            return transients(cleaning.original, cleaning.cleaned, gates=gates)

        cleaning = self._analysis.cleaning
        return Task(f"transients:{cleaning.key}", search, (cleaning,), no_size)

    def q_scans(self, span: Span) -> Task[tuple[TimeFrequencyMap, TimeFrequencyMap]]:
        pair = tuple(
            self._analysis.cleaning_series(which, None, white=True) for which in ("before", "after")
        )
        key = cache_key("q", pair[1].key, span)
        return Task(key, lambda before, after: q_scans(before, after, span), pair, lambda _: _SMALL)

    def short_ffts(self, name: str, window: ShortWindow) -> Task[tuple[PairEstimate, PairEstimate]]:
        return _derived(self._analysis.coherence, short_ffts, name, window)

    def injection(self, kind: InjectionKind) -> Task[Recovery]:
        return _derived(self._analysis.result, _recovery, kind, self._frequencies)

    @cached_property
    def scan(self) -> Task[Scan]:
        """Of every channel that is not excluded, ticked or not."""
        return self._scan(None, _FALSE_ALARM)

    @cached_property
    def ticked_scan(self) -> Task[Scan]:
        """The ticked witnesses' part of `scan`, with the same figures, and without the rest."""
        channels, names = self._analysis.channels, self._analysis.ticked_witnesses()
        left_out = {self._settings.target, *channels.match(self._settings.excluded)}
        if (share := len(names) / (len(channels) - len(left_out))) == 1:
            return self.scan
        # That share of the false alarm gives each channel the trials penalty of the whole scan.
        return self._scan(names, _FALSE_ALARM * share)

    def _scan(self, names: list[str] | None, false_alarm: float) -> Task[Scan]:
        analysis, settings = self._analysis, self._settings
        rates = [analysis.channels.info(name).rate for name in names or analysis.channels]
        memory = analysis.memory_beside(scan_memory(analysis.target, rates, analysis.fit_span))
        arguments: dict[str, Any] = {
            "witnesses": names,
            "exclude": settings.excluded,
            "span": analysis.fit_span,
            "false_alarm": false_alarm,
            "gates": analysis.gates,
            "gating": settings.gating,
        }
        # The first tab must not wait for a cluster to scan a few channels.
        is_few = len(names or analysis.channels) <= _MOST_SCANNED_HERE
        scheduler = None if is_few else self._services.config.scheduler
        return Task(
            cache_key("scan", analysis.fingerprint, settings.target, arguments),
            lambda: scan(analysis.channels, settings.target, scheduler=scheduler, **arguments),
            memory=memory,
        )

    def ranked(self, scanned: Task[Scan]) -> Task[Ranking]:
        return _derived(scanned, _ranked_scan, self._frequencies)

    @cached_property
    def suggestion(self) -> Task[list[str]]:
        return _derived(self.ranked(self.scan), _suggestion)


def _derived(source: Task[Any], work: Callable[..., T], *arguments: Any, **more: Any) -> Task[T]:
    key = cache_key(work.__name__, source.key, *arguments, more)
    return Task(key, lambda value: work(value, *arguments, **more), (source,), lambda _: _SMALL)


def _impulse_response(
    diagnosis: Diagnosis, name: str, frequencies: Span | None
) -> tuple[ImpulseResponse | None]:
    return (diagnosis.impulse_response(name, frequencies),)  # to a task, None means not ready


def _over_time(
    diagnosis: Diagnosis, name: str, frequencies: Span | None
) -> tuple[TimeFrequencyMap | None, dict[str, GainHistory]]:
    names = list(dict.fromkeys([name, *diagnosis.ranking(frequencies)]))[:_GAINS]
    gains = {n: history for n in names if (history := diagnosis.gain_over_time(n, frequencies))}
    # The scatter of a weak coupling's gain would swamp the others.
    clear = {n: it for n, it in gains.items() if n == name or np.nanmedian(it.error) < _CLEAR_GAIN}
    return diagnosis.coherence_over_time(name, frequencies), clear


def _spectrograms(
    cleaning: Cleaning, frequencies: Span | None
) -> tuple[TimeFrequencyMap, TimeFrequencyMap]:
    return spectrograms(cleaning.original, cleaning.cleaned, frequencies)


def _recovery(result: Result, kind: InjectionKind, frequencies: Span | None) -> Recovery:
    with refitting(result):
        found = inject(result, kind, frequencies)
    series = {"noise": result.cleaned, "injected": found.injected, "recovered": found.recovered}
    # An injection is a loud moment, so none is turned down. Gaps are the target's own.
    holes = [*result.gaps.get(result.original.name, ())]
    densities = {
        name: spectrum(it, gates=holes, gating=False).density(frequencies)
        for name, it in series.items()
    }
    return Recovery(kind, found.frequencies, found.survived, densities)


def _ranked_scan(found: Scan, frequencies: Span | None) -> Ranking:
    report(0, "Ranking channels")
    found = found.within(*frequencies) if frequencies else found
    return Ranking(found, found.candidates)


def _suggestion(ranking: Ranking) -> list[str]:
    return ranking.scan.suggest()
