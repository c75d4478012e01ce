import pickle
import shutil
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import crosstalk
from crosstalk import CrosstalkError, read
from crosstalk._io.readers import frame_list_sets, read_files
from crosstalk._io.readers.sources import Stored
from tests.data_server import GPS, MIC, TARGET, write_frames

LINES = {
    "ffl": "{path}\t{start}.000000 8.000000  0.000000 0.000000",
    "short": "{path} {start} 8",
    "relative": "../all frames/{path.name} {start} 8 0 0",
    "bare": "{path}",
    "no events": "{path} {start} 8 -1 -1",
    "lal": "X X1_R {start} 8 file://localhost{url}",
    "unknown": "- - - - file://{url}",
}


@pytest.fixture(scope="module")
def frames(tmp_path_factory):
    return write_frames(tmp_path_factory.mktemp("site") / "all frames")


def listing(path, frames, form="ffl"):
    facts = [(it, it.name.split("-")[2], it.as_uri().removeprefix("file://")) for it in frames]
    lines = [LINES[form].format(path=it, start=start, url=url) for it, start, url in facts]
    path.parent.mkdir(exist_ok=True)
    path.write_text("# frames\r\n" + "\r\n".join(reversed(lines)) + "\r\n\r\n")
    return path


@pytest.fixture
def opened(monkeypatch):
    """The seconds at which the opened frames begin."""
    seconds = set()

    def noting(path, name, *state):
        seconds.add(int(name.split("-")[2]) - GPS)
        return Stored(path, name, *state)

    monkeypatch.setattr(frame_list_sets, "Stored", noting)
    return seconds


@pytest.mark.parametrize("form", LINES)
def test_a_list_gives_what_its_folder_does(frames, form):
    listed = read(listing(frames[0].parents[1] / "lists" / form, frames, form))
    folder, listed = read(frames[0].parent), pickle.loads(pickle.dumps(listed))
    assert [*map(listed.info, listed)] == [*map(folder.info, folder)]
    assert_array_equal(listed[MIC].samples, folder[MIC].samples)
    assert crosstalk.describe(listed, MIC)["missing"] == 8 * 256


def test_only_the_frames_in_the_span_are_opened(frames, tmp_path, opened):
    path = listing(tmp_path / "raw.ffl", frames)
    for span in (GPS + 66, GPS + 86), (66, 86):
        channels = read(path, span=span, channels=[TARGET, MIC])
        cleaned = crosstalk.clean(channels, TARGET, method="joint").cleaned
        assert opened == {64, 72, 80}
    folder = read(frames[0].parent)
    expected = crosstalk.clean(folder, TARGET, MIC, span=span, method="joint").cleaned
    assert_array_equal(cleaned.samples, expected.samples)
    opened.clear()
    read(path).load(MIC, (GPS + 96, GPS + 104))
    assert opened == {0, 96}


def test_lists_within_lists_and_of_other_formats(frames, tmp_path):
    listing(tmp_path / "a.ffl", frames[:3]), listing(tmp_path / "b.lcf", frames[2:], "lal")
    for second in (0, 64):
        slow = crosstalk.Channel("slow", second + np.arange(64), 1, GPS + second)
        crosstalk.write(tmp_path / f"X-T-{GPS + second}-64.h5", slow)
    lines = [
        f"a.ffl {GPS} 24 0 0",
        "b.lcf",
        *(f"./X-T-{GPS + s}-64.h5 {GPS + s} 64" for s in (0, 64)),
    ]
    (tmp_path / "all.ffl").write_text("\n".join(lines))
    channels = read(tmp_path / "all.ffl")
    assert channels.info(MIC).duration == 128
    assert set(frames) < set(channels.files)
    assert_array_equal(read(tmp_path / "all.ffl", span=(100, 102))["slow"].samples, [100, 101])


