"""Seeded bit flips and truncations of every format, read as the dashboard reads them.

    python -m tests.benchmarks.damage [--copies N] [NAME ...]

Each damaged copy must end in data or a clear error. The exit status is 1 if any does not.
"""

import argparse
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

from tests.benchmarks.measure import hardware, peak_memory
from tests.specimens import WRITERS, damaged, refusal, specimen

# The refusals that only a child process makes possible, by their words.
STOPS = {
    "Hang": ("never finishes",),
    "Crash": ("reader crashes", "was stopped"),
    "Memory": ("memory",),
}
OUTCOMES = ("Data", "Refused", *STOPS, "Fault")


def outcome(path):
    try:
        text = refusal(path)
    except Exception:
        print(f"{path.name}: {traceback.format_exc(-2)}", file=sys.stderr)
        return "Fault"
    if text is None:
        return "Data"
    return next((it for it, words in STOPS.items() if any(w in text for w in words)), "Refused")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--copies", type=int, default=1000, help="of each file")
    parser.add_argument("names", nargs="*", default=list(WRITERS))
    args = parser.parse_args()
    print(f"{hardware()}\n\n| File | {' | '.join(OUTCOMES)} | Slowest [s] |")
    print("|---" * (len(OUTCOMES) + 2) + "|")
    total, slowest = Counter(), {}

    def show(name, counts, seconds):
        cells = " | ".join(str(counts[it]) for it in OUTCOMES)
        print(f"| {name} | {cells} | {seconds:.1f} |", flush=True)

    for name in args.names:
        with tempfile.TemporaryDirectory() as folder:
            good, counts = specimen(Path(folder), name), Counter()
            assert refusal(good) is None, refusal(good)
            for number in range(args.copies):
                copy, began = damaged(good, number), time.perf_counter()
                counts[outcome(copy)] += 1
                slowest[name] = max(slowest.get(name, 0), time.perf_counter() - began)
        show(name, counts, slowest[name])
        total += counts
    show("All", total, max(slowest.values()))
    print(f"\nThis process never held more than {peak_memory() / 2**20:.0f} MiB.")
    return int(total["Fault"] > 0)


if __name__ == "__main__":
    sys.exit(main())
