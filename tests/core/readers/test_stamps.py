"""Records and segments that each bear a time: miniSEED, TDMS and LVM."""

import pickle

import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter
from numpy.testing import assert_array_equal
from pymseed import MS3Record

from crosstalk import ChannelInfo, read
from tests.core.readers.test_instruments import LVM, NEW_YEAR, lvm_segment

RATE, COUNT = 20.0, 100
EVEN = np.arange(24) * COUNT / RATE


def records(seconds, first=0, station="A"):
    """A record at each time, whose samples count on from `first`."""
    packed = []
    for number, second in enumerate(seconds):
        record = MS3Record(reclen=512, encoding=3)
        record.sourceid, record.samprate = f"FDSN:XX_{station}__B_H_Z", RATE
        record.formatversion, record.starttime = 2, 1577836800 * 10**9 + round(second * 1e6) * 1000
        packed += record.generate(np.arange(COUNT, dtype="i4") + first + number * COUNT, "i")
    return packed


def read_records(save, packed, per_file=5):
    parts = range(0, len(packed), per_file)
    channels = read([save(b"".join(packed[n : n + per_file]), f"{n}.ms") for n in parts])
    return pickle.loads(pickle.dumps(channels))


@pytest.mark.parametrize(("drift", "per_file"), [(4e-4, 1), (-3e-3, 24)])
def test_a_drifting_clock_gives_the_rate(save, drift, per_file):
    packed = records(EVEN * (1 + drift))
    channels = read_records(save, packed[:9] + packed[10:], per_file)
    expected = np.where(np.arange(2400) // COUNT == 9, np.nan, np.arange(2400))
    assert channels["BHZ"].rate == pytest.approx(RATE / (1 + drift), rel=1e-6)
    assert_array_equal(channels["BHZ"].samples, expected)
    assert "ppm off" in channels.notes[0]


@pytest.mark.parametrize("jitter", [0.1, 0.45, 1.0])
def test_jitter_leaves_the_nominal_rate(save, jitter):
    strays = np.random.default_rng(1).uniform(-jitter, jitter, len(EVEN)) / RATE
    channel = read_records(save, records(EVEN + strays))["BHZ"]
    assert channel.rate == RATE
    assert_array_equal(channel.samples, np.arange(2400))


@pytest.mark.parametrize("at", [10, 12])
@pytest.mark.parametrize("step", [-15, -1, 0.4, 3])
def test_a_clock_step_leaves_one_channel(save, step, at):
    channels = read_records(save, records(EVEN + (np.arange(24) >= at) * step / RATE))
    step, cut = round(step), at * COUNT
    expected = [*range(cut + min(0, step)), *[np.nan] * step, *range(cut, 2400)]
    assert channels.info("BHZ") == ChannelInfo("BHZ", RATE, NEW_YEAR, len(expected))
    assert_array_equal(channels["BHZ"].samples, expected)
    assert len(channels.notes) == bool(step)


def test_other_records_for_the_same_time_are_kept_apart(save):
    on, off = (b"".join(records(EVEN[n : n + 4], first=n * 1000)) for n in (0, 2))
    assert list(read(save(on, "on.ms"), save(off, "off.ms"))) == ["on/BHZ", "off/BHZ"]
    assert list(read(save(on, "on.ms"), save(on, "copy.ms"))) == ["BHZ"]


def test_noise_records_are_passed_over(save):
    one, two = records(EVEN[:2])
    noise = b"000007".ljust(512)
    content = noise + one + noise * 2 + two + bytes(512)
    assert_array_equal(read(save(content))["BHZ"].samples, np.arange(200))


def test_tdms_segments_lie_at_their_own_times(tmp_path, noise):
    def timed(name, values, second, offset, unit="V"):
        moment = np.datetime64("2020-01-01", "us") + np.timedelta64(second, "s")
        said = {"wf_start_time": moment, "wf_start_offset": offset, "unit_string": unit}
        return ChannelObject("run", name, values, {"wf_increment": 0.01, **said})

    with TdmsWriter(tmp_path / "x.tdms") as writer:
        for row, second, unit in zip(noise, (0, 4, 10), ("V", "V", "mV"), strict=True):
            writer.write_segment(
                [
                    timed("by time", row, second, 0.0),
                    timed("by offset", row, 1, second + 0.5),
                    timed("repeated", row, 2, 0.0),
                    timed("relabelled", row, 0, 0.0, unit),
                ]
            )
    channels = pickle.loads(pickle.dumps(read(tmp_path / "x.tdms")))
    assert [(c.start - NEW_YEAR, len(c), c.unit) for c in channels.values()] == [
        (0, 1400, "V"), (1.5, 1400, "V"), (2, 1200, "V"), (0, 800, "V"), (8, 400, "mV"),
    ]  # fmt: skip
    for name in ("by time", "by offset"):
        assert_array_equal(channels[name].samples, [*noise[:2].flat, *[np.nan] * 200, *noise[2]])


@pytest.mark.parametrize(
    ("stamps", "starts"),
    [
        ([(0, 0.5), (2, 0.5)], (0.5, 2.5)),
        ([(0, 0.5), (0, 2.5)], (0.5, 2.5)),
        ([(0, 0), (2, 2)], (0, 2)),
        ([(0, 0.5), (2, 0.25)], (0.5, 2.25)),
        ([(0, 0), (3, 400 / 1024)], (0, 3)),
    ],
)
def test_lvm_segments_lie_at_their_own_times(save, noise, stamps, starts):
    text = "".join(lvm_segment(noise[n], *stamp) for n, stamp in enumerate(stamps))
    channel = read(save(LVM + text), rate=1024)["u"]
    gap = [np.nan] * round((starts[1] - starts[0]) * 1024 - 400)
    assert channel.start == NEW_YEAR + starts[0]
    assert_array_equal(channel.samples, [*noise[0], *gap, *noise[1]])


@pytest.mark.parametrize(("cut", "length"), [(0, 400), (7, 399)])
def test_lvm_with_fewer_rows_than_it_states(save, noise, cut, length):
    text = LVM + lvm_segment(noise[0].round(9), 0).replace("Samples\t400", "Samples\t500")
    channels = read(save(text[: len(text) - cut]))
    assert_array_equal(channels["u"].samples[:length], noise[0, :length].round(9))
    assert "of 500 rows" in " ".join(channels.notes)


# As a computer's clock stamps blocks of 0.1 s.
WANDERING = np.arange(12) / 10 + np.append(0, np.random.default_rng(2).uniform(0, 0.016, 11))


@pytest.mark.parametrize(
    ("seconds", "rate"), [(WANDERING, 1000), (np.arange(12) * 0.1002, 1000 / 1.002)]
)
def test_tdms_stamps_that_wander_or_drift_cost_no_samples(tmp_path, seconds, rate):
    with TdmsWriter(tmp_path / "x.tdms") as writer:
        for number, second in enumerate(seconds):
            start = np.datetime64("2020-01-01") + np.timedelta64(round(second * 1e6), "us")
            timing = {"wf_increment": 1e-3, "wf_start_time": start}
            writer.write_segment([ChannelObject("g", "a", np.arange(100) + 100 * number, timing)])
    channel = read(tmp_path / "x.tdms")["a"]
    assert (channel.rate, channel.start) == (pytest.approx(rate, rel=1e-5), NEW_YEAR)
    assert_array_equal(channel.samples, np.arange(1200))


def test_lvm_stamps_that_wander_cost_no_samples(save):
    segment = (
        "Channels\t1\nDate\t2020/01/01\nTime\t00:00:{:09.6f}\nX0\t0\nDelta_X\t0.001000\n"
        "***End_of_Header***\nX_Value\ta\n" + "".join(f"\t{n}\n" for n in range(100))
    )
    text = "LabVIEW Measurement\t\n" + "".join(map(segment.format, WANDERING[:5]))
    assert_array_equal(read(save(text))["a"].samples, np.arange(500) % 100)
