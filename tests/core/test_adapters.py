"""Objects from gwpy, ObsPy and pandas, wherever channels are asked for."""

import importlib
import io
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from astropy.utils import iers
from gwpy.frequencyseries import FrequencySeries
from gwpy.spectrogram import Spectrogram
from gwpy.timeseries import TimeSeries, TimeSeriesDict
from numpy.testing import assert_array_equal

import crosstalk
from crosstalk import Channel, ChannelInfo, ChannelSet, CrosstalkError
from crosstalk._base.gpstime import utc_to_gps
from crosstalk._data.adapters import as_channel_set

iers.conf.auto_download = False

X, Y = np.random.default_rng(3).normal(size=(2, 1000))
NOON = "2024-03-01 12:00:00"
GPS = 1393329618.0  # of NOON in UTC
STEPS = np.arange(1000)


def only(given):
    (channel,) = as_channel_set(given).values()
    return channel


def with_gaps(samples, gaps):
    samples = samples.copy()
    samples[gaps] = np.nan
    return samples


def assert_same_sets(ours, theirs):
    assert [ours.info(name) for name in ours] == [theirs.info(name) for name in theirs]
    for name in ours:
        assert_array_equal(ours[name].samples, theirs[name].samples)


def assert_refused(given, message):
    with pytest.raises(CrosstalkError, match=message) as refusal:
        as_channel_set(given)
    assert "\n" not in str(refusal.value)
    assert ": " in str(refusal.value)


@pytest.fixture
def obspy():
    return importlib.import_module("obspy")  # slow, so only for the tests that need it


@pytest.fixture
def trace(obspy):
    def make(first=0, last=1000, samples=X, **stats):
        header = {"network": "XX", "station": "A", "channel": "HHZ", "sampling_rate": 100}
        start = obspy.UTCDateTime(NOON) + first / 100
        return obspy.Trace(samples[first:last].copy(), header | {"starttime": start} | stats)

    return make


@pytest.mark.parametrize("pattern", ["formats/XX.*", "quake/*.SAC"])
def test_a_stream_is_what_its_files_are(obspy, recordings, pattern):
    ours = crosstalk.read(sorted(recordings.glob(pattern)))
    assert_same_sets(as_channel_set(obspy.read(str(recordings / pattern))), ours)


@pytest.mark.parametrize("station", ["A", "B"])
def test_a_stream_with_gaps_is_what_its_file_is(obspy, trace, tmp_path, station):
    other = trace(station=station, channel="HHN" if station == "A" else "HHZ", sampling_rate=19.99)
    other.stats.starttime += 0.000123
    obspy.Stream([trace(0, 300), trace(500), other]).write(tmp_path / "x.mseed", "MSEED")
    channels = as_channel_set(obspy.read(tmp_path / "x.mseed"))
    assert list(channels) == (["HHZ", "HHN"] if station == "A" else ["XX.A..HHZ", "XX.B..HHZ"])
    assert_same_sets(channels, crosstalk.read(tmp_path / "x.mseed"))


@pytest.mark.parametrize("codes", [["HZ", "N"], ["HZ", "N", ""], ["Z", "Z"]])
def test_short_codes_are_named_as_in_their_file(obspy, trace, tmp_path, codes):
    stream = obspy.Stream([trace(channel=code, location=f"0{n}") for n, code in enumerate(codes)])
    stream.write(path := tmp_path / "x.mseed", "MSEED")
    assert_same_sets(as_channel_set(obspy.read(path)), crosstalk.read(path))


def test_traces_are_joined_and_left_as_they_were(obspy, trace):
    stream = obspy.Stream([trace(500), trace(0, 200), trace(100, 300)])
    before, merged = stream.copy(), stream.copy().merge()
    for given in (stream, list(stream), merged, merged[0]):
        assert only(given).info == ChannelInfo("HHZ", 100, GPS, 1000)
        assert_array_equal(only(given).samples, with_gaps(X, slice(300, 500)))
    assert stream == before
    assert_array_equal(only([merged[0], trace(250, 600)]).samples, X)


def test_logs_in_a_stream_are_left_out(trace):
    log = trace(samples=np.array(list("log"), "S1"), channel="LOG", sampling_rate=0)
    channels = as_channel_set([trace(), log])
    assert list(channels) == ["HHZ"]
    assert "LOG" in channels.notes[0]


def test_traces_that_are_not_one_channel_are_refused(obspy, trace):
    assert_refused([trace(0, 500), trace(400, samples=Y)], "overlap.*different samples")
    assert_refused([trace(0, 500), trace(499, samples=Y)], "overlap.*different samples")
    assert_refused([trace(0, 500), trace(500, sampling_rate=50)], r"rates \(50 and 100 Hz\)")
    assert_refused([trace(0, 500), trace(500, calib=2)], "calib")
    assert_refused(obspy.Trace(X), "no name")
    assert_refused(obspy.Stream(), "Stream is empty")
    assert_refused([obspy.Stream([trace()])], "one Stream")


