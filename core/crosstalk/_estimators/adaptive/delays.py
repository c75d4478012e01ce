"""Find long delays, which turn a coupling's phase faster than polynomials can follow."""

import numpy as np
from scipy import fft

from ..._dsp.fft import irfft
from ..._dsp.grid import Grid

_LONGEST = 0.025  # of the span. Derived: half the padding, which is all that each end has
_MEDIAN_SIZE = 0.6745  # derived: the median of |z| for a standard normal z

# By judgement:
_SIGNIFICANT = 6.5  # standard deviations of the cross-correlation: 8e-11 of lags pass by chance
_LEAST_TURN = 0.05  # radians across a band of the pilot fit; polynomials follow less with ease
_ECHO_TURN = 2.0  # a second delay is this far from the first
_ECHO_SIZE = 0.05  # and at least this strong, in amplitude
_WHOLE_TURN = 5.0  # from which one coupling across a band takes next to nothing of a true delay
_PROBES = 8192  # lags that the noise is measured at


def find_delays(grid: Grid, white_x: np.ndarray, white_y: np.ndarray, bins: int) -> list[float]:
    """Up to two peaks of the whitened cross-correlation that lie well away from zero lag."""
    size = min(len(white_x), len(white_y))
    count = fft.next_fast_len(2 * (size - 1), real=True)
    correlation = irfft(white_x[:size] * white_y[:size].conj(), count, overwrite=True)
    reach = int(_LONGEST * count / grid.oversampling)
    noise = np.median(np.abs(correlation[:: max(1, count // _PROBES)])) / _MEDIAN_SIZE
    strength = np.abs(np.concatenate([correlation[count - reach :], correlation[: reach + 1]]))
    lags = np.arange(-reach, reach + 1) * grid.period / count
    turn = 2 * np.pi * bins / grid.duration
    least = max(_SIGNIFICANT * noise, _ECHO_SIZE * strength.max())
    delays = []
    for _ in range(2):
        peak = strength.argmax()
        if not strength[peak] > least:
            break
        if abs(lags[peak]) * turn > _LEAST_TURN:
            delays.append(float(lags[peak]))
        strength[np.abs(lags - lags[peak]) * turn < _ECHO_TURN] = 0
    return [
        delay
        for delay in delays
        if abs(delay) * turn < _WHOLE_TURN or not _is_period(grid, white_x, white_y, bins, delay)
    ]


def _is_period(grid: Grid, x: np.ndarray, y: np.ndarray, bins: int, delay: float) -> bool:
    """Whether a coupling with no delay explains most of a peak, as it does for a repeated drive."""
    size = min(len(x), len(y)) // bins * bins
    x, y, turned = (it[:size].reshape(-1, bins) for it in (x, y, grid.delay(delay, 0, size)))
    couplings = np.vecdot(y, x) / np.maximum(np.vecdot(y, y).real, 1e-30)
    peak, explained = np.vdot(y * turned, x), np.vecdot(y * turned, y) @ couplings
    return bool(abs((peak - explained).real) < abs(peak.real) / 2)
