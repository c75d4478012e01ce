"""Which data a model calls held out."""

import numpy as np
import pytest

import crosstalk
from crosstalk import Channel, Model
from tests.core.planted import RATE, channels, noise
from tests.trials.scenarios import SCENARIOS


def recording(seed, start=0.0, signal=0.0):
    own, w = noise(seed, 2)
    return channels(own + 3 * w + signal, start=start, w=w)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.npz"
    crosstalk.fit(recording(1), "x", span=(8, 40)).save(path)
    return Model.load(path)


def processed(change):
    return [it.with_samples(change(it.samples)) for it in recording(1)]


@pytest.mark.parametrize(
    ("data", "fitted"),
    [
        pytest.param(recording(1), (8, 40), id="the same"),
        pytest.param(processed(np.float32), (8, 40), id="rounded"),
        pytest.param([it.crop((30, 64)) for it in recording(1)], (30, 40), id="cropped"),
        pytest.param(recording(1, start=1e9), (1e9 + 8, 1e9 + 40), id="with another start"),
        pytest.param(recording(1, signal=np.sin(np.arange(64 * RATE))), (8, 40), id="injected"),
        pytest.param(processed(lambda x: 5 - 3 * x + np.arange(len(x))), (8, 40), id="scaled"),
        pytest.param(processed(lambda x: np.cumsum(x)), (8, 40), id="integrated"),
        pytest.param(
            [crosstalk.bandpass(it, 5, 90) for it in recording(1)], (8, 40), id="filtered"
        ),
        pytest.param([crosstalk.bandpass(it, 9, 11) for it in recording(1)], (8, 40), id="narrow"),
        pytest.param(processed(lambda x: 1 + 2 * x[int(20 * RATE) :]), (0, 20), id="cut and moved"),
        pytest.param(recording(2), None, id="another at the same times"),
        pytest.param(recording(2, start=1e9), None, id="another at other times"),
    ],
)
def test_a_model_knows_its_data_by_their_samples(model, data, fitted):
    done = model.clean(data)
    assert done.fitted == fitted
    assert (done.in_sample() is None) == (fitted is None)
    assert done.held_out().held_out
    np.testing.assert_array_equal(done.cleaned.samples, model.apply(data).samples)


@pytest.mark.slow
@pytest.mark.parametrize("name", SCENARIOS)
def test_recordings_that_share_only_their_lines_and_their_spectrum_are_told_apart(name):
    def simulated(seed):
        found = SCENARIOS[name](seed)
        witness = next(iter(found.witnesses.values()))
        return [Channel("x", found.target, found.rate), Channel("w", *witness)]

    model = crosstalk.fit(simulated(1), "x", method="channel", span=(0, 64))
    assert model.clean(simulated(1), (0, 64)).fitted == (0, 64)
    assert model.clean(simulated(2), (0, 64)).fitted is None


@pytest.mark.parametrize("folder", ["quake", "seafloor", "tilt"])
def test_a_real_recording_is_known_after_processing_and_told_from_its_other_half(
    recordings, folder
):
    whole = crosstalk.read(recordings / folder)
    first, second = (
        [Channel(n, np.array_split(whole[n].samples, 2)[half], whole[n].rate) for n in whole]
        for half in (0, 1)
    )
    model = crosstalk.fit(first, list(whole)[-1], method="channel")
    nyquist = first[0].rate / 2
    for low, high in [(nyquist / 1000, nyquist), (nyquist / 200, nyquist / 20)]:
        filtered = [crosstalk.bandpass(it, low, high) for it in first]
        assert model.clean(filtered).held_out() is None
    assert model.clean(second).fitted is None


def test_the_held_out_figure_leaves_out_the_fitted_time_and_the_gates(model):
    data = recording(1)
    data[0].samples[int(50 * RATE) : int(52 * RATE)] += 100 * noise(3, seconds=2)[0]
    assert model.clean(data).held_out().reduction().factor < 1.1
    done, unseen = model.clean(data, gates=[(49, 53)]), np.ones(len(data[0]), dtype=bool)
    unseen[int(8 * RATE) : int(40 * RATE)] = unseen[int(49 * RATE) : int(53 * RATE)] = False
    actual = done.original.samples[unseen].std() / done.cleaned.samples[unseen].std()
    assert done.held_out().reduction().factor == pytest.approx(actual, rel=0.03)
    assert model.clean(data, span=(9, 41)).held_out() is None


def test_a_model_without_excerpts_counts_its_times_as_fitted(model, tmp_path):
    """The first release saved such files."""
    model.save(tmp_path / "new.npz")
    with np.load(tmp_path / "new.npz") as arrays:
        np.savez(tmp_path / "old.npz", **{k: arrays[k] for k in arrays if k != "excerpts"})
    Model.load(tmp_path / "old.npz").save(tmp_path / "again.npz")
    old = Model.load(tmp_path / "again.npz")
    assert old.clean(recording(2)).fitted == (8, 40)
    assert old.clean(recording(2, start=1e9)).fitted is None


def test_another_unit_is_a_warning(tmp_path):
    def in_unit(unit):
        return [Channel(it.name, it.samples, RATE, unit=unit) for it in recording(1)]

    model = crosstalk.fit(in_unit("V"), "x", method="matrix")
    assert [(it.kind, it.channel) for it in model.clean(in_unit("mV")).warnings] == [
        ("unit", "x"),
        ("unit", "w"),
    ]
    summary = crosstalk.clean_to_file(
        in_unit("mV"), "x", model=model, output=tmp_path / "out.h5", segment=20
    )
    assert "'w' is in 'mV', and the model was fitted in 'V'." in summary.warnings
