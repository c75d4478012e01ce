"""Forward selection of polynomial terms, in many bands at once.

A term is one regressor times a Legendre polynomial across the band. It is tested by -log p,
where p is the probability that noise alone gives its partial coherence.
The Gram matrix is factored a column at a time, for the terms that enter only.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy import ndimage, special

from ..._base.statistics import neg_log_p
from ..._base.types import Complexes, Flags, Floats, Integers
from .products import ORDERS, Products, product_table

_NEIGHBOURS = 17  # half-overlapping bands whose -log p is pooled; by judgement
# Derived: for noise, -log p in adjacent bands correlates by 1/4, which leaves 11.6 of the 17.
_INDEPENDENT_NEIGHBOURS = 11
# Derived, as Akaike's criterion: at this mean -log p a term removes as much noise as it adds.
_WORTHWHILE = 2.0

# By judgement:
_STRICT = 14.0  # -log p, for p near 1e-6: pooling may not undercut a threshold beyond this
_ORPHAN = 3.0  # extra -log p asked of a higher order whose witness is not in yet
_CAP = 3.5  # over the pooled threshold: the most that one band counts for in the pool
_SUPPORT = 1.5  # under the pooled threshold: what a band must show once its neighbourhood passes
_BIAS_HEIGHT, _BIAS_WIDTH = 2.5, 1.5  # of the kernel in `_selection_bias`
_DEPENDENT = 1e-11  # a term with this little of its power left is a copy of those that are in
_PRECISION = 1e-14  # residual power, relative to the target's, that is rounding
_MOST_TERMS = 96  # in a band, to bound time and memory; nor more than half its independent bins
_SECOND_LOOKS = 1  # at the bands that have stopped taking terms

_FIRST, _REFINING, _ORPHANED = range(3)  # kinds of term


@dataclass(frozen=True)
class Admission:
    """What a term must show to enter."""

    neg_log_p: float
    least_coherence: float = 0.0  # partial rho squared, for a witness's first term

    def thresholds(self) -> tuple[Floats, Floats]:
        """On -log p, alone and pooled, for a witness's first term, a refinement, and an orphan."""
        # By judgement, a refinement needs only the square root of the first term's p.
        own = np.array([self.neg_log_p, self.neg_log_p / 2, self.neg_log_p + _ORPHAN])
        chance = np.exp(-np.minimum(own, _STRICT))
        # For noise, the pooled mean follows a gamma law.
        pooled = special.gammainccinv(_INDEPENDENT_NEIGHBOURS, chance) / _INDEPENDENT_NEIGHBOURS
        pooled = np.maximum(pooled, _WORTHWHILE)
        return own, pooled + np.array([1, 0.5, 1]) * max(0.0, self.neg_log_p - _STRICT)


@dataclass(frozen=True)
class ChosenTerms:
    coefficients: Complexes  # [band, regressor, order]
    neg_log_p: Floats  # [band, regressor, order], zero for terms that stayed out
    variance: Floats  # [band, regressor]: of the coupling at the band's centre
    noise: Floats  # [band]: residual power per independent bin
    selection_bias: Floats  # [band, order]: in-sample gain owed to selection, in units of `noise`


def select_terms(
    products: Products,
    independent_bins: Floats,
    parents: Integers,
    admission: Admission,
    tie_break: Floats,
    joint: Floats | None = None,
) -> ChosenTerms:
    """Fit the target in each band.

    `parents` has each drifting regressor's steady one, and a steady one's own index. `tie_break`
    is taken off a regressor's -log p where terms are compared. `joint` [band, regressor] is
    -log p in a fit of all the witnesses, for those that matter only together.
    """
    fit = _Factorisation(products, independent_bins)
    selector = _Selector(admission, parents, np.repeat(tie_break, ORDERS), joint, fit.cross.shape)
    everything = np.arange(len(independent_bins))
    bands, second_looks = everything, _SECOND_LOOKS
    selector.observe(bands, fit.neg_log_p(bands))
    while True:
        bands = bands[fit.has_room(bands)]
        least = neg_log_p(admission.least_coherence, fit.residual_dof[bands], 1 - 1e-16)
        bands, terms = selector.admit(bands, least)
        if len(bands):
            fit.add(bands, terms)
            selector.observe(bands, fit.neg_log_p(bands))
        elif second_looks and fit.size.any():  # their neighbours have changed since they stopped
            bands, second_looks = everything, second_looks - 1
        else:
            break
    coefficients, variance = fit.solve()
    entered, noise = selector.entered.reshape(coefficients.shape), fit.noise
    variance *= noise[:, None]
    return ChosenTerms(coefficients, entered, variance, noise, selector.selection_bias)


