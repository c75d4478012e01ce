"""Forward selection of polynomial terms, in many bands at once.

A term is one regressor times a Legendre polynomial across the band. Its score is minus the log
of the probability that noise alone gives its partial coherence, so scores of noise are Exp(1).
The Gram matrix is factored a column at a time, so the cost is linear in the regressors.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre
from scipy import ndimage, special

from .._types import Complexes, Flags, Floats, Integers

ORDERS = 4
_NEIGHBOURS = 17  # half-overlapping bands whose scores are pooled
_INDEPENDENT_NEIGHBOURS = 11
_WORTHWHILE = 2.0  # a term with this mean score removes as much noise as its estimate adds
_STRICT = 14.0  # a threshold beyond this surprise is a demand, and pooling may not undercut it
_ORPHAN = 3.0  # extra surprise asked of a higher order whose witness is not in yet
_DEPENDENT = 1e-11  # a term with this little of its power left is a copy of those that are in
_PRECISION = 1e-14  # residual power, relative to the target's, that is rounding
_MOST_TERMS = 96


@dataclass(frozen=True)
class Entry:
    """What a term must show to enter."""

    surprise: float
    least_coherence: float = 0.0  # partial rho squared, for a witness's first term

    def levels(self) -> tuple[Floats, Floats]:
        """Alone and pooled, for a witness's first term, a refinement, and an orphan."""
        own = np.array([self.surprise, self.surprise / 2, self.surprise + _ORPHAN])
        chance = np.exp(-np.minimum(own, _STRICT))
        pooled = special.gammainccinv(_INDEPENDENT_NEIGHBOURS, chance) / _INDEPENDENT_NEIGHBOURS
        pooled = np.maximum(pooled, _WORTHWHILE)
        return own, pooled + np.array([1, 0.5, 1]) * max(0.0, self.surprise - _STRICT)


@dataclass(frozen=True)
class Chosen:
    coefficients: Complexes  # [band, regressor, order]
    scores: Floats  # [band, regressor, order], zero for terms that stayed out
    variance: Floats  # [band, regressor]: of the coupling at the band's centre
    noise: Floats  # [band]: residual power per independent bin
    luck: Floats  # [band, order]: in-sample gain, in units of `noise`, owed to the selection


@lru_cache(maxsize=32)
def _polynomials(width: int) -> tuple[Complexes, Complexes]:
    """Legendre polynomials at the bins, to twice the highest order, and their product table."""
    position = (2 * np.arange(width) + 1) / width - 1
    table = np.zeros((ORDERS, 2 * ORDERS - 1, ORDERS))
    for p, q in np.ndindex(ORDERS, ORDERS):
        product = legendre.legmul(np.eye(ORDERS)[p], np.eye(ORDERS)[q])
        table[p, : len(product), q] = product
    return legendre.legvander(position, 2 * ORDERS - 2).astype(complex), table.astype(complex)


