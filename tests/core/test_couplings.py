"""Gains, phases and their errors, across rates and clocks."""

import numpy as np
import pytest
from scipy import fft

import crosstalk
from crosstalk import Channel, Use
from tests.core.planted import METHODS, RATE, channels, noise, rms, through, tones


def response(f):
    return 3 * np.exp(-2j * np.pi * f * 0.002) / (1 + 1j * f / 200)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["adaptive", "matrix"])
@pytest.mark.parametrize(
    ("rate", "witness_rate", "offset"),
    [
        (9868.42, 986.842, 0.0),
        (9868.42, 986.842, 0.3 / 986.842),
        (1024.0, 1024.0, -0.4 / 1024),
        (1024.0, 4096.0, 0.0),
        (1024.0, 1000.0, 0.0),
        (1024.0, 997.3137, 0.0007),
    ],
)
def test_gain_and_phase_are_recovered_across_rates(method, rate, witness_rate, offset):
    source, length, gps = tones(1, 400), int(16 * rate) | 1, 1e9
    own = 0.01 * noise(2, rate=1, seconds=length)[0]
    target = Channel("x", own + source(0, rate, length, response), rate, gps, "m")
    samples = source(offset, witness_rate, int(16 * witness_rate) + 1)
    witness = Channel("y", samples, witness_rate, gps + offset)

    result = crosstalk.clean([target, witness], "x", method=method, bins=32)

    inside = (result.frequencies > 5) & (result.frequencies < 390)
    ratio = result.transfer["y"][inside] / response(result.frequencies[inside])
    assert np.abs(ratio - 1).max() < 0.02
    assert abs(ratio.mean() - 1) < 1e-3
    assert rms(result.cleaned.samples - own) < 0.03 * rms(target.samples)
    assert result.cleaned.info == target.info


@pytest.mark.parametrize("method", METHODS)
def test_a_witness_is_absent_above_its_nyquist_frequency(method):
    x, y = noise(1, 2)
    result = crosstalk.clean(
        [Channel("x", x, RATE), Channel("y", y[::4], RATE / 4)], "x", method=method
    )
    above = result.frequencies > RATE / 8
    for values in (result.coherence["y"], result.transfer["y"], result.multiple_coherence):
        assert np.array_equal(np.isnan(values), above)
    assert np.array_equal(result.use["y"] == Use.ABOVE_NYQUIST, above)


@pytest.mark.parametrize("method", METHODS)
def test_float32_strain_is_cleaned_like_unit_data(method):
    own, y = noise(1, 2)
    strain = (1e-23 * (own + 5 * y)).astype(np.float32)
    result = crosstalk.clean(channels(strain, y=(1e-20 * y).astype(np.float32)), "x", method=method)
    assert rms(result.cleaned.samples * 1e23 - own) < 0.15
    assert np.median(result.transfer["y"].real) == pytest.approx(5e-3, rel=0.01)


def test_channels_are_cut_to_the_time_they_share():
    own, y = noise(1, 2)
    late = Channel("y", y[2560:], RATE, start=10.0)
    result = crosstalk.clean([Channel("x", own + 5 * y, RATE), late], "x")
    assert (result.cleaned.start, len(result.cleaned)) == (10.0, len(late))
    assert rms(result.cleaned.samples - own[2560:]) < 0.15
    assert [(w.kind, w.channel) for w in result.warnings] == [("span", "y")]


@pytest.mark.parametrize("span", [(1e9 + 8, 1e9 + 40), (8, 40)])
def test_a_span_is_in_gps_time_or_from_the_start(span):
    x, y = noise(1, 2)
    cleaned = crosstalk.clean(channels(x, start=1e9, y=y), "x", span=span).cleaned
    assert (cleaned.start, cleaned.duration) == (1e9 + 8, 32)


