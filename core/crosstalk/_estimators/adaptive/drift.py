"""Learn how a coupling changes over the span.

The shape in time is shared by all bands, so each band fits one more term, and not one for each
polynomial. Shapes are the leading principal components, over bands, of the residual's
correlation with the witness in time.
"""

import numpy as np
from numpy.polynomial import legendre
from scipy import fft, linalg

from ..._base.types import Complexes, Floats
from ..._subtraction.filters import Drift
from .layer import Layer

# By judgement:
_ORDER = 8  # of the Legendre series in time, which follows a few cycles in the span
_SLOTS = 128  # bins to a block, and so time slots across the padded span
_MOST_SHAPES = 2  # each is one more regressor in every band
_MARGIN = 4.0  # standard deviations above the largest eigenvalue that noise gives
_MOST_BLOCKS = 2048  # more add nothing to eight coefficients
_RIDGE = 0.003  # keeps the shape tame where the window hides the data
_CLOSED, _OPEN = 1e-3, 0.95  # the squared window, where a slot is hidden, and clear of the ramps
_SLOTS_PER_ORDER = 4  # at least
_FULL_ORDER = 1.2  # the order falls once the squared window averages less than one over this

# Without a window across each block, the middle of the span would leak into its tapered ends.
_ACROSS = np.sin(np.pi * (np.arange(_SLOTS) + 0.5) / _SLOTS)
# Derived, as one over `Window.efficiency`: slots to each independent one.
_SHARED = np.mean(_ACROSS**4) / np.mean(_ACROSS**2) ** 2


def find_drifts(layer: Layer, regressor: int, residual: Complexes) -> list[Drift]:
    regression = layer.regression
    y, grid = regression.ys[regressor], regression.grid
    count = len(y) // _SLOTS
    centres = np.arange(count) * _SLOTS + _SLOTS // 2
    by_band = layer.neg_log_p[regressor]
    neg_log_p = by_band[np.minimum(centres // layer.hop, len(by_band) - 1)]
    blocks = np.sort(np.argsort(-neg_log_p)[: min(np.count_nonzero(neg_log_p), _MOST_BLOCKS)])
    rate = _SLOTS / grid.period
    weight = regression.window.sampled(_SLOTS, rate) ** 2
    seen = np.flatnonzero(weight > _CLOSED)
    if not len(blocks) or not len(seen):
        return []
    order = round(_ORDER * min(1.0, _FULL_ORDER * weight.sum() / (np.ptp(seen) + 1)))
    if order < 1 or len(seen) < _SLOTS_PER_ORDER * order:
        return []
    slots = np.arange(seen[0], seen[-1] + 1)
    # The shape reaches half an end ramp, or one slot, beyond the slots that are seen.
    slack = max(1.0, regression.window.taper * _SLOTS / 4) / rate
    first, last = max(0.0, slots[0] / rate - slack), min(grid.duration, slots[-1] / rate + slack)
    basis = legendre.legvander(2 * (slots / rate - first) / (last - first) - 1, order)
    gram = basis.T @ (basis * (weight[slots, None] + _RIDGE))
    to_legendre = linalg.inv(linalg.cholesky(gram))[:, 1:]  # orthonormal, and without the mean
    shapes = basis @ to_legendre

    # Under the window's ramps a ringing coupling mimics a drift, so they do not count as evidence.
    trusted = np.linalg.qr(basis * (weight[slots, None] > _OPEN))[0][:, 1:]

    bins = blocks[:, None] * _SLOTS + np.arange(_SLOTS)
    e, w = (_unit_series(s[bins] * regression.weights[bins])[:, slots] for s in (residual, y))
    products = w.conj() * e
    spread = (np.abs(products) ** 2).sum(axis=0)

    def covariance(columns: Floats) -> Floats:
        along = products @ columns
        return (along.conj().T @ along).real

    def by_chance(columns: Floats) -> Floats:
        """The covariance that noise gives, however its level varies in time."""
        expected = columns.T @ (columns * spread[:, None]) * _SHARED
        return expected + np.eye(order) * (1e-9 * np.trace(expected) + 1e-300)

    # The Marchenko-Pastur edge and a margin. Each complex block is two real samples.
    limit = (1 + (np.sqrt(order) + _MARGIN) / np.sqrt(2 * len(blocks))) ** 2
    ratios = linalg.eigvalsh(covariance(trusted), by_chance(trusted))
    found = min(int((ratios > limit).sum()), _MOST_SHAPES)
    vectors = linalg.eigh(covariance(shapes) - by_chance(shapes))[1][:, ::-1][:, :found]
    if found:
        # The components assume that the witness's power is steady. Its chance ups and downs would
        # be magnified at the tapered ends, so the main shape is fitted again with them allowed for.
        strengths = products @ (shapes @ vectors[:, 0])
        seen_power = np.abs(strengths) ** 2 @ np.abs(w) ** 2
        normal = basis.T @ (basis * (seen_power + _RIDGE * seen_power.mean())[:, None])
        series = np.linalg.solve(normal, basis.T @ (strengths.conj() @ products).real)
        main = to_legendre.T @ gram @ series
        vectors[:, 0] = main / np.linalg.norm(main)
    return [Drift(first, last, to_legendre @ v * np.sqrt(weight.sum())) for v in vectors.T]


def _unit_series(rows: Complexes) -> Complexes:
    """Each block of bins as a short complex time series of unit energy."""
    rows = rows * _ACROSS
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    return fft.ifft(rows / np.maximum(norms, 1e-300), norm="ortho")
