"""Recognise samples that were held at a limit, and estimate what they would have been."""

import numpy as np
from scipy import linalg, special

from .._base.intervals import runs
from .._base.types import Flags, Floats
from . import prediction

# By judgement:
_FEWEST = 4  # samples at a limit
_LEVELS = 8  # the values next to a limit, which show how often one value occurs anyway
_PILE = 8  # times as often as any of those; the crest of a coarse sine reaches 2.4
_DIGITS = 9  # of the range, within which two values differ only by rounding
_APART = 0.2  # of the range: a value this far from the next was not reached by clipping
_MOST = 0.4  # of the samples; a channel that spends more time at one value rests there
LONGEST_RUN = 256  # samples in a run that is still estimated
_ROUNDS = 3  # each learns its predictor from the last one's estimates
_ORDER = 16  # of that predictor
_STRETCHES = 8  # that it is learnt from


def clipping_limits(samples: Floats, low: float, high: float) -> list[float]:
    """Those of the extremes `low` and `high` at which samples without gaps pile up."""
    return [float(limit) for limit in (low, high) if _piled(samples, limit, high - low)]


def _piled(samples: Floats, limit: float, extent: float) -> bool:
    count = int(np.count_nonzero(samples == limit))
    if not _FEWEST <= count <= _MOST * len(samples):
        return False
    # Enough of the nearest samples to hold the next levels, unless they are as crowded.
    nearest = min((_LEVELS + 1) * count, len(samples) - 1)
    distances = np.partition(np.abs(samples - limit), nearest)[:nearest] / extent
    levels, counts = np.unique(distances.round(_DIGITS), return_counts=True)
    if len(levels) <= _LEVELS or levels[1] > _APART:
        return False
    return bool(count >= _FEWEST + _PILE * (counts[1 : _LEVELS + 1].max() - 1))


def declipped(samples: Floats, clipped: Flags) -> Floats:
    """Each clipped sample's expected value, given its neighbours and that it passed the limit.

    Unlike the limit itself, an expected value does not bias a regression on it.
    """
    rows = runs(clipped)
    rows = rows[rows[:, 1] - rows[:, 0] <= LONGEST_RUN]
    rows = rows[(rows[:, 0] >= _ORDER) & (rows[:, 1] + _ORDER <= len(samples))]
    if not len(rows):
        return samples
    places, lengths = np.concatenate([np.arange(*row) for row in rows]), rows[:, 1] - rows[:, 0]
    centre = samples.mean()
    estimate, limit = samples - centre, samples[places] - centre
    outward = np.sign(limit)
    for _ in range(_ROUNDS):
        # It is learnt around the clipping, where a channel may be louder than elsewhere.
        starts = places[np.linspace(0, len(places) - 1, _STRETCHES).astype(int)]
        starts = np.clip(
            starts - prediction.CONTEXT // 2, 0, max(len(samples) - prediction.CONTEXT, 0)
        )
        stretches = [estimate[start : start + prediction.CONTEXT] for start in starts]
        taps = prediction.error_filter(stretches, _ORDER)
        error = np.mean([np.convolve(s, taps, "valid").var() for s in stretches])
        variances = {length: error * _variances(taps, length) for length in set(lengths.tolist())}
        spread = np.sqrt(np.concatenate([variances[length] for length in lengths.tolist()]))
        estimate[places] = 0
        prediction.bridge(estimate, rows, taps)
        # The mean of a Gaussian's tail beyond the limit.
        short = outward * (limit - estimate[places]) / (spread * np.sqrt(2))
        estimate[places] += outward * spread * np.sqrt(2 / np.pi) / special.erfcx(short)
    mended = samples.copy()
    mended[places] = estimate[places] + centre
    return mended if np.isfinite(mended[places]).all() else samples


def _variances(taps: Floats, length: int) -> Floats:
    """Of the samples in a bridged hole, in units of the prediction error's."""
    by_lag = np.pad(np.correlate(taps, taps, "full")[len(taps) - 1 :], (0, length))[:length]
    by_lag[0] *= 1 + 1e-10  # a ridge above rounding
    return np.abs(np.diag(np.linalg.inv(linalg.toeplitz(by_lag))))
