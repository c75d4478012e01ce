"""Several files as one set."""

import bz2
import gzip
import lzma
import subprocess
import sys
import tarfile
import zipfile

import gwframe
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from crosstalk import ChannelInfo, CrosstalkError, read
from crosstalk._io.readers import AmbiguousFileError, ReadOptions, read_files, stored_blocks

GPS = 1_300_000_000


def test_files_are_joined_in_time_with_gaps(write_hdf5, noise):
    paths = [write_hdf5(f"{n}.h5", {"a": noise[n]}, GPS + at) for n, at in enumerate([0, 4, 9])]
    channels = read(*paths[::-1])
    whole = [*noise[0], *noise[1], *[np.nan] * 100, *noise[2]]
    assert channels.info("a") == ChannelInfo("a", 100, GPS, 1300, "V")
    assert_array_equal(channels["a"].samples, whole)
    assert_array_equal(channels.load("a", (GPS + 3, GPS + 10)).samples, whole[300:1000])
    assert channels.notes == ("'a': 1 s between stretches are missing and left as gaps",)


def test_utc_text_joins_gps_hdf5_across_a_leap_second(write_hdf5, save):
    before = write_hdf5("x.h5", {"a": [1.0, 2.0, 3.0]}, 1167264015, rate=1)
    after = save("time,a [V]\n2017-01-01T00:00:00Z,4\n2017-01-01T00:00:01Z,5\n")
    assert_array_equal(read(before, after)["a"].samples, [1, 2, 3, 4, 5])


def test_the_same_samples_twice_are_used_once(write_hdf5, noise):
    parts = {"1.h5": (0, 300), "2.h5": (200, 400), "3.h5": (50, 100)}
    paths = [write_hdf5(n, {"a": noise[0, i:j]}, i / 100) for n, (i, j) in parts.items()]
    channels = read(*paths)
    assert_array_equal(channels["a"].samples, noise[0])
    assert_array_equal(np.concatenate(list(stored_blocks(channels, "a"))), noise[0])


@pytest.mark.parametrize("other", [{}, {"start": 4, "rate": 50}, {"start": 4, "unit": "mV"}])
def test_different_data_under_one_name_are_kept_apart(write_hdf5, noise, other):
    changed = noise[0].copy()
    changed[123] += 1
    channels = read(
        write_hdf5("on.h5", {"a": noise[0]}), write_hdf5("off.h5", {"a": changed}, **other)
    )
    assert list(channels) == ["on/a", "off/a"]
    assert_array_equal(channels["off/a"].samples, changed)
    assert "kept apart" in channels.notes[0]


def test_files_years_apart_take_no_memory(write_hdf5, noise):
    channels = read(*(write_hdf5(f"{n}.h5", {"a": noise[n]}, GPS + n * 1e8) for n in range(2)))
    assert_array_equal(channels.load("a", (GPS + 1e8, GPS + 2e8)).samples, noise[1])
    assert_array_equal(list(stored_blocks(channels, "a")), noise[:2])
    with pytest.raises(CrosstalkError, match="choose a span"):
        channels["a"]


def write_frame(folder, second, name=None):
    """One second of two channels whose samples count from GPS."""
    frame = gwframe.Frame(start=GPS + second, duration=1, name="X")
    frame.add_channel("X1:FAST", np.arange(64.0) + 64 * second, sample_rate=64, unit="m")
    slow = np.arange(16, dtype=np.int16) + 16 * second
    frame.add_channel("X1:SLOW", slow, sample_rate=16, channel_type="adc")
    path = folder / (name or f"X-R-{GPS + second}-1.gwf")
    frame.write(path)
    return path


def test_a_folder_of_frames_is_one_set_listed_without_samples(tmp_path, save, monkeypatch):
    paths = [write_frame(tmp_path, second) for second in range(120) if second != 50]
    paths[70].write_bytes(paths[70].read_bytes()[:-500])
    write_frame(tmp_path, 3, "copy.gwf")
    save("Frames of a test.\n", "README")
    save("".join(f"{GPS + n * n} {GPS + n * n + 1}\n" for n in range(9)), "segments.txt")
    channels = read(tmp_path)
    assert channels.info("X1:FAST") == ChannelInfo("X1:FAST", 64, GPS, 64 * 120, "m")
    for word in (
        "README",
        "segments.txt",
        f"{paths[70].name}: the file is truncated",
        "2 s between",
    ):
        assert word in " ".join(channels.notes)
    expected = np.arange(16.0 * 120)
    expected[16 * 50 : 16 * 51] = expected[16 * 71 : 16 * 72] = np.nan
    assert_array_equal(channels["X1:SLOW"].samples, expected)

    (tmp_path / "copy.gwf").unlink()
    reads, original = [], gwframe.FrameReader.read
    monkeypatch.setattr(
        gwframe.FrameReader, "read", lambda *a, **k: reads.append(a[1]) or original(*a, **k)
    )
    monkeypatch.delattr(gwframe.FrameReader, "channel_details")
    channels = read(tmp_path)
    assert reads == []
    assert_array_equal(channels.load("X1:FAST", (GPS + 9.5, GPS + 11)).samples, range(608, 704))
    assert reads == ["X1:FAST"] * 2


