"""Estimate what a witness would have read under a short spike, from the target.

Bridging the hole from the witness alone leaves that moment's cross-talk in. The residual shows
it, and so gives a Wiener estimate of the missing samples. That takes some of the target's own
noise in the hole with it, so it is for brief holes only, and never where the target is loud.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from .._base.types import Complexes, Floats, Span
from .._dsp import prediction
from .._dsp.fft import irfft
from .._dsp.trace import Trace
from .._dsp.whitening import whitener
from .filters import CouplingFilter

# By judgement:
_LONGEST = 256  # samples in a group of holes
_MOST = 0.01  # of the span, in all, since the target's own noise goes too
_PLAUSIBLE = 4.0  # standard deviations of chi squared, for a patch against the witness's noise


def patched(
    trace: Trace,
    groups: Sequence[Sequence[Span]],
    filters: Sequence[CouplingFilter],
    residual: Complexes,
    power: Floats,
) -> Trace:
    """Each group of holes is solved as one.

    `residual` is the spectrum left with the holes bridged, and `power` its level.
    """
    grid = trace.grid
    unknowns = [
        np.concatenate([np.arange(*row) for row in trace.sample_ranges(group)]) for group in groups
    ]
    unknowns = [indices for indices in unknowns if 0 < len(indices) <= _LONGEST]
    affordable = np.cumsum([len(indices) for indices in unknowns]) <= _MOST * len(trace.channel)
    count = grid.whole_samples(trace.rate)
    if not affordable.any() or not count or any(coupling.regressor.drift for coupling in filters):
        return trace
    response = np.zeros(trace.size, dtype=complex)
    for coupling in filters:
        turn = grid.delay(coupling.regressor.delay + trace.start, 0, trace.size)
        response += turn * coupling.response.at(grid.frequencies[: trace.size])
    weighted = np.conj(response) * whitener(power, trace.size) ** 2 * grid.duration
    curvature = irfft(weighted * response, count) / trace.rate
    pull = irfft(weighted * residual[: trace.size], count)
    stretch = prediction.typical_stretch(trace.detrended()[1], trace.gaps)
    taps = prediction.error_filter([stretch])
    innovation = np.convolve(stretch, taps, "valid").var()
    if not innovation:
        return trace
    precision = np.append(np.correlate(taps, taps, "full")[len(taps) - 1 :], 0) / innovation
    patches = []
    for indices in compress(unknowns, affordable):
        lags = np.abs(indices[:, None] - indices)
        prior = precision[np.minimum(lags, len(taps))]
        values = np.linalg.lstsq(prior + curvature[lags], pull[indices])[0]
        if values @ prior @ values < len(values) + _PLAUSIBLE * np.sqrt(2 * len(values)):
            patches.append((indices, values))
    return replace(trace, patches=tuple(patches))
