"""A file can reach nothing outside itself, run nothing, and fill neither disk nor memory."""

import gzip
import os
import stat
import tarfile
import zipfile

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from crosstalk import CrosstalkError, read
from crosstalk._io.readers import ReadLimits, read_files

TABLE = "t [s],a\n0,1\n1,2\n2,4\n"


def test_archive_members_stay_in_the_scratch_folder(tmp_path, save):
    outside = save(TABLE.replace("a", "secret"), "outside.csv")
    link = zipfile.ZipInfo("link.csv")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    with zipfile.ZipFile(tmp_path / "x.zip", "w") as archive:
        archive.writestr("../escaped.csv", TABLE)
        archive.writestr(str(tmp_path / "absolute.csv"), TABLE)
        archive.writestr(link, str(outside))
    member = tarfile.TarInfo("link.csv")
    member.type, member.linkname = tarfile.SYMTYPE, str(outside)
    with tarfile.open(tmp_path / "x.tar", "w") as archive:
        archive.addfile(member)
    for _ in range(2):
        channels = read_files(
            [tmp_path / "x.zip", tmp_path / "x.tar"], scratch=tmp_path / "scratch"
        )
    assert list(channels) == ["a"]
    assert sum("links in archives" in note for note in channels.notes) == 2
    assert {p.name for p in tmp_path.iterdir()} == {"outside.csv", "x.zip", "x.tar", "scratch"}
    assert len(list((tmp_path / "scratch").iterdir())) == 2


def test_symlinks_do_not_leave_the_roots(tmp_path, save):
    secret, folder = save(TABLE.replace("a", "secret"), "private/s.csv"), tmp_path / "data"
    save(TABLE, "data/a.csv")
    (folder / "file.csv").symlink_to(secret)
    (folder / "folder").symlink_to(secret.parent)
    (folder / "loop").symlink_to(folder)
    os.mkfifo(folder / "pipe")
    channels = read_files([folder], roots=[folder])
    assert list(channels) == ["a"]
    assert sum("links outside" in note for note in channels.notes) == 2
    for path in (folder / "file.csv", folder / ".." / "private"):
        with pytest.raises(CrosstalkError, match="outside the data folders"):
            read_files([path], roots=[folder])
    assert list(read(folder)) == ["a", "secret"]


def test_hdf5_never_opens_another_file(tmp_path, write_hdf5, noise):
    other = str(write_hdf5("other.h5", {"secret": noise[0]}))
    noise[0].tofile(tmp_path / "raw")
    with h5py.File(write_hdf5("x.h5", {"a": noise[1]}), "a") as file:
        file.attrs["rate"] = 100
        file["external"] = h5py.ExternalLink(other, "/")
        file["soft"] = h5py.SoftLink("/external/secret")
        file.create_dataset("storage", (400,), "f8", external=[(str(tmp_path / "raw"), 0, 3200)])
        layout = h5py.VirtualLayout((400,), "f8")
        layout[:] = h5py.VirtualSource(other, "secret", (400,))
        file.create_virtual_dataset("virtual", layout)
        loop = file.create_group("loop")
        loop["again"] = loop
    channels = read(tmp_path / "x.h5")
    assert list(channels) == ["a"]
    for name in ("external", "soft", "storage", "virtual"):
        assert repr(name) in " ".join(channels.notes)


def test_nothing_is_unpickled(tmp_path, noise):
    class Witness:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "unpickled"),)

    objects = np.array([Witness(), Witness()])
    np.save(tmp_path / "x.npy", objects)
    np.savez(tmp_path / "x.npz", a=noise[0], fs=10, objects=objects)
    with pytest.raises(CrosstalkError, match="pickled"):
        read(tmp_path / "x.npy")
    channels = read(tmp_path / "x.npz")
    assert (list(channels), "pickled" in channels.notes[0]) == (["a"], True)
    assert not (tmp_path / "unpickled").exists()


def test_xml_entities_are_refused(save):
    text = '<?xml version="1.0"?><!DOCTYPE LIGO_LW [<!ENTITY e "text">]><LIGO_LW>&e;</LIGO_LW>'
    with pytest.raises(CrosstalkError, match="entities"):
        read(save(text))


@pytest.mark.parametrize("name", ["x.gz", "x.zip", "x.npz", "x.mat"])
def test_the_unpacked_size_is_limited(tmp_path, name):
    zeros, path, scratch = np.zeros(2**19), tmp_path / name, tmp_path / "scratch"
    if name == "x.gz":
        path.write_bytes(gzip.compress(zeros.tobytes()))
    elif name == "x.zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("x.csv", zeros.tobytes())
    elif name == "x.npz":
        np.savez_compressed(path, a=zeros)
    else:
        savemat(path, {"a": zeros}, do_compression=True)
    with pytest.raises(CrosstalkError, match="more than the limit of 2 MiB"):
        read_files([path], limits=ReadLimits(unpacked_bytes=2**21), scratch=scratch)
    assert list(scratch.glob("*")) == []


def test_a_dataset_that_only_claims_to_be_huge(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("a", (10**13,), "f8", chunks=(1000,)).attrs["dx"] = 1.0
    with pytest.raises(CrosstalkError, match="limit"):
        read(tmp_path / "x.h5")


def test_a_mat_file_that_would_crash_scipy(tmp_path, noise, save):
    savemat(tmp_path / "x.mat", {"a": noise[0]})
    content = bytearray((tmp_path / "x.mat").read_bytes())
    content[-noise[0].nbytes - 8] = 200  # The type of the samples.
    with pytest.raises(CrosstalkError, match="damaged"):
        read(save(bytes(content)))


@pytest.mark.slow
def test_a_stray_cell_does_not_blow_up_a_sheet(tmp_path):
    from openpyxl import Workbook

    book = Workbook()
    book.active["A1"] = book.active["CV1000000"] = 1
    book.save(tmp_path / "x.xlsx")
    with pytest.raises(CrosstalkError, match="far outside its table"):
        read(tmp_path / "x.xlsx")


def test_the_number_of_channels_is_limited(write_hdf5, noise, save, tmp_path):
    np.save(tmp_path / "x.npy", noise)
    three = write_hdf5("x.h5", dict(zip("abc", noise, strict=True)))
    separate = [save(TABLE.replace("a", name), name) for name in "abc"]
    for paths in ([three], separate, [save("t,a,b,c\n0,1,1,1\n1,2,2,2\n")]):
        assert len(read_files(paths, limits=ReadLimits(channels=3))) == 3
        with pytest.raises(CrosstalkError, match="limit of 2 channels"):
            read_files(paths, limits=ReadLimits(channels=2))
    with pytest.raises(CrosstalkError, match="limit of 1 channels"):
        read_files([tmp_path / "x.npy"], limits=ReadLimits(channels=1))
