"""The adaptive fit's couplings and their errors, at the centres of the paper's bands."""

from collections.abc import Sequence

import numpy as np

from ..._coherence.bands import Bands, Gram
from ..._coherence.couplings import Couplings, Use
from ..._coherence.significance import Threshold
from ..._subtraction.filters import CouplingFilter
from .errors import squared_errors
from .resolution import Partition


def described(
    filters: Sequence[CouplingFilter],
    usual: Partition | None,
    loud: Partition | None,
    bands: Bands,
    threshold: Threshold,
) -> Couplings:
    """The mean coupling over the span. A witness that couples only when loud has that coupling."""
    shape = 2, len(bands.names), bands.count
    both, variances = np.zeros(shape, dtype=complex), np.zeros(shape)
    for coupling in filters:
        if not coupling.regressor.drift:
            turn = np.exp(-2j * np.pi * bands.frequencies * coupling.regressor.delay)
            row = int(coupling.loud), bands.names.index(coupling.regressor.witness)
            both[row] += coupling.response.at(bands.frequencies) * turn
    for rows, partition in zip(variances, (usual, loud), strict=True):
        for name, values in (
            squared_errors(partition, bands.frequencies).items() if partition else ()
        ):
            rows[bands.names.index(name)] = values
    applied: np.ndarray = np.where(both[0] != 0, both[0], both[1])
    variance = np.where(both[0] != 0, variances[0], variances[1])
    couplings = Couplings.blank(bands)

    def describe(gram: Gram) -> None:
        unit: np.ndarray = applied[gram.members, gram.bands].T / np.where(
            gram.scale > 0, gram.scale, np.inf
        )
        coherent = np.abs(gram.cross) ** 2 > threshold.level
        others = (unit != 0).any(axis=1, keepdims=True)
        dropped = np.where(coherent & others, Use.REDUNDANT, Use.BELOW_THRESHOLD)
        use = np.where(unit != 0, Use.USED, dropped)
        residual_dof = np.full(len(unit), bands.independent_bins)
        couplings.record(gram, unit, np.ones(unit.shape), use, residual_dof)

    bands.map(describe, "Describing couplings")
    used = couplings.use == Use.USED
    couplings.error[used] = np.sqrt(variance[used])
    return couplings
