"""What a text file states about its samples, and tables that only look like time series."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from crosstalk import CrosstalkError, as_channel_set, read, utc_to_gps
from crosstalk._io.readers import AmbiguousFileError

N = np.arange(120)
X = np.random.default_rng(5).normal(size=120).round(3)
NOON = datetime(2023, 7, 20, 12)


def table(above, *columns, separator=","):
    rows = (separator.join(map(str, row)) for row in zip(*columns, strict=False))
    return "\n".join([above, *rows, ""]).lstrip("\n")


def notes(channels):
    return " ".join(channels.notes)


def asked(path, option, words):
    with pytest.raises(AmbiguousFileError, match=words) as caught:
        read(path)
    assert caught.value.option == option


@pytest.mark.parametrize(
    ("line", "gaps"),
    [
        ("# missing value: -9999", [1]),
        ("NODATA_value -9999", [1]),
        ("# _FillValue = -9.999e3", [1]),
        ("# Missing data are denoted by -9999 or 12", [1, 2]),
        ("# -9999.0 indicates missing data", [1]),
        ("# missing value for b: -9999", []),
        ("# Missing values: 12", []),
        ("# offset: -9999", []),
        ("# fill level: -9999", []),
    ],
)
def test_only_declared_fill_values_become_gaps(save, line, gaps):
    channels = read(save(table(line + "\ntime,a,b", N, [0.5, -9999, 12, 99999], X)))
    assert list(np.flatnonzero(np.isnan(channels["a"].samples))) == gaps
    assert ("fill value" in notes(channels)) == bool(gaps)


@pytest.mark.parametrize(("values", "noted"), [(X, True), (X * 900, False)])
def test_nines_that_nothing_declares_stay_but_are_noted_if_far_off(save, values, noted):
    channels = read(save(table("time,a", N, [-9999, *values])))
    assert channels["a"].samples[0] == -9999
    assert ("# missing value: -9999" in notes(channels)) == noted


def test_iaga(save):
    above = " Format    IAGA-2002   |\n # Made up for a test |\nDATE TIME DOY XYZX XYZF |"
    dates = [f"2023-07-20 12:0{n}:00.000 201" for n in range(4)]
    channels = read(
        save(table(above, dates, [1.5, 99999.0, 2, 3], [88888.0, 5, 6, 7], separator=" "))
    )
    assert_array_equal(channels["XYZX"].samples, [1.5, np.nan, 2, 3])
    assert_array_equal(channels["XYZF"].samples, [np.nan, 5, 6, 7])
    assert "zone" not in notes(channels)


DATES = [NOON + timedelta(minutes=n) for n in range(9)]


@pytest.mark.parametrize(
    ("above", "hours"),
    [
        ('"Date Time, GMT-10:00",a', -10),
        ("# Station 4 (UTC+2)\ntime,a", 2),
        ("# Exported 2023-07-21 08:00 UTC+2\ntime,a", 0),
        ("time (UTC+5:30),a", 5.5),
        ("Zeit (CET),a", 1),
        ("time_utc,a", 0),
        ("time (Pacific Daylight Time),a", -7),
        ("# Times are in Central European Summer Time\ntime,a", 2),
        ("time [America/New_York],a", -4),
        ("time,a\nUTC+2,V", 2),
        ("# Time zone: Europe/Rome\nlocal time,a", 2),
        ("# UTC offset: -7\ntime,a", -7),
        ("# All times are in JST\ntime,a", 9),
        ("# timezone=(UTC-08:00) Pacific Time\ntime,a", -8),
    ],
)
def test_a_stated_zone_is_applied(save, above, hours):
    assert read(save(table(above, DATES, X)))["a"].start == utc_to_gps(NOON) - 3600 * hours


@pytest.mark.parametrize(
    "above",
    ["time (CST),a", "time (Egypt Standard Time),a", "Local time,a", "# Time zone: ship\ntime,a"],
)
def test_a_vague_zone_is_noted(save, above):
    assert "is ambiguous or unknown" in notes(read(save(table(above, DATES, X))))


def test_a_zone_applies_to_day_numbers(save):
    channel = read(save(table("Date (UTC+2),a", 45127.5 + N / 24, X)))["a"]
    assert channel.start == utc_to_gps(NOON) - 2 * 3600


def test_a_heading_row_that_begins_with_a_number_sign(save):
    above = '"Plot Title: cellar"\n"#","Date Time, GMT-07:00","Temp (S/N: 1)"'
    assert read(save(table(above, N + 1, DATES, X)))["Temp"].start == utc_to_gps(NOON) + 7 * 3600


def test_a_zone_applies_to_a_stated_start(save):
    above = f"# rate: 5\n# start: {NOON}\n# time zone: UTC+3\na"
    assert read(save(table(above, X)))["a"].start == utc_to_gps(NOON) - 3 * 3600


@pytest.mark.parametrize(("month", "day"), [(3, 25), (10, 28)])
@pytest.mark.parametrize("minutes", [10, 60])
@pytest.mark.parametrize("column", [False, True])
def test_clocks_that_change_leave_no_gap(save, month, day, minutes, column):
    first = datetime(2023, month, day, 22, tzinfo=UTC)
    local = [
        (first + timedelta(minutes=n * minutes)).astimezone(ZoneInfo("Europe/Rome"))
        for n in range(30)
    ]
    style, above = ("%F %T,%Z", "time,tz,a") if column else ("%F %T", "time (Europe/Rome),a")
    channel = read(save(table(above, [moment.strftime(style) for moment in local], X)))["a"]
    assert (channel.start, channel.rate) == (utc_to_gps(first), 1 / (60 * minutes))
    assert_array_equal(channel.samples, X[:30])


@pytest.mark.parametrize(
    ("times", "rate", "note"),
    [
        (N * 1000 / 256, 256, "read as ms"),
        (N, 256, "read as samples"),
        (N // 8 * 8 / 256 + N % 8 * 1e-4, 256, "times of arrival"),
        (N // 8 * 8000 / 256, 256, ""),
        (N / 258, 258, "states 256 Hz"),
    ],
)
def test_times_beside_a_stated_rate(save, times, rate, note):
    channels = read(save(table("# Sample rate: 256 Hz\ntime,a", times, X)))
    assert (channels["a"].rate, channels["a"].start) == (rate, 0)
    assert_array_equal(channels["a"].samples, X)
    assert note in notes(channels)


@pytest.mark.parametrize("rate", [100, 256])
def test_a_rate_that_contradicts_the_times_is_asked_for(save, rate):
    path = save(table("# Sample rate: 256 Hz\ntime [s],a", N / 100, X))
    asked(path, "rate", "states 256 Hz.*give 100 Hz")
    assert read(path, rate=rate)["a"].rate == rate


@pytest.mark.parametrize("above", ["# Data rate: 9600", "# fs: 9600 Hz\n# Decimated by 96"])
def test_times_overrule_a_rate_that_may_not_be_that_of_the_rows(save, above):
    channels = read(save(table(above + "\ntime [s],a", N / 100, X)))
    assert channels["a"].rate == 100
    assert "states 9600 Hz" in notes(channels)


@pytest.mark.parametrize(("heading", "step"), [("time", 0.25), ("time [s]", 1)])
def test_seconds_from_another_epoch_are_no_ticks(save, heading, step):
    channels = read(save(table(f"{heading},a", 9e9 + N * step, X)))
    assert channels["a"].rate == 1 / step
    assert "its epoch may be another" in notes(channels)


def test_bursts_do_not_hide_a_pause(save):
    times = N // 4 * 4 / 256 + N % 4 * 1.3e-4 * (1 + X**2 / 9) + 0.05 * (N > 59)
    asked(save(table("# Sample rate: 256 Hz\ntime [s],a", times, X)), "rate", "256 Hz")


def test_clock_ticks_are_no_dates(save):
    ticks = 53 * 10**12 + np.delete(N, 7) * 4096
    path = save(table("timestamp,a", ticks, X))
    asked(path, "rate", "ticks")
    channel = read(path, rate=1000, start=5)["a"]
    assert (channel.rate, channel.start, len(channel)) == (1000, 5, 120)
    with pytest.raises(CrosstalkError, match="ticks"):
        as_channel_set(pd.DataFrame({"a": X[1:]}, ticks.astype(float)))


def test_segments_are_not_sorted_into_each_other(save):
    times = N % 40 / 100 + N // 40 * 0.003
    path = save(table("time,a", times, X))
    asked(path, "rate", "3 segments")
    assert_array_equal(read(path, rate=100)["a"].samples, X)
    with pytest.raises(CrosstalkError, match="3 segments"):
        as_channel_set(pd.DataFrame({"a": X}, times))


def test_rows_that_came_late_are_sorted_in(save):
    order = np.concatenate([N[N % 10 != 5], N[N % 10 == 5]])
    assert_array_equal(read(save(table("time,a", order / 100, X[order])))["a"].samples, X)


@pytest.mark.parametrize(
    ("line", "separator"),
    [
        ("# Recorded with preamp", " "),
        ("# time of flight", " "),
        ("# bench run 12", " "),
        ("Noise of amplifier", " "),
        ("# taken on Monday, lab 2, no filter", ","),
        ("Bench run two", ","),
        ("# 0.5,0.25,1.5", ","),
    ],
)
def test_remarks_are_no_headings(save, line, separator):
    channels = read(save(table(line, N / 10, X, X, separator=separator)))
    assert list(channels) == ["column 2", "column 3"]


@pytest.mark.parametrize("above", ["t a b |", "# t a b;", "t, a, b,"])
def test_a_heading_may_end_in_a_separator(save, above):
    assert list(read(save(table(above, N / 10, X, X, separator=" ")))) == ["a", "b"]


@pytest.mark.parametrize("above", ["# time before after", "Ground table mirror"])
def test_headings_that_read_like_a_remark(save, above):
    channels = read(save(table(above, N / 10, X, X, separator=" ")), time_column=1)
    assert list(channels) == above.split()[-2:]


def test_settings_beside_the_samples(save):
    def side(name, unit):
        keys = ["Record Length,120", "Horizontal Units,ms", ",", f"Source,{name}"]
        return [f"{pair}," for pair in [*keys, f"Vertical Units,{unit}", *[","] * 115]]

    channels = read(save(table("", side("CH2", "V"), N, X, [""] * 120, side("MATH", "A"), N, -X)))
    assert [(c.name, c.unit, c.rate) for c in channels.values()] == [
        ("CH2", "V", 1000),
        ("MATH", "A", 1000),
    ]
    assert_array_equal(channels["MATH"].samples, -X)


def test_units_after_in(save):
    channels = read(save(table("in ms,U in mV,Line in 1", N * 2, X, X)))
    assert [(c.name, c.unit, c.rate) for c in channels.values()] == [
        ("U", "mV", 500),
        ("Line in 1", "", 500),
    ]
    assert list(read(save(table("time,Signal in A", N, X)))) == ["Signal in A"]


@pytest.mark.parametrize(
    ("cells", "unit", "values"),
    [
        (["950 µA", "1.2 mA", "0 A", "800 nA"], "A", [950e-6, 1.2e-3, 0, 8e-7]),
        (["900 ms", "1.5 s", "2 min", "1 s"], "s", [0.9, 1.5, 120, 1]),
        (["900u", "1.1m", "2m", "3m"], "", [9e-4, 1.1e-3, 2e-3, 3e-3]),
        (["1 kPa", "2 kPa", "3 kPa", "4 kPa"], "kPa", [1, 2, 3, 4]),
    ],
)
def test_prefixes_that_change(save, cells, unit, values):
    channel = read(save(table("time,a", N, cells)))["a"]
    assert channel.unit == unit
    assert_allclose(channel.samples, values)


def test_slist_and_tspair(save):
    header = (
        "TIMESERIES NL_HGN_00_{}_R, 5 samples, 20 sps, 2023-07-20T12:00:00.5, {}, INTEGER, M/S\n"
    )
    text = header.format("BHE", "SLIST") + "1\t2\t3\n4\t5\n" + header.format("BHN", "TSPAIR")
    text += "".join(f"2023-07-20T12:00:00.{50 + 5 * n}  {n}\n" for n in range(5))
    channels = read(save(text))
    assert {name: list(c.samples) for name, c in channels.items()} == {
        "BHE": [1, 2, 3, 4, 5],
        "BHN": [0, 1, 2, 3, 4],
    }
    assert (channels["BHE"].rate, channels["BHE"].start) == (20, utc_to_gps(NOON) + 0.5)
    with pytest.raises(CrosstalkError, match="truncated"):
        read(save(text.replace("4\t5", "4")))


F, STARTS = N / 4, 1126051217 + 5000 * N
LOW_PASS = 1 / (1 + 1j * F) ** 2
NO_SERIES = {
    "noise": (table("", F, abs(X)), "spectrum"),
    "averaged": (table("", 10 + F, 1e-12 * (9 + X)), "spectrum"),
    "response": (table("", F, abs(LOW_PASS), np.angle(LOW_PASS, deg=True)), "spectrum"),
    "decibels": (table("# FFT, Hann window: 8 averages", F, X - 90), "spectrum"),
    "swept": (table("", np.geomspace(1, 1000, 120), X, X), "spectrum"),
    "numbered": (table("index,Freq_Hz,gain", N, F, X), "only spectra"),
    "delay": (table("Frequency (Hz),Group delay (s)", F, N / 7), "only spectra"),
    "segments": (table("", STARTS, STARTS + 4096, separator=" "), "list of segments"),
    "segwizard": (
        table("# seg start stop duration", N, STARTS, STARTS + N + 9, N + 9, separator=" "),
        "list of segments",
    ),
    "dated": (table("start,end,duration", DATES, DATES[1:], [60] * 8), "list of segments"),
}


@pytest.mark.parametrize("name", NO_SERIES)
def test_what_is_no_time_series_is_not_read_as_one(save, name):
    text, words = NO_SERIES[name]
    with pytest.raises(CrosstalkError, match=words):
        read(save(text))


@pytest.mark.parametrize(
    "values", [20 + X, 1 + np.sin(N), N % 7, X, np.exp(-F / 3), F**2, 1e-9 * (50 + X)]
)
def test_positive_series_without_headings_need_no_answer(save, values):
    assert read(save(table("", F, values)))["column 2"].rate == 4


def test_signed_noise_is_no_spectrum_and_no_phase(save):
    assert read(save(table("# PSD position: x", F, X)))["column 2"].rate == 4
    assert read(save(table("", F, abs(X), X)))["column 3"].rate == 4


def test_a_series_that_looks_like_a_spectrum_needs_one_answer(save):
    path = save(NO_SERIES["noise"][0])
    asked(path, "time_column", "spectrum")
    assert_array_equal(read(path, time_column="column 1")["column 2"].samples, abs(X))
