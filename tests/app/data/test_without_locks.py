"""The store and long runs, on file systems with `flock` and without."""

import errno
import fcntl
import os
import signal
import stat
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import h5py
import numpy as np
import pytest

import crosstalk
from crosstalk import Channel, CrosstalkError
from crosstalk._base import claims
from crosstalk._streaming import checkpoint
from crosstalk_app.data.store import Store


def refusing(code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    return refuse


@pytest.fixture(params=["working", "ENOSYS", "ENOLCK", "EOPNOTSUPP"])
def locks(request, monkeypatch):
    if request.param != "working":
        monkeypatch.setattr(fcntl, "flock", refusing(getattr(errno, request.param)))


@pytest.fixture
def no_locks(monkeypatch):
    monkeypatch.setattr(fcntl, "flock", refusing(errno.ENOLCK))


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(checkpoint, "_LOCK_SECONDS", 0)


def assert_is_taken(output):
    with pytest.raises(CrosstalkError, match="another run"), checkpoint.checkpoint(output, "b"):
        pass


def test_a_live_process_is_spared_and_a_killed_one_blocks_nothing(tmp_path, locks):
    root, output = tmp_path / "store", tmp_path / "out.h5"
    ready, tell = os.pipe()
    if not (child := os.fork()):
        try:
            Store(root).new_work_folder()
            with checkpoint.checkpoint(output, "a"):
                os.write(tell, b"!")
                signal.pause()
        finally:
            os._exit(1)
    try:
        os.close(tell)
        assert os.read(ready, 1)
        for marker in tmp_path.glob("**/*-*.l*"):
            os.utime(marker, (0, 0))  # however long it has been suspended
        Store(root).close()
        assert list(root.glob("incoming/*/*"))
        assert_is_taken(output)
    finally:
        os.close(ready)
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
    Store(root).close()
    assert not list(root.glob("incoming/*"))
    with checkpoint.checkpoint(output, "b"):
        pass
    assert list(tmp_path.iterdir()) == [root]


@pytest.mark.parametrize("has_locks", [False, True], ids=["nor has it locks", "it has locks"])
def test_another_machine_is_judged_by_its_silence(tmp_path, monkeypatch, has_locks):
    def age(seconds):
        for marker in tmp_path.glob("**/*-*.l*"):
            os.utime(marker, (marker.stat().st_mtime - seconds,) * 2)

    monkeypatch.setattr(claims, "_TOUCH_SECONDS", 3600)
    if not has_locks:
        monkeypatch.setattr(fcntl, "flock", refusing(errno.ENOLCK))
    output = tmp_path / "out.h5"
    with closing(Store(tmp_path)) as far, checkpoint._locked(checkpoint.folder_for(output), output):
        folder = far.new_work_folder()
        monkeypatch.setattr(fcntl, "flock", refusing(errno.ENOLCK))
        monkeypatch.setattr(claims, "_machine", lambda: "another")
        assert_is_taken(output)
        age(86400)
        with checkpoint.checkpoint(output, "b"):
            pass
        Store(tmp_path).close()
        assert folder.exists()
        age(30 * 86400)
        Store(tmp_path).close()
        assert not folder.exists()


def test_a_claim_keeps_showing_signs_of_life(tmp_path, monkeypatch, no_locks):
    touched = threading.Event()
    monkeypatch.setattr(claims, "_TOUCH_SECONDS", 0.001)
    monkeypatch.setattr(os, "utime", lambda path, *_: path.parent == tmp_path and touched.set())
    claim = claims.Claim(tmp_path, "run")
    assert touched.wait(60)
    claim.release()


def test_a_process_that_inherits_a_number_inherits_no_claim(tmp_path, monkeypatch, no_locks):
    monkeypatch.setattr(claims.secrets, "token_hex", lambda _: "01")  # begins as the dead one does
    (tmp_path / f"run-0.{claims._machine()}.{os.getpid()}.1.lease").touch()
    claims.Claim.sole(tmp_path, "run", lambda: pytest.fail("it waited")).release()
    assert not list(tmp_path.iterdir())


def test_servers_that_start_together_agree_on_the_secret(tmp_path, no_locks):
    with ThreadPoolExecutor(4) as pool:
        stores = list(pool.map(Store, [tmp_path] * 4))
    assert len({store.secret for store in stores}) == 1
    for store in stores:
        store.close()


@pytest.mark.parametrize("code", [errno.EINVAL, errno.EBADF, errno.EOPNOTSUPP])
def test_the_store_works_where_a_folder_cannot_be_flushed(tmp_path, monkeypatch, code):
    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            refusing(code)()

    monkeypatch.setattr(os, "fsync", fsync)
    with closing(Store(tmp_path)) as store:
        store.write_record(store.saved / "a.json", {})
        store.remove(store.saved)
    assert not store.saved.exists()


def test_a_long_run_needs_no_lock_from_hdf5_either(tmp_path, monkeypatch, no_locks):
    class Unlockable(h5py.File):
        def __init__(self, name, *args, **options):
            if isinstance(name, str | os.PathLike) and options.get("locking") is not False:
                raise OSError(errno.ENOLCK, "Unable to open file (unable to lock file, errno = 37)")
            super().__init__(name, *args, **options)

    monkeypatch.setattr(h5py, "File", Unlockable)
    rows = np.random.default_rng(1).normal(size=(2, 4096))
    crosstalk.write(tmp_path / "in.h5", [Channel("a", rows[0], 64), Channel("b", rows[1], 64)])
    channels, output = crosstalk.read(tmp_path / "in.h5"), tmp_path / "out.h5"
    crosstalk.clean_to_file(channels, "a", output=output, segment=40, held_out=False, bins=16)
    assert len(crosstalk.read(output)["a"].samples) == 4096
