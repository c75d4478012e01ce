"""Choose each filter's order: add poles while they help on data that the fit did not see."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._base.progress import report
from .._base.types import Complexes
from .cost import Cost
from .rational import Fractions, Poles
from .proposing import additions, removals
from .refining import Solution, refined

# By judgement:
_ERRORS = 2.5  # standard errors by which more poles must do better on the checked part
_LEAST_GAIN = 1e-3  # of the cost, which is 0.004 dB: what they must gain in any case
_PATIENCE = 3  # additions that may pass without proof, since some poles help only together
_TRIED = 2  # of the proposals, at each step
_ROUNDS = 2  # of adding and removing
_RELATED, _MOST_RELATED = 0.1, 3  # the mean coherence from which witnesses are refined together
_STEPS, _LAST_STEPS = 15, 40


@dataclass(frozen=True, eq=False)
class Choice:
    filters: Mapping[int, Fractions]  # by witness
    h: Complexes  # [witness, cell], zero for those without one
    cost: float

    def order(self, witness: int) -> int:
        """-1 without a filter, since a plain gain has no poles."""
        return self.filters[witness].poles.order if witness in self.filters else -1

    def without(self, witness: int, cost: Cost) -> "Choice":
        h, rest = self.h.copy(), {k: it for k, it in self.filters.items() if k != witness}
        h[witness] = 0
        return Choice(rest, h, float(cost.of(cost.after(h))))


class OrderSearch:
    def __init__(self, fitted: Cost, checked: Cost, most_poles: int) -> None:
        self.fitted, self.checked, self.most_poles = fitted, checked, most_poles
        mutual = np.abs(fitted.grouped(fitted.mutual))
        own = np.sqrt(np.einsum("jjg->jg", mutual)) + 1e-150
        self.likeness = (mutual / own / own[:, None]) ** 2 @ fitted.weight
        # The cost's scatter from one fitted number: a smaller step is not worth taking.
        scatter = float(fitted.weight**2 @ (1 / fitted.independent) / (fitted.weight**2).sum())
        self.tolerance = min(max(scatter / np.count_nonzero(fitted.weight), 1e-4), 1e-3)

    def run(self) -> Choice:
        h = np.zeros(self.fitted.s.shape, dtype=complex)
        choice = Choice({}, h, float(self.fitted.of(self.fitted.before)))
        for turn in range(_ROUNDS):
            last, choice = choice, self._grown(choice, turn / _ROUNDS)
            if choice is last:
                break
            choice = self._pruned(polished(self.fitted, choice, _STEPS, self.tolerance))
        return choice

    def _proves(self, larger: Choice, smaller: Choice) -> bool:
        """Whether the larger filters do better on the checked part, beyond chance."""
        check, fit = self.checked, self.fitted
        hs = [responses(check, it.filters) for it in (smaller, larger)]
        old, new = map(check.after, hs)
        apart = check.injected(hs[1] - hs[0]) / np.maximum(old, new)
        error = np.sqrt(2 * check.weight**2 @ (np.minimum(apart, 1) / check.independent))
        # A rise is held in check on the fitted part: on so few data it is mostly chance.
        eased = fit.penalty(fit.after(smaller.h)) - fit.penalty(fit.after(larger.h))
        gain = check.gain(old) - check.gain(new) + eased
        return bool(gain > max(_ERRORS * error, _LEAST_GAIN))

    def _grown(self, choice: Choice, progress: float) -> Choice:
        """Witnesses take turns, the most promising first, until none can prove an addition."""
        waiting = list(range(len(choice.h)))
        while waiting:
            report(progress + (1 - len(waiting) / len(choice.h)) / _ROUNDS, "Choosing the poles")
            witness = max(waiting, key=lambda j: self.fitted.undone(choice.h, j))
            tried: Choice | None = choice
            for _ in range(_PATIENCE):
                tried = tried and self._extended(tried, witness)
                if tried and self._proves(tried, choice):
                    choice = tried
                    break
            else:
                waiting.remove(witness)
        return choice

    def _with_related(self, choice: Choice, witness: int) -> tuple[list[int], Cost]:
        related = [k for k in np.argsort(-self.likeness[witness]).tolist() if k in choice.filters]
        related = [k for k in related if k != witness and self.likeness[witness, k] > _RELATED]
        free = [witness, *related[:_MOST_RELATED]]
        return free, self.fitted.freeing(free, choice.h)

    def _extended(self, choice: Choice, witness: int) -> Choice | None:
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

    def _refitted(self, choice: Choice, free: list[int], cost: Cost, poles: Poles) -> Choice:
        every = [poles, *(choice.filters[k].poles for k in free[1:])]
        return _merged(choice, free, refined(cost, every, choice.h[free], _STEPS, self.tolerance))

    def _pruned(self, choice: Choice) -> Choice:
        """Without the witnesses and poles that later additions have made needless."""
        for witness in reversed(list(choice.filters)):
            while witness in choice.filters and (smaller := self._reduced(choice, witness)):
                choice = smaller
        return choice

    def _reduced(self, choice: Choice, witness: int) -> Choice | None:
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
            if not self._proves(choice, smaller):
                return smaller
        return None


def responses(cost: Cost, filters: Mapping[int, Fractions]) -> Complexes:
    h = np.zeros(cost.s.shape, dtype=complex)
    for witness, it in filters.items():
        h[witness] = it.at(cost.s[witness])
    return h


def polished(cost: Cost, choice: Choice, steps: int = _LAST_STEPS, tolerance: float = 1e-5) -> Choice:
    """All the filters refined together, perhaps on other data."""
    if not (free := list(choice.filters)):
        return choice
    h, poles = responses(cost, choice.filters), [it.poles for it in choice.filters.values()]
    return _merged(choice, free, refined(cost.freeing(free, h), poles, h[free], steps, tolerance))


def _part(choice: Choice, free: list[int]) -> Solution:
    return Solution([choice.filters[k] for k in free], choice.h[free], choice.cost)


def _merged(choice: Choice, free: list[int], found: Solution) -> Choice:
    h = choice.h.copy()
    h[free] = found.h
    return Choice({**choice.filters, **dict(zip(free, found.filters, strict=True))}, h, found.cost)
