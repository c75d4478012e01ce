"""From a data set and settings to the tasks that compute their results.

Each key holds only what its value depends on, so a new F or threshold reuses the spectra.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from crosstalk import (
    Application,
    BeforeAndAfter,
    Caution,
    Channel,
    ChannelInfo,
    Coherence,
    Comparison,
    CrosstalkError,
    DataServerError,
    Model,
    Prepared,
    Result,
    Spectrum,
    bandpass,
    before_and_after,
    prepare,
    spectrum,
    whiten,
)
from crosstalk.typing import Span
from crosstalk.unstable import Options, clipped, memory_needed, report

from ..data.catalog import Dataset
from ..state.clocks import retimed
from ..state.settings import Settings, cache_key
from ..state.sizes import channel_memory, page_memory
from .memory import checked, checked_page, counted, refitting
from .models import load_model
from .services import Services
from .tasks import Task, no_size, own_size

IN_SAMPLE = "In sample: on the data that were fitted, which flatters."

_CROSS_VALIDATED = (
    "Held out: the span is cut into pieces and fitted 4 times, each time blind to every fourth "
    "piece. Each piece is cleaned by the fit that did not see it."
)


Cleaning = Result | Application  # the target before and after, however its couplings were found


class CouplingsOf(NamedTuple):
    """A result whose couplings and their errors have been worked out."""

    result: Result
    use: dict[str, np.ndarray]


@dataclass(frozen=True)
class Measurement:
    """Spectra before and after, and a sentence on how they were measured."""

    comparison: Comparison | None
    method: str

    @property
    def nbytes(self) -> int:
        return sum(it.nbytes for it in self.comparison.arrays().values()) if self.comparison else 0


class Analysis:
    """Making one computes nothing. Its tasks raise CrosstalkError if the settings cannot work."""

    def __init__(self, services: Services, dataset: Dataset, settings: Settings) -> None:
        self._services, self.dataset, self.settings = services, dataset, settings
        self.channels = retimed(dataset.channels, settings.retimings)
        self.fingerprint = dataset.fingerprint, settings.retimings  # of `channels`, for cache keys
        self.target = self.channels.info(settings.target)
        self.span = settings.span and self.target.resolve(settings.span)
        self.fit_span = self.target.resolve(settings.fit_span) if settings.fit_span else self.span
        gates = map(self.target.resolve, settings.gates)
        self.gates = clipped(gates, self.target.start, self.target.end)
        self.applies = bool(settings.model or settings.fit_span)
        self._limit = services.config.limits.page_bytes

    @cached_property
    def witnesses(self) -> list[str]:
        return self.settings.witness_names(self.channels)

    @cached_property
    def memory(self) -> int:
        """The most that the page needs for a fit. Raises CrosstalkError if that is too much."""
        infos = self._infos(self.ticked_witnesses())
        return checked_page(infos, self.fit_span, self._options, self._limit)

    @property
    def is_too_long(self) -> bool:
        """Whether the span that is cleaned is past the limit for one analysis."""
        return counted(self._memory_to_clean, self._limit) > self._limit

    def memory_beside(self, needed: int) -> int:
        """For work that needs no fit, and so may go on where a fit is refused."""
        checked(needed, self._limit)
        try:
            return max(needed, self.memory)
        except CrosstalkError:
            return needed

    @cached_property
    def prepared(self) -> Task[Prepared]:
        """The FFTs of the span that is fitted."""
        settings, names = self.settings, self.ticked_witnesses()
        inputs = settings.target, names, self.fit_span, settings.taper, self.gates
        return Task(
            cache_key("prepared", self.fingerprint, *inputs),
            lambda: prepare(
                self.channels,
                settings.target,
                names,
                taper=settings.taper,
                span=self.fit_span,
                gates=self.gates,
            ),
            memory=self.memory,  # its key has no F, but the page that asks for it has one
        )

    def ticked_witnesses(self) -> list[str]:
        if not self.witnesses:
            raise CrosstalkError("no witness is ticked: tick at least one in the list")
        return self.witnesses

    @cached_property
    def coherence(self) -> Task[Coherence]:
        """It needs no cleaning. The threshold is not in its key: see `ViewContext.coherence`."""
        bins = self.settings.bins
        key = cache_key("coherence", self.prepared.key, bins)
        return Task(key, lambda prepared: prepared.coherence(bins), (self.prepared,))

    @cached_property
    def cautions(self) -> Task[list[Caution]]:
        key = f"cautions:{self.coherence.key}"
        return Task(key, lambda coherence: coherence.warnings, (self.coherence,), no_size)

    @cached_property
    def result(self) -> Task[Result]:
        """The fit, on the fitted span."""
        options = self.settings.options
        key = cache_key("result", self.prepared.key, options)
        return Task(key, lambda prepared: prepared.clean(**options), (self.prepared,))

    @cached_property
    def couplings(self) -> Task[CouplingsOf]:
        def measure(result: Result) -> CouplingsOf:
            report(0, "Estimating the couplings' errors")
            return CouplingsOf(result, result.use)

        return Task(f"couplings:{self.result.key}", measure, (self.result,), no_size)

    @cached_property
    def model(self) -> Task[Model]:
        def saved() -> Model:
            model = load_model(self._services.store, self.settings.model)
            if model.target != self.target.name:
                raise CrosstalkError(
                    f"the model cleans {model.target!r}: make that the target, "
                    "or stop using the model"
                )
            return model

        if self.settings.model:
            return Task(cache_key("model", self.settings.model, self.target.name), saved)
        return Task(f"model:{self.result.key}", lambda r: r.model, (self.result,), no_size)

    @cached_property
    def cleaning(self) -> Task[Cleaning]:
        if not self.applies:
            return Task(f"cleaning:{self.result.key}", lambda it: it, (self.result,), no_size)
        key = cache_key("cleaning", self.fingerprint, self.model.key, self.span, self.gates)
        # Which witnesses a saved model uses is known only once it has been read.
        share = self._services.config.limits.analysis_bytes
        memory = share if self.settings.model else self._memory_to_clean
        return Task(key, self._apply, (self.model,), memory=min(memory, self._limit))

    @cached_property
    def in_sample(self) -> Task[Measurement]:
        def measure(cleaning: Cleaning) -> Measurement:
            report(0, "Measuring the reduction")
            if comparison := cleaning.in_sample():
                return Measurement(comparison, IN_SAMPLE)
            return Measurement(None, "The data that the model was fitted on are not in this span.")

        source: Task[Any] = self.cleaning if self.settings.model else self.result
        return Task(f"in:{source.key}", measure, (source,))

    @cached_property
    def held_out(self) -> Task[Measurement]:
        def of_fit(result: Result) -> Measurement:
            with refitting(result):
                return Measurement(result.held_out(), _CROSS_VALIDATED)

        def of_model(application: Application, result: Result | None = None) -> Measurement:
            report(0, "Measuring the reduction")
            if comparison := application.held_out():
                first, last = application.fitted or (0, 0)
                unseen = application.original.duration - (last - first)
                how = (
                    f"Held out: on the {unseen:.6g} s of the cleaned span that the fit did not see."
                )
                return Measurement(comparison, how)
            if result:
                return of_fit(result)
            return Measurement(
                None, "Nothing is held out: too little of this span lies outside the fitted data."
            )

        if not self.applies:
            return Task(f"out:{self.result.key}", of_fit, (self.result,))
        fit = () if self.settings.model else (self.result,)
        return Task(f"out:{self.cleaning.key}", of_model, (self.cleaning, *fit))

    def measurements(
        self, get: Callable[[Task[Measurement]], Measurement]
    ) -> tuple[Measurement, Measurement]:
        """Held out and in sample. `get` gives a task's value. One that fails holds the reason."""

        def measured(task: Callable[[], Task[Measurement]]) -> Measurement:
            try:
                return get(task())
            except DataServerError:  # or a saved result would keep a passing failure
                raise
            except CrosstalkError as error:
                return Measurement(None, str(error))

        return measured(lambda: self.held_out), measured(lambda: self.in_sample)

    def spectra(self, seconds: float | None = None, *, gating: bool = True) -> Task[BeforeAndAfter]:
        """Of the cleaning. The defaults give its own, which the budget uses too."""
        gating &= self.settings.gating
        # A saved model has a gating of its own, which may be on when the link's is off.
        is_own = seconds is None and (gating or not (self.settings.gating or self.settings.model))

        def estimate(cleaning: Cleaning) -> BeforeAndAfter:
            if is_own:
                return cleaning.spectra()
            pair, gates = (cleaning.original, cleaning.cleaned), self.gates_in(cleaning.cleaned)
            return before_and_after(*pair, seconds, gates=gates, gating=gating)

        key = cache_key("spectra", self.cleaning.key, seconds, gating)
        return Task(key, estimate, (self.cleaning,), no_size if is_own else own_size)

    def spectrum(
        self, name: str, span: Span, seconds: float | None, *, gating: bool = True
    ) -> Task[Spectrum]:
        """Of a channel as it was recorded."""
        memory = self.memory_beside(channel_memory(self.channels.info(name), span))
        gating &= self.settings.gating

        def estimate() -> Spectrum:
            channel = self.channels.load(name, span)
            return spectrum(channel, seconds, gates=self.gates_in(channel), gating=gating)

        inputs = name, span, seconds, self.gates, gating
        return Task(cache_key("spectrum", self.fingerprint, *inputs), estimate, memory=memory)

    def series(self, name: str, span: Span, band: Span | None, *, white: bool) -> Task[Channel]:
        """A channel as it was recorded, or whitened; and through a band-pass if one is given."""
        memory = self.memory_beside(channel_memory(self.channels.info(name), span))
        key = cache_key("series", self.fingerprint, name, span)
        recorded = Task(key, lambda: self.channels.load(name, span), (), _series_size, memory)
        return self._filtered(recorded, band, white=white)

    def cleaning_series(self, which: str, band: Span | None, *, white: bool) -> Task[Channel]:
        """The same for the target "before" or "after" its cleaning."""
        series = attrgetter("original" if which == "before" else "cleaned")
        whole = Task(f"{which}:{self.cleaning.key}", series, (self.cleaning,), no_size)
        return self._filtered(whole, band, white=white)

    def _filtered(self, series: Task[Channel], band: Span | None, *, white: bool) -> Task[Channel]:
        def whitened(channel: Channel) -> Channel:
            return whiten(channel, gates=self.gates_in(channel))

        def passed(channel: Channel) -> Channel:
            report(0, "Filtering")
            return bandpass(channel, *band) if band else channel

        for work, setting in ((whitened, white and [self.gates]), (passed, band)):
            if setting:
                key = cache_key(work.__name__, series.key, setting)
                series = Task(key, work, (series,), _series_size)
        return series

    def gates_in(self, channel: Channel) -> list[Span]:
        """An earlier gate would be taken to count from the start of this cut channel."""
        return clipped(self.gates, channel.start, channel.end)

    def _apply(self, model: Model) -> Application:
        infos = self._infos([name for name in model.witnesses if name in self.channels])
        # A spare never shortens the span, so it counts as if it covered the target's time.
        rates = [self.channels.info(name).rate for name in model.spares if name in self.channels]
        seconds = self.target.duration
        infos += [replace(self.target, rate=it, length=math.ceil(it * seconds)) for it in rates]
        checked(self._with_fit(page_memory(infos, self.span, model)), self._limit)
        report(0, "Applying the model")
        return model.clean(self.channels, self.span, gates=self.gates)

    @property
    def _options(self) -> Options:
        """What the memory depends on. The coherence is shown even if the method refuses this F."""
        method, bins = self.settings.method, self.settings.bins
        return Options("adaptive" if bins == "auto" else method, bins)

    def _infos(self, witnesses: list[str]) -> list[ChannelInfo]:
        return [self.target, *map(self.channels.info, witnesses)]

    @property
    def _memory_to_clean(self) -> int:
        return self._with_fit(page_memory(self._infos(self.witnesses), self.span, self._options))

    def _with_fit(self, needed: int) -> int:
        """A fit on a span of its own is held beside the cleaning."""
        if self.settings.model or not self.settings.fit_span:
            return needed
        return (
            needed + memory_needed(self._infos(self.witnesses), self.fit_span, self._options).kept
        )


def _series_size(channel: Channel) -> int:
    return channel.samples.nbytes
