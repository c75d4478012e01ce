"""Subtract, at each moment and frequency, the prediction that deserves most trust there.

A bad witness makes the residual loud. Other predictions then take over, as far as they leave
less. None of them is made from the target, which only chooses among them, so its own signal is
never replaced.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from itertools import chain

import numpy as np

from .._base.intervals import apart, merged, widened
from .._base.threads import in_parallel
from .._base.types import Complexes, Flags, Floats, Span
from .._coherence.spectra import MARGIN, Traces
from .._dsp.plane import INDEPENDENT, LASTING_INDEPENDENT, LOUD, Plane
from .._dsp.prediction import ORDER
from .._dsp.trace import Trace
from .._dsp.window import ramp
from .filtering import Sources, filtered, subtracted
from .filters import CouplingFilter
from .spikes import Cuts, spikes_of, uncoupled

Filters = Sequence[CouplingFilter]
# Given some witnesses, their share of the prediction and where it is bad: the others' filters.
StandIn = Callable[[frozenset[str], Complexes, Flags], Filters]

# By judgement. Evidence is a log likelihood ratio, which chance takes past x once in e^x.
_BEYOND_CHANCE = 14.0  # the evidence from which another prediction takes over from a trusted one
_FADE = 4.0  # so much more of it completes that
_CLEARLY = 4.0  # a fall of the power that shows a witness to be faulty, or a stand-in to be good
_ECHO = 1 / 64  # of the span: how far from a coupled spike the filter's own errors ring
_SLIGHT = 0.5  # the most that one moment's log ratio of powers counts for over a longer time
_RISEN = 2.5  # times its level, from which the prediction for loud moments is in its element
_WILD = 100.0  # times its level: a prediction so loud must not come in by chance
_NEEDED = 2.0  # the residual's power would rise this much without a witness that is sound
_NEGLIGIBLE = 8.0  # a share of the prediction this far under a power is not to blame for it
_REACH = 1.5  # moments on each side of a gap, which the smoothing of a power joins to it
_HARM = 1.5  # times the target's power: an unrelated witness would leave twice it
_NARROW = 0.03  # the width of a narrow band, as a share of its frequency
_MOST_STAND_INS = 6  # each is a fit
_COUNTED = 1 << 16  # moments, by which the sets of witnesses are ranked


class Faults(IntEnum):
    """What may be wrong with the witnesses. Each includes those before it."""

    GAPS = 0  # and the user's gates
    SPIKES = 1
    STRETCHES = 2
    WHOLE_SPAN = 3  # the filters were fitted on other data


@dataclass(frozen=True, eq=False)
class Blended:
    samples: Floats
    # When each witness was bridged or left out for a fault of its own:
    repairs: dict[str, list[Span]] = field(default_factory=dict)
    plain: bool = True  # the filters were subtracted as they are


def blended(
    traces: Traces,
    filters: Filters,
    gates: Sequence[Span],
    faults: Faults,
    stand_in: StandIn | None = None,
) -> Blended:
    """The cleaned target."""
    usual, whole = [it for it in filters if not it.loud], Sources(traces)
    gappy = any(len(whole.trace(it.regressor.witness).gaps) for it in usual)
    if not filters or not (
        gates or gappy or len(usual) < len(filters) or (faults and not _is_calm(whole, usual, faults))
    ):
        return Blended(subtracted(whole, usual))
    blend = _Blend(whole, usual, tuple(gates), faults)
    if blend.troubled().any():
        blend.bridge_spikes()
    if loud := [it for it in filters if it.loud]:
        blend.offer_loud(whole.predicted(loud))
    blend.leave_out(stand_in)
    repairs = {name: merged(spans) for name, spans in blend.repairs.items() if spans and faults}
    return Blended(blend.samples(), repairs, blend.predicted is blend.first)


def _is_calm(sources: Sources, filters: Filters, faults: Faults) -> bool:
    """Whether the residual is loud only at the ends, for want of the witnesses' earlier data."""
    plane, target = sources.traces.plane, sources.traces.target
    seen, span = _seen(plane, target), target.grid.duration
    spectra, left = sources.spectra([it.regressor for it in filters]), target.extended()
    filtered(target.grid, filters, spectra, onto=np.negative(left, out=left))
    power = plane.power(left, seen)
    del left
    level = plane.level(power, seen)
    inner = plane.during([(MARGIN * span, (1 - MARGIN) * span)], -2 * _REACH)
    if plane.loudness(np.where(inner, power / level, 1)).max() > 1:
        return False
    if faults == Faults.WHOLE_SPAN and _harmed(plane, power, target.extended(), seen).any():
        return False
    if not (loud := ~inner & (power > LOUD * level)).any():
        return True
    before = plane.power(target.extended(), seen, loud)
    return bool(np.sum(power[loud] / level[loud]) < _HARM * np.sum(before[loud] / level[loud]))


