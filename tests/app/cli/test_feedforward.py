import io
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import crosstalk
from crosstalk_app.cli import feedforward as command
from crosstalk_app.cli import main
from tests.core.planted import RATE, channels, noise


@pytest.fixture(autouse=True)
def recording(tmp_path, monkeypatch):
    """The target hears `mic` two samples late, and `echo` hears its own noise afterwards."""
    monkeypatch.chdir(tmp_path)
    own, mic, idle = noise(1, 3, seconds=32)
    target = own + 3 * np.roll(mic, 2)
    crosstalk.write("in.h5", channels(target, mic=mic, idleΩ=idle, echo=np.roll(own, 20)))
    np.savetxt("coil.txt", [[f, 20, 180] for f in (0.1, 1, 10, 200)])  # a gain of -10, in dB


def run(flags):
    return main(["feedforward", "in.h5", "--target", "x", "--range", "5", "100", *flags.split()])


LOOP = f"--actuator coil.txt --actuator-columns db-deg --delay {2 / RATE}"


def response(sos):
    return signal.sosfreqz(sos, [10, 40, 90], fs=RATE)[1]


@pytest.mark.slow
def test_the_printed_string_cancels_through_the_actuator_on_any_terminal(monkeypatch):
    monkeypatch.setattr("sys.stdout", out := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert run(f"{LOOP} --exclude echo -o f.foton -o f.json --report r.html") == 0
    text = out.buffer.getvalue().decode("cp1252")
    lines = text.splitlines()
    string = lines[1 + next(n for n, line in enumerate(lines) if line.startswith("mic: "))]
    loaded = crosstalk.Actuator.from_design(string).response([10, 40, 90], RATE)
    np.testing.assert_allclose(loaded, 0.3, atol=0.01)
    assert text.replace("idle\\u03a9", "").isascii()
    for said in ("run causally", "the bound", "idle\\u03a9 gets no filter", "real instrument"):
        assert said in text
    assert lines[-1] == "Wrote f.foton, f.json, r.html"
    assert string in Path("f.foton").read_text("utf-8").splitlines()
    assert '"in.h5"' in Path("f.json").read_text("utf-8")
    report = Path("r.html").read_text("utf-8")
    assert string in report.replace("&#34;", '"')
    assert "--actuator=./coil.txt" in report


def test_json_has_the_sections_and_both_figures(capsys):
    assert run(f"--witness mic --actuator -2 --delay {2 / RATE} --json") == 0
    found = json.loads(capsys.readouterr().out)
    np.testing.assert_allclose(response(found["filters"]["mic"]["sos"]), 1.5, atol=0.05)
    for figure in ("held_out", "offline"):
        assert found[figure]["mean_db"] == pytest.approx(-10, abs=1)
    assert (found["actuator"], found["written"]) == ("-2", [])


def test_an_export_that_fails_loses_no_other(capsys):
    flags = "--witness mic --filter-rate 1000.5 --retime mic,offset=-0.001"
    assert run(f"{flags} -o f.txt -o f.foton --json") == 1
    out, err = capsys.readouterr()
    assert json.loads(out)["written"] == ["f.foton"]
    assert "cannot hold a rate" in err
    assert "corrected clocks" in err
    assert "corrected" in Path("f.foton").read_text("utf-8")


@pytest.mark.parametrize("flag", ["--actuator", "--exclude-from", "--report", "-o"])
def test_a_home_folder_that_does_not_exist_is_named(flag, capsys):
    assert run(f"{flag} ~no-such-user/f.txt") == 1
    assert "~no-such-user" in capsys.readouterr().err


def test_no_filter_is_a_failure_only_if_a_file_was_asked_for(capsys):
    assert run("--witness echo") == 0
    assert "too late" in capsys.readouterr().out
    assert run("--witness echo -o f.foton") == 1
    assert "there is no filter" in capsys.readouterr().err
    assert not Path("f.foton").exists()


@pytest.fixture
def calls(monkeypatch):
    """The arguments that a design would have had. It is stopped before any work."""
    made, real = [], crosstalk.feedforward

    def stop(*arguments, **keywords):
        made.append((arguments, keywords))
        raise crosstalk.CrosstalkError("stopped")

    stop.__wrapped__ = real  # for the flags' defaults
    monkeypatch.setattr(command, "feedforward", stop)
    return made


def test_every_flag_reaches_the_design(calls):
    Path("unsafe.txt").write_text("echo\n")
    run(
        "--exclude idle* --exclude-from unsafe.txt --span 2 30 --gate 4 5 --no-gating "
        "--retime mic,offset=0.5 --filter-rate 2048 --delay 1e-3 --max-sections 3 --max-q 20 "
        "--actuator gain(4)"
    )
    (channel_set, *names), keywords = calls[0]
    assert (names, channel_set.info("mic").start) == (["x", ["mic"]], 0.5)
    assert keywords.pop("actuator").design == "gain(4)"
    assert keywords == {
        "frequencies": (5, 100),
        "rate": 2048,
        "delay": 1e-3,
        "max_sections": 3,
        "max_q": 20,
        "span": (2, 30),
        "gates": ((4, 5),),
        "gating": False,
    }


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("-o f.h5", "use .foton, .txt, .json or .csv"),
        ("-o absent/f.json", "no folder"),
        ("-o f.json -o f.json", "named twice"),
        ("--report in.h5", "overwrite an input"),
        (f"{LOOP} -o coil.txt", "overwrite an input"),
        ("--actuator coil.txt", "Answer with --actuator-columns re-im or mag-deg"),
        ("--actuator absent.csv --actuator-columns re-im", "absent.csv: No such file"),
        ("--actuator gain(2) --actuator-pair b/a", "--actuator-pair is for a file"),
        ("--actuator-columns re-im", "--actuator-columns is for a file"),
        ("--actuator zpk([1", "design string cannot be read"),
        ("--witness nothing", "nothing"),
    ],
)
def test_bad_input_is_one_line_before_the_work(flags, said, calls, capsys):
    assert run(flags) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert said in line
    assert not calls
