"""`write`, and what `read` and gwpy make of its files."""

import csv
import json
import signal
import tempfile
import warnings
import weakref
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from crosstalk import Channel, ChannelInfo, ChannelSet, CrosstalkError, read
from crosstalk._io.writers import write

X = np.random.default_rng(0).normal(size=40)
NAMES = [
    "z", "a/b", "a_b", "a_b #2", "time", "time [s]", "index", "f", " x ", "x", "x [V]",
    'say "hi", twice', "=1+1", "'=1+1", "a\nb", "a b", "温度 (°C)", "12", "#", ".",
    "series", "", "a\0", "caf\udce9",
]  # fmt: skip
ODD = [
    Channel(name, X + number, 49, 1126259446.0001, "V" * (name == "x"))
    for number, name in enumerate(NAMES)
] + [
    Channel("t", np.arange(40), 49, 1126259446.0001, "s"),
    Channel("power", np.r_[np.inf, -np.inf, np.nan, X[3:]], 49, 1126259446.0001, "dB(mW)"),
    Channel("empty", X * np.nan, 49, 1126259446.0001, "m, s"),
]
MIXED = [
    Channel("long", np.resize(X, 5000), 9868.42, 1.9e9, "m"),
    Channel("one", [np.nan], 1 / 60, -2.5),
    Channel("two", [1, 2], 37.252902985, 0, "Hz"),
]
BENCH = [
    Channel("mic", np.r_[np.inf, X[1:]], 256, 1.3e9, "Pa"),
    Channel("index", np.arange(40), 256, 1.3e9),
    Channel("time", np.arange(40) / 2, 256, 1.3e9, "s"),
    Channel("=a, b", X, 256, 1.3e9),
]


def assert_holds(path, expected):
    channels = read(path)
    assert [channels.info(name) for name in channels] == [channel.info for channel in expected]
    for channel in expected:
        assert_array_equal(channels[channel.name].samples, channel.samples)
    return channels


@pytest.mark.parametrize(
    ("name", "channels"),
    [("x.csv", ODD), ("x.CSV", MIXED[1:2]), ("x.csv", ODD[-2:-1]), ("x.h5", ODD + MIXED),
     ("x.hdf", MIXED[1:2]), ("x.hdf5", ODD[-3:-2])],
)  # fmt: skip
def test_read_gives_back_exactly_what_was_written(tmp_path, name, channels):
    write(tmp_path / name, channels)
    assert assert_holds(tmp_path / name, channels).notes == ()


TEXT = st.text(" \t\n\r\0\x85\ufeff/._#,;\"'\\=-[]()at1é温", max_size=5)


@settings(max_examples=40)
@given(
    labels=st.dictionaries(TEXT, TEXT, min_size=1, max_size=4),
    samples=st.lists(st.floats(), min_size=1, max_size=5),
    rate=st.floats(1e-6, 1e9),
    start=st.floats(-1e9, 2e9),
    suffix=st.sampled_from([".h5", ".csv"]),
)
def test_any_channels_come_back(labels, samples, rate, start, suffix):
    channels = [
        Channel(name, np.roll(samples, number), rate, start, unit)
        for number, (name, unit) in enumerate(labels.items())
    ]
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, f"x{suffix}"), channels)
        assert assert_holds(path, channels).notes == ()


def test_gwpy_reads_several_channels(tmp_path):
    from astropy.utils import iers

    iers.conf.auto_download = False
    from gwpy.timeseries import TimeSeriesDict

    channels = [c for c in ODD + MIXED if c.name not in NAMES[-2:]]
    write(tmp_path / "x.h5", channels)
    with warnings.catch_warnings(action="ignore"):  # gwpy warns of units that it does not know.
        found = TimeSeriesDict.read(tmp_path / "x.h5")
    assert found["a_b"].name == "a_b"
    for series, channel in zip(found.values(), channels, strict=True):
        assert (series.name, series.t0.value) == (channel.name, channel.start)
        assert series.sample_rate.value == pytest.approx(channel.rate, rel=3e-16)
        assert_array_equal(series.value, channel.samples)


@pytest.mark.parametrize("unit", ["dB(mW)", "(dB(mW))", "mag(AB)", "dex(cm/s2)", "m, s", "V/√Hz"])
def test_gwpy_reads_one_channel_in_any_unit(tmp_path, unit):
    from astropy.utils import iers

    iers.conf.auto_download = False
    from gwpy.timeseries import TimeSeries

    write(path := tmp_path / "x.h5", channel := Channel("a", X, 49, 1.3e9, unit))
    with warnings.catch_warnings(action="ignore"):  # gwpy warns of units that it does not know.
        assert_array_equal(TimeSeries.read(path).value, X)
    assert_holds(path, [channel])


def test_an_export_whose_unit_is_unaltered_is_still_read_by_its_record(tmp_path):
    write(path := tmp_path / "x.h5", channel := Channel("time", [1], 49, 1.3e9, "dB(mW)"))
    with h5py.File(path, "r+") as file:
        file["time"].attrs["unit"] = channel.unit
    assert assert_holds(path, [channel]).notes == ()


