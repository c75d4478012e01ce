"""The weights that turn a Welch estimate's loud segments down, so that it shows what is usual."""

import numpy as np

from .._base.types import Floats
from .whitening import BLOCK

# By judgement:
_LOUD = 4.0  # times the usual power, which six independent bins of noise reach once in 300,000
_LOUD_WIDTH = 0.1  # of the frequency, over which loudness is measured
_FEWEST_SEGMENTS = 5  # to tell what is usual
_CHANGED = 4.0  # the ratio of powers from which a cleaning has plainly helped or harmed


def segment_weights(powers: np.ndarray) -> np.ndarray | None:
    """As [segment, block of bins], or None if nothing is loud.

    `powers` is [series, segment, bin], of one channel, or of a target before and after cleaning.
    """
    if powers.shape[1] < _FEWEST_SEGMENTS:
        return None
    after = powers[min(1, len(powers) - 1)]
    loud, ordinary = _loudness(after)
    if loud.max() <= _LOUD:
        return None
    weights = (_LOUD / np.maximum(loud, _LOUD)) ** 2
    if len(powers) > 1:
        was_loud, _ = _loudness(powers[0])
        before, left = _smoothed(powers[0] / ordinary), _smoothed(after / ordinary)
        weights[(before > _CHANGED * left) & (was_loud >= loud)] = 1
        weights = np.maximum(weights, 1 - _CHANGED * before / np.maximum(left, 1e-30))
    return np.maximum(weights, 1e-30).astype(np.float32)


def _loudness(power: np.ndarray) -> tuple[Floats, np.ndarray]:
    """Each segment's power over the usual, as [segment, block]; and a level for each bin."""
    # Every bin gets an equal say, however steep the spectrum.
    ordinary = np.exp(np.log(power + np.float32(1e-37)).mean(axis=0))
    level = _smoothed(power / ordinary)
    return level / np.maximum(np.median(level, axis=0), 1e-30), ordinary


def _smoothed(power: np.ndarray) -> Floats:
    """Means as [segment, block], each over the blocks near it in log frequency."""
    sums = np.add.reduceat(power, np.arange(0, power.shape[1], BLOCK), axis=1, dtype=float)
    blocks = np.arange(sums.shape[1])
    reach = np.ceil(blocks * _LOUD_WIDTH / 2).astype(int)
    first, last = np.maximum(blocks - reach, 0), np.minimum(blocks + reach + 1, len(blocks))
    # Capped, since a running total loses what follows a vast term.
    totals = np.pad(np.cumsum(np.minimum(sums, 1e12), axis=1), ((0, 0), (1, 0)))
    return (totals[:, last] - totals[:, first]) / (last - first)
