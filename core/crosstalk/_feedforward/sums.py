"""Cross-spectra of a target and its witnesses, summed over narrow cells of frequency."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._base.threads import chunks, in_parallel
from .._base.types import Complexes, Floats, Integers

_CELLS_AT_ONCE = 64  # by judgement: their bins are copied together
_RIDGE = 1e-10  # by judgement: witnesses that are alike to this level count as one


@dataclass(frozen=True, eq=False)
class CrossSums:
    """With filters h, the target's power in a cell becomes ``p + 2 Re(h* c) + h* S h``."""

    products: Complexes  # [cell, channel, channel] of conj(row) * column; the target is last
    moments: Floats  # [cell, witness]: its power times the frequency

    @classmethod
    def of(cls, spectra: Sequence[Complexes], edges: Integers, step: float) -> "CrossSums":
        """The spectra are the witnesses' and then the target's."""
        count = len(spectra)
        products = np.zeros((len(edges) - 1, count, count), dtype=complex)
        moments = np.zeros((len(edges) - 1, count - 1))

        def fill(cells: slice) -> None:
            bounds = edges[cells.start : cells.stop + 1]
            first, last = bounds[0], bounds[-1]
            rows = np.zeros((count, last - first), dtype=complex)
            for row, spectrum in zip(rows, spectra, strict=True):
                row[: len(spectrum[first:last])] = spectrum[first:last]
            # A slow witness has no bins up here.
            present = np.flatnonzero([len(spectrum) > first for spectrum in spectra])
            rows = rows[present]
            mirrored = rows.conj()
            sums = [mirrored[:, a:b] @ rows[:, a:b].T for a, b in pairwise(bounds - first)]
            products[cells][np.ix_(np.arange(len(sums)), present, present)] = sums
            power = (rows[:-1] * mirrored[:-1]).real * (np.arange(first, last) * step)
            moments[cells][:, present[:-1]] = np.add.reduceat(power, bounds[:-1] - first, axis=1).T

        in_parallel(fill, chunks(0, len(products), _CELLS_AT_ONCE))
        return cls(products, moments)

    def __add__(self, other: "CrossSums") -> "CrossSums":
        return CrossSums(self.products + other.products, self.moments + other.moments)

    def __getitem__(self, cells: np.ndarray | slice) -> "CrossSums":
        return CrossSums(self.products[cells], self.moments[cells])

    def joined(self, starts: Integers) -> "CrossSums":
        """In wider cells, which begin at these."""
        return CrossSums(*(np.add.reduceat(it, starts) for it in (self.products, self.moments)))

    def of_witnesses(self, kept: Sequence[int]) -> "CrossSums":
        channels = np.array([*kept, -1])
        return CrossSums(self.products[:, channels[:, None], channels], self.moments[:, kept])

    @property
    def mutual(self) -> Complexes:
        """S, as [cell, witness, witness]."""
        return self.products[:, :-1, :-1]

    @property
    def cross(self) -> Complexes:
        """c, as [cell, witness]."""
        return self.products[:, :-1, -1]

    @property
    def power(self) -> Floats:
        """p, as [cell]."""
        return self.products[:, -1, -1].real

    @property
    def own(self) -> Floats:
        """The diagonal of S."""
        return np.einsum("bjj->bj", self.mutual).real

    def centres(self, middles: Floats) -> Floats:
        """[cell, witness] in Hz. A filter that is read where the power lies is right on a line."""
        own = self.own
        fallback = np.repeat(middles[:, None], own.shape[1], axis=1)
        return np.divide(self.moments, own, out=fallback, where=own > 1e-290)

    def solved(self) -> tuple[Complexes, Floats, Floats]:
        """In each cell: the best h, its variance for unit noise, and the power that it leaves."""
        scale = 1 / np.sqrt(np.maximum(self.own, 1e-300))
        unit = self.mutual * scale[:, :, None] * scale[:, None, :]
        inverse = np.linalg.inv(unit + _RIDGE * np.eye(unit.shape[1]))
        best = -scale * np.einsum("bjk,bk->bj", inverse, scale * self.cross)
        left = self.power + np.einsum("bj,bj->b", best.conj(), self.cross).real
        with np.errstate(over="ignore"):
            return best, np.einsum("bjj->bj", inverse).real * scale**2, np.maximum(left, 0)
