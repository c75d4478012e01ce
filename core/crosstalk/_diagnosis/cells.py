"""Spectra cut into cells of 16 bins at unit power, so that no frequency outweighs another."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from .._base.errors import CrosstalkError
from .._base.types import Complexes, Flags, Floats, Integers, Span
from .._dsp.band import log_widths
from .._dsp.grid import Grid
from .._dsp.trace import Trace
from .._dsp.window import Window

Cells = NDArray[np.complex64]  # [cell, bin]

# By judgement:
CELL = 16  # bins
FIRST_BIN = 2  # those below hold what detrending leaves
_STEEP_EDGES = np.array([0, 3, 7, 14, 30, 62, 126, 254])  # octaves where a slope shows in a cell
_NEARBY_CELLS = 7  # under the running median that a line is measured against
_LINE_HEIGHT = 25  # times that median: flat noise reaches it in under one bin in 1e9
_LINE_SKIRT = 0.3  # a cell with this much of its power from a line's sidelobes belongs to it
_SKIRT_CELLS = 32  # on each side of a line, over which its sidelobes are followed


def cell_count(bins: int) -> int:
    return max(0, (bins - FIRST_BIN) // CELL)


def in_cells(spectrum: Complexes) -> Complexes:
    count = cell_count(len(spectrum))
    return spectrum[FIRST_BIN : FIRST_BIN + count * CELL].reshape(count, CELL)


def energy(rows: np.ndarray) -> np.ndarray:
    """The sum of squared magnitudes along the last axis."""
    parts = rows.view(rows.real.dtype)
    return np.einsum("...i,...i->...", parts, parts)


def normalised(rows: np.ndarray) -> Cells:
    """Rows of unit length, or of zeros. Single precision is ample once the slopes are gone."""
    norms = np.sqrt(energy(rows))
    norms[norms == 0] = np.inf
    parts = np.empty((len(rows), 2 * CELL), dtype=np.float32)
    np.multiply(rows.view(norms.dtype), (1 / norms)[:, None], out=parts, casting="same_kind")
    return parts.view(np.complex64)


def unit_cells(spectrum: Complexes) -> Cells:
    rows = in_cells(spectrum)
    cells = normalised(rows)
    lowest = _flattened(rows[: _STEEP_EDGES[-1] // CELL].ravel()).reshape(-1, CELL)
    cells[: len(lowest)] = normalised(lowest)
    return cells


def _flattened(bins: Complexes) -> Complexes:
    """Divided by a power law between octaves."""
    edges = np.append(_STEEP_EDGES[len(bins) - 4 > _STEEP_EDGES], len(bins))
    logs = np.log(np.abs(bins) + 1e-300)
    position = np.log(np.arange(len(bins)) + FIRST_BIN)
    levels, centres = (np.add.reduceat(v, edges[:-1]) / np.diff(edges) for v in (logs, position))
    return bins * np.exp(-np.interp(position, centres, levels))


def peak_of(shares: Floats, widths: Floats, cells: slice) -> tuple[float, Integers]:
    """The highest share, and the cells that have it. Those outside the range count last."""
    inside = shares * (widths > 0) if shares[widths > 0].any() else shares
    return float(inside.max()), np.flatnonzero(inside == inside.max()) + cells.start


@dataclass(frozen=True, eq=False)
class CellAxis:
    """The frequencies of a target's cells."""

    step: float  # Hz between bins
    count: int

    @property
    def width(self) -> float:
        return CELL * self.step

    def edge(self, cell: np.ndarray | float) -> Floats:
        return (FIRST_BIN - 0.5 + CELL * np.asarray(cell, dtype=float)) * self.step

    def centres(self, cells: slice) -> Floats:
        return self.edge(np.arange(cells.start, cells.stop) + 0.5)

    def bins(self, cells: slice) -> Floats:
        return (FIRST_BIN + np.arange(CELL * cells.start, CELL * cells.stop)) * self.step

    def weights(self, cells: slice) -> Floats:
        """Nearly each cell's width in log frequency; the lowest few, which are vast, count less."""
        return 1 / (np.arange(cells.start, cells.stop) + 4.0)

    def log_widths(self, cells: slice, frequencies: Span) -> Floats:
        """Each cell's weight in a mean over log frequency, of exactly that range."""
        return log_widths(self.edge(np.arange(cells.start, cells.stop + 1)), frequencies)

    def columns(self, cells: slice, frequencies: Span, count: int) -> Integers:
        """The bounds of at most `count` runs of cells, even in log frequency."""
        wanted = (np.geomspace(*frequencies, count + 1) - self.edge(0)) / self.width
        bounds = np.round(wanted).astype(int)[1:-1]
        inside = bounds[(bounds > cells.start) & (bounds < cells.stop)]
        return np.union1d(inside, [cells.start, cells.stop])

    def span(self, cells: slice) -> Span:
        return float(self.edge(cells.start)), float(self.edge(cells.stop))

    def within(self, frequencies: Span | None) -> slice:
        """The cells that a range of frequencies touches; at least one."""
        low, high = (np.array(frequencies or (0, np.inf)) - self.edge(0)) / self.width
        first = int(np.clip(low + 1e-9, 0, self.count - 1))
        return slice(first, int(np.clip(np.ceil(high - 1e-9), first + 1, self.count)))