DATES = pd.date_range(NOON, periods=1000, freq="10ms")
SECONDS = pd.date_range(NOON, periods=1000, freq="s")
INDICES = {
    "ns": (DATES.as_unit("ns"), 100, GPS),
    "ms": (DATES.as_unit("ms"), 100, GPS),
    "s": (SECONDS.as_unit("s"), 1, GPS),
    "zone": (DATES.tz_localize("Asia/Tokyo"), 100, GPS - 9 * 3600),
    "summer time": (
        pd.date_range("2024-03-31", periods=1000, freq="min", tz="Europe/Berlin"),
        1 / 60,
        utc_to_gps(datetime(2024, 3, 30, 23)),
    ),
    "rounded": ((DATES[0] + pd.to_timedelta(STEPS / 256, "s")).round("ms"), 256, GPS),
    "fast": (DATES[0] + pd.to_timedelta(STEPS / 16384, "s"), 16384, GPS),
    "from floats": (pd.to_datetime(1709294400 + STEPS / 1000, unit="s"), 1000, GPS),
    "elapsed": (pd.to_timedelta(5 + STEPS / 250, "s"), 250, 5),
    "periods": (pd.period_range(NOON, periods=1000, freq="2min"), 1 / 120, GPS),
    "floats": (pd.Index(STEPS / 49), 49, 0),
    "float32": (pd.Index((100 + STEPS / 1000).astype("f4")), 1000, 100),
    "milliseconds": (pd.Index(1000 + STEPS * 2.0, name="Time [ms]"), 500, 1),
    "whole milliseconds": (pd.RangeIndex(0, 2000, 2, name="t_ms"), 500, 0),
    "GPS": (pd.Index(GPS + STEPS / 1000), 1000, GPS),
    "Unix": (pd.Index(1709294400 + STEPS / 1000, name="unix"), 1000, GPS),
    "Unix ns": (pd.Index(1709294400 * 10**9 + STEPS * 10**6, name="unix_ns"), 1000, GPS),
}


@pytest.mark.parametrize("kind", INDICES)
def test_an_index_gives_the_rate_and_start(kind):
    index, rate, start = INDICES[kind]
    frame = pd.DataFrame({"x": X}, index)
    assert only(frame).info == ChannelInfo("x", rate, start, 1000)
    assert_array_equal(only(frame).samples, X)
    gaps = [7, *range(400, 450), 800]
    shuffled = frame.iloc[np.random.default_rng(0).permutation(np.delete(STEPS, gaps))]
    assert only(shuffled).info == only(frame).info
    assert_array_equal(only(shuffled).samples, with_gaps(X, gaps))


@pytest.mark.parametrize("every", [3, 10, 250])
def test_rows_that_are_missing_regularly_are_not_a_lower_rate(every):
    gaps = STEPS[1::every]
    channel = only(pd.Series(X, DATES, name="x").drop(DATES[gaps]))
    assert channel.rate == 100
    assert_array_equal(channel.samples, with_gaps(X, gaps))


def test_a_leap_second_is_a_gap():
    index = pd.date_range("2016-12-31 23:59:50", periods=20, freq="s")
    assert_array_equal(
        only(pd.Series(X[:20], index, name="x")).samples, np.insert(X[:20], 10, np.nan)
    )


def test_repeated_rows_count_once_and_rows_without_a_time_are_left_out():
    frame = pd.DataFrame({"x": X}, DATES)
    timeless = pd.DataFrame({"x": [1.0, 2.0]}, pd.DatetimeIndex([pd.NaT] * 2))
    assert_array_equal(only(pd.concat([frame[:600], frame[500:], timeless])).samples, X)


def test_columns_of_any_kind():
    columns = {
        0: pd.array([1, None, 3], "Int64"),
        ("a", "b"): pd.array([True, None, False], "boolean"),
        "mic [Pa]": np.array([0.5, pd.NA, 2], object),
        "label": ["1", "2", "3"],
        "when": DATES[:3],
    }
    frame = pd.DataFrame(columns, DATES[:3].tz_localize("UTC"))
    before, channels = frame.copy(), as_channel_set(frame)
    assert list(channels) == ["0", "a/b", "mic [Pa]"]
    expected = [[1, np.nan, 3], [1, np.nan, 0], [0.5, np.nan, 2]]
    assert_array_equal([channel.samples for channel in channels.values()], expected)
    assert channels.notes == ("left out 'label', 'when': not numbers",)
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("rate", [1000, 16384, 9868.42, 44100, 0.1])
@pytest.mark.parametrize("start", [0, 1126259446.25])
def test_gwpy_times_give_the_true_rate(rate, start):
    samples = np.resize(X, 40_000)
    series = TimeSeries(samples, times=start + np.arange(40_000) / rate, name="x", unit="m")
    assert only(series).info == ChannelInfo("x", rate, start, 40_000, "m")


