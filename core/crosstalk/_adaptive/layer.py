"""A fit at one resolution: bands that overlap by half, blended into smooth responses."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import Legendre, Polynomial

from .._grid import Grid
from .._paths import Path, Response, Route
from .._threads import chunks, in_parallel
from .._types import Complexes, Floats, Integers
from .._window import Window
from .terms import ORDERS, Entry, select_terms

POWERS = ORDERS + 3  # the blend is a cubic
_CHUNK = 1 << 17  # complex numbers that stay in cache
_FEWEST_BANDS = 48  # in a chunk, so that most have neighbours to pool with
_LARGEST_CHUNK = 1 << 21


@dataclass(frozen=True, eq=False)
class Problem:
    """The windowed spectra to fit, and the weight of each bin's amplitude."""

    grid: Grid
    window: Window
    x: Complexes
    routes: Sequence[Route]
    ys: Sequence[Complexes]
    weights: Floats
    handicap: Floats

    @cached_property
    def parents(self) -> Integers:
        """A drifting route refines the steady one with its witness and delay."""
        steady = {(r.witness, r.delay): j for j, r in enumerate(self.routes) if not r.drift}
        return np.array([steady[route.witness, route.delay] for route in self.routes])

    def hop(self, bins: float) -> int:
        """Half a band of `bins`, in grid bins."""
        return max(2, min(round(bins * self.grid.oversampling / 2), self.grid.size // 2))


@dataclass(frozen=True, eq=False)
class Layer:
    """Band b covers blocks b and b + 1. Lists have an entry for each route, up to its Nyquist."""

    problem: Problem
    hop: int
    coefficients: list[Complexes]  # [band, order]
    scores: list[Floats]  # [band]: the best of the route's terms
    variance: list[Floats]  # [band]
    overfit: Floats  # [band]: how much better it fits each of its blocks than it would fresh data

    def pieces(self, route: int, blocks: slice | Integers = slice(None)) -> Complexes:
        """The response's polynomial in each block, as [block, power]."""
        bands = self.coefficients[route]
        index = np.arange(len(bands) + 1)[blocks]
        lower, upper, falling, rising = _halves()
        pieces = bands[np.maximum(index - 1, 0)] @ falling
        pieces += bands[np.minimum(index, len(bands) - 1)] @ rising
        # The two end blocks lie under one band only.
        pieces[index == 0], pieces[index == len(bands)] = bands[0] @ lower, bands[-1] @ upper
        return pieces

    def per_block(self, values: Floats) -> Floats:
        padded = np.pad(values, 1, mode="edge")
        return (padded[:-1] + padded[1:]) / 2

    def paths(self) -> list[Path]:
        paths = []
        for j, route in enumerate(self.problem.routes):
            if self.scores[j].any():
                edges = np.arange(len(self.scores[j]) + 2) * self.hop - 0.5
                paths.append(
                    Path(route, Response(edges * self.problem.grid.step, self.pieces(j).T))
                )
        return paths

    def residual(self) -> Complexes:
        problem, hop = self.problem, self.hop
        residual = problem.x.copy()
        basis = np.vander((np.arange(hop) + 0.5) / hop, POWERS, increasing=True).T.astype(complex)

        def subtract(blocks: slice) -> None:
            bins = slice(blocks.start * hop, blocks.stop * hop)
            for j, y in enumerate(problem.ys):
                source = y[bins]
                if len(source) and self.scores[j][max(blocks.start - 1, 0) : blocks.stop].any():
                    response = (self.pieces(j, blocks) @ basis).ravel()[: len(source)]
                    response *= source
                    residual[bins][: len(source)] -= response

        in_parallel(subtract, chunks(0, -(-len(residual) // hop), _CHUNK // 2 // hop))
        return residual

    def risk(self) -> Floats:
        """Each block's weighted error on data that the fit did not see, by Stein's estimate."""
        residual = self.residual()
        residual *= self.problem.weights
        parts = residual.view(np.float64)
        np.square(parts, out=parts)
        error = np.add.reduceat(parts, np.arange(0, len(parts), 2 * self.hop))
        return error + self.per_block(self.overfit)


def fit_layer(problem: Problem, hop: int, entry: Entry, activity: str) -> Layer:
    reach = np.array([max(-(-len(y) // hop) - 1, 1) for y in problem.ys])
    layer = Layer(
        problem,
        hop,
        [np.zeros((count, ORDERS), dtype=complex) for count in reach],
        [np.zeros(count) for count in reach],
        [np.zeros(count) for count in reach],
        np.zeros(-(-len(problem.x) // hop) - 1),
    )
    per_bin = problem.window.independent_bins(2 * hop / problem.grid.oversampling) / (2 * hop)

    def fit(bands: slice, members: Integers) -> None:
        bins = slice(bands.start * hop, (bands.stop + 1) * hop)
        weighted = np.zeros((len(members) + 1, bins.stop - bins.start), dtype=complex)
        for row, spectrum in zip(
            weighted, [problem.x, *(problem.ys[j] for j in members)], strict=True
        ):
            part = spectrum[bins]
            np.multiply(part, problem.weights[bins][: len(part)], out=row[: len(part)])
        windows = sliding_window_view(weighted, 2 * hop, axis=1)[:, ::hop].transpose(1, 0, 2)
        rows = np.ascontiguousarray(windows)
        filled = np.minimum(len(problem.x) - np.arange(bands.start, bands.stop) * hop, 2 * hop)
        parents = np.searchsorted(members, problem.parents[members])
        hints = _joint_scores(rows, filled * per_bin, problem, members)
        chosen = select_terms(
            rows[:, 0],
            rows[:, 1:],
            filled * per_bin,
            parents,
            entry,
            problem.handicap[members],
            hints,
        )
        for index, j in enumerate(members):
            layer.coefficients[j][bands] = chosen.coefficients[:, index]
            layer.scores[j][bands] = chosen.scores[:, index].max(axis=1)
            layer.variance[j][bands] = chosen.variance[:, index]
        terms = (chosen.scores > 0).sum(axis=1)
        layer.overfit[bands] = chosen.noise * ((2 * terms + chosen.luck) @ _leverage())

    tasks = []
    for first, last in pairwise(np.unique([0, *reach])):
        members = np.flatnonzero(reach >= last)
        each = (len(members) + 1) * 2 * hop
        size = min(max(_CHUNK // each, _FEWEST_BANDS), max(_LARGEST_CHUNK // each, 1))
        tasks += [(part, members) for part in chunks(first, last, size)]
    in_parallel(lambda task: fit(*task), tasks, activity)
    return layer


def _joint_scores(
    rows: Complexes, bins: Floats, problem: Problem, members: Integers
) -> Floats | None:
    """Each witness's score with all the others in the fit, where that differs from its own.

    Two sensors whose difference couples look idle one at a time, and forward selection alone
    would never start on them.
    """
    routes = [problem.routes[j] for j in members]
    plain = np.flatnonzero([not route.delay and not route.drift for route in routes])
    if not 2 <= len(plain) <= bins.max() / 2:
        return None
    rows = rows if len(plain) == len(members) else rows[:, np.append(0, plain + 1)]
    gram = rows.conj() @ rows.transpose(0, 2, 1)
    norms = np.sqrt(np.maximum(np.einsum("bjj->bj", gram).real, 1e-300))
    gram /= norms[:, :, None] * norms[:, None, :]
    inverse = np.linalg.inv(gram + 1e-10 * np.eye(len(plain) + 1))
    diagonal = np.einsum("bjj->bj", inverse).real
    partial = np.abs(inverse[:, 0, 1:]) ** 2 / (diagonal[:, :1] * diagonal[:, 1:])
    scores = -np.maximum(bins - len(plain), 0)[:, None] * np.log1p(-np.clip(partial, 0, 1 - 1e-12))
    hints = np.zeros((len(rows), len(members)))
    entangled = diagonal[:, 1:] * (1 - partial) > 3  # the other witnesses explain most of it
    hints[:, plain] = scores * entangled
    return hints


@cache
def _halves() -> tuple[Complexes, ...]:
    """[order, power]: each Legendre polynomial on a band's two blocks, plain and blended."""
    rise = Polynomial([0, 0, 3, -2])

    def powers(shift: int, weight: Polynomial) -> Complexes:
        table = np.zeros((ORDERS, POWERS), dtype=complex)
        for order in range(ORDERS):
            product = (
                Legendre.basis(order).convert(kind=Polynomial)(Polynomial([shift, 1])) * weight
            )
            table[order, : len(product.coef)] = product.coef
        return table

    one = Polynomial([1])
    return powers(-1, one), powers(0, one), powers(0, one - rise), powers(-1, rise)


@cache
def _leverage() -> Floats:
    """The degrees of freedom that a term of each order leaves in one block, after blending."""
    basis = np.vander((np.arange(256) + 0.5) / 256, POWERS, increasing=True).T
    _, upper, falling, _ = (half.real @ basis for half in _halves())
    return (upper * falling).sum(axis=1) / (upper * upper).sum(axis=1)
