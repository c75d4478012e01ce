"""Find the witnesses to blame for a loud residual, and do without them there."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .._base.types import Complexes, Flags, Floats, Span
from .._dsp.window import ramp
from .filtering import Sources
from .filters import CouplingFilter
from .mixture import REACH, RISEN, Mixture, shares_of

# Given some witnesses, their share of the prediction and where it is bad: the others' filters.
StandIn = Callable[[frozenset[str], Complexes, Flags], Sequence[CouplingFilter]]

# By judgement:
_CLEARLY = 4.0  # a fall of the power that shows a witness to be faulty, or a stand-in to be good
_NEEDED = 2.0  # the residual's power would rise this much without a witness that is sound
_NEGLIGIBLE = 8.0  # a share of the prediction this far under a power is not to blame for it
_MOST_STAND_INS = 6  # each is a fit
_COUNTED = 1 << 16  # moments, by which the sets of witnesses are ranked


class Blame:
    """Without a map of where the residual is `troubled`, only the witnesses' gaps are suspect."""

    def __init__(
        self,
        mixture: Mixture,
        sources: Sources,
        filters: Sequence[CouplingFilter],
        troubled: Flags | None,
    ) -> None:
        self.mixture, self.plane, self.sources, self.filters = (
            mixture,
            mixture.plane,
            sources,
            filters,
        )
        self.suspect: dict[str, Flags] = {}
        self.unproven: dict[str, Flags] = {}  # loud, and the target does not show it
        self.faults: dict[str, list[Span]] = defaultdict(list)
        for name in dict.fromkeys(it.regressor.witness for it in filters):
            self.suspect[name], self.unproven[name] = self._judged(name, troubled)

    def leave_out(self, stand_in: StandIn | None) -> None:
        """Offer the prediction without each set of witnesses that are bad together, and none."""
        mixture = self.mixture
        bad = {name: where | self._gaps(name) for name, where in self.suspect.items()}
        if not (bad := {name: where for name, where in bad.items() if where.any()}):
            return
        everything = self.sources.predicted(self.filters)
        for names in _together(bad):
            share, before = self._share(names), mixture.power
            where = np.any([bad[name] for name in names], axis=0)
            others = stand_in(names, share, where) if stand_in else []
            change = self.sources.predicted(others) - share
            other, suspect = everything + change, np.any([self.suspect[n] for n in names], axis=0)
            if others:
                mixture.impose(other, self._wrongly_bridged(names, share, change))
            if suspect.any():
                mixture.offer_narrowly(other, suspect)
                mixture.impose(other, 1.0 * np.all([self.unproven[n] for n in names], axis=0))
                self._record(names, before)
        if (suspect := np.any(list(self.suspect.values()), axis=0)).any():
            before = mixture.power
            mixture.offer_narrowly(np.zeros_like(everything), suspect)
            self._record(frozenset(self.suspect), before)

    def _judged(self, name: str, troubled: Flags | None) -> tuple[Flags, Flags]:
        """Where a witness is missing, or is of no help to a loud residual that it could cause.

        And of those moments, the ones in which it is loud itself.
        """
        mixture, missing = self.mixture, self._gaps(name)
        if troubled is None or not troubled.any():
            return missing & (troubled is None), np.zeros_like(missing)
        share = self._share(frozenset([name]))
        power = self.plane.power(share, mixture.seen, troubled)
        level = self.plane.level(power, mixture.ordinary & ~missing)
        without = mixture.left_by(mixture.predicted - share, troubled)
        idle = troubled & (without < _NEEDED * mixture.power)
        dead = (_NEGLIGIBLE * power < level) & (_NEGLIGIBLE * level > mixture.power)
        loud = idle & (power > _NEGLIGIBLE * level)
        idle &= dead | loud | (_NEGLIGIBLE * power > mixture.power)
        # The target's own burst looks the same, so the witness must give itself away somewhere.
        signs = dead | loud | (shares_of(self.plane, mixture.power, without) > 0)
        return troubled & missing | idle & (idle & signs).any(), loud

    def _wrongly_bridged(
        self, names: frozenset[str], share: Complexes, change: Complexes
    ) -> Floats:
        """Where good stand-ins differ unusually from what fills the witnesses' gaps."""
        missing = np.any([self._gaps(name) for name in names], axis=0)
        powers = [self.plane.power(it, near=missing) for it in (change, share)]
        error, level = (self.plane.level(it, self.mixture.ordinary & ~missing) for it in powers)
        return ramp(powers[0] / error / RISEN - 1) * (missing & (level > _CLEARLY * error))

    def _record(self, names: frozenset[str], before: Floats) -> None:
        gained = before > _CLEARLY * self.mixture.power
        for name in sorted(names) if gained.any() else ():
            faulty = self.suspect[name] & gained & ~self._gaps(name, 2 * REACH)
            self.faults[name] += self.plane.spans(faulty)

    def _share(self, names: frozenset[str]) -> Complexes:
        return self.sources.predicted([it for it in self.filters if it.regressor.witness in names])

    def _gaps(self, name: str, reach: float = REACH) -> Flags:
        trace = self.sources.trace(name)
        return self.plane.during(trace.times(trace.gaps), reach)


def _together(bad: dict[str, Flags]) -> Iterator[frozenset[str]]:
    """The sets of witnesses that are most often bad at once."""
    names, table = np.array(list(bad), dtype=object), np.array(list(bad.values()))
    where = np.flatnonzero(table.any(axis=0))
    sampled = table[:, where[:: len(where) // _COUNTED + 1]]
    sets, counts = np.unique(sampled, axis=1, return_counts=True)
    for index in np.argsort(-counts, kind="stable")[:_MOST_STAND_INS]:
        yield frozenset(names[sets[:, index]])
