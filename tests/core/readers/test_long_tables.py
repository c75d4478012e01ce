"""Tables with a row for each time and channel, as text, workbooks and pandas frames."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from crosstalk import CrosstalkError, as_channel_set, read
from crosstalk._io.readers import AmbiguousFileError

A, B, C = np.random.default_rng(3).normal(size=(3, 40)).round(3)


def lines(style, values=A, step=0.1, start=0.0):
    return [style.format(t=round(start + n * step, 6), v=v, n=n) for n, v in enumerate(values)]


def table(heading, *parts, order="time"):
    rows = [row for part in parts for row in part]
    if order == "time":
        rows.sort(key=lambda row: float(row.split(",")[0]))
    return "\n".join([heading, *rows, ""]).lstrip()


def check(channels, expected):
    assert list(channels) == list(expected)
    for name, (rate, start, values) in expected.items():
        assert (channels[name].rate, channels[name].start) == pytest.approx((rate, start))
        assert_allclose(channels[name].samples, values)


TIMINGS = {
    "together": (0.1, 0),
    "staggered": (0.1, 0.05),
    "slower": (0.25, 0.013),
    "overlapping": (0.1, 3),
}


@pytest.mark.parametrize("order", ["time", "blocks"])
@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize(
    ("heading", "p", "q"), [("channel", "p", "q"), ("Fühler", "p", "q"), ("sensor_id", 7, 12)]
)
def test_each_name_is_a_channel_with_its_own_rate_and_start(save, heading, p, q, timing, order):
    step, start = TIMINGS[timing]
    parts = lines(f"{{t}},{p},{{v}}"), lines(f"{{t}},{q},{{v}}", B, step, start)
    text = table(f"t,{heading},value", *parts, order=order)
    expected = {str(p): (10, 0, A), str(q): (1 / step, start, B)}
    check(read(save(text)), expected)
    check(as_channel_set(pd.read_csv(io.StringIO(text), index_col="t")), expected)


def test_several_tags_name_a_channel_and_a_status_does_not(save):
    parts = [
        [row + (",bad" if n % 7 == 3 else ",ok") for n, row in enumerate(lines(style, values))]
        for style, values in [("{t},N,x,{v}", A), ("{t},N,y,{v}", B), ("{t},S,x,{v}", C)]
    ]
    channels = read(save(table("time,arm,what,value,check", *parts)))
    check(channels, {"N/x": (10, 0, A), "N/y": (10, 0, B), "S/x": (10, 0, C)})


@pytest.mark.parametrize(("heading", "p", "q"), [("channel", "1A", "1B"), ("depth", "0.5", "2")])
def test_names_that_look_like_readings(save, heading, p, q):
    text = table(f"time,{heading},U", lines(f"{{t}},{p},{{v}}"), lines(f"{{t}},{q},{{v}}", B))
    check(read(save(text)), {p: (10, 0, A), q: (10, 0, B)})


def test_several_columns_of_values(save):
    text = table("time,device,x [g],y [g]", lines("{t},p,{v},{v}"), lines("{t},q,{v},", B))
    channels = read(save(text))
    check(channels, {"p/x": (10, 0, A), "p/y": (10, 0, A), "q/x": (10, 0, B)})
    assert channels["q/x"].unit == "g"


def test_a_column_of_units(save):
    watts = [
        f"{n / 10},p,{1000 + n},mW" if n % 2 else f"{n / 10},p,{1 + n / 1000},W" for n in range(40)
    ]
    text = table("time,name,value,unit", watts, lines("{t},q,{v},hPa", B))
    for channels in read(save(text)), as_channel_set(pd.read_csv(io.StringIO(text), index_col=0)):
        check(channels, {"p": (10, 0, 1 + np.arange(40) / 1000), "q": (10, 0, B)})
        assert [channel.unit for channel in channels.values()] == ["W", "hPa"]


def test_a_change_to_another_quantity_is_refused(save):
    text = table("time,reading,unit", lines("{t},{v},V"), lines("{t},{v},Ohm", start=4))
    with pytest.raises(CrosstalkError, match="'V' in some rows and in 'Ohm'"):
        read(save(text))


def test_no_headings_and_no_times(save):
    expected = {"p": (10, 0, A), "q": (10, 0, B)}
    check(read(save(table("", lines("{t},p,{v}"), lines("{t},q,{v}", B)))), expected)
    text = table("sample,signal,value", lines("{n},p,{v}"), lines("{n},q,{v}", B))
    check(read(save(text), rate=10), expected)


def test_a_database_export(save):
    style = ",_result,{table},2024-01-01T00:00:00Z,2024-01-01T00:00:{{n:02}}Z,{{v}},{field},lab"
    parts = [
        lines(style.format(table=n, field=f), v) for n, (f, v) in enumerate([("p", A), ("q", B)])
    ]
    text = table(",result,table,_start,_time,_value,_field,_measurement", *parts, order="blocks")
    check(read(save(text)), {"p": (1, 1388102418, A), "q": (1, 1388102418, B)})


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [("time", "channel", "value"), *((n / 20, "pq"[n % 2], v) for n, v in enumerate(A))]:
        book.active.append(row)
    book.save(tmp_path / "long.xlsx")
    check(read(tmp_path / "long.xlsx"), {"p": (10, 0, A[::2]), "q": (10, 0.05, A[1::2])})


def test_uneven_channels_are_left_out_if_slight_and_else_asked_about(save):
    even, events = lines("{t},p,{v}"), ["0.13,door,1", "0.2,door,0", "3.77,door,1", "3.8,door,0"]
    channels = read(save(table("time,name,value", even, events)))
    check(channels, {"p": (10, 0, A)})
    assert "'door': no even rate" in " ".join(channels.notes)
    with pytest.raises(AmbiguousFileError, match="For 'q'"):
        read(save(table("time,name,value", even, [f"{n**2 / 99},q,{n}" for n in range(20)])))


@pytest.mark.parametrize(
    ("heading", "label"),
    [
        ("status", lambda n: "ab"[n % 2]),
        ("valve", lambda n: ("open", "closed")[n % 2]),
        ("operator", lambda n: ("Kim", "Lee")[n % 2]),
        ("location", lambda n: ("lab", "hall")[n // 20]),
        ("tag", lambda n: "look" if n % 10 == 0 else ""),
        ("weather", lambda n: ("sun", "rain")[int(C[n] > 0)]),
        ("name", lambda n: f"row{n}"),
        ("parameter", lambda n: ("low gain", "high gain")[n // 20]),
    ],
)
def test_other_text_does_not_split_a_wide_table(save, heading, label):
    rows = [f"{n / 10},{A[n]},{B[n]},{label(n)}" for n in range(40)]
    text, expected = table(f"time,a,b,{heading}", rows), {"a": (10, 0, A), "b": (10, 0, B)}
    check(read(save(text)), expected)
    check(as_channel_set(pd.read_csv(io.StringIO(text), index_col=0)), expected)


def test_whole_readings_under_the_heading_sensor_are_samples(save):
    counts = np.round(A).astype(int)
    channels = read(save(table("time,sensor,b", [f"{n},{counts[n]},{B[n]}" for n in range(40)])))
    assert_array_equal([channels["sensor"].samples, channels["b"].samples], [counts, B])


def test_numbered_segments_are_kept_apart(save):
    parts = lines("{t},1,{v}"), lines("{t},2,{v}", B, start=0.003)
    channels = read(save(table("time,sweep,U", *parts, order="blocks")))
    check(channels, {"sweep 1/U": (10, 0, A), "sweep 2/U": (10, 0.003, B)})


@pytest.mark.parametrize(
    ("heading", "cell", "names"),
    [
        ("name", lambda n: "bench", ["value"]),
        ("trigger", lambda n: n % 2, ["trigger", "value"]),
        ("sensor", lambda n: n % 2, ["0", "1"]),
    ],
)
def test_one_name_and_a_digital_line_split_nothing(save, heading, cell, names):
    rows = [f"{n},{cell(n)},{value}" for n, value in enumerate(A)]
    assert list(read(save(table(f"time,{heading},value", rows)))) == names