@pytest.mark.parametrize("rate", [49, 1000, 1024 / 3, 9868.42, 16384])
@pytest.mark.parametrize("start", [0, 1126259446.0001])
def test_gwpy_series_with_a_step_keep_it(rate, start):
    series = TimeSeries(X, sample_rate=rate, t0=start, name="x")
    expected = ChannelInfo("x", series.sample_rate.value, start, 1000)
    assert only(series).info == expected
    assert not hasattr(series, "_xindex")
    assert len(series.times) == 1000
    assert only(series).info == expected


def test_times_that_gwpy_made_give_the_true_rate():
    series = TimeSeries(X, sample_rate=1000, t0=GPS, name="x")
    assert only(TimeSeries(Y, times=series.times, name="y")).rate == 1000
    assert only(series[10:]).rate == 1000


def test_missing_gwpy_times_are_gaps():
    kept = np.delete(STEPS, slice(100, 200))
    channel = only(TimeSeries(X[kept], times=GPS + kept / 1000, name="x"))
    assert_array_equal(channel.samples, with_gaps(X, slice(100, 200)))


def test_series_of_every_library_mix(trace):
    series = [
        TimeSeries(X, sample_rate=100, t0=GPS, channel="X1:A"),
        trace(),
        pd.Series(X, DATES, name=7),
        Channel("c", X, 100, GPS),
    ]
    for given, names in [
        (series, ["X1:A", "HHZ", "7", "c"]),
        (dict(zip("wxyz", series, strict=True)), "wxyz"),
    ]:
        assert_same_sets(as_channel_set(given), ChannelSet(Channel(n, X, 100, GPS) for n in names))


def test_clean_takes_a_frame():
    frame = pd.DataFrame({"x": X + 3 * Y, "y": Y}, DATES)
    cleaned = crosstalk.clean(frame, "x").cleaned
    assert (cleaned.rate, cleaned.start) == (100, GPS)
    assert np.std(cleaned.samples - X) < 0.3
    assert_array_equal(frame["x"], X + 3 * Y)


def frame_with(index, values=X):
    return pd.DataFrame({"x": values[: len(index)]}, index)


UNEVEN = np.cumsum(np.random.default_rng(1).exponential(size=1000))
REFUSED = [
    ("data.csv", "see read"),
    (Path("data.csv"), "see read"),
    (["a.csv"], "'a.csv' is not a channel.*see read"),
    (io.StringIO("a"), "see read"),
    (None, "None is not"),
    (X, "ndarray is not a channel: wrap"),
    ({"x": X}, "'x': this ndarray is not a channel: wrap"),
    ([], "list is empty"),
    (TimeSeriesDict(), "TimeSeriesDict is empty"),
    (ChannelSet(), "ChannelSet is empty"),
    (FrequencySeries(X, name="x"), "FrequencySeries.*give the time series"),
    ({"x": Spectrogram(np.ones((3, 3)))}, "Spectrogram.*give the time series"),
    (type("DataFrame", (list,), {"__module__": "polars.dataframe"})(), "polars.*to_pandas"),
    (TimeSeries(X), "TimeSeries has no name"),
    (TimeSeries(X, times=UNEVEN, name="x"), "not evenly spaced.*interpolate"),
    (TimeSeries([1], times=[5], name="x"), "no sample rate"),
    (pd.Series(X, DATES), "Series has no name"),
    (pd.Series("a", DATES, name="x"), "does not hold numbers"),
    (pd.DataFrame(), "empty"),
    (pd.DataFrame({"x": X}), "RangeIndex.*set_index"),
    (pd.DataFrame({"x": X}).drop(5), "numbers the rows"),
    (pd.DataFrame({"x": "a"}, DATES), "no channels.*'x': not numbers"),
    (pd.DataFrame(np.ones((1000, 2)), DATES, ["x", "x"]), "two channels are named 'x'"),
    ([frame_with(DATES)], "one DataFrame"),
    (frame_with(UNEVEN), "not evenly spaced.*resample"),
    (frame_with(DATES[:1]), "fewer than two"),
    (frame_with(SECONDS[:500].repeat(2)), "12:00:00 twice"),
    (frame_with(DATES.astype(str)), "to_datetime"),
    (frame_with(pd.MultiIndex.from_arrays([DATES, STEPS])), "several levels"),
    (frame_with(pd.period_range("2020", periods=24, freq="M")), "differ in length"),
    (frame_with(pd.Index(STEPS / 4, name="frequency")), "frequencies"),
    (frame_with(pd.Index(STEPS / 4, name="depth [m]")), "in no unit"),
    (frame_with(pd.Index(STEPS / 4, name="t_ps")), "in no unit"),
    (frame_with(DATES, X * 1j), "complex"),
]


