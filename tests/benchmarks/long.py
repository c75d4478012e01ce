"""Clean two simulated hours of 8 channels at 4096 Hz from a file, and score the result.

python -m tests.benchmarks.long [--hours H]
"""

import argparse
import contextlib
import io
import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import crosstalk
from crosstalk_app import cli
from tests.trials.lasting import START, TARGET, write_recording
from tests.trials.scenarios import Recording, excess_db

from .measure import Row, in_fresh_process, peak_memory, print_table

RATE, WITNESSES = 4096.0, 7
SHORT_SECONDS = 900  # of the runs that show memory at another length, and the held-out test's cost
JOIN_SECONDS = 40  # scored around each join, less the score's own 4 s at either end
SINGLES = 3


def command(*flags):
    """Run `crosstalk clean`. Returns its summary, seconds, core-seconds and peak memory."""
    began, busy = time.perf_counter(), time.process_time()
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()) as err,
    ):
        status = cli.main(["clean", "--target", TARGET, "--json", *map(str, flags)])
    if status:
        raise RuntimeError(err.getvalue())
    taken, busy = time.perf_counter() - began, time.process_time() - busy
    return json.loads(out.getvalue()), taken, busy, peak_memory()


def rows(folder, seconds):
    source, output = folder / "recording.h5", folder / "cleaned.h5"
    truth = write_recording(source, seconds, RATE, WITNESSES)
    summary, taken, busy, peak = in_fresh_process(command, source, "-o", output, "--no-held-out")
    if not (segments := summary["segments"]):
        raise SystemExit("this fits in memory, so it ran in one piece: give more hours")
    rate = (WITNESSES + 1) * len(truth) / busy / 1e6
    yield Row(
        f"{seconds / 3600:g} h in {segments['count']} segments, `--no-held-out`",
        f"{taken:.0f} s ({rate:.1f} million samples a core-second)",
    )
    yield Row("Its peak memory", f"{peak / 1e6:.0f} MB", "under 1 GB", peak < 1e9)
    yield from scores(crosstalk.read(source), crosstalk.read(output), truth, segments)

    short = source, "-o", output, "--span", 0, SHORT_SECONDS, "--segment", 256
    _, _, untested, peak = in_fresh_process(command, *short, "--no-held-out")
    yield Row(f"Peak memory for its first {SHORT_SECONDS} s alone", f"{peak / 1e6:.0f} MB")
    _, _, tested, peak = in_fresh_process(command, *short)
    measured = f"{peak / 1e6:.0f} MB, and {tested / untested:.1f}x the core-seconds"
    yield Row("The same with the held-out figure", measured, "under 1 GB", peak < 1e9)


def scores(channels, cleaned, truth, segments):
    """Like is compared with like: the score of a short stretch is noisier, and so higher."""

    def score(series, middle, seconds):
        part = series((START + middle - seconds / 2, START + middle + seconds / 2))
        known = truth[round((part.start - START) * RATE) :][: len(part)].astype(float)
        return excess_db(Recording(known, known, {}, RATE), part.samples)

    def streamed(span):
        return cleaned.load(TARGET, span)

    length, duration = segments["seconds"], len(truth) / RATE
    middles = np.linspace(length / 2, duration - length / 2, segments["count"])
    singles = {
        middle: crosstalk.clean(
            channels, TARGET, span=(middle - length / 2, middle + length / 2)
        ).cleaned.crop
        for middle in middles[:: -(-len(middles) // SINGLES)]
    }
    single = np.mean([score(series, middle, length) for middle, series in singles.items()])
    whole = np.mean([score(streamed, middle, length) for middle in middles])
    yield Row(
        "Excess noise over the whole output",
        f"{whole:.3f} dB, against {single:.3f} dB for a single segment",
        "within 0.1 dB",
        whole - single <= 0.1,
    )
    offsets = JOIN_SECONDS * np.arange(-2, 3)
    inside = np.mean([score(s, m + o, JOIN_SECONDS) for m, s in singles.items() for o in offsets])
    joins = [score(streamed, join, JOIN_SECONDS) for join in (middles[1:] + middles[:-1]) / 2]
    yield Row(
        "Excess noise at the joins alone",
        f"{np.mean(joins):.3f} dB (worst {max(joins):.3f}), against {inside:.3f} dB in a segment",
        "within 0.1 dB",
        max(joins) - inside <= 0.1,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=2.0)
    seconds = round(3600 * parser.parse_args().hours)
    with tempfile.TemporaryDirectory(prefix="crosstalk-long-") as folder:
        return print_table(rows(Path(folder), seconds))


if __name__ == "__main__":
    sys.exit(main())
