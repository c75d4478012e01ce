"""A clock's correction in the command, the link, the exports and the code that repeats them."""

import json
import re
import shlex

import h5py
import numpy as np
import pytest

import crosstalk
from crosstalk_app.cli import main
from crosstalk_app.page.update import Updater
from crosstalk_app.server import create_app
from crosstalk_app.state.clocks import Retiming
from crosstalk_app.work import reproduce
from crosstalk_app.work.analysis import Analysis
from tests.app.visiting import Visitor, data_address, write_set
from tests.trials.clocks import START, two_recorders

NAME = "mic, left's [1]"
RETIME = "retime=mic*,offset=-10,ppm=300"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    x, w = two_recorders(-10, 300)
    monkeypatch.chdir(tmp_path)
    return write_set(tmp_path / "data" / "set.h5", {"x": x.samples, NAME: w.samples}, 512, START)


@pytest.fixture
def app(make_app, folder):
    return make_app(create_app, data_folders=(folder,))


def visit(app, query=""):
    services = app.extensions["crosstalk"]
    return Visitor(Updater(services), f"{data_address(services)}&target=x&{query}").settle()


def printed(capsys, *words):
    assert main([*words, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("text", ["a,b,offset=-2", "a=1,ppm=1e-5,at=0", "*,offset=0"])
def test_a_correction_is_written_as_it_was_read(text):
    assert Retiming.parse(str(Retiming.parse(text))) == Retiming.parse(text)
    assert Retiming.parse(text).channels == re.split(",(?:offset|ppm)", text)[0]


@pytest.mark.parametrize("text", ["w", "w,at=3", "w,ppm=x", "w,ppm=1,ppm=2", ",ppm=1", "w,ppm=nan"])
def test_the_command_refuses_a_bad_correction(text, capsys):
    assert main(["scan", "in.h5", "--target=x", f"--retime={text}"]) == 2
    assert "--retime: give" in capsys.readouterr().err


@pytest.mark.slow
def test_the_flag_in_the_warning_mends_clean_and_scan(folder, capsys):
    clean = ["clean", str(folder), "--target=x", "-o", "out.h5"]
    before = printed(capsys, *clean)
    flags = shlex.split(re.search("or add (.*) to the command", before["warnings"][0])[1])
    assert before["held_out"]["factor"] < 1.05
    for more in ([], ["--segment=20"]):
        after = printed(capsys, *clean, *flags, *more)
        assert after["held_out"]["factor"] > 3.5
        assert not [text for text in after["warnings"] if "clock" in text]
        assert after["settings"]["retimings"][0]["channels"] == NAME
    scanned = printed(capsys, "scan", str(folder), "--target=x", *flags)
    assert scanned["channels"][0]["peak_share"] > 0.8  # the witness lacks a sixth of the span


@pytest.mark.slow
def test_the_link_corrects_a_clock_and_shares_no_cached_result(app):
    visitor = visit(app, "tab=scan")
    assert "ahead of the target's and runs" in visitor.text("notices")
    before = visitor.text("view"), visitor.text("headline-whole")
    visitor.settle(retime="mic*,offset=-10,ppm=300")
    assert "clock" not in visitor.text("notices")
    assert visitor.text("view") != before[0]
    assert float(visitor.text("headline-whole").partition("×")[0]) > 3.5
    visitor.settle(retime=None)
    assert (visitor.text("view"), visitor.text("headline-whole")) == before


@pytest.mark.parametrize(
    ("text", "message"),
    [("gone,offset=1", "No channel matches"), ("x,ppm=1e7", "too much"), ("x", "retime cannot be")],
)
def test_a_bad_correction_in_a_link_is_named_and_kept(app, text, message):
    visitor = visit(app, f"retime={text}")
    assert message in visitor.text("view")
    assert len(visitor.query["retime"]) == 1


@pytest.mark.slow
def test_the_export_the_python_and_the_command_agree(app, tmp_path):
    services = app.extensions["crosstalk"]
    query = f"{data_address(services)}&target=x&{RETIME}"
    with app.test_client().get(f"/export/cleaned.h5?{query}") as response:
        (tmp_path / "page.h5").write_bytes(response.data)
    with h5py.File("page.h5") as file:
        (recorded,) = json.loads(file.attrs["crosstalk"])["settings"]["retimings"]
    assert recorded == {"channels": "mic*", "offset": -10, "ppm": 300, "at": None}
    resolved = Updater(services).editor.follow(query)
    analysis, names = Analysis(services, resolved.dataset, resolved.link.settings), {}
    exec(reproduce.python(analysis, None), names)
    assert main(shlex.split(reproduce.clean_command(analysis, None).replace("\\\n", ""))[1:]) == 0
    assert "--retime=mic*,offset=-10,ppm=300" in reproduce.scan_command(analysis, None)
    assert names["cleaned"].samples.std() < 0.25
    for path in ("page.h5", reproduce.OUTPUT):
        np.testing.assert_array_equal(crosstalk.read(path)["x"].samples, names["cleaned"].samples)
