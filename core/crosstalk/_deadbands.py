"""Drop couplings where a witness holds nothing but the error of its own continuation.

Beyond an anti-aliasing filter a witness can be twenty decades down. A chance coupling there has
a gain to match, and would blow up the little that continuing the ends and bridging gaps get wrong.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ._filtering import Sources, filtered
from ._paths import Path
from ._spectra import Spectra
from ._threads import in_parallel
from ._types import Complexes
from ._whitening import BLOCK, block_power

_UNSEEN = 10.0  # the witness has this many times more power when filtered than it had in the fit
_HARMFUL = 2.0  # and the path predicts this many times the target's


def without_dead_bands(spectra: Spectra, sources: Sources, paths: Sequence[Path]) -> list[Path]:
    if spectra.grid.oversampling == 1 and not spectra.window.holes:
        return list(paths)  # the fit saw the very spectra that are filtered
    extended = sources.spectra([path.route for path in paths])
    return in_parallel(lambda pair: _tamed(spectra, *pair), zip(paths, extended, strict=True))


def _tamed(spectra: Spectra, path: Path, extended: Complexes) -> Path:
    seen = block_power(spectra.ys[spectra.names.index(path.route.witness)])
    unseen = block_power(extended) * spectra.window.mean_square > _UNSEEN * seen
    if not unseen.any():
        return path
    predicted = block_power(filtered(spectra.grid, [path], [extended]))[: len(unseen)]
    target = block_power(spectra.traces.extended_target())[: len(unseen)]
    blocks = np.flatnonzero(unseen & (predicted > _HARMFUL * target))
    edges = path.response.edges / spectra.grid.step + 0.5
    firsts = np.searchsorted(blocks, np.floor(edges[:-1] / BLOCK + 1e-6))
    dead = np.searchsorted(blocks, edges[1:] / BLOCK - 1e-6) > firsts
    coefficients = np.where(dead, 0, path.response.coefficients)
    return replace(path, response=replace(path.response, coefficients=coefficients))
