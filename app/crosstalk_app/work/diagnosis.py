"""The tasks behind the diagnosis views. Like an `Analysis`, making one computes nothing."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from crosstalk import Result, Scan, scan
from crosstalk._base.progress import report
from crosstalk._base.threads import single_threaded_blas
from crosstalk._base.types import Span
from crosstalk._coherence.bands import Bands
from crosstalk._diagnosis.budget import Budget, budget
from crosstalk._diagnosis.directness import Paths, directness
from crosstalk._diagnosis.evidence import Evidence
from crosstalk._diagnosis.findings import Finding, findings
from crosstalk._diagnosis.impulse import ImpulseResponse, impulse_response
from crosstalk._diagnosis.injection import Kind, inject
from crosstalk._diagnosis.over_time import (
    GainHistory,
    TimeFrequencyMap,
    coherence_map,
    gain_history,
    spectrograms,
)
from crosstalk._diagnosis.welch import PairEstimate, Taper, band_estimate, welch_estimate
from crosstalk._dsp.psd import Density, segment_choices, welch
from crosstalk._estimators.adaptive import PILOT_BINS

from ..state.settings import cache_key
from .analysis import Analysis, Cleaning
from .services import Services
from .tasks import Task

T = TypeVar("T")

_SMALL = 1 << 19  # bytes: about what one plot's worth of numbers takes
_GAINS = 6
_CLEAR_GAIN = 0.08


@dataclass(frozen=True, eq=False)
class Recovery:
    """An injection without its samples."""

    kind: Kind
    frequencies: Span
    survived: float
    densities: dict[str, Density]  # of the "noise" left, and the "injected" and "recovered" signal


class Diagnosis:
    """`frequencies` is the zoom, which the tasks that say so follow."""

    def __init__(self, services: Services, analysis: Analysis, frequencies: Span | None) -> None:
        self._services, self._analysis, self._frequencies = services, analysis, frequencies
        self._settings = settings = analysis.settings
        self.bins = PILOT_BINS if settings.bins == "auto" else int(settings.bins)

    @cached_property
    def evidence(self) -> Task[Evidence]:
        spectra, gating = self._analysis.spectra, self._settings.gating
        key = cache_key("evidence", spectra.key, gating)
        return Task(key, lambda found: Evidence(found, gating=gating), (spectra,))

    @cached_property
    def findings(self) -> Task[list[Finding]]:
        return _derived(self.evidence, "Comparing couplings", findings)

    @cached_property
    def budget(self) -> Task[Budget]:
        """In the zoom."""
        return _derived(
            self.evidence, "Drawing up the budget", budget, self.bins, self._frequencies
        )

    @cached_property
    def directness(self) -> Task[Paths]:
        """In the zoom."""
        return _derived(self.evidence, "Tracing paths", directness, self.bins, self._frequencies)

    @cached_property
    def ranked(self) -> Task[list[str]]:
        """The witnesses that couple in the zoom, the strongest first."""
        return _derived(self.evidence, "Ranking witnesses", _ranked, self._frequencies)

    def impulse_response(self, name: str) -> Task[tuple[ImpulseResponse | None]]:
        """In the zoom."""
        activity = "Finding the impulse response"
        return _derived(self.evidence, activity, _impulse_response, name, self._frequencies)

    def over_time(self, name: str) -> Task[tuple[TimeFrequencyMap | None, dict[str, GainHistory]]]:
        """One witness's coherence, and its gain with the other strong ones', in the zoom."""
        return _derived(self.evidence, "Following the span", _over_time, name, self._frequencies)

    @cached_property
    def spectrograms(self) -> Task[tuple[TimeFrequencyMap, TimeFrequencyMap]]:
        """In the zoom."""
        return _derived(self._analysis.cleaning, "Making spectrograms", _both, self._frequencies)

    def short_ffts(self, name: str, taper: Taper) -> Task[tuple[PairEstimate, PairEstimate]]:
        """The band estimate, then Welch's."""
        return _derived(self._analysis.bands, "Averaging short FFTs", _estimates, name, taper)

    def injection(self, kind: Kind) -> Task[Recovery]:
        """In the zoom."""
        return _derived(self._analysis.result, "Injecting", _recovery, kind, self._frequencies)

    @cached_property
    def scan(self) -> Task[Scan]:
        """Of every channel that is not excluded, ticked or not."""
        analysis, settings = self._analysis, self._settings
        self._services.check_analysis_size([analysis.target], analysis.fit_span)
        arguments: dict[str, Any] = {
            "exclude": settings.excluded,
            "span": analysis.fit_span,
            "gates": analysis.gates,
            "gating": settings.gating,
        }
        scheduler = self._services.config.scheduler
        return Task(
            cache_key("scan", analysis.dataset.fingerprint, settings.target, arguments),
            lambda: scan(analysis.channels, settings.target, scheduler=scheduler, **arguments),
            size=lambda found: found._nbytes,
        )

    @cached_property
    def ranked_scan(self) -> Task[Scan]:
        """In the zoom."""
        return _derived(self.scan, "Ranking channels", _ranked_scan, self._frequencies)

    @cached_property
    def suggestion(self) -> Task[list[str]]:
        """In the zoom."""
        return _derived(self.ranked_scan, "Choosing witnesses", Scan.suggest)


def _derived(source: Task[Any], activity: str, work: Callable[..., T], *arguments: Any) -> Task[T]:
    def run(value: Any) -> T:
        report(0, activity)
        with single_threaded_blas():
            return work(value, *arguments)

    key = cache_key(work.__name__, source.key, *arguments)
    return Task(key, run, (source,), lambda _: _SMALL)


def _ranked(evidence: Evidence, frequencies: Span | None) -> list[str]:
    return evidence.ranked(evidence.axis.within(frequencies))


def _impulse_response(
    evidence: Evidence, name: str, frequencies: Span | None
) -> tuple[ImpulseResponse | None]:
    return (impulse_response(evidence, name, frequencies),)  # to a task, None means not ready


def _over_time(
    evidence: Evidence, name: str, frequencies: Span | None
) -> tuple[TimeFrequencyMap | None, dict[str, GainHistory]]:
    cells = evidence.axis.within(frequencies)
    names = list(dict.fromkeys([name, *evidence.ranked(cells)]))[:_GAINS]
    gains = {n: history for n in names if (history := gain_history(evidence, n, cells))}
    # The scatter of a weak coupling's gain would swamp the others.
    clear = {n: it for n, it in gains.items() if n == name or np.nanmedian(it.error) < _CLEAR_GAIN}
    return coherence_map(evidence, name, frequencies), clear


def _both(
    cleaning: Cleaning, frequencies: Span | None
) -> tuple[TimeFrequencyMap, TimeFrequencyMap]:
    return spectrograms(cleaning.original, cleaning.cleaned, frequencies)


def _estimates(bands: Bands, name: str, taper: Taper) -> tuple[PairEstimate, PairEstimate]:
    return band_estimate(bands, name), welch_estimate(bands, name, taper)


def _recovery(result: Result, kind: Kind, frequencies: Span | None) -> Recovery:
    found = inject(result, kind, frequencies)
    seconds = segment_choices(result.original.duration, frequencies)[-1]
    series = {"noise": result.cleaned, "injected": found.injected, "recovered": found.recovered}
    densities = {name: welch(it, seconds, like=result.original) for name, it in series.items()}
    return Recovery(kind, found.frequencies, found.survived, densities)


def _ranked_scan(found: Scan, frequencies: Span | None) -> Scan:
    found = found.within(*frequencies) if frequencies else found
    found.candidates  # noqa: B018
    return found
