"""What the speed and the long-recording benchmarks share: clocks, memory and the table."""

import multiprocessing
import platform
import re
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
import scipy


@dataclass(frozen=True)
class Row:
    work: str
    measured: str
    target: str = ""
    met: bool | None = None


def best_times(*works, repeats):
    """The shortest time of each. They take turns, so that a busy spell slows all alike."""
    times = np.empty((repeats, len(works)))
    for turn, column in np.ndindex(times.shape):
        began = time.perf_counter()
        works[column]()
        times[turn, column] = time.perf_counter() - began
    return times.min(axis=0).tolist()


def peak_memory():
    """The most resident bytes that this process has had."""
    if sys.platform == "linux":  # where getrusage starts from the parent's peak
        return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def in_fresh_process(work, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def hardware():
    from crosstalk._base.threads import thread_count  # here, as `speed` also runs an older core

    cpuinfo = Path("/proc/cpuinfo")
    model = cpuinfo.exists() and re.search(r"model name\s*: (.*)", cpuinfo.read_text())
    return (
        f"{model[1] if model else platform.machine()}, {thread_count()} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB; Python {platform.python_version()}, "
        f"NumPy {np.__version__}, SciPy {scipy.__version__}"
    )


def print_table(rows):
    """Print each row as it is measured. Returns the exit status: 1 if a target was missed."""
    print(f"{hardware()}\n\n| Work | Measured | Target | Met |\n|---|---|---|---|", flush=True)
    missed = False
    for row in rows:
        verdict = "" if row.met is None else "yes" if row.met else "**no**"
        print(f"| {row.work} | {row.measured} | {row.target} | {verdict} |", flush=True)
        missed |= verdict == "**no**"
    return int(missed)
