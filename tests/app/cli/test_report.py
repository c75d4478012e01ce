"""`crosstalk clean --report`, and times and names as people type them."""

import json
import re
from pathlib import Path

import pytest

import crosstalk
from crosstalk._cleaning import prepared
from crosstalk_app.cli import main
from tests.core.planted import channels, noise

START = 1_300_000_000  # 2021-03-17 07:06:22 UTC


@pytest.fixture(autouse=True)
def recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    own, w = noise(1, 2)
    crosstalk.write("in.h5", channels(own + 3 * w, start=START, **{"<Mic>": w}))


def clean(flags):
    return main(["clean", "in.h5", *flags.split()])


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["", "--fit-span 0 32 -o out.gwf", "--no-held-out --band 5 50"])
def test_a_report_needs_no_browser_no_output_and_no_second_fit(flags, monkeypatch):
    fits, analyse = [], prepared.analyse
    monkeypatch.setattr(prepared, "analyse", lambda *it: fits.append(it) or analyse(*it))
    assert clean(f"--target x --method joint --report r.html {flags}") == 0
    report = Path("r.html").read_text("utf-8")
    assert re.search("<b>&lt;Mic&gt;</b> explains (8[89]|9[0-2]) % of the power", report)
    assert "2021-03-17 07:06:22 to 07:07:26 UTC" in report
    assert ("Held out, from" in report) == ("--no-held-out" not in flags)
    assert len(fits) == 1


@pytest.mark.slow
def test_a_model_and_a_run_in_segments_have_reports():
    assert clean("--target x --method joint --span 0 32 --save-model m.npz") == 0
    assert clean("--model m.npz --span 32 64 --report r.html") == 0
    assert "the data that the model was not fitted on" in Path("r.html").read_text("utf-8")
    assert clean("--target x --method joint --segment 40 -o out.h5 --report r.html") == 0
    report = Path("r.html").read_text("utf-8")
    assert "cleaned in 2 segments" in report
    assert "the rms typically falls 3." in report


@pytest.mark.parametrize(
    ("path", "why"), [("in.h5", "overwrite an input"), ("no/r.html", "no folder")]
)
def test_a_report_that_cannot_be_written_is_refused_before_any_work(path, why, capsys):
    assert clean(f"--target x -o out.h5 --report {path}") == 1
    assert why in capsys.readouterr().err
    assert not Path("out.h5").exists()


def test_times_may_be_utc_and_names_in_any_case(capsys):
    times = ["--span", "2021-03-17T07:06:32", "Mar 17 2021 07:07:12 UTC"]
    times += [
        "--gate",
        "2021-03-17 08:06:40+01:00",
        "1300000020",
        "--gate",
        "2020-01-01",
        "2020-01-02",
    ]
    shared = ["in.h5", "--target", "X", "--witness", "<mic>", *times, "--json"]
    assert main(["clean", *shared, "--method", "joint", "-o", "out.h5"]) == 0
    printed = capsys.readouterr()
    summary = json.loads(printed.out)
    assert (summary["series"]["start"], summary["series"]["length"]) == (START + 10, 40 * 256)
    assert (summary["gates"], summary["witnesses"]) == ([[START + 18, START + 20]], ["<Mic>"])
    assert "2020-01-02 00:00:00 UTC) lies outside the data" in printed.err
    assert main(["scan", *shared]) == 0
    assert json.loads(capsys.readouterr().out)["span"] == [START + 10, START + 50]
    assert clean("--target x -o out.h5 --span 2021-02-30 inf") == 2
    assert "a UTC time that exists" in capsys.readouterr().err
