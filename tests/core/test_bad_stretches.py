"""Stand-ins, filters for loud moments, and the safety of the target's signal, on simulated data."""

import json
import pickle

import numpy as np
import pytest

import crosstalk
from tests.core.planted import channels, noise, rms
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
