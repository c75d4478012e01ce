"""A fit at one resolution: bands that overlap by half, blended into smooth responses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import Legendre, Polynomial

from ..._base.statistics import neg_log_p
from ..._base.threads import chunks, in_parallel
from ..._base.types import Complexes, Floats, Integers
from ..._dsp.grid import Grid
from ..._dsp.window import Window
from ..._subtraction.filtering import filtered
from ..._subtraction.filters import CouplingFilter, Regressor
from .products import ORDERS, Products, bands_at_once, blocks_of, products
from .terms import Admission, select_terms

# Derived: the blend from one band to the next is the cubic from 0 to 1 that is flat at both ends.
RISE = Polynomial([0, 0, 3, -2])
POWERS = ORDERS + 3

# By judgement:
_CHUNK = 1 << 15  # complex numbers that stay in cache
_RELATED = 0.3  # a witness's rho squared with the others, in sum, that calls for a joint fit
_CHANCE_MARGIN = 1.5  # on top of this many times what chance gives that sum
_INFLATED = 3  # a variance inflation factor: the other witnesses explain two thirds of this one


@dataclass(frozen=True, eq=False)
class Regression:
    """The windowed spectra to fit, and the weight of each bin's amplitude."""

    grid: Grid
    window: Window
    x: Complexes
    regressors: Sequence[Regressor]
    ys: Sequence[Complexes]
    weights: Floats
    tie_break: Floats  # [regressor]: taken off its -log p where terms are compared
    # At some bins, the share of the window's independent bins that the weights in time leave:
    efficiency: tuple[Integers, Floats]

    @cached_property
    def parents(self) -> Integers:
        """For each regressor, the steady one that has the same witness and delay."""
        steady = {(r.witness, r.delay): j for j, r in enumerate(self.regressors) if not r.drift}
        return np.array([steady[r.witness, r.delay] for r in self.regressors])

    def of(self, kept: Sequence[int]) -> "Regression":
        regressors, ys = [self.regressors[j] for j in kept], [self.ys[j] for j in kept]
        return replace(self, regressors=regressors, ys=ys, tie_break=self.tie_break[list(kept)])

    def plus(self, regressors: Sequence[Regressor], ys: Sequence[Complexes]) -> "Regression":
        """The tie-breaks then only settle exact ties, as between duplicates: the first wins."""
        regressors, ys = [*self.regressors, *regressors], [*self.ys, *ys]
        tie_break: Floats = np.linspace(0, 1e-6 * len(ys), len(ys), endpoint=False)
        return replace(self, regressors=regressors, ys=ys, tie_break=tie_break)

    def predicted(self, filters: Sequence[CouplingFilter]) -> Complexes:
        """What filters make of its regressors, whose spectra hold their delays already."""
        ys = [self.ys[self.regressors.index(coupling.regressor)] for coupling in filters]
        plain = [replace(it, regressor=Regressor(it.regressor.witness)) for it in filters]
        return filtered(self.grid, plain, ys)

    def restored(self, filters: Sequence[CouplingFilter]) -> "Regression":
        """With their prediction added to a target that is their residual."""
        return replace(self, x=self.x + self.predicted(filters)) if filters else self

    def hop(self, bins: float) -> int:
        """Half a band of `bins`, in grid bins."""
        return max(2, min(round(bins * self.grid.oversampling / 2), self.grid.size // 2))

    def products(self, hop: int, bands: Integers, members: Integers) -> tuple[Products, Floats]:
        """Of the target and some regressors; and the independent bins in each band."""
        per_bin = self.window.independent_bins(2 * hop / self.grid.oversampling) / (2 * hop)
        independent_bins = per_bin * np.minimum(len(self.x) - bands * hop, 2 * hop)
        independent_bins *= np.interp((bands + 1) * hop, *self.efficiency)
        spectra = [self.x, *(self.ys[j] for j in members)]
        return products(spectra, self.weights, bands, hop), independent_bins


@dataclass(frozen=True, eq=False)
class Layer:
    """Band b covers blocks b and b + 1. Each list has one array for each regressor."""

    regression: Regression
    hop: int
    coefficients: list[Complexes]  # [band, order]
    neg_log_p: list[Floats]  # [band]: of the regressor's most significant term, or zero
    overfit: Floats  # [band]: how much better it fits each of its blocks than it would fresh data

    def pieces(self, regressor: int, index: Integers) -> Complexes:
        """The response's polynomial in the blocks at `index`, as [block, power]."""
        bands = self.coefficients[regressor]
        lower, upper, falling, rising = _halves()
        pieces = bands[np.maximum(index - 1, 0)] @ falling
        pieces += bands[np.minimum(index, len(bands) - 1)] @ rising
        # The two end blocks lie under one band only.
        pieces[index == 0], pieces[index == len(bands)] = bands[0] @ lower, bands[-1] @ upper
        return pieces

    def per_block(self, values: Floats) -> Floats:
        padded = np.pad(values, 1, mode="edge")
        return (padded[:-1] + padded[1:]) / 2

    def fill_residual(self, rows: Complexes, blocks: Integers) -> None:
        """Into those rows of [block, bin]."""

        def fill(part: slice) -> None:
            rows[blocks[part]] = self._residual_in(blocks[part])

        in_parallel(fill, chunks(0, len(blocks), _CHUNK // self.hop))

    def risk(self, blocks: Integers) -> Floats:
        """The blocks' weighted error on data that the fit did not see.

        This is Stein's risk estimate (Ann. Statist. 9, 1135, 1981): the error in sample, plus
        twice the noise for each degree of freedom, among which are those of the selection.
        """

        def error(part: slice) -> Floats:
            weights = blocks_of(self.regression.weights, blocks[part], self.hop)
            parts = (self._residual_in(blocks[part]) * weights).view(np.float64)
            return np.einsum("bk,bk->b", parts, parts)

        errors = in_parallel(error, chunks(0, len(blocks), _CHUNK // self.hop))
        return np.concatenate(errors) + self.per_block(self.overfit)[blocks]

    def _residual_in(self, blocks: Integers) -> Complexes:
        residual = blocks_of(self.regression.x, blocks, self.hop).copy()
        for j, y in enumerate(self.regression.ys):
            reached = blocks[blocks <= len(self.neg_log_p[j])]
            if len(reached) and self.neg_log_p[j][max(reached[0] - 1, 0) : reached[-1] + 1].any():
                response = self.pieces(j, reached) @ _powers(self.hop)
                response *= blocks_of(y, reached, self.hop)
                residual[: len(reached)] -= response
        return residual


def fit_layer(
    regression: Regression,
    hop: int,
    admission: Admission,
    activity: str,
    blocks: Integers | None = None,
) -> Layer:
    """Fit every band, or only those that cover some blocks."""
    count = -(-len(regression.x) // hop) - 1
    count = count if blocks is None else min(count, blocks.max() + 2)
    reach = np.clip([-(-len(y) // hop) - 1 for y in regression.ys], 1, count)
    layer = Layer(
        regression,
        hop,
        [np.zeros((count, ORDERS), dtype=complex) for count in reach],
        [np.zeros(count) for count in reach],
        np.zeros(count),
    )

    def fit(bands: Integers, members: Integers) -> None:
        inner, independent_bins = regression.products(hop, bands, members)
        parents = np.searchsorted(members, regression.parents[members])
        regressors = [regression.regressors[j] for j in members]
        tie_break = regression.tie_break[members]
        joint = _joint_neg_log_p(inner, independent_bins, regressors)
        chosen = select_terms(inner, independent_bins, parents, admission, tie_break, joint)
        best = chosen.neg_log_p.max(axis=2)
        for index, j in enumerate(members):
            layer.coefficients[j][bands] = chosen.coefficients[:, index]
            layer.neg_log_p[j][bands] = best[:, index]
        terms = (chosen.neg_log_p > 0).sum(axis=1)
        layer.overfit[bands] = chosen.noise * ((2 * terms + chosen.selection_bias) @ _leverage())

    wanted = np.arange(reach.max()) if blocks is None else np.union1d(blocks - 1, blocks)
    in_parallel(lambda task: fit(*task), batches(reach, hop, wanted), activity)
    return layer


def batches(reach: Integers, hop: int, wanted: Integers) -> list[tuple[Integers, Integers]]:
    """The wanted bands in groups to work on at once, each with the regressors that reach it."""
    found = []
    for first, last in pairwise(np.unique([0, *reach])):
        members = np.flatnonzero(reach >= last)
        bands = wanted[(wanted >= first) & (wanted < last)]
        size = bands_at_once(len(members) + 1, hop)
        found += [(bands[part], members) for part in chunks(0, len(bands), size)]
    return found


def _joint_neg_log_p(
    inner: Products, independent_bins: Floats, regressors: Sequence[Regressor]
) -> Floats | None:
    """Each witness's -log p with all the others in the fit, where that differs from its own.

    Two sensors whose difference couples look idle one at a time, and forward selection alone
    would never start on them.
    """
    plain = np.flatnonzero([not r.delay and not r.drift for r in regressors])
    if not 2 <= len(plain) <= independent_bins.max() / 2:
        return None
    gram = inner.plain(np.append(0, plain + 1))
    scale = np.maximum(np.einsum("bjj->bj", gram).real, 1e-300) ** -0.5
    gram *= scale[:, :, None] * scale[:, None, :]
    shared = (np.abs(gram[:, 1:, 1:]) ** 2).sum(axis=2).max(axis=1) - 1
    by_chance = len(plain) / np.maximum(independent_bins, 1)
    bands = np.flatnonzero(shared > _RELATED + _CHANCE_MARGIN * by_chance)
    if not len(bands):
        return None
    inverse = np.linalg.inv(gram[bands] + 1e-10 * np.eye(len(plain) + 1))
    diagonal = np.einsum("bjj->bj", inverse).real
    partial = np.abs(inverse[:, 0, 1:]) ** 2 / (diagonal[:, :1] * diagonal[:, 1:])
    bins_left = np.maximum(independent_bins[bands] - len(plain) + 1, 1)[:, None]
    joint = np.zeros((len(gram), len(regressors)))
    entangled = diagonal[:, 1:] * (1 - partial) > _INFLATED
    joint[bands[:, None], plain] = neg_log_p(partial.clip(0), bins_left, 1 - 1e-12) * entangled
    return joint


@lru_cache(maxsize=32)
def _powers(hop: int) -> Complexes:
    """[power, bin] across a block."""
    return np.vander((np.arange(hop) + 0.5) / hop, POWERS, increasing=True).T.astype(complex)


@cache
def _halves() -> tuple[Complexes, ...]:
    """[order, power]: each Legendre polynomial on a band's two blocks, plain and blended."""

    def powers(shift: int, weight: Polynomial) -> Complexes:
        table = np.zeros((ORDERS, POWERS), dtype=complex)
        for order in range(ORDERS):
            product = (
                Legendre.basis(order).convert(kind=Polynomial)(Polynomial([shift, 1])) * weight
            )
            table[order, : len(product.coef)] = product.coef
        return table

    one = Polynomial([1])
    return powers(-1, one), powers(0, one), powers(0, one - RISE), powers(-1, RISE)


@cache
def _leverage() -> Floats:
    """The degrees of freedom that a term of each order leaves in one block, after blending."""
    _, upper, falling, _ = ((half @ _powers(256)).real for half in _halves())
    return (upper * falling).sum(axis=1) / (upper * upper).sum(axis=1)
