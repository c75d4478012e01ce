"""A filter as a foton design string."""

import math
from collections.abc import Callable

import numpy as np

from .zpk import (
    DELAY_MARGIN,
    ORIGIN,
    Zpk,
    clear_of_delay,
    one_of_each,
    unwarped,
    warped,
    with_conjugate,
)

# The most that rounding all the numbers may change the response, as a share of it: half of the
# 1e-6 that is promised. Few strings come near it, because their errors do not all add up.
_TOLERANCE = 5e-7
_TOP = math.tan(0.499 * math.pi)  # |s| / (2 rate) up to which that holds: 0.499 of the rate
_FARTHEST = 1e11  # times 2 rate. From there a root changes the response below _TOP by 3e-9
_NOTCH = 1e-6  # by judgement: nearer to a zero than this share, the relative error is not bounded


def design_string(zpk: Zpk) -> str:
    """One line, from which foton makes this very filter at its rate."""
    rate = zpk.rate
    share = _TOLERANCE / (len(zpk.zeros) + len(zpk.poles) + 1)
    zeros = [_rounded(zero, rate, share) for zero in one_of_each(zpk.zeros)]
    poles = [_rounded(pole, rate, share) for pole in one_of_each(zpk.poles)]
    gain = normalised_gain(zpk)
    # foton drops the sign of 2 rate - zero when it goes digital.
    gain *= (-1) ** sum(not zero.imag and zero.real > rate / 4 for zero in zeros)
    plane, sign = "n", -1
    if any(0 < abs(root) < 2 * ORIGIN for root in zeros + poles):
        plane, sign = "f", 1
        gain *= _size(poles, 2 * math.pi, 1) / _size(zeros, 2 * math.pi, 1)
        gain *= (2 * math.pi) ** (poles.count(0) - zeros.count(0))
    gain = _shortest(gain, lambda near: abs(near - gain) <= share * abs(gain))
    return f'zpk({_listed(zeros, sign)},{_listed(poles, sign)},{_number(gain)},"{plane}")'


def normalised_gain(zpk: Zpk) -> float:
    """The gain when each factor is (s - root) / |root|, or s / (2 pi) for a root at 0."""
    zeros, poles = one_of_each(zpk.zeros), one_of_each(zpk.poles)
    return zpk.gain * (_size(zeros, 1, 2 * math.pi) / _size(poles, 1, 2 * math.pi))


def _size(roots: list[complex], scale: float, at_origin: float) -> float:
    return math.prod(scale * abs(r) or at_origin for root in roots for r in with_conjugate(root))


def _rounded(root: complex, rate: float, share: float) -> complex:
    """The root in Hz, with the fewest digits that change the response by less than `share`."""
    if not root:
        return 0j
    scale = 2 * rate
    true = clear_of_delay(root / scale) * min(1, _FARTHEST * scale / abs(root))
    # The factor 1 - s / root is most sensitive to the root at this s.
    worst = 1j * min(abs(true) ** 2 / true.imag if true.imag else _TOP, _TOP)
    room = share * max(abs(1 - true / worst), _NOTCH)

    def is_near(candidate: complex) -> bool:
        moved = warped(candidate, rate) / scale
        return (
            abs(candidate) < rate / 2  # beyond it, foton's root comes back in the other half-plane
            and abs(moved - 1) > DELAY_MARGIN / 2
            and abs(moved - true) <= room * abs(moved)
        )

    exact = unwarped(true * scale, rate)
    imag = _shortest(exact.imag, lambda near: is_near(complex(exact.real, near)))
    return complex(_shortest(exact.real, lambda near: is_near(complex(near, imag))), imag)


def _shortest(value: float, is_near: Callable[[float], bool]) -> float:
    return next(filter(is_near, (float(f"{value:.{n}e}") for n in range(16))), value)


def _listed(roots: list[complex], sign: int) -> str:
    words = []
    for root in roots:
        real, imag = _number(sign * root.real), _number(root.imag)
        words += [f"{real}+i*{imag}", f"{real}-i*{imag}"] if root.imag else [real]
    return f"[{';'.join(words)}]"


def _number(value: float) -> str:
    if value and not 1e-4 <= abs(value) < 1e7:
        return np.format_float_scientific(value, trim="-")
    return np.format_float_positional(value + 0.0, trim="-")