def test_a_frame_that_lacks_a_channel_leaves_a_gap(tmp_path):
    stream = gwframe._core.OFrameFStream(str(tmp_path / "x.gwf"))  # FrameWriter would refuse.
    for second, names in enumerate(["A", "AB", "A", "AB"]):
        frame = gwframe.Frame(start=GPS + second, duration=1, name="X")
        for name in names:
            frame.add_channel(name, np.ones(8), sample_rate=8)
        frame.write_to_stream(stream)
    stream.close()
    assert_array_equal(read(tmp_path / "x.gwf")["B"].samples, np.repeat([np.nan, 1, np.nan, 1], 8))


def test_a_damaged_file_that_was_named_stops_the_set(tmp_path, save):
    paths = [write_frame(tmp_path, 0), save(b"\0" * 100, "bad.gwf")]
    with pytest.raises(CrosstalkError, match=r"bad\.gwf: the file is damaged"):
        read(*paths)
    assert "bad.gwf" in read_files(paths, skip_damaged=True).notes[0]


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_compressed_files(write_hdf5, noise, save, packer):
    packed = packer.compress(write_hdf5("x.h5", {"a": noise[0]}).read_bytes())
    assert_array_equal(read(save(packed, "x.packed"))["a"].samples, noise[0])
    with pytest.raises(CrosstalkError, match=r"cut: the file is truncated"):
        read(save(packed[:-50], "cut"))


def test_archives_of_several_files(write_hdf5, noise, tmp_path):
    with tarfile.open(tmp_path / "inner.tar.gz", "w:gz") as archive:
        archive.add(write_hdf5("2.h5", {"a": noise[1]}, 4), "2.h5")
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.write(write_hdf5("1.h5", {"a": noise[0]}), "run/1.h5")
        archive.write(tmp_path / "inner.tar.gz", "run/inner.tar.gz")
        archive.writestr("__MACOSX/run/._1.h5", b"\0\5\26\7")
        archive.writestr("run/notes.txt", "The pump was on.")
    channels = read(tmp_path / "all.zip")
    assert_array_equal(channels["a"].samples, noise[:2].ravel())
    assert [note.split(":")[0] for note in channels.notes] == ["skipped all.zip/run/notes.txt"]


def test_stored_files_go_by_their_users_names(save):
    path = save("1\n2\n4\n", "3fa9c2")
    with pytest.raises(AmbiguousFileError) as caught:
        read_files([path], names={path: "mic.txt"})
    assert (caught.value.file, caught.value.option, caught.value.choices) == ("mic.txt", "rate", [])
    options = ReadOptions.from_strings({"rate": "2.5", "decimal": ""})
    assert read_files([path], options, names={path: "mic.txt"})["mic"].rate == 2.5


@pytest.mark.parametrize(
    "answers",
    [{"rate": "0"}, {"rate": "nan"}, {"day_first": "maybe"}, {"encoding": "zlib"}, {"x": "1"}],
)
def test_bad_answers(answers):
    with pytest.raises(CrosstalkError, match=r"must be|not a file option"):
        ReadOptions.from_strings(answers)


def test_nothing_to_read(tmp_path):
    for paths, message in [
        ([], "no file"),
        ([tmp_path / "x"], "no such"),
        ([tmp_path], "no files"),
    ]:
        with pytest.raises(CrosstalkError, match=message):
            read(*paths)


def test_a_missing_extra_gives_the_command(tmp_path, monkeypatch):
    write_frame(tmp_path, 0)
    monkeypatch.setitem(sys.modules, "gwframe", None)
    monkeypatch.delitem(sys.modules, "crosstalk._io.readers.gwf", raising=False)
    with pytest.raises(CrosstalkError, match=r"reading GWF needs the 'gwf' extra.*pip install"):
        read(tmp_path)


@pytest.mark.slow
def test_importing_loads_no_formats_library():
    heavy = "{'pandas', 'h5py', 'gwframe', 'pymseed', 'nptdms', 'python_calamine'}"
    code = f"import sys, crosstalk; print(*{heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
