"""Check that the estimate behind `--max-memory` is an upper bound.

python -m tests.benchmarks.memory [--all]

`--all` adds larger cases, which take a quarter of an hour more.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import crosstalk
from crosstalk.unstable import Options, memory_needed
from crosstalk_app.state.sizes import channel_memory, filter_memory, page_memory, scan_memory

from .measure import hardware, in_fresh_process
from .memory_cases import Case, Recording, peak_of

K, MB = 1024, 2**20
WARM_UP = Recording(4 * K, (1, 1), "busy")

CASES = [
    Case("clean", Recording(1024 * K, (1,))),
    Case("clean", Recording(512 * K, (1,), "rough")),
    Case("clean", Recording(512 * K, (1,), "rough"), method="matrix"),
    Case("clean", Recording(512 * K, (1,) * 8), threads=8),
    Case("clean", Recording(128 * K, (1,) * 4, "rough")),
    Case("clean", Recording(128 * K, (1,) * 4, "busy"), bins="auto"),
    Case("clean", Recording(512 * K, (1,)), bins=65536, method="none"),
    Case("clean", Recording(16 * K, (1,) * 200), method="eigen", threads=8),
    Case("clean", Recording(512 * K, (1 / 16,) * 16)),
    Case("clean", Recording(64 * K, (16,) * 4), method="channel", threads=8),
    Case("clean", Recording(256 * K, (0.7317,) * 2), method="joint"),
    Case("clean", Recording(1024 * K, (1, 1)), limit=128 * MB),
    Case("clean, couplings", Recording(64 * K, (1,) * 4, "busy"), bins=4),
    Case("clean, fit span", Recording(256 * K, (1,) * 4, "busy")),
    Case("clean, model", Recording(256 * K, (1, 1), "rough")),
    Case("scan", Recording(512 * K, (1,) * 4, "rough")),
    Case("scan", Recording(64 * K, (16,) * 4, "rough")),
    Case("one channel", Recording(1024 * K, (1,), "rough"), threads=8),
    Case("page", Recording(256 * K, (1,) * 8)),
    Case("page", Recording(128 * K, (1,), "rough")),
    Case("filter", Recording(512 * K, (1,), "rough"), bins="auto"),
    Case("filter", Recording(64 * K, (1,) * 4, "rough"), bins="auto", max_q=1000),
    Case("filter", Recording(4 * K, (1,) * 16, "busy"), bins="auto"),
]
LARGER = [
    Case("page", Recording(256 * K, (1,) * 4, "rough")),
    Case("page", Recording(16 * K, (1,) * 200), method="matrix"),
    Case("page", Recording(64 * K, (1, 1), "busy"), bins=4),
    Case("page, fit span", Recording(256 * K, (1,) * 4, "busy")),
    Case("clean", Recording(64 * K, (16,) * 4, "rough"), threads=8),
    Case("clean", Recording(512 * K, (1 / 16,) * 16, "rough")),
    Case("clean", Recording(512 * K, (1,) * 8, "rough"), threads=8),
    Case("clean", Recording(64 * K, (1,) * 40, "busy"), threads=8),
    Case("clean", Recording(256 * K, (1,) * 24, "rough")),
    Case("clean", Recording(16 * K, (1,) * 200)),
    Case("clean", Recording(4096 * K, (1,), "rough"), method="matrix"),
    Case("clean", Recording(512 * K, (1,)), bins=262144),
    Case("filter", Recording(16 * K, (1,) * 16, "busy"), bins="auto", max_q=1000),
    Case("filter", Recording(256 * K, (1 / 16,) * 16, "busy"), bins="auto", max_q=1000),
    Case("filter", Recording(128 * K, (1,) * 16, "rough"), bins="auto"),
    Case("filter", Recording(16 * K, (1,) * 40, "busy"), bins="auto"),
]


def estimate(case, model=None):
    infos, options = case.recording.infos, Options(case.method, case.bins)
    if case.limit < Case.limit:
        return case.limit
    if case.work == "scan":
        return scan_memory(infos[0], [info.rate for info in infos], None)
    if case.work == "one channel":
        return channel_memory(infos[0], None)
    if case.work == "filter":
        return filter_memory(infos, None, case.max_q)
    if case.work == "page":
        return page_memory(infos, None, options)
    if case.work == "page, fit span":
        fit = memory_needed(infos, (0, case.recording.seconds / 2), options)
        return page_memory(infos, None, options) + fit.kept
    return memory_needed(infos, None, model or options).peak


def measured(case):
    """The peak and its estimate."""
    with tempfile.TemporaryDirectory() as folder:
        small, model = Case(case.work, WARM_UP), None
        paths = [Path(folder, name, "data", "set.h5") for name in ("small", "case")]
        for it, path in zip((small, case), paths, strict=True):
            it.recording.write(path)
            if case.work == "clean, model":
                span = 0, it.recording.seconds / 2
                model = crosstalk.fit(crosstalk.read(path), "target", span=span, bins=it.bins)
                model.save(path.parent.parent / "model.npz")
        bound = estimate(case, model)
        # A page must open under a limit of its own estimate.
        case = replace(case, limit=bound) if case.work in ("page", "filter") else case
        return in_fresh_process(peak_of, case, paths[1], small, paths[0]), bound


def main(arguments):
    print(f"{hardware()}\n")
    print("| Work | Samples, witnesses, data | Method, F | Threads | Peak | Estimate | Ratio |")
    print("|---|---|---|---|---|---|---|", flush=True)
    passed = False
    for case in CASES + (LARGER if "--all" in arguments else []):
        peak, bound = measured(case)
        passed |= peak > bound
        work = case.work + (", in segments" if case.limit < Case.limit else "")
        work += f", Q ≤ {case.max_q:g}" if case.work == "filter" else ""
        print(
            f"| {work} | {case.recording} | {case.method}, {case.bins} | {case.threads} "
            f"| {peak / MB:.0f} MiB | {bound / MB:.0f} MiB "
            f"| {peak / bound:.2f}{' **too low**' if peak > bound else ''} |",
            flush=True,
        )
    return int(passed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
