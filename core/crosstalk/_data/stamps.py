"""Blocks of samples that each bear the time of their first: the rate, and where they break.

`starts` are the stamps in seconds, and `counts` the numbers of samples, in the recording's order.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.types import Floats, Integers
from .rates import roundest_rate

# All by judgement. Jitter moves a stamp by no more samples than this, and no clock is further off
# than this fraction. Beyond the two, samples are missing or the clock was set.
_MOST_JITTER, _MOST_DRIFT = 2.5, 0.005
# The steps from stamp to stamp that it takes to show a drift, and to measure jitter.
_FEWEST_FOR_DRIFT, _FEWEST_FOR_JITTER = 3, 8
# Jitter reaches this many times its median size, which is 4.7 sigma.
_JITTER_REACH = 7
# A computer's clock wanders by more: by under this share of a block, in at least half of the
# steps, and each way in at least this share of them.
_MOST_WANDER, _EACH_WAY = 0.5, 0.1
# A drift is this many standard errors, and leaves at most this share of the stamps' scatter.
_SIGNIFICANT, _UNEXPLAINED = 6, 0.5
# A clock is set back by at most a second or a few samples, and a share of what came before.
_STEP_SECONDS, _STEP_SAMPLES, _STEP_SHARE = 1.0, 5, 0.25


@dataclass(frozen=True)
class StampedRun:
    """Blocks `first` up to `last`, of whose samples `length` come before the next run begins."""

    first: int
    last: int
    length: int


def follows(starts: Floats, counts: Integers, rate: float) -> np.ndarray:
    """Whether each block but the first could follow the one before it without a break."""
    return np.abs(_slips(starts, counts, rate)) <= _MOST_JITTER + _MOST_DRIFT * counts[:-1]


def is_clock_step(overlap: float, before: int, after: int, rate: float) -> bool:
    """Whether runs of these lengths that share `overlap` samples are still one recording."""
    most = min(max(_STEP_SECONDS * rate, _STEP_SAMPLES), _STEP_SHARE * before)
    return round(overlap) <= most and round(overlap) < after


def true_rate(starts: Floats, counts: Integers, nominal: float, known: Sequence[float]) -> float:
    """The nominal rate, unless the stamps stray from it steadily and by over half a sample.

    One of the `known` rates is preferred, since the channels of one recorder share a clock.
    """
    slips, near = _slips(starts, counts, nominal), follows(starts, counts, nominal)
    if near.sum() < _FEWEST_FOR_DRIFT:
        return nominal
    strays = slips - np.median((slips / counts[:-1])[near]) * counts[:-1]
    run = np.append(0, np.cumsum(~near | (np.abs(strays) > _tolerance(strays[near]))))
    places, lags = (
        values - (np.bincount(run, values) / np.bincount(run))[run]
        for values in (np.cumsum(counts) - counts, np.append(0, np.cumsum(slips * near)))
    )
    if (freedom := len(run) - run[-1] - 2) < _FEWEST_FOR_DRIFT - 1:
        return nominal
    drift = float(places @ lags / (places @ places))
    left, total = lags - drift * places, int(counts.sum())
    error = float(np.sqrt(left @ left / freedom / (places @ places)))
    if (
        abs(drift) <= max(0.5 / total, _SIGNIFICANT * error)
        or left.std() > _UNEXPLAINED * lags.std()
        or np.ptp(left) > _UNEXPLAINED * np.ptp(lags)
    ):
        return nominal
    rate = nominal / (1 + drift)
    shared = (other for other in known if abs(other / rate - 1) < max(0.1 / total, 4 * error))
    return next(shared, None) or roundest_rate(rate, max(0.001 / total, error))


def wander(starts: Floats, counts: Integers, rate: float) -> float:
    """The samples by which stamps may stray, if they keep falling both early and late; or 0.

    No block can begin before the last has ended, so such stamps say when it was written.
    """
    slips = _slips(starts, counts, rate)
    slips = slips[np.abs(slips) < _MOST_WANDER * counts[:-1]]
    early, late = np.count_nonzero(slips < -0.5), np.count_nonzero(slips > 0.5)
    if min(early, late) < max(1, _EACH_WAY * len(slips)) or 2 * (early + late) < len(slips):
        return 0.0
    return min(-_JITTER_REACH * float(np.median(slips[slips < -0.5])), _MOST_WANDER * counts.max())


def even_runs(starts: Floats, counts: Integers, rate: float) -> list[StampedRun]:
    """Runs whose samples all lie where their stamps put them, to within the stamps' jitter."""
    slips = _slips(starts, counts, rate)
    tolerance = max(_tolerance(slips[follows(starts, counts, rate)]), wander(starts, counts, rate))
    bounds, lag = [0], 0.0
    for block, slip in enumerate(slips.tolist(), 1):
        if abs(lag := lag + slip) > tolerance:
            bounds.append(block)
            lag = 0.0
    lengths, runs, before = np.add.reduceat(counts, bounds).tolist(), [], 0
    for number, (first, last) in enumerate(zip(bounds, [*bounds[1:], len(counts)], strict=True)):
        length = lengths[number]
        before += length
        if last < len(counts):
            room = round((starts[last] - starts[first]) * rate)
            if 0 < room < length and is_clock_step(
                length - room, before, lengths[number + 1], rate
            ):
                length = room
        runs.append(StampedRun(first, last, length))
    return runs


def drift_remark(nominal: float, rate: float) -> str:
    return (
        f"the time stamps show a rate of {rate:.10g} Hz, which was used: "
        f"the stated {nominal:.10g} Hz is {abs(nominal / rate - 1) * 1e6:.3g} ppm off"
    )


def step_remark(dropped: int) -> str:
    return (
        f"the time stamps step back, so {dropped:,} samples that later ones overlap were left out"
    )


def _slips(starts: Floats, counts: Integers, rate: float) -> Floats:
    """The samples by which each block begins after the end of the one before it."""
    return np.diff(starts) * rate - counts[:-1]


def _tolerance(slips: Floats) -> float:
    if len(slips) < _FEWEST_FOR_JITTER:
        return 0.5
    jitter = float(np.median(np.abs(slips - np.median(slips))))
    return min(max(0.5, _JITTER_REACH * jitter), 2 * _MOST_JITTER)
