"""Real FFTs of millions of points, in four steps of short ones.

One long transform runs out of cache, and holds scratch and tables of three times its own size.
Short ones are vectorised across rows and need none of that. This is the four-step FFT of
D. H. Bailey, J. Supercomputing 4, 23 (1990).
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import DTypeLike
from scipy import fft

# By judgement, for speed:
_LONG = 1 << 19  # points from which a transform is split
_ROWS = 32  # at once: a slab that stays in cache
_NARROWEST = 32  # points; a split into rows as short as this is not worth making


def workspace(length: int) -> np.ndarray:
    """Zeros with room behind them, so that `rfft` can leave the spectrum in their place."""
    width = _width(length)
    return np.zeros(length + (2 * length // width if width else 0))[:length]


def rfft(samples: np.ndarray, *, in_workspace: bool = False) -> np.ndarray:
    length = len(samples)
    if not (width := _width(length)):
        return fft.rfft(samples)
    height = length // width
    columns = fft.rfft(samples.reshape(height, width), axis=0)
    # Bin k sits at [k // height, k % height]; the upper columns mirror the lower ones.
    if in_workspace and samples.base is not None:
        spectrum = samples.base.view(columns.dtype).reshape(-1, height)
    else:
        spectrum = np.empty((width // 2 + 1, height), dtype=columns.dtype)
    for first, last, twiddles in _slabs(height, width, -1, columns.dtype):
        slab = fft.fft(columns[first:last] * twiddles, overwrite_x=True).T
        spectrum[:, first:last] = slab[: len(spectrum)]
        skip = int(first == 0)
        mirrored = spectrum[:, height - last + 1 : height - first - skip + 1]
        np.conjugate(slab[::-1, skip:][: len(spectrum), ::-1], out=mirrored)
    return spectrum.ravel()[: length // 2 + 1]


def irfft(spectrum: np.ndarray, length: int, *, overwrite: bool = False) -> np.ndarray:
    """With `overwrite`, the samples may take the spectrum's place."""
    if not (width := _width(length)):
        return fft.irfft(spectrum, length)
    height, half = length // width, width // 2
    if len(spectrum) <= length // 2:
        spectrum = np.pad(spectrum, (0, length // 2 + 1 - len(spectrum)))
    table = spectrum[: length // 2].reshape(half, height)
    shifted = spectrum[1 : length // 2 + 1].reshape(half, height)[::-1, ::-1]
    columns = np.empty((height // 2 + 1, width), dtype=spectrum.dtype)
    for first, last, twiddles in _slabs(height, width, 1, columns.dtype):
        slab = columns[first:last]
        slab[:, :half] = table[:, first:last].T
        np.conjugate(shifted[:, first:last].T, out=slab[:, half:])
        np.multiply(fft.ifft(slab), twiddles, out=slab)
    if not overwrite:
        return fft.irfft(columns, height, axis=0).ravel()
    samples = spectrum.view(spectrum.real.dtype)[:length]
    for first in range(0, width, _ROWS):
        part = np.s_[:, first : first + _ROWS]
        samples.reshape(height, width)[part] = fft.irfft(columns[part], height, axis=0)
    return samples


def interleaved_ifft(bins: np.ndarray, ways: int) -> np.ndarray:
    """The complex inverse, with sample `ways * m + r` at [r, m]. Short rows are faster."""
    rows = fft.ifft(np.eye(ways, dtype=bins.dtype)) @ bins.reshape(ways, -1)
    turns = phase_ramp(1 / len(bins), 0, rows.shape[1], bins.dtype)
    for row in range(1, ways):
        rows[row:] *= turns
    return fft.ifft(rows, overwrite_x=True)


def phase_ramp(cycles: float, first: int, last: int, dtype: DTypeLike = complex) -> np.ndarray:
    """exp(2 pi i cycles k) for k from `first` up to `last`, from few exponentials."""
    turn, width = 2j * np.pi * cycles, math.isqrt(last - first) + 1
    coarse = np.exp(turn * np.arange(first, last, width)).astype(dtype)
    return np.outer(coarse, np.exp(turn * np.arange(width)).astype(dtype)).ravel()[: last - first]


def _width(length: int) -> int:
    """An even factor near the square root, or 0 where one plain transform is as good."""
    if length < _LONG:
        return 0
    candidates = np.arange(math.isqrt(length) // 2 * 2, _NARROWEST, -2)
    # A stride that is a multiple of a cache's way makes every column collide.
    fitting = candidates[(length % candidates == 0) & (candidates % 128 != 0)]
    return int(fitting[0]) if len(fitting) else 0


def _slabs(
    height: int, width: int, sign: int, dtype: np.dtype
) -> Iterator[tuple[int, int, np.ndarray]]:
    """Ranges of rows, each with its twiddle factors."""
    turn = sign * 2j * np.pi / (height * width) * np.arange(width)
    fine = np.exp(np.arange(_ROWS)[:, None] * turn).astype(dtype)
    for first in range(0, height // 2 + 1, _ROWS):
        last = min(first + _ROWS, height // 2 + 1)
        yield first, last, fine[: last - first] * np.exp(first * turn).astype(dtype)
