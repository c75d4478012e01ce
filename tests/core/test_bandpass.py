import math

import numpy as np
import pytest

from crosstalk import Channel, CrosstalkError
from crosstalk._dsp.bandpass import bandpass

RATE = 1024
TIMES = np.arange(16 * RATE) / RATE


def tone(frequency):
    return np.cos(2 * np.pi * frequency * TIMES + 1)


@pytest.mark.parametrize(
    ("band", "kept"), [((40, 160), 80), ((0, 20), 3), ((200, math.inf), 400), ((200, 9000), 400)]
)
def test_only_the_band_passes_and_nothing_moves_in_time(band, kept):
    filtered = bandpass(Channel("x", tone(3) + tone(80) + tone(400), RATE), *band)
    np.testing.assert_allclose(filtered.samples, tone(kept), atol=0.01)


def test_a_loud_slow_wave_does_not_ring_at_the_ends():
    noise = np.random.default_rng(1).standard_normal(len(TIMES))
    filtered = bandpass(Channel("x", 1e-23 * (noise + 1e4 * tone(7.3)), RATE), 35, 350).samples
    assert np.abs(filtered).max() < 6 * filtered[RATE:-RATE].std()


def test_a_gap_stays_a_gap_and_spreads_no_further():
    samples = tone(80)
    samples[5000:6000] = np.nan
    filtered = bandpass(Channel("x", samples, RATE), 40, 160).samples
    np.testing.assert_allclose(filtered, samples, atol=0.01)


def test_a_band_above_the_nyquist_frequency_is_refused():
    with pytest.raises(CrosstalkError, match="x holds nothing above 512 Hz"):
        bandpass(Channel("x", tone(3), RATE), 600, 700)