def test_a_missing_frame_is_a_gap_and_a_damaged_one_is_named(frames, tmp_path):
    copies = [shutil.copy(frame, tmp_path) for frame in frames[:3]]
    path = listing(tmp_path / "raw.ffl", sorted(tmp_path.glob("*.gwf")))
    (tmp_path / frames[1].name).unlink()
    with open(copies[2], "r+b") as stream:  # noqa: PTH123
        stream.truncate(500)
    channels = read(path)
    assert f"listed frames are missing, and leave gaps: '{frames[1].name}'" in channels.notes[0]
    assert np.isnan(channels.load(MIC, (GPS + 4, GPS + 16)).samples).sum() == 8 * 256
    with pytest.raises(CrosstalkError, match=f"^{frames[2].name}: the file is"):
        channels.load(MIC)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"/no/V-raw-{GPS}-100.gwf {GPS} 100 0 0", "none of the frames that it lists exists"),
        (f"X R {GPS} 8 gsiftp://127.0.0.1/X-R-{GPS}-8.gwf", "line 1 names a frame at gsiftp://"),
        (f"FIRST {GPS} 8 0 0\noops", "line 2 names no frame file"),
        (f"FIRST {GPS + 800} 8 0 0", f"but that file starts at {GPS}"),
        ("raw.ffl", "names itself"),
        ("gone.ffl", "a list that is missing"),
    ],
)
def test_a_bad_list_says_why(frames, tmp_path, text, message):
    (tmp_path / "raw.ffl").write_text(text.replace("FIRST", str(frames[0])))
    with pytest.raises(CrosstalkError, match=message):
        read(tmp_path / "raw.ffl")


def test_frames_of_one_time_are_all_read_and_must_agree(tmp_path):
    def add(name, second, listed_at, **series):
        channels = [
            crosstalk.Channel(k, np.full(64, v), 8, GPS + second) for k, v in series.items()
        ]
        crosstalk.write(tmp_path / name, channels)
        with (tmp_path / "raw.ffl").open("a") as file:
            print(name, GPS + listed_at, 8, 0, 0, file=file)

    add("a.gwf", 0, 0, x=1), add("b.gwf", 0, 0, x=1, y=2), add("c.gwf", 8, 8, x=3, y=4)
    assert_array_equal(read(tmp_path / "raw.ffl")["y"].samples[::64], [2, 4])
    assert_array_equal(read(tmp_path / "raw.ffl")["x"].samples[::64], [1, 3])
    add("d.gwf", 8, 8, x=5), add("stale.gwf", 80, 16, y=6)
    with pytest.raises(CrosstalkError, match="has different data for 'x' at the same time"):
        read(tmp_path / "raw.ffl").load("x")
    with pytest.raises(CrosstalkError, match=f"stale.gwf: it is listed at GPS {GPS + 16}, but"):
        read(tmp_path / "raw.ffl").load("y")


def test_a_span_counts_from_the_start_of_a_list_whose_frames_change_their_tag(frames, tmp_path):
    lines = [f"X {'AB'[n > 2]} {GPS + 8 * n} 8 {path}" for n, path in enumerate(frames[:6])]
    (tmp_path / "raw.lcf").write_text("\n".join(lines))
    assert read(tmp_path / "raw.lcf", span=(32, 40)).info(MIC).start == GPS + 32


def test_a_list_stays_within_the_roots(frames, tmp_path, opened):
    path = listing(tmp_path / "raw.ffl", frames)
    (tmp_path / "door").symlink_to(frames[0].parent)
    (tmp_path / frames[0].name).symlink_to(frames[0])
    (tmp_path / "door.ffl").write_text(f"door/{frames[0].name}")
    (tmp_path / "link.ffl").write_text(frames[0].name)
    (tmp_path / "nested.ffl").write_text("../elsewhere.ffl")
    for name in ("raw", "door", "link", "nested"):
        with pytest.raises(CrosstalkError, match="outside the data folders"):
            read_files([tmp_path / f"{name}.ffl"], roots=[tmp_path])
    assert not opened
    for roots in [tmp_path, frames[0].parent], [path]:
        assert MIC in read_files([path], roots=roots)


def test_a_list_is_followed_only_where_it_is_meant(frames, tmp_path, opened):
    path = listing(tmp_path / "set" / "raw.ffl", frames)
    with zipfile.ZipFile(tmp_path / "set.zip", "w") as archive:
        archive.write(path, "raw.ffl")
    with pytest.raises(CrosstalkError, match="list of frames, which is not followed"):
        read(tmp_path / "set.zip")
    shutil.copy(frames[1], path.parent)
    assert read(path.parent).info(MIC).duration == 8
    assert not opened


def test_a_table_may_have_a_frame_for_its_title(tmp_path):
    (tmp_path / "x.txt").write_text("/data/run.gwf\ntime x\n0 5\n1 6\n2 4\n")
    assert_array_equal(read(tmp_path / "x.txt")["x"].samples, [5, 6, 4])
