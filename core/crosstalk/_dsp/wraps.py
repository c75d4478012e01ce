"""Recognise a phase or a counter that wraps around, and undo that."""

import math

import numpy as np

from .._base.types import Floats
from .._data.channel import Channel
from .._data.fills import probed
from .._data.gaps import find_gaps, present

_PHASES = (1.0, math.pi, 2 * math.pi, 180.0, 360.0)  # a turn or half of one, in the usual units
_DIALS = (360.0, 3600.0, 36000.0, 86400.0)  # degrees and their parts, and seconds of a day

# By judgement:
_FILLED = 0.8  # of its period, at least, is the range of a channel that wraps
_ROUNDING = 1e-4  # of the period: what storing the samples as text may add to their range
_SMALLEST_COUNTER = 60
_AMBIGUOUS = 0.4  # of the period: a step this long might have gone either way round
_MOST_AMBIGUOUS = 1e-3  # of the steps; uniform noise has a fifth
_ORDINARY = 3.0  # the median step across a wrap, in steps that are as likely to cross a level
_EXACT = 1e-9  # of the period: steps as even as this are those of a computed saw-tooth


def wrap_period(samples: Floats, low: float, high: float) -> float | None:
    """The period at which samples without gaps, from `low` to `high`, wrap; or None."""
    places = probed(len(samples) - 1)
    periods = list(_PHASES)
    if high - low >= _FILLED * _SMALLEST_COUNTER and not (samples[places] % 1).any():
        # A counter has a customary range, which starts at zero or is centred on it.
        needed = high + 1 if low >= 0 else 2 * max(-low, high)
        unit = 10 ** math.floor(math.log10(needed))
        periods = [2.0 ** math.ceil(math.log2(needed)), math.ceil(needed / unit) * unit]
        periods += [period for period in _DIALS if period >= needed]
    for period in sorted(set(periods)):
        if _FILLED * period < high - low <= (1 + _ROUNDING) * period and _wraps(samples, period):
            return float(period)
    return None


def turns(samples: Floats, period: float) -> Floats:
    """What unwrapping adds to each of the samples, which have no gaps."""
    return -period * np.cumsum(np.round(np.diff(samples, prepend=samples[0]) / period))


def unwrapped(recorded: Channel, *derived: Channel) -> list[Channel]:
    """The channel without its wraps, if it has any; and the same for series that share them."""
    gaps = find_gaps(recorded.samples)
    usable = present(len(recorded), gaps) if len(gaps) else slice(None)
    samples, channels = recorded.samples[usable], [recorded, *derived]
    if len(samples) < 2 or not (period := wrap_period(samples, samples.min(), samples.max())):
        return channels
    added = np.full(len(recorded), np.nan)
    added[usable] = turns(samples, period)
    wraps = np.flatnonzero(np.abs(np.diff(added)) > 0)
    for channel in derived:
        leaps = np.abs(channel.samples[wraps + 1] - channel.samples[wraps])
        if 2 * np.count_nonzero(leaps < period / 2) > len(wraps):  # a saw-tooth, and subtracted
            return channels
    return [channel.with_samples(channel.samples + added) for channel in channels]


def _wraps(samples: Floats, period: float) -> bool:
    """Whether the steps across the range are, less a period, like all the others."""
    steps = np.diff(samples)
    across = np.flatnonzero((steps > period / 2) | (steps < -period / 2))
    if not len(across):
        return False
    steps[across] -= period * np.sign(steps[across])
    sizes = np.abs(steps)
    if np.mean(sizes > _AMBIGUOUS * period) > _MOST_AMBIGUOUS or np.ptp(steps) < _EXACT * period:
        return False
    others = np.delete(sizes, across)
    if not len(others := others[others > 0]):
        return False
    others = np.minimum(others, np.quantile(others, 0.9))  # or glitches would vouch for each other
    return bool(np.median(sizes[across]) * others.sum() < _ORDINARY * (others @ others))
