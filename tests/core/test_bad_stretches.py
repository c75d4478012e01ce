"""Stand-ins, filters for loud moments, and the safety of the target's signal, on simulated data."""

import json
import pickle

import numpy as np
import pytest
from scipy import signal

import crosstalk
from tests.core.planted import RATE, channels, noise, rms
from tests.trials import rough


def header_of(path):
    with np.load(path) as arrays:
        return json.loads(arrays["header"].tobytes())


@pytest.mark.parametrize("height", [50, 400, 1e5])
@pytest.mark.parametrize(("gain", "loudness"), [(0.3, 1), (0.3, 5), (1, 1), (1, 5), (5, 1), (5, 5)])
def test_a_burst_survives_a_spike_of_any_size(gain, loudness, height):
    (own, w), (burst, spike) = (
        rough.noise(np.random.default_rng(7), 2),
        rough.burst_and_spike(9000, height),
    )
    assert (
        abs(rough.share_lost(loudness * burst, own + gain * w, {"w": w + spike}, None, 128)) < 0.05
    )


def test_a_twin_fills_the_hole_of_a_spike():
    own, source, a, b = noise(3, 4)
    spiky = source + 0.03 * a
    spiky[9000:9012] += 500
    result = crosstalk.clean(channels(own + 5 * source, v=spiky, w=source + 0.03 * b), "x")
    assert rms((result.cleaned.samples - own)[9000:9012]) < 0.5  # a bridge alone leaves 2.5
    assert list(result.repairs) == ["v"]


def test_a_saved_model_keeps_its_spare_witness_but_does_not_need_it(tmp_path):
    rng, path = np.random.default_rng(4), tmp_path / "model.npz"
    crosstalk.fit(rough.named(**rough.seen_twice(rng, 0)), "x").save(path)
    assert header_of(path)["format_version"] == 1  # earlier releases can use it
    model, rows = crosstalk.Model.load(path), rough.seen_twice(rng, 0)
    assert model.witnesses == ("best",)
    rows["best"][10000:14000] = np.nan
    assert rms(model.apply(rough.named(**rows)).samples[10000:14000]) < 3.5
    del rows["other"]
    assert rms(model.apply(rough.named(**rows)).samples[10000:14000]) == pytest.approx(30, rel=0.1)


def test_filters_for_loud_moments_are_saved_as_version_2(tmp_path):
    rng, path = np.random.default_rng(5), tmp_path / "model.npz"
    earlier, fresh = (rough.blinking(rng, every=6000, heights=(1000, 3000)) for _ in range(2))
    model = crosstalk.fit(earlier, "x")
    model.save(path)
    assert header_of(path)["format_version"] == 2
    cleaned = model.apply(fresh).samples
    assert cleaned.std() < 0.5 * fresh[0].samples.std()
    for copy in (crosstalk.Model.load(path), pickle.loads(pickle.dumps(model))):
        assert np.array_equal(copy.apply(fresh).samples, cleaned)


def coupled(w):
    return signal.lfilter([0, 0, 6, 5, -2], [1, -0.3], w)


def leftover(result, own, where=slice(300, -300)):
    return np.std((result.cleaned.samples - own)[where])


@pytest.mark.parametrize("law", ["linear", "logarithmic"])
def test_a_swept_sine_is_subtracted(law):
    own, floor = noise(8, 2, seconds=128)
    w = 0.03 * floor + 6 * signal.chirp(np.arange(len(own)) / RATE, 1, 128, 100, law)
    result = crosstalk.clean(channels(own + coupled(w), w=w), "x", bins="auto")
    assert leftover(result, own, slice(3000, -3000)) < 0.3  # of about 40


@pytest.mark.parametrize("share", [0.15, 0.4])
def test_a_target_that_is_dead_for_a_while_costs_only_that_time(share):
    own, w = noise(9, 2, seconds=128)
    x, end = own + coupled(w), int(share * len(own))
    x[:end] = 0.01 * own[:end]
    result = crosstalk.clean(channels(x, w=w), "x")
    assert leftover(result, own, slice(end + 1000, None)) < 1  # of 9
    assert rms(result.cleaned.samples[: end - 1000]) < 0.5
    assert all(last < end / RATE + 5 for _, last in result.gates)


@pytest.mark.parametrize("size", [-3000, 30, 1e5])
@pytest.mark.parametrize("length", [800, 20000], ids=["pulse", "step"])
def test_the_targets_own_step_survives_a_jump_in_a_witness(size, length):
    own, w = noise(10, 2)
    own[7000 : 7000 + length] += size
    jumped = w + 200 * (np.arange(len(w)) >= 7000)
    assert leftover(crosstalk.clean(channels(own + coupled(w), w=jumped), "x"), own) < 0.4


def test_a_witnesss_burst_does_not_slip_in_under_a_louder_one():
    own, w = noise(11, 2)
    t = np.arange(len(w)) / RATE - 30
    burst = np.exp(-((t / 0.1) ** 2)) * np.cos(2 * np.pi * 20 * t)
    own = own + 3e4 * burst
    result = crosstalk.clean(channels(own + coupled(w), w=w + 100 * burst), "x")
    assert leftover(result, own, np.abs(t) < 0.5) < 15  # 9 with no cleaning, and 300 if it slips in


def test_a_spike_in_a_short_slow_witness_costs_only_itself():
    own, drive = noise(12, 2, seconds=256)
    slow = signal.sosfilt(signal.butter(6, 0.6, output="sos"), drive[:256])
    x = own + 20 * signal.resample(slow, len(own))
    slow[80] += 300
    result = crosstalk.clean([*channels(x), crosstalk.Channel("slow", slow, 1.0)], "x")
    assert result.repairs == {"slow": [(80, 81)]}


def test_a_model_warns_of_a_witness_that_it_leaves_out():
    own, w, other = noise(13, 3)
    model = crosstalk.fit(channels(own + coupled(w), w=w), "x")
    noisy = np.where(np.arange(len(w)) < 3000, 100 * other, w)
    warnings = model.clean(channels(own + coupled(w), w=noisy)).warnings
    assert [(it.kind, it.channel) for it in warnings] == [("repairs", "w")]


def test_a_model_leaves_out_a_witness_that_is_unrelated_throughout():
    own, w, other = noise(14, 3)
    model, x = crosstalk.fit(channels(own + coupled(w), w=w), "x"), own + coupled(w[::-1])
    assert rms(model.apply(channels(x, w=other)).samples) < 1.05 * rms(x)  # 1.41 if it stayed in
