"""`prepare`, `diagnose` and `clean_to_file`, and their results in a notebook."""

import json
import pickle
import re

import h5py
import numpy as np
import pytest

import crosstalk
from crosstalk import Channel, ChannelSet, CrosstalkError
from crosstalk._dsp.grid import Grid
from crosstalk.diagnosis import PathKind, inject, short_ffts, spectrograms
from crosstalk.unstable import watching
from tests.core.planted import RATE, channels, noise

MARKUP = "<script>&$x$"


@pytest.fixture(scope="module")
def data():
    own, source, blur, idle = noise(1, 4)
    target = own + 3 * np.roll(source, 2)
    return channels(target, **{MARKUP: source}, echo=source + blur, idle=idle, flat=0 * idle)


@pytest.fixture(scope="module")
def diagnosis(data):
    return crosstalk.diagnose(data, "x")


@pytest.mark.parametrize("settings", [{}, {"method": "joint", "bins": 32, "false_alarm": 0.01}])
def test_prepared_channels_clean_as_clean_does(data, settings):
    selection = {"span": (2, 60), "gates": [(10, 11)], "taper": 0.2, "exclude": "id*"}
    prepared = crosstalk.prepare(data, "x", **selection)
    expected = crosstalk.clean(data, "x", **selection, **settings)
    assert (prepared.witnesses, list(prepared.skipped)) == ((MARKUP, "echo"), ["flat"])
    np.testing.assert_array_equal(
        prepared.clean(**settings).cleaned.samples, expected.cleaned.samples
    )
    np.testing.assert_array_equal(
        prepared.coherence(expected.bins)["echo"], expected.coherence["echo"]
    )
    assert prepared.fit(**settings).settings == expected.model.settings


def test_a_new_f_needs_no_new_transform_and_gives_the_planted_coherence(data, monkeypatch):
    prepared = crosstalk.prepare(data, "x")
    monkeypatch.delattr(Grid, "transform")
    coherence = prepared.coherence(bins=64, false_alarm=1e-3)
    assert coherence[MARKUP].mean() == pytest.approx(0.9, abs=0.01)
    assert coherence["echo"].mean() == pytest.approx(0.45, abs=0.02)
    assert coherence.joint().multiple.mean() == pytest.approx(0.9, abs=0.01)
    assert [it.name for it in coherence.strongest()] == [MARKUP, "echo", "idle"]
    assert (1 - coherence.threshold) ** (coherence.independent_bins - 1) == pytest.approx(1e-3)
    assert coherence.witness_coherence()[0, 1] == pytest.approx(0.5, abs=0.02)


