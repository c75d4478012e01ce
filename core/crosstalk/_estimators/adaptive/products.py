"""Inner products between polynomial terms, in bands of two adjacent blocks.

Row 0 is the target and the rest are regressors. The moments of a pair of rows are the sums of
conj(a) b P_m(u) across the band; a product of two terms is a combination of them.
"""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Protocol

import numpy as np
from numpy.polynomial import legendre

from ..._base.threads import chunks
from ..._base.types import Complexes, Floats, Integers

ORDERS = 4  # by judgement: polynomials up to cubics
_MOMENTS = 2 * ORDERS - 1  # derived: the orders in a product of two terms

# By judgement, for speed:
MOST_TABULATED = 28  # rows; beyond this, most pairs would never be asked for
_CHUNK = 1 << 15  # complex numbers that stay in cache


class Products(Protocol):
    def moments(self, bands: Integers, rows: Integers) -> Complexes:
        """[band, every row, moment], against one row in each of the bands."""

    def powers(self) -> Floats:
        """[band, row, moment] of each row with itself."""

    def plain(self, rows: Integers) -> Complexes:
        """[band, row, row]: the Gram matrix without polynomials."""


def blocks_of(spectrum: np.ndarray, blocks: Integers, hop: int) -> np.ndarray:
    """[block, bin] for ascending blocks, with zeros past the spectrum's end."""
    part = spectrum[blocks[0] * hop : (blocks[-1] + 1) * hop]
    missing = (blocks[-1] + 1 - blocks[0]) * hop - len(part)
    rows = (np.append(part, np.zeros(missing)) if missing else part).reshape(-1, hop)
    return rows if len(rows) == len(blocks) else rows[blocks - blocks[0]]


def products(spectra: Sequence[Complexes], weights: Floats, bands: Integers, hop: int) -> Products:
    kind = _Tabulated if len(spectra) <= MOST_TABULATED else _OnDemand
    return kind(spectra, weights, bands, hop)


def bands_at_once(rows: int, hop: int) -> int:
    """As many as keep the work in large array operations and the memory in tens of megabytes.

    The limits, on rows, bins and pairs, are by judgement. They touch the result a little, since
    a band pools -log p only with the neighbours that are fitted with it.
    """
    if rows <= MOST_TABULATED:
        return max(min(8192 // rows, (1 << 19) // (rows * hop), 65536 // rows**2), 24)
    return int(np.clip((1 << 20) // (rows * hop), 1, 64))


@cache
def product_table() -> Floats:
    """[p, m, q]: P_p P_q as a Legendre series."""
    table = np.zeros((ORDERS, _MOMENTS, ORDERS))
    for p, q in np.ndindex(ORDERS, ORDERS):
        product = legendre.legmul(np.eye(ORDERS)[p], np.eye(ORDERS)[q])
        table[p, : len(product), q] = product
    return table


@lru_cache(maxsize=32)
def _basis(width: int) -> Floats:
    position = (2 * np.arange(width) + 1) / width - 1
    return legendre.legvander(position, _MOMENTS - 1).astype(float)


@cache
def _block_to_band() -> tuple[Floats, Floats]:
    """A band's polynomials in terms of those of its lower block, and of its upper one."""
    lower, upper = (np.linalg.lstsq(_basis(32), half)[0].T for half in np.split(_basis(64), 2))
    return lower.astype(float), upper.astype(float)


class _Tabulated:
    """Every pair's moments, from one pass over the bins."""

    def __init__(
        self, spectra: Sequence[Complexes], weights: Floats, bands: Integers, hop: int
    ) -> None:
        count, blocks = len(spectra), np.union1d(bands, bands + 1)
        first, second = np.triu_indices(count)
        self._pair = np.zeros((count, count), dtype=np.intp)
        self._pair[first, second] = self._pair[second, first] = np.arange(len(first))
        by_block = np.empty((len(first), _MOMENTS, 2 * len(blocks)))
        basis = np.ascontiguousarray(_basis(hop).T)
        for part in chunks(0, len(blocks), max(_CHUNK // (count * hop), 4)):
            # Blocks go last, so that real polynomials act on complex data as one real product.
            rows = np.empty((count, hop, part.stop - part.start), dtype=complex)
            scale = blocks_of(weights, blocks[part], hop)
            for row, spectrum in zip(rows, spectra, strict=True):
                np.multiply(blocks_of(spectrum, blocks[part], hop), scale, out=row.T)
            for i in range(count):
                pairs = slice(self._pair[i, i], self._pair[i, -1] + 1)
                found = basis @ (rows[i].conj() * rows[i:]).view(np.float64)
                by_block[pairs, :, 2 * part.start : 2 * part.stop] = found
        lower, upper = _block_to_band()
        by_band = (lower @ by_block[:, :, :-2] + upper @ by_block[:, :, 2:]).view(complex)
        self._table = by_band.transpose(2, 0, 1)[np.searchsorted(blocks, bands)]

    def moments(self, bands: Integers, rows: Integers) -> Complexes:
        found = self._table[bands[:, None], self._pair[rows]]
        below = np.arange(len(self._pair)) > rows[:, None]
        return np.conjugate(found, out=found, where=below[:, :, None])

    def powers(self) -> Floats:
        return self._table[:, self._pair.diagonal()].real

    def plain(self, rows: Integers) -> Complexes:
        gram = self._table[:, :, 0][:, self._pair[np.ix_(rows, rows)]]
        return np.conjugate(gram, out=gram, where=rows[:, None] > rows)


class _OnDemand:
    """Moments against the chosen terms only, at a cost that is linear in the rows."""

    def __init__(
        self, spectra: Sequence[Complexes], weights: Floats, bands: Integers, hop: int
    ) -> None:
        self._rows: np.ndarray = np.empty((len(bands), len(spectra), 2 * hop), dtype=complex)
        for half, blocks in zip(np.split(self._rows, 2, axis=2), (bands, bands + 1), strict=True):
            scale = blocks_of(weights, blocks, hop)
            for index, spectrum in enumerate(spectra):
                np.multiply(blocks_of(spectrum, blocks, hop), scale, out=half[:, index])
        self._basis: np.ndarray = _basis(2 * hop)

    def moments(self, bands: Integers, rows: Integers) -> Complexes:
        chosen: Complexes = self._rows[bands, rows].conj()[:, :, None] * self._basis
        return (
            (self._rows if len(bands) == len(self._rows) else self._rows[bands]) @ chosen
        ).conj()

    def powers(self) -> Floats:
        return (self._rows.real**2 + self._rows.imag**2) @ self._basis

    def plain(self, rows: Integers) -> Complexes:
        chosen = self._rows[:, rows]
        return chosen.conj() @ chosen.transpose(0, 2, 1)
