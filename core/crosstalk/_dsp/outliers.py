"""Outline the samples of a channel that their neighbours cannot predict."""

from dataclasses import replace

import numpy as np

from .._base.intervals import runs
from .._base.types import Flags, Floats
from . import prediction
from .plane import ORDINARY
from .trace import Trace

# By judgement:
_OUTLIER = 7.0  # standard deviations: Gaussian noise reaches it once in 4e11 samples
_TAIL = 4.0  # a spike lasts while it keeps crossing this
_QUIET = 12  # samples without a crossing that end it
_ORDERS = (0, 4, 16, prediction.ORDER)
_REACH = 32  # times the order, in a channel: near its ends, a spike is outlined only so sharply
_NEARLY = 1.1  # a predictor with this much more error does nearly as well


def find_outliers(trace: Trace, gates: np.ndarray) -> np.ndarray:
    """Rows of (first, last + 1), of any length. What is ordinary is learnt outside the `gates`.

    Prediction forwards fails from an outlier's start on, and backwards up to its end.
    """

    def levelled_by(sound: Trace) -> Floats:
        samples = replace(sound, gaps=trace.gaps).detrended()[1]
        prediction.fill(samples, trace.gaps)
        return samples

    sound = trace.without(gates) if len(gates) else trace
    samples = levelled_by(sound)
    found = _unpredictable(samples, prediction.typical_stretch(samples, sound.gaps, ORDINARY))
    if len(found):  # they may have tilted the trend, and coloured the predictor
        sound = sound.without(found)
        samples, holes = levelled_by(sound), sound.gaps
        rest = samples.copy()
        prediction.fill(rest, holes)
        long = holes[:, 1] - holes[:, 0] >= prediction.ORDER
        found = _unpredictable(samples, prediction.typical_stretch(rest, holes[long], ORDINARY))
    return found


def _unpredictable(samples: Floats, typical: Floats) -> np.ndarray:
    none = np.empty((0, 2), dtype=np.int64)
    if len(typical) < 2 * _QUIET:
        return none
    taps, deviation = _predictor(typical - typical.mean(), len(samples) // _REACH)
    if not deviation:
        return none
    order, centred = len(taps) - 1, samples - typical.mean()
    forward = np.abs(np.convolve(centred, taps, "valid")) / deviation
    if forward.max() < _OUTLIER:
        return none
    backward = np.abs(np.convolve(centred, taps[::-1], "valid")) / deviation
    # Neither direction can judge the samples that it starts from.
    unjudged = np.ones(order, dtype=bool)
    rows = runs(
        _closed(np.append(unjudged, forward > _TAIL))
        & _closed(np.append(backward > _TAIL, unjudged))
    )
    peaks = np.maximum(np.pad(forward, (order, 0)), np.pad(backward, (0, order))) > _OUTLIER
    counts = np.concatenate([[0], np.cumsum(peaks)])[rows]
    rows = rows[counts[:, 1] > counts[:, 0]]
    # By judgement, a quarter more on each side is still under the noise.
    lengths = rows[:, 1:] - rows[:, :1]
    tails = np.minimum(lengths // 4, prediction.ORDER) + (lengths > 2)
    return np.clip(rows + tails * [-1, 1], 0, len(samples))


def _predictor(stretch: Floats, longest: int) -> tuple[Floats, float]:
    """The shortest that does nearly as well recovers soonest, and so parts close spikes."""
    filters = [prediction.error_filter([stretch], min(order, longest)) for order in _ORDERS]
    deviations = [
        # 0.6827 is one sigma of a Gaussian. The factor is Akaike's, since a predictor does better
        # on the samples that it was learnt from.
        np.quantile(np.abs(np.convolve(stretch, taps, "valid")), 0.6827)
        * (1 + len(taps) / len(stretch))
        for taps in filters
    ]
    shortest = int(np.argmax(np.array(deviations) <= _NEARLY * min(deviations)))
    return filters[shortest], float(deviations[shortest])


def _closed(flags: Flags) -> Flags:
    """With the short pauses between its runs filled."""
    rows = runs(flags)
    steps = np.zeros(len(flags) + 1, dtype=np.int8)
    apart = rows[1:, 0] - rows[:-1, 1] > _QUIET
    if len(rows):
        steps[rows[np.append(True, apart), 0]] = 1
        steps[rows[np.append(apart, True), 1]] = -1
    return np.cumsum(steps[:-1], dtype=np.int8) > 0
