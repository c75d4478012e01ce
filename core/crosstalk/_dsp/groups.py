"""Groups of adjacent bins, whose width grows with their frequency."""

import numpy as np

from .._base.types import Floats, Integers

# For a mean over log frequency, by judgement: each group's width as a share of its frequency, and
# the fewest bins in one.
MEAN_GROUPS = (0.02, 4)


def log_groups(first: int, last: int, growth: float, fewest: int) -> Integers:
    edges = [first]
    while (step := max(fewest, int(edges[-1] * growth))) + fewest <= last - edges[-1]:
        edges.append(edges[-1] + step)
    return np.array([*edges, last])


def group_sums(power: Floats, edges: Integers) -> Floats:
    """Of each row. They are never zero, so that they have ratios."""
    return np.add.reduceat(power[:, : edges[-1]], edges[:-1], axis=1) + 1e-300
