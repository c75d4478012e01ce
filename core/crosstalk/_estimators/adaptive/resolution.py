"""Choose the band size at each frequency, and join the layers into one set of responses."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..._base.progress import stage
from ..._base.types import Complexes, Floats, Integers
from ..._subtraction.filters import CouplingFilter, Response
from .layer import Layer, Regression, fit_layer
from .terms import Admission

# By judgement:
FINEST, COARSEST = 16, 16384  # F
_EVERYWHERE = 100  # F from which a layer is fitted at all frequencies: the default and coarser
_FEWEST_INDEPENDENT = 8  # bins in a band, which leave room for four terms
_SPLIT_COST = 1.0  # in units of the noise per independent bin; chance alone should not split
_LOW_SPLIT_COST = 10.0  # where the user chose F
_LOW_BLOCKS = 16  # of each layer then, so that no band is under an eighth of its frequency


@dataclass(frozen=True, eq=False)
class Partition:
    """The frequency axis in pieces, each of which is one block of one layer."""

    layers: list[Layer]
    owner: Integers  # [piece]: index into `layers`
    block: Integers  # [piece]: index within that layer

    @property
    def regression(self) -> Regression:
        return self.layers[0].regression

    @property
    def hops(self) -> Integers:
        return np.array([layer.hop for layer in self.layers])[self.owner]

    @property
    def edges(self) -> Floats:
        firsts = self.block * self.hops
        bins = np.append(firsts, firsts[-1] + self.hops[-1])
        return (bins - 0.5) * self.regression.grid.step

    def residual(self) -> Complexes:
        residual = np.empty(len(self.regression.x) + self.layers[-1].hop, dtype=complex)
        for index, layer in enumerate(self.layers):
            rows = residual[: len(residual) // layer.hop * layer.hop].reshape(-1, layer.hop)
            layer.fill_residual(rows, self.block[self.owner == index])
        return residual[: len(self.regression.x)]

    def filters(self, wanted: Iterable[int] | None = None) -> list[CouplingFilter]:
        regression, edges, filters = self.regression, self.edges, []
        for j in range(len(regression.ys)) if wanted is None else wanted:
            count = np.searchsorted(self.block * self.hops, len(regression.ys[j]))
            owner, block = self.owner[:count], self.block[:count]
            parts = [layer.pieces(j, block[owner == i]) for i, layer in enumerate(self.layers)]
            coefficients = np.empty((parts[0].shape[1], count), dtype=complex)
            coefficients[:, np.argsort(owner, kind="stable")] = np.concatenate(parts).T
            if coefficients.any():
                filters.append(
                    CouplingFilter(
                        regression.regressors[j], Response(edges[: count + 1], coefficients)
                    )
                )
        return filters

    def refitted(self, regression: Regression, admission: Admission) -> "Partition":
        """The same pieces, fitted to other data."""
        owners = np.unique(self.owner)
        layers = [
            fit_layer(
                regression,
                self.layers[i].hop,
                admission,
                "Fitting couplings",
                self.block[self.owner == i],
            )
            for i in owners
        ]
        return Partition(layers, np.searchsorted(owners, self.owner), self.block)

    def piece_at(self, frequencies: Floats) -> Integers:
        return np.searchsorted(self.edges[1:-1], frequencies, "right")


def choose_resolution(
    regression: Regression, admission: Admission, finest: float = FINEST
) -> Partition:
    """Fit at every band size, and prune the tree of blocks to the least expected error."""
    hops = [regression.hop(finest)]
    while 2 * hops[-1] <= regression.hop(COARSEST):
        hops.append(2 * hops[-1])
    return _best(regression, admission, hops, "Choosing the band size", everywhere=True)


def at_resolution(
    regression: Regression, admission: Admission, bins: float, activity: str
) -> Partition:
    """Fit at one band size. The lowest bands span many octaves, so they may be split."""
    hop = regression.hop(bins)
    halvings = max(int(np.log2(hop / regression.hop(FINEST))), 0)
    hops = [max(round(hop / 2**halvings), 1) * 2**count for count in range(halvings + 1)]
    return _best(regression, admission, hops, activity, everywhere=False)


def _best(
    regression: Regression,
    admission: Admission,
    hops: list[int],
    activity: str,
    *,
    everywhere: bool,
) -> Partition:
    """Fine layers cost most, so they are fitted only around where the finest so far was best."""
    per_bin = regression.window.efficiency / regression.grid.oversampling
    hops = [hop for hop in hops if 2 * hop * per_bin >= _FEWEST_INDEPENDENT] or hops[-1:]
    split_cost = (_SPLIT_COST if everywhere else _LOW_SPLIT_COST) / per_bin
    layers: list[Layer] = []
    risks: list[Floats] = []
    for index, hop in enumerate(reversed(hops)):
        risk = np.full(-(-len(regression.x) // hop), np.inf)
        blocks = np.arange(len(risk))
        if layers and not everywhere:
            blocks = blocks[:_LOW_BLOCKS]
        elif layers and hop < regression.hop(_EVERYWHERE):
            partition = _pruned(layers, risks, split_cost)
            best = partition.block[partition.owner == 0]
            # The two halves of each such block, and of its neighbour on each side.
            blocks = np.intersect1d(blocks, 2 * best[:, None] + np.arange(-2, 4))
            if not len(blocks):
                break
        with (
            stage(index / len(hops), (index + 1) / len(hops))
            if everywhere
            else stage(min(index, 1), 1)
        ):
            layers.insert(0, fit_layer(regression, hop, admission, activity, blocks))
        if not everywhere:  # the other blocks have no rival
            risk[blocks], blocks = 0, blocks[:_LOW_BLOCKS]
        risk[blocks] = layers[0].risk(blocks)
        risks.insert(0, risk)
    return _pruned(layers, risks, split_cost)


def _pruned(layers: list[Layer], risks: list[Floats], split_cost: float) -> Partition:
    """The partition of least total risk, from layers whose blocks double in width."""
    kept, best = [np.ones(len(risks[0]), dtype=bool)], risks[0]
    for layer, risk in zip(layers[1:], risks[1:], strict=True):
        # The noise is taken from the halves themselves, as the weights may overstate it.
        split = np.add.reduceat(best, np.arange(0, len(best), 2)) * (1 + split_cost / layer.hop)
        kept.append(risk <= split)
        best = np.minimum(risk, split)
    owners, blocks = [], []
    undecided = np.ones(len(kept[-1]), dtype=bool)
    for index in reversed(range(len(layers))):
        undecided = undecided[: len(kept[index])]
        blocks.append(np.flatnonzero(undecided & kept[index]))
        owners.append(np.full(len(blocks[-1]), index))
        undecided = np.repeat(undecided & ~kept[index], 2)
    owner, block = np.concatenate(owners), np.concatenate(blocks)
    order = np.argsort(block << owner)
    return Partition(layers, owner[order], block[order])
