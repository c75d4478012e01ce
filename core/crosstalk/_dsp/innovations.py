"""Fade stretches of time in and out of a steep spectrum, without leakage."""

import numpy as np
from scipy import fft

from .._base.types import Complexes, Floats
from .fft import irfft, rfft
from .grid import Grid
from .whitening import ROUNDING
from .window import Window

# By judgement, for the groups of bins whose powers outline a spectrum:
_GROWTH = 0.4  # a group's width, as a share of its frequency
_FEWEST_BINS = 4


class Innovations:
    """A spectrum as a nearly white series. Single precision is ample once the slopes are gone."""

    def __init__(self, spectrum: Complexes, grid: Grid) -> None:
        self.size, self._outline = len(spectrum), _outline(spectrum)
        count = fft.next_fast_len(2 * len(spectrum) - 2, real=True)
        white = (spectrum / self._amplitudes()).astype(np.complex64)
        self.samples = irfft(white, grid.padded if self.size == grid.size else count)
        self.rate = len(self.samples) / grid.period

    def _amplitudes(self) -> Floats:
        return np.interp(np.arange(self.size), *self._outline)

    def through(self, window: Window) -> Complexes:
        samples = self.samples.copy()
        window.apply(samples, self.rate)
        return rfft(samples)[: self.size] * self._amplitudes()


def _outline(spectrum: Complexes) -> tuple[Floats, Floats]:
    """Bins, and the amplitude at each. It is so smooth that to divide by it smears no moment."""
    edges = [0]
    while (step := max(_FEWEST_BINS, int(edges[-1] * _GROWTH))) * 1.5 < len(spectrum) - edges[-1]:
        edges.append(edges[-1] + step)
    counts = np.diff(edges, append=len(spectrum))
    power = np.add.reduceat(spectrum.real**2 + spectrum.imag**2, edges) / counts
    logs = np.log(np.maximum(power, max(power.max() * ROUNDING, 1e-300))) / 2
    centres = np.log(np.add(edges, counts / 2))
    # Power laws between the groups, in steps fine enough to be joined by straight lines.
    fine = np.linspace(centres[0], centres[-1], 16 * len(edges))
    return np.exp(fine) - 0.5, np.exp(np.interp(fine, centres, logs))
