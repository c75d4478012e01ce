import csv
import io
import json
import warnings

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from crosstalk import Channel, CrosstalkError, __version__, read
from crosstalk._io.writers import CSV_MARK, write, write_table

SAMPLES = np.random.default_rng(0).normal(size=300) * 1e-23
SAMPLES[[0, 100, 101, -1]] = np.nan
CHANNELS = [
    Channel("H1:GDS-CALIB_STRAIN", SAMPLES, 16384, 1126259446.0001, "strain"),
    Channel("run 1/acc, x (raw)", SAMPLES, 9868.42, 600000000.5, "m/s^2"),
    Channel("Température 温度", SAMPLES, 986.842, -2.5, "°C [approx]"),
    Channel('=HYPERLINK("x");+1', SAMPLES, 49, 0, "furlongs per fortnight"),
    Channel("time", SAMPLES, 1 / 60, 45000.0),
    Channel("12", SAMPLES, 37.252902985, 1.9e9, "Hz"),
    Channel("f", SAMPLES, 1e7, 1.4e9, "s"),
    Channel("a\nb", np.arange(300), 1, 0),
]


@pytest.mark.parametrize("suffix", [".h5", ".csv"])
@pytest.mark.parametrize("channel", CHANNELS, ids=lambda channel: ascii(channel.name))
def test_we_read_back_exactly_what_we_wrote(tmp_path, channel, suffix):
    write(tmp_path / f"x{suffix}", channel, metadata={"witnesses": [channel.name]})
    channels = read(tmp_path / f"x{suffix}")
    assert [channels.info(name) for name in channels] == [channel.info]
    assert_array_equal(channels[channel.name].samples, channel.samples)
    assert channels.notes == ()


@pytest.mark.parametrize("channel", CHANNELS, ids=lambda channel: ascii(channel.name))
def test_gwpy_reads_the_hdf5(tmp_path, channel):
    from astropy.utils import iers

    iers.conf.auto_download = False
    from gwpy.timeseries import TimeSeries

    write(tmp_path / "x.h5", channel, metadata={"bins": 128})
    with warnings.catch_warnings(action="ignore"):  # gwpy warns of units that it does not know.
        series = TimeSeries.read(tmp_path / "x.h5")
    assert (series.name, series.t0.value) == (channel.name, channel.start)
    assert series.sample_rate.value == pytest.approx(channel.rate, rel=3e-16)
    assert_array_equal(series.value, channel.samples)


def test_we_read_what_gwpy_writes(tmp_path):
    from gwpy.frequencyseries import FrequencySeries
    from gwpy.timeseries import TimeSeries

    series = TimeSeries(SAMPLES, t0=1.2e9, sample_rate=9868.42, unit="m", name="X1:A/B")
    series.write(tmp_path / "x.h5")
    assert (
        read(tmp_path / "x.h5").info("X1:A/B")
        == Channel("X1:A/B", SAMPLES, 9868.42, 1.2e9, "m").info
    )
    FrequencySeries(SAMPLES, f0=0, df=0.5, name="asd").write(tmp_path / "asd.h5")
    with pytest.raises(CrosstalkError, match="only spectra"):
        read(tmp_path / "asd.h5")


def test_files_record_the_settings_and_versions(tmp_path):
    for name in ("x.h5", "x.csv"):
        write(tmp_path / name, CHANNELS[0], metadata={"bins": np.int64(128), "target": "a,=b"})
    with h5py.File(tmp_path / "x.h5") as file:
        record = json.loads(file.attrs["crosstalk"])
    first_line = (tmp_path / "x.csv").read_text().splitlines()[0]
    assert json.loads(first_line.removeprefix(CSV_MARK)) == record
    assert (record["version"], record["format_version"]) == (__version__, 1)
    assert record["settings"] == {"bins": 128, "target": "a,=b"}


def test_a_first_version_csv_still_opens(tmp_path):
    (tmp_path / "x.csv").write_text(
        '# crosstalk: {"format_version": 1, "version": "0.1.0", "series": {"name": "-a", '
        '"rate": 3.0, "start": 7.0, "length": 3, "unit": "V"}, "settings": {}}\n'
        "time [s],'-a [V]\n7.0,1.0\n7.333333333333333,nan\n7.666666666666667,2.0\n"
    )
    assert read(tmp_path / "x.csv").info("-a") == Channel("-a", [1, 2, 3], 3, 7, "V").info


def test_a_cropped_export_says_so_and_keeps_its_times(tmp_path):
    write(tmp_path / "x.csv", CHANNELS[3])
    lines = (tmp_path / "x.csv").read_text().splitlines(keepends=True)
    (tmp_path / "x.csv").write_text("".join(lines[:2] + lines[51:200]))
    channels = read(tmp_path / "x.csv")
    assert [(c.start, c.rate, len(c)) for c in channels.values()] == [(1, 49, 149)]
    assert "truncated" in channels.notes[0]


@pytest.mark.parametrize("separator", ",;\t")
def test_no_cell_of_text_is_a_formula(separator):
    names = ["=1+1", "+x", "-x", "@x", " =x", "a;=x", "a\n=x", "a\t=x", 'a,"=x']
    stream = io.StringIO()
    write_table(stream, {"=name": names, "gain": np.full(9, 0.5)}, {"a,=b": names})
    stream.seek(0)
    cells = [cell for row in csv.reader(stream, delimiter=separator) for cell in row]
    assert len(cells) > len(names)
    assert not [cell for cell in cells if cell.strip(' "').startswith(("=", "+", "-", "@"))]


def test_a_table_keeps_its_numbers(tmp_path):
    write_table(tmp_path / "x.csv", {"f": [0.1, 1 / 3], "re": np.array([-1e-23, np.nan])}, {})
    table = np.loadtxt(tmp_path / "x.csv", delimiter=",", skiprows=2)
    assert_array_equal(table, [[0.1, -1e-23], [1 / 3, np.nan]])


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "x.csv").write_text("old")
    with pytest.raises(ValueError, match="shorter"):
        write_table(tmp_path / "x.csv", {"a": [1, 2], "b": [1]}, {})
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("x.csv", "old")]


@pytest.mark.parametrize(("name", "message"), [("x.wav", r"\.h5"), ("no/x.h5", "no folder")])
def test_bad_destinations(tmp_path, name, message):
    with pytest.raises(CrosstalkError, match=message):
        write(tmp_path / name, CHANNELS[0])