@pytest.mark.parametrize(("channels", "key"), [(MIXED[0], "series"), (MIXED, "channels")])
def test_the_record_stays_at_version_1(tmp_path, channels, key):
    write(tmp_path / "x.h5", channels, metadata={"run": np.int64(7)})
    with h5py.File(tmp_path / "x.h5") as file:
        record = json.loads(file.attrs["crosstalk"])
    assert list(record) == ["format_version", "version", key, "settings"]
    assert (record["format_version"], record["settings"]) == (1, {"run": 7})


@pytest.mark.parametrize("separator", ",;\t")
def test_no_name_is_a_formula(tmp_path, separator):
    names = ["=1+1", "+x", "-x", "@x", " =x", "a;=x", "a\n=x", "a\t=x", 'a,"=x']
    write(tmp_path / "x.csv", [Channel(name, [1], 1, 0, name) for name in names])
    rows = csv.reader((tmp_path / "x.csv").read_text().splitlines(), delimiter=separator)
    assert not [cell for row in rows for cell in row if cell.strip(' "')[:1] in tuple("=+-@")]


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4], [0, 4, 2], [1, 0, 2]])
def test_a_csv_that_a_spreadsheet_saved_again(tmp_path, separator, order):
    write(path := tmp_path / "x.csv", BENCH)
    record, *rows = csv.reader(path.read_text().splitlines())
    with path.open("w", encoding="utf-8-sig", newline="") as stream:
        kept = [[row[number] for number in order] for row in rows]
        csv.writer(stream, delimiter=separator).writerows([record, *kept])
    assert_holds(path, [BENCH[number - 1] for number in order if number])


def test_an_hdf5_file_that_was_edited(tmp_path):
    write(tmp_path / "x.h5", BENCH[:3])
    with h5py.File(tmp_path / "x.h5", "a") as file:
        del file["index"]
        file["mic"].attrs["dx"] = 0.5
    assert_holds(tmp_path / "x.h5", [BENCH[2], Channel("mic", BENCH[0].samples, 2, 1.3e9, "Pa")])


def test_hdf5_holds_one_channel_in_memory_at_a_time(tmp_path):
    loaded = []

    @dataclass
    class Counted:
        info: ChannelInfo

        def read(self, first, last):
            assert not any(earlier() is not None for earlier in loaded)
            loaded.append(weakref.ref(samples := X.copy()))
            return samples

    write(tmp_path / "x.h5", ChannelSet(Counted(ChannelInfo(n, 1.0, 0.0, 40)) for n in "abc"))
    assert len(loaded) == 3


def test_the_home_folder(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    write("~/x.h5", BENCH)
    assert_holds(tmp_path / "x.h5", BENCH)


@pytest.mark.parametrize(
    ("name", "channels", "message"),
    [
        ("x.wav", BENCH, r"end the name in \.h5"),
        ("no/x.h5", BENCH, "no folder"),
        ("x" * 300 + ".h5", BENCH, "could not be written"),
        ("x.csv", MIXED, r"differ in rate.*\.h5"),
        ("x.csv", [BENCH[0], Channel("b", X, 256)], r"differ in start.*\.h5"),
        ("x.csv", [BENCH[0], Channel("b", X[:9], 256, 1.3e9)], r"differ in length.*\.h5"),
        ("x.h5", Channel("a", [], 1), "no samples"),
        ("x.h5", Channel("a", X, 1, 1.7e18), "in Hz and in seconds"),
        ("x.h5", [], "no channels"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_refusals_leave_nothing_behind(tmp_path, name, channels, message):
    with pytest.raises(CrosstalkError, match=message):
        write(tmp_path / name, channels)
    assert not list(tmp_path.iterdir())


def test_bad_arguments(tmp_path):
    with pytest.raises(CrosstalkError, match=r"write\(path, channels\)"):
        write(BENCH, tmp_path / "x.h5")
    with pytest.raises(CrosstalkError, match="JSON"):
        write(tmp_path / "x.h5", BENCH, metadata="run 7")


def test_a_set_does_not_overwrite_its_own_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("x.h5", BENCH)
    with pytest.raises(CrosstalkError, match="would overwrite an input"):
        write("./x.h5", read(tmp_path).subset(["mic"]))
    assert_holds("x.h5", BENCH)


@pytest.mark.skipif(not hasattr(signal, "SIGXFSZ"), reason="needs a limit on the size of files")
@pytest.mark.parametrize("name", ["x.h5", "x.csv"])
@pytest.mark.parametrize("room", [100, 3000, 30_000])
def test_a_full_disk_leaves_the_old_file(tmp_path, name, room):
    import resource

    (tmp_path / name).write_text("old")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(CrosstalkError, match=r"could not be written .*: free some space"):
            write(tmp_path / name, MIXED[0])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [(name, "old")]
