"""From partial fractions to zeros, poles and a gain."""

import numpy as np

from .._base.types import Complexes
from .cost import Cost
from .rational import Fractions, with_conjugates
from .refining import CAUTION
from .zpk import Zpk

_INFINITE = 1e9  # times the fastest pole allowed, by judgement: such a zero is rounding
_HARMLESS = 2e-4  # of the cost, by judgement: 0.001 dB


def factored(fractions: Fractions, cost: Cost, rate: float) -> Zpk:
    """`cost` is that of this filter alone. Zeros go to 0 Hz or to infinity if that is free."""
    s, wanted = cost.s[0], fractions.at(cost.s[0])
    weight = cost.own[0] * cost.near(wanted[None], CAUTION).metric
    poles = with_conjugates(fractions.poles.roots)

    def scaled(zeros: Complexes) -> tuple[Zpk, float]:
        shape = np.exp(np.log(s - zeros[:, None]).sum(0) - np.log(s - poles[:, None]).sum(0))
        size = np.abs(shape).max()
        shape /= size
        gain = (shape.conj() * wanted).real @ weight / (np.abs(shape) ** 2 @ weight)
        value = cost.of(cost.after(gain * shape[None]))
        return Zpk(zeros, poles, float(gain / size), rate), float(value)

    zeros = fractions.zeros()
    best, value = scaled(zeros[np.abs(zeros) < _INFINITE * cost.limits.highest])
    for simpler in (_without_highest, _lowest_at_origin):
        while best.zeros.any():
            tried, raised = scaled(simpler(best.zeros))
            if not raised < value + _HARMLESS:
                break
            best = tried
    return best


def _without_highest(zeros: Complexes) -> Complexes:
    return zeros[np.abs(zeros) < np.abs(zeros).max()]


def _lowest_at_origin(zeros: Complexes) -> Complexes:
    return np.where(np.abs(zeros) == np.abs(zeros[zeros != 0]).min(), 0, zeros)
