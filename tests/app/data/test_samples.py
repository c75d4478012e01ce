"""The samples hold what data_samples/README.md says they hold."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gwpy.astro import sensemon_range
from gwpy.frequencyseries import FrequencySeries
from scipy import signal

import crosstalk
from crosstalk_app.data.samples import SAMPLES, detector, forty_metre, small
from crosstalk_app.data.samples.simulator import Simulator
from crosstalk_app.paths import bundled_folder


def stands_out(samples, rate, seconds):
    """The peak within 0.1 s of that time, over the highest peak elsewhere but at the ends."""
    times = np.arange(len(samples)) / rate
    near, inner = abs(times - seconds) < 0.1, (times > 2) & (times < times[-1] - 2)
    return abs(samples[near]).max() / abs(samples[inner & ~near]).max()


def coherence(first, second, rate, frequency):
    frequencies, values = signal.coherence(first, second, rate, nperseg=round(rate))
    return values[np.argmin(abs(frequencies - frequency))]


def test_a_coupling_is_a_true_convolution_and_noise_has_its_density():
    s = Simulator(seed=0, rate=100, length=20_000, margin=500)
    source = s.noise(3.0)
    witness, target = s.samples(source), s.samples(source * s.late(0.5))
    assert witness.std() == pytest.approx(3 * np.sqrt(50), rel=0.02)
    np.testing.assert_allclose(target[50:], witness[:-50], atol=1e-3)
    assert not np.allclose(target[:50], witness[-50:], atol=1)


def test_the_committed_files_are_what_their_generator_makes(tmp_path):
    small.write_files(tmp_path)
    for name in (small.BENCH_FILE, small.MIXED_RATES_FILE):
        made, kept = (crosstalk.read(f / name) for f in (tmp_path, bundled_folder("data_samples")))
        assert [made.info(n) for n in made] == [kept.info(n) for n in kept]
        for channel in made.values():
            error = channel.samples - kept[channel.name].samples
            assert error.std() < 1e-5 * channel.samples.std()


def test_the_small_samples_give_back_their_planted_gains_and_delays(services):
    planted = [
        ("sample-bench-v1", "table_accel", 22, 23, 2.5, 0.8, 0.004),
        ("sample-mixed-rates-v1", "X1:PEM-MIC", 141, 140, 6, 5e-12, 0.003),
    ]
    for dataset_id, witness, frequency, mode, q, gain, delay in planted:
        dataset = services.catalog.open(dataset_id)
        result = crosstalk.clean(dataset.channels, dataset.default_target, method="matrix")
        band = np.argmin(abs(result.frequencies - frequency))
        f = result.frequencies[band]
        expected = gain * np.exp(-2j * np.pi * f * delay) / (1 + 1j * q * (f / mode - mode / f))
        assert abs(result.transfer[witness][band] / expected - 1) < 0.12


@pytest.mark.slow
def test_the_40_m_sample_follows_the_paper(services):
    dataset = services.catalog.open("sample-40m-v1")
    channels = dataset.channels
    shapes = {
        name: (round(channels.info(name).rate, 3), channels.info(name).length) for name in channels
    }
    slow = "IFO_DCDM PSL_MC_V IFO_Seis_1 PSL_SPZT_V IFO_Lock IFO_EAT IFO_SAT IFO_MCR SUS_EE_Coil_V"
    assert shapes == {
        **dict.fromkeys(("IFO_DMRO", "IFO_Mag_x", "IFO_Mike"), (9868.42, 2_621_440)),
        **dict.fromkeys(slow.split(), (986.842, 262_144)),
    }
    assert (dataset.default_target, dataset.default_excluded) == ("IFO_DMRO", ("IFO_DCDM",))
    raw = channels["IFO_DMRO"]
    assert np.corrcoef(channels["IFO_SAT"].samples, channels["PSL_SPZT_V"].samples)[0, 1] > 0.99
    thinned = signal.resample_poly(raw.samples, 1, 10)
    for name, frequency, least in [("IFO_DCDM", 33, 0.99), ("IFO_Seis_1", 15, 0.4)]:
        assert coherence(thinned, channels[name].samples, 986.842, frequency) > least
    for name, frequency in [("IFO_Mag_x", 180), ("IFO_Mike", 585)]:
        assert (
            coherence(raw.samples[:400_000], channels[name].samples[:400_000], raw.rate, frequency)
            > 0.9
        )

    witnesses = [name for name in channels if name not in ("IFO_DMRO", "IFO_DCDM")]
    cleaned = crosstalk.clean(channels, "IFO_DMRO", witnesses, method="joint").cleaned.samples
    assert stands_out(raw.samples, raw.rate, forty_metre.BLIP_SECONDS) < 0.9
    assert stands_out(cleaned, raw.rate, forty_metre.BLIP_SECONDS) > 1.4
    assert raw.samples[[0, 10**6, -1]].tolist() == [-46, -8, 43]  # links rely on these very samples


@pytest.mark.slow
@pytest.mark.parametrize("bins", [128, "auto"])
def test_the_errors_of_the_detectors_drifting_path_match_its_scatter(bins):
    result = crosstalk.clean(detector.simulate().channels, detector.TARGET, bins=bins)
    name, inside = "H1:ASC-DHARD_P_OUT_DQ", (result.frequencies > 8) & (result.frequencies < 20)
    f, error = result.frequencies[inside], result.transfer_error[name][inside]
    cutoff = signal.freqs(*signal.butter(3, 13, analog=True), f)[1]
    planted = 3.5e-22 * cutoff / (1 + 1j * (f / 10 - 10 / f))
    assert (error < 0.05 * abs(planted)).all()
    assert 0.5 < np.sqrt(np.mean(abs((result.transfer[name][inside] - planted) / error) ** 2)) < 2
    assert not result.repairs  # the chirp is no fault of a witness


@pytest.mark.slow
def test_the_detector_has_a_realistic_range_and_a_buried_chirp():
    recording = detector.simulate()
    strain = recording.channels[0]
    quiet = strain.samples - recording.crosstalk
    band = signal.butter(4, [35, 250], "bandpass", fs=strain.rate, output="sos")
    ranges, chirps = [], []
    for samples in (strain.samples, quiet):
        f, power = signal.welch(samples, strain.rate, nperseg=8192)
        ranges.append(sensemon_range(FrequencySeries(power, frequencies=f), fmin=10).value)
        filtered = signal.sosfiltfilt(band, samples)
        chirps.append(stands_out(filtered, strain.rate, detector.MERGER_SECONDS))
    assert ranges == pytest.approx([78, 172], rel=0.03)
    assert chirps[0] < 1 < 1.3 < chirps[1]
    assert (strain.start, strain.unit) == (1_400_000_000, "strain")
    np.testing.assert_allclose(
        strain.samples[[0, -1]], [1.3245323e-20, 1.8074835e-20], rtol=1e-6
    )  # links rely on these


@pytest.mark.slow
def test_a_sample_is_generated_once_and_again_when_the_cache_is_emptied(services):
    catalog = services.catalog
    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(catalog.open, [catalog.default_id] * 3)
    assert all(other.channels is first.channels for other in others)
    samples = first.channels[first.default_target].samples
    (services.store.cache / f"{catalog.default_id}.h5").unlink()
    again = catalog.open(catalog.default_id)
    np.testing.assert_array_equal(again.channels[again.default_target].samples, samples)
    assert (again.fingerprint, again.simulated) == (first.fingerprint, True)
    assert all("simulated" in sample.label for sample in SAMPLES)
