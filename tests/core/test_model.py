import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import crosstalk
from crosstalk import Channel, CrosstalkError, Model
from tests.core.planted import METHODS, RATE, blip, channels, noise, rms, through


def recording(seed, seconds=64, gain=lambda t: 1, start=0.0):
    """The channels, and the target without its cross-talk."""
    own, y, idle = noise(seed, 3, seconds=seconds + 2)
    coupled = through(y, lambda f: 5 * np.exp(-2j * np.pi * f * 0.03) / (1 + 1j * f / 60))
    x = own + gain(np.arange(len(y)) / RATE) * coupled
    return channels(x[256:-256], start=start, y=y[256:-256], idle=idle[256:-256]), own[256:-256]


def drifting(seed, seconds=64):
    return recording(seed, seconds, gain=lambda t: 1 + (t - 33) / 64)


@pytest.mark.slow
@pytest.mark.parametrize("taper", [0, 0.1])
@pytest.mark.parametrize("method", METHODS)
def test_fit_then_apply_is_clean(method, taper):
    data, _ = drifting(1)
    applied = crosstalk.fit(data, "x", method=method, taper=taper).apply(data)
    cleaned = crosstalk.clean(data, "x", method=method, taper=taper).cleaned
    np.testing.assert_allclose(applied.samples, cleaned.samples, atol=1e-9)


@pytest.mark.parametrize("seconds", [1, 13.37, 300])
def test_it_cleans_a_span_of_any_length(seconds):
    model = crosstalk.fit(recording(1)[0], "x")
    data, own = recording(2, seconds, start=5000)
    cleaned = model.apply(data[:2])
    assert cleaned.info == data[0].info
    assert (cleaned.samples - own)[16:-16].std() < 0.3  # of 4


def test_a_spike_in_new_data_is_not_copied_in():
    (x, y, _), own = recording(2)
    spiky = y.with_samples(y.samples + blip(20, 1000, len(y)))
    cleaned = crosstalk.fit(recording(1)[0], "x").apply([x, spiky])
    assert np.abs(cleaned.samples - own).max() < 15


def test_a_drift_serves_any_part_of_its_own_recording():
    data, own = drifting(1)
    part = crosstalk.fit(data, "x").apply(data, span=(48, 64))
    assert (part.samples - own[int(48 * RATE) :])[16:].std() < 0.25


def test_a_drift_is_not_extrapolated_in_time():
    data, own = recording(1, 256, gain=lambda t: 1 + np.where(t < 65, t - 33, 0) / 64)
    cleaned = crosstalk.fit(data, "x", span=(0, 64)).apply(data)
    assert rms((cleaned.samples - own)[: int(63 * RATE)]) < 0.25
    assert rms((cleaned.samples - own)[int(70 * RATE) :]) < 0.25


def test_a_drift_is_not_applied_to_another_recording_with_the_same_times():
    data, own = recording(2)
    assert rms(crosstalk.fit(drifting(1)[0], "x").apply(data).samples - own) < 0.25


def test_it_saves_and_loads_whole(tmp_path):
    data, _ = drifting(1)
    model = crosstalk.fit(data, "x", bins="auto")
    model.save(tmp_path / "model")
    loaded = Model.load(tmp_path / "model")
    assert np.array_equal(loaded.apply(data).samples, model.apply(data).samples)
    assert (loaded.target, loaded.witnesses, loaded.span) == ("x", ("y",), (0, 64))
    assert loaded.settings["bins"] == "auto"
    assert [path.name for path in tmp_path.iterdir()] == ["model"]


def test_a_stored_model_of_format_1_opens():
    data, own = drifting(1)
    model = Model.load(Path(__file__).parent / "stored" / "model-v1.npz")
    assert rms(model.apply(data).samples - own) < 0.15


def test_a_model_with_nothing_to_remove_changes_nothing(tmp_path):
    x, y = noise(1, 2)
    crosstalk.fit(channels(x, y=y), "x").save(tmp_path / "m.npz")
    assert np.array_equal(Model.load(tmp_path / "m.npz").apply(channels(x)).samples, x)


def rewritten(path, member, array):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    np.save(buffer := io.BytesIO(), array)
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in (members | {f"{member}.npy": buffer.getvalue()}).items():
            archive.writestr(name, data)


NEWER = json.dumps({"format": "crosstalk-model", "format_version": 99}).encode()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:900]), "damaged"),
        (lambda path: path.write_text("hello"), "not a Crosstalk model"),
        (lambda path: path.unlink(), "cannot be read"),
        (lambda path: rewritten(path, "edges_0", np.array([{}])), "damaged"),
        (lambda path: rewritten(path, "edges_0", np.arange(2.0)), "does not match"),
        (lambda path: rewritten(path, "header", np.frombuffer(NEWER, "u1")), "99.*upgrade"),
    ],
)
def test_a_bad_file_is_named(tmp_path, spoil, message):
    crosstalk.fit(recording(1, 16)[0], "x").save(tmp_path / "m.npz")
    spoil(tmp_path / "m.npz")
    with pytest.raises(CrosstalkError, match=f"m.npz.*{message}"):
        Model.load(tmp_path / "m.npz")


def test_other_channels_are_refused_or_reported():
    (x, y, _), _ = recording(1)
    model = crosstalk.fit([x, y], "x")
    with pytest.raises(CrosstalkError, match="needs the channel 'y'"):
        model.apply([x])
    with pytest.raises(CrosstalkError, match="'y' is sampled at 128 Hz"):
        model.apply([x, Channel("y", y.samples[::2], 128)])
    with pytest.warns(UserWarning, match="'y' is left out: it is flat"):
        cleaned = model.apply([x, y.with_samples(0 * y.samples)])
    assert np.array_equal(cleaned.samples, x.samples)
