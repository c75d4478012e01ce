"""Least squares in many bands at once, built up a term at a time.

The Gram matrix is factored for the terms that enter only.
"""

import numpy as np

from ..._base.statistics import neg_log_p
from ..._base.types import Complexes, Flags, Floats, Integers
from .products import ORDERS, Products, product_table

# By judgement:
_DEPENDENT = 1e-11  # a term with this little of its power left is a copy of those that are in
_PRECISION = 1e-14  # residual power, relative to the target's, that is rounding
MOST_TERMS = 96  # in a band, to bound time and memory; nor more than half its independent bins


class Factorisation:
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
        most = int(min(MOST_TERMS, self.cross.shape[1], max(1, independent_bins.max() // 2)))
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

    def triangle(self) -> Complexes:
        """[band, step, step]: the factor on the terms that are in, padded with the identity."""
        steps = np.arange(self.size.max())
        upper = np.take_along_axis(self.factor[:, : len(steps)], self.picks[:, None, steps], axis=2)
        inside = steps < self.size[:, None, None]
        return np.where(inside, np.triu(upper.conj()), np.eye(len(steps)))

    def coefficients(self) -> Complexes:
        """[band, regressor, order], by back substitution.

        Each step is shrunk by the share of it that noise would give, as a Wiener gain does. A term
        near the threshold then adds less noise, and comes in with less of a jump.
        """
        power, noise = np.abs(self.along) ** 2, self.noise[:, None]
        along = self.along * (1 - noise / np.maximum(power, noise))
        found = np.zeros(self.cross.shape, dtype=complex)
        for step in reversed(range(self.size.max())):
            bands = np.flatnonzero(self.size > step)
            row, terms = self.factor[bands, step], self.picks[bands, step]
            rest = along[bands, step] - np.vecdot(row, found[bands])
            found[bands, terms] = rest / row[np.arange(len(bands)), terms].conj()
        return found.reshape(len(found), -1, ORDERS)
