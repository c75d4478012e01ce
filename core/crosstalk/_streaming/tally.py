"""Pool the segments' before-and-after spectra into one comparison of bounded size."""

from collections.abc import Iterable

import numpy as np

from .._base.types import Floats
from .._dsp.comparison import STRETCHES, Comparison
from .plan import Plan

_FEWEST_ROWS = 4  # by judgement: fewer give no usable error


def frequencies(plan: Plan) -> Floats:
    stretch = max(plan.length // STRETCHES, 2)
    return np.arange(stretch // 2 + 1, dtype=float) * (plan.extent.infos[0].rate / stretch)


def rows_of(comparison: Comparison | None, plan: Plan, seconds: float) -> Floats:
    """[row, before or after, frequency] on the run's grid, weighted by the `seconds` they cover."""
    grid = frequencies(plan)
    if comparison is None:
        return np.empty((0, 2, len(grid)))
    stretches = np.stack([comparison.before, comparison.after], axis=1) * seconds
    count = len(stretches) if plan.count < STRETCHES else 2
    rows = np.stack([part.sum(axis=0) for part in np.array_split(stretches, count)])
    # Averaging the bins that fall together keeps a line that interpolation could step over.
    nearest = np.minimum(np.rint(comparison.frequencies / grid[1]).astype(int), len(grid) - 1)
    hits = np.bincount(nearest)
    filled = np.flatnonzero(hits)

    def regridded(power: Floats) -> Floats:
        return np.interp(grid, grid[filled], np.bincount(nearest, power)[filled] / hits[filled])

    return np.apply_along_axis(regridded, 2, rows) / len(stretches)


def pooled(
    rows: Iterable[Floats], count: int, seconds: float, plan: Plan, *, held_out: bool
) -> Comparison | None:
    """`count` rows that cover `seconds`, in order of time, as a few long stretches."""
    if count < _FEWEST_ROWS:
        return None
    grid, stretches = frequencies(plan), min(count, STRETCHES)
    sums = np.zeros((stretches, 2, len(grid)))
    for number, row in enumerate(rows):
        sums[number * stretches // count] += row
    sums *= stretches / seconds
    return Comparison(grid, sums[:, 0], sums[:, 1], held_out)
