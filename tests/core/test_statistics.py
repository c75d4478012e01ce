"""The null law of coherence, against the beta distribution."""

import numpy as np
import pytest
from scipy import stats

from crosstalk._base.statistics import neg_log_p


@pytest.mark.parametrize("independent_bins", [2, 15.2, 128])
def test_it_is_the_tail_of_the_beta_law(independent_bins):
    coherence = np.array([0, 1e-9, 0.01, 10 / 128, 0.5, 0.99])
    expected = -stats.beta(1, independent_bins - 1).logsf(coherence)
    assert neg_log_p(coherence, independent_bins) == pytest.approx(expected, rel=1e-6)


def test_noise_gives_a_unit_exponential():
    x, y = np.random.default_rng(1).standard_normal((2, 4000, 16)).view(complex)
    coherence = np.abs(np.vecdot(x, y)) ** 2 / (np.vecdot(x, x) * np.vecdot(y, y)).real
    assert stats.kstest(neg_log_p(coherence, 8), "expon").pvalue > 0.01


def test_it_stays_finite_where_p_underflows_and_at_the_ceiling():
    assert neg_log_p(0.5, 16385) == pytest.approx(16384 * np.log(2))
    assert neg_log_p(1.0, 2, ceiling=0.999) == pytest.approx(np.log(1000))


@pytest.mark.parametrize("independent_bins", [16.0, np.full(3, 16, dtype=np.float32)])
def test_single_precision_stays_single(independent_bins):
    coherence = np.array([0, 0.5, 1], dtype=np.float32)
    assert neg_log_p(coherence, independent_bins, 0.999).dtype == np.float32
