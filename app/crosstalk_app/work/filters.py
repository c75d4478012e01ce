"""The tasks behind a feed-forward design. Like an `Analysis`, making one computes nothing."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from crosstalk import Actuator, BeforeAndAfter, Comparison, CrosstalkError, FeedForward, feedforward
from crosstalk.typing import Span
from crosstalk.unstable import listed, report

from ..data.actuators import ActuatorFile, kept_actuator, kept_size
from ..state.filter_settings import (
    ACTUATOR,
    ACTUATOR_FILE,
    FILTER_FIELDS,
    FILTERED,
    IMPROVE,
    RATE,
    FilterSettings,
)
from ..state.link import Link
from ..state.settings import cache_key
from ..state.sizes import filter_memory
from .analysis import Analysis
from .memory import checked
from .services import Services
from .tasks import Task

_BYTES_PER_POINT = 200  # by judgement: an actuator's table, and the splines through it
_READING = 20  # by judgement, times a file's size: its lines, their words and their numbers
_WORTH_SAYING = 0.9  # by judgement: a lower cap on Q is advised if it leaves less of the need


@dataclass(frozen=True, eq=False)
class OfflineBound:
    """What the offline cleaning did to the data that test a design."""

    comparison: Comparison | None
    spectra: BeforeAndAfter
    nbytes: int


class FilterTasks:
    """Its tasks raise CrosstalkError while there are `mistakes`."""

    def __init__(self, services: Services, analysis: Analysis, link: Link) -> None:
        self._services, self._link = services, link
        self.analysis, self.settings = analysis, FilterSettings.of(link)
        self.rate = self.settings.rate or analysis.target.rate

    @cached_property
    def witnesses(self) -> list[str]:
        """Only ticked ones, so that an unsafe channel never gets a filter."""
        asked, ticked = self.settings.witnesses, self.analysis.ticked_witnesses()
        return [name for name in ticked if name in asked] if asked else ticked

    @property
    def unticked(self) -> list[str]:
        """Those that the link asks for in vain."""
        asked = dict.fromkeys(self.settings.witnesses)
        return [name for name in asked if name not in self.analysis.witnesses]

    @property
    def frequencies(self) -> Span:
        """With an open end closed, as code and commands need it."""
        low, high = self.settings.frequencies or (0.0, math.inf)
        return low, high if math.isfinite(high) else self.analysis.target.rate / 2

    @cached_property
    def mistakes(self) -> dict[str, str]:
        """By the name of a field, what is wrong with it that shows without any work."""
        own = {field.name for field in FILTER_FIELDS.values()}
        found = {name: text for name, text in self._link.mistakes if name in own}
        low, top = self.frequencies[0], self.analysis.target.rate / 2
        remedy = "give a lower range" if self._link[IMPROVE] else "reset the zoom"
        if low >= top:
            found.setdefault(IMPROVE.name, f"the spectrum ends at {top:.6g} Hz: {remedy}")
        elif low >= self.rate / 2:
            found[RATE.name] = f"this rate ends below the range: give over {2 * low:.6g} Hz"
        if self.settings.actuator and self.settings.actuator_file:
            found[ACTUATOR.name] = "the actuator has a design string and a file: remove one"
        if self.unticked and len(self.unticked) == len(set(self.settings.witnesses)):
            found[FILTERED.name] = (
                f"no filter is made for {listed(self.unticked, 3)}: choose a ticked witness"
            )
        return found

    @cached_property
    def file(self) -> Task[ActuatorFile]:
        store, file_id = self._services.store, self._link[ACTUATOR_FILE]
        key, memory = cache_key("actuator file", file_id), reading_memory(kept_size(store, file_id))
        return Task(key, lambda: kept_actuator(store, file_id), memory=memory)

    @cached_property
    def actuator(self) -> Task[Actuator]:
        """A user's text is never taken for a path."""
        settings, rate = self.settings, self.rate

        def of_file(file: ActuatorFile) -> Actuator:
            return read_actuator(file, settings.columns, settings.pair)

        def of_design() -> Actuator:
            actuator = Actuator.from_design(settings.actuator) if settings.actuator else Actuator()
            actuator.response([], rate)  # a design may be unfit for this rate
            return actuator

        if settings.actuator_file:
            key = cache_key("actuator", self.file.key, settings.columns, settings.pair)
            return Task(key, of_file, (self.file,), _actuator_size)
        return Task(cache_key("actuator", settings.actuator, rate), of_design, (), _actuator_size)

    @property
    def options(self) -> dict[str, Any]:
        """The keywords of `feedforward` for the filter, but for the actuator."""
        names = ("delay", "rate", "max_sections", "max_q")
        return {"frequencies": self.frequencies} | {n: getattr(self.settings, n) for n in names}

    @property
    def selection(self) -> dict[str, Any]:
        """Its keywords for the data. The span is that of the findings."""
        analysis = self.analysis
        gating = analysis.settings.gating
        return {"span": analysis.fit_span, "gates": analysis.gates, "gating": gating}

    @cached_property
    def design(self) -> Task[FeedForward]:
        if self.mistakes:
            raise CrosstalkError(next(iter(self.mistakes.values())))
        analysis, names, keywords = self.analysis, self.witnesses, self.options | self.selection

        def work(actuator: Actuator) -> FeedForward:
            target = analysis.target.name
            design = feedforward(analysis.channels, target, names, actuator=actuator, **keywords)
            design.held_out(), design.spectra()  # here, so that no request computes them
            return design

        key = cache_key("filter", self._data_key, self.actuator.key, self.options)
        return Task(key, work, (self.actuator,), memory=self._memory)

    @cached_property
    def bound(self) -> Task[OfflineBound]:
        """Its key has only the data, so that another range or actuator does not fit it again."""

        def work(design: FeedForward) -> OfflineBound:
            report(0, "Cleaning offline, for the bound")
            done = design.offline()
            # The design keeps the cleaning, and grows by it.
            return OfflineBound(done.held_out(), done.spectra(), done.nbytes)

        return Task(cache_key("bound", self._data_key), work, (self.design,))

    @property
    def _data_key(self) -> str:
        analysis = self.analysis
        inputs = analysis.target.name, self.witnesses, self.selection
        return cache_key("filter data", analysis.fingerprint, *inputs)

    @property
    def _memory(self) -> int:
        analysis, limit = self.analysis, self._services.config.limits.page_bytes
        infos = [analysis.target, *map(analysis.channels.info, self.witnesses)]
        needed = filter_memory(infos, analysis.fit_span, self.settings.max_q)
        remedies = ["a shorter span", *(["fewer witnesses"] if len(infos) > 2 else [])]
        if filter_memory(infos, analysis.fit_span, FilterSettings.max_q) < _WORTH_SAYING * needed:
            remedies.append("a lower cap on Q")
        return analysis.memory_beside(checked(needed, limit, remedies))


def read_actuator(file: ActuatorFile, columns: str = "", pair: str = "") -> Actuator:
    report(0, "Reading the actuator")
    return Actuator.from_bytes(file.content, file.name, columns=columns or None, pair=pair or None)


def reading_memory(file_bytes: int) -> int:
    return _READING * file_bytes


def _actuator_size(actuator: Actuator) -> int:
    return _BYTES_PER_POINT * len(actuator.table[0]) if actuator.table else 0
