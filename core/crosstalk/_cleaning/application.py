"""A model's work on one span of data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from .._base.display import html_summary
from .._base.errors import CrosstalkError
from .._base.intervals import clipped, merged, shifted
from .._base.memo import Memo
from .._base.threads import threads_for
from .._base.types import Span
from .._coherence.cautions import Caution, repair_cautions, skip_caution
from .._coherence.defects import defect_cautions
from .._coherence.spectra import MARGIN, PADDING, Spectra, Traces
from .._data.channel import Channel, ChannelInfo
from .._data.channelset import ChannelSet, common_span
from .._data.gaps import why_unusable
from .._data.selection import Selection, Surrounded, shared_span
from .._dsp.comparison import Comparison, compare
from .._dsp.spectrum import BeforeAndAfter, before_and_after
from .._subtraction.blend import Faults
from .._subtraction.filters import CouplingFilter
from .facts import figure_facts, span_text
from .fitted import holds_probes, left_out
from .modelfile import ModelContents
from .subtraction import Subtraction

_SAME_RATE = 2e-3  # by judgement: two clocks differ by less, even once `retime` has corrected one


class Application:
    """What `Model.clean` returns. Times are on the channels' own axis.

    Attributes
    ----------
    original, cleaned : Channel
        The target before and after.
    fitted : (start, end) or None
        The part of this span that the model was fitted on, if any.
    gates : list of (start, end)
        The stretches that the figures leave out.
    gaps, repairs : dict
        As in `Result`.
    skipped : dict
        The model's witnesses that could not be used here, each with the reason.
    warnings : list of Caution
    """

    def __init__(
        self,
        contents: ModelContents,
        channels: ChannelSet,
        span: Span | None,
        gates: Sequence[Span] = (),
        fitted: Span | None = None,
    ) -> None:
        selection, units = _matching(contents, channels, span)
        target, self._memo = selection.target, Memo()
        whole = target.start, target.end
        self._filters, self._gating = contents.filters, contents.settings["gating"]
        self.original: Channel = target
        self.cleaned: Channel = target
        self.fitted: Span | None = next(iter(clipped([fitted] if fitted else [], *whole)), None)
        self.gates: list[Span] = clipped(gates, *whole)
        self.gaps: dict[str, list[Span]] = {target.name: [whole]}
        self.repairs: dict[str, list[Span]] = {}
        self.skipped: dict[str, str] = {}
        self.warnings: list[Caution] = units
        if np.isfinite(target.samples).any():
            with threads_for(selection.sample_count):
                self._subtract(contents, selection)
        self.warnings[:0] = [skip_caution(*it) for it in self.skipped.items()]
        if not contents.witnesses:
            text = "The model holds no coupling, so the target is unchanged."
            self.warnings.append(Caution("empty", None, text))

    def __repr__(self) -> str:
        return f"Application(target={self.original.name!r}, fitted={self.fitted})"

    def _repr_html_(self) -> str:
        facts = {"Span": span_text(self.original.info)}
        facts |= figure_facts(self.held_out(), self.in_sample())
        return html_summary(f"{self.original.name}, cleaned by a model", facts, (), self.warnings)

    @property
    def removed(self) -> Channel:
        """What was subtracted: `original` less `cleaned`."""
        return self.original.with_samples(self.original.samples - self.cleaned.samples)

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""
        return 3 * self.cleaned.samples.nbytes

    def spectra(self) -> BeforeAndAfter:
        """`before_and_after` for a plot, with these gates and the model's gating."""
        pair = self.original, self.cleaned
        return self._memo.once(
            "spectra", lambda: before_and_after(*pair, gates=self.gates, gating=self._gating)
        )

    def held_out(self) -> Comparison | None:
        """Before and after outside the `fitted` time; None if that is under 5 % of the span."""
        return self._memo.once("held out", lambda: self._compare(held_out=True))

    def in_sample(self) -> Comparison | None:
        """Before and after within the `fitted` time; None if that is under 5 % of the span."""
        return self._memo.once("in sample", lambda: self._compare(held_out=False))

    def _compare(self, *, held_out: bool) -> Comparison | None:
        span = self.original.start, self.original.end
        if (gates := left_out(span, self.fitted, self.gates, held_out=held_out)) is None:
            return None
        try:
            return compare(self.original, self.cleaned, held_out=held_out, gates=gates)
        except CrosstalkError:  # gaps leave too few samples
            return None

    def _subtract(self, contents: ModelContents, selection: Selection) -> None:
        target, settings = selection.target, contents.settings
        circular = _is_circular(contents, target)
        traces = Traces(selection, 0.0 if circular else PADDING * contents.target.duration)
        needed = {info.name for info in [contents.target, *contents.witnesses]}
        gates = merged(shifted(self.gates, -target.start))
        done = Subtraction(
            traces,
            _filters_for(contents, selection),
            gates,
            lambda: Spectra(selection, settings["taper"], gates, traces),
            method=settings["method"],
            gating=settings["gating"],
            faults=Faults.SPIKES if contents.spares is None else Faults.WHOLE_SPAN,
        )
        self.cleaned = target.with_samples(done.samples)
        self.repairs, self.skipped = on_own_axis(done.repairs, target), selection.skipped
        self.gaps = {name: spans for name, spans in gaps_of(traces).items() if name in needed}
        self.warnings += [it for it in defect_cautions(traces) if it.channel in needed]
        self.warnings += repair_cautions(self.repairs, target.duration)


