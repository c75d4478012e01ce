"""Whether a channel tells anything that the channels already chosen do not."""

import numpy as np

from .cells import CELL, Cells, energy, normalised
from .tiles import Doubt, Search, score

# By judgement:
_NEW = 0.25  # of its own score, which a channel must keep to be worth having
_ROUNDING = 1e-9  # of a cell's power: above what an exact copy leaves, in single precision
_MOST_PER_CELL = CELL // 2  # projections, so that half of a cell's bins are left to test with


class ChosenWitnesses:
    """The target with the chosen channels projected out, cell by cell, where they couple."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._left = search.reference.cells.copy()
        self._used = np.zeros(len(self._left), dtype=np.int64)
        self._bases: list[tuple[np.ndarray, Cells]] = []

    def adds_to(self, y: Cells, own: np.ndarray, cells: slice) -> bool:
        """Whether the channel's partial coherence in `cells` keeps enough of its `own` shares."""
        reference = self._search.reference
        if not self._used[cells][own > 0].any():
            return bool(own.any())
        # Each projection costs a cell one of its bins, which the null law must not count.
        used = self._used[: len(y), None]
        scale = np.where(used < _MOST_PER_CELL, np.sqrt(1 - used / CELL), 0).astype(np.float32)
        x = normalised(self._left[: len(y)]) * scale
        partial = self._search.tiling(self._rest(y), x).without(Doubt.TRANSIENT)
        weights = reference.axis.weights(cells)
        left = np.minimum(partial.painted("share", cells, reference.lines), own)
        return score(left, weights) > _NEW * score(own, weights)

    def add(self, y: Cells, shares: np.ndarray, cells: slice) -> None:
        where = np.flatnonzero(shares) + cells.start
        where = where[self._used[where] < _MOST_PER_CELL]
        basis = self._rest(y)[where]
        self._left[where] -= basis * np.vecdot(basis, self._left[where])[:, None]
        self._used[where] += energy(basis) > 0
        self._bases.append((where, basis))

    def _rest(self, y: Cells) -> Cells:
        rest = y.copy()
        for where, basis in self._bases:
            count = np.searchsorted(where, len(y))
            cells, along = where[:count], basis[:count]
            rest[cells] -= along * np.vecdot(along, rest[cells])[:, None]
        rest[energy(rest) < _ROUNDING] = 0
        return normalised(rest)
