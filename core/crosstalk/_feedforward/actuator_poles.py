"""The response below a table, if the table's lowest points settle it.

Pendulums and low-passes have poles alone, so the reciprocal is a real polynomial in s. Its even and
odd parts depend on f squared, in which the way from the table down to 0 Hz is short.
"""

import numpy as np
from numpy.polynomial import Polynomial

from .._base.types import Complexes, Floats

# By judgement:
_REACH, _FEWEST, _MOST = 4, 12, 400  # the fit takes points up to this many times the lowest one
_DEGREES = (0, 2, 4, 6, 8)
_MISFIT = (1e-5, 0.05)  # of the response, in rms: what always passes, and what never does
_SURE = 0.3  # of the response: with such an error, a filter still removes 10 dB
_ERRORS = 2


def reciprocal_below(frequencies: Floats, response: Complexes) -> Polynomial | None:
    """A polynomial in i f. It is taken if two more degrees, with their errors, bear it out."""
    count = max(int(np.searchsorted(frequencies, _REACH * frequencies[0])), _FEWEST)
    used = slice(0, count, -(-count // _MOST))
    f, response = frequencies[used], response[used]
    if len(f) < _FEWEST or not response.all():
        return None
    for degree in _DEGREES:
        simple, _, misfit = _fitted(f / f[-1], response, degree)
        richer, errors, noise = _fitted(f / f[-1], response, degree + 2)
        if misfit > np.clip(_ERRORS * noise, *_MISFIT):
            continue
        lowest, peaks = f[0] / f[-1], abs(simple.roots().imag)
        s = 1j * np.append(np.linspace(0, lowest, 50), peaks[peaks < lowest])
        scatter = np.linalg.norm(np.vander(s, degree + 3, increasing=True) @ errors, axis=1)
        if (abs(richer(s) - simple(s)) + _ERRORS * scatter < _SURE * abs(simple(s))).all():
            return Polynomial(simple.coef, domain=[-f[-1], f[-1]])
    return None


def _fitted(x: Floats, response: Complexes, degree: int) -> tuple[Polynomial, Floats, float]:
    """By relative error. Also gives a root of the coefficients' covariance, and the misfit."""
    size = abs(response).max()
    terms = np.vander(1j * x, degree + 1, increasing=True) * response[:, None] / size
    rows, wanted = np.vstack([terms.real, terms.imag]), np.repeat([1.0, 0.0], len(x))
    inverse = np.linalg.pinv(rows, 1e-13)
    found = inverse @ wanted
    noise = float(np.linalg.norm(rows @ found - wanted) / np.sqrt(len(rows) - degree - 1))
    return Polynomial(found / size), inverse * max(noise, 1e-12) / size, noise
