"""The measured response that a filter should have, to plot beside the filter."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.types import Complexes, Floats, Integers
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
    starts = _first_cells(data.independent, len(members) + _SPARE_BINS)
    sums = data.whole.of_witnesses(members).joined(starts)
    best, variance, left = sums.solved()
    spare = np.maximum(np.add.reduceat(data.independent, starts) - len(members), 1)
    seen = sums.own[:, 0] > 1e-290
    error = np.sqrt(variance[seen, 0] * (left / spare)[seen])
    return Wanted(sums.centres(data.middles[starts])[seen, 0], best[seen, 0], error)


def _first_cells(independent: Floats, least: int) -> Integers:
    """Of points that each hold `least` independent bins. The last takes what is left over."""
    totals, starts = np.append(0, np.cumsum(independent)), [0]
    while True:
        end = int(np.searchsorted(totals, totals[starts[-1]] + least))
        if end == len(totals) or totals[end] > totals[-1] - least:
            return np.array(starts)
        starts.append(end)
