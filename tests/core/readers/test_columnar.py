"""Parquet and Feather files."""

from datetime import date, time
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest
from numpy.testing import assert_array_equal

from crosstalk import CrosstalkError, read
from crosstalk._io.readers import AmbiguousFileError, ReadLimits, read_files

N = np.arange(40)
X = np.random.default_rng(9).normal(size=40)
UNIX, GPS = 1704067200, 1388102418  # 1 January 2024


@pytest.fixture(params=["parquet", "feather"])
def write(request, tmp_path):
    def write(columns, **options):
        path, table = tmp_path / "s3:table", pa.table(columns)
        with path.open("wb") as stream:
            if request.param == "parquet":
                pyarrow.parquet.write_table(table, stream, row_group_size=25_000, **options)
            else:
                pyarrow.feather.write_feather(table, stream, **options)
        return path

    return write


TIMES = {
    "seconds": (pa.array(UNIX + N, pa.timestamp("s")), 1, GPS),
    "zoned": (pa.array(UNIX * 10**9 + N * 250, pa.timestamp("ns", "Asia/Tokyo")), 4e6, GPS),
    "duration": (pa.array(500 + N * 4, pa.duration("ms")), 250, 0.5),
    "days": (pa.array((UNIX // 86400 + N).astype("i4"), pa.date32()), 1 / 86400, GPS),
    "text": ([f"2024-01-01T01:00:{n:02}+01:00" for n in N], 1, GPS),
    "float32": ((100 + N / 1000).astype("f4"), 1000, 100),
    "integers": (UNIX * 10**9 + N * 10**7, 100, GPS),
}


@pytest.mark.parametrize("name", TIMES)
def test_times(write, name):
    times, rate, start = TIMES[name]
    mic = read(write({"mic [Pa]": X, "time": times}))["mic"]
    assert (mic.rate, mic.start, mic.unit) == (rate, start, "Pa")
    assert_array_equal(mic.samples, X)


def test_types_of_values(write):
    columns = {
        "day": [date(2024, 1, 1)] * 3,
        "clock": [time(0, 0, n) for n in range(3)],
        "count": [1, None, 3],
        "flag": [True, None, False],
        "price": [Decimal("0.1"), None, Decimal("2.35")],
        "coded": pa.array([0.5, None, 0.5]).dictionary_encode(),
        "list": [[1], [2], []],
        "bytes": [b"a", b"b", None],
        "remark": ["x", None, "y"],
    }
    channels = read(write(columns))
    assert [(name, c.start) for name, c in channels.items()] == [
        (name, GPS) for name in ("count", "flag", "price", "coded")
    ]
    expected = [[1, np.nan, 3], [1, np.nan, 0], [0.1, np.nan, 2.35], [0.5, np.nan, 0.5]]
    assert_array_equal([channel.samples for channel in channels.values()], expected)
    assert all(repr(name) in " ".join(channels.notes) for name in ("list", "bytes", "remark"))


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024", periods=40, freq="100ms", tz="UTC"),
        pd.to_timedelta(N * 100, "ms"),
        pd.Index(N / 10),
        pd.RangeIndex(0, 4000, 100, name="t_ms"),
    ],
)
def test_a_pandas_index(write, index):
    channels = read(write(pd.DataFrame({"x": X}, index)))
    assert [(name, channel.rate) for name, channel in channels.items()] == [("x", 10)]


def test_a_long_table(write):
    names = pa.array(["p", "q"] * 20).dictionary_encode()
    channels = read(write({"t": N / 20, "channel": names, "value": X, "unit": ["V", "g"] * 20}))
    assert [(c.name, c.rate, c.start, c.unit) for c in channels.values()] == [
        ("p", 10, 0, "V"),
        ("q", 10, 0.05, "g"),
    ]
    assert_array_equal(channels["q"].samples, X[1::2])


def test_the_rate_is_stated_or_asked_for(write):
    with pytest.raises(AmbiguousFileError, match="--rate"):
        read(write(pd.DataFrame({"x": X})))
    assert read(write(pa.table({"x": X}, metadata={"sample_rate": "50"})))["x"].rate == 50


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
def test_the_first_version_of_feather(tmp_path):
    pyarrow.feather.write_feather(pa.table({"t": N / 10, "x": X}), tmp_path / "old", version=1)
    assert_array_equal(read(tmp_path / "old")["x"].samples, X)


def test_a_truncated_file(write):
    path = write({"t": N, "x": X})
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(CrosstalkError, match="truncated"):
        read(path)


@pytest.mark.parametrize("column", [np.zeros(200_000, bool), ["a" * 2**21]], ids=["rows", "text"])
def test_the_limit_holds_before_unpacking(write, column):
    with pytest.raises(CrosstalkError, match="unpacks to more than"):
        read_files([write({"x": column}, compression="zstd")], limits=ReadLimits(2**20))
