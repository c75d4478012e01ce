"""Find transients, and tell those that reached the target from those that did not."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from .._base.intervals import overlaps
from .._base.types import Span
from .._dsp.fft import irfft
from .._dsp.grid import Grid
from .._dsp.window import Window

# By judgement:
_OUTLIER = 7.0  # standard deviations: Gaussian noise reaches it once in 4e11 samples
_TAIL = 3.5  # an event lasts while it keeps crossing this
_QUIET = 12  # samples without a crossing that end it
_OCTAVES = 8  # each search keeps this fraction of the last one's bandwidth
_FEWEST_BINS = 512  # in the narrowest search
_MOST_EVENTS = 1000  # in a channel: a readout can have hundreds of spikes
_LONGEST = 0.1  # of the span; anything longer is the data's character, not a transient
_EXPLAINED = 0.25  # a coupled event leaves at most this share of its energy
_FOOTPRINT = 1 / 512  # of the span, on each side of an event


@dataclass(frozen=True)
class Event:
    span: Span
    loudness: float  # the peak, in standard deviations


def find_events(white: np.ndarray, grid: Grid, window: Window) -> list[Event]:
    """Outliers of a whitened spectrum's time series, in the full band and in ever lower ones."""
    events: list[Event] = []
    size = len(white)
    while size >= _FEWEST_BINS or size == len(white):
        found = _outliers(white[:size], grid, window)
        known = [event.span for event in events]
        # A sharp event shows in the low bands too, blurred: its first outline stands.
        events += [event for event in found if not overlaps(event.span, known)]
        size //= _OCTAVES
    return sorted(events, key=lambda event: -event.loudness)[:_MOST_EVENTS]


def _outliers(white: np.ndarray, grid: Grid, window: Window) -> list[Event]:
    count = fft.next_fast_len(max(2 * (len(white) - 1), 2), real=True)
    rate = count / grid.period
    if 4 * len(white) < grid.size:  # a sharp cut would ring
        white = white * np.minimum(np.linspace(4, 0, len(white), dtype=np.float32), 1)
    size = irfft(white, count)[: int(grid.duration * rate) + 1]
    np.abs(size, out=size)
    # The noise is measured on a thinned series, where the window is open.
    stride = max(1, len(size) // 16384)
    sample = size[::stride]
    sample = sample[window.sampled(len(sample), rate / stride) > 0.9]
    if len(sample) < 64:  # by judgement, too few to measure the noise by
        return []
    deviation = float(np.quantile(sample, 0.6827))  # one sigma of a Gaussian, robustly
    if not size.max() > _OUTLIER * deviation > 0:
        return []
    crossings = np.flatnonzero(size > _TAIL * deviation)
    starts = np.flatnonzero(np.diff(crossings, prepend=-2 * _QUIET) > _QUIET)
    peaks = np.maximum.reduceat(size[crossings], starts) / deviation
    firsts, lasts = crossings[starts], crossings[np.append(starts[1:], len(crossings)) - 1]
    loud = (peaks > _OUTLIER) & (lasts - firsts < _LONGEST * len(size))
    chosen = np.flatnonzero(loud)[np.argsort(-peaks[loud])[:_MOST_EVENTS]]
    spans = np.stack([firsts - 1, lasts + 2], axis=1)[chosen] / rate
    return [Event((a, b), peak) for (a, b), peak in zip(spans.tolist(), peaks[chosen], strict=True)]


