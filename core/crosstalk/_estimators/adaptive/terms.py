"""Forward selection of polynomial terms, in many bands at once.

A term is one regressor times a Legendre polynomial across the band. It is tested by -log p,
where p is the probability that noise alone gives its partial coherence.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from ..._base.statistics import neg_log_p
from ..._base.types import Complexes, Floats, Integers
from .factorisation import Factorisation
from .products import ORDERS, Products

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
    fit = Factorisation(products, independent_bins)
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
    coefficients = fit.coefficients()
    entered = selector.entered.reshape(coefficients.shape)
    return ChosenTerms(coefficients, entered, fit.noise, selector.selection_bias)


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