def select_terms(
    x: Complexes,
    ys: Complexes,
    bins: Floats,
    parents: Integers,
    entry: Entry,
    handicap: Floats,
    hints: Floats | None = None,
) -> Chosen:
    """Fit `x` [band, bin] with terms of `ys` [band, regressor, bin].

    `bins` counts each band's independent bins. A regressor refines its parent, or has itself as
    one. `handicap` settles near-ties. `hints` [band, regressor] are scores from a joint fit, for
    witnesses that matter only together.
    """
    count, regressors, width = ys.shape
    basis, table = _polynomials(width)
    conjugate = ys.conj()
    cross = _moments(conjugate * x[:, None, :], basis[:, :ORDERS]).reshape(count, -1)
    power = _moments(ys.real**2 + ys.imag**2, basis[:, :ORDERS].real ** 2).reshape(count, -1)
    residual = np.einsum("bk,bk->b", x.conj(), x).real
    least_power, least_residual = _DEPENDENT * power, _PRECISION * residual + 1e-300
    most = int(min(_MOST_TERMS, cross.shape[1], max(1, bins.max() // 2)))
    room = np.clip(bins // 2, bins >= 2, most)
    factor = np.zeros((count, min(most, 8), cross.shape[1]), dtype=complex)
    picks, along = np.zeros((count, most), dtype=np.int64), np.zeros((count, most), dtype=complex)
    size, entered = np.zeros(count, dtype=np.int64), np.zeros(cross.shape)
    scores, luck = np.zeros(cross.shape), np.zeros((count, ORDERS))
    judge = _Judge(entry, parents, np.repeat(handicap, ORDERS), hints)
    changed = np.arange(count)
    while True:
        free = power[changed] > least_power[changed]
        share = np.abs(cross[changed]) ** 2 / np.where(free, power[changed], np.inf)
        share /= np.maximum(residual[changed], 1e-300)[:, None]
        spare = np.maximum(bins[changed] - size[changed] - 1, 0)[:, None]
        scores[changed] = -spare * np.log1p(-np.minimum(share, 1 - _PRECISION))
        open_bands = (size < room) & (residual > least_residual)
        least = -np.maximum(bins - size - 1, 0) * math.log1p(-min(entry.least_coherence, 1 - 1e-16))
        changed, best, level = judge.next_terms(scores, entered, open_bands, least)
        if not len(changed):
            break
        rows, step = np.arange(len(changed)), size[changed]
        if step.max() == factor.shape[1]:
            factor = np.concatenate([factor, np.zeros_like(factor)], axis=1)
        # A column of the Gram matrix, less what the terms already in explain.
        products = conjugate[changed]
        products *= ys[changed, best // ORDERS][:, None, :]
        column = (_moments(products, basis) @ table[best % ORDERS]).reshape(len(changed), -1)
        if step.any():
            earlier = factor[changed, : step.max()]
            column -= (earlier[rows, :, best].conj()[:, None, :] @ earlier)[:, 0]
        norm = np.sqrt(power[changed, best])
        column /= norm[:, None]
        gain = cross[changed, best] / norm
        factor[changed, step], picks[changed, step], along[changed, step] = column, best, gain
        cross[changed] -= column * gain[:, None]
        power[changed] -= column.real**2 + column.imag**2
        power[changed, best] = 0
        residual[changed] -= np.abs(gain) ** 2
        score = scores[changed, best]
        entered[changed, best] = np.maximum(score, 1e-9)
        luck[changed, best % ORDERS] += 2.5 * level * np.exp(-np.maximum(score - level, 0) / 1.5)
        size[changed] += 1
    noise = np.maximum(residual, least_residual) / np.maximum(bins - size, 1)
    coefficients, variance = _solve(factor, picks, along, size, regressors)
    shape = (count, regressors, ORDERS)
    return Chosen(coefficients, entered.reshape(shape), variance * noise[:, None], noise, luck)


class _Judge:
    """Picks each band's next term, on its own score or on that of its neighbourhood."""

    def __init__(
        self, entry: Entry, parents: Integers, handicap: Floats, hints: Floats | None
    ) -> None:
        self.own, self.pooled = entry.levels()
        self.parents, self.handicap = parents, handicap
        self.steady = parents == np.arange(len(parents))
        self.hints = hints

    def next_terms(
        self, scores: Floats, entered: Floats, open_bands: Flags, least: Floats
    ) -> tuple[Integers, Integers, Floats]:
        """The bands that take a term, the terms, and the scores that they had to beat."""
        present = (entered > 0).reshape(len(scores), -1, ORDERS).any(axis=2)
        kind = np.empty((*present.shape, ORDERS), dtype=np.intp)
        kind[:, :, 1:] = np.where(present, 1, 2)[:, :, None]
        kind[:, :, 0] = np.where(present | present[:, self.parents], 1, np.where(self.steady, 0, 2))
        kind = kind.reshape(scores.shape)
        evidence = scores.copy()
        if self.hints is not None:
            first = evidence[:, ::ORDERS]
            np.maximum(first, self.hints * (first > 0), out=first)
        # One loud band must not vouch for all its neighbours, so scores are capped.
        capped = np.minimum(np.maximum(evidence, entered), self.pooled[0] + 3.5) - 1
        pooled = 1 + ndimage.uniform_filter1d(capped, _NEIGHBOURS, axis=0, mode="constant")
        needed = self.pooled[kind]
        level = np.where(pooled > needed, np.minimum(needed - 1.5, self.own[kind]), self.own[kind])
        if least.any():
            level = np.where(kind == 1, level, np.maximum(level, least[:, None]))
        merit = np.where(evidence > level, evidence - self.own[kind] - self.handicap, -np.inf)
        best = merit.argmax(axis=1)
        bands = np.flatnonzero(open_bands & (merit[np.arange(len(best)), best] > -np.inf))
        return bands, best[bands], level[bands, best[bands]]


def _moments(products: np.ndarray, basis: np.ndarray) -> np.ndarray:
    flat = products.reshape(-1, products.shape[-1]) @ basis
    return flat.reshape(*products.shape[:-1], -1)


def _solve(
    factor: Complexes, picks: Integers, along: Complexes, size: Integers, regressors: int
) -> tuple[Complexes, Floats]:
    """Back-substitute for the coefficients, and for the variance at each band's centre."""
    coefficients = np.zeros((len(size), regressors * ORDERS), dtype=complex)
    variance = np.zeros((len(size), regressors))
    at_centre = legendre.legvander(np.zeros(1), ORDERS - 1)[0]
    for terms in np.unique(size[size > 0]):
        bands = np.flatnonzero(size == terms)
        chosen = picks[bands, :terms]
        upper = factor[bands[:, None, None], np.arange(terms)[:, None], chosen[:, None, :]].conj()
        inverse = np.linalg.inv(np.triu(upper))
        coefficients[bands[:, None], chosen] = (inverse @ along[bands, :terms, None])[:, :, 0]
        owner = chosen[:, None, :] // ORDERS == np.arange(regressors)[:, None]
        spread = (owner * at_centre[chosen % ORDERS][:, None, :]) @ inverse
        variance[bands] = (spread.real**2 + spread.imag**2).sum(axis=2)
    return coefficients.reshape(len(size), regressors, ORDERS), variance
