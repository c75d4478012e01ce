"""Each frame times, labels and flags its own samples."""

import pickle

import gwframe
import numpy as np
import pytest
from gwframe import _core
from numpy.testing import assert_array_equal

from crosstalk import ChannelInfo, CrosstalkError, read
from crosstalk._io.readers import gwf_sets

GPS = 1_200_000_000
RATE = 8


def write(path, *frames):
    """Frames of 2 s, each as (second, offset, startX, length, unit). Samples hold their times."""
    stream = _core.OFrameFStream(str(path))
    for second, offset, start_x, length, unit in frames:
        frame = gwframe.Frame(start=GPS + second, duration=2, name="X")
        axis = _core.Dimension(length, 1 / RATE, "s", start_x)
        vector = _core.FrVect("A", _core.FrVect.FR_VECT_8R, 1, axis, unit)
        vector.set_data(second + offset + start_x + np.arange(length) / RATE)
        channel = _core.FrProcData("A", "", 1, 0, offset, length / RATE)
        channel.append_data(vector)
        frame._frame.append_fr_proc_data(channel)
        frame.write_to_stream(stream)
    stream.close()


@pytest.fixture(params=["every frame", "the ends"])
def examined(request, monkeypatch):
    if request.param == "the ends":
        monkeypatch.setattr(gwf_sets, "_FEW_HEADERS", 0)


@pytest.mark.parametrize("one_file", [False, True])
@pytest.mark.parametrize(
    "layout",
    [
        [(0, 0.5, 0.25, 10), (2, 0, 1, 4), (4, 0.5, 0, 12), (6, 0, 0, 3)],
        [(second, 0.75, 0, 16) for second in (0, 2, 6, 8)],
        [(second, 0, -2.5, 16) for second in (0, 2, 4, 6)],
    ],
)
def test_every_sample_lies_at_its_own_time(tmp_path, examined, layout, one_file):
    frames = [(*frame, "m") for frame in layout]
    for number, group in enumerate([frames] if one_file else [[frame] for frame in frames]):
        write(tmp_path / f"{number}.gwf", *group)
    times = np.concatenate([s + o + x + np.arange(n) / RATE for s, o, x, n in layout])
    grid = np.arange(times[0], times[-1] + 0.01, 1 / RATE)
    expected = np.where(np.isin(grid, times), grid, np.nan)
    channels = pickle.loads(pickle.dumps(read(tmp_path)))
    assert channels.info("A") == ChannelInfo("A", RATE, GPS + times[0], len(grid), "m")
    assert_array_equal(channels["A"].samples, expected)
    for first in range(0, len(grid) - 3, 5):
        span = GPS + grid[first], GPS + grid[first + 3]
        assert_array_equal(channels.load("A", span).samples, expected[first : first + 3])


def test_units_that_change_are_kept_apart(tmp_path, examined):
    for second in (0, 2, 6, 8, 10, 14):
        write(tmp_path / f"{second:02}.gwf", (second, 0, 0, 16, "m" if second < 10 else "um"))
    channels = read(tmp_path)
    assert [channels.info(name) for name in channels] == [
        ChannelInfo("00/A", RATE, GPS, 80, "m"),
        ChannelInfo("10/A", RATE, GPS + 10, 48, "um"),
    ]
    assert "different units" in " ".join(channels.notes)


def test_a_unit_that_listing_missed_stops_the_load(tmp_path, monkeypatch):
    monkeypatch.setattr(gwf_sets, "_FEW_HEADERS", 0)
    write(tmp_path / "x.gwf", *((2 * n, 0, 0, 16, unit) for n, unit in enumerate("mVm")))
    with pytest.raises(CrosstalkError, match=r"another unit here \('V', not 'm'\)"):
        read(tmp_path)["A"]


def test_an_offset_of_part_of_a_sample_is_noted(tmp_path):
    write(tmp_path / "x.gwf", (0, 0, 0, 16, ""), (2, 0.04, 0, 16, ""))
    assert "half a sample" in read(tmp_path).notes[0]


@pytest.mark.parametrize("packing", ["RAW", "GZIP", "ZERO_SUPPRESS_OTHERWISE_GZIP"])
def test_blocks_that_are_flagged_invalid_are_gaps(tmp_path, packing):
    values = np.ma.masked_array(np.arange(512, dtype=np.float32), np.arange(512) // 16 == 7)
    frame = gwframe.Frame(start=GPS, duration=2, name="X")
    frame.add_channel("BAD", values, 256, channel_type="adc", aux_mask=True)
    good = _core.FrAdcData("GOOD", 0, 0, 16, 16.0)
    for name, append in [("GOOD", good.append_data), ("dataValid", good.append_aux)]:
        vector = _core.FrVect(name, _core.FrVect.FR_VECT_2S, 1, _core.Dimension(32, 1 / 16, "s"))
        vector.set_data(np.zeros(32, np.int16))
        append(vector)
        frame._vects.append(vector)  # The library does not keep it alive.
    frame._frame.append_fr_adc_data(good)
    frame.write(tmp_path / "x.gwf", compression=getattr(_core.FrVect, packing))
    channels = read(tmp_path)
    assert_array_equal(channels["BAD"].samples, values.filled(np.nan))
    assert_array_equal(channels["GOOD"].samples, np.zeros(32))
    assert channels.notes == (
        "x.gwf: samples of 'BAD' that are flagged as invalid count as missing",
    )
