import math
import pickle

import numpy as np
import pytest
from scipy import signal

from crosstalk import Actuator, CrosstalkError

RATE = 1024
SWEEP = np.geomspace(0.01, 1000, 200)


def pendulum(f, q=10):
    return 1 / (1 - f**2 + 1j * f / q)


def notch(f):
    return (1 - (f / 60) ** 2) / (1 - (f / 60) ** 2 + 1j * f / 60)


def between(f, truth):
    dense = np.geomspace(f[f > 0][0], f[-1], 5001)
    return Actuator.from_table(f, truth(f)).response(dense, RATE), truth(dense)


@pytest.mark.parametrize("delay", [0, 0.001, 0.05])  # the last turns three times in a gap
@pytest.mark.parametrize("q", [10, 300])
def test_a_resonance_with_a_delay_is_right_between_the_points(q, delay):
    found, truth = between(
        SWEEP, lambda f: -3e-9 * pendulum(f, q) * np.exp(-2j * np.pi * f * delay)
    )
    np.testing.assert_allclose(found, truth, rtol=1e-4)


@pytest.mark.parametrize("f", [SWEEP, np.arange(200.0)], ids=["between points", "on a point"])
def test_a_notch_goes_through_zero(f):
    np.testing.assert_allclose(*between(f, notch), atol=1e-3)


def test_a_noisy_notch_changes_sign_without_turning_aside():
    f = np.arange(50.5, 70)
    noise = 1 + 0.05 * np.random.default_rng(0).standard_normal(len(f))
    assert abs(Actuator.from_table(f, (f - 60) * noise).response([60], RATE)[0]) < 0.05


def test_a_digital_response_is_followed_as_it_falls_to_nothing():
    poles = np.roots([1, 2 * np.pi / 5, 4 * np.pi**2])
    sos = signal.zpk2sos(*signal.bilinear_zpk([], poles, 1, RATE))
    f = np.geomspace(0.01, RATE / 2, 4000, endpoint=False)
    actuator = Actuator.of((f, signal.sosfreqz(sos, f, fs=RATE)[1]))
    dense = np.linspace(0.01, f[-1], 20000)
    truth = signal.sosfreqz(sos, dense, fs=RATE)[1]
    np.testing.assert_allclose(actuator.response(dense, RATE), truth, rtol=1e-4)
    assert 0.9 < abs(actuator.response([RATE / 2], RATE)[0] / truth[-1]) < 1


def test_noise_is_not_magnified_where_two_sweeps_nearly_coincide():
    f = np.sort(np.r_[SWEEP, SWEEP[::7] * 1.00001])
    noise = np.random.default_rng(1).normal(0, 0.02, (len(f), 2)) @ [1, 1j]
    dense = np.geomspace(0.01, 1000, 5001)
    found = Actuator.from_table(f, (1 + noise) / (1 + 1j * f)).response(dense, RATE)
    assert abs(found * (1 + 1j * dense) - 1).max() < 1.5 * abs(noise).max()


def test_past_its_ends_the_magnitude_is_a_bounded_power_law():
    f = np.geomspace(10, 100, 30)
    found = Actuator.from_table(f, -1 / f**2).response([0, 1, 1000, 1e12], RATE)
    np.testing.assert_allclose(found, [-1e4, -1, -1e-6, -1e-10])
    cliff = Actuator.from_table(f, f**-20)
    assert cliff.response([200], RATE)[0] / 100.0**-20 == pytest.approx(2**-6)


def test_a_row_at_zero_hertz_is_used():
    f = np.arange(0.0, 50)
    actuator = Actuator.from_table(f, 1j * f / (20 + 1j * f))
    assert actuator.known == (0, 49)
    np.testing.assert_allclose(actuator.response([0, 0.5], RATE), [0, 0.5j / (20 + 0.5j)], 3e-3)


def test_points_are_sorted_and_averaged_and_what_is_left_out_is_said():
    actuator = Actuator.from_table([4, 3, 2, 2, 1, np.nan], [4, np.nan, 1, 3, 1j, 1])
    np.testing.assert_array_equal(actuator.table, [[1, 2, 4], [1j, 2, 4]])
    left_out, averaged = actuator.warnings
    assert "2 of its 6 points" in left_out
    assert "first at 2 Hz" in averaged


