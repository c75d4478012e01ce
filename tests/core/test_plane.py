"""The plane of time and frequency."""

import numpy as np
import pytest
from scipy import fft

from crosstalk._dsp.grid import Grid
from crosstalk._dsp.plane import Plane
from tests.core.planted import RATE, noise, rms

LENGTH = 16384


@pytest.fixture(scope="module")
def plane():
    return Plane(Grid.padded_by(0.0, RATE, LENGTH, []))


def loudness(plane, samples):
    power = plane.power(fft.rfft(samples))
    return plane.loudness(power / plane.level(power, np.ones(plane.size, dtype=bool)))


def burst(at, frequency):
    t = np.arange(LENGTH) / RATE - at
    return np.exp(-((t / 0.5) ** 2)) * np.cos(2 * np.pi * frequency * t)


@pytest.mark.parametrize("size", [LENGTH // 2 + 1, 700], ids=["whole", "a slow channel"])
def test_the_moments_add_up_to_the_spectrum(plane, size):
    spectrum = fft.rfft(noise(0)[0])[:size]
    assert plane.part(spectrum, np.ones(plane.size)) == pytest.approx(spectrum, abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_noise_keeps_its_weight(plane, seed):
    """A low band knows its level poorly, so a moment there may pass for slightly loud."""
    found = loudness(plane, noise(seed)[0])
    assert found.max() < 1.2
    assert np.mean(found > 1) < 0.005


@pytest.mark.parametrize("unit", [1e-22, 1, 1e15])
def test_a_burst_is_loud_at_its_own_time_and_frequency(plane, unit):
    loud = loudness(plane, unit * (noise(1)[0] + 10 * burst(20, 40))) > 1
    [(start, end)] = plane.spans(loud)
    assert 18 < start < 19.5 < 20.5 < end < 22
    centres = plane.spread(plane.centres * plane.grid.step)[loud]
    assert 25 < centres.min() < 40 < centres.max() < 60


def test_weights_spare_other_times_and_frequencies(plane):
    kept = burst(20, 10) + burst(45, 80)
    weights = 1.0 - (
        plane.during([(17, 23)]) & (plane.spread(plane.centres * plane.grid.step) > 30)
    )
    left = fft.irfft(plane.weighed(fft.rfft(kept + burst(20, 80)), weights))
    assert rms(left - kept) < 0.01 * rms(kept)
