"""Series written as GWF."""

import json
import sys

import gwframe
import numpy as np
import pytest

import crosstalk
from crosstalk import Channel, CrosstalkError
from tests.core.planted import channels, noise

GPS = 1_400_000_000


@pytest.mark.parametrize(
    ("rate", "start", "length"),
    [
        (2048, GPS, 2048 * 130),
        (256, GPS + 0.25, 40_001),
        (1000 / 3, 0, 50_000),
        (1 / 60, GPS, 9000),
    ],
)
def test_frames_read_back_exactly(tmp_path, rate, start, length):
    samples = 1e-21 * np.random.default_rng(0).standard_normal(length)
    samples[100:110] = np.nan
    channel = Channel("H1:STRAIN µ", samples, rate, start, "strain")
    crosstalk.write(tmp_path / "x.gwf", channel)
    (found,) = crosstalk.read(tmp_path / "x.gwf").values()
    np.testing.assert_array_equal(found.samples, samples)
    assert (found.name, found.unit, found.start) == (channel.name, "strain", start)
    assert found.rate == pytest.approx(rate, rel=1e-12)


def test_the_frame_library_reads_several_channels_and_the_record(tmp_path):
    fast, slow = (
        Channel("A", noise(1, seconds=200)[0], 256, GPS),
        Channel("B", [*range(3200)], 16, GPS),
    )
    crosstalk.write(tmp_path / "x.gwf", [fast, slow], metadata={"note": "x" * 70_000})
    found = gwframe.read(tmp_path / "x.gwf", ["A", "B"], start=GPS, end=GPS + 200)
    for channel in (fast, slow):
        np.testing.assert_array_equal(found[channel.name].array, channel.samples)
    assert json.dumps({"format_version": 1})[:-1].encode() in (tmp_path / "x.gwf").read_bytes()


def test_a_run_in_segments_writes_the_same_frames_as_hdf5(tmp_path):
    own, w = noise(1, 2, seconds=150)
    data = channels(own + 3 * w, start=GPS, w=w)
    for name in ("a.h5", "a.gwf"):
        options = {"method": "joint", "segment": 40, "held_out": False}
        crosstalk.clean_to_file(data, "x", output=tmp_path / name, **options)
    plain, framed = (crosstalk.read(tmp_path / name)["x"] for name in ("a.h5", "a.gwf"))
    assert framed.info == plain.info
    np.testing.assert_array_equal(framed.samples, plain.samples)


@pytest.mark.parametrize(
    ("given", "why"),
    [
        ([Channel("x", [1, 2], 1, -5)], "GPS times from 0"),
        ([Channel("x", [1, 2], 1e8)], "rates up to 1 MHz"),
        ([Channel("x", [1, 2], 1), Channel("y", [1, 2, 3], 1)], "cover one time"),
        ([Channel("a\0b", [1, 2], 1)], "cannot hold the label"),
    ],
)
def test_what_frames_cannot_hold_is_refused(tmp_path, given, why):
    with pytest.raises(CrosstalkError, match=why):
        crosstalk.write(tmp_path / "x.gwf", given)
    assert not any(tmp_path.iterdir())


def test_without_the_extra_nothing_is_fitted(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "gwframe", None)
    flat = channels(np.zeros(4096), w=np.zeros(4096))  # a fit would refuse these
    with pytest.raises(CrosstalkError, match="writing GWF needs the 'gwf' extra"):
        crosstalk.clean_to_file(flat, "x", output=tmp_path / "x.gwf")
