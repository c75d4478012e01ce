"""A band-pass filter for display, which moves nothing in time."""

import numpy as np

from .._base.errors import CrosstalkError
from .._base.intervals import runs
from .._base.types import Floats, is_number
from .._data.adapters import as_channel
from .._data.channel import Channel
from .._data.gaps import find_gaps
from . import prediction

# All by judgement.
_ORDER = 6  # at each edge, and again on the way back: steep enough for strain's seismic wall
_RING_CYCLES = 16  # of the narrowest feature, by which the filter has rung down
_SHORTEST = 16  # samples between two gaps that are worth filtering


def bandpass(channel: Channel, low: float, high: float) -> Channel:
    """A channel through a Butterworth band-pass, run both ways so that nothing moves in time.

    Gaps stay gaps. Each stretch between them is first continued past its ends, so that loud
    frequencies outside the band do not ring there.

    Parameters
    ----------
    channel : Channel
    low, high : float
        The edges in Hz, where the amplitude is halved. An edge at 0, or past the Nyquist
        frequency, is open.

    Examples
    --------
    >>> t = np.arange(4096) / 256
    >>> tones = crosstalk.Channel("x", np.sin(2 * np.pi * 20 * t) + np.sin(2 * np.pi * 90 * t), 256)
    >>> print(f"{crosstalk.bandpass(tones, 10, 40).samples.var():.2f}")  # one tone is left
    0.50
    """
    from scipy import signal  # slow to import, and seldom needed

    channel = as_channel(channel)
    nyquist = channel.rate / 2
    if not (is_number(low) and is_number(high) and low < high):
        raise CrosstalkError(f"a band runs from low to high, not {low} to {high} Hz")
    if low >= nyquist:
        raise CrosstalkError(
            f"{channel.name} holds nothing above {nyquist:.6g} Hz: lower the band-pass"
        )
    # Anything slower than the span is only its trend, and would make the filter unstable.
    slowest = 1 / channel.duration
    low, high = max(low, slowest) if low > 0 else 0.0, max(high, 2 * slowest)
    edges = [edge for edge in (low, high) if 0 < edge < nyquist]
    if not edges:
        return channel
    kind = "bandpass" if len(edges) == 2 else "highpass" if low > 0 else "lowpass"
    sections = signal.butter(_ORDER, np.squeeze(edges), kind, fs=channel.rate, output="sos")
    ringing = round(_RING_CYCLES * channel.rate / min(edges[0], high - low))
    usable = np.ones(len(channel), dtype=bool)
    for first, last in find_gaps(channel.samples):
        usable[first:last] = False
    filtered = np.full(len(channel), np.nan)
    for first, last in runs(usable):
        if last - first >= _SHORTEST:
            stretch = channel.samples[first:last]
            offset = stretch.mean()
            filtered[first:last] = _filtered(stretch - offset, sections, ringing)
            filtered[first:last] += 0 if low > 0 else offset
    return channel.with_samples(filtered)


def _filtered(samples: Floats, sections: Floats, ringing: int) -> Floats:
    from scipy import signal

    context = prediction.CONTEXT
    count = min(max(ringing, context), 4 * len(samples))
    taps = prediction.error_filter([samples[:context], samples[-context:]])
    before = prediction.continuation(samples[::-1], taps, count)[::-1]
    after = prediction.continuation(samples, taps, count)
    extended = np.concatenate([before, samples, after])
    return signal.sosfiltfilt(sections, extended, padlen=0)[count:-count]
