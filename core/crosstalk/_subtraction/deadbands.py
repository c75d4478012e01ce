"""Drop couplings where a witness holds nothing but the error of its own continuation.

Beyond an anti-aliasing filter a witness can be twenty decades down. A chance coupling there has
a gain to match, and would blow up the little that continuing the ends and bridging gaps get wrong.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._base.threads import in_parallel
from .._base.types import Floats
from .._coherence.spectra import Spectra
from .._dsp.whitening import BLOCK, block_power
from .filtering import Sources, filtered
from .filters import CouplingFilter

# By judgement:
_LOUD = 0.99  # the quantile of its power at which a witness is loud
_DEEP = 1e-6  # a dead band lies this far below that, in power
_UNSEEN = 10.0  # it has this many times more power when filtered than it had in the fit
_HARMFUL = 2.0  # and the filter predicts this many times the target's


def without_dead_bands(
    spectra: Spectra, sources: Sources, filters: Sequence[CouplingFilter]
) -> list[CouplingFilter]:
    if spectra.grid.oversampling == 1 and not spectra.window.holes:
        return list(filters)  # the fit saw the very spectra that are filtered
    return in_parallel(lambda coupling: _tamed(spectra, sources, coupling), filters)


def _tamed(spectra: Spectra, sources: Sources, coupling: CouplingFilter) -> CouplingFilter:
    seen = block_power(spectra.ys[spectra.names.index(coupling.regressor.witness)])
    if not (dead := seen < _DEEP * np.quantile(seen, _LOUD)).any():
        return coupling
    [extended] = sources.spectra([coupling.regressor])
    dead &= block_power(extended) * spectra.window.mean_square > _UNSEEN * seen
    if not dead.any():
        return coupling
    predicted = block_power(filtered(spectra.grid, [coupling], [extended]))[: len(dead)]
    target = block_power(spectra.traces.extended_target())[: len(dead)]
    edges = (coupling.response.edges / spectra.grid.step + 0.5) / BLOCK

    def in_each_piece(power: Floats) -> Floats:
        firsts = np.minimum(edges[:-1] + 1e-6, len(power) - 1).astype(int)
        lasts = np.minimum(edges[1:] - 1e-6, len(power) - 1).astype(int)
        sums = np.add.reduceat(power, firsts)
        sums[-1] = power[firsts[-1] : lasts[-1]].sum()
        return np.maximum(sums, power[lasts])

    harmful = in_each_piece(predicted * dead) > _HARMFUL * in_each_piece(target)
    coefficients = np.where(harmful, 0, coupling.response.coefficients)
    return replace(coupling, response=replace(coupling.response, coefficients=coefficients))
