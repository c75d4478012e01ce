"""The held-out figure's course over time, as `crosstalk clean` prints it."""

import json
import re

import pytest

import crosstalk
from crosstalk_app.cli import main
from tests.core.planted import channels, noise


@pytest.fixture
def printed(tmp_path, capsys):
    """A model meets a coupling of 10 dB that has the other sign from 1100 to 1120 s."""
    own, w, a, b = noise(1, 4, seconds=192)
    coupled = 3 * w
    coupled[100 * 256 : 120 * 256] *= -1
    crosstalk.write(tmp_path / "in.h5", channels(own + coupled, start=1000, w=w))
    crosstalk.fit(channels(a + 3 * b, w=b), "x", method="matrix").save(tmp_path / "model.npz")

    def printed(*flags):
        files = [tmp_path / "in.h5", "--model", tmp_path / "model.npz", "-o", tmp_path / "out.h5"]
        assert main(["clean", *map(str, files), "--band", "10", "100", *flags]) == 0
        return capsys.readouterr().out

    return printed


def test_the_text_names_the_typical_stretch_and_the_bad_times(printed):
    text = printed()
    found = re.search(
        r"typically falls (\S+)x.*? by (\S+) dB.*stretches: (\S+) dB", text, re.DOTALL
    )
    assert [float(it) for it in found.groups()] == pytest.approx([10**0.5, -10, 5.7], rel=0.07)
    assert "Times made worse: 1100 to 1120 s." in text


def test_the_json_has_every_stretch(printed):
    course = json.loads(printed("--json"))["over_time"]
    assert course["worse"] == [[1100, 1120]]
    assert course["typical_db"] == pytest.approx(-10, abs=0.3)
    assert len(course["stretches"]) == 48
    expected = {"start": 1000, "end": 1004, "factor": 10**0.5, "mean_db": -10}
    assert course["stretches"][0] == pytest.approx(expected, abs=0.7)
    assert json.loads(printed("--json", "--no-held-out"))["over_time"] is None