@pytest.mark.parametrize("case", REFUSED, ids=lambda case: case[1])
def test_anything_else_is_refused_with_the_remedy(case):
    assert_refused(*case)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unit", ["", "m / s2", "dB(mW)", "m, s", "V/√Hz", "V rms"])
def test_to_gwpy(unit):
    channel = Channel("X1:A/B", with_gaps(X, 3), 9868.42, 1126259446.0001, unit)
    series = channel.to_gwpy()
    assert (series.name, series.t0.value, str(series.unit)) == ("X1:A/B", channel.start, unit)
    assert series.sample_rate.value == pytest.approx(channel.rate, rel=3e-16)
    assert_array_equal(series.value, channel.samples)
    assert not np.shares_memory(series.value, channel.samples)


def test_to_gwpy_never_turns_a_unit_into_another():
    def kind(unit):
        return str(Channel("x", X, 1, unit=unit).to_gwpy().unit.physical_type)

    assert [kind(unit) for unit in ("m/s", "Pa", "V")] == [
        "speed/velocity",
        "energy density/pressure/stress",
        "electrical potential",
    ]
    for unit in ("M/S", "PA", "NM/S**2"):
        assert type(Channel("x", X, 1, unit=unit).to_gwpy().unit).__name__ == "UnrecognizedUnit"


def test_months_are_refused_as_dates_too():
    frame = pd.DataFrame({"x": np.arange(40.0)}, pd.date_range("2020", periods=40, freq="MS"))
    with pytest.raises(CrosstalkError, match="differ in length"):
        crosstalk.as_channel_set(frame)


def test_to_gwpy_says_how_to_get_gwpy(monkeypatch):
    monkeypatch.setitem(sys.modules, "gwpy.timeseries", None)
    with pytest.raises(CrosstalkError, match="pip install gwpy"):
        Channel("x", X, 1).to_gwpy()


@pytest.mark.slow
def test_other_libraries_are_not_imported_for_our_own_channels(tmp_path):
    script = (
        "import crosstalk, sys\n"
        "from crosstalk._io.writers import write\n"
        "write(sys.argv[1], crosstalk.Channel('x', [1, 2], 1))\n"
        "crosstalk.read(sys.argv[1])\n"
        "assert not {'astropy', 'gwpy', 'obspy', 'pandas'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "x.h5"], check=True)


def test_a_trace_may_be_named_by_its_component_or_by_its_whole_id(obspy):
    own, pressure = np.random.default_rng(0).standard_normal((2, 4096))
    stream = obspy.Stream(
        [
            obspy.Trace(samples, {"network": "XX", "station": "A", "channel": code})
            for code, samples in (("BHZ", own + 3 * pressure), ("BDH", pressure))
        ]
    )
    short, whole = crosstalk.fit(stream, "BHZ"), crosstalk.fit(stream, "XX.A..BHZ", "*.BDH")
    assert (short.witnesses, whole.witnesses) == (("BDH",), ("XX.A..BDH",))
    np.testing.assert_array_equal(short.apply(stream).samples, whole.apply(stream).samples)
    for target, excluded in [("BHZ", "XX.A..BDH"), ("BHZ", "*.BD?"), ("XX.A..BHZ", "BDH")]:
        with pytest.raises(CrosstalkError, match="there is no witness"):
            crosstalk.fit(stream, target, exclude=excluded)


def test_obspys_times_serve_as_spans_and_gates(obspy):
    start = obspy.UTCDateTime("2020-01-01")
    rows = np.random.default_rng(0).standard_normal((2, 4096))
    stream = [
        obspy.Trace(x, {"channel": c, "starttime": start}) for c, x in zip("ZN", rows, strict=True)
    ]
    span, gate = (start + 100, start + 3000), (start + 500, (start + 600).datetime)
    prepared = crosstalk.prepare(stream, "Z", span=span, gates=[gate])
    assert (prepared.original.start, prepared.gates) == (1261872118, [(1261872518, 1261872618)])
    np.testing.assert_array_equal(
        crosstalk.asd(stream[0]).amplitude, crosstalk.asd(Channel("Z", rows[0], 1)).amplitude
    )
