"""The error of each witness's mean coupling: its scatter, and the bias from the terms left out.

A witness's terms and delayed copies are correlated, so the error is that of their sum.
"""

import numpy as np
from numpy.polynomial import legendre

from ..._base.threads import chunks, in_parallel
from ..._base.types import Complexes, Flags, Floats, Integers
from .factorisation import Factorisation
from .layer import RISE, Layer, batches
from .products import ORDERS
from .resolution import Partition

_OVERLAP = 0.5  # derived: the correlation of two means that share half their bins
_CHUNK = 1 << 20  # complex numbers at a time; by judgement


def squared_errors(partition: Partition, frequencies: Floats) -> dict[str, Floats]:
    regression, piece = partition.regression, partition.piece_at(frequencies)
    names = list(dict.fromkeys(regressor.witness for regressor in regression.regressors))
    total, edges = np.zeros((len(names), len(frequencies))), partition.edges
    position = (frequencies - edges[piece]) / np.diff(edges)[piece]
    for index, layer in enumerate(partition.layers):
        here = np.flatnonzero(partition.owner[piece] == index)
        block, rise = partition.block[piece[here]], RISE(position[here])
        bands = np.clip([block - 1, block], 0, len(layer.overfit) - 1)
        across = block - bands + position[here] - 1
        found = _in_bands(
            layer, names, bands.ravel(), across.ravel(), np.tile(frequencies[here], 2)
        )
        lower, upper = np.split(np.sqrt(found), 2, axis=1)
        # Past a witness's last band, the one before it stands alone.
        shared = np.where((bands[0] == bands[1]) | (upper == 0), 1, _OVERLAP)
        lower, upper = lower * (1 - rise), np.where(upper > 0, upper, lower) * rise
        total[:, here] = lower**2 + upper**2 + 2 * shared * lower * upper
    return dict(zip(names, total, strict=True))


def _in_bands(
    layer: Layer, names: list[str], band: Integers, across: Floats, frequencies: Floats
) -> Floats:
    """[witness, point], where each point lies in a band, from -1 to 1 across it."""
    regression, found = layer.regression, np.zeros((len(names), len(band)))
    rows = np.array([names.index(it.witness) for it in regression.regressors])
    delays = np.array([it.delay for it in regression.regressors])
    steady = np.array([not it.drift for it in regression.regressors])

    def measure(bands: Integers, members: Integers) -> None:
        members = np.array([j for j in members if layer.coefficients[j][bands].any()])
        if not len(members):
            return
        chosen = np.stack([layer.coefficients[j][bands] != 0 for j in members], axis=1)
        fit = Factorisation(*regression.products(layer.hop, bands, members))
        _add(fit, chosen)
        kept = fit.size.copy()
        _add(fit, chosen.any(axis=2, keepdims=True) & ~chosen)
        inverse = np.linalg.inv(fit.triangle())
        steps, noise = np.arange(inverse.shape[1]), fit.noise[:, None]
        # The terms are orthogonal in this order. One that stayed out has its excess over the noise.
        bias = np.maximum(np.abs(fit.along[:, steps]) ** 2 - noise, 0)
        squares = np.where(steps < kept[:, None], noise, bias)
        points, witnesses = np.flatnonzero(np.isin(band, bands)), np.unique(rows[members])
        for part in chunks(0, len(points), _CHUNK // (len(steps) + len(witnesses) + 1) ** 2):
            at = points[part]
            index = np.searchsorted(bands, band[at])
            j, order = np.divmod(fit.picks[index[:, None], steps], ORDERS)
            j = members[j]
            values = np.take_along_axis(legendre.legvander(across[at], ORDERS - 1), order, axis=1)
            turned: Complexes = values * np.exp(-2j * np.pi * frequencies[at, None] * delays[j])
            turned *= steady[j] & (steps < fit.size[index, None])
            spread = ((rows[j][:, None] == witnesses[:, None]) * turned[:, None]) @ inverse[index]
            found[witnesses[:, None], at] = np.einsum(
                "pwk,pk->wp", abs(spread) ** 2, squares[index]
            )

    reach = np.array([len(it) for it in layer.coefficients])
    in_parallel(lambda task: measure(*task), batches(reach, layer.hop, np.unique(band)))
    return found


def _add(fit: Factorisation, terms: Flags) -> None:
    """The flagged [band, regressor, order], the most telling first, as far as there is room."""
    wanted, bands = terms.reshape(len(terms), -1), np.arange(len(terms))
    while len(bands := bands[fit.has_room(bands)]):
        strength = fit.neg_log_p(bands) * wanted[bands]
        best, some = strength.argmax(axis=1), strength.any(axis=1)
        if not len(bands := bands[some]):
            break
        fit.add(bands, best[some])
