"""Text as people and instruments save it."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from crosstalk import CrosstalkError, read
from crosstalk._base.gpstime import utc_to_gps
from crosstalk._io.readers import AmbiguousFileError

A = [round(1000 * np.sin(n), 2) for n in range(1, 41)]
B = [round(np.cos(n), 4) for n in range(1, 41)]


def rows(style="{t},{a},{b}", step=0.01):
    return "".join(
        style.format(n=n, t=round(n * step, 6), ms=n * 10, a=a, b=b) + "\n"
        for n, (a, b) in enumerate(zip(A, B, strict=True))
    )


CLEAN = "time [s],a [µV],b\n" + rows()
EUROPEAN = "time [s];a [µV];b\n"


def check(channels, rate=100, start=0):
    assert [(c.rate, c.start) for c in channels.values()] == [(rate, pytest.approx(start))] * 2
    assert_array_equal([channel.samples for channel in channels.values()], [A, B])


def question(path, **answers):
    with pytest.raises(AmbiguousFileError) as caught:
        read(path, **answers)
    assert caught.value.preview
    assert "--" + caught.value.option.replace("_", "-") in str(caught.value)
    return caught.value.option


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(save, encoding):
    channels = read(save(CLEAN, encoding=encoding))
    check(channels)
    assert channels["a"].unit == "µV"
    assert bool(channels.notes) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("encoding", "names"),
    [("cp1251", ["Давление", "Температура"]), ("cp932", ["加速度センサー", "マイクの音圧"])],
)
def test_other_code_pages(save, encoding, names):
    path = save(f"time,{','.join(names)}\n" + rows(), encoding=encoding)
    assert list(read(path)) == list(read(path, encoding=encoding)) == names


SAME_AS_CLEAN = {
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no final newline": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": "time [s] a [µV] b\n" + rows("{t:8} {a:10} {b:10}"),
    "savetxt": "# time[s] a[µV] b\n" + rows("{t:.18e} {a:.18e} {b:.18e}"),
    "commas only in the header": "# time (s), a (µV), b\n" + rows("{t} {a} {b}"),
    "decimal comma": EUROPEAN + rows("{t};{a};{b}").replace(".", ","),
    "quoted decimal comma": "time [s],a [µV],b\n"
    + rows('"{t}";"{a}";"{b}"').translate({46: 44, 59: 44}),
    "thousands": EUROPEAN + rows("{t};{a:,.2f};{b}").translate({46: 44, 44: 46}),
    "typographic minus": CLEAN.replace("-", "−"),
    "fortran": "time [s],a [µV],b\n" + rows("{t:.6E},{a:.6E},{b:.6E}").replace("E", "D"),
    "units in cells": "time,a,b\n" + rows("{t} s,{a} µV,{b}"),
    "title": "Bench run,,\n,,\nOperator,Kim\nGain,20\n\n" + CLEAN,
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "group row": "Clock,Sensors,Sensors\n" + CLEAN,
    "units row": "time,a,b\ns,µV,-\n" + rows(),
    "comments": "# one, two, three\n" + CLEAN.replace("\n0.1,", "\n# pause\n0.1,") + "% end\n",
    "empty rows": CLEAN.replace("\n0.1,", "\n\n,,\n0.1,") + ",,\n\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "pandas index": ",time [s],a [µV],b\n" + rows("{n},{t},{a},{b}"),
    "R row names": '"time [s]","a [µV]","b"\n' + rows('"{n}",{t},{a},{b}'),
    "time last": "a [µV],b,t\n" + rows("{a},{b},{t}"),
    "milliseconds": "time_ms,a [µV],b\n" + rows("{ms},{a},{b}"),
    "milliseconds in German": "Zeit (ms),a [µV],b\n" + rows("{ms},{a},{b}"),
    "two clocks": "time [s],time [ms],a [µV],b\n" + rows("{t},{ms},{a},{b}"),
    "a clock each": "t,a [µV],t,b\n" + rows("{t},{a},{t},{b}"),
    "remarks": "time [s],a [µV],b,remark\n" + rows('{t},{a},{b},"fine, really"'),
    "total": CLEAN + "Total,12.5,3\n",
    "header again": CLEAN.replace("\n0.1,", "\ntime [s],a [µV],b\n0.1,"),
    "newest first": "time [s],a [µV],b\n" + "".join(rows().splitlines(True)[::-1]),
    "a row twice": CLEAN + rows().splitlines(True)[-1],
    "elapsed days": "time,a [µV],b\n" + rows("0 days 00:00:{t:09.6f},{a},{b}"),
    "a time missing": CLEAN.replace("\n0.1,", "\n,"),
    "stated rate": "# Sample rate: 0.1 kHz\na [µV],b\n" + rows("{a},{b}"),
    "stated step": "Sample Interval,1e-2\nindex,a [µV],b\n" + rows("{n},{a},{b}"),
    "a line a channel": "".join(
        ",".join(line) + "\n"
        for line in zip(*(r.split(",") for r in CLEAN.splitlines()), strict=True)
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SAME_AS_CLEAN)
def test_the_same_channels_as_a_clean_file(save, name):
    channels = read(save(SAME_AS_CLEAN[name]))
    assert {name: channel.unit for name, channel in channels.items()} == {"a": "µV", "b": ""}
    check(channels)


@pytest.mark.parametrize(
    ("name", "word"),
    [
        ("remarks", "'remark'"),
        ("total", "Total"),
        ("a row twice", "repeat"),
        ("newest first", "order"),
    ],
)
def test_what_is_left_out_is_noted(save, name, word):
    assert word in " ".join(read(save(SAME_AS_CLEAN[name])).notes)


@pytest.mark.parametrize(
    ("text", "names", "start"),
    [
        (
            "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-2.000000e-01,1.000000e-02\n"
            + rows("{n},{a},{b},"),
            ["CH1", "CH2"],
            -0.2,
        ),
        ("Record Length,Analog:40\nSource,CH1,CH2\nSecond,Volt,Volt\n" + rows(), ["CH1", "CH2"], 0),
        ("x-axis,1,2\nsecond,Volt,Volt\n" + rows(), ["1", "2"], 0),
        ("Model,MSO54\nRecord Length,40\n,,\nTIME,CH1,CH2\n" + rows(), ["CH1", "CH2"], 0),
        (rows(), ["column 2", "column 3"], 0),
        ("0,1,2\n" + rows(), ["1", "2"], 0),
        ("time,acc (x),acc (y)\n" + rows(), ["acc (x)", "acc (y)"], 0),
        ("time,v,v\n" + rows(), ["v", "v #2"], 0),
        ("time,T (K),rise time\n" + rows(), ["T", "rise time"], 0),
    ],
    ids=["Rigol", "Siglent", "Keysight", "Tektronix", "bare", "numbered", "xy", "twins", "T"],
)
def test_layouts(save, text, names, start):
    channels = read(save(text))
    assert list(channels) == names
    check(channels, start=start)


def dated(style, first=datetime(2024, 3, 21, 13, 5), step=0.5):
    stamps = [(first + timedelta(seconds=n * step)).strftime(style) for n in range(40)]
    return "".join(f"{t};{a};{b}\n" for t, a, b in zip(stamps, A, B, strict=True))


@pytest.mark.parametrize(
    ("style", "hours_ahead"),
    [
        ("%Y-%m-%dT%H:%M:%S.%fZ", 0),
        ("%Y-%m-%d %H:%M:%S.%f+05:30", 5.5),
        ("%Y/%m/%d %H:%M:%S,%f", 0),
        ("%d/%m/%Y %H:%M:%S.%f", 0),
        ("%m/%d/%y %I:%M:%S.%f %p", 0),
        ("%d.%m.%Y %H:%M:%S.%f CET", 1),
        ("%d-%b-%Y %H:%M:%S.%f", 0),
        ("%B %d, %Y %H:%M:%S.%f", 0),
        ("%Y%m%dT%H%M%S.%f", 0),
        ("%Y-%m-%d;%H:%M:%S.%f", 0),
        ("%Y-%m-%d %H:%M:%S", 0),
    ],
)
def test_dates(save, style, hours_ahead):
    header = "date;time;a;b\n" if ";" in style else "when;a;b\n"
    channels = read(save(header + dated(style)))
    check(channels, rate=2, start=channels["a"].start)
    assert channels["a"].start == utc_to_gps(datetime(2024, 3, 21, 13, 5)) - 3600 * hours_ahead


@pytest.mark.parametrize("above", ["", "# simulated, not, measured\n", "Clock,Sensors,Others\n"])
def test_names_that_look_like_units(save, above):
    assert list(read(save(above + "time,strain,counts\n" + rows()))) == ["strain", "counts"]


def test_a_first_row_that_looks_like_column_numbers(save):
    for header in ("t,a\n", ""):
        (channel,) = read(save(header + "0,1\n0.5,0.3\n1,0.7\n1.5,0.2\n2,0.1\n")).values()
        assert_array_equal(channel.samples, [1, 0.3, 0.7, 0.2, 0.1])


def test_gwosc_text(save):
    text = "# This file has 4096 samples per second\n# starting GPS 1126259446 duration 32\n"
    channel = read(save(text + rows("{b}"), "H1.txt"))["H1"]
    assert (channel.rate, channel.start, len(channel)) == (4096, 1126259446, 40)


def test_a_clock_that_starts_again_is_not_sorted_into_one_run(save):
    path = save(CLEAN + rows("{t},{b},{a}"))
    assert question(path) == "rate"
    assert_array_equal(read(path, rate=100)["a"].samples, A + B)


def test_a_clock_runs_through_midnight(save):
    text = "time;a;b\n" + dated("%H:%M:%S.%f", datetime(2024, 1, 1, 23, 59, 50))
    check(read(save(text)), rate=2, start=86390)


def test_day_and_month_are_asked_only_when_the_file_cannot_say(save):
    style = "%d/%m/%Y %H:%M:%S"
    path = save("time;a;b\n" + dated(style, datetime(2024, 2, 1), step=1))
    assert question(path) == "day_first"
    assert read(path, day_first=True)["a"].start == utc_to_gps(datetime(2024, 2, 1))
    assert read(path, day_first=False)["a"].start == utc_to_gps(datetime(2024, 1, 2))
    first = datetime(2024, 2, 1, 23, 59, 50)
    assert read(save("time;a;b\n" + dated(style, first, step=1)))["a"].start == utc_to_gps(first)


def test_a_leap_second_is_a_sample(save):
    stamps = ["2016-12-31T23:59:59Z", "2016-12-31T23:59:60Z", "2017-01-01T00:00:00Z"]
    channel = read(save("utc,a\n" + "".join(f"{t},{n}\n" for n, t in enumerate(stamps))))["a"]
    assert (channel.start, channel.rate, list(channel.samples)) == (1167264016, 1, [0, 1, 2])


@pytest.mark.parametrize(
    ("heading", "first", "step", "answers"),
    [
        ("gps", 1384035218, 0.25, {}),
        ("time", 1384035218, 0.25, {}),
        ("unix time", 1700000000, 0.25, {}),
        ("timestamp", 1700000000, 0.25, {"epoch": "unix"}),
        ("unix", 1700000000000, 250, {}),
        ("date", 25569 + 1700000000 / 86400, 0.25 / 86400, {}),
    ],
)
def test_counted_times_share_the_gps_scale(save, heading, first, step, answers):
    text = f"{heading},a\n" + "".join(f"{first + n * step!r},{a}\n" for n, a in enumerate(A))
    channel = read(save(text), **answers)["a"]
    assert (channel.start, channel.rate) == (1384035218, 4)


@pytest.mark.parametrize(
    ("rate", "style", "start"),
    [(256, ".3f", 0), (1024, ".3f", 0), (600, ".3f", 0), (2048, "g", 0), (16384, ".6f", 1.2e9),
     (9868.42, ".9f", 0), (256, ".0f", 0)],
)  # fmt: skip
def test_rounded_times_give_the_round_rate(save, rate, style, start):
    text = "time [s],a\n" + "".join(f"{start + n / rate:{style}},{n % 7}\n" for n in range(3000))
    channel = read(save(text))["a"]
    assert (channel.rate, channel.start, len(channel)) == (rate, start, 3000)


def test_missing_rows_become_gaps(save):
    kept = [n for n in range(40) if n not in (5, 20, 21, 22)]
    channels = read(save("t [s],a\n" + "".join(f"{n / 1000},{A[n]}\n" for n in kept)))
    assert_array_equal(channels["a"].samples, [A[n] if n in kept else np.nan for n in range(40)])
    assert channels["a"].rate == 1000
    assert "4 missing rows" in channels.notes[0]


def test_a_missing_row_is_not_taken_for_rounding(save):
    for missing in range(20, 40):
        lines = (f"{n / 256:.3f},{n % 7}\n" for n in range(50) if n != missing)
        channel = read(save("t,a\n" + "".join(lines)))["a"]
        assert (channel.rate, list(np.flatnonzero(np.isnan(channel.samples)))) == (256, [missing])


def test_a_huge_gap_takes_no_memory(save):
    times = [*range(20), *range(10**12, 10**12 + 20)]
    text = "t [ms],a\n" + "".join(f"{t},{a}\n" for t, a in zip(times, A, strict=True))
    channels = read(save(text))
    assert_array_equal(channels.load("a", (1e9, 2e9)).samples, A[20:])
    with pytest.raises(CrosstalkError, match="choose a span"):
        channels["a"]


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!", "inf", "about 3", "5 mV"])
@pytest.mark.parametrize("row", [0, 17])
def test_a_spoilt_cell_is_a_gap(save, cell, row):
    channels = read(save(CLEAN.replace(f",{A[row]},", f",{cell},")))
    assert_array_equal(channels["a"].samples, [np.nan if n == row else a for n, a in enumerate(A)])
    assert_array_equal(channels["b"].samples, B)
    assert (f"line {row + 2}" in " ".join(channels.notes)) == (cell in ("about 3", "5 mV"))


@pytest.mark.parametrize("cut", [2, 3, 9, 15])
def test_a_last_line_cut_short_is_left_out(save, cut):
    channels = read(save(("t [s],a,b\n" + rows("{t},{a},{b:.5e}"))[:-cut]))
    assert_array_equal(channels["b"].samples, B[:-1])
    assert "truncated" in channels.notes[0]


@pytest.mark.parametrize(
    ("text", "option", "answers"),
    [
        ("a,b\n" + rows("{a},{b}"), "rate", {"rate": 100}),
        (rows("{n},{a},{b}"), "rate", {"rate": 100}),
        ("pos,a,b\n" + rows(), "time_column", {"time_column": "pos"}),
        ("pos,a,b\n" + rows(), "time_column", {"time_column": 1}),
        ("time,a,b\n" + rows("{n}{n}{n},{a},{b}"), "rate", {"rate": 100}),
    ],
)
def test_questions_and_their_answers(save, text, option, answers):
    path = save(text)
    assert question(path) == option
    check(read(path, **answers))


def test_a_comma_before_three_digits_is_asked_about(save):
    path = save("t [s]\ta\n" + "".join(f"{n}\t{n + 1},250\n" for n in range(9)))
    assert question(path) == "decimal"
    assert read(path, decimal="comma")["a"].samples[0] == 1.25
    assert read(path, decimal="point")["a"].samples[0] == 1250


def test_one_column_with_decimal_commas(save):
    channels = read(save("level\n" + rows("{b}").replace(".", ",")), rate=100)
    assert_array_equal(channels["level"].samples, B)


def test_answers_only_fill_what_the_file_leaves_open(save):
    channels = read(save(CLEAN), rate=5, time_unit="ms")
    check(channels)
    assert "instead of 5 Hz" in channels.notes[0]
    unitless = save("time,a,b\n" + rows("{ms},{a},{b}"))
    check(read(unitless, time_unit="ms"))
    check(read(unitless, rate=100))


def test_late_rows_may_differ_from_early_ones(save):
    cells = [str(n % 5) for n in range(80_000)] + ["1,5", ""]
    text = "t [s];a;b\n" + "".join(f"{n};{cell};1\n" for n, cell in enumerate(cells))
    assert_array_equal(read(save(text))["a"].samples[-3:], [4, 1.5, np.nan])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,a,b\n", "no rows of numbers"),
        ("Frequency (Hz),ASD\n" + rows("{t},{b}"), "only spectra"),
        (CLEAN.replace("\n0.1,", "\n0.1,7,"), "line 12 has 4 cells"),
        ("time,a,b\n" + rows("{t:.2f},{a:.2f},{b:.4f}").replace(".", ","), "decimal commas"),
        (bytes(range(256)), "no format that Crosstalk reads"),
    ],
    ids=["empty", "header", "spectrum", "long row", "bare commas", "binary"],
)
def test_refusals_name_the_file_and_the_cause(save, content, message):
    with pytest.raises(CrosstalkError, match=rf"^data\.csv: .*{message}"):
        read(save(content))
