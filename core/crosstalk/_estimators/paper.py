"""The paper's estimators: one complex coupling per witness and band.

B. Allen, W. Hua and A. C. Ottewill, "Automatic cross-talk removal from multi-channel data"
(1999), arXiv gr-qc/9909083. docs/method.md lists the departures from it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.types import Complexes, Flags, Floats, Integers
from .._coherence.bands import RANK_TOLERANCE, Bands, Gram, principal_components
from .._coherence.couplings import Couplings, Use
from .._coherence.significance import Threshold

# By judgement:
_NEAR_ZERO = 1e-3  # an eigenvalue that marks a redundant witness; the paper says "near zero"
_ONE_BY_ONE = 16  # with more witnesses, each pass drops one for every small eigenvalue, for speed
_TIE = 1e-3  # entries of a null eigenvector that differ by less than this share are equals


class _Solution(NamedTuple):
    couplings: Complexes
    variance: Floats  # of each coupling, for unit noise
    use: np.ndarray
    rank: Integers


def solve(bands: Bands, method: str, threshold: Threshold) -> Couplings:
    couplings = Couplings.blank(bands)

    def solve_some(gram: Gram) -> None:
        found = RULES[method](gram, threshold)
        residual_dof = bands.independent_bins - found.rank.astype(float)
        share, _ = gram.unexplained(found.couplings)
        for refused, why in (
            (share > 1, Use.WOULD_ADD_POWER),
            (residual_dof < 1, Use.TOO_MANY_WITNESSES),
        ):
            found.couplings[refused] = 0
            found.use[refused[:, None] & (found.use == Use.USED)] = why
        residual_dof[(found.use != Use.USED).all(axis=1)] = bands.independent_bins
        couplings.record(gram, found.couplings, found.variance, found.use, residual_dof)

    bands.map(solve_some, "Fitting couplings")
    return couplings


def _from_components(
    values: Floats, vectors: Complexes, keep: Flags, cross: Complexes, members: Flags
) -> _Solution:
    """Least squares within the kept eigenvectors."""
    inverse = np.divide(1, values, out=np.zeros_like(values), where=keep)
    along = np.einsum("bjc,bj->bc", vectors.conj(), cross) * inverse
    used = members & keep.any(axis=1, keepdims=True)
    return _Solution(
        np.einsum("bjc,bc->bj", vectors, along) * used,
        np.einsum("bjc,bc->bj", np.abs(vectors) ** 2, inverse),
        np.where(used, Use.USED, Use.BELOW_THRESHOLD),
        keep.sum(axis=1),
    )


def _least_squares(between: Complexes, cross: Complexes, members: Flags) -> _Solution:
    values, vectors = np.linalg.eigh(between * (members[:, :, None] & members[:, None, :]))
    return _from_components(values, vectors, values > RANK_TOLERANCE, cross * members, members)


def _none(gram: Gram, threshold: Threshold) -> _Solution:
    return _least_squares(gram.between, gram.cross, gram.scale > 0)


def _channel(gram: Gram, threshold: Threshold) -> _Solution:
    """The paper's second method: the witnesses whose own coherence passes."""
    return _least_squares(gram.between, gram.cross, _passes(gram.cross, threshold))


def _eigen(gram: Gram, threshold: Threshold) -> _Solution:
    """The paper's third method: the principal components whose coherence passes."""
    values, vectors, shares = principal_components(gram.between, gram.cross)
    keep = np.minimum(shares, 1) > threshold.level
    return _from_components(values, vectors, keep, gram.cross, gram.scale > 0)


def _joint(gram: Gram, threshold: Threshold) -> _Solution:
    """All the witnesses, if their multiple coherence passes."""
    values, vectors, shares = principal_components(gram.between, gram.cross)
    keep = values > RANK_TOLERANCE
    rank = keep.sum(axis=1)
    passes = np.minimum(shares.sum(axis=1), 1) > threshold.joint_level(rank)
    crowded = rank > threshold.independent_bins - 1  # kept, so that the reason is given
    keep &= (passes | crowded)[:, None]
    return _from_components(values, vectors, keep, gram.cross, gram.scale > 0)


def _matrix(gram: Gram, threshold: Threshold) -> _Solution:
    """The paper's main method: threshold the correlation matrix, and drop redundant witnesses."""
    cross = gram.cross * _passes(gram.cross, threshold)
    linked = _passes(gram.between, threshold)
    members = _connected(cross != 0, linked)
    found = _Solution(
        np.zeros_like(cross),
        np.ones(cross.shape),
        np.where(members, Use.REDUNDANT, Use.BELOW_THRESHOLD),
        np.zeros(len(cross), dtype=np.int64),
    )
    # Between equals, as in a pair of duplicates, the one less coherent with the target goes.
    weakness = np.argsort(
        np.argsort(-np.round((np.abs(gram.cross) ** 2).sum(axis=0), 9), kind="stable")
    )
    tie_break = 1 + _TIE * weakness / len(weakness)
    identity = np.eye(cross.shape[1])
    todo = np.flatnonzero(members.any(axis=1))
    while len(todo):
        kept = members[todo]
        pairs = linked[todo] & kept[:, :, None] & kept[:, None, :]
        values, vectors = np.linalg.eigh(np.where(pairs, gram.between[todo], identity))
        sound = values[:, 0] >= _NEAR_ZERO
        done, kept = todo[sound], kept[sound]
        everything = np.ones_like(kept)
        solved = _from_components(values[sound], vectors[sound], everything, cross[done], kept)
        found.couplings[done], found.variance[done] = solved.couplings, solved.variance
        found.use[done] = np.where(kept, Use.USED, found.use[done])
        found.rank[done] = kept.sum(axis=1)
        todo = todo[~sound]
        members[todo] &= ~_redundant(values[~sound], vectors[~sound], tie_break)
    return found


def _connected(members: Flags, linked: Flags) -> Flags:
    """Add the witnesses that reach the target only through other witnesses."""
    while True:
        grown = members | (linked & members[:, None, :]).any(axis=2)
        if np.array_equal(grown, members):
            return members
        members = grown


def _redundant(values: Floats, vectors: Complexes, tie_break: Floats) -> Flags:
    """The largest entry of the null eigenvector. A negative eigenvalue counts as a null one."""
    rows = np.arange(len(values))
    small = values < _NEAR_ZERO
    order = np.argsort(np.where(small, np.abs(values), np.inf), axis=1)
    passes = small.sum(axis=1).max(initial=0) if len(tie_break) > _ONE_BY_ONE else 1
    null = np.take_along_axis(vectors, order[:, None, :passes], axis=2)
    drop = np.zeros(values.shape, dtype=bool)
    for index in range(passes):
        vector, rest = null[:, :, index], null[:, :, index + 1 :]
        worst = (np.abs(vector) * tie_break).argmax(axis=1)
        drop[rows, worst] |= small[rows, order[:, index]]
        rest -= (vector / vector[rows, worst][:, None])[:, :, None] * rest[rows, worst][:, None, :]
    return drop


def _passes(correlation: Complexes, threshold: Threshold) -> Flags:
    return np.minimum(correlation.real**2 + correlation.imag**2, 1) > threshold.level


RULES: dict[str, Callable[[Gram, Threshold], _Solution]] = {
    "matrix": _matrix,
    "channel": _channel,
    "eigen": _eigen,
    "joint": _joint,
    "none": _none,
}
