"""Bring filters of a given order to the least cost.

The poles move by Levenberg-Marquardt steps, and the coefficients are solved anew after each. That
is the variable projection of Golub and Pereyra (1973), in Kaufman's form (1975).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
from scipy import linalg

from .._base.types import Complexes, Floats
from .cost import Cost, Quadratic
from .rational import Fractions, Poles

# By judgement:
CAUTION = 1e-3  # see `Cost.near`
_RIDGE = 1e-12  # of a term's size: two terms that are alike to this level count as one
_FIRST_DAMPING, _MOST_DAMPING = 1e-3, 1e4
_LONGEST_STEP = 1.0  # in the logarithm of a pole's frequency or Q
_STRIDES = 2.0 ** np.arange(0.5, -12, -0.5)  # that a line search tries
_MOST_HOLDS = 6  # times that a step is worked out again, with more poles held
_MOST_SOLVES = 6  # for the coefficients, under changing weights


@dataclass(frozen=True, eq=False)
class Optimum:
    filters: list[Fractions]
    h: Complexes  # [witness, cell]
    cost: float


class Basis:
    """A witness's terms, made orthonormal. Without that, a steep actuator would cost all digits."""

    def __init__(self, poles: Poles, s: Complexes, weight: Floats) -> None:
        self.poles, self.terms, self.weight = poles, poles.terms(s), weight
        columns = as_real(self.terms * np.sqrt(weight)).T
        size = np.sqrt(np.einsum("bk,bk->k", columns, columns)) + 1e-300
        ridged = np.concatenate([columns / size, _RIDGE * np.eye(len(size))])
        self._inverse = linalg.lapack.dtrtri(np.linalg.qr(ridged, "r"))[0] / size[:, None]
        self.rows = as_complex(self._inverse.T @ as_real(self.terms))

    def apart(self, rows: Complexes) -> Complexes:
        """What is left of these rows beside the terms."""
        for _ in range(2):  # the first pass leaves its rounding, which can be the larger part
            overlap = as_real(rows * self.weight) @ as_real(self.rows).T
            rows = rows - as_complex(overlap @ as_real(self.rows))
        return rows

    def filter(self, amounts: Floats) -> Fractions:
        return Fractions(self.poles, self._inverse @ amounts)


def as_real(rows: Complexes) -> Floats:
    """So that a product of two rows is the real part of their inner product."""
    return np.ascontiguousarray(rows).view(np.float64)


def as_complex(rows: Floats) -> Complexes:
    return rows.view(np.complex128)


class Normal:
    """The normal equations of a `Quadratic`, for changes along some rows for each witness."""

    def __init__(self, cost: Cost, model: Quadratic, rows: Sequence[Complexes]) -> None:
        self.cost, self.model, self.rows = cost, model, rows
        ends = np.cumsum([0, *map(len, rows)])
        self.parts = [slice(a, b) for a, b in pairwise(ends)]
        self.gradient, self.bends = map(
            np.concatenate, zip(*map(self.along, range(len(rows)), rows), strict=True)
        )
        self.matrix = self.bends @ self.bends.T
        for j, part in enumerate(self.parts):
            self.matrix[part, part] += self._block(j, rows[j], j)
        for j, k in combinations(range(len(rows)), 2):
            block = self._block(j, rows[j], k)
            self.matrix[self.parts[j], self.parts[k]] += block
            self.matrix[self.parts[k], self.parts[j]] += block.T

    def along(self, j: int, rows: Complexes) -> tuple[Floats, Floats]:
        """Half the cost's slope along these rows of a witness, and each group's bend."""
        slopes = (rows.conj() * self.model.pull[j]).real
        return slopes @ self.model.rate, 2 * self.cost.grouped(slopes) * self.model.bend

    def _block(self, j: int, rows: Complexes, k: int) -> Floats:
        return (
            as_real(rows * (self.cost.mutual[k, j] * self.model.metric)) @ as_real(self.rows[k]).T
        )

    def beside(self, j: int, rows: Complexes, bends: Floats) -> Floats:
        """The matrix's entries between other rows of a witness and its own rows."""
        blocks = [self._block(j, rows, k) for k in range(len(self.rows))]
        return np.concatenate(blocks, axis=1) + bends @ self.bends.T

    def solve(self, right: Floats) -> Floats:
        return solved(self.matrix, right)

    def combined(self, amounts: Floats) -> Complexes:
        pairs = zip(self.parts, self.rows, strict=True)
        return np.array([as_complex(amounts[part] @ as_real(rows)) for part, rows in pairs])

    def nearest(self, h: Complexes) -> Floats:
        """The amounts of the rows that have the least cost, when the model was made at `h`."""
        cost, model = self.cost, self.model
        pulled = cost.through(h) * model.metric
        held = [as_real(rows) @ as_real(it) for rows, it in zip(self.rows, pulled, strict=True)]
        bent = 2 * cost.grouped((h.conj() * model.pull).real.sum(axis=0)) * model.bend
        return self.solve(np.concatenate(held) + self.bends @ bent - self.gradient)