@dataclass(frozen=True, eq=False)
class Reference:
    """A target, ready to be compared with any number of channels."""

    grid: Grid
    window: Window
    cells: Cells
    lines: Flags  # cells that a line, or its sidelobes, dominates
    peaks: Floats  # the frequency of each cell's loudest bin
    independent: Floats  # bins in 1, 2, 4... cells
    steady: bool  # it has no loud events

    @classmethod
    def of(cls, target: Trace, spectrum: Complexes, window: Window, *, steady: bool) -> "Reference":
        grid, count = target.grid, cell_count(len(spectrum))
        sizes = CELL * 2 ** np.arange(max(count - 1, 0).bit_length() + 1) / grid.oversampling
        independent = np.array([window.independent_bins(size) for size in sizes])
        if count < 2 or not independent[0] > 2:
            raise CrosstalkError(
                f"{target.name!r} has too little data in the span to diagnose: choose a longer "
                "span, or one with fewer gaps and gates"
            )
        power = np.abs(in_cells(spectrum)) ** 2
        peaks = (FIRST_BIN + CELL * np.arange(count) + power.argmax(axis=1)) * grid.step
        return cls(
            grid, window, unit_cells(spectrum), _lines(power, window), peaks, independent, steady
        )

    @property
    def axis(self) -> CellAxis:
        return CellAxis(self.grid.step, len(self.cells))

    def independent_bins(self, cells: np.ndarray | float) -> Floats:
        sizes = 2 ** np.arange(len(self.independent))
        return np.asarray(np.interp(cells, [0, *sizes], [0, *self.independent]))


def _lines(power: Floats, window: Window) -> Flags:
    mean = power.mean(axis=1)
    nearby = ndimage.median_filter(mean, _NEARBY_CELLS, mode="nearest")
    nearby[0] = max(np.median(power[0]), power[0, :4].min())
    peaked = power.max(axis=1) > _LINE_HEIGHT * nearby
    peaked[0] &= power[0].argmax() > 2  # or else it is the top of a slope
    count = 4 * CELL * _SKIRT_CELLS
    response = np.abs(fft.rfft(window.sampled(count, count / window.duration), 2 * count)) ** 2
    # A line may lie at its cell's edge, so a neighbour may hold the sidelobes from 1 bin on.
    skirt = response[2 : 2 + 2 * CELL * _SKIRT_CELLS].reshape(_SKIRT_CELLS, -1).sum(axis=1)
    kernel = np.concatenate([skirt[::-1], [0], skirt]) / (2 * response.sum())
    leaked = ndimage.convolve1d(mean * peaked, kernel, mode="constant")
    return peaked | ((leaked > _LINE_SKIRT * mean) & (mean > 0))
