"""Find the stretches of a channel that hold no data."""

import numpy as np

from .._base.intervals import runs
from .._base.types import Floats

# By judgement:
_SHORTEST_DROPOUT = 16  # samples
_TYPICAL_RUNS = 8  # a dropout is this many times longer than the channel's ordinary held values
_ORDINARY = 0.999  # the quantile of the runs' lengths that is still ordinary
_FEWEST_VALUES = 8  # a channel with fewer levels is a switch, and holding one is its job
_COUNTED_CHANGES = 65536  # among which those levels are counted, to avoid a long sort


def find_gaps(samples: Floats) -> np.ndarray:
    """Rows of (first, last + 1) for samples that are not finite, or stuck at one value."""
    dropouts = _dropouts(samples)
    with np.errstate(invalid="ignore", over="ignore"):
        if np.isfinite(samples.sum()):
            return dropouts
    missing = ~np.isfinite(samples)
    for first, last in dropouts:
        missing[first:last] = True
    return runs(missing)


def why_unusable(samples: Floats) -> str | None:
    """The reason that a channel carries no information, if it carries none."""
    head = samples[:4096]  # settles most channels without a pass over all their samples
    if len(head) and np.isfinite(head).all() and head.min() < head.max():
        return None
    finite = samples[np.isfinite(samples)]
    if not len(finite):
        return "it has no samples in the span"
    if finite.min() == finite.max():
        return f"it is flat, at {finite[0]:.6g}"
    return None


def _dropouts(samples: Floats) -> np.ndarray:
    none = np.empty((0, 2), dtype=np.int64)
    repeats = samples[1:] == samples[:-1]
    if np.count_nonzero(repeats) < _SHORTEST_DROPOUT - 1:
        return none
    held = runs(repeats) + np.array([0, 1])
    lengths = held[:, 1] - held[:, 0]
    if lengths.max() < _SHORTEST_DROPOUT:
        return none
    # Coarsely quantised and slowly updated channels hold values all the time.
    singles = np.ones(len(samples) - lengths.sum(), dtype=np.int64)
    typical = np.quantile(np.concatenate([lengths, singles]), _ORDINARY)
    suspects = held[lengths >= max(_SHORTEST_DROPOUT, _TYPICAL_RUNS * typical)]
    changes = samples[1:][~repeats]
    return suspects if len(np.unique(changes[:_COUNTED_CHANGES])) >= _FEWEST_VALUES else none