def _harmed(plane: Plane, power: Floats, target: Complexes, seen: Flags) -> Flags:
    """Where the residual is louder than the target, which its own level cannot show if it lasts."""
    return _shares(plane, power, plane.power(target, seen), False) > 0.5


class _Blend:
    def __init__(
        self, whole: Sources, filters: Filters, gates: tuple[Span, ...], faults: Faults
    ) -> None:
        self.sources, self.filters, self.gates, self.faults = whole, filters, gates, faults
        self.gating = faults > Faults.GAPS
        self.traces, target = whole.traces, whole.traces.target
        self.plane = plane = self.traces.plane
        self.by_witness = defaultdict(list)
        for coupling in filters:
            self.by_witness[coupling.regressor.witness].append(coupling)
        self.seen = _seen(plane, target)
        self.ordinary = self.seen & ~plane.during(gates)
        self.repairs: dict[str, list[Span]] = defaultdict(list)
        self.echoes: dict[str, list[Span]] = {}  # no fault of the witness, so not reported
        self.kept: Floats | float = 1.0  # the share that no other prediction has taken
        self.first = whole.predicted(filters)
        self._adopt(self.first, self._residual(whole, self.first))

    def _residual(self, sources: Sources, predicted: Complexes) -> Complexes:
        """It is the residual that is continued past the ends and through the target's gaps."""
        left = self.traces.target.less(self.traces.grid.series(predicted))
        if doubtful := [*self.gates, *chain(*sources.cuts.values())]:  # they have no say in a trend
            left = replace(left.without(left.sample_ranges(doubtful)), gaps=left.gaps)
        return left.extended()

    def _adopt(self, predicted: Complexes, residual: Complexes) -> None:
        self.predicted, self.power = predicted, self.plane.power(residual, self.seen)
        self.target = np.add(residual, predicted, out=residual)

    def samples(self) -> Floats:
        return subtracted(self.sources, self.filters, self.predicted)

    def left_by(self, predicted: Complexes, near: Flags | None = None) -> Floats:
        return self.plane.power(self.target - predicted, self.seen, near)

    def troubled(self) -> Flags:
        """Where the residual is loud. Nowhere else can much be gained."""
        return self.plane.loudness(self.power / self.plane.level(self.power, self.ordinary)) > 1

    def offer(self, other: Complexes, suspect: Flags) -> None:
        """Let another prediction take over where it leaves less."""
        shares = _shares(self.plane, self.power, self.left_by(other), suspect)
        self._take(other, shares if self.gating else shares * suspect)

    def _take(self, other: Complexes, shares: Floats) -> None:
        if shares.any():
            self.predicted = self.predicted + self.plane.part(other - self.predicted, shares)
            self.power, self.kept = self.left_by(self.predicted), self.kept * (1 - shares)

    def offer_narrowly(self, other: Complexes, suspect: Flags) -> None:
        """First in narrow bands, so that a fault at one frequency costs only that."""
        if self.gating:
            if not _shares(self.plane, self.power, self.left_by(other), suspect).any():
                return
            plane = self.traces.once("narrow plane", lambda: Plane(self.traces.grid, _NARROW))
            seen = _seen(plane, self.traces.target)
            present = plane.power(self.target - self.predicted, seen)
            shares = _shares(plane, present, plane.power(self.target - other, seen), False)
            self.offer(self.predicted + plane.part(other - self.predicted, shares), suspect)
        self.offer(other, suspect)

    def bridge_spikes(self) -> None:
        def spikes(name: str) -> tuple[Span, ...]:
            found = spikes_of(self.traces, self.traces.by_name[name], self.gates)
            ungated = set(() if self.gating else apart(found, self.gates))
            return tuple(span for span in found if span not in ungated)

        def residual(cuts: Cuts) -> Complexes:
            if not any(cuts.values()):
                return self.target - self.first
            self.sources = Sources(self.traces, cuts)
            return self._residual(self.sources, self.sources.predicted(self.filters))

        names = list(self.by_witness if self.gating or self.gates else ())
        found = dict(zip(names, in_parallel(spikes, names), strict=True))
        cuts, left = uncoupled(self.plane, found, self.filters, residual)
        reach = _ECHO * self.traces.grid.duration
        self.echoes = {n: widened(set(found[n]) - set(cuts[n]), reach) for n in names}
        self.sources = self.sources if self.sources.cuts == cuts else Sources(self.traces, cuts)
        if any(cuts.values()):
            self._adopt(self.sources.predicted(self.filters), left)
            self.repairs.update({name: list(spans) for name, spans in cuts.items()})
            self._restore_what_is_sound(cuts)

    def _restore_what_is_sound(self, cuts: Cuts) -> None:
        """A bridge may know less than the witness did, at the frequencies that its fault spares.

        Where a short spike is loud it stays out, or it could come in just to cancel a signal.
        """
        traces, plane = self.traces.by_name, self.plane
        long = [(a, b) for n in cuts for a, b in cuts[n] if (b - a) * traces[n].rate > ORDER]
        level = plane.level(
            plane.power(self.predicted, self.seen), self.ordinary & ~plane.during(long)
        )
        rise = plane.power(self.first, self.seen) / level
        tame = np.maximum(rise, plane.lasting(np.minimum(rise, _WILD**2))) < _WILD
        shares = _shares(plane, self.power, self.left_by(self.first), tame)
        self._take(self.first, shares * ((rise < _RISEN) | plane.during(long, _REACH)))

    def offer_loud(self, predicted: Complexes) -> None:
        power = self.plane.power(predicted, self.seen)
        self.offer(predicted, power > _RISEN * self.plane.level(power, self.ordinary))

    def leave_out(self, stand_in: StandIn | None) -> None:
        """Offer the prediction without each set of witnesses that are bad together, and none."""
        troubled = self.troubled() & (self.faults >= Faults.STRETCHES)
        if self.faults == Faults.WHOLE_SPAN:
            troubled |= _harmed(self.plane, self.power, self.target, self.seen)
        blame, unproven = {}, {}
        for name in self.by_witness:
            blame[name], unproven[name] = self._blame(name, troubled)
        bad = {name: where | self._gaps(name, _REACH) for name, where in blame.items()}
        if not (bad := {name: where for name, where in bad.items() if where.any()}):
            return
        everything = self.sources.predicted(self.filters)
        for names in _together(bad):
            share = self.sources.predicted([it for n in names for it in self.by_witness[n]])
            where = np.any([bad[name] for name in names], axis=0)
            others = stand_in(names, share, where) if stand_in else []
            change, before = self.sources.predicted(others) - share, self.power
            other, suspect = everything + change, np.any([blame[name] for name in names], axis=0)
            if others:
                self._impose(other, self._wrongly_bridged(names, share, change))
            if suspect.any():
                self.offer_narrowly(other, suspect)
                self._impose(other, 1.0 * np.all([unproven[name] for name in names], axis=0))
                self._report({name: blame[name] for name in names}, before)
        if (suspect := np.any(list(blame.values()), axis=0)).any():
            before = self.power
            self.offer_narrowly(np.zeros_like(everything), suspect)
            self._report(blame, before)

    def _impose(self, other: Complexes, shares: Floats) -> None:
        """The target may only object. If it chose, it would choose what cancels its own signal."""
        if shares.any():
            harm = INDEPENDENT * _gain(self.left_by(other), self.power)
            objection = ramp((harm - _BEYOND_CHANCE) / _FADE)
            self._take(other, shares * self.kept * (1 - objection))

    def _wrongly_bridged(
        self, names: frozenset[str], share: Complexes, change: Complexes
    ) -> Floats:
        """Where good stand-ins differ unusually from what fills the witnesses' gaps."""
        missing = np.any([self._gaps(name, _REACH) for name in names], axis=0)
        powers = [self.plane.power(it, near=missing) for it in (change, share)]
        error, level = (self.plane.level(it, self.ordinary & ~missing) for it in powers)
        return ramp(powers[0] / error / _RISEN - 1) * (missing & (level > _CLEARLY * error))

    def _report(self, blame: dict[str, Flags], before: Floats) -> None:
        for name in blame if self.power is not before else ():
            faulty = blame[name] & (before > _CLEARLY * self.power)
            spans = self.plane.spans(faulty & ~self._gaps(name, 2 * _REACH))
            self.repairs[name] += apart(spans, self.echoes.get(name, ()))

    def _gaps(self, name: str, reach: float) -> Flags:
        trace = self.sources.trace(name)
        return self.plane.during(trace.times(trace.gaps), reach)

    def _blame(self, name: str, troubled: Flags) -> tuple[Flags, Flags]:
        """Where a witness is missing, or is of no help to a loud residual that it could cause.

        And of those moments, the ones in which it is loud itself.
        """
        missing = self._gaps(name, _REACH)
        if not troubled.any():
            return missing & (self.faults < Faults.STRETCHES), troubled
        share = self.sources.predicted(self.by_witness[name])
        power = self.plane.power(share, self.seen, troubled)
        level = self.plane.level(power, self.ordinary & ~missing)
        without = self.left_by(self.predicted - share, troubled)
        idle = troubled & (without < _NEEDED * self.power)
        dead = (_NEGLIGIBLE * power < level) & (_NEGLIGIBLE * level > self.power)
        loud = idle & (power > _NEGLIGIBLE * level)
        idle &= dead | loud | (_NEGLIGIBLE * power > self.power)
        # The target's own burst looks the same, so the witness must give itself away somewhere.
        signs = dead | loud | (_shares(self.plane, self.power, without, False) > 0)
        return troubled & missing | idle & (idle & signs).any(), loud


