import json
import re
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import crosstalk
from crosstalk_app.cli import main
from crosstalk_app.state.settings import Settings
from tests.trials.lasting import START, TARGET, write_recording

RATE = 256
# It kills itself at a known point, since a kill from outside could come after the end.
KILLED_MIDWAY = """
import os, signal, sys
from pathlib import Path
from crosstalk.unstable import watching
from crosstalk_app.cli import main

def kill(fraction, activity):
    if any(Path().glob(".out.h5.segments/*/*.npz")):
        os.kill(os.getpid(), signal.SIGKILL)

with watching(kill):
    main(sys.argv[1:])
"""


@pytest.fixture(autouse=True)
def truth(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_recording("in.h5", seconds=120, rate=RATE, witnesses=2)


@pytest.fixture
def clean(capsys):
    """Run the command on in.h5, and give its JSON summary."""

    def clean(flags="", target=f"--target {TARGET}"):
        words = flags.split() if isinstance(flags, str) else flags
        status = main(["clean", "in.h5", *target.split(), "-o", "out.h5", "--json", *words])
        printed = capsys.readouterr()
        assert status == 0, printed.err
        return json.loads(printed.out) | {"stderr": printed.err}

    return clean


def output():
    return crosstalk.read("out.h5")[TARGET]


@pytest.mark.slow
def test_by_default_it_is_the_librarys_clean_with_an_honest_figure(clean):
    summary, result = clean(), crosstalk.clean(crosstalk.read("in.h5"), TARGET)
    np.testing.assert_array_equal(output().samples, result.cleaned.samples)
    assert summary["held_out"] == vars(result.held_out().reduction())
    assert summary["in_sample"]["factor"] > summary["held_out"]["factor"] > 2
    assert (summary["worse"], summary["segments"], summary["stderr"]) == ([], None, "")
    with h5py.File("out.h5") as file:
        record = json.loads(file.attrs["crosstalk"])
    assert record["version"] == crosstalk.__version__
    assert (record["settings"]["method"], record["settings"]["files"]) == ("adaptive", ["in.h5"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "arguments"),
    [
        ("--bins auto --witness w0", {"bins": "auto", "witnesses": "w0"}),
        ("--method joint --threshold 0.3", {"method": "joint", "threshold": 0.3}),
        ("--false-alarm 0.5 --taper 0.4", {"false_alarm": 0.5, "taper": 0.4}),
        ("--exclude *1 --exclude absent --bins 64", {"witnesses": "w0", "bins": 64}),
        ("--span 20 inf --gate 30 31", {"span": (20, 120), "gates": [(30, 31)]}),
        (f"--span {START + 5} {START + 50} --no-gating", {"span": (5, 50), "gating": False}),
    ],
)
def test_flags_mean_what_the_library_means(clean, flags, arguments):
    summary = clean(f"{flags} --no-held-out")
    expected = crosstalk.clean(crosstalk.read("in.h5"), TARGET, **arguments).cleaned
    assert output().info == expected.info
    np.testing.assert_array_equal(output().samples, expected.samples)
    assert summary["held_out"] is None
    assert summary["settings"]["gating"] == arguments.get("gating", True)


def test_exclusions_can_come_from_a_file(clean):
    Path("unsafe.txt").write_text("# sees the signal\n*0\n", encoding="utf-16")
    assert clean("--exclude-from unsafe.txt --no-held-out")["witnesses"] == ["w1"]


def test_it_takes_the_flags_that_the_page_shows(clean):
    settings = Settings(
        target=TARGET,
        witnesses=("w*",),
        excluded=("w1",),
        span=(START + 60, START + 120),
        fit_span=(START, START + 60),
        gates=((START + 5, START + 6),),
        bins=64,
        false_alarm=0.01,
        taper=0.2,
        gating=False,
    )
    summary = clean(settings.flags(crosstalk.read("in.h5").info(TARGET)), target="")
    assert summary["settings"] == json.loads(json.dumps(settings.record()))


def test_the_text_puts_held_out_beside_in_sample_and_names_what_got_worse(capsys):
    noise = np.random.default_rng(1).standard_normal((8000, 7))
    noise[:, 6] = 1
    np.savetxt("noise.csv", noise, delimiter=",", header="x,a,b,c,d,e,flat", comments="")
    flags = "noise.csv --rate 100 --target x --method none --bins 16 --band 5 40 -o out.csv"
    assert main(["clean", *flags.split()]) == 0
    printed = capsys.readouterr()
    rows = {line[:9].strip(): line.split() for line in printed.out.splitlines()}
    assert float(rows["Held out"][2]) < 1 < float(rows["In sample"][2])
    assert rows["Held out"][3] == "+/-"
    assert re.match(r"Made worse there: [\d.]+ to [\d.]+.* Hz", " ".join(rows["Made wors"]))
    assert "warning: flat is skipped: it is flat" in printed.err
    assert len(crosstalk.read("out.csv")["x"]) == 8000


def test_a_saved_model_cleans_another_span_as_the_fit_span_does(clean, truth):
    direct = clean("--fit-span 0 60 --span 60 120 --save-model model.npz")
    expected = output().samples
    assert (expected - truth[60 * RATE :]).std() < 0.3
    saved = clean("--model model.npz --span 60 120", target="")
    np.testing.assert_array_equal(output().samples, expected)
    assert saved["held_out"] == direct["held_out"]
    assert saved["in_sample"] is None
    assert direct["in_sample"]["factor"] > 2
    streamed = clean("--model model.npz --span 60 120 --segment 40")
    assert streamed["segments"]["count"] == 2
    assert streamed["held_out"]["factor"] == pytest.approx(saved["held_out"]["factor"], rel=0.02)


@pytest.mark.slow
def test_data_that_the_fit_saw_is_never_called_held_out(clean):
    refitted = clean("--fit-span 0 120 --save-model model.npz")
    assert "refit" in refitted["held_out_on"]
    assert refitted["held_out"]["factor"] < refitted["in_sample"]["factor"]
    applied = clean("--model model.npz")
    assert applied["held_out"] is None
    assert applied["in_sample"]["factor"] > 2


def test_the_couplings_table_holds_the_planted_path(clean):
    clean("--couplings couplings.csv --no-held-out")
    table = pd.read_csv("couplings.csv", skiprows=1)
    low = table[(table["witness"] == "w0") & (table["frequency [Hz]"] < 3)]
    assert low["re"].to_numpy() == pytest.approx(5, abs=0.4)
    assert (low["rho squared"] > 0.8).all()
    assert set(low["use"]) == {"used"}


def test_a_span_too_long_for_memory_runs_in_segments_and_says_so(clean, truth):
    summary = clean("--max-memory 1MB --no-held-out")
    assert f"in {summary['segments']['count']} overlapping segments" in summary["stderr"]
    assert (output().samples - truth).std() < 0.3


@pytest.mark.slow
def test_a_killed_command_leaves_no_output_and_resumes(clean):
    write_recording("in.h5", seconds=500, rate=RATE, witnesses=2)
    flags = "--method matrix --segment 30 --no-held-out"
    words = f"clean in.h5 --target {TARGET} -o out.h5 {flags}".split()
    assert subprocess.run([sys.executable, "-c", KILLED_MIDWAY, *words]).returncode == -9
    assert not Path("out.h5").exists()
    assert "resuming" in clean(flags)["stderr"]
    resumed = output().samples
    assert clean(flags)["segments"]["resumed"] == 0
    np.testing.assert_array_equal(output().samples, resumed)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-o in.h5", "would overwrite an input"),
        ("-o link.h5", "would overwrite an input"),
        ("--couplings ./in.h5", "would overwrite an input"),
        ("--save-model out.h5", "a file of their own"),
        ("-o out.wav", ".h5 for HDF5, .csv for text or .gwf"),
        ("-o absent/out.h5", "there is no folder"),
        ("--target targte", "did you mean 'target'"),
        ("--witness mic*", "no channel matches"),
        ("--exclude w*", "no witness is left"),
        ("--bins many", "a whole number or auto"),
        ("--bins auto --method matrix", "needs the adaptive method"),
        ("--threshold 0.1 --false-alarm 0.1", "at most one"),
        ("--taper 2 --segment 30", "0 to 1"),
        ("--span 50 10", "a later end"),
        ("--span 500 600", "holds no data"),
        ("--gate nan 3", "a later end"),
        ("--band 20 10", "low to high"),
        ("--band 200 300", "ends at 128 Hz"),
        ("--max-memory lots", "is not a size"),
        ("--segment 30 --couplings c.csv", "--fit-span"),
        ("--fit-span 0 100 --max-memory 1MB", "shorten it"),
        ("--model link.h5", "not a Crosstalk model"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(capsys, flags, message):
    Path("link.h5").symlink_to("in.h5")
    before = Path("in.h5").read_bytes()
    assert main(["clean", "in.h5", "--target", TARGET, "-o", "out.h5", *flags.split()]) != 0
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
    assert {path.name for path in Path().iterdir()} == {"in.h5", "link.h5"}
    assert Path("in.h5").read_bytes() == before


def test_a_file_in_an_input_folder_is_an_input(capsys):
    assert main(["clean", ".", "--target", TARGET, "-o", "in.h5"]) == 1
    assert "would overwrite an input" in capsys.readouterr().err


@pytest.mark.parametrize("flags", ["--bins 64", "--couplings c.csv", "--target w0"])
def test_a_model_refuses_flags_that_it_would_ignore(capsys, flags):
    crosstalk.fit(crosstalk.read("in.h5"), TARGET, method="matrix").save("model.npz")
    assert main(["clean", "in.h5", "--model", "model.npz", "-o", "out.h5", *flags.split()]) == 1
    assert flags.split()[0] in capsys.readouterr().err


@pytest.mark.parametrize("flags", ["", "--segment 60"])
def test_a_model_on_another_recording_of_the_same_times_is_held_out(clean, flags):
    clean("--save-model model.npz --no-held-out")
    write_recording("in.h5", seconds=120, rate=RATE, witnesses=2, seed=7)
    summary = clean(f"--model model.npz {flags}")
    assert summary["in_sample"] is None
    assert summary["held_out"]["factor"] > 2


def test_no_output_replaces_the_model_or_a_list_of_exclusions(capsys):
    Path("unsafe.csv").write_text("w1")
    crosstalk.fit(crosstalk.read("in.h5"), TARGET, method="matrix").save("model.h5")
    for flags in ("--exclude-from unsafe.csv -o unsafe.csv", "--model model.h5 -o model.h5"):
        assert main(["clean", "in.h5", "--target", TARGET, *flags.split()]) == 1
        assert "would overwrite an input" in capsys.readouterr().err
