"""Subtract, at each moment and frequency, the prediction that deserves most trust there.

A bad witness makes the residual loud. Other predictions then take over, as far as they leave
less. None of them is made from the target, which only chooses among them, so its own signal is
never replaced.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import partial
from itertools import chain

import numpy as np

from .._base.intervals import apart, merged, widened
from .._base.threads import in_parallel, threads_for
from .._base.types import Complexes, Flags, Floats, Span
from .._coherence.spectra import MARGIN, Traces
from .._dsp.plane import LOUD, Plane
from .._dsp.prediction import ORDER
from .blame import Blame, StandIn
from .filtering import Sources, filtered, subtracted
from .filters import CouplingFilter
from .mixture import REACH, RISEN, Mixture, seen_in, shares_of
from .spikes import Cuts, spikes_of, uncoupled

Filters = Sequence[CouplingFilter]

# By judgement:
_ECHO = 1 / 64  # of the span: how far from a coupled spike the filter's own errors ring
_WILD = 100.0  # times its level: a prediction so loud must not come in by chance
_HARM = 1.5  # times the target's power: an unrelated witness would leave twice it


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
    usual, loud = ([it for it in filters if it.loud == kind] for kind in (False, True))
    sources = whole = Sources(traces)
    uneven = gates or loud or any(len(whole.trace(it.regressor.witness).gaps) for it in usual)
    if not (filters and (uneven or (faults and not _is_calm(whole, usual, faults)))):
        return Blended(subtracted(whole, usual))
    recorded = whole.predicted(usual)
    mixture_of = partial(Mixture, traces, traces.plane.during(gates), free=faults > Faults.GAPS)
    mixture = mixture_of(recorded, _residual(whole, recorded, gates))
    spikes: Cuts = {}
    if mixture.troubled().any():
        spikes = _spikes(traces, usual, tuple(gates), faults)
        sources, left = _bridged(whole, usual, gates, spikes, mixture.target - recorded)
        if sources is not whole:
            mixture = mixture_of(sources.predicted(usual), left)
            _restore_what_is_sound(mixture, recorded, sources.cuts)
    if loud:
        predicted = whole.predicted(loud)
        power = traces.plane.power(predicted, mixture.seen)
        mixture.offer(predicted, power > RISEN * traces.plane.level(power, mixture.ordinary))
    blame = Blame(mixture, sources, usual, _troubled(mixture, faults))
    blame.leave_out(stand_in)
    repairs = {}
    for name in blame.suspect if faults else ():
        cuts = sources.cuts.get(name, ())
        echoes = widened(set(spikes.get(name, ())) - set(cuts), _ECHO * traces.grid.duration)
        if spans := merged([*cuts, *apart(blame.faults[name], echoes)]):
            repairs[name] = spans
    plain = mixture.predicted is recorded
    return Blended(subtracted(sources, usual, mixture.predicted), repairs, plain)


def _is_calm(sources: Sources, filters: Filters, faults: Faults) -> bool:
    """Whether the residual is loud only at the ends, for want of the witnesses' earlier data."""
    plane, target = sources.traces.plane, sources.traces.target
    seen, span = seen_in(plane, target), target.grid.duration
    spectra, left = sources.spectra([it.regressor for it in filters]), target.extended()
    filtered(target.grid, filters, spectra, onto=np.negative(left, out=left))
    with threads_for(0):  # this is the peak of a cleaning's memory, and each thread adds to it
        power = plane.power(left, seen)
    del left
    level = plane.level(power, seen)
    inner = plane.during([(MARGIN * span, (1 - MARGIN) * span)], -2 * REACH)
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
    return shares_of(plane, power, plane.power(target, seen)) > 0.5


def _troubled(mixture: Mixture, faults: Faults) -> Flags | None:
    if faults == Faults.WHOLE_SPAN:
        harmed = _harmed(mixture.plane, mixture.power, mixture.target, mixture.seen)
        return mixture.troubled() | harmed
    return mixture.troubled() if faults == Faults.STRETCHES else None


def _residual(sources: Sources, predicted: Complexes, gates: Sequence[Span]) -> Complexes:
    """It is the residual that is continued past the ends and through the target's gaps."""
    left = sources.traces.target.less(sources.traces.grid.series(predicted))
    if doubtful := [*gates, *chain(*sources.cuts.values())]:  # they have no say in a trend
        left = replace(left.without(left.sample_ranges(doubtful)), gaps=left.gaps)
    return left.extended()


def _spikes(traces: Traces, filters: Filters, gates: tuple[Span, ...], faults: Faults) -> Cuts:
    def of(name: str) -> tuple[Span, ...]:
        found = spikes_of(traces, traces.by_name[name], gates)
        ungated = set(() if faults else apart(found, gates))
        return tuple(span for span in found if span not in ungated)

    names = list(dict.fromkeys(it.regressor.witness for it in filters if faults or gates))
    return dict(zip(names, in_parallel(of, names), strict=True))


def _bridged(
    whole: Sources, filters: Filters, gates: Sequence[Span], spikes: Cuts, left: Complexes
) -> tuple[Sources, Complexes]:
    """Without the spikes that did not couple, and their residual. `left` is that of the `whole`."""
    tried = [whole]  # each keeps its transforms

    def residual(cuts: Cuts) -> Complexes:
        if not any(cuts.values()):
            return left
        tried.append(sources := Sources(whole.traces, cuts))
        return _residual(sources, sources.predicted(filters), gates)

    cuts, bridged = uncoupled(whole.traces.plane, spikes, filters, residual)
    return tried[-1] if any(cuts.values()) else whole, bridged


def _restore_what_is_sound(mixture: Mixture, recorded: Complexes, cuts: Cuts) -> None:
    """A bridge may know less than the witness did, at the frequencies that its fault spares.

    Where a short spike is loud it stays out, or it could come in just to cancel a signal.
    """
    traces, plane = mixture.traces.by_name, mixture.plane
    long = [(a, b) for n in cuts for a, b in cuts[n] if (b - a) * traces[n].rate > ORDER]
    sound = mixture.ordinary & ~plane.during(long)
    level = plane.level(plane.power(mixture.predicted, mixture.seen), sound)
    rise = plane.power(recorded, mixture.seen) / level
    tame = np.maximum(rise, plane.lasting(np.minimum(rise, _WILD**2))) < _WILD
    mixture.offer(recorded, tame, (rise < RISEN) | plane.during(long, REACH))
