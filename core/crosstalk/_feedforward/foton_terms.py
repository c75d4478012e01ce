"""What each term of a foton design string means.

The rules were found by running python-foton, and its oddities are kept: the instrument runs what
foton made, whatever was meant.
"""

import inspect
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .._base.types import Floats
from .zpk import ORIGIN, Zpk, warped

Argument = float | str | list[complex]

_MOST_ROOTS = 40  # in one term, by judgement: twice what a foton filter holds
_PAIRED = 1e-6  # about as in foton: two roots may differ by this much and still be conjugates
_BANDS = ("lowpass", "highpass", "bandpass", "bandstop")


class TermError(Exception):
    """Why a term is refused, and the remedy."""


def sections_of_term(name: str, arguments: list[Argument], rate: float) -> Floats:
    """The sections of a term in TERMS. Its function's signature says which arguments it takes."""
    function = TERMS[name]
    wanted = list(inspect.signature(function).parameters.values())[1:]
    may_skip_gain = name.startswith(("pole", "zero")) and len(arguments) == len(wanted) - 1
    if may_skip_gain and isinstance(arguments[-1], str):
        arguments = [*arguments[:-1], 1.0, arguments[-1]]
    needed = sum(parameter.default is parameter.empty for parameter in wanted)
    if not needed <= len(arguments) <= len(wanted) or not all(
        isinstance(argument, getattr(parameter.annotation, "__origin__", parameter.annotation))
        for argument, parameter in zip(arguments, wanted, strict=False)
    ):
        raise TermError(f"the arguments do not fit: write {name}({', '.join(map(_shown, wanted))})")
    try:
        with np.errstate(all="raise", under="ignore"):
            sections = function(rate, *arguments)
        if np.isfinite(sections).all():
            return sections
    except (ArithmeticError, ValueError, RuntimeError):
        pass
    raise TermError("the numbers give no filter that can be computed: check them")


def _shown(parameter: inspect.Parameter) -> str:
    form = {float: "{}", str: '"{}"'}.get(parameter.annotation, "[{}]")
    return form.format(parameter.name)


def _gain(rate: float, gain: float, unit: str = "scalar") -> Floats:
    if unit.lower() not in ("scalar", "db"):
        raise TermError('the unit is not known: give "dB" or "scalar"')
    return np.array([[10 ** (gain / 20) if unit.lower() == "db" else gain, 0, 0, 1, 0, 0]])


def _zpk(
    rate: float, zeros: list[complex], poles: list[complex], gain: float, plane: str = "s"
) -> Floats:
    if plane not in ("s", "f", "n"):
        raise TermError('the plane is not known: give "s", "f" or "n"')
    to_hertz = {"s": 1 / (2 * math.pi), "f": 1, "n": -1}[plane]
    zeros, poles = ([root * to_hertz for root in _paired(roots)] for roots in (zeros, poles))
    # From here on s is in units of twice the rate, which keeps the gain from overflowing.
    moved = [[warped(root, rate) / (2 * rate) for root in roots] for roots in (zeros, poles)]
    for power, roots, now in zip((1, -1), (zeros, poles), moved, strict=True):
        for root, new in zip(roots, now, strict=True):
            factor = (root / new).real if root else rate / math.pi  # keeps the gain at 0 Hz
            factor *= 2 * math.pi if plane != "n" else 1 / abs(root) if abs(root) > ORIGIN else 1
            gain *= factor**power
    zeros, poles = moved
    if any(pole.real > 0 for pole in poles):
        raise TermError(
            "a pole is unstable or above half the rate, which foton refuses: check the rate, and "
            'that real parts are positive in the plane "n" and negative in the others'
        )
    # foton drops the sign of 2 rate - zero when it goes digital.
    gain *= (-1) ** sum(not zero.imag and zero.real > 1 for zero in zeros)
    # It meets surplus zeros with poles at rate / pi: one to fill an odd section, then pairs, and
    # then one more if need be. Each real one changes the sign.
    surplus, size = max(0, len(zeros) - len(poles)), math.tan(1)
    pairs = max(0, surplus - len(poles) % 2) // 2
    poles += _resonance(-size, math.sqrt(0.5)) * pairs + [-size + 0j] * (surplus - 2 * pairs)
    gain *= (-size) ** surplus
    return _digital(zeros, poles, gain)


def _digital(zeros: list[complex], poles: list[complex], gain: float) -> Floats:
    """Sections from roots in units of twice the rate."""
    return Zpk(np.array(zeros, complex), np.array(poles, complex), gain, 0.5).sections()


