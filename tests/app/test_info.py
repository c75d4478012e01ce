import json

import numpy as np
import pytest

from crosstalk import Channel, write
from crosstalk_app.cli import main


def info(capsys, *arguments):
    status = main(["info", *map(str, arguments)])
    return status, *capsys.readouterr()


@pytest.mark.parametrize("scale", [1e-200, 1e-23, 1e200])
def test_statistics_over_several_blocks_leave_out_gaps(tmp_path, capsys, scale):
    values = np.random.default_rng(0).normal(size=1_200_000) + np.linspace(0, 9, 1_200_000)
    values[1000:3000] = np.nan
    write(tmp_path / "x.h5", Channel("a", values * scale, 9868.42, 1e9, "m"))
    status, out, err = info(capsys, tmp_path / "x.h5", "--json")
    assert (status, err) == (0, "")
    assert json.loads(out) == [
        {
            "name": "a",
            "rate": 9868.42,
            "start": 1e9,
            "unit": "m",
            "length": 1_200_000,
            "mean": pytest.approx(np.nanmean(values) * scale, rel=1e-12, abs=0),
            "rms": pytest.approx(np.sqrt(np.nanmean(values**2)) * scale, rel=1e-12, abs=0),
            "std": pytest.approx(np.nanstd(values) * scale, rel=1e-12, abs=0),
            "missing": 2000,
        }
    ]


def test_a_channel_of_gaps_has_null_statistics(tmp_path, capsys):
    write(tmp_path / "x.h5", Channel("a", [np.nan, np.inf], 1))
    (row,) = json.loads(info(capsys, tmp_path / "x.h5", "--json")[1])
    assert (row["mean"], row["rms"], row["missing"]) == (None, None, 2)


def test_the_table_and_the_notes(tmp_path, capsys):
    (tmp_path / "x.csv").write_text("t [s],a\x1b[2J [V],remark\n0,3,ok\n0.5,-3,ok\n")
    status, out, err = info(capsys, tmp_path / "x.csv")
    assert status == 0
    assert out.splitlines()[1].split() == ["a\\x1b[2J", "2", "0", "V", "2", "0", "3", "3", "0"]
    assert err == "note: x.csv: left out 'remark': text, not numbers\n"


def test_a_question_names_its_flag_which_then_works(tmp_path, capsys):
    (tmp_path / "x.csv").write_text("a\n1\n5\n2\n")
    status, out, err = info(capsys, tmp_path / "x.csv")
    assert (status != 0, out, err.count("\n")) == (True, "", 1)
    assert "--rate" in err
    (row,) = json.loads(info(capsys, tmp_path / "x.csv", "--rate", 8, "--start", 3, "--json")[1])
    assert (row["rate"], row["start"]) == (8, 3)


def test_a_bad_answer_names_its_flag(tmp_path, capsys):
    status, _, err = info(capsys, tmp_path, "--rate", "fast")
    assert status != 0
    assert "--rate must be" in err
