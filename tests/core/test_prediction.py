"""Burg's method and its uses, on processes whose predictor is known."""

import numpy as np
import pytest
from scipy import signal

from crosstalk._dsp import prediction

TAPS = np.array([1, -2.7607, 3.8106, -2.6535, 0.9238])  # two sharp resonances


def autoregressive(length):
    drive = np.random.default_rng(1).standard_normal(length + 1000)
    return signal.lfilter([1], TAPS, drive)[1000:]


@pytest.mark.parametrize("stretches", [1, 4])
@pytest.mark.parametrize("scale", [1, 1e-21])
def test_burg_finds_the_process(stretches, scale):
    samples = scale * autoregressive(16384)
    assert prediction.error_filter(np.split(samples, stretches), 4) == pytest.approx(TAPS, abs=0.02)


def test_too_high_an_order_is_stable_and_leaves_the_drive():
    samples = autoregressive(8192)
    taps = prediction.error_filter([samples])
    assert len(taps) == prediction.ORDER + 1
    assert np.abs(np.roots(taps)).max() < 1
    assert np.convolve(samples, taps, "valid").std() == pytest.approx(1, abs=0.03)


def test_a_continuation_rings_down_as_the_process_would_and_then_fades():
    past = autoregressive(256)
    state = signal.lfiltic([1], TAPS, past[::-1])
    future = prediction.continuation(past, TAPS, 100)
    assert future[:20] == pytest.approx(signal.lfilter([1], TAPS, np.zeros(20), zi=state)[0])
    assert future[-1] == 0


def test_a_short_hole_is_bridged_to_about_the_drive():
    samples = autoregressive(8192)
    filled = samples.copy()
    filled[5000:5003] = np.nan
    prediction.fill(filled, np.array([[5000, 5003]]))
    assert np.abs(filled - samples).max() < 2 < samples.std() / 10
