"""Couplings per band, with their errors and the reason that each witness was used or not."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from .._base.types import Complexes, Floats
from .bands import Bands, Gram


class Use(IntEnum):
    """What became of a witness in a band."""

    USED = 0
    BELOW_THRESHOLD = 1
    REDUNDANT = 2
    ABOVE_NYQUIST = 3
    WOULD_ADD_POWER = 4
    TOO_MANY_WITNESSES = 5

    @property
    def reason(self) -> str:
        """The same in words."""
        return _REASONS[self]


_REASONS = {
    Use.USED: "used",
    Use.BELOW_THRESHOLD: "dropped: under the threshold",
    Use.REDUNDANT: "dropped: other witnesses carry the same information",
    Use.ABOVE_NYQUIST: "absent: above its Nyquist frequency",
    Use.WOULD_ADD_POWER: "dropped: the fit would add power to this band",
    Use.TOO_MANY_WITNESSES: "dropped: the band has too few bins for this many witnesses",
}


@dataclass(frozen=True)
class Couplings:
    """Arrays of [witness, band], in target units per witness unit."""

    applied: Complexes  # zero where the witness is not used
    estimate: Complexes  # `applied`, or else what the witness would take from the residual
    error: Floats  # the rms of the complex error of `estimate`
    use: np.ndarray

    @classmethod
    def blank(cls, bands: Bands) -> "Couplings":
        use = np.full((len(bands.names), bands.count), Use.ABOVE_NYQUIST, dtype=np.int8)
        return cls(bands.blank(complex), bands.blank(complex), bands.blank(), use)

    def record(
        self,
        gram: Gram,
        couplings: Complexes,
        variance: Floats,
        use: np.ndarray,
        residual_dof: Floats,
    ) -> None:
        """Enter a solution at unit power.

        `variance` is for unit noise. `residual_dof` is the independent bins less the fit's rank.
        """
        share, left = gram.unexplained(couplings)
        used = use == Use.USED
        noise = (share / np.maximum(residual_dof, 1))[:, None]
        where = (gram.members, gram.bands)
        self.applied[where] = (couplings * gram.scale).T
        self.estimate[where] = (np.where(used, couplings, left) * gram.scale).T
        self.error[where] = (np.sqrt(noise * np.where(used, variance, 1)) * gram.scale).T
        self.use[where] = use.T
