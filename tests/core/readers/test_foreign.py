"""Sound files that are not read are named, with a remedy, and never called damaged."""

import struct
import zipfile

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import netcdf_file, savemat

from crosstalk import ChannelInfo, CrosstalkError, read
from tests.core.readers.test_arrays import save_mat5, save_mat73, save_npz

TABLE = "time [s],a\n0,1\n1,2\n2,4\n"
HEADS = {
    "EDF.*MNE": b"0".ljust(168) + b"01.02.0304.05.06" + b"512".ljust(400),
    "BDF.*MNE": b"\xffBIOSEMI",
    "FIF.*MNE": struct.pack(">4i", 100, 31, 20, 0),
    "ROOT.*uproot": b"root\0\0\xf4\x28",
    "SEED volume.*ObsPy": b"000001V 010009402.312".ljust(4096),
    "FLAC.*ffmpeg": b"fLaC\0\0\0\x22",
    "MP3.*ffmpeg": b"ID3\4\0",
    "Ogg.*ffmpeg": b"OggS\0\2",
    "AIFF.*ffmpeg": b"FORM\0\0\1\0AIFF",
    "M4A.*ffmpeg": b"\0\0\0\x1cftypM4A ",
    "unknown binary format": np.arange(900, dtype="<i2").tobytes(),
}


@pytest.mark.parametrize("named", HEADS)
def test_a_format_is_named_and_skipped_beside_data(save, tmp_path, named):
    with pytest.raises(CrosstalkError, match=named) as caught:
        read(save(HEADS[named] + bytes(range(256)), "x.mat"))
    save(TABLE)
    assert read(tmp_path).notes == (f"skipped {caught.value}",)


@pytest.mark.parametrize("heading", ["root", "0       ", "CDF", "fLaC", "ID3", "OggS", "PAR1"])
def test_a_heading_is_no_signature(save, heading):
    rows = "".join(f"{n * n % 7},{n}\n" for n in range(99))
    assert len(read(save(f"{heading},time [s]\n{rows}"))) == 1


def test_netcdf_3(tmp_path):
    netcdf_file(tmp_path / "x.nc", "w", version=2).close()
    with pytest.raises(CrosstalkError, match=r"netCDF 3.*nccopy"):
        read(tmp_path / "x.nc")


@pytest.mark.parametrize("write", [save_mat5, save_mat73])
@pytest.mark.parametrize("nested", [False, True])
def test_eeglab(tmp_path, noise, write, nested):
    fields = {"srate": 100, "nbchan": 3, "pnts": 400, "trials": 1, "data": "x.fdt", "w": noise[0]}
    write(tmp_path / "x.set", {"EEG": fields} if nested else fields)
    noise.astype("f4").tofile(tmp_path / "x.fdt")
    for name in ("x.set", "x.fdt"):
        with pytest.raises(CrosstalkError, match=r"EEGLAB.*MNE"):
            read(tmp_path / name)


@pytest.mark.parametrize("mark", [".zgroup", "zarr.json"])
def test_zarr_in_a_zip(tmp_path, mark):
    with zipfile.ZipFile(tmp_path / "x.zip", "w") as archive:
        archive.writestr(mark, "{}")
        archive.writestr("a/0", bytes(range(99)))
    with pytest.raises(CrosstalkError, match=r"x\.zip: it is a Zarr store.*xarray"):
        read(tmp_path / "x.zip")


def test_an_hdf5_filter_that_is_not_installed(tmp_path, write_hdf5, noise):
    with h5py.File(write_hdf5("x.h5", {"a": noise[0]}), "a") as file:
        unknown = {"chunks": (99,), "compression": 32017, "allow_unknown_filter": True}
        file.create_dataset("b", (99,), "f8", **unknown).id.write_direct_chunk((0,), bytes(99))
    channels = read(tmp_path / "x.h5")
    assert (list(channels), "filter SZ (32017)" in channels.notes[0]) == (["a"], True)
    with h5py.File(tmp_path / "x.h5", "a") as file:
        del file["a"]
    with pytest.raises(CrosstalkError, match=r"'b' are compressed.*not installed.*h5repack"):
        read(tmp_path / "x.h5")


