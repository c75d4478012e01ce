"""Keep a channel's slow drift from leaking into its lowest cells.

A window's ramps turn a loud drift into a bump at each end of the span. Every drifting channel
has those same two bumps, so unrelated ones look coherent.
"""

import numpy as np

from .._base.types import Complexes
from .._data.channel import Channel
from .._dsp.trace import Trace
from .._dsp.window import Window
from .cells import CELL, FIRST_BIN, energy, in_cells

# By judgement:
_STEEP = 1e3  # the power of the first bins, over that of the third cell
_POINTS = 8192  # block means that the second difference is taken of: ample for the lowest cells
_CELLS = 48  # the lowest, which may be replaced


def is_steep(spectrum: np.ndarray) -> bool:
    cells = in_cells(spectrum)
    return len(cells) > 2 and energy(spectrum[:4]) / 4 > _STEEP * energy(cells[2]) / CELL


def without_drift(trace: Trace, spectrum: Complexes, window: Window) -> Complexes:
    """The spectrum, with its lowest cells from the second difference wherever that leaks less."""
    if not is_steep(spectrum):
        return spectrum
    cells = in_cells(spectrum)[:_CELLS]
    samples = trace.samples
    width = max(len(samples) // _POINTS, 1)
    means = samples[: len(samples) // width * width].reshape(-1, width).mean(axis=1)
    for first, last in trace.gaps:
        means[first // width : -(-last // width)] = np.nan
    bends = np.diff(means, 2)
    if np.isfinite(bends).sum() < CELL:
        return spectrum
    # A second difference sits at the centre of the middle one of its three blocks.
    start = trace.start + (1.5 * width - 0.5) / trace.rate
    coarse = Trace.of(Channel(trace.name, bends, trace.rate / width, start), trace.grid, 0.0)
    rows = in_cells(coarse.windowed(window))[: len(cells)]
    f = (FIRST_BIN + np.arange(rows.size).reshape(rows.shape)) * trace.grid.step
    rows = rows / (-4 * np.sin(np.pi * f / coarse.rate) ** 2)  # undoes the difference
    quieter = np.flatnonzero(energy(rows) < energy(cells[: len(rows)]))
    mended = spectrum.copy()
    in_cells(mended)[quieter] = rows[quieter]
    return mended
