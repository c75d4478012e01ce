import base64
import json
import re
import shlex
import shutil

import h5py
import numpy as np
import plotly.graph_objects as go
import pytest

from crosstalk_app.cli import main
from crosstalk_app.page.update import Updater
from crosstalk_app.paths import bundled_folder
from crosstalk_app.server import create_app
from crosstalk_app.state.link import FREQUENCIES
from crosstalk_app.work import reproduce
from crosstalk_app.work.analysis import Analysis
from crosstalk_app.work.diagnosis import DiagnosisTasks
from crosstalk_app.work.tasks import finish
from tests.app.visiting import BENCH, MIXED, Visitor, data_address, noise, trace, write_set

VIEWS = [
    "tab=overview&at=50",
    "tab=scan&suggest=on",
    "tab=budget",
    "tab=spectra&loud=kept",
    "tab=series&series=whitened",
    "tab=series&series=transient",
    "tab=budget&budget=alone",
    "tab=paths",
    "tab=over-time",
    "tab=over-time&over_time=spectrograms",
    "tab=check&inject=tone",
    "tab=check&check=welch",
    "tab=check&check=range",
    "tab=share",
]
MARKUP = "<b>it's</b> $x$ %{y} </script>"


@pytest.fixture
def visit(services):
    updater = Updater(services)
    return lambda address: Visitor(updater, f"{address}&method=joint").settle()


@pytest.fixture
def open_set(make_services, tmp_path):
    def opened(series, **facts):
        folder = write_set(tmp_path / "data" / "set.h5", series, **facts)
        services = make_services(data_folders=(folder,))
        updater, data = Updater(services), data_address(services)
        return lambda query: Visitor(updater, f"{data}&target=x&method=joint&{query}").settle()

    return opened


@pytest.mark.slow
def test_every_view_is_a_valid_small_figure_in_which_names_stay_text(open_set):
    own, seen, other = noise(3)
    hum = np.sin(2 * np.pi * 50.2 * np.arange(len(own)) / 256)
    series = {"x": 1e-22 * (own + seen + hum), MARKUP: seen + hum, "other": other}
    visit = open_set(series, start=1.3e9, unit="strain")
    for view in VIEWS:
        visitor = visit(view)
        assert visitor.figures(), (view, visitor.text("view"))
        assert len(json.dumps(visitor.regions)) < 1e6
        for figure in visitor.figures():
            go.Figure(figure)
            assert "<b>it" not in json.dumps(figure)


@pytest.mark.slow
@pytest.mark.parametrize("zoom", ["", "0,1e-9", "50,50.0001", "127.9,", "500,600"])
def test_no_view_fails_on_a_short_gappy_set_at_any_zoom(open_set, zoom):
    own, seen = noise(2, 1500)
    own[300:340] = np.nan
    visit = open_set({"x": own + seen, "w": seen, "flat": 0 * seen})
    for view in VIEWS:
        visitor = visit(f"{view}&f={zoom}")
        assert "unexpectedly" not in json.dumps(visitor.regions), view


@pytest.mark.slow
def test_the_scan_pages_sorts_and_suggests_beyond_the_ticked_witnesses(open_set):
    own, *rows = noise(61, 4096)
    series = {f"w{i:02}": row for i, row in enumerate(rows)}
    visitor = open_set({"x": own + rows[55] + 0.5 * rows[41], **series})("tab=scan")

    def shown():
        return visitor.figures()[0]["data"][0]["y"]

    assert shown()[:2] == ["w55", "w41"]
    assert "2 of 60 channels" in visitor.text("view")
    visitor.settle(sort="-name", scan_page="2")
    assert shown() == [f"w{i}" for i in range(49, 39, -1)]
    assert "Suggested for the whole band: w55 and w41." in visitor.settle(suggest="on").text("view")
    assert visitor.settle(use_only=["w55", "w41"]).query["witness"] == ["w41", "w55"]
    listed = base64.b64encode("w5*\r\n# a comment".encode("utf-16")).decode()
    visitor.settle(exclude_listed=listed, sort=None, scan_page=None)
    assert (visitor.query["exclude"], shown()[0]) == (["w5*"], "w41")


