"""Choose each filter's order: add poles while they help on data that the fit did not see."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from .._base.progress import report
from .._base.types import Complexes
from .cost import Cost
from .proposing import additions, leaps, removals
from .rational import Fractions, Poles
from .refining import Optimum, refined

# By judgement:
_ERRORS = 2.5  # standard errors by which more poles must do better on the checked part
_LEAST_GAIN = 0.01  # of the cost, which is 0.04 dB: what they must gain in any case
# Where much must stay, as with a late witness, each further pole gains too little to be worth it.
_WORTHWHILE, _MOST_ASKED = 0.02, 0.035  # a share of what stays; and at most 0.15 dB
_PATIENCE = 3  # additions that may pass without proof, since some poles help only together
_WORTH_A_LEAP = 0.03  # of the cost, which is 0.13 dB
_TRIED = 2  # of the proposals, at each step
_ROUNDS = 2  # of adding and removing
_RELATED, _MOST_RELATED = 0.1, 3  # the mean coherence from which witnesses are refined together
_STEPS, _LAST_STEPS = 15, 25


@dataclass(frozen=True, eq=False)
class FilterSet:
    filters: Mapping[int, Fractions]  # by witness
    h: Complexes  # [witness, cell], zero for those without one
    cost: float

    @classmethod
    def of(cls, cost: Cost, filters: Mapping[int, Fractions]) -> "FilterSet":
        h = responses(cost, filters)
        return cls(filters, h, float(cost.of(cost.after(h))))

    def order(self, witness: int) -> int:
        """-1 without a filter, since a plain gain has no poles."""
        return self.filters[witness].poles.order if witness in self.filters else -1

    def without(self, witness: int, cost: Cost) -> "FilterSet":
        return FilterSet.of(cost, {k: it for k, it in self.filters.items() if k != witness})


class OrderSearch:
    def __init__(self, fitted: Cost, checked: Cost, most_poles: int) -> None:
        self.fitted, self.checked, self.most_poles = fitted, checked, most_poles
        mutual = np.abs(fitted.grouped(fitted.mutual))
        own = np.sqrt(np.einsum("jjg->jg", mutual)) + 1e-150
        self.likeness = (mutual / own / own[:, None]) ** 2 @ fitted.weight
        # The cost's scatter from one fitted number: a smaller step is not worth taking.
        scatter = float(fitted.weight**2 @ (1 / fitted.independent) / (fitted.weight**2).sum())
        self.tolerance = min(max(scatter / np.count_nonzero(fitted.weight), 1e-4), 1e-3)

    def run(self, start: Mapping[int, Fractions]) -> FilterSet:
        choice = FilterSet.of(self.fitted, start)
        for turn in range(_ROUNDS):
            last = polished(self.fitted, choice, _STEPS, self.tolerance)
            choice = self._grown(last, turn / _ROUNDS)
            if turn and choice is last:
                break
            choice = self._pruned(polished(self.fitted, choice, _STEPS, self.tolerance))
        return self._pruned(choice, _WORTHWHILE) if choice.filters else choice

    def _proves(self, larger: FilterSet, smaller: FilterSet, least: float = _LEAST_GAIN) -> bool:
        """Whether the larger filters do better on the checked part, beyond chance."""
        check, fit = self.checked, self.fitted
        hs = [responses(check, it.filters) for it in (smaller, larger)]
        old, new = map(check.after, hs)
        apart = check.injected(hs[1] - hs[0]) / np.maximum(old, new)
        error = np.sqrt(2 * check.weight**2 @ (np.minimum(apart, 1) / check.independent))
        # On the checked part a rise is mostly chance, so that can only confirm that one was eased.
        eased = fit.penalty(fit.after(smaller.h)) - fit.penalty(fit.after(larger.h))
        eased = min(eased, np.maximum(check.penalty(old) - check.penalty(new), 0))
        gain = check.gain(old) - check.gain(new) + eased
        return bool(gain > max(_ERRORS * error, least))

    def _grown(self, choice: FilterSet, progress: float) -> FilterSet:
        """Witnesses take turns, the most promising first, until none can prove an addition."""
        waiting = list(range(len(choice.h)))
        while waiting:
            report(progress + (1 - len(waiting) / len(choice.h)) / _ROUNDS, "Choosing the poles")
            witness = max(waiting, key=lambda j: self.fitted.undone(choice.h, j))
            larger = (it for it in self._larger(choice, witness) if self._proves(it, choice))
            if proved := next(larger, None):
                choice = proved
            else:
                waiting.remove(witness)
        return choice

    def _larger(self, choice: FilterSet, witness: int) -> Iterator[FilterSet]:
        """A few additions in a row. Then, if much is left to gain, several poles at once."""
        tried: FilterSet | None = choice
        for _ in range(_PATIENCE):
            if tried := tried and self._extended(tried, witness):
                yield tried
        if self.fitted.undone(choice.h, witness) > _WORTH_A_LEAP:
            free, cost = self._with_related(choice, witness)
            old = choice.filters[witness].poles if witness in choice.filters else Poles.none()
            leapt = [it for it in leaps(cost, old) if it.order <= self.most_poles]
            found = [self._refitted(choice, free, cost, poles) for poles in leapt]
            yield from sorted(found, key=lambda it: it.cost)[:1]

    def _with_related(self, choice: FilterSet, witness: int) -> tuple[list[int], Cost]:
        related = [k for k in np.argsort(-self.likeness[witness]).tolist() if k in choice.filters]
        related = [k for k in related if k != witness and self.likeness[witness, k] > _RELATED]
        free = [witness, *related[:_MOST_RELATED]]
        return free, self.fitted.freeing(free, choice.h)

    def _extended(self, choice: FilterSet, witness: int) -> FilterSet | None:
        """With the best of a few additions; None if there is no room, or nothing to gain."""
        free, cost = self._with_related(choice, witness)
        room = self.most_poles - choice.order(witness)
        if witness not in choice.filters:
            return self._refitted(choice, free, cost, Poles.none())
        if not room:
            return None
        proposals = additions(cost, _part(choice, free), room)[:_TRIED]
        if proposals[0].change > -self.tolerance:
            return None
        tried = [self._refitted(choice, free, cost, it.poles) for it in proposals]
        # Each pole brings two numbers, which must earn their place.
        return min(tried, key=lambda it: it.cost + 2 * self.tolerance * it.order(witness))

    def _refitted(self, choice: FilterSet, free: list[int], cost: Cost, poles: Poles) -> FilterSet:
        every = [poles, *(choice.filters[k].poles for k in free[1:])]
        return _merged(choice, free, refined(cost, every, choice.h[free], _STEPS, self.tolerance))

    def _pruned(self, choice: FilterSet, share: float = 0.0) -> FilterSet:
        """Without what later additions made needless, or gains under this share of what is left."""
        for witness in reversed(list(choice.filters)):
            least = min(share * self.fitted.undone(choice.h, witness), _MOST_ASKED)
            if share and least <= _LEAST_GAIN:
                continue
            while smaller := self._reduced(choice, witness, max(least, _LEAST_GAIN)):
                choice = smaller
        return choice

    def _reduced(self, choice: FilterSet, witness: int, least: float) -> FilterSet | None:
        if witness not in choice.filters:
            return None
        free, cost = self._with_related(choice, witness)
        without = choice.without(witness, self.fitted)
        if others := free[1:]:
            poles = [choice.filters[k].poles for k in others]
            held = self.fitted.freeing(others, without.h)
            found = refined(held, poles, without.h[others], _STEPS, self.tolerance)
            without = _merged(without, others, found)
        if not self._proves(choice, without):
            return without
        for proposal in removals(cost, _part(choice, free))[:_TRIED]:
            smaller = self._refitted(choice, free, cost, proposal.poles)
            if not self._proves(choice, smaller, least):
                return smaller
        return None


def responses(cost: Cost, filters: Mapping[int, Fractions]) -> Complexes:
    h = np.zeros(cost.s.shape, dtype=complex)
    for witness, it in filters.items():
        h[witness] = it.at(cost.s[witness])
    return h


def polished(
    cost: Cost, choice: FilterSet, steps: int = _LAST_STEPS, tolerance: float = 1e-4
) -> FilterSet:
    """All the filters refined together, perhaps on other data."""
    choice = FilterSet.of(cost, choice.filters)
    h, poles = choice.h, [it.poles for it in choice.filters.values()]
    if not (free := list(choice.filters)):
        return choice
    return _merged(choice, free, refined(cost.freeing(free, h), poles, h[free], steps, tolerance))


def _part(choice: FilterSet, free: list[int]) -> Optimum:
    return Optimum([choice.filters[k] for k in free], choice.h[free], choice.cost)


def _merged(choice: FilterSet, free: list[int], found: Optimum) -> FilterSet:
    h = choice.h.copy()
    h[free] = found.h
    return FilterSet(
        {**choice.filters, **dict(zip(free, found.filters, strict=True))}, h, found.cost
    )
