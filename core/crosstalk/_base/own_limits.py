"""The limits on time and memory that a child process sets itself, as far as each system allows.

Running out of time ends the process without the interpreter's help, which a library may be holding.
"""

import ctypes
import faulthandler
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

if sys.platform != "win32":
    import resource

# Exit statuses. Where there is no timer of processor time, faulthandler's is used, which gives 1.
OUT_OF_TIME = -signal.SIGPROF if hasattr(signal, "setitimer") else 1
OUT_OF_MEMORY = 71

# By judgement: the seconds on the clock that stand for one of processor time where that cannot be
# limited, and how often memory is looked at where that cannot be.
_CLOCK_SECONDS, _GLANCE_SECONDS = 10, 0.02
_KERNEL_LIMITS_MEMORY = sys.platform == "linux" and Path("/proc/self/statm").exists()


class OwnLimits:
    def __init__(self) -> None:
        self._most_bytes: int | None = None
        if hasattr(signal, "setitimer"):
            signal.signal(signal.SIGPROF, signal.SIG_DFL)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGPROF])
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        if _KERNEL_LIMITS_MEMORY:
            self._given = resource.getrlimit(resource.RLIMIT_DATA)
            self._status = os.open("/proc/self/statm", os.O_RDONLY)
            with suppress(OSError):  # If the machine runs out, this process should be the first.
                Path("/proc/self/oom_score_adj").write_text("1000")
        else:
            threading.Thread(target=self._watch_memory, daemon=True).start()

    def limit_time(self, seconds: float | None) -> None:
        """End the process once it has computed for so much longer. Waiting does not count."""
        seconds = seconds and min(seconds, 1e5)  # more would overflow some systems' timers
        if hasattr(signal, "setitimer"):
            signal.setitimer(signal.ITIMER_PROF, seconds or 0)
        elif seconds:
            faulthandler.dump_traceback_later(_CLOCK_SECONDS * seconds, exit=True)
        else:
            faulthandler.cancel_dump_traceback_later()

    def limit_memory(self, size: int | None) -> None:
        """Beyond this much `memory`, either allocations fail or the process ends."""
        self._most_bytes = size
        if _KERNEL_LIMITS_MEMORY:
            soft, hard = self._given
            if size is not None:
                soft = min(size, sys.maxsize if soft == resource.RLIM_INFINITY else soft)
            resource.setrlimit(resource.RLIMIT_DATA, (soft, hard))

    def memory(self) -> int:
        """The bytes that the process has allocated; on macOS, the most that it has held."""
        if _KERNEL_LIMITS_MEMORY:
            return int(os.pread(self._status, 256, 0).split()[5]) * resource.getpagesize()
        if sys.platform == "win32":
            # PROCESS_MEMORY_COUNTERS is two 32-bit numbers and eight sizes. -1 is this process.
            counters = (ctypes.c_size_t * (8 + 8 // ctypes.sizeof(ctypes.c_size_t)))()
            ask = ctypes.windll.kernel32.K32GetProcessMemoryInfo
            ask(ctypes.c_void_p(-1), counters, ctypes.sizeof(counters))
            return counters[-2]  # PagefileUsage
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        return peak if sys.platform == "darwin" else 1024 * peak

    def _watch_memory(self) -> NoReturn:
        while (most := self._most_bytes) is None or self.memory() <= most:
            time.sleep(_GLANCE_SECONDS)
        os._exit(OUT_OF_MEMORY)
