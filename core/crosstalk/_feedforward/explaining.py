"""Say why a witness has no filter, and what keeps a filter from removing all that it could."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from .._base.wording import duration, listed
from .._coherence.cautions import Caution
from .cost import Cost
from .measuring import CellSpectra
from .orders import FilterSet, polished
from .timing import InRange
from .zpk import Zpk

# The kinds of warning that mean nothing without the filters.
OF_FILTERS = ("capped", "restrained", "limited", "drive")

# By judgement:
_NOTABLE = 0.23  # of the cost, which is 1 dB: what must stay for a filter to be warned of
_FAINT = 0.01  # and 0.04 dB: less than this is not worth a filter
_AT_THE_CAP = 0.98
_FREED = 1e-6  # of the penalty outside the range, to see what it costs
_FREE_STEPS = 8
_MOST_NAMED = 3
_LOUD_DRIVE = 100  # times the rms that a filter sends in the range


@dataclass(frozen=True, eq=False)
class Reasons:
    names: list[str]
    data: CellSpectra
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

    def cautions(self) -> list[Caution]:
        found = list(self._shortfalls())
        if short := [self.names[j] for j in self.filters if self._undone(j) > _NOTABLE]:
            found += self._restraint(explained=any(it.kind == "late" for it in found))
            if not any(it.channel in (None, *short) for it in found):
                text = (
                    f"More of the noise is coherent with {listed(short, _MOST_NAMED)} than causal "
                    "filters could remove without adding noise elsewhere. A narrower range may do "
                    "better within itself."
                )
                found.append(Caution("limited", None, text))
        return found + [it for j in self.filters for it in self._loud_drive(j)]

    def _shortfalls(self) -> Iterator[Caution]:
        for j, name in enumerate(self.names):
            undone = self._undone(j) if j in self.filters else np.inf
            if undone >= _NOTABLE and (late := self._lateness(j)):
                text = f"{name} {late}. A filter can then remove only what can be foreseen."
                yield Caution("late", name, text)
            if (
                j in self.filters
                and undone > _FAINT
                and (caps := self._caps_reached(self.filters[j]))
            ):
                text = (
                    f"The filter for {name} has reached the cap on {caps}, and leaves some noise."
                )
                yield Caution("capped", name, text)

    def _loud_drive(self, j: int) -> Iterator[Caution]:
        """Where the actuator hardly responds, the target does not show what the filter sends."""
        f, loop = self.data.centres[:, j], self.in_range.loop
        gain = np.abs(self.chosen.h[j, : len(f)]) / (np.abs(loop.response(f)) + 1e-150)
        power, (low, high) = gain**2 * self.data.whole.own[:, j], self.in_range.band
        useful = power[(self.data.edges[1:] > low) & (self.data.edges[:-1] < high)].sum()
        if useful and (times := np.sqrt(power.sum() / useful)) > _LOUD_DRIVE:
            text = (
                f"The filter for {self.names[j]} drives the actuator over "
                f"{10 ** np.floor(np.log10(times)):g} times harder outside the range than in it, "
                f"most near {f[power.argmax()]:.2g} Hz. Check that the actuator can take that."
            )
            yield Caution("drive", self.names[j], text)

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

    def _restraint(self, *, explained: bool) -> Iterator[Caution]:
        """What the same poles could gain if they might add noise outside the range."""
        cost, outside = self.cost, self.cost.weight == 0
        free = replace(cost, stiffness=np.where(outside, _FREED, 1) * cost.stiffness)
        after = cost.after(polished(free, self.chosen, _FREE_STEPS).h)
        if (price := cost.gain(cost.after(self.chosen.h)) - cost.gain(after)) > _NOTABLE:
            below = np.where(outside, after / cost.before, 0).argmax() < np.argmin(outside)
            side, lost = "below" if below else "above", np.floor(10 * price / np.log(10))
            text = f"To add no noise {side} the range, the filters give up {lost:.0f} dB or more."
            first, last = self.in_range.loop.actuator.trusted
            if first > self.data.edges[0] if below else last < 0.95 * self.data.edges[-1]:
                text += " They must be wary where the actuator is not known."
            elif not explained:
                text += " A witness may be a little late, or noisy there."
            yield Caution("restrained", None, text)