def test_a_diagnosis_finds_the_planted_path(diagnosis):
    first = diagnosis.findings()[0]
    assert (first.witness, first.also_seen_in, first.steady) == (MARKUP, ("echo",), True)
    assert first.delay.seconds == pytest.approx(2 / RATE, rel=0.01)
    assert diagnosis.ranking((10, 50)) == [MARKUP, "echo"]
    budget = diagnosis.budget()
    parts = [*budget.unique.values(), *budget.shared.values(), budget.residual]
    np.testing.assert_allclose(np.sum(parts, axis=0), budget.target)
    assert budget.mean_share(budget.residual) == pytest.approx(0.1, abs=0.02)
    kinds = [it.kind for it in diagnosis.paths().standings]
    assert kinds == [PathKind.DIRECT, PathKind.INDIRECT, PathKind.NONE]
    response = diagnosis.impulse_response(MARKUP)
    assert response.lags[response.values.argmax()] == pytest.approx(2 / RATE, abs=0.3 / RATE)
    assert np.nanmax(np.abs(diagnosis.gain_over_time(MARKUP).gain - 1)) < 0.1
    assert np.nanmean(diagnosis.coherence_over_time(MARKUP).values) == pytest.approx(0.9, abs=0.03)
    assert diagnosis.gain_over_time("idle") is diagnosis.impulse_response("idle") is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda it, _: it.budget((50, 10)), "a low and a higher"),
        (lambda it, _: it.paths((500, 600)), "ends at 128 Hz"),
        (lambda it, _: it.budget(bins=2), "whole number from 4"),
        (lambda it, _: it.impulse_response("absent"), "not a witness here"),
        (lambda it, _: it.gain_over_time("flat"), "was skipped, as it is flat"),
        (lambda _, data: crosstalk.Diagnosis(data), "what prepare returns"),
        (lambda _, data: crosstalk.prepare(data, "x").coherence(0.5), "whole number"),
        (lambda _, data: crosstalk.prepare(data, "x", data[1:]), "give their names"),
        (
            lambda _, data: short_ffts(crosstalk.prepare(data, "x").coherence(), "x"),
            "not a witness",
        ),
        (lambda _, data: inject(crosstalk.clean(data, "x"), "burst"), "'chirp' or a 'tone'"),
        (lambda _, data: spectrograms(data[0], data[0].crop((0, 9))), "crop them alike"),
        (lambda _, data: crosstalk.asd(data[0].samples), "wrap the samples"),
        (lambda _, data: crosstalk.asd(data[0], gates=(1, 2)), "a gate is a start"),
        (lambda _, data: crosstalk.bandpass(data[0], None, 9), "low to high"),
        (lambda it, _: inject(it), "what clean returns"),
        (lambda it, _: short_ffts(it, "echo"), "result.bands"),
        (lambda it, _: crosstalk.diagnosis.inspiral_range(it), "held_out"),
        (lambda _, data: crosstalk.asd(data[0], -1), "above 0"),
        (lambda _, data: crosstalk.bandpass(data[0], 9, 3), "low to high"),
    ],
)
def test_bad_arguments_name_the_cause(diagnosis, data, call, message):
    with pytest.raises(CrosstalkError, match=message):
        call(diagnosis, data)


def test_a_spectrums_gates_may_count_from_the_start():
    samples = noise(2)[0]
    samples[int(10 * RATE)] = 1e4
    density = crosstalk.asd(Channel("x", samples, RATE, 1e9), gates=[(9, 12)])
    assert density.amplitude.mean() == pytest.approx(np.sqrt(2 / RATE), rel=0.03)


def test_a_coarsely_quantised_witness_does_no_harm():
    own, w = noise(0, 2)
    result = crosstalk.clean(channels(own + 3 * w, w=np.round(w / 2)), "x")
    assert result.cleaned.samples.std() <= result.original.samples.std()


def copied(it):
    return pickle.loads(pickle.dumps(it))


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"bins": "auto"}, {"method": "matrix"}])
def test_a_pickled_result_and_its_model_can_do_all_that_they_could(data, settings):
    result = crosstalk.clean(data, "x", **settings)
    fresh = copied(result)
    assert fresh.held_out().reduction() == result.held_out().reduction()
    np.testing.assert_array_equal(fresh.transfer_error[MARKUP], result.transfer_error[MARKUP])
    assert copied(result).held_out().reduction() == result.held_out().reduction()
    expected = result.model.apply(data).samples
    np.testing.assert_array_equal(copied(result.model).apply(data).samples, expected)


def test_scans_diagnoses_and_prepared_channels_pickle(data, diagnosis):
    scan, prepared = crosstalk.scan(data, "x"), crosstalk.prepare(data, "x")
    assert (copied(scan).candidates, copied(scan).suggest()) == (scan.candidates, [MARKUP])
    assert copied(diagnosis).findings() == diagnosis.findings()
    assert copied(prepared.coherence()).strongest() == copied(prepared).coherence().strongest()


