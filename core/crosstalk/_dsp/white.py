"""A channel whitened for display, in which every frequency has the same noise."""

from collections.abc import Sequence

import numpy as np

from .._base.progress import report
from .._base.types import Span
from .._data.adapters import as_channel
from .._data.channel import Channel
from .grid import Grid
from .psd import usual_seconds
from .spectrum import spectrum
from .trace import Trace
from .whitening import ROUNDING
from .window import ramp


def whiten(channel: Channel, *, gates: Sequence[Span] = ()) -> Channel:
    """A channel divided by its own amplitude spectral density, so that transients stand out::

        Y = X sqrt(2 / rate) / ASD

    Steady noise comes out with a variance of about 1. The density has its loud moments turned
    down, and is from segments of about a 32nd of the channel. Anything slower than three cycles in
    such a segment is removed. Nothing moves in time, and gaps stay gaps.

    Parameters
    ----------
    channel : Channel
    gates : sequence of (start, end)
        Stretches that have no say in the density. They are whitened like the rest.

    Examples
    --------
    >>> walk = np.cumsum(np.random.default_rng(0).standard_normal(65536))
    >>> print(f"{crosstalk.whiten(crosstalk.Channel('x', walk, rate=256)).samples.std():.1f}")
    1.0
    """
    channel = as_channel(channel)
    density = spectrum(channel, usual_seconds(channel), gates=gates).density()
    report(0, "Whitening")
    grid = Grid.padded_by(density.seconds, channel.rate, len(channel), ())
    trace, f = Trace.of(channel, grid, channel.start), density.frequencies
    floor = np.sqrt(ROUNDING) * density.amplitude.max()
    gain = np.sqrt(2 / channel.rate) / np.maximum(density.amplitude, floor) if floor else 0 * f
    gain *= ramp(f / f[0] - 1)
    samples = grid.series(trace.extended() * np.interp(grid.frequencies, f, gain), overwrite=True)
    for first, last in trace.gaps:
        samples[first:last] = np.nan
    return Channel(channel.name, samples, channel.rate, channel.start)
