"""Which witnesses matter most in a range of frequencies, each taken alone."""

from dataclasses import dataclass

import numpy as np

from .._base.types import Flags, Floats, Span
from .bands import Bands

_HIGHEST = 1 - 1e-6  # by judgement, so that an exact copy has a finite figure


@dataclass(frozen=True)
class Strength:
    """How much one witness, taken alone, matters in a range of frequencies.

    Attributes
    ----------
    name : str
    mean_db : float
        The change in the target's power that subtracting it would bring, averaged over log
        frequency. It is negative for a gain.
    peak, peak_frequency : float
        Its highest rho squared, and where that is, in Hz.
    significant : bool
        Whether that peak passes the threshold.
    """

    name: str
    mean_db: float
    peak: float
    peak_frequency: float
    significant: bool


def strongest(
    bands: Bands,
    threshold: float,
    frequencies: Span | None = None,
    counted: Flags | None = None,
    values: Floats | None = None,
) -> list[Strength]:
    """Best first. Only bands over the threshold count, less the 1 / F that chance gives them.

    `counted` flags, by witness and band, narrow them further. `values` replace the bands' own.
    """
    within = bands.within(frequencies)
    coherence = np.nan_to_num((bands.coherence if values is None else values)[:, within])
    if counted is not None:
        coherence *= counted[:, within]
    centres = bands.frequencies[within]
    weights = 1 / np.maximum(centres, bands.width)
    rows, columns = np.nonzero(coherence > threshold)
    left = (1 - np.minimum(coherence[rows, columns], _HIGHEST)) / (1 - 1 / bands.independent_bins)
    gains = 10 * np.log10(np.minimum(left, 1)) * weights[columns] / weights.sum()
    means = np.bincount(rows, gains, len(coherence))
    found = [
        Strength(
            name, float(mean), float(row[peak]), float(centres[peak]), bool(row[peak] > threshold)
        )
        for name, mean, row, peak in zip(
            bands.names, means, coherence, coherence.argmax(axis=1), strict=True
        )
    ]
    return sorted(found, key=lambda strength: (strength.mean_db, -strength.peak))
