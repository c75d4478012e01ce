"""Which poles to try adding to a filter, and which to try without."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._base.types import Complexes, Floats
from .cost import Cost, Quadratic
from .rational import Poles
from .refining import CAUTION, Normal, Optimum, as_real, bases_of, with_slopes

# By judgement:
_BROAD = ((0.6, 0.7), (2.5, 0.35))  # a Q, and the step in ln frequency between pairs that have it
_SHARP = (8.0, 25.0, 80.0)  # tried only where the residual has its peaks
_REAL_STEP = 0.7
_BEYOND = 2.5  # in ln frequency: how far outside the range broad poles are tried
_OUTSIDE = 0.5  # and how far outside it a steep edge is tried
_NEW = 1e-9  # of a term's size: less than this is already in the filter
_NEARLY_REAL = 1.0  # the Q under which a pair may give way to one real pole


@dataclass(frozen=True, eq=False)
class Proposal:
    poles: Poles
    change: float  # of the cost, as its quadratic model predicts


def additions(cost: Cost, solution: Optimum, room: int) -> list[Proposal]:
    """For the first witness, with at most `room` more poles. The most promising come first."""
    model, old = cost.near(solution.h, CAUTION), solution.filters[0].poles
    bases = bases_of(cost, model, [it.poles for it in solution.filters])
    normal = Normal(cost, model, with_slopes(bases, solution.filters))
    inside = np.log(np.abs(cost.s[0, cost.starts[cost.weight > 0]]))
    low = max(inside.min() - _BEYOND, np.log(cost.limits.lowest))
    high = min(inside.max() + _BEYOND, np.log(cost.limits.highest))

    def best(terms: Complexes) -> tuple[int, float]:
        """Of candidates whose terms are [candidate, term, cell]."""
        count, width = terms.shape[:2]
        rows = bases[0].apart(terms.reshape(count * width, -1))
        gradient, bends = normal.along(0, rows)
        beside = normal.beside(0, rows, bends)
        solved = normal.solve(beside.T).T
        gradient = (gradient - solved @ normal.gradient).reshape(count, width)
        weighted = as_real(rows * np.sqrt(bases[0].weight))
        own = _blocks(weighted, weighted, count) + _blocks(bends, bends, count)
        ridge = (_NEW * np.einsum("cii->c", own) + 1e-300)[:, None, None] * np.eye(width)
        left = own - _blocks(beside, solved, count) + ridge
        gains = np.einsum("ci,ci->c", gradient, np.linalg.solve(left, gradient[..., None])[..., 0])
        return int(gains.argmax()), -float(gains.max())

    places = np.arange(low, high, _REAL_STEP)
    index, change = best(1 / (np.exp(-places)[:, None, None] * cost.s[0] + 1))
    found = [Proposal(Poles.of(np.append(old.roots, -np.exp(places[index]))), change)]
    for pairs in (_broad(low, high), _sharp(cost, model)) if room > 1 else ():
        pairs = pairs.moved(np.zeros(pairs.order), cost.limits)
        terms = pairs.terms(cost.s[0])[:-1].reshape(2, len(pairs.places), -1)
        index, change = best(terms.swapaxes(0, 1))
        pair = Poles(pairs.places[[index]], pairs.sharpness[[index]])
        found.append(Proposal(Poles.of(np.append(old.roots, pair.roots)), change))
    return sorted(found, key=lambda it: it.change)


def _blocks(left: Floats, right: Floats, count: int) -> Floats:
    """The `count` blocks on the diagonal of ``left @ right.T``."""
    left, right = (it.reshape(count, len(it) // count, -1) for it in (left, right))
    return left @ right.swapaxes(1, 2)


def _broad(low: float, high: float) -> Poles:
    places = [np.arange(low + step / 2, high + step / 2, step) for _, step in _BROAD]
    sharpness = np.repeat(np.log([q for q, _ in _BROAD]), list(map(len, places)))
    return Poles(np.concatenate(places), sharpness)


def _sharp(cost: Cost, model: Quadratic) -> Poles:
    """For each Q, the two places where a flat change across such a peak would gain most."""
    order = np.argsort(cost.s[0].imag)
    places = np.log(cost.s[0].imag[order])
    pulls = np.append(0, np.cumsum((model.pull[0] * model.rate)[order]))
    sizes = np.append(0, np.cumsum((cost.own[0] * model.metric)[order]))
    found = []
    for q in _SHARP:
        first, last = np.searchsorted(places, [places - 0.5 / q, places + 0.5 / q])
        size = sizes[last] - sizes[first] + 1e-14 * sizes[last] + 1e-300
        gains = np.abs(pulls[last] - pulls[first]) ** 2 / size
        for _ in range(2):
            found.append(places[gains.argmax()])
            gains[np.abs(places - found[-1]) < 2 / q] = 0
    return Poles(np.array(found), np.repeat(np.log(_SHARP), 2))


def leaps(cost: Cost, old: Poles) -> list[Poles]:
    """Sets of poles that help only together: a steep edge at either end, or a comb for a delay."""
    inside = np.log(np.abs(cost.s[0, cost.starts[cost.weight > 0]]))
    low, high = inside.min(), inside.max()
    sets = [_butterworth(low - _OUTSIDE, 2), _butterworth(low - 2 * _OUTSIDE, 3)]
    sets += [_butterworth(high + _OUTSIDE, 2)]
    sets += [Poles(np.linspace(low, high, 5)[1:-1], np.zeros(3))]
    within = (it.moved(np.zeros(it.order), cost.limits) for it in sets)
    return [Poles.of(np.append(old.roots, it.roots)) for it in within]


def _butterworth(place: float, pairs: int) -> Poles:
    angles = np.pi * (np.arange(pairs) + 0.5) / (2 * pairs)
    return Poles(np.full(pairs, place), -np.log(2 * np.cos(angles)))


def removals(cost: Cost, solution: Optimum) -> list[Proposal]:
    """For the first witness, with one or two poles fewer. The cheapest come first."""
    model, found = cost.near(solution.h, CAUTION), []
    others = [it.poles for it in solution.filters[1:]]
    rest = with_slopes(
        bases_of(cost, model, [solution.filters[0].poles, *others]), solution.filters
    )
    for poles in _fewer(solution.filters[0].poles):
        basis = bases_of(cost, model, [poles, *others])[0]
        terms = basis.terms
        # Whatever their coefficients will be, the poles that stay can move to take over.
        moves = basis.apart(poles.slopes(terms, np.ones(len(terms))))
        normal = Normal(cost, model, [np.concatenate([basis.rows, moves]), *rest[1:]])
        change = normal.combined(normal.nearest(solution.h)) - solution.h
        size = (change.conj() * cost.through(change)).real.sum(axis=0) @ model.metric
        found.append(Proposal(poles, float(size)))
    return sorted(found, key=lambda it: it.change)


def _fewer(poles: Poles) -> Iterator[Poles]:
    roots = poles.roots
    for index, root in enumerate(roots):
        rest = np.delete(roots, index)
        yield Poles.of(rest)
        if root.imag and abs(root) < -2 * root.real * _NEARLY_REAL:
            yield Poles.of(np.append(rest, -abs(root)))