def test_the_residual_power_is_one_less_the_multiple_coherence():
    own, a, b = noise(1, 3)
    x = own + through(a, response) + 0.5 * b
    result = crosstalk.clean(channels(x, a=a, b=a + b), "x", method="none", bins=64, taper=0)
    before, after = (
        (np.abs(fft.rfft(s - x.mean())[:-1]) ** 2).reshape(-1, 64).sum(axis=1)
        for s in (x, result.cleaned.samples)
    )
    np.testing.assert_allclose(after / before, 1 - result.multiple_coherence, rtol=1e-9)


def test_the_coherences_are_the_papers_sums():
    x, a, b = noise(1, 3)
    result = crosstalk.clean(channels(x, a=a + x, b=a + b), "x", method="none", bins=32, taper=0)
    X, A, B = (fft.rfft(s - s.mean())[:-1].reshape(-1, 32) for s in (x, a + x, a + b))

    def rho_squared(p, q):
        return (
            np.abs((p * q.conj()).sum(1)) ** 2 / (np.abs(p) ** 2).sum(1) / (np.abs(q) ** 2).sum(1)
        )

    np.testing.assert_allclose(result.frequencies, (np.arange(len(X)) + 0.5) * 32 / 64)
    np.testing.assert_allclose(result.coherence["a"], rho_squared(X, A))
    between = rho_squared(A, B).mean()
    np.testing.assert_allclose(result.witness_coherence(), [[1, between], [between, 1]])


@pytest.mark.parametrize("method", ["adaptive", "joint"])
def test_error_bars_match_the_scatter(method):
    own, a, b = noise(1, 3, seconds=512)
    result = crosstalk.clean(channels(own + 2 * a + 3 * (a + b), a=a, b=a + b), "x", method=method)
    for name, truth in (("a", 2), ("b", 3)):
        pulls = np.abs(result.transfer[name] - truth) / result.transfer_error[name]
        assert 0.8 < rms(pulls) < 1.15


def test_matrix_says_why_it_dropped_each_witness():
    own, y, idle, trace = noise(1, 4)
    witnesses = {"y": y, "twin": 3 * y + 1e-3 * trace, "idle": idle}
    result = crosstalk.clean(channels(own + 5 * y, **witnesses), "x", method="matrix")
    assert np.all(
        np.sort([result.use["y"], result.use["twin"]], axis=0).T == [Use.USED, Use.REDUNDANT]
    )
    assert np.all(result.use["idle"] == Use.BELOW_THRESHOLD)
    assert not result.transfer["idle"].any()
    assert result.transfer_estimate["idle"].all()
    assert "threshold" in Use.BELOW_THRESHOLD.reason


@pytest.mark.parametrize("method", ["joint", "none"])
def test_a_band_with_more_witnesses_than_bins_is_left_alone(method):
    x, *ys = noise(1, 13, seconds=8)
    witnesses = {f"y{i}": y for i, y in enumerate(ys)}
    result = crosstalk.clean(channels(x, **witnesses), "x", method=method, bins=8)
    assert np.array_equal(result.cleaned.samples, x)
    assert np.all(result.use["y0"] == Use.TOO_MANY_WITNESSES)
    assert np.isnan(result.multiple_coherence).all()
    assert "crowded" in [warning.kind for warning in result.warnings]


def test_a_chance_coupling_in_a_dead_band_does_not_blow_up():
    own, source = noise(1, 2, seconds=128)
    y = through(source, lambda f: np.exp(-((f / 112) ** 40)))[:16384]
    result = crosstalk.clean(channels(own[:16384] + 3 * y, y=y), "x", method="none")
    assert np.abs(result.cleaned.samples - own[:16384]).max() < 3
    assert Use.WOULD_ADD_POWER in result.use["y"]


def test_a_coupled_trend_is_removed_and_the_mean_is_kept():
    own, y = noise(1, 2)
    y = y + np.linspace(-300, 300, len(y))
    cleaned = crosstalk.clean(channels(7 + own + 20 * y, y=y + 1000), "x").cleaned.samples
    assert cleaned.std() < 0.02 * np.std(20 * y)
    assert cleaned.mean() == pytest.approx(7, abs=1)