def test_mat_version_4(tmp_path, noise, save):
    savemat(tmp_path / "x.mat", {"note": "run", "a": noise[0], "fs": 50.0}, format="4")
    channel = read(tmp_path / "x.mat")["a"]
    assert channel.info == ChannelInfo("a", 50, 0, 400)
    assert_array_equal(channel.samples, noise[0])
    with pytest.raises(CrosstalkError, match="truncated"):
        read(save((tmp_path / "x.mat").read_bytes()[:-100]))


@pytest.mark.parametrize(
    ("coding", "counts"), [(6, [-5504, -8, 32256, 8]), (7, [-32124, -716, 5372, 716])]
)
def test_a_law_and_mu_law(save, coding, counts):
    description = struct.pack("<4sIHHIIHH", b"fmt ", 16, coding, 1, 8000, 8000, 1, 8)
    content = b"RIFF\x28\0\0\0WAVE" + description + b"data\4\0\0\0\x00\x55\xaa\xd5"
    assert_array_equal(read(save(content, "x.wav"))["x"].samples, counts)


def test_ndscope_names_with_their_statistic(tmp_path, noise):
    data = [
        {"name": f"(H1:B, TrendStat.{key.title()})", "data": {key: row}, "rate": 1.0}
        for key, row in zip(("raw", "min", "max"), noise, strict=True)
    ]
    save_mat5(tmp_path / "x.mat", {"data": data})
    assert list(read(tmp_path / "x.mat")) == ["H1:B", "H1:B.min", "H1:B.max"]


@pytest.mark.parametrize("form", ["named", "axis", "fields", "columns"])
def test_a_spectrum_saved_with_its_rate_is_no_series(tmp_path, noise, form):
    hertz, density = np.arange(400) / 4, noise[0] ** 2
    arrays = {
        "named": {"mic_asd": density},
        "axis": {"freq_axis": hertz, "y": density},
        "fields": {"x": np.rec.fromarrays([hertz, density], names="frequency,y")},
        "columns": {"x": np.column_stack([hertz, density]), "columns": ["f", "y"]},
    }[form]
    save_npz(tmp_path / "x.npz", {"fs": 200, **arrays})
    with pytest.raises(CrosstalkError, match="only spectra"):
        read(tmp_path / "x.npz")


def test_a_bare_table_that_looks_like_a_spectrum_is_a_question(tmp_path):
    hertz = np.arange(400) / 4
    np.save(tmp_path / "x.npy", np.column_stack([hertz, 1 / (1 + hertz)]))
    with pytest.raises(CrosstalkError, match=r"spectrum.*--time-column x_1"):
        read(tmp_path / "x.npy")
    assert read(tmp_path / "x.npy", time_column="x_1")["x_2"].rate == 4


@pytest.mark.parametrize(("mark", "chunk"), [(".zarray", "0"), ("zarr.json", "c/0")])
def test_zarr_in_a_folder(tmp_path, save, mark, chunk):
    save("{}", f"x.zarr/a/{mark}")
    save(np.arange(50.0).tobytes(), f"x.zarr/a/{chunk}")
    with pytest.raises(CrosstalkError, match=r"a Zarr store.*xarray"):
        read(tmp_path / "x.zarr")


@pytest.mark.parametrize(
    ("head", "title"),
    [
        ("WID2 2020/01/01 00:00:00.000 STA   BHZ      CM6     3000\n", "GSE2"),
        (
            f"{'      -12345.00' * 5}\n" * 14 + f"{'    -12345' * 5}\n" * 8 + "-12345\n",
            "SAC as text",
        ),
        (b"\xff\xff\xff\xff\xa8\0\0\0\x10\0\0\0\0\0\x0a\0", "an Arrow stream"),
    ],
    ids=["GSE2", "SAC", "Arrow"],
)
def test_near_relatives_of_formats_that_are_read_are_named(save, head, title):
    with pytest.raises(CrosstalkError, match=f"it is {title}.*convert"):
        read(save(head))


def test_a_signed_series_is_no_spectrum_whatever_its_name(tmp_path, noise):
    np.savez(tmp_path / "x.npz", fs=10, fft_input=noise[0], fft=abs(noise[0]))
    assert list(read(tmp_path / "x.npz")) == ["fft_input"]
