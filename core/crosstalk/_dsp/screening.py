"""A quick test of whether two spectra are coherent anywhere, at any resolution."""

import numpy as np
from scipy import special

from .._base.statistics import neg_log_p
from .._base.types import Complexes
from .whitening import BLOCK, block_power
from .window import Window

# By judgement:
_WIDENING = 4  # from one resolution to the next
_RESOLUTIONS = 6  # so bands of 16 to 16,384 bins, the range of bins="auto"
_FALSE_ALARM = 1e-3  # at each resolution, over all its bands
_POOLED_FALSE_ALARM = 1e-6  # of all the bands together, by Fisher's method
_LEAST_MEAN = 1.1  # of -log p, which is 1 for noise: a slight error in the null law must not pass


def coherent(x: Complexes, y: Complexes, window: Window, oversampling: float) -> bool:
    """The spectra should be roughly white, so that every bin counts."""
    size = min(len(x), len(y)) // BLOCK * BLOCK
    x, y = x[:size], y[:size]
    cross = np.einsum("bk,bk->b", x.reshape(-1, BLOCK), y.conj().reshape(-1, BLOCK)) / BLOCK
    sums = np.array([cross, block_power(x), block_power(y)])
    for width in BLOCK * _WIDENING ** np.arange(_RESOLUTIONS):
        count = sums.shape[1]
        independent_bins = window.independent_bins(width / oversampling)
        if count and independent_bins > 2:
            coherence = np.abs(sums[0]) ** 2 / np.maximum(sums[1].real * sums[2].real, 1e-300)
            neg_log_ps = neg_log_p(coherence, independent_bins, 1 - 1e-12)
            if neg_log_ps.max() > np.log(count / _FALSE_ALARM):
                return True
            total = neg_log_ps.sum()
            if (
                total > _LEAST_MEAN * count
                and special.gammaincc(count, total) < _POOLED_FALSE_ALARM
            ):
                return True
        sums = sums[:, : count - count % _WIDENING].reshape(3, -1, _WIDENING).sum(axis=2)
    return False
