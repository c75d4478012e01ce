"""A digital filter as roots and a gain, its second-order sections, and their response."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._base.types import Complexes, Floats

_BLOCK = 8192  # frequencies at once, by judgement: the work stays in the processor's cache
# A zero at s = 2 rate is a pure delay, which foton's sections cannot hold, since each starts with
# 1. It is moved by this share, which is far above rounding and far below what can be measured.
DELAY_MARGIN = 1e-9
ORIGIN = 1e-10  # Hz, found by trial: in its plane "n", foton scales a smaller root as if it were 0


@dataclass(frozen=True)
class Root:
    """A real zero or pole of a feed-forward filter, or a complex pair of them.

    Attributes
    ----------
    kind : str
        ``"zero"`` or ``"pole"``.
    frequency : float
        In Hz, as the design string has it: the root's distance from the origin before foton
        pre-warps it. It is never above half the rate.
    q : float or None
        For a pair, the frequency over twice the size of the real part, which is infinite on the
        imaginary axis. For a real root, None.
    right_half_plane : bool
        Whether the real part is positive in the s-plane. Only a zero's can be.
    """

    kind: Literal["zero", "pole"]
    frequency: float
    q: float | None
    right_half_plane: bool


@dataclass(frozen=True, eq=False)
class Zpk:
    """gain prod(s - zeros) / prod(s - poles), in rad/s, on s = 2 rate (z - 1) / (z + 1).

    Both of a pair are listed, a real root has no imaginary part at all, and there are no more
    zeros than poles.
    """

    zeros: Complexes
    poles: Complexes
    gain: float
    rate: float

    def sections(self) -> Floats:
        """SciPy's second-order sections. The first holds the gain, and the others start with 1."""
        scale = 2 * self.rate
        zeros = [clear_of_delay(zero / scale) for zero in one_of_each(self.zeros)]
        poles = [pole / scale for pole in one_of_each(self.poles)]
        gain = self.gain * scale ** (len(self.zeros) - len(self.poles))
        rows = []
        for above, below in _grouped(zeros, poles):
            gain *= (math.prod(1 - r for r in above) / math.prod(1 - r for r in below)).real
            rows.append([*_monic(above, len(below)), *_monic(below, len(below))])
        sections = np.array(rows)
        sections[0, :3] *= gain
        return sections

    def roots(self) -> list[Root]:
        """The zeros and then the poles, each by rising frequency."""
        kinds: dict[Literal["zero", "pole"], Complexes] = {"zero": self.zeros, "pole": self.poles}
        return [
            Root(kind, abs(unwarped(root, self.rate)), _quality(root), root.real > 0)
            for kind, roots in kinds.items()
            for root in one_of_each(roots)
        ]


def one_of_each(roots: ArrayLike) -> list[complex]:
    """The real roots and the upper one of each pair, from the smallest."""
    return sorted((r for r in np.asarray(roots, complex).tolist() if r.imag >= 0), key=abs)


def with_conjugate(root: complex) -> list[complex]:
    return [root, root.conjugate()] if root.imag else [root]


def warped(root: complex, rate: float) -> complex:
    """A root in Hz, in rad/s and moved so that the bilinear transform keeps its frequency."""
    return root / abs(root) * 2 * rate * math.tan(math.pi * abs(root) / rate) if root else 0j


def unwarped(root: complex, rate: float) -> complex:
    """The inverse of `warped`."""
    return root / abs(root) * rate / math.pi * math.atan(abs(root) / (2 * rate)) if root else 0j


def clear_of_delay(zero: complex) -> complex:
    """A zero in units of twice the rate, moved off 1."""
    return zero - 2 * DELAY_MARGIN if abs(zero - 1) < DELAY_MARGIN else zero


def sections_response(sos: ArrayLike, frequencies: ArrayLike, rate: float) -> Complexes:
    """The response of second-order sections. It is not finite at a pole on the unit circle."""
    # With x = pi f / rate, z (a + b / z + c / z^2) is (a + b + c) cos^2 x - (a - b + c) sin^2 x
    # + 2i (a - c) sin x cos x. Summing the coefficients first, and exactly, keeps the digits that
    # powers of z lose near 0 Hz and near half the rate.
    weights = [
        (math.fsum((a, b, c)), math.fsum((a, -b, c)), 2 * (a - c))
        for a, b, c in np.asarray(sos, float).reshape(-1, 3).tolist()
    ]
    angles = np.asarray(frequencies, float) * (np.pi / rate)
    flat = angles.ravel()
    response = np.ones(flat.size, complex)
    for begin in range(0, flat.size, _BLOCK):
        cos, sin = np.cos(flat[begin : begin + _BLOCK]), np.sin(flat[begin : begin + _BLOCK])
        cos2, sin2, both = cos * cos, sin * sin, cos * sin
        block, factor = response[begin : begin + _BLOCK], np.empty(cos.size, complex)
        with np.errstate(all="ignore"):
            for place, (at_zero, at_half, odd) in enumerate(weights):
                factor.real, factor.imag = at_zero * cos2 - at_half * sin2, odd * both
                (np.divide if place % 2 else np.multiply)(block, factor, out=block)
    return response.reshape(angles.shape)


def _quality(root: complex) -> float | None:
    if not root.imag:
        return None
    return abs(root) / abs(2 * root.real) if root.real else math.inf


def _in_twos(roots: list[complex]) -> tuple[list[list[complex]], list[complex]]:
    """Sorted roots as twos, and the one that is left over, if any.

    The lowest real root goes with the highest: two low ones in a section lose digits.
    """
    reals = [root for root in roots if not root.imag]
    odd = [reals.pop(0)] if len(reals) % 2 else []
    twos = [with_conjugate(root) for root in roots if root.imag]
    return twos + [[reals[n], reals[-1 - n]] for n in range(len(reals) // 2)], odd


def _grouped(
    zeros: list[complex], poles: list[complex]
) -> list[tuple[list[complex], list[complex]]]:
    """Each section's zeros and poles. The poles that ring longest come last, as in SciPy."""

    def distance(above: list[complex], below: list[complex]) -> float:
        return min(abs(z - p) / (abs(z) + abs(p) or 1) for z in above for p in below)

    (zero_twos, odd_zero), (pole_twos, odd_pole) = _in_twos(zeros), _in_twos(poles)
    sections = [(odd_zero, odd_pole)] if odd_pole else []
    waiting = zero_twos + ([odd_zero] if odd_zero and not odd_pole else [])
    for below in sorted(pole_twos, key=_radius, reverse=True):
        # The nearest zeros keep each section's gain, and so its rounding noise, small.
        distances = [distance(above, below) for above in waiting]
        sections.append((waiting.pop(int(np.argmin(distances))) if waiting else [], below))
    return sorted(sections, key=lambda section: _radius(section[1])) or [([], [])]


def _radius(poles: list[complex]) -> float:
    return max(abs((1 + pole) / (1 - pole)) for pole in poles)


def _monic(roots: list[complex], order: int) -> tuple[float, float, float]:
    """The polynomial in 1 / z. Roots that are missing from its order lie at z = -1."""
    # As steps from z = 1, so that each coefficient of a low root is rounded only once.
    steps = [2 * root / (1 - root) for root in roots] + [-2 + 0j] * (order - len(roots))
    if order < 2:
        return 1.0, (-1 - steps[0].real if steps else 0.0), 0.0
    total, product = (steps[0] + steps[1]).real, (steps[0] * steps[1]).real
    middle = -2 - total
    # The last coefficient makes up for the rounding of the middle one in the gain at 0 Hz.
    return 1.0, middle, math.fsum((product, -1, -middle))
