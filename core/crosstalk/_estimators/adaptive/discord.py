"""Find the moments in which related witnesses disagree.

A sensor that turns to noise of its usual level is not loud, and a fit would quietly prefer a worse
one. But it then disagrees with the witnesses that it used to follow.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..._base.threads import chunks, in_parallel
from ..._base.types import Complexes, Integers
from .weighing import Weigher, Weights

# By judgement:
_WIDTH = 128  # bins to a band
_MOST = 32  # witnesses; more would seem related by chance in such a band
_ROUNDS = 4
_SETTLED = 0.01  # the mean change of the weights that ends the rounds
_RELATED = 0.15  # the share of a witness that the others explain, beyond twice what chance gives
_SELDOM = 0.1  # of the bands, by log frequency: a witness that is related in fewer is passed over
_PROBES = 128  # bands that this is judged from
_CHUNK = 1 << 17  # complex numbers that stay in cache


def without_discord(weigher: Weigher, weights: Weights) -> Weights:
    """The weights, less the moments in which related witnesses disagree."""
    plain = [regressor for regressor in weigher.steady if not regressor.delay]
    related = [plain[j] for j in _related([weigher.spectrum(it, weights.cuts) for it in plain])]
    first, loudest = weights, weigher.ones
    given = weigher.weighed(related, first)
    # Those moments blur how the witnesses are related, so each round sees them more clearly.
    for _ in range(_ROUNDS if related else 0):
        ys = given if weights is first else weigher.weighed(related, weights)
        found = in_parallel(lambda it: weigher.loudness(weigher.relative(it)), _unshared(given, ys))
        earlier, loudest = loudest, np.max(found, axis=0)
        if np.abs(1 / loudest - 1 / earlier).mean() < _SETTLED:
            break
        weights = replace(first, power=first.power / loudest / loudest)
    return weights


def _in_bands(ys: Sequence[Complexes]) -> Iterator[tuple[Integers, slice, list[Complexes]]]:
    """Each range of bands that the same witnesses reach: which those are, and [band, bin]."""
    lengths = np.array([len(y) // _WIDTH for y in ys])
    for first, last in pairwise(np.unique([0, *lengths])):
        members = np.flatnonzero(lengths >= last)
        yield (
            members,
            slice(first, last),
            [ys[j][: last * _WIDTH].reshape(-1, _WIDTH) for j in members.tolist()],
        )


def _related(ys: Sequence[Complexes]) -> Integers:
    votes = np.zeros(len(ys))
    probes = np.geomspace(1, max(max(map(len, ys)) // _WIDTH, 1), _PROBES).astype(int) - 1
    for members, bands, rows in _in_bands(ys) if 2 <= len(ys) <= _MOST else ():
        some = probes[(probes >= bands.start) & (probes < bands.stop)]
        inverse = _inverse(np.stack([row[some] for row in rows], axis=1))[1]
        shared = 1 - 1 / np.einsum("bjj->bj", inverse).real
        votes[members] += (shared > _RELATED + 2 * len(members) / _WIDTH).sum(axis=0)
    return np.flatnonzero(votes > _SELDOM * _PROBES)


def _unshared(given: Sequence[Complexes], ys: Sequence[Complexes]) -> list[Complexes]:
    """Each of the `given` spectra, less what the others predict by the relations among the `ys`."""
    found = [np.zeros_like(y) for y in given]
    for (members, bands, rows), (*_, wanted) in zip(_in_bands(ys), _in_bands(given), strict=True):
        for part in chunks(bands.start, bands.stop, _CHUNK // _WIDTH // len(members)):
            scale, inverse = _inverse(np.stack([row[part] for row in rows], axis=1))
            own = inverse @ (np.stack([row[part] for row in wanted], axis=1) / scale)
            own *= scale / np.einsum("bjj->bj", inverse)[:, :, None]
            for index, j in enumerate(members):
                found[j][part.start * _WIDTH : part.stop * _WIDTH] = own[:, index].ravel()
    return found


def _inverse(rows: Complexes) -> tuple[np.ndarray, np.ndarray]:
    """Of [band, witness, bin]: the rows' lengths, and the inverse of their correlation matrix."""
    scale = np.linalg.norm(rows, axis=2, keepdims=True) + 1e-300
    unit = rows / scale
    return scale, np.linalg.inv(
        unit @ unit.conj().transpose(0, 2, 1) + 1e-8 * np.eye(rows.shape[1])
    )
