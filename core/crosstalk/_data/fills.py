"""Find the numbers that a recorder or a format writes where it has no sample."""

import numpy as np

from .._base.intervals import runs
from .._base.types import Floats

# By judgement. The bulk is the middle four fifths of the distinct values: 2.6 sigma of noise.
_PROBES = 1024  # samples that it is measured on
_FEWEST_VALUES = 5  # with fewer there is no bulk to be far from
_FAR = 2  # bulks beyond the bulk
_ALONE = 0.1  # of its distance from the bulk, within which a fill value has no other value
_ABRUPT = 0.05  # of that distance: the samples beside a fill value are within this, or not far
_EXCEPTIONS = 0.2  # of those samples
# The distances, in bulks, from which a value that occurs once, twice or more often is no chance.
_TELLING = np.array([1e9, 100, 0])
# Customary values, which count when they occur only once: nines, and the ends of integer types.
_CODES = np.array(
    [
        *(10.0**digits - less for digits in range(3, 11) for less in (1, 0.75, 0.1, 0.01, 0.001)),
        *(2.0**bits - less for bits in (15, 16, 23, 24, 31, 32) for less in (0, 1)),
    ]
)
_SINGLE_PRECISION = 1e-7  # derived: a value may have been stored as float32


def probed(length: int, count: int = _PROBES) -> np.ndarray:
    """Indices spread by the golden ratio, so that no periodic signal can hide between them."""
    if length <= count:
        return np.arange(length)
    return (np.arange(count) * 0.6180339887498949 % 1 * length).astype(np.int64)


def fill_values(samples: Floats, low: float = np.nan, high: float = np.nan) -> list[float]:
    """Exact values far from all others, which the channel reaches and leaves in one step.

    A real glitch never repeats a value, or passes others on its way. Give the samples' `low` and
    `high` if they are known, which settles most channels.
    """
    levels = np.unique(samples[probed(len(samples))])
    levels = levels[np.isfinite(levels)]
    if len(levels) < _FEWEST_VALUES:
        return []
    trim = max(1, len(levels) // 10)
    bottom, top = levels[trim], levels[-1 - trim]
    bulk, centre = top - bottom, (top + bottom) / 2
    bottom, top = bottom - _FAR * bulk, top + _FAR * bulk
    if bottom <= low and high <= top:
        return []
    far = samples[(samples < bottom) | (samples > top)]
    values, counts = np.unique(far[np.isfinite(far)], return_counts=True)
    distance = np.abs(values - centre)
    with np.errstate(over="ignore"):
        spacing = np.diff(values, prepend=-np.inf, append=np.inf)
    alone = np.minimum(spacing[:-1], spacing[1:]) > _ALONE * distance
    found = []
    for value, count, away in zip(values[alone], counts[alone], distance[alone], strict=True):
        customary = np.abs(_CODES - abs(value)).min() < _SINGLE_PRECISION * abs(value)
        if customary or away > _TELLING[min(count, len(_TELLING)) - 1] * bulk:
            beside = (runs(samples == value) + np.array([-1, 0])).ravel()
            beside = samples[beside[(beside >= 0) & (beside < len(samples))]]
            on_the_way = np.abs(beside - centre) > max(_ABRUPT * away, top - centre)
            if on_the_way.mean() <= _EXCEPTIONS:
                found.append(float(value))
    return found
