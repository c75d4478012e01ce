"""netCDF-4 as its library lays it out in HDF5, and the CF conventions."""

import pickle
from datetime import datetime

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from crosstalk import CrosstalkError, read, utc_to_gps

NAN = np.nan
NEW_YEAR = utc_to_gps(datetime(2020, 1, 1))


def add(file, name, values, dimensions=None, **attributes):
    """A variable along `dimensions`, or else a dimension with its values."""
    dataset = file.create_dataset(name, data=values)
    dataset.attrs.update(_Netcdf4Coordinates=[0], **attributes)
    if dimensions is None:
        dataset.make_scale(name)
    for axis, dimension in enumerate(dimensions or []):
        dataset.dims[axis].attach_scale(file[dimension])


def write(path, values, units="seconds since 2020-01-01", first=0, calendar="standard", **said):
    with h5py.File(path / "x.nc", "w") as file:
        add(file, "time", first + np.arange(len(values)), units=units, calendar=calendar)
        add(file, "x", values, ["time"], **said)
    return pickle.loads(pickle.dumps(read(path / "x.nc")))


@pytest.mark.parametrize(
    ("stored", "said", "expected"),
    [
        (np.int16([4, 9]), {"_FillValue": 9, "scale_factor": 0.5, "add_offset": 1}, [3, NAN]),
        (np.float32([1, -999.9, 7]), {"missing_value": [-999.9, 7]}, [1, NAN, NAN]),
        (np.int16([-1, 5, 11]), {"valid_range": [0, 10], "scale_factor": 2}, [NAN, 10, NAN]),
        (np.int16([1, 50, 99]), {"valid_max": 5.0, "scale_factor": 0.1}, [0.1, 5, NAN]),
        (np.float64([-1, 0, 1]), {"valid_min": 0}, [NAN, 0, 1]),
        (np.float32([1, 9.96921e36, 2]), {}, [1, NAN, 2]),
        (np.int16([1, -32767, 2]), {"_FillValue": 2}, [1, -32767, NAN]),
        (np.int8([1, -2, -1]), {"_Unsigned": "true", "_FillValue": np.int8(-1)}, [1, 254, NAN]),
    ],
)  # fmt: skip
def test_stored_numbers_become_values(tmp_path, stored, said, expected):
    assert_allclose(write(tmp_path, stored, **said)["x"].samples, expected)


@pytest.mark.parametrize(
    ("units", "first", "step", "late"),
    [
        ("minutes since 2020-1-1 0:0:1.5 -6:30", 0, 60, 23401.5),
        ("milliseconds since 1970-01-01T00:00:00Z", 1577836800_000, 0.001, 0),
        ("days since 2000-01-01 12:00 UTC", 7305, 86400, 43200),
        ("hours since 1-1-1 00:00:0.0", 17698224, 3600, 0),  # Julian until 1582
    ],
)
def test_times_count_from_their_epoch(tmp_path, noise, units, first, step, late):
    channel = write(tmp_path, noise[0], units, first)["x"]
    assert (channel.rate, channel.start) == (pytest.approx(1 / step), NEW_YEAR + late)


def test_times_that_are_no_dates(tmp_path, noise):
    channels = write(tmp_path, noise[0], "days since 2020-01-01", calendar="360_day")
    assert (channels["x"].start, "'360_day'" in channels.notes[0]) == (0, True)
    with pytest.raises(CrosstalkError, match="months since"):
        write(tmp_path, noise[0], "months since 2020-01-01")


def test_dimensions_tell_the_time_axis_and_the_coordinates(tmp_path, noise):
    square = noise[0].reshape(20, 20)
    with h5py.File(tmp_path / "x.nc", "w") as file:
        add(file, "obs", np.arange(20.0), units="seconds since 2020-01-01")
        add(file, "depth", np.arange(20.0))
        add(file, "frequency", np.arange(5.0))
        add(file, "lat", square[0], ["obs"], units="degrees_north")
        add(file, "bias", square[1], ["depth"])
        add(file, "power", square[:, :5], ["obs", "frequency"])
        add(file, "T", square[2], ["obs"], units="K")
        add(file, "u", square, ["depth", "obs"])
    channels = read(tmp_path / "x.nc")
    assert list(channels) == ["T", *(f"u_{n + 1}" for n in range(20))]
    assert channels["T"].unit == "K"
    assert_array_equal([channel.samples for channel in channels.values()], [square[2], *square])
    for name in ("depth", "lat", "bias", "power"):
        assert repr(name) in " ".join(channels.notes)


def test_times_also_serve_an_array_that_is_not_tied_to_them(tmp_path, noise):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["t"], file["a"], file["b"] = np.arange(400) / 20, *noise[:2]
        file["t"].make_scale()
        file["a"].dims[0].attach_scale(file["t"])
    assert {name: c.rate for name, c in read(tmp_path / "x.h5").items()} == {"a": 20, "b": 20}


def test_fill_values_count_in_any_spelling_and_scales_only_in_that_of_cf(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        for name, attributes in {"a": {"FillValue": -1}, "b": {"ScaleFactor": 2}}.items():
            file.create_dataset(name, data=[3, -1]).attrs.update(attributes, fs=1)
    channels = read(tmp_path / "x.h5")
    np.testing.assert_array_equal([c.samples for c in channels.values()], [[3, np.nan], [3, -1]])
    assert channels.notes == ("x.h5: the scales and missing values stated for 'a' were applied",)
