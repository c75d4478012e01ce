"""No file can hang, crash or bloat the process that reads it in isolation.

files/hangs.h5 has one flipped bit, on which the HDF5 library loops. Never open it directly.
"""

import contextlib
import ctypes
import os
import pickle
import shutil
import subprocess
import sys
import threading
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest
from numpy.testing import assert_array_equal

from crosstalk import AmbiguousFileError, CrosstalkError
from crosstalk._base.progress import watching
from crosstalk._io.readers import ReadLimits, gwf_samples, hdf5, isolation, read_files
from crosstalk._io.readers.options import LimitError
from crosstalk._io.readers.sources import Stored
from crosstalk._streaming.checkpoint import fingerprint
from crosstalk._streaming.segment import _within
from tests.specimens import GPS, NOISE, specimen

HANGS = Path(__file__).parent / "files" / "hangs.h5"
FILE = Stored(Path("/server/file"), "mine.h5", 1, 1, 2**30)

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def forgetful(monkeypatch):
    monkeypatch.setattr(isolation, "_harmful", {})


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(isolation, "BASE_SECONDS", 0.3)


def run(function, *arguments):
    return FILE.run(function, *arguments, size=0, seconds=0)


def test_a_file_that_hangs_costs_a_gap_and_is_remembered(tmp_path, write_hdf5, noise, impatient):
    for start in (0, 8):
        write_hdf5(f"{start}.h5", {"a": noise[0]}, start, compression="gzip")
    bad = Path(shutil.copy(HANGS, tmp_path / "4.h5"))
    channels = read_files([tmp_path], isolated=True)
    assert_array_equal(channels["a"].samples, [*noise[0], *[np.nan] * 400, *noise[0]])
    reason = "the file is damaged (its reader never finishes): copy or export it again"
    assert f"skipped 4.h5: {reason}" in channels.notes
    child = run(os.getpid)
    with pytest.raises(CrosstalkError) as refused:
        read_files([bad], names={bad: "mine.h5"}, isolated=True)
    assert (str(refused.value), run(os.getpid)) == (f"mine.h5: {reason}", child)
    write_hdf5("4.h5", {"a": noise[1]})
    assert list(read_files([bad], isolated=True)) == ["a"]


def test_cancelling_kills_the_child_and_blames_no_file(tmp_path, monkeypatch):
    monkeypatch.setattr(isolation, "BASE_SECONDS", 1000)
    with zipfile.ZipFile(tmp_path / "x.zip", "w") as archive:
        archive.write(HANGS, "x.h5")
    child = run(os.getpid)

    def cancel(fraction, activity):
        if any(tmp_path.glob("scratch/*")):
            raise KeyboardInterrupt

    with watching(cancel), pytest.raises(KeyboardInterrupt):
        read_files([tmp_path / "x.zip"], scratch=tmp_path / "scratch", isolated=True)
    assert not psutil.pid_exists(child)
    assert not isolation._harmful
    assert not any(tmp_path.glob("scratch/*.*"))


@pytest.mark.parametrize(
    ("call", "cause", "remembered"),
    [
        ((sum, range(2**60)), "never finishes", True),
        ((ctypes.string_at, 0), "its reader crashes", True),
        ((bytearray, 2**29), "take too much memory", False),
    ],
    ids=["hang", "crash", "memory"],
)
def test_harm_that_only_loading_meets(call, cause, remembered, impatient):
    with pytest.raises(CrosstalkError, match=rf"^mine\.h5: the file is damaged .*{cause}"):
        run(*call)
    assert bool(isolation._harmful) == remembered


def test_waiting_is_not_computing_but_has_an_end(monkeypatch):
    monkeypatch.setattr(isolation, "BASE_SECONDS", 0.1)
    run(time.sleep, 0.2)
    monkeypatch.setattr(isolation, "_PATIENCE_SECONDS", 0)
    monkeypatch.setattr(isolation, "_PATIENCE_FACTOR", 0)
    with pytest.raises(CrosstalkError, match="stalled"):
        run(time.sleep, 1000)
    assert not isolation._harmful


def test_a_good_table_that_is_too_large(save):
    path = save("t [s],a\n" + "".join(f"{row},1\n" for row in range(200_000)))
    with pytest.raises(CrosstalkError, match=r"^data\.csv: .* memory limit of 1 MiB: .* HDF5"):
        read_files([path], limits=ReadLimits(memory_bytes=2**20), isolated=True)


def test_errors_keep_their_kind_and_paths_their_meaning(tmp_path, save, monkeypatch):
    np.save(tmp_path / "x.npy", NOISE[0])
    save("t,a,b\n0,1,1\n1,2,2\n")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(AmbiguousFileError) as asked:
        read_files(["x.npy"], isolated=True)
    assert (asked.value.file, asked.value.option) == ("x.npy", "rate")
    with pytest.raises(LimitError, match="limit of 1 channels"):
        read_files(["data.csv"], limits=ReadLimits(channels=1), isolated=True)
    with pytest.raises(CrosstalkError, match=r"^gone: there is no such file"):
        read_files([tmp_path / "gone"], isolated=True)


@pytest.mark.parametrize("name", ["packed.h5", "frames.ffl", "v2.mseed", "segments.tdms"])
def test_samples_load_in_a_child_even_after_travel(tmp_path, monkeypatch, name):
    monkeypatch.setattr(hdf5, "PIECE", 32)
    monkeypatch.setattr(gwf_samples, "PIECE", 32)
    path = specimen(tmp_path, name)
    direct, one, other = (
        next(iter(read_files([path], isolated=how)._sources.values()))
        for how in (False, True, True)
    )
    assert fingerprint(one) == fingerprint(other)
    travelled = pickle.loads(pickle.dumps(_within(one, (GPS, GPS + 4))))
    calls, loaded = [], isolation.loaded
    monkeypatch.setattr(isolation, "loaded", lambda *a, **k: calls.append(a) or loaded(*a, **k))
    expected = direct.read(5, 120)
    assert not calls
    assert_array_equal(travelled.read(5, 120), expected)
    assert calls


def test_threads_share_a_bounded_pool(monkeypatch):
    monkeypatch.setattr(isolation, "_loading", threading.Semaphore(2))
    with ThreadPoolExecutor(8) as threads:
        children = set(threads.map(lambda _: run(os.getpid), range(50)))
    assert len(children) <= 2
    assert run(os.getpid) in children  # They outlive the threads that asked for them,
    for child in isolation._pool._idle:
        child.process.kill()
    assert run(os.getpid) not in children  # and one that has died is replaced.


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere it ends at its time limit")
def test_a_looping_child_dies_with_its_parent():
    script = f"""
import os, sys, types
sys.modules["crosstalk"] = types.ModuleType("crosstalk")  # without its slow `__init__`
sys.modules["crosstalk"].__path__ = {sys.modules["crosstalk"].__path__}
from crosstalk._io.readers.sources import Stored
file = Stored("", "", 0, 0, 2**30)
print(file.run(os.getpid, size=0, seconds=0), flush=True)
file.run(sum, range(2**60), size=0, seconds=300)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        child = psutil.Process(int(parent.stdout.readline()))
        before = child.cpu_times().user
        while child.cpu_times().user < before + 0.05:
            time.sleep(0.01)
        parent.kill()
    with contextlib.suppress(psutil.NoSuchProcess):
        while child.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.01)
