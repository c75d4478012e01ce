"""A filter as partial fractions: a constant, and a term for each real pole or pair of poles.

The filter is linear in the terms' coefficients, so only the poles need a search.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._base.types import Complexes, Floats
from .cost import PoleLimits

_POLISHES = 8  # of the zeros, by judgement: each step gains twice the digits that they had


@dataclass(frozen=True, eq=False)
class Poles:
    """Two real poles count as a pair with Q under 1/2, so that they can meet and turn complex."""

    places: Floats  # ln of the frequency in rad/s: each pair's, and then a single pole's if any
    sharpness: Floats  # ln of each pair's Q

    @classmethod
    def none(cls) -> "Poles":
        return cls(np.zeros(0), np.zeros(0))

    @classmethod
    def of(cls, roots: Complexes) -> "Poles":
        """From stable roots, of which only those on or above the real axis are read."""
        upper, real = roots[roots.imag > 0], np.sort(np.log(-roots[roots.imag == 0].real))
        single = np.zeros(0)
        if len(real) % 2:  # the one to leave out is that which lets the others pair most closely
            gaps = [np.diff(np.delete(real, k))[::2].sum() for k in range(0, len(real), 2)]
            odd = 2 * int(np.argmin(gaps))
            single, real = real[odd : odd + 1], np.delete(real, odd)
        middle, half = (real[1::2] + real[::2]) / 2, (real[1::2] - real[::2]) / 2
        return cls(
            np.concatenate([np.log(np.abs(upper)), middle, single]),
            np.log(np.concatenate([np.abs(upper) / (-2 * upper.real), 0.5 / np.cosh(half)])),
        )

    @property
    def order(self) -> int:
        return len(self.places) + len(self.sharpness)

    @property
    def numbers(self) -> Floats:
        """In the order of a step."""
        return np.append(self.places, self.sharpness)

    @property
    def roots(self) -> Complexes:
        """The real ones, and one of each complex pair."""
        pairs, size = len(self.sharpness), np.exp(self.places)
        damping = 0.5 * np.exp(-self.sharpness)
        fast = -(damping + np.sqrt(damping**2 - 1 + 0j).conj())
        split = damping >= 1
        slow = size[:pairs][split] / fast[split].real
        return np.concatenate([size[:pairs] * fast, slow, -size[pairs:]])

    def moved(self, step: Floats, limits: PoleLimits) -> "Poles":
        low, high = np.log([limits.lowest, limits.highest])
        places = np.clip(self.places + step[: len(self.places)], low, high)
        middle = places[: len(self.sharpness)]
        dullest = -np.log(2 * np.cosh(np.minimum(middle - low, high - middle)))
        sharpness = self.sharpness + step[len(self.places) :]
        return Poles(places, np.clip(sharpness, dullest, limits.q_at(middle)))

    def terms(self, s: Complexes) -> Complexes:
        """[term, cell]: a band-pass for each pair, a low-pass for each, the single pole, and 1."""
        pairs, x = len(self.sharpness), np.exp(-self.places)[:, None] * s
        damped = x[:pairs] * np.exp(-self.sharpness)[:, None]
        low = 1 / (x[:pairs] * x[:pairs] + damped + 1)
        return np.concatenate([damped * low, low, 1 / (x[pairs:] + 1), np.ones((1, len(s)))])

    def slopes(self, terms: Complexes, coefficients: Floats) -> Complexes:
        """The filter's derivatives by `places` and `sharpness`, up to any sum of its terms."""
        pairs = len(self.sharpness)
        band, low, single = terms[:pairs], terms[pairs : 2 * pairs], terms[2 * pairs : -1]
        part = coefficients[:pairs, None] * band + coefficients[pairs : 2 * pairs, None] * low
        alone = -coefficients[2 * pairs : -1, None] * single * single
        return np.concatenate([-part * (band + 2 * low), alone, part * band])


@dataclass(frozen=True, eq=False)
class Fractions:
    poles: Poles
    coefficients: Floats

    def at(self, s: Complexes) -> Complexes:
        return self.coefficients @ self.poles.terms(s)

    def zeros(self) -> Complexes:
        """The finite ones, with each complex pair exactly conjugate."""
        if not self.poles.order:
            return np.zeros(0, dtype=complex)
        found = linalg.eigvals(*self._pencil())
        found = found[np.argsort(np.abs(found))][: self.poles.order]
        found = found[np.isfinite(found) & (found.imag >= 0)]
        poles = with_conjugates(self.poles.roots)
        for _ in range(_POLISHES):
            found = self._polished(found, poles)
        return with_conjugates(found)

    def _pencil(self) -> tuple[Floats, Floats]:
        """Rosenbrock's system matrix, with each state's equation divided by its frequency."""
        pairs, order = len(self.poles.sharpness), self.poles.order
        size, damping = np.exp(self.poles.places), np.exp(-self.poles.sharpness)
        band, low = np.arange(pairs), np.arange(pairs, 2 * pairs)
        single = np.arange(2 * pairs, order)
        system = np.zeros((order + 1, order + 1))
        system[band, band], system[band, low], system[band, -1] = -damping, -damping, damping
        system[low, band] = 1 / damping
        system[single, single], system[single, -1] = -1, 1
        system[-1] = self.coefficients / np.abs(self.coefficients).max()
        return system, np.diag(np.concatenate([1 / size[:pairs], 1 / size, [0]]))

    def _polished(self, zeros: Complexes, poles: Complexes) -> Complexes:
        """One step of Weierstrass's iteration, for each zero that it brings nearer to the truth."""
        every = with_conjugates(zeros)
        if len(every) < len(poles):
            return zeros
        with np.errstate(all="ignore"):
            apart = zeros[:, None] - every
            apart[np.arange(len(zeros)), np.arange(len(zeros))] = 1
            value = self.at(zeros)
            step = value * ((zeros[:, None] - poles) / apart).prod(axis=1) / self.coefficients[-1]
            moved = zeros - np.where(zeros.imag == 0, step.real, step)
            better = (np.abs(self.at(moved)) < np.abs(value)) & (
                (moved.imag > 0) == (zeros.imag > 0)
            )
        return np.where(better, moved, zeros)


def with_conjugates(roots: Complexes) -> Complexes:
    return np.concatenate([roots, roots[roots.imag > 0].conj()])