def _paired(roots: list[complex]) -> list[complex]:
    """The roots, with each pair made exactly conjugate."""
    if len(roots) > _MOST_ROOTS:
        raise TermError(f"there are over {_MOST_ROOTS} zeros or poles: split it into several terms")
    paired, lower = [r for r in roots if not r.imag], [r.conjugate() for r in roots if r.imag < 0]
    for root in (root for root in roots if root.imag > 0):
        distances = [abs(root - other) for other in lower]
        if distances and min(distances) <= _PAIRED * min(1, abs(root)):
            mean = (root + lower.pop(int(np.argmin(distances)))) / 2
            paired += [mean, mean.conjugate()]
    if len(paired) < len(roots):
        raise TermError("a complex root lacks its conjugate: list both a+i*b and a-i*b")
    return paired


def _resonance(size: float, damping: float) -> list[complex]:
    root = size * complex(damping, math.sqrt(1 - damping**2))
    return [root, root.conjugate()]


def _single(
    is_pole: bool, rate: float, frequency: float, gain: float = 1.0, plane: str = "s"
) -> Floats:
    return _either(is_pole, rate, [complex(frequency)], gain, plane)


def _pair(
    is_pole: bool, rate: float, frequency: float, q: float, gain: float = 1.0, plane: str = "s"
) -> Floats:
    if q < 0.5 or frequency <= 0:
        raise TermError("it needs a positive frequency and a Q of 0.5 or more: write it with zpk")
    return _either(is_pole, rate, _resonance(frequency, 0.5 / q), gain, plane)


def _either(is_pole: bool, rate: float, roots: list[complex], gain: float, plane: str) -> Floats:
    """Poles or zeros whose frequencies are positive in every plane."""
    roots = roots if plane == "n" else [-root for root in roots]
    return _zpk(rate, [] if is_pole else roots, roots if is_pole else [], gain, plane)


def _notch(rate: float, frequency: float, q: float, depth: float = 0.0) -> Floats:
    return _zpk(rate, *_narrow_and_wide(rate, frequency, q, depth or math.inf), 1.0, "n")


def _resgain(rate: float, frequency: float, q: float, height: float = 30.0) -> Floats:
    narrow, wide = _narrow_and_wide(rate, frequency, q, height)
    return _zpk(rate, wide, narrow, 1.0, "n")


def _comb(
    rate: float, frequency: float, q: float, height: float = 0.0, harmonics: float = 0.0
) -> Floats:
    _check_frequency(frequency, rate)
    count = _whole(harmonics or math.ceil(rate / 2 / frequency) - 1, "number of harmonics")
    tooth = _resgain if height > 0 else _notch
    return np.vstack([tooth(rate, n * frequency, q, abs(height)) for n in range(1, count + 1)])


def _narrow_and_wide(
    rate: float, frequency: float, q: float, decibels: float
) -> tuple[list[complex], list[complex]]:
    """The two pairs of a notch or a peak."""
    _check_frequency(frequency, rate)
    ratio = 10 ** (-max(decibels, 0) / 20)
    if 2 * ratio**2 >= 1:
        raise TermError("the depth or height is 3 dB or less, which foton refuses: raise it")
    damping = (1 + 0.5 / (4 * q**2 - 1)) / q / math.sqrt(1 - 2 * ratio**2) if q > 1 else math.inf
    if damping >= 1:
        raise TermError("Q is too low for that depth or height: raise it")
    return _resonance(frequency, damping * ratio), _resonance(frequency, damping)


def _butter(rate: float, band: str, order: float, edge: float, other_edge: float = 0.0) -> Floats:
    return _classic("butter", rate, band, order, edge, other_edge)


def _cheby1(
    rate: float, band: str, order: float, ripple: float, edge: float, other_edge: float = 0.0
) -> Floats:
    return _classic("cheby1", rate, band, order, edge, other_edge, rp=ripple)


def _cheby2(
    rate: float, band: str, order: float, attenuation: float, edge: float, other_edge: float = 0.0
) -> Floats:
    return _classic("cheby2", rate, band, order, edge, other_edge, rs=attenuation)


def _ellip(
    rate: float,
    band: str,
    order: float,
    ripple: float,
    attenuation: float,
    edge: float,
    other_edge: float = 0.0,
) -> Floats:
    if order < 2 or attenuation <= ripple:
        raise TermError("it needs an order of 2 or more, and more attenuation than ripple")
    # foton goes by way of sqrt(1 - k^2), whose rounding changes a deep attenuation.
    excess = 10 ** (ripple / 10) - 1
    complement = math.sqrt(1 - excess / (10 ** (attenuation / 10) - 1))
    if complement == 1:
        raise TermError("the attenuation is too deep for foton at that ripple: lower it")
    attenuation = 10 * math.log10(1 + excess / (1 - complement * complement))
    return _classic("ellip", rate, band, order, edge, other_edge, rp=ripple, rs=attenuation)