def test_a_table_is_a_copy_and_survives_pickling():
    response = pendulum(SWEEP)
    actuator = Actuator.from_table(SWEEP, response, "coil")
    response[:] = 0
    again = pickle.loads(pickle.dumps(actuator))
    assert again.response([[1.0]], RATE) == pytest.approx(np.array([[-10j]]))
    assert again.description == "a table of 200 points from 0.01 to 1000 Hz (coil)"


@pytest.mark.parametrize(
    ("value", "at_10_hz", "description"),
    [
        (None, 1, "1"),
        (np.float32(-2), -2, "-2"),
        ("2.5e-9", 2.5e-9, "2.5e-09"),
        (' zpk([],[10],3,"n")\n', 3 / (1 + 1j), 'zpk([],[10],3,"n")'),
    ],
)
def test_gains_and_designs(value, at_10_hz, description):
    actuator = Actuator.of(value)
    assert actuator.response([10], RATE)[0] == pytest.approx(at_10_hz)
    assert (actuator.description, actuator.is_unity) == (description, value is None)
    assert (actuator.known, actuator.table) == ((0, math.inf), None)
    assert Actuator.of(actuator.design).response([10], RATE)[0] == pytest.approx(at_10_hz)


def test_an_integrator_is_finite_at_zero_hertz():
    found = abs(Actuator.of('zpk([],[0],1,"n")').response([0, 1], RATE))
    assert 1e3 < found[0] < math.inf
    assert found[1] == pytest.approx(1, 1e-4)


def test_a_path_may_look_like_a_design_but_a_design_is_never_a_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "coil(2)").write_text("f,re,im\n1,2,0\n5,2,0\n")
    assert Actuator.of("coil(2)").known == (1, 5)
    with pytest.raises(CrosstalkError, match="'coil'"):
        Actuator.from_design("coil(2)")


@pytest.mark.parametrize(
    ("value", "said"),
    [
        (0, "gain is 0"),
        (math.nan, "gain is nan"),
        (1j, "complex is no actuator"),
        (True, "bool is no actuator"),
        ("", "empty"),
        ("gain(0)", "is 0 at every frequency"),
        ("zpk([],[1", "design string cannot be read"),
        ("absent (2).csv", "No such file"),
        (".", "is a folder"),
        (([1, 2], [1, 2], [0, 0]), r"give \(frequencies, complex response\)"),
        (([1, 2], [1, 2, 3]), "shapes"),
        (([1j, 2], [1, 2]), "frequencies are complex"),
        ((["a", "b"], [1, 2]), "arrays of numbers"),
        (([], []), "under two points"),
        (([0, 5, 5], [1, 1, 1]), "under two points"),
        (([-1, 1, 2], [1, 1, 1]), "frequency -1 Hz"),
        (([1, 2], [0, 0]), "response is 0"),
        (([1, 2], [1e200, 1]), "reaches 1e"),
        (([1, 2, 1, 2], [1, 1, 5, 5]), "keep one measurement"),
    ],
)
def test_what_is_no_actuator_is_refused(value, said):
    with pytest.raises(CrosstalkError, match=said):
        Actuator.of(value)


@pytest.mark.parametrize(
    ("lowest", "noise", "settled"), [(5, 0, True), (1, 0.02, True), (5, 0.02, False)]
)
def test_a_pendulum_is_found_below_a_table_only_if_its_points_settle_it(lowest, noise, settled):
    def pendulum(f):
        return np.exp(-2e-3j * np.pi * f) / (1 - f**2 + 0.2j * f)

    f, below = np.geomspace(lowest, 500, 150), np.geomspace(0.01, lowest, 100)
    errors = noise * np.random.default_rng(0).normal(size=(150, 2)) @ [1, 1j]
    actuator = Actuator.of((f, pendulum(f) * (1 + errors)))
    assert actuator.trusted == (0 if settled else lowest, 500)
    assert np.allclose(actuator.response(below, 1024), pendulum(below), 0.1, 0) == settled
