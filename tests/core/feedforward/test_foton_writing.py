"""Our filters as sections and as design strings, against the formula and LIGO's own library."""

import math

import foton
import numpy as np
import pytest
from scipy import signal

from crosstalk._feedforward.foton_writing import design_string
from crosstalk._feedforward.zpk import Root, Zpk, sections_response
from tests.core.feedforward.filters import RATE, error, exact, pair, probes, random_filter, zpk

DELAY = 2 * RATE  # the zero of a pure delay, which foton shows at a quarter of the rate
HARD = {
    "plain gain": zpk([], [], -2.5),
    "tiny gain": zpk([-3], [-50], 1e-22),
    "huge gain": zpk([-3], [-50], -1e15),
    "zeros at 0": zpk([0, 0, 0], [-5, *pair(3, 0.7)]),
    "integrator": zpk([], [0]),
    "right zero": zpk([40], [-5]),
    "right zero over a quarter": zpk([3 * DELAY], [-5]),
    "two of them": zpk([3 * DELAY, 2 * DELAY], [-5, -60]),
    "right pair over a quarter": zpk(pair(900, -2), [-5, -60]),
    "pure delay": zpk([DELAY], [-DELAY]),
    "just over a delay": zpk([DELAY * (1 + 1e-8)], [-5]),
    "just under a delay": zpk([DELAY * (1 - 1e-8)], [-5]),
    "far roots": zpk([1e30, -1e12], [-5, -1e15]),
    "far pairs": zpk([1e15j, -1e15j], pair(1e8, 0.7)),
    "notch": zpk([300j, -300j], pair(47.7, 3)),
    "Q of 1000": zpk(pair(1.003, -1000), pair(1, 1000)),
    "roots at 1e-6 of the rate": zpk([-2 * math.pi * 3e-6 * RATE], [-2 * math.pi * 1e-6 * RATE]),
    "root that foton takes for 0": zpk([1e-12, 0, 4000], [-5, -1e-11, -4]),
}


def check(ours):
    frequencies = probes(ours)
    sections = ours.sections()
    assert sections.shape == (max(1, math.ceil(len(ours.poles) / 2)), 6)
    assert error(sections, ours, frequencies) < 1e-7
    theirs = foton.FilterDesign(design_string(ours), rate=ours.rate).get_sos()
    assert error(theirs, ours, frequencies) < 1e-6


@pytest.mark.parametrize("name", HARD)
def test_foton_makes_our_filter_in_the_hard_cases(name):
    check(HARD[name])


def test_foton_makes_our_filter_from_random_roots():
    rng = np.random.default_rng(0)
    for order in [*range(21)] * 3:
        check(random_filter(rng, order, rate=float(rng.choice([0.5, 5, 256, 16384]))))


def test_round_numbers_stay_round():
    def prewarped(frequency):
        return -2 * RATE * math.tan(math.pi * frequency / RATE)

    low, high = prewarped(0.1), prewarped(300)
    ours = zpk([low], [high], -2.5 * high / low)
    assert design_string(ours) == 'zpk([0.1],[300],-2.5,"n")'


def test_roots_are_those_of_the_string():
    ours = zpk([DELAY / 2, 0, 300j, -300j], [*pair(400, 30), -7, -900])
    roots = ours.roots()
    assert roots[0] == Root("zero", 0, None, False)
    assert [(r.kind, r.q, r.right_half_plane) for r in roots[1:]] == [
        ("zero", math.inf, False),
        ("zero", None, True),
        ("pole", None, False),
        ("pole", None, False),
        ("pole", pytest.approx(30), False),
    ]
    zeros, poles, _ = foton.FilterDesign(design_string(ours), rate=RATE).get_zpk("f")
    theirs = [f for found in (zeros, poles) for f in sorted(abs(r) for r in found if r.imag >= 0)]
    assert [root.frequency for root in roots] == pytest.approx(theirs, rel=1e-6, abs=1e-9)


def test_the_response_is_scipys():
    sections = signal.ellip(7, 1, 40, 100, fs=RATE, output="sos")
    frequencies = np.linspace(0, 511, 20_000)
    expected = signal.sosfreqz(sections, frequencies, fs=RATE)[1]
    np.testing.assert_allclose(sections_response(sections, frequencies, RATE), expected, atol=1e-11)


def test_the_response_keeps_its_digits_far_below_the_rate():
    # A double pole whose coefficients are exact, so that any error is the evaluation's.
    step = 2.0**-20
    sections = [[1, 2, 1, 1, -2 * (1 - step), (1 - step) ** 2]]
    pole = -2 * RATE * step / (2 - step)
    ours = Zpk(np.array([]), np.array([pole, pole]), 4 * pole**2 / step**2, RATE)
    frequencies = np.geomspace(1e-8, 1e-4, 30) * RATE
    found = sections_response(sections, frequencies, RATE)
    np.testing.assert_allclose(found, exact(ours, frequencies), rtol=1e-12)