def _seen(plane: Plane, target: Trace) -> Flags:
    return plane.during([(0, target.grid.duration)], -0.25) & ~plane.during(
        target.times(target.gaps)
    )


def _shares(plane: Plane, present: Floats, other: Floats, suspect: Flags | bool) -> Floats:
    """What goes to another prediction, from the power that each leaves."""
    gain = _gain(present, other)
    brief = INDEPENDENT * gain
    lasting = LASTING_INDEPENDENT * plane.lasting(np.clip(gain, -_SLIGHT, _SLIGHT))
    return np.maximum(
        ramp((brief - np.where(suspect, 0, _BEYOND_CHANCE)) / _FADE),
        ramp(1 + (lasting - _BEYOND_CHANCE) / _FADE) * ramp(1 + brief / _FADE),
    )


def _gain(before: Floats, after: Floats) -> Floats:
    return np.log(before + 1e-300) - np.log(after + 1e-300)


def _together(blame: dict[str, Flags]) -> Iterator[frozenset[str]]:
    """The sets of witnesses that are most often blamed at once."""
    names, table = np.array(list(blame), dtype=object), np.array(list(blame.values()))
    where = np.flatnonzero(table.any(axis=0))
    sets, counts = np.unique(
        table[:, where[:: len(where) // _COUNTED + 1]], axis=1, return_counts=True
    )
    for index in np.argsort(-counts, kind="stable")[:_MOST_STAND_INS]:
        yield frozenset(names[sets[:, index]])