class _Factorisation:
    """A Cholesky factorisation of each band's Gram matrix, pivoted on the terms that enter."""

    def __init__(self, products: Products, independent_bins: Floats) -> None:
        count, powers = len(independent_bins), products.powers()
        self.products, self.independent_bins = products, independent_bins
        moments = products.moments(np.arange(count), np.zeros(count, dtype=np.intp))
        self.cross = moments[:, 1:, :ORDERS].reshape(count, -1)
        self.power = (powers[:, 1:] @ np.einsum("pmp->mp", product_table())).reshape(count, -1)
        self.residual = powers[:, 0, 0].copy()
        self.least_power = _DEPENDENT * np.repeat(powers[:, 1:, 0], ORDERS, axis=1)
        self.least_residual = _PRECISION * self.residual + 1e-300
        most = int(min(_MOST_TERMS, self.cross.shape[1], max(1, independent_bins.max() // 2)))
        self.room = np.clip(independent_bins // 2, independent_bins >= 2, most)
        self.factor = np.zeros((count, min(most, 4), self.cross.shape[1]), dtype=complex)
        self.picks = np.zeros((count, most), dtype=np.intp)
        self.along = np.zeros((count, most), dtype=complex)
        self.size = np.zeros(count, dtype=np.intp)

    @property
    def residual_dof(self) -> Floats:
        return np.maximum(self.independent_bins - self.size, 1)

    def has_room(self, bands: Integers) -> Flags:
        return ((self.size < self.room) & (self.residual > self.least_residual))[bands]

    @property
    def noise(self) -> Floats:
        return np.maximum(self.residual, self.least_residual) / self.residual_dof

    def neg_log_p(self, bands: Integers) -> Floats:
        """[band, term]: of each term's partial coherence, given those that are in."""
        cross, power = self.cross[bands], self.power[bands]
        power[power <= self.least_power[bands]] = np.inf
        power *= np.maximum(self.residual, self.least_residual)[bands, None]
        coherence = np.divide(cross.real**2 + cross.imag**2, power, out=power)
        return neg_log_p(coherence, self.residual_dof[bands, None], 1 - _PRECISION)

    def add(self, bands: Integers, terms: Integers) -> None:
        step = self.size[bands]
        if step.max() == self.factor.shape[1]:
            self.factor = np.concatenate([self.factor, np.zeros_like(self.factor)], axis=1)
        moments = self.products.moments(bands, terms // ORDERS + 1)[:, 1:]
        column = moments[:, :, :ORDERS].copy()
        if len(higher := np.flatnonzero(terms % ORDERS)):
            column[higher] = moments[higher] @ product_table()[terms[higher] % ORDERS]
        column = column.reshape(len(bands), -1)
        if step.any():  # less what the terms already in explain
            earlier = self.factor[bands, : step.max()]
            shared = earlier[np.arange(len(bands)), :, terms].conj()
            column -= (shared[:, None, :] @ earlier)[:, 0]
        scale = self.power[bands, terms] ** -0.5
        column *= scale[:, None]
        gain = self.cross[bands, terms] * scale
        self.factor[bands, step], self.picks[bands, step] = column, terms
        self.along[bands, step] = gain
        self.cross[bands] -= column * gain[:, None]
        self.power[bands] -= column.real**2 + column.imag**2
        self.power[bands, terms] = 0
        self.residual[bands] -= np.abs(gain) ** 2
        self.size[bands] += 1

    def solve(self) -> tuple[Complexes, Floats]:
        """The coefficients, and for unit noise the variance at each band's centre."""
        count, regressors = len(self.size), self.cross.shape[1] // ORDERS
        coefficients = np.zeros(self.cross.shape, dtype=complex)
        variance = np.zeros((count, regressors))
        at_centre = legendre.legvander(np.zeros(1), ORDERS - 1)[0]
        for size in np.unique(self.size[self.size > 0]):
            bands = np.flatnonzero(self.size == size)
            terms = self.picks[bands, :size]
            upper = self.factor[bands[:, None, None], np.arange(size)[:, None], terms[:, None, :]]
            inverse = np.linalg.inv(np.triu(upper.conj()))
            along = self.along[bands, :size]
            coefficients[bands[:, None], terms] = np.einsum("bij,bj->bi", inverse, along)
            owner = terms[:, None, :] // ORDERS == np.arange(regressors)[:, None]
            spread = (owner * at_centre[terms % ORDERS][:, None, :]) @ inverse.view(np.float64)
            variance[bands] = np.einsum("bjk,bjk->bj", spread, spread)
        return coefficients.reshape(count, regressors, ORDERS), variance


class _Selector:
    """Picks each band's next term, on its own -log p or on that of its neighbourhood."""

    def __init__(
        self,
        admission: Admission,
        parents: Integers,
        tie_break: Floats,
        joint: Floats | None,
        shape: tuple[int, ...],
    ) -> None:
        self.own, self.pooled = admission.thresholds()
        self.tie_break, self.joint = tie_break, joint
        # [band, term]: -log p now, when the term entered, and capped less its mean for noise
        self.candidates, self.entered, self.excess = np.zeros((3, *shape))
        self.selection_bias = np.zeros((shape[0], ORDERS))
        regressors = np.arange(len(parents))
        self.kind = np.full(shape, _ORPHANED)
        self.kind[:, ORDERS * regressors[parents == regressors]] = _FIRST
        # [regressor, term]: the terms that count as refinements once the regressor is in
        self.refines = np.repeat(np.eye(len(parents), dtype=bool), ORDERS, axis=1)
        self.refines[parents, ORDERS * regressors] = True

    def observe(self, bands: Integers, neg_log_ps: Floats) -> None:
        if self.joint is not None:
            first = neg_log_ps[:, ::ORDERS]
            np.maximum(first, self.joint[bands] * (first > 0), out=first)
        self.candidates[bands] = neg_log_ps
        # One loud band must not vouch for all its neighbours, so -log p is capped.
        capped = np.minimum(np.maximum(neg_log_ps, self.entered[bands]), self.pooled[_FIRST] + _CAP)
        self.excess[bands] = capped - 1

    def admit(self, bands: Integers, least: Floats) -> tuple[Integers, Integers]:
        """Those of the bands that take another term, and the terms."""
        if not len(bands):
            return bands, bands
        pooled = ndimage.uniform_filter1d(self.excess, _NEIGHBOURS, axis=0, mode="constant")[bands]
        kind, neg_log_ps = self.kind[bands], self.candidates[bands]
        own, supported = self.own[kind], np.minimum(self.pooled - _SUPPORT, self.own)[kind]
        threshold = np.where(pooled > (self.pooled - 1)[kind], supported, own)
        if least.any():
            raised = np.maximum(threshold, least[:, None])
            threshold = np.where(kind == _REFINING, threshold, raised)
        margin = np.where(neg_log_ps > threshold, neg_log_ps - own - self.tie_break, -np.inf)
        terms = margin.argmax(axis=1)
        rows = np.flatnonzero(margin[np.arange(len(terms)), terms] > -np.inf)
        bands, terms = bands[rows], terms[rows]
        reached = neg_log_ps[rows, terms]
        self.entered[bands, terms] = reached
        self.selection_bias[bands, terms % ORDERS] += _selection_bias(
            reached, threshold[rows, terms]
        )
        self.kind[bands] = np.where(self.refines[terms // ORDERS], _REFINING, kind[rows])
        return bands, terms


def _selection_bias(reached: Floats, threshold: Floats) -> Floats:
    """What a term gains in sample because it was picked for passing the threshold.

    For a hard threshold t, Stein's lemma gives 2 t times the density of -log p at t. A kernel on
    the terms that passed estimates that. At this width it would be unbiased with a height of 4/3
    where the density is flat, and of 10/3 for noise alone; the height lies between them.
    """
    return _BIAS_HEIGHT * threshold * np.exp((threshold - reached) / _BIAS_WIDTH)
