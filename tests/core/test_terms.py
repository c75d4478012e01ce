"""Forward selection, against plain least squares on the terms that it chose."""

import numpy as np
import pytest
from numpy.polynomial import legendre

from crosstalk._estimators.adaptive.products import ORDERS, products
from crosstalk._estimators.adaptive.terms import Admission, select_terms

HOP, BANDS = 64, 3
SIZE = (BANDS + 1) * HOP
POLYNOMIALS = legendre.legvander((np.arange(2 * HOP) + 0.5) / HOP - 1, ORDERS - 1)


def spectra(count):
    return np.random.default_rng(1).standard_normal((count, 2 * SIZE)).view(complex)


def select(x, ys, weights):
    inner = products([x, *ys], weights, np.arange(BANDS), HOP)
    order = np.arange(len(ys))
    return select_terms(inner, np.full(BANDS, 2.0 * HOP), order, Admission(12.0), 1e-6 * order)


@pytest.mark.parametrize("count", [3, 30], ids=["tabulated", "on demand"])
def test_the_fit_is_shrunken_least_squares_on_the_chosen_terms(count):
    own, *ys = spectra(count + 1)
    ys[1] += 0.7 * ys[0]
    x = own + 4 * np.exp(-2j * np.arange(SIZE) / HOP) * ys[0] + (1 - 2j) * ys[1]
    weights = np.linspace(1, 2, SIZE)
    chosen = select(x, ys, weights)
    for band in range(BANDS):
        bins = slice(band * HOP, (band + 2) * HOP)
        regressors, orders = np.nonzero(chosen.neg_log_p[band])
        assert set(regressors) == {0, 1}
        assert set(orders[regressors == 0]) == set(range(ORDERS))
        design = (np.array(ys)[regressors, bins] * weights[bins]).T * POLYNOMIALS[:, orders]
        target = (x * weights)[bins]
        solution, residual, *_ = np.linalg.lstsq(design, target)
        noise = residual[0] / (2 * HOP - len(orders))
        assert chosen.noise[band] == pytest.approx(noise)
        found = chosen.coefficients[band]
        assert np.count_nonzero(found) == len(orders)
        # Shrinking moves each orthogonal step by noise / |step|, and each step passed a threshold.
        moved = np.linalg.norm(design @ (found[regressors, orders] - solution)) ** 2
        assert 0 < moved < noise * len(orders) / 6
        assert np.linalg.norm(design @ found[regressors, orders]) < np.linalg.norm(
            design @ solution
        )


def test_a_first_term_enters_with_the_neg_log_p_of_its_coherence():
    own, y = spectra(2)
    x = own + y
    a, b = x[: 2 * HOP], y[: 2 * HOP]
    unexplained = np.linalg.lstsq(b[:, None], a)[1][0] / np.vdot(a, a).real
    found = select(x, [y], np.ones(SIZE)).neg_log_p[0, 0, 0]
    assert found == pytest.approx(-(2 * HOP - 1) * np.log(unexplained))


def test_a_duplicate_and_an_idle_witness_stay_out():
    own, y, idle = spectra(3)
    chosen = select(own + 2 * y, [y, -3 * y, idle], np.ones(SIZE))
    assert chosen.coefficients[:, 0, 0] == pytest.approx(2, abs=0.3)
    assert not chosen.coefficients[:, 1:].any()
