"""Thresholds on rho squared, and the false-alarm probabilities that they mean."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._base.errors import CrosstalkError
from .._base.statistics import neg_log_p
from .._base.types import Floats, Integers, is_number

_HIGHEST_DEFAULT = 0.99  # by judgement: 10 / F reaches 1 at F = 10, and nothing could pass


@dataclass(frozen=True)
class Threshold:
    """For one witness, P(rho^2 > level) = (1 - level)^(independent_bins - 1) by chance."""

    level: float
    independent_bins: float
    given_as_level: bool = False

    @classmethod
    def chosen(
        cls,
        bins: float,
        independent_bins: float,
        threshold: float | None = None,
        false_alarm: float | None = None,
    ) -> "Threshold":
        """What the user gave, or the paper's 10 / `bins`: ten times the mean for noise."""
        check_threshold(threshold, false_alarm)
        if threshold is not None:
            return cls(float(threshold), independent_bins, given_as_level=True)
        if false_alarm is not None:
            level = -math.expm1(math.log(false_alarm) / (independent_bins - 1))
            return cls(level, independent_bins)
        return cls(min(10 / bins, _HIGHEST_DEFAULT), independent_bins)

    @property
    def neg_log_p(self) -> float:
        """Minus the log of the false-alarm probability, which itself may underflow."""
        return math.inf if self.level >= 1 else float(neg_log_p(self.level, self.independent_bins))

    @property
    def false_alarm(self) -> float:
        return math.exp(-self.neg_log_p)

    def joint_level(self, ranks: Integers) -> Floats:
        """The threshold on the multiple coherence of p independent witnesses: Beta(p, n - p)."""
        if self.given_as_level:
            return np.full(len(ranks), self.level)
        distinct, where = np.unique(ranks, return_inverse=True)
        residual_dof = self.independent_bins - distinct
        levels = special.betainccinv(
            np.maximum(distinct, 1), np.maximum(residual_dof, 1), self.false_alarm
        )
        return np.where(residual_dof >= 1, levels, 1.0)[where]


def check_threshold(threshold: float | None, false_alarm: float | None) -> None:
    if threshold is not None and false_alarm is not None:
        raise CrosstalkError("threshold and false_alarm say the same thing: give at most one")
    if threshold is not None and not (is_number(threshold) and 0 <= threshold <= 1):
        raise CrosstalkError(f"the threshold is on rho squared: give 0 to 1, not {threshold!r}")
    if false_alarm is not None and not (is_number(false_alarm) and 0 < false_alarm <= 1):
        raise CrosstalkError(
            f"false_alarm is a probability: give a number above 0 and up to 1, not {false_alarm!r}"
        )
