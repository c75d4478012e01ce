"""The injection, the Welch overlay and the inspiral range."""

import numpy as np
import pytest
from scipy import signal

import crosstalk
from crosstalk import Channel, ChannelInfo, CrosstalkError
from crosstalk._coherence.bands import Bands
from crosstalk._coherence.spectra import spectra_of
from crosstalk._diagnosis.injection import inject
from crosstalk._diagnosis.inspiral import cumulative_range, inspiral_range, is_strain
from crosstalk._diagnosis.welch import band_estimate, welch_estimate
from crosstalk._dsp.comparison import compare
from crosstalk_app.data.samples.detector import noise_floor
from tests.core.diagnosis.planting import Plant


@pytest.mark.parametrize("kind", ["chirp", "tone"])
def test_an_injection_survives_a_careful_cleaning(kind):
    p = Plant(1, seconds=64)
    w = p.noise(p.red())
    result = crosstalk.clean(p.channels(x=p.noise(p.red()) + 3 * w, w=w), "x")
    found = inject(result, kind, (10, 90))
    assert found.survived == pytest.approx(1, abs=0.03)
    assert found.frequencies == pytest.approx((10, 90) if kind == "chirp" else (30, 30))


def test_an_overfitted_cleaning_takes_p_over_f_of_an_injection():
    p = Plant(2, seconds=64)
    channels = p.channels(x=p.noise(), **{f"w{i}": p.noise() for i in range(8)})
    result = crosstalk.clean(channels, "x", method="none", bins=32)
    assert inject(result, "chirp", (10, 90)).survived == pytest.approx(1 - 8 / 32, abs=0.05)
    with pytest.raises(CrosstalkError, match="must lie between"):
        inject(result, "tone", (0.01, 0.1))


def test_the_welch_estimate_is_scipys():
    p = Plant(3)
    w = p.noise()
    x = p.noise() + np.roll(w, 2)
    found = welch_estimate(Bands(spectra_of(p.channels(x=x, w=w), "x"), 128), "w", "hann")
    f, coherence = signal.coherence(w, x, p.rate, nperseg=256)
    transfer = signal.csd(w, x, nperseg=256)[1] / signal.welch(w, nperseg=256)[1]
    np.testing.assert_allclose(found.frequencies, f[1:-1])
    np.testing.assert_allclose(found.coherence, coherence[1:-1], atol=2e-3)
    np.testing.assert_allclose(found.transfer, transfer[1:-1], atol=2e-3)


def test_short_ffts_spread_a_line_and_the_bands_do_not():
    p = Plant(4)
    hum = 100 * p.tone(60.4)
    bands = Bands(spectra_of(p.channels(x=p.noise() + hum, w=p.noise() + hum), "x"), 128)
    short, long = welch_estimate(bands, "w"), band_estimate(bands, "w")
    assert (short.coherence > 0.5).sum() > 40
    assert (long.coherence > 0.5).sum() <= 2
    assert long.transfer[60] == pytest.approx(1, abs=0.01)


def test_the_range_is_gwpys():
    from astropy.utils import iers

    iers.conf.auto_download = False
    from gwpy.astro import sensemon_range
    from gwpy.frequencyseries import FrequencySeries

    f = np.arange(1, 16384) / 4
    density = noise_floor(f) ** 2
    expected = sensemon_range(FrequencySeries(density, frequencies=f, unit="1/Hz"), fmin=10)
    assert cumulative_range(f, density)[-1] == pytest.approx(expected.to("Mpc").value, rel=1e-4)


def test_the_range_of_a_recording_is_that_of_its_true_spectrum():
    p = Plant(5, rate=2048, seconds=64)
    floor = noise_floor(np.maximum(p.f, 1))
    quiet = Channel("h", p.noise(floor * np.sqrt(p.rate / 2)), p.rate)
    found = inspiral_range(compare(quiet.with_samples(2 * quiet.samples), quiet, held_out=True))
    true = cumulative_range(p.f, floor**2)[-1]
    assert (found.before[-1], found.after[-1]) == pytest.approx((true / 2, true), rel=0.02)


def test_only_a_detectors_strain_has_a_range():
    cases = [("H1:GDS-CALIB_STRAIN", 4096, ""), ("h", 4096, "strain"), ("strain gauge", 4096, "V")]
    found = [is_strain(ChannelInfo(name, rate, 0, 1, unit)) for name, rate, unit in cases]
    assert found == [True, True, False]
