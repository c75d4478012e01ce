"""A coupling as a filter: a witness, delayed and scaled by a slow gain, through a response."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from .._base.types import Complexes, Floats
from .._dsp.window import ramp

# By judgement: the share of the fitted span over which a drift returns to the mean outside it.
_RELAXATION = 0.05


@dataclass(frozen=True, eq=False)
class Response:
    """A polynomial in each piece of the frequency axis, and zero outside the pieces."""

    edges: Floats  # Hz
    coefficients: Complexes  # [power, piece], in the position 0 to 1 across the piece

    def at(self, frequencies: Floats) -> Complexes:
        """The response at ascending frequencies."""
        values = np.zeros(len(frequencies), dtype=complex)
        if not len(frequencies):
            return values
        first, last = np.searchsorted(self.edges, frequencies[[0, -1]], "right")
        first, last = max(first - 1, 0), min(last, len(self.edges) - 1)
        edges, coefficients = self.edges[first : last + 1], self.coefficients[:, first:last]
        if not coefficients.any():
            return values
        bounds = np.searchsorted(frequencies, edges)
        counts, inside = np.diff(bounds), slice(bounds[0], bounds[-1])
        total = values[inside]
        total += np.repeat(coefficients[-1], counts)
        if len(coefficients) > 1:
            position = frequencies[inside] - np.repeat(edges[:-1], counts)
            position = (position / np.repeat(np.diff(edges), counts)).astype(complex)
            for row in coefficients[-2::-1]:
                total *= position
                total += np.repeat(row, counts)
        return values


@dataclass(frozen=True, eq=False)
class Drift:
    """A Legendre series in time, of mean zero between `first` and `last`.

    Nothing is known of it outside them, so there it relaxes to zero: the mean coupling.
    Times are seconds from the start of the fitted span.
    """

    first: float
    last: float
    coefficients: Floats

    def __call__(self, times: Floats) -> Floats:
        position = (times - self.first) / (self.last - self.first)
        inside = np.clip(position, 0, 1)
        gain = np.asarray(legendre.legval(2 * inside - 1, self.coefficients), dtype=float)
        outside = np.abs(position - inside)
        return gain * ramp(1 - outside / _RELAXATION) if outside.any() else gain


@dataclass(frozen=True, eq=False)
class Regressor:
    """A witness as a fit sees it: delayed by `delay` seconds, and multiplied by `drift`."""

    witness: str
    delay: float = 0.0
    drift: Drift | None = None


@dataclass(frozen=True, eq=False)
class CouplingFilter:
    regressor: Regressor
    response: Response
    loud: bool = False  # for the witnesses' loud moments, in place of the usual filters