def solved(matrix: Floats, right: Floats, damping: Floats | float = 0.0) -> Floats:
    """`damping` is a share of the diagonal."""
    size = np.sqrt(np.abs(matrix.diagonal())) + 1e-150
    unit = matrix / size / size[:, None]
    unit.flat[:: len(unit) + 1] = 1 + damping + _RIDGE
    return (np.linalg.solve(unit, (right.T / size).T).T / size).T


def bases_of(cost: Cost, model: Quadratic, poles: Sequence[Poles]) -> list[Basis]:
    return [Basis(*it) for it in zip(poles, cost.s, cost.own * model.metric, strict=True)]


def settled(
    cost: Cost, poles: Sequence[Poles], h: Complexes, model: Quadratic, tolerance: float
) -> tuple[Optimum, list[Basis]]:
    """The best coefficients for these poles, starting from the response `h` and its model."""
    bases = bases_of(cost, model, poles)
    rows = [basis.rows for basis in bases]
    normal = Normal(cost, model, rows)
    amounts = normal.nearest(h)
    h = normal.combined(amounts)
    after = cost.after(h)
    value = float(cost.of(after))
    # The model was made elsewhere, and may not have known of a penalty that applies here.
    for _ in range(_MOST_SOLVES):
        if cost.penalty(after) < tolerance:
            break
        normal = Normal(cost, cost.near(h, CAUTION), rows)
        step = -normal.solve(normal.gradient)
        change = normal.combined(step)
        slope = 2 * cost.grouped((change.conj() * normal.model.pull).real.sum(axis=0))
        tried = after + np.outer(_STRIDES, slope) + np.outer(_STRIDES**2, cost.injected(change))
        values = cost.of(np.maximum(tried, 1e-6 * after))
        best = int(values.argmin())
        if not values[best] < value:
            break
        amounts, h = amounts + _STRIDES[best] * step, h + _STRIDES[best] * change
        after = cost.after(h)
        value, last = float(cost.of(after)), value
        if last - value < tolerance:
            break
    filters = [basis.filter(amounts[part]) for basis, part in zip(bases, normal.parts, strict=True)]
    return Optimum(filters, h, value), bases


def with_slopes(bases: Sequence[Basis], filters: Sequence[Fractions]) -> list[Complexes]:
    """Each witness's orthonormal terms, and then what a move of its poles adds to them."""
    return [
        np.concatenate([basis.rows, basis.apart(it.poles.slopes(basis.terms, it.coefficients))])
        for basis, it in zip(bases, filters, strict=True)
    ]


def refined(
    cost: Cost, poles: Sequence[Poles], h: Complexes, steps: int, tolerance: float
) -> Optimum:
    """From these poles and a response `h` that they can roughly give."""
    best, bases = settled(cost, poles, h, cost.near(h, CAUTION), tolerance)
    damping, normal, slow = _FIRST_DAMPING, None, 0
    for _ in range(steps if any(it.order for it in poles) else 0):
        if normal is None:
            normal = Normal(cost, cost.near(best.h, CAUTION), with_slopes(bases, best.filters))
        moved = _moved(cost, normal, [it.poles for it in best.filters], damping)
        tried, new_bases = settled(cost, moved, best.h, normal.model, tolerance)
        gained = best.cost - tried.cost
        if gained > 0:
            best, bases, normal, damping = tried, new_bases, None, damping / 5
        else:
            damping = max(damping, _FIRST_DAMPING) * 8
        slow = slow + 1 if abs(gained) < tolerance else 0
        if slow == 2 or damping > _MOST_DAMPING:
            break
    return best


def _moved(cost: Cost, normal: Normal, poles: Sequence[Poles], damping: float) -> list[Poles]:
    """One step. A pole that presses against a limit is held, and the others go on without it."""
    moves = np.zeros(len(normal.gradient), dtype=bool)
    for it, part in zip(poles, normal.parts, strict=True):
        moves[part.stop - it.order : part.stop] = True
    linear, mixed = normal.matrix[~moves][:, ~moves], normal.matrix[~moves][:, moves]
    follow = solved(linear, mixed).T
    matrix = normal.matrix[moves][:, moves] - follow @ mixed
    gradient = normal.gradient[moves] - follow @ normal.gradient[~moves]
    dampings, cuts = np.full(len(gradient), damping), np.cumsum([it.order for it in poles])[:-1]
    start = np.concatenate([it.numbers for it in poles])
    for _ in range(_MOST_HOLDS):
        wanted = -solved(matrix, gradient, dampings)
        steps = np.split(wanted.clip(-_LONGEST_STEP, _LONGEST_STEP), cuts)
        moved = [it.moved(step, cost.limits) for it, step in zip(poles, steps, strict=True)]
        got = np.concatenate([it.numbers for it in moved]) - start
        short = np.abs(wanted) / np.maximum(np.abs(got), 1e-6)
        if not (held := short > 1.5).any():
            break
        dampings[held] = np.maximum(dampings[held] * short[held], 1e-3 * short[held])
    return moved
