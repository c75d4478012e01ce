"""By what factor two channels have fewer independent values than bins.

The null law counts bins. If both channels hold their power in the same few moments, or at the
same few frequencies, chance gives them far more coherence than that law allows.
"""

import numpy as np
from scipy import fft

from .._base.types import Floats
from .cells import CELL, Cells, Reference, energy

# By judgement:
_MOST_CELLS = 128  # from the middle of a tile, to bound the time
_NEIGHBOURHOOD = 32  # cells; a narrower tile is also judged by the block that it lies in
_FEWEST_FOR_SCATTER = 8  # cells that a variance can be taken over


class Crowding:
    def __init__(self, reference: Reference, x: Cells, y: Cells, products: np.ndarray) -> None:
        self._reference, self._x, self._y = reference, x, y
        self._coherent = np.append(0, np.cumsum(np.abs(products) ** 2, dtype=float))
        self._filled = np.append(0, np.cumsum(products != 0))

    def of(self, tiles: np.ndarray, size: int, lags: np.ndarray) -> tuple[Floats, Floats]:
        """In time and in frequency, for tiles of `size` cells and delays in turns per cell."""
        first, last = tiles["first"], tiles["last"]
        coherence = np.abs(tiles["correlation"]) ** 2
        taken = min(size, _MOST_CELLS)
        in_time, in_frequency = self._overlaps((first + last - taken) // 2, taken, lags, coherence)
        if size < _NEIGHBOURHOOD:
            # A few cells tell little of their own, and were picked for looking coherent.
            blocks, which = np.unique(first // _NEIGHBOURHOOD, return_inverse=True)
            starts, nothing = blocks * _NEIGHBOURHOOD, np.zeros(len(blocks))
            around = self._overlaps(starts, _NEIGHBOURHOOD, nothing, nothing)[0]
            in_time = np.maximum(in_time, around[which] / (1 + coherence))
        if size >= _FEWEST_FOR_SCATTER:
            in_time = np.maximum(in_time, self._scatter(first, last, coherence))
        return in_time, in_frequency

    def _scatter(self, first: np.ndarray, last: np.ndarray, coherence: np.ndarray) -> Floats:
        """The variance of rho between cells, over what independent bins would give."""
        count = np.maximum(self._filled[last] - self._filled[first], 1)
        variance = (self._coherent[last] - self._coherent[first]) / count - coherence
        return variance * self._reference.independent[0] - 1 / np.sqrt(count)

    def _overlaps(
        self, starts: np.ndarray, size: int, lags: np.ndarray, coherence: np.ndarray
    ) -> tuple[Floats, Floats]:
        size = min(size, len(self._y))
        cells = np.clip(starts, 0, len(self._y) - size)[:, None] + np.arange(size)
        ordinary = ~self._reference.lines[cells, None]
        a, b = ((z[cells] * ordinary).reshape(len(cells), -1) for z in (self._x, self._y))
        if lags.any():
            b = b * np.exp(-2j * np.pi / CELL * np.outer(lags, np.arange(b.shape[1])))
        in_time = _overlap(fft.ifft(a), fft.ifft(b)) * self._reference.window.efficiency
        in_frequency = _overlap(a, b) * ordinary.mean(axis=(1, 2))
        # Coherence itself makes two powers rise and fall together, and so does chance.
        chance = np.sqrt(3 / a.shape[1])  # by judgement: 1.7 standard deviations for noise
        return in_time / (1 + coherence) - chance, in_frequency / (1 + coherence) - chance


def _overlap(a: np.ndarray, b: np.ndarray) -> Floats:
    """1 where two powers are spread independently along a row; its length where they coincide."""
    both = np.einsum("ij,ij->i", np.abs(a) ** 2, np.abs(b) ** 2)
    return a.shape[1] * both / np.maximum(energy(a) * energy(b), 1e-30)
