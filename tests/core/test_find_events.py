"""The search for loud events, on noise with and without a planted one."""

import pytest
from scipy import fft

from crosstalk._diagnosis.events import find_events
from crosstalk._dsp.grid import Grid
from crosstalk._dsp.window import Window
from tests.core.planted import RATE, noise, through


def events(samples):
    grid = Grid(RATE, len(samples), len(samples))
    return find_events(fft.rfft(samples), grid, Window(grid.duration, 0.0))


def test_noise_has_none():
    assert events(noise(1)[0]) == []


def test_planted_spikes_are_outlined_and_the_loudest_comes_first():
    samples = noise(1)[0]
    samples[round(20 * RATE)] = 15
    samples[round(45 * RATE)] = -30
    found = events(samples)
    assert [7 * event.excess for event in found] == pytest.approx([30, 15], rel=0.1)
    for event, time in zip(found, (45, 20), strict=True):
        assert time - 0.1 < event.span[0] < time < event.span[1] < time + 0.1


def test_a_spike_shows_under_louder_noise_of_low_frequency():
    samples = through(noise(2)[0], lambda f: 1 + 300 / (1 + (f / 2) ** 4))
    assert samples.std() > 30
    samples[round(20 * RATE)] += 20
    (event,) = events(samples)
    assert event.span[0] < 20 < event.span[1]


@pytest.mark.parametrize("end", [15, 30, 55])
def test_a_loud_stretch_of_any_length_is_outlined(end):
    samples = noise(1)[0]
    samples[round(10 * RATE) : round(end * RATE)] *= 20
    loudest = events(samples)[0]
    assert not loudest.brief
    assert loudest.span == pytest.approx((10, end), abs=1.5)
