"""Find the stretches of a channel that hold no data."""

import numpy as np

from .._base.intervals import runs
from .._base.types import Flags, Floats
from .fills import fill_values, probed

# By judgement:
_SHORTEST_DROPOUT = 16  # samples
_TYPICAL_RUNS = 8  # a dropout is this many times longer than the channel's ordinary held values
_ORDINARY = 0.999  # the quantile of the runs' lengths that is still ordinary
_FEWEST_VALUES = 8  # a channel with fewer levels is a switch, and holding one is its job
_COUNTED_CHANGES = 65536  # among which those levels are counted, to avoid a long sort
_FEWEST_RESTS = 4  # long holds between single steps, which show that a channel is merely slow
_STEPPED = 0.4  # of the samples repeat the last one; half do if every value is written twice


def find_gaps(samples: Floats) -> np.ndarray:
    """Rows of (first, last + 1) for samples that are not finite, fill values, or stuck."""
    dropouts = _dropouts(samples)
    low, high = samples.min(initial=np.inf), samples.max(initial=-np.inf)
    fills = fill_values(samples, low, high)
    if np.isfinite([low, high]).all() and not fills:
        return dropouts
    missing = ~np.isfinite(samples)
    for value in fills:
        missing |= samples == value
    for first, last in dropouts:
        missing[first:last] = True
    return runs(missing)


def present(length: int, gaps: np.ndarray) -> Flags:
    """Whether each sample lies outside the gaps."""
    flags = np.ones(length, dtype=bool)
    for first, last in gaps:
        flags[first:last] = False
    return flags


def is_stepped(samples: Floats) -> bool:
    """Whether a channel without gaps holds its values, as a coarse or seldom updated one does."""
    places = probed(len(samples) - 1)
    values, held = samples[places], samples[places] == samples[places + 1]
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < 3:
        return False
    # Neither a level of rest nor the limits of a clipped channel are steps.
    moving = ~np.isin(values, levels[[0, int(counts.argmax()), -1]])
    return bool((held[moving] if len(levels) >= _FEWEST_VALUES else held).mean() > _STEPPED)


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
    suspect = lengths >= max(_SHORTEST_DROPOUT, _TYPICAL_RUNS * typical)
    changes = samples[1:][~repeats][:_COUNTED_CHANGES]
    levels = np.unique(changes[np.isfinite(changes)])
    if not suspect.any() or len(levels) < _FEWEST_VALUES:
        return none
    # A slow, coarse channel rests for any time between one step of its smallest size and the next.
    beside = samples[np.clip(held + np.array([-1, 0]), 0, len(samples) - 1)]
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.abs(beside - samples[held[:, :1]])
        rests = (lengths >= _SHORTEST_DROPOUT) & ~(steps > 1.5 * np.diff(levels).min()).any(axis=1)
    slow = rests.sum() >= max(_FEWEST_RESTS, np.count_nonzero(lengths >= _SHORTEST_DROPOUT) / 2)
    return held[suspect & ~rests if slow else suspect]
