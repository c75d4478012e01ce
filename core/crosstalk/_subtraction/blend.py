"""Subtract, at each moment and frequency, the prediction that deserves most trust there.

A prediction from a bad witness is louder than what it should cancel, so the residual's power shows
it. Other predictions then take over, as far as they leave less. None of them is made from the
target, which only chooses among them: so its own signal cannot be taken out.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._base.intervals import merged
from .._base.threads import in_parallel
from .._base.types import Complexes, Flags, Floats, Span
from .._coherence.spectra import Traces
from .._dsp.plane import INDEPENDENT, LASTING_INDEPENDENT, Plane
from .._dsp.window import ramp
from .filtering import Sources, plane_of, subtracted
from .filters import CouplingFilter
from .spikes import Cuts, spikes_of, uncoupled

Filters = Sequence[CouplingFilter]
# From some witnesses' names and their share of the prediction, the others' filters for that share.
StandIn = Callable[[frozenset[str], Complexes, Flags], Filters]

# By judgement. The evidence is a log likelihood ratio, which chance takes past x once in e^x.
_IF_SUSPECT, _OTHERWISE = 2.0, 14.0  # the evidence from which another prediction takes over
_FADE = 4.0  # more of it completes that
_SLIGHT = 0.5  # the most that one moment's log ratio of powers counts for over a longer time
_NEEDED = 2.0  # the residual's power would rise this much without a witness that is sound
_NEGLIGIBLE = 8.0  # a part of the prediction this far under a power is not to blame for it
_RISEN = 2.5  # times its level, from which the prediction for loud moments is in its element
_MOST_STAND_INS = 6  # each is a fit


def preference(plane: Plane, present: Floats, other: Floats, suspect: Flags | bool) -> Floats:
    """The share that goes to another prediction, from the power that each of them leaves."""
    gain = np.log(present + 1e-300) - np.log(other + 1e-300)
    brief = INDEPENDENT * gain
    lasting = LASTING_INDEPENDENT * plane.lasting(np.clip(gain, -_SLIGHT, _SLIGHT))
    return np.maximum(
        ramp((brief - np.where(suspect, _IF_SUSPECT, _OTHERWISE)) / _FADE),
        ramp((lasting - _OTHERWISE + _FADE) / _FADE) * ramp(1 + brief / _FADE),
    )


@dataclass
class Blended:
    samples: Floats
    # When each witness was bridged or left out for a fault of its own:
    repairs: dict[str, list[Span]] = field(default_factory=dict)


def blended(
    traces: Traces,
    filters: Filters,
    loud: Filters = (),
    *,
    gating: bool,
    stand_in: StandIn | None = None,
) -> Blended:
    """The cleaned target. `loud` are filters for the witnesses' loud moments, if those differ.

    Without `gating`, only a gap makes a witness suspect.
    """
    if not filters and not loud:
        return Blended(traces.target.channel.samples.copy())
    whole = Sources(traces)
    predicted = whole.predicted(filters)
    if not gating and not any(len(whole.trace(name).gaps) for name in _by_witness(filters)):
        return Blended(subtracted(whole, filters, predicted))
    blend = _Blend(whole, filters, predicted, gating)
    if gating and (loud or blend.troubled().any()):
        blend.bridge_spikes()
        if loud:
            blend.offer_loud(whole.predicted(loud))
    blend.leave_out(stand_in)
    predicted = np.subtract(traces.extended_target(), blend.residual, out=blend.residual)
    repairs = {name: merged(spans) for name, spans in blend.repairs.items() if spans}
    return Blended(subtracted(blend.sources, filters, predicted), repairs)


def _by_witness(filters: Filters) -> dict[str, list[CouplingFilter]]:
    groups = defaultdict(list)
    for coupling in filters:
        groups[coupling.regressor.witness].append(coupling)
    return groups


class _Blend:
    def __init__(self, whole: Sources, filters: Filters, predicted: Complexes, gating: bool) -> None:
        self.whole = self.sources = whole
        self.traces, self.filters, self.gating = whole.traces, filters, gating
        self.plane, self.own = plane_of(self.traces), _by_witness(filters)
        self.target, target = self.traces.extended_target(), self.traces.target
        self.seen = self.plane.during([(0, target.grid.duration)], -0.25)
        self.seen &= ~self.plane.during(target.times(target.gaps))
        self.residual = np.subtract(self.target, predicted, out=predicted)
        self.power = self.plane.power(self.residual, self.seen)
        self.repairs: dict[str, list[Span]] = defaultdict(list)

    def troubled(self) -> Flags:
        """Where the residual is loud. Nowhere else is there anything to gain."""
        return self.plane.loudness(self.power / self.plane.level(self.power, self.seen)) > 1

    def offer(self, predicted: Complexes, suspect: Flags | bool) -> Floats:
        other = self.target - predicted
        shares = preference(self.plane, self.power, self.plane.power(other, self.seen), suspect)
        if not self.gating:
            shares *= suspect
        if shares.any():
            self.residual += self.plane.part(other - self.residual, shares)
            self.power = self.plane.power(self.residual, self.seen)
        return shares

    def offer_loud(self, predicted: Complexes) -> None:
        power = self.plane.power(predicted, self.seen)
        self.offer(predicted, power > _RISEN * self.plane.level(power, self.seen))

    def bridge_spikes(self) -> None:
        found = in_parallel(lambda n: spikes_of(self.traces, self.whole.trace(n)), self.own)
        whole = self.residual

        def residual(cuts: Cuts) -> Complexes:
            if not any(cuts.values()):
                return whole
            return self.target - Sources(self.traces, cuts).predicted(self.filters)

        cuts, left = uncoupled(self.plane, dict(zip(self.own, found, strict=True)), self.filters, residual)
        if left is not whole:
            self.sources, self.residual = Sources(self.traces, cuts), left
            self.power = self.plane.power(left, self.seen)
            self.repairs.update({name: list(spans) for name, spans in cuts.items()})
            # At some frequencies the bridge may be further from the truth than the spike was.
            self.offer(self.target - whole, True)

    def leave_out(self, stand_in: StandIn | None) -> None:
        """Offer the prediction without each set of witnesses that are bad together, and none."""
        blame = self._blame()
        for names, where in _sets(blame, self.power):
            share = self.sources.predicted([f for name in names for f in self.own[name]])
            others = stand_in(names, share, where) if stand_in else []
            predicted = self.sources.predicted([*self.filters, *others]) - share
            self._note(blame, names, self.offer(predicted, where) * where)
        if blame:
            anywhere = np.any(list(blame.values()), axis=0)
            self._note(blame, frozenset(blame), self.offer(np.zeros_like(self.target), anywhere))

    def _blame(self) -> dict[str, Flags]:
        """Where each witness may be why the residual is loud."""
        plane, troubled = self.plane, self.troubled() if self.gating else None
        blame = {}
        for name, filters in self.own.items():
            trace = self.sources.trace(name)
            blamed = plane.during(trace.times(trace.gaps), 1.5)
            if troubled is not None and troubled.any():
                share = self.sources.predicted(filters)
                power = plane.power(share, self.seen, troubled)
                idle = plane.power(self.residual + share, self.seen, troubled) < _NEEDED * self.power
                level = plane.level(power, self.seen)
                dead = (_NEGLIGIBLE * power < level) & (_NEGLIGIBLE * level > self.power)
                blamed |= idle & ((_NEGLIGIBLE * power > self.power) | dead)
                blamed &= troubled | plane.during(trace.times(trace.gaps), 1.5)
            if blamed.any():
                blame[name] = blamed
        return blame

    def _note(self, blame: dict[str, Flags], names: frozenset[str], shares: Floats) -> None:
        for name in names if self.gating else ():
            trace = self.sources.trace(name)
            known = self.plane.during(trace.times(trace.gaps), 3)
            self.repairs[name] += self.plane.spans(blame[name] & (shares > 0.5) & ~known)


def _sets(blame: dict[str, Flags], power: Floats) -> Iterator[tuple[frozenset[str], Flags]]:
    """The sets of witnesses that are most often blamed together, and where any of each is."""
    if not blame:
        return
    names, table = np.array(list(blame), dtype=object), np.array(list(blame.values()))
    where = np.flatnonzero(table.any(axis=0))
    sets, counts = np.unique(table[:, where[:: max(1, len(where) // 65536)]], axis=1, return_counts=True)
    for index in np.argsort(-counts, kind="stable")[:_MOST_STAND_INS]:
        yield frozenset(names[sets[:, index]]), table[sets[:, index]].any(axis=0)
