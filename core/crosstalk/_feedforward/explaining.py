"""Say why a witness has no filter, and what keeps a filter from removing all that it could."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from .._base.wording import duration
from .._coherence.cautions import Caution
from .cost import Cost
from .orders import FilterSet, polished
from .timing import InRange
from .zpk import Zpk

OF_FILTERS = ("capped", "restrained")  # the kinds of warning that mean nothing without the filters

# By judgement:
_NOTABLE = 0.23  # of the cost, which is 1 dB: what must stay for a filter to be warned of
_FAINT = 0.01  # and 0.04 dB: less than this is not worth a filter
_AT_THE_CAP = 0.98
_FREED = 1e-6  # of the penalty outside the range, to see what it costs
_FREE_STEPS = 8


@dataclass(frozen=True, eq=False)
class Reasons:
    names: list[str]
    cost: Cost
    chosen: FilterSet
    filters: Mapping[int, Zpk]
    in_range: InRange

    def unused(self, j: int) -> str:
        if late := self._lateness(j):
            return f"it {late}"
        coherent = self.in_range.lead(self.names[j])
        if self._undone(j) > _FAINT or (coherent and not self.filters):
            return "no causal filter that keeps to the limits did better than none"
        if coherent:
            return "it adds nothing to the other witnesses in the range"
        return "it shows too little coherence with the target in the range"

    def cautions(self) -> Iterator[Caution]:
        for j, name in enumerate(self.names):
            if j in self.filters and self._undone(j) < _NOTABLE:
                continue
            if late := self._lateness(j):
                text = f"{name} {late}. A filter can then remove only what can be foreseen."
                yield Caution("late", name, text)
            if j in self.filters and (caps := self._caps_reached(self.filters[j])):
                text = (
                    f"The filter for {name} has reached the cap on {caps}, and leaves some noise."
                )
                yield Caution("capped", name, text)
        if any(self._undone(j) > _NOTABLE for j in self.filters):
            yield from self._restraint()

    def _undone(self, j: int) -> float:
        return self.cost.undone(self.chosen.h, j)

    def _lateness(self, j: int) -> str | None:
        # A long delay leaves no coherence within a group of bins, and so nothing undone.
        if self.filters and self._undone(j) <= _FAINT:
            return None
        lead, loop = self.in_range.lead(self.names[j]), self.in_range.loop
        if not (lead and lead.is_late):
            return None
        late = f"comes about {duration(float(f'{-lead.seconds:.2g}'))} too late for a causal filter"
        return late if loop.actuator.is_unity and not loop.delay else f"{late}, counting the loop"

    def _caps_reached(self, zpk: Zpk) -> str:
        loop = self.in_range.loop
        sharpest = max((it.q or 0 for it in zpk.roots() if it.kind == "pole"), default=0)
        caps = {
            "sections": len(zpk.sections()) == loop.max_sections,
            "Q": sharpest > _AT_THE_CAP * loop.max_q,
        }
        return " and ".join(cap for cap, reached in caps.items() if reached)

    def _restraint(self) -> Iterator[Caution]:
        """What the same poles could gain if they might add noise outside the range."""
        cost, outside = self.cost, self.cost.weight == 0
        free = replace(cost, stiffness=np.where(outside, _FREED, 1) * cost.stiffness)
        after = cost.after(polished(free, self.chosen, _FREE_STEPS).h)
        if (price := cost.gain(cost.after(self.chosen.h)) - cost.gain(after)) > _NOTABLE:
            worst = int(np.where(outside, after / cost.before, 0).argmax())
            side = "below" if worst < np.argmin(outside) else "above"
            text = (
                f"To add no noise {side} the range, the filters give up at least "
                f"{np.floor(10 * price / np.log(10)):.0f} dB within it."
            )
            yield Caution("restrained", None, text)
