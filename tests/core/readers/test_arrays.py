"""HDF5, MAT and NumPy files."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from crosstalk import ChannelInfo, CrosstalkError, read
from crosstalk._io.readers import AmbiguousFileError, sources
from crosstalk._io.readers.hdf5 import DatasetSource
from crosstalk._io.readers.sources import RawSource

TIMES = 5 + np.arange(400) / 128


def samples(channels):
    return [channel.samples for channel in channels.values()]


def save_hdf5(path, variables):
    with h5py.File(path, "w") as file:
        for name, value in variables.items():
            file[name] = value


def save_mat73(path, variables):
    """As MATLAB lays it out: transposed, with text as UTF-16 and struct arrays as references."""

    def put(group, name, value):
        if isinstance(value, dict | list):
            struct = group.create_group(name)
            struct.attrs["MATLAB_class"] = np.bytes_("struct")
            for field in value if isinstance(value, dict) else value[0]:
                if isinstance(value, dict):
                    put(struct, field, value[field])
                else:
                    cells = [put(store, f"{field}{n}", v[field]).ref for n, v in enumerate(value)]
                    struct.create_dataset(field, data=[[c] for c in cells], dtype=h5py.ref_dtype)
            return struct
        is_text = isinstance(value, str)
        data = np.frombuffer(value.encode("utf-16-le"), "<u2") if is_text else value
        dataset = group.create_dataset(name, data=np.atleast_2d(data).T)
        dataset.attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
        return dataset

    with h5py.File(path, "w", userblock_size=512) as file:
        store = file.create_group("#refs#")
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_npz(path, variables):
    with path.open("wb") as stream:
        np.savez_compressed(stream, **variables)


def save_mat5(path, variables):
    savemat(path, variables, do_compression=True)


@pytest.fixture(params=[save_hdf5, save_mat5, save_mat73, save_npz])
def store(request, tmp_path):
    def write(**variables):
        request.param(tmp_path / "run.dat", variables)
        return tmp_path / "run.dat"

    return write


@pytest.mark.parametrize(
    ("timing", "start"),
    [
        ({"fs": 128}, 0),
        ({"dt": 1 / 128, "t0": 5}, 5),
        ({"time": TIMES}, 5),
        ({"t_ms": TIMES * 1e3}, 5),
    ],
)
def test_a_rate_a_step_or_a_time_vector(store, noise, timing, start):
    channels = read(store(a=noise[0], b=noise[1], gains=np.ones(3), **timing))
    assert [channels.info(name) for name in channels] == [
        ChannelInfo(name, 128, start, 400) for name in "ab"
    ]
    assert_array_equal(samples(channels), noise[:2])
    assert "'gains'" in " ".join(channels.notes)


def test_a_rate_for_each_array(store, noise):
    channels = read(store(a=noise[0], a_fs=200, b=noise[1, :100], fs_b=50))
    assert [channel.rate for channel in channels.values()] == [200, 50]


def test_no_rate_is_a_question(store, noise):
    path = store(a=noise[0])
    with pytest.raises(AmbiguousFileError, match="--rate") as caught:
        read(path)
    assert f"{noise[0, 0]:.6g}" in caught.value.preview
    assert read(path, rate=7)["a"].rate == 7


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_time_runs_along_the_long_side(store, noise, turn):
    channels = read(store(x=turn(noise), fs=10))
    assert list(channels) == ["x_1", "x_2", "x_3"]
    assert_array_equal(samples(channels), noise)


def test_a_squarish_array_is_a_question(store, noise):
    square = noise.reshape(40, 30)
    path = store(x=square, fs=10)
    with pytest.raises(AmbiguousFileError, match="--orientation columns or rows"):
        read(path)
    assert_array_equal(samples(read(path, orientation="rows")), square)
    assert_array_equal(samples(read(path, orientation="columns")), square.T)


def test_spectra_only(store, noise):
    with pytest.raises(CrosstalkError, match="only spectra"):
        read(store(freq=TIMES, asd=noise[0]))


def test_truncated(store, noise):
    path = store(a=noise[0], fs=1)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(CrosstalkError, match=r"run\.dat: the file is truncated"):
        read(path)


@pytest.mark.parametrize("write", [save_mat5, save_mat73])
def test_ndscope_mat(tmp_path, noise, write):
    shared = {"start": 1.3e9, "duration": 25.0, "unit": "µm"}
    data = [
        {"name": "H1:A", "data": {"raw": noise[0]}, "rate": 16.0, **shared},
        {"name": "H1:B", "data": {"mean": noise[1], "max": noise[2]}, "rate": 1.0, **shared},
    ]
    write(tmp_path / "scope.mat", {"data": data})
    channels = read(tmp_path / "scope.mat")
    assert set(channels) == {"H1:A", "H1:B.mean", "H1:B.max"}
    assert channels.info("H1:A") == ChannelInfo("H1:A", 16, 1.3e9, 400, "µm")
    assert_array_equal(channels["H1:B.mean"].samples, noise[1])


def test_ndscope_hdf5(tmp_path, noise):
    with h5py.File(tmp_path / "scope.h5", "w") as file:
        file["H1:A/raw"], file["H1:B/mean"], file["H1:B/min"] = noise
        file["H1:A"].attrs.update(gps_start=1.3e9, sample_rate=16.0, unit="ct")
        file["H1:B"].attrs.update(gps_start=1.3e9, rate_hz=1 / 60, unit="m")
    channels = read(tmp_path / "scope.h5")
    assert [channels.info(name) for name in channels] == [
        ChannelInfo("H1:A", 16, 1.3e9, 400, "ct"),
        ChannelInfo("H1:B.mean", 1 / 60, 1.3e9, 400, "m"),
        ChannelInfo("H1:B.min", 1 / 60, 1.3e9, 400, "m"),
    ]
    assert_array_equal(samples(channels), noise)


def test_plain_hdf5_with_labels_and_inherited_attributes(tmp_path, noise):
    with h5py.File(tmp_path / "plain.h5", "w") as file:
        file.attrs.update(sample_rate=50, start_time="2017-01-01T00:00:00Z")
        file["run/block"] = noise[:2].T.astype(">f8")
        file["run/block"].attrs.update(channels=["x", "z"], units=["m", "V"])
        file["run/slow"] = noise[2]
        file["run/slow"].attrs["dt"] = np.float32(0.1)
    channels = read(tmp_path / "plain.h5")
    assert [channels.info(name) for name in channels] == [
        ChannelInfo(name, rate, 1167264018, 400, unit)
        for name, rate, unit in [("x", 50, "m"), ("z", 50, "V"), ("slow", 10, "")]
    ]
    assert_array_equal(samples(channels), noise)


@pytest.mark.parametrize("suffix", [".npy", ".h5"])
@pytest.mark.parametrize("form", ["columns", "fortran", "records", "float32"])
def test_a_first_column_of_times(tmp_path, noise, form, suffix):
    table = np.column_stack([TIMES, *noise])
    array = {
        "columns": table,
        "fortran": np.asfortranarray(table),
        "records": np.rec.fromarrays(table.T, names="time,a,b,c"),
        "float32": table.astype(np.float32),
    }[form]
    path = tmp_path / f"x{suffix}"
    np.save(path, array) if suffix == ".npy" else save_hdf5(path, {"x": array})
    channels = read(path)
    assert {(channel.rate, channel.start) for channel in channels.values()} == {(128, 5)}
    assert_array_equal(samples(channels), noise.astype("f4" if form == "float32" else "f8"))


def test_complex_samples_are_two_channels(tmp_path, noise):
    np.save(tmp_path / "iq.npy", noise[0] + 1j * noise[1])
    channels = read(tmp_path / "iq.npy", rate=1)
    assert list(channels) == ["iq.real", "iq.imag"]
    assert_array_equal(samples(channels), noise[:2])


@pytest.mark.parametrize("storage", [{}, {"compression": "gzip", "chunks": (64,)}])
def test_listing_reads_no_samples_and_a_span_only_its_own(write_hdf5, noise, monkeypatch, storage):
    reads = []
    for source in (RawSource, DatasetSource):

        def counted(self, first, last, original=source.read):
            reads.append((first, last))
            return original(self, first, last)

        monkeypatch.setattr(source, "read", counted)
    channels = read(write_hdf5("x.h5", {"a": noise[0], "b": noise[1]}, **storage))
    assert reads == []
    assert_array_equal(channels.load("b", (1, 1.5)).samples, noise[1, 100:150])
    assert reads == [(100, 150)]


@pytest.mark.slow
@pytest.mark.parametrize("storage", [{}, {"compression": "gzip"}])
def test_many_channels_from_threads(write_hdf5, storage):
    values = np.random.default_rng(1).normal(size=(100, 500)).astype(np.float32)
    path = write_hdf5("x.h5", {f"c{n:03}": row for n, row in enumerate(values)}, **storage)
    channels = pickle.loads(pickle.dumps(read(path)))
    with ThreadPoolExecutor(8) as pool:
        assert_array_equal(list(pool.map(lambda name: channels[name].samples, channels)), values)


def test_interleaved_channels_share_their_reads(tmp_path, monkeypatch):
    values = np.random.default_rng(1).normal(size=(500, 45)).astype(np.float32)
    np.save(tmp_path / "x.npy", values)
    monkeypatch.setattr(sources, "_STRIP_BYTES", 10 * 500 * 4)
    channels = read(tmp_path / "x.npy", rate=1, orientation="columns")
    sources._read_strip.cache_clear()
    assert_array_equal(samples(channels), values.T)
    assert sources._read_strip.cache_info().misses == 5
    assert_array_equal(channels.load("x_44", (7, 90)).samples, values[7:90, 43])


def test_a_file_that_changed_is_not_read_at_old_offsets(write_hdf5, noise):
    channels = read(write_hdf5("x.h5", {"a": noise[0]}))
    write_hdf5("x.h5", {"0": noise[1], "a": noise[0]})
    with pytest.raises(CrosstalkError, match="has changed"):
        channels["a"]