def gaps_of(traces: Traces) -> dict[str, list[Span]]:
    gaps = {trace.name: trace.times(trace.gaps) for trace in [traces.target, *traces.witnesses]}
    return on_own_axis(gaps, traces.target.channel)


def on_own_axis(spans: Mapping[str, list[Span]], target: Channel) -> dict[str, list[Span]]:
    return {name: shifted(some, target.start) for name, some in spans.items() if some}


def needed_infos(contents: ModelContents, channels: ChannelSet) -> list[ChannelInfo]:
    """The model's target and witnesses in a set, which must have them at the fitted rates."""
    infos = []
    for fitted in [contents.target, *contents.witnesses]:
        if fitted.name not in channels:
            raise CrosstalkError(f"the model needs the channel {fitted.name!r}: add it to the data")
        infos.append(given := channels.info(fitted.name))
        if not math.isclose(fitted.rate, given.rate, rel_tol=_SAME_RATE):
            raise CrosstalkError(
                f"{given.name!r} is sampled at {given.rate:.10g} Hz, and the model was fitted at "
                f"{fitted.rate:.10g} Hz: resample it, or fit again"
            )
    return infos


def spare_infos(contents: ModelContents, channels: ChannelSet, span: Span) -> list[ChannelInfo]:
    """Those of the model's spare witnesses that a set has for the whole span."""
    target = channels.info(contents.target.name)
    infos = [channels.info(info.name) for info in contents.spares or () if info.name in channels]
    return [
        info
        for info in infos
        if info.start < span[1] and info.end > span[0] and shared_span(target, [info], span) == span
    ]


def _matching(
    contents: ModelContents, channels: ChannelSet, span: Span | None
) -> tuple[Selection, list[Caution]]:
    infos = needed_infos(contents, channels)
    units = [
        Caution(
            "unit",
            given.name,
            f"{given.name!r} is in {given.unit!r}, and the model was fitted in {fitted.unit!r}.",
        )
        for fitted, given in zip([contents.target, *contents.witnesses], infos, strict=True)
        if fitted.unit and given.unit and fitted.unit != given.unit
    ]
    shared = shared_span(infos[0], infos[1:], common_span(infos[:1], span))
    target = channels.load(infos[0].name, shared)
    margin = 0.0 if _is_circular(contents, target) else MARGIN * contents.target.duration
    witnesses = Surrounded.load_each(channels, [info.name for info in infos[1:]], shared, margin)
    skipped = {n: why for n, w in witnesses.items() if (why := why_unusable(w.channel.samples))}
    usable = [witness for name, witness in witnesses.items() if name not in skipped]
    for info in spare_infos(contents, channels, shared):
        spare = Surrounded.load(channels, info.name, shared, margin)
        usable += [] if why_unusable(spare.channel.samples) else [spare]
    return Selection.of(target, usable, skipped), units


def _is_circular(contents: ModelContents, target: Channel) -> bool:
    """With no taper, the paper's own circular subtraction holds for a span as long as the fit's."""
    return not contents.settings["taper"] and len(target) == contents.target.length


def _filters_for(contents: ModelContents, selection: Selection) -> list[CouplingFilter]:
    """The filters on this span's clock, without the drifts that belong to other data."""
    witnesses = {witness.name: witness for witness in selection.witnesses}
    fitted = {info.name: info for info in contents.witnesses}
    shift = contents.target.start - selection.target.start
    filters = []
    for coupling in contents.filters:
        name, drift = coupling.regressor.witness, coupling.regressor.drift
        if name not in witnesses:
            continue
        if drift is None:
            filters.append(coupling)
        elif holds_probes(witnesses[name], fitted[name], contents.probes[name]):
            moved = replace(drift, first=drift.first + shift, last=drift.last + shift)
            filters.append(replace(coupling, regressor=replace(coupling.regressor, drift=moved)))
    return filters
