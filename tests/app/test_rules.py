"""The library, the commands and the page give one answer to one question."""

import io
import json
import math

import pytest

import crosstalk
from crosstalk import Channel
from crosstalk_app.cli import main
from crosstalk_app.page.update import Updater
from crosstalk_app.work.analysis import Analysis
from crosstalk_app.work.models import add_model
from crosstalk_app.work.tasks import finish
from tests.app.visiting import data_address, noise, write_set

START = 1e9


@pytest.fixture
def recording(tmp_path):
    own, a, bracketed = noise(3)
    series = {"target": own + 2 * a + bracketed, "a1": a, "a[1]": bracketed}
    return write_set(tmp_path / "data" / "set.h5", series, start=START) / "set.h5"


@pytest.fixture
def page(make_services, recording):
    services = make_services(data_folders=(recording.parent,))

    def value(query, task):
        resolved = Updater(services).editor.follow(f"{data_address(services)}&{query}")
        analysis = Analysis(services, resolved.dataset, resolved.link.settings)
        return finish(services, "test", getattr(analysis, task))

    value.store = services.store
    return value


@pytest.fixture
def command(recording, capsys):
    def run(name, flags):
        output = ["-o", str(recording.parents[1] / "out.h5")] if name == "clean" else []
        words = [name, str(recording), "--target", "target", "--json", *output, *flags.split()]
        assert main(words) == 0
        return json.loads(capsys.readouterr().out)

    return run


def test_an_open_span_counts_from_the_start_everywhere(recording, page, command):
    channels, wanted = crosstalk.read(recording), (START + 10, START + 64)
    for cleaned in (
        crosstalk.clean(channels, "target", span=(10, math.inf)).cleaned,
        page("span=10,", "cleaning").cleaned,
    ):
        assert (cleaned.start, cleaned.end) == wanted
    assert crosstalk.scan(channels, "target", span=(10, math.inf)).span == wanted
    assert tuple(command("scan", "--span 10 inf")["span"]) == wanted
    series = command("clean", "--span 10 inf --no-held-out")["series"]
    assert (series["start"], series["length"]) == (START + 10, 54 * 256)


def test_an_open_gate_leaves_out_only_the_end(recording, page, command):
    wanted = [(START + 50, START + 64)]
    assert (
        crosstalk.clean(crosstalk.read(recording), "target", gates=[(50, math.inf)]).gates == wanted
    )
    assert page("gate=50,", "result").gates == page("gate=50,inf", "result").gates == wanted
    summary = command("clean", "--gate 50 inf --no-held-out")
    assert [tuple(gate) for gate in summary["gates"]] == wanted
    assert summary["settings"]["gates"] == [[50, None]]
    assert command("scan", "--gate 50 inf")["ranking"] == ["a1", "a[1]"]


def test_an_exact_name_excludes_only_itself_everywhere(recording, page, command):
    channels = crosstalk.read(recording)
    assert crosstalk.scan(channels, "target", exclude="a[1]").excluded == ["a[1]"]
    assert crosstalk.prepare(channels, "target", exclude="a[1]").witnesses == ("a1",)
    assert page("exclude=a[1]", "prepared").witnesses == ("a1",)
    assert command("scan", "--exclude a[1]")["ranking"] == ["a1"]
    assert command("clean", "--exclude a[1] --no-held-out")["witnesses"] == ["a1"]


def test_a_fit_span_gives_one_held_out_figure_everywhere(recording, page, command):
    channels = crosstalk.read(recording)
    model = crosstalk.fit(channels, "target", span=(16, 40))
    expected = model.clean(channels).held_out().reduction()
    assert page("fit=16,40", "held_out").comparison.reduction() == expected
    assert command("clean", "--fit-span 16 40")["held_out"] == vars(expected)


def test_the_page_knows_a_model_from_another_recording_of_the_same_times(page, tmp_path):
    own, a = noise(2, seed=5)
    other = [Channel("target", own + 2 * a, 256, START), Channel("a1", a, 256, START)]
    crosstalk.fit(other, "target").save(tmp_path / "model.npz")
    model, _ = add_model(page.store, "m", io.BytesIO((tmp_path / "model.npz").read_bytes()))
    assert page(f"model={model}", "in_sample").comparison is None
    factor = page(f"model={model}", "held_out").comparison.reduction().factor
    assert factor == pytest.approx(math.sqrt(6 / 2), rel=0.03)