def test_summaries_are_short_html_in_which_names_stay_text(data, diagnosis, tmp_path):
    result = crosstalk.clean(data, "x")
    for shown in (
        ChannelSet(data),
        crosstalk.prepare(data, "x"),
        crosstalk.scan(data, "x"),
        crosstalk.clean_to_file(data, "x", output=tmp_path / "out.h5", held_out=False),
        diagnosis,
        result,
        result.bands,
        result.model,
    ):
        html = shown._repr_html_()
        assert "&lt;script&gt;&amp;$x$" in html
        assert "<script>" not in html
    many = ChannelSet(Channel(f"c{number}", [0], 1) for number in range(5000))._repr_html_()
    assert len(many) < 5000
    assert "of 5,000" in many


def test_a_result_shows_no_figure_until_there_is_an_honest_one(data):
    result = crosstalk.clean(data, "x", method="matrix")
    assert "times lower" not in result._repr_html_()
    factor = result.held_out().reduction().factor
    shown = re.search(r"Held out</th><td[^>]*>rms ([\d.]+) ", result._repr_html_())[1]
    assert float(shown) == pytest.approx(factor, abs=0.005)


def test_a_file_holds_what_clean_gives_and_records_its_settings(data, tmp_path):
    settings = {"method": "joint", "bins": 64, "span": (4, np.inf), "exclude": "echo"}
    summary = crosstalk.clean_to_file(data, "x", output=str(tmp_path / "out.h5"), **settings)
    result = crosstalk.clean(data, "x", **settings)
    written = crosstalk.read(tmp_path / "out.h5")["x"]
    np.testing.assert_array_equal(written.samples, result.cleaned.samples)
    assert (summary.series, summary.witnesses) == (written.info, [MARKUP, "idle"])
    assert copied(summary).held_out.reduction() == result.held_out().reduction()
    with h5py.File(tmp_path / "out.h5") as file:
        record = json.loads(file.attrs["crosstalk"])["settings"]
    assert (record["method"], record["bins"], record["span"]) == ("joint", 64, [4, 64])


def test_an_interrupted_call_resumes(data, tmp_path):
    def run(**more):
        settings = {"method": "matrix", "segment": 8, "held_out": False}
        return crosstalk.clean_to_file(data, "x", output=tmp_path / "out.h5", **settings, **more)

    def interrupt(fraction, activity):
        if fraction > 0.4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), watching(interrupt):
        run()
    notes = []
    segments = run(notify=notes.append).segments
    assert 0 < segments.resumed < segments.count
    assert notes == [f"resuming: {segments.resumed} of {segments.count} segments were already done"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"output": "in.h5"}, "would overwrite an input"),
        ({"output": None}, "name the file"),
        ({"couplings": "out.h5"}, "a file of their own"),
        ({"max_memory": "4GB"}, "a number of bytes"),
        ({"segment": "long"}, "in seconds"),
        ({"model": "model.npz"}, "Model.load"),
        ({"fit_span": (9, 3)}, "a fit span is a start and a later end"),
        ({"exclude": "*"}, "no witness is left"),
    ],
)
def test_a_bad_call_writes_nothing(data, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    with h5py.File("in.h5", "w") as file:
        for name, channel in zip("xw", data, strict=False):
            file.create_dataset(name, data=channel.samples).attrs["dx"] = 1 / RATE
    with pytest.raises(CrosstalkError, match=message):
        crosstalk.clean_to_file(crosstalk.read("in.h5"), "x", **{"output": "out.h5"} | arguments)
    assert [path.name for path in tmp_path.iterdir()] == ["in.h5"]


def test_a_model_refuses_settings_that_it_would_ignore(data, tmp_path):
    model, output = crosstalk.fit(data, "x", method="matrix"), tmp_path / "out.h5"
    with pytest.raises(CrosstalkError, match="no use for a fit's settings"):
        crosstalk.clean_to_file(data, "x", output=output, model=model, bins=64)
    with pytest.raises(CrosstalkError, match="the model cleans 'x'"):
        crosstalk.clean_to_file(data, "idle", output=output, model=model)
