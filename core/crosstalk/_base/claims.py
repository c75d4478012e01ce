"""Telling live processes from dead ones through a shared folder, with or without file locks.

Each process makes a marker of its own, so nobody ever has to break another's lock. `NAME.lock` is
locked by the system, which lets go however the process ends. Where the file system has no locks,
the marker is `NAME.MACHINE.PID.BIRTH.lease`, and the same machine can look that process up. Both
are empty, so that they fit on a full disk, and both are touched regularly for those who can
neither try the lock nor see the process.
"""

import errno
import hashlib
import os
import platform
import random
import secrets
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

_TOUCH_SECONDS = 5.0  # by judgement: rare enough to be no load on a file server
_SILENT_SECONDS = 60.0  # by judgement: a dozen touches in a row were missed


class Claim:
    """Shows the other processes that use `folder` that this one is alive, until it is released."""

    def __init__(self, folder: Path, kind: str) -> None:
        self.name = f"{kind}-{secrets.token_hex(8)}"
        self._folder, self._kind = folder, kind
        self._descriptor: int | None = None
        self._released = threading.Event()
        pid = os.getpid()
        self._marker = folder / f"{self.name}.{_machine()}.{pid}.{_birth(pid)}.lease"
        # The lease comes first, so that a lock which is not yet taken never looks abandoned.
        self._marker.touch(exist_ok=False)
        try:
            self._prefer_lock()
            threading.Thread(target=self._keep_fresh, name="claim", daemon=True).start()
        except BaseException:
            self.release()
            raise

    @classmethod
    def sole(cls, folder: Path, kind: str, waiting: Callable[[], None]) -> "Claim":
        """The only claim of its kind. `waiting` is called between tries, and may raise."""
        while True:
            folder.mkdir(exist_ok=True)
            try:
                claim = cls(folder, kind)
            except FileNotFoundError:  # the last holder has just removed the folder
                waiting()
                continue
            try:
                # Of two that come together, at least one sees the other.
                if not claim.sweep():
                    return claim
            except BaseException:
                claim.release()
                raise
            claim.release()
            waiting()
            time.sleep(random.uniform(0.02, 0.2))  # unequal, so that they do not meet again

    def sweep(
        self, erase: Callable[[str], None] = lambda name: None, silence: float | None = None
    ) -> list[str]:
        """Remove the dead claims of this kind, after `erase(name)`. Returns the others' names.

        One that cannot be checked is dead once it has gone untouched for `silence` seconds.
        """
        os.utime(self._marker)
        now = self._marker.stat().st_mtime  # by the file server's clock, like the other markers
        oldest = now - (_SILENT_SECONDS if silence is None else silence)
        live = []
        for name in {path.name.split(".")[0] for path in self._markers(f"{self._kind}-*")}:
            if name == self.name:
                continue
            if self._is_alive(name, oldest):
                live.append(name)
                continue
            erase(name)
            for marker in self._markers(name):
                with suppress(OSError):
                    marker.unlink()
        return live

    def release(self) -> None:
        self._released.set()
        if self._descriptor is not None:
            os.close(self._descriptor)  # first, as Windows keeps a file that is open
            self._descriptor = None
        with suppress(OSError):
            self._marker.unlink()

    def _prefer_lock(self) -> None:
        path = self._folder / f"{self.name}.lock"
        self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
        if _try_lock(self._descriptor):
            self._marker, path = path, self._marker
        else:
            os.close(self._descriptor)
            self._descriptor = None
        path.unlink()

    def _keep_fresh(self) -> None:
        while not self._released.wait(_TOUCH_SECONDS):
            with suppress(OSError):
                os.utime(self._marker)

    def _markers(self, name: str) -> list[Path]:
        return [it for it in self._folder.glob(f"{name}.*") if it.suffix in (".lock", ".lease")]

    def _is_alive(self, name: str, oldest: float) -> bool:
        # A lease, if there is one, speaks for a lock that may not be taken yet.
        if not (markers := sorted(self._markers(name), key=lambda it: it.suffix != ".lease")):
            return False
        is_lease = markers[0].suffix == ".lease"
        if is_lease and (runs := _runs(markers[0])) is not None:
            return runs
        try:
            # Opening it also makes NFS fetch its time afresh.
            with markers[0].open("rb" if is_lease else "rb+") as file:
                if not is_lease and (taken := _try_lock(file.fileno())) is not None:
                    return not taken
                return os.fstat(file.fileno()).st_mtime > oldest
        except FileNotFoundError:  # released, or the lease has just given way to the lock
            return bool(self._markers(name))
        except OSError:  # another user's, say
            with suppress(OSError):
                return markers[0].stat().st_mtime > oldest
            return True


def _try_lock(descriptor: int) -> bool | None:
    """Whether the lock was free, and is now ours. None if the file system has no locks."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return False if error.errno in (errno.EAGAIN, errno.EACCES) else None
    return True


def _machine() -> str:
    """Equal for two processes only if a process's number means the same to both."""
    facts = [platform.node()]
    with suppress(OSError):
        facts.append(Path("/proc/sys/kernel/random/boot_id").read_text())
    with suppress(OSError):
        facts.append(str(Path("/proc/self/ns/pid").readlink()))  # containers count their own
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def _birth(pid: int) -> str:
    """When a process began, which tells it from a later one with its number. Only Linux says."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
        return "ended" if fields[0] == b"Z" else fields[19].decode()
    except (OSError, IndexError):
        return "unknown"


def _runs(lease: Path) -> bool | None:
    """Whether a lease's process is still there. None if that cannot be told from here."""
    try:
        _, machine, pid, birth, _ = lease.name.split(".")
        if machine != _machine() or os.name != "posix":  # on Windows, signal 0 is Ctrl+C
            return None
        with suppress(PermissionError):  # it is there, and another user's
            os.kill(int(pid), 0)
    except ProcessLookupError:
        return False
    except (ValueError, OverflowError):
        return None
    found = _birth(int(pid))
    return None if "unknown" in (found, birth) else found == birth
