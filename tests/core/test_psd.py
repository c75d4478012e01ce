import numpy as np
import pytest
from scipy import signal

from crosstalk import Channel, CrosstalkError
from crosstalk._dsp.psd import asd

RATE = 256


def white(seconds=256, size=1.0, seed=0):
    return size * np.random.default_rng(seed).standard_normal(seconds * RATE)


def level(density, low=5, high=120):
    inside = (density.frequencies > low) & (density.frequencies < high)
    return np.sqrt(np.mean(density.amplitude[inside] ** 2))


@pytest.mark.parametrize("size", [1.0, 1e-23])
def test_white_noise_has_its_known_density(size):
    density = asd(Channel("x", white(size=size), RATE), 4)
    assert level(density) / size == pytest.approx(np.sqrt(2 / RATE), rel=0.01)
    assert density.seconds == 4


def test_it_agrees_with_scipy_on_the_same_window():
    samples = white(64)
    density = asd(Channel("x", samples, RATE), 4)
    _, power = signal.welch(samples, RATE, ("kaiser", 21), 1024, 768, detrend=False)
    np.testing.assert_allclose(density.amplitude[9:-1], np.sqrt(power[12:-1]), rtol=1e-5)


def test_a_floor_eight_decades_under_a_line_shows():
    times, floor = np.arange(256 * RATE) / RATE, 1e-8
    samples = np.sin(2 * np.pi * 30.13 * times) + white(size=floor * np.sqrt(RATE / 2))
    density = asd(Channel("x", samples + 1e3 + 5 * times, RATE), 4)
    assert density.amplitude.max() > 0.5
    assert level(density, 3, 27) == pytest.approx(floor, rel=0.1)
    assert level(density, 33, 120) == pytest.approx(floor, rel=0.1)


def test_gaps_dropouts_and_gates_are_left_out():
    samples = white()
    samples[1000:9000] = np.nan
    samples[20000:30000] = 0
    samples[50000:50010] = 1e6
    density = asd(Channel("x", samples, RATE, start=100), 4, gates=[(295, 296)])
    assert level(density) == pytest.approx(np.sqrt(2 / RATE), rel=0.02)


def test_frequent_gaps_shorten_the_segments():
    samples = white()
    samples[::300] = np.nan
    density = asd(Channel("x", samples, RATE), 8)
    assert density.seconds == 1
    assert level(density) == pytest.approx(np.sqrt(2 / RATE), rel=0.03)


def test_like_gives_another_channels_segments():
    samples = white()
    samples[::300] = np.nan
    ragged, nothing = Channel("x", samples, RATE), Channel("y", 0 * samples, RATE)
    density = asd(nothing, 8, like=ragged)
    np.testing.assert_array_equal(density.frequencies, asd(ragged, 8).frequencies)
    assert not density.amplitude.any()


def test_too_few_samples_in_a_row_are_named():
    with pytest.raises(CrosstalkError, match="'x' never has 32 samples in a row"):
        asd(Channel("x", white()[:20], RATE), 4)