def _classic(
    family: str, rate: float, band: str, order: float, edge: float, other: float, **levels: float
) -> Floats:
    from scipy.signal import iirfilter  # slow to import

    band = band.lower()
    if band not in _BANDS:
        raise TermError('the band is not known: give "LowPass", "HighPass", "BandPass", "BandStop"')
    edges = sorted({edge, other or edge})
    if len(edges) != 1 + band.startswith("band"):
        raise TermError("a low or high pass has one edge, and a band has two: give that many")
    for frequency in edges:
        _check_frequency(frequency, rate)
    if any(level <= 0 for level in levels.values()):
        raise TermError("the ripple or attenuation is not positive: give it in dB, above 0")
    return iirfilter(
        _whole(order, "order"),
        np.squeeze(edges),
        btype=band,
        ftype=family,
        output="sos",
        fs=rate,
        **levels,
    )


def _check_frequency(frequency: float, rate: float) -> None:
    if not 0 < frequency < rate / 2:
        raise TermError(
            f"{frequency:g} Hz is not between 0 and half the rate of {rate:g} Hz: "
            "give the real-time system's rate"
        )


def _whole(count: float, what: str) -> int:
    if count != int(count) or not 1 <= count <= _MOST_ROOTS // 2:
        raise TermError(f"the {what} is {count:g}: give a whole number, 1 to {_MOST_ROOTS // 2}")
    return int(count)


def _rpoly(
    rate: float, numerator: list[complex], denominator: list[complex], gain: float
) -> Floats:
    above, below = _real(numerator), _real(denominator)
    if not all(0 < len(p) <= _MOST_ROOTS + 1 and p[0] for p in (above, below)):
        raise TermError(
            f"a polynomial is empty, starts with 0 or is of a degree over {_MOST_ROOTS}: check it"
        )
    zeros, poles = (np.roots(p).astype(complex).tolist() for p in (above, below))
    return _zpk(rate, zeros, poles, gain * above[0] / below[0])


def _sos(rate: float, gain: float, coefficients: list[complex], order: str = "s") -> Floats:
    if len(coefficients) % 4 or order not in ("s", "o"):
        raise TermError('the sections do not fit: give four numbers for each, and "s" or "o"')
    rows = _real(coefficients).reshape(-1, 4)
    rows = np.roll(rows, 2, axis=1) if order == "o" else rows
    sections = [_biquad(rate, 1.0, *row) for row in rows.tolist()]
    return np.vstack([_gain(rate, gain), *sections])


def _biquad(rate: float, b0: float, b1: float, b2: float, a1: float, a2: float) -> Floats:
    # An integrator's printed coefficients may put it a rounding error outside the circle.
    if max(abs(a2) - 1, abs(a1) - 1 - a2) > 1e-12:
        raise TermError("a pole is outside the unit circle, which foton refuses: check the order")
    return np.array([[b0, b1, b2, 1, a1, a2]])


def _zroots(rate: float, zeros: list[complex], poles: list[complex], gain: float = 1.0) -> Floats:
    if len(zeros) != len(poles):
        raise TermError("the zeros and the poles differ in number: list as many of each")
    above, below = (_polynomials(_paired(roots)) for roots in (zeros, poles))
    sections = [_biquad(rate, 1.0, *b, *a) for b, a in zip(above, below, strict=True)]
    return np.vstack([_gain(rate, gain), *sections])


def _polynomials(roots: list[complex]) -> list[tuple[float, float]]:
    """For each two of the paired roots, the coefficients of 1 / z and of its square."""
    roots = sorted(roots, key=lambda root: not root.imag) + [0j] * (len(roots) % 2)
    return [(-(a + b).real, (a * b).real) for a, b in zip(roots[::2], roots[1::2], strict=True)]


def _real(numbers: list[complex]) -> Floats:
    if any(number.imag for number in numbers):
        raise TermError("a coefficient is complex: give real ones")
    return np.array([number.real for number in numbers])


TERMS: dict[str, Callable[..., Floats]] = {
    "zpk": _zpk,
    "gain": _gain,
    "pole": partial(_single, True),
    "zero": partial(_single, False),
    "pole2": partial(_pair, True),
    "zero2": partial(_pair, False),
    "notch": _notch,
    "resgain": _resgain,
    "comb": _comb,
    "butter": _butter,
    "cheby1": _cheby1,
    "cheby2": _cheby2,
    "ellip": _ellip,
    "rpoly": _rpoly,
    "sos": _sos,
    "biquad": _biquad,
    "zroots": _zroots,
}
