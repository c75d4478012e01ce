"""By what factor two channels have fewer independent values than bins.

The null law counts bins. If both channels hold their power in the same few moments, or at the
same few frequencies, chance gives them far more coherence than that law allows.
"""

import numpy as np
from scipy import fft

from .._base.types import Floats
from .cells import CELL, Cells, Reference

# By judgement:
_MOST_CELLS = 128  # from the middle of a tile, to bound the time where the target is steady
_FINER = 4  # times as many bands at each resolution, so that one fits any event within a factor 2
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
        taken = min(size, _MOST_CELLS) if self._reference.steady else size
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

    def in_one_place(self, tiles: np.ndarray, size: int) -> Floats:
        """How much of the target's power, squared, is in the loudest eighth of the span."""
        if self._reference.steady:
            return np.zeros(len(tiles))
        cells = np.minimum(tiles["first"][:, None] + np.arange(size), len(self._x) - 1)
        power = (np.abs(fft.ifft(self._x[cells])) ** 4).sum(axis=1)
        return (power + np.roll(power, 1, axis=1)).max(axis=1) / (power.sum(axis=1) + 1e-30)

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
        in_time, width = _in_time(a, b, size, lags), size
        # An event that fills only part of the tile's width is fewer values than it has moments.
        while not self._reference.steady and (width := width // _FINER):
            in_time = np.maximum(in_time, _in_time(a, b, width, lags))
        in_time *= self._reference.window.efficiency
        in_frequency = _overlap(np.abs(a) ** 2, np.abs(b) ** 2) * ordinary.mean(axis=(1, 2))
        # Coherence itself makes two powers rise and fall together, and so does chance.
        chance = np.sqrt(3 / a.shape[1])  # by judgement: 1.7 standard deviations for noise
        return in_time / (1 + coherence) - chance, in_frequency / (1 + coherence) - chance


def _in_time(a: np.ndarray, b: np.ndarray, width: int, lags: np.ndarray) -> Floats:
    """The overlap of two powers over the moments of bands `width` cells wide."""
    spare = ((0, 0), (0, -a.shape[1] % (width * CELL)))
    bands = (np.pad(z, spare).reshape(len(z), -1, width * CELL) for z in (a, b))
    x, y = (np.abs(fft.ifft(z)) ** 2 for z in bands)
    seen = [y, _aliased(y, lags)] if lags.any() else [y]
    overlaps = [_overlap(x.reshape(len(x), -1), it.reshape(len(x), -1)) for it in seen]
    return np.max(overlaps, axis=0) * a.size / x.size


def _overlap(a: np.ndarray, b: np.ndarray) -> Floats:
    """1 where two powers are spread independently along a row; its length where they coincide."""
    return a.shape[1] * np.vecdot(a, b) / np.maximum(a.sum(axis=1) * b.sum(axis=1), 1e-30)


def _aliased(power: Floats, lags: np.ndarray) -> Floats:
    """Cells cannot tell a lag from those whole turns away, which they see through a sinc."""
    turns = (np.subtract.outer(range(CELL), range(CELL)) + CELL // 2) % CELL - CELL // 2
    weights = np.sinc(lags[:, None, None, None] + turns) ** 2
    return (weights @ power.reshape(*power.shape[:2], CELL, -1)).reshape(power.shape)
