"""The measured response that a filter should have, to plot beside the filter."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.types import Complexes, Floats
from .measuring import CellSpectra

_SPARE_BINS = 8  # in a point, beyond one for each witness; by judgement


@dataclass(frozen=True, eq=False)
class Wanted:
    """What a feed-forward filter should be: minus the coupling, over the actuator and the delay.

    It is measured on the design's time, jointly with the other witnesses that have a filter.

    Attributes
    ----------
    frequencies : array
        In Hz. They lie closer together where the coupling shows detail.
    response : array
        Complex, in the filter's units.
    error : array
        The rms of the complex error of `response`.
    """

    frequencies: Floats
    response: Complexes
    error: Floats


def wanted_of(data: CellSpectra, witness: int, used: Sequence[int]) -> Wanted:
    members = [witness, *(k for k in used if k != witness)]
    totals, starts = np.append(0, np.cumsum(data.independent)), [0]
    least = len(members) + _SPARE_BINS
    while totals[
        end := min(np.searchsorted(totals, totals[starts[-1]] + least), len(totals) - 1)
    ] <= (totals[-1] - least):
        starts.append(int(end))
    sums = data.whole.of_witnesses(members).joined(np.array(starts))
    best, variance, left = sums.solved()
    spare = np.maximum(np.add.reduceat(data.independent, starts) - len(members), 1)
    seen = sums.own[:, 0] > 1e-290
    error = np.sqrt(variance[seen, 0] * (left / spare)[seen])
    return Wanted(sums.centres(data.middles[starts])[seen, 0], best[seen, 0], error)
