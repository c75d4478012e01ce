"""What each of several related witnesses has that the others lack.

A sensor that turns to noise of its usual level is not loud, and a fit would quietly prefer a worse
one. But it then disagrees with the witnesses that it used to follow.
"""

from itertools import pairwise

import numpy as np

from ..._base.threads import chunks, in_parallel
from ..._base.types import Complexes
from .layer import Regression
from .pilot import PILOT_BINS

# By judgement:
_RELATED = 3.0  # a variance inflation factor: the others explain two thirds of a witness
_SELDOM = 0.05  # of the bands, by log frequency: a witness that is related in fewer is passed over
_PROBES = 128  # bands that this is judged from
_CHUNK = 1 << 17  # complex numbers that stay in cache


def unshared(regression: Regression) -> list[Complexes]:
    """The spectra of the related witnesses, each less what the others predict, band by band."""
    ys, width = regression.ys, PILOT_BINS * 2
    ys = [y[: len(y) // width * width].reshape(-1, width) for y in ys if len(y) >= width]
    if not 2 <= len(ys) <= width // 8:
        return []
    lengths = np.array([len(y) for y in ys])
    probes, votes = np.geomspace(1, lengths.max(), _PROBES).astype(int) - 1, np.zeros(len(ys))
    for first, last in pairwise(np.unique([0, *lengths])):
        members, bands = np.flatnonzero(lengths >= last), probes[(probes >= first) & (probes < last)]
        inverse = _inverse(np.stack([ys[j][bands] for j in members], axis=1))[1]
        votes[members] += (np.einsum("bjj->bj", inverse).real > _RELATED).sum(axis=0)
    related = np.flatnonzero(votes > _SELDOM * _PROBES)
    found = {j: np.zeros_like(ys[j]) for j in related}

    def solve(members: np.ndarray, part: slice) -> None:
        rows = np.stack([ys[j][part] for j in members], axis=1)
        scale, inverse = _inverse(rows)
        own = inverse @ (rows / scale) * scale / np.einsum("bjj->bj", inverse)[:, :, None]
        for index, j in enumerate(members):
            found[j][part] = own[:, index]

    for first, last in pairwise(np.unique([0, *lengths[related]])):
        members = related[lengths[related] >= last]
        in_parallel(lambda part, some=members: solve(some, part), chunks(first, last, _CHUNK // width // len(members)))
    return [rows.ravel() for rows in found.values()]


def _inverse(rows: Complexes) -> tuple[np.ndarray, np.ndarray]:
    """Of [band, witness, bin]: the rows' lengths, and the inverse of their correlation matrix."""
    scale = np.linalg.norm(rows, axis=2, keepdims=True) + 1e-300
    unit = rows / scale
    return scale, np.linalg.inv(unit @ unit.conj().transpose(0, 2, 1) + 1e-8 * np.eye(rows.shape[1]))