@pytest.mark.slow
def test_a_pin_is_the_spectrum_of_its_own_settings_in_any_set(visit):
    visitor = visit(f"{BENCH}&tab=share")
    pinned = trace(visitor.figures()[0], "After")[1]
    visitor.settle(pin_result="a|b <i>", witness=["laser_current"])
    assert trace(visitor.figures()[0], "After")[1].mean() > 1.5 * pinned.mean()
    np.testing.assert_allclose(trace(visitor.figures()[0], "a|b &lt;i&gt;")[1], pinned)
    elsewhere = visit(visitor.settle(data="sample-mixed-rates-v1").address)
    assert "Optical bench" in elsewhere.text("view")
    assert "Its unit is V" in elsewhere.text("view")
    assert elsewhere.settle(restore_pin="a|b <i>").query["data"] == ["sample-bench-v1"]


def test_a_pin_of_missing_data_says_so_and_spoils_nothing(visit):
    visitor = visit(f"{BENCH}&tab=share&pin=old|data%3Dupload-0000%26target%3Dx")
    assert "It cannot be shown" in visitor.text("view")
    assert visitor.figures()


@pytest.mark.slow
@pytest.mark.parametrize(
    "query",
    [
        f"{BENCH}&f=15,35&span=2,30&gate=10,11&exclude=laser*&threshold=0.2&bins=64",
        f"{MIXED}&method=eigen&fit=0,30&span=32,&without=X1:PEM-TILT&gating=off&f=100,",
    ],
)
def test_the_python_and_the_commands_give_what_the_page_shows(
    services, query, tmp_path, monkeypatch, capsys
):
    place = Updater(services).editor.follow(query)
    analysis = Analysis(services, place.dataset, place.link.settings)
    zoom = place.link[FREQUENCIES]
    cleaned = finish(services, "test", analysis.cleaning).cleaned.samples
    tasks = DiagnosisTasks(services, analysis, zoom)
    ranking = finish(services, "test", tasks.ranked(tasks.scan)).scan.ranking
    monkeypatch.chdir(tmp_path)
    shutil.copytree(bundled_folder("data_samples"), "data_samples")

    def run(command, *more):
        capsys.readouterr()
        assert main([*shlex.split(command.replace("\\\n", ""))[1:], *more]) == 0
        return capsys.readouterr().out

    script = {}
    exec(reproduce.python(analysis, zoom), script)
    np.testing.assert_array_equal(script["cleaned"].samples, cleaned)
    assert script["scan"].ranking == ranking
    run(reproduce.clean_command(analysis, zoom))
    with h5py.File(reproduce.OUTPUT) as file:
        np.testing.assert_array_equal(file[analysis.target.name][:], cleaned)
    assert json.loads(run(reproduce.scan_command(analysis, zoom), "--json"))["ranking"] == ranking


@pytest.mark.slow
def test_saving_refuses_clearly_and_the_report_keeps_text_as_text(make_app, tmp_path):
    own, seen = noise(2)
    folder = write_set(tmp_path / "data" / "set.h5", {"x": own + seen, MARKUP: seen})
    app = make_app(create_app, data_folders=(folder,))
    services, client = app.extensions["crosstalk"], app.test_client()
    query = str(Updater(services).editor.follow(f"{data_address(services)}&target=x").link)
    assert client.post("/saved", json={"name": " ", "note": "", "query": query}).status_code == 422
    assert client.post("/saved", json=[]).status_code == 400
    saved = client.post("/saved", json={"name": MARKUP, "note": "<img src=x>", "query": query})

    report = client.get(f"/export/report.html?{query}").text
    assert "&lt;img src=x&gt;" in report
    assert "<b>it" not in report
    assert re.search(r"&lt;/script&gt;</b> explains \d\d % of the power", report)
    assert client.get("/export/report.html?data=upload-0000").status_code == 422
    client.delete(saved.json["address"].replace("/s/", "/saved/"))
    assert client.get(saved.json["address"]).status_code == 404
