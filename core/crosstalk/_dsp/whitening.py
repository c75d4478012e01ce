"""Smooth estimates of a spectrum's power, to whiten and weight it by."""

import numpy as np
from scipy import ndimage

from .._base.types import Complexes, Floats

# By judgement:
BLOCK = 16  # bins to each point of a smoothed power, which then scatters by a quarter
_BROAD = 15  # blocks under the running median
_CHUNK = 1 << 14  # bins that stay in cache
_LINE = 4  # a block this far above the running median holds a line
ROUNDING = 1e-28  # of the peak's power: what lies under it is rounding, not noise to be whitened


def block_power(spectrum: Complexes, width: int = BLOCK) -> Floats:
    """Mean power in consecutive blocks of bins; the last may be short."""
    whole = len(spectrum) // width
    parts = spectrum[: whole * width].view(np.float64).reshape(whole, 2 * width)
    power = np.einsum("ij,ij->i", parts, parts) / width
    rest = spectrum[whole * width :]
    if len(rest):
        power = np.append(power, np.mean(np.abs(spectrum[-width:]) ** 2))
    return power


def smoothed_power(spectrum: Complexes, *, lines: bool) -> Floats:
    """The power at each block. The median follows steep slopes, and ignores lines unless asked."""
    power = block_power(spectrum)
    power = np.maximum(power, max(power.max() * ROUNDING, 1e-300))
    broad = ndimage.median_filter(np.log(power), _BROAD, mode="nearest")
    broad = np.exp(ndimage.uniform_filter1d(broad, 3, mode="nearest"))
    if not lines:
        return broad
    return np.maximum(broad, ndimage.maximum_filter1d(power, 3, mode="nearest") / _LINE)


def whitener(power: Floats, size: int) -> Floats:
    """One over the amplitude at each of `size` bins, interpolated between the blocks."""
    return _interpolated(_gains(power))[:size]


def whitener_of(spectrum: Complexes, *, lines: bool) -> Floats:
    """The `whitener` of a spectrum's own smoothed power."""
    return whitener(smoothed_power(spectrum, lines=lines), len(spectrum))


def _gains(power: Floats) -> Floats:
    """[block, 3]: one over the amplitude of each block and its two neighbours."""
    gain = np.pad(power**-0.5, 1, mode="edge")
    return np.stack([gain[:-2], gain[1:-1], gain[2:]], axis=1)


def _interpolated(gains: Floats) -> Floats:
    position = (np.arange(BLOCK) + 0.5) / BLOCK - 0.5
    return (gains @ np.maximum([-position, 1 - np.abs(position), position], 0)).ravel()


def whitened(spectrum: Complexes, power: Floats | None = None) -> np.ndarray:
    """With unit power in each bin. Single precision is ample once the slopes are gone."""
    power = smoothed_power(spectrum, lines=True) if power is None else power
    white, gains = np.empty(len(spectrum), dtype=np.complex64), _gains(power)
    for first in range(0, len(spectrum), _CHUNK):
        part = slice(first, first + _CHUNK)
        gain = _interpolated(gains[first // BLOCK : part.stop // BLOCK])
        white[part] = spectrum[part] * gain[: len(white[part])]
    return white
