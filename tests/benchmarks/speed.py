"""Speed and memory of `clean`, `scan` and `feedforward`, as ratios in one run, on simulated data.

python -m tests.benchmarks.speed [ROW]...
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path

import h5py
import numpy as np
import psutil
from scipy import fft, signal

import crosstalk
from crosstalk import Channel
from crosstalk_app.data.samples import forty_metre

from .measure import Row, best_times, in_fresh_process, peak_memory, print_table

FAST, SLOW = 9868.42, 986.842
PAPER_LENGTH = 2_621_440
PRIME_LENGTHS = 2_621_431, 262_139
SCAN_CHANNELS, SCAN_RATE, SCAN_LENGTH = 1000, 2048.0, 256 * 2048
PAIRWISE_SAMPLE = 20  # channels that SciPy is timed on: its cost is the same for each
METHODS = ("matrix", "adaptive")
CHECKOUT, RELEASE = Path(__file__).resolve().parents[2], "77fbf1a"


@cache
def paper_set(length=PAPER_LENGTH):
    """3 fast and 9 slow channels. Both fast witnesses and three slow ones couple, broadband."""
    rng = np.random.default_rng(1)
    target, *fast = (rng.standard_normal(length) for _ in range(3))
    slow = [rng.standard_normal(length // 10) for _ in range(9)]
    target += 3 * signal.lfilter(*signal.butter(1, 1500, fs=FAST), fast[0])
    target[40:] += 2 * fast[1][:-40]
    for witness, corner in zip(slow, (30, 100, 250), strict=False):
        coupled = signal.lfilter(*signal.butter(2, corner, fs=SLOW), witness)
        target += signal.resample_poly(coupled, 10, 1)
    return [
        Channel("target", target, FAST),
        *(Channel(f"fast{j}", samples, FAST) for j, samples in enumerate(fast)),
        *(Channel(f"slow{j}", samples, SLOW) for j, samples in enumerate(slow)),
    ]


def bare_ffts():
    spectra = [fft.rfft(channel.samples, workers=2) for channel in paper_set()]
    fft.irfft(spectra[0], workers=2)


def cleaning(channels, **options):
    return partial(crosstalk.clean, channels, "target", **options)


def against_floor(label, work, most, repeats):
    floor, taken = best_times(bare_ffts, work, repeats=repeats)
    measured = f"{taken / floor:.1f}x the floor ({taken:.2f} s)"
    return Row(label, measured, f"at most {most}x" if most else "", most and taken <= most * floor)


def floor(folder):
    paper_set()
    yield Row("The floor", f"{best_times(bare_ffts, repeats=7)[0]:.3f} s")


def matrix(folder):
    yield against_floor("`clean`, `matrix`", cleaning(paper_set(), method="matrix"), 3, 5)


def adaptive(folder):
    yield against_floor("`clean`, `adaptive`", cleaning(paper_set()), 12, 3)


def auto(folder):
    yield against_floor('`clean`, `bins="auto"`', cleaning(paper_set(), bins="auto"), 40, 2)


def feedforward(folder):
    sample = [it for it in forty_metre.simulate().channels if it.name != forty_metre.COPY_OF_TARGET]
    sets = {"": (paper_set(), "target"), ", on the 40 m sample": (sample, forty_metre.TARGET)}
    for label, data in sets.items():
        held_out, taken = best_times(
            lambda data=data: crosstalk.clean(*data).held_out(),
            partial(crosstalk.feedforward, *data, frequencies=(10, 1000)),
            repeats=3,
        )
        measured = f"{taken / held_out:.2f}x `clean` with `held_out()` ({taken:.1f} s)"
        yield Row(f"`feedforward` with its test{label}", measured, "at most 1x", taken <= held_out)


def pairwise(folder):
    target, *witnesses = paper_set()

    def coherences():
        slow = signal.resample_poly(target.samples, 1, 10)
        for witness in witnesses:
            x = target.samples if witness.rate == FAST else slow
            signal.coherence(x, witness.samples, nperseg=len(x) // 128)

    yield against_floor("Pairwise `scipy.signal.coherence`, no cleaning", coherences, None, 2)


def prime(folder):
    awkward = [c.with_samples(c.samples[: PRIME_LENGTHS[c.rate == SLOW]]) for c in paper_set()]
    for method in METHODS:
        works = (cleaning(channels, method=method) for channels in (paper_set(), awkward))
        friendly, taken = best_times(*works, repeats=3 if method == "matrix" else 2)
        ratio = taken / friendly
        measured = f"{ratio:.2f}x a friendly one"
        yield Row(f"A prime length, `{method}`", measured, "at most 1.5x", ratio <= 1.5)


def _memory_of_clean(path, options):
    before = psutil.Process().memory_info().rss
    with np.load(path) as arrays:
        channels = [Channel(n, arrays[n], SLOW if "slow" in n else FAST) for n in arrays]
    crosstalk.clean(channels, "target", **options)
    return (peak_memory() - before) / sum(channel.samples.nbytes for channel in channels)


def memory(folder):
    np.savez(folder / "paper.npz", **{channel.name: channel.samples for channel in paper_set()})
    for label, options in [*((m, {"method": m}) for m in METHODS), ('"auto"', {"bins": "auto"})]:
        ratio = in_fresh_process(_memory_of_clean, folder / "paper.npz", options)
        measured = f"{ratio:.1f}x the input, itself included"
        yield Row(f"Peak memory of `clean`, `{label}`", measured, "at most 5x", ratio <= 5)


def _cost_in_child(tree, path, *arguments):
    """Seconds and peak bytes of one cleaning, by the core that lies in `tree`."""
    command = [sys.executable, "-m", "tests.benchmarks.one_cleaning", path, *arguments]
    environment = os.environ | {"PYTHONPATH": str(tree / "core")}
    printed = subprocess.check_output(command, cwd=CHECKOUT, env=environment)
    seconds, peak, source = json.loads(printed)
    if not Path(source).resolve().is_relative_to(tree.resolve()):
        raise RuntimeError(f"{source} was timed in place of the core in {tree}")
    return seconds, peak


def release(folder):
    archive = subprocess.check_output(["git", "archive", RELEASE, "core"], cwd=CHECKOUT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / RELEASE, filter="data")
    path, trees = folder / "release.npz", (CHECKOUT, folder / RELEASE)
    rates = [channel.rate for channel in paper_set()]
    np.savez(path, rates=rates, **{channel.name: channel.samples for channel in paper_set()})

    def least(repeats, *arguments):
        """Rows of (now, the release), for time and for memory. The two take turns."""
        costs = [[_cost_in_child(tree, path, *arguments) for tree in trees] for _ in range(repeats)]
        return np.min(costs, axis=0).T.tolist()

    def beside(work, now, then, unit, most):
        measured = f"{now / then:.2f}x ({now:.4g} against {then:.4g} {unit})"
        return Row(f"{work}, beside {RELEASE}", measured, f"at most {most}x", now <= most * then)

    times, _ = least(2, "auto", "--held-out")
    yield beside('`"auto"` with `held_out()`', *times, "s", 0.7)
    times, peaks = least(3, "128")
    yield beside("`clean` at F = 128", *times, "s", 1.5)
    yield beside("Peak memory of `clean` at F = 128", *(peak / 1e6 for peak in peaks), "MB", 1)


def scaling(folder):
    tenfold = paper_set.__wrapped__(10 * PAPER_LENGTH)
    for method in METHODS:
        [usual] = best_times(cleaning(paper_set(), method=method), repeats=2)
        [taken] = best_times(cleaning(tenfold, method=method), repeats=1 + (method == "matrix"))
        measured = f"{taken / usual:.1f}x the time ({taken:.1f} s)"
        yield Row(
            f"Ten times the samples, `{method}`", measured, "at most 13x", taken <= 13 * usual
        )


def write_scan_set(path):
    """float32 channels of noise, of which every hundredth couples. Returns their names."""
    rng = np.random.default_rng(2)
    names = [f"channel{number:04}" for number in range(SCAN_CHANNELS)]
    target = rng.standard_normal(SCAN_LENGTH)
    with h5py.File(path, "w") as file:
        for number, name in enumerate(names):
            samples = rng.standard_normal(SCAN_LENGTH, np.float32)
            if number % 100 == 0:
                peak = signal.iirpeak(20 + 0.9 * number, 5, fs=SCAN_RATE)
                target += 2 * signal.lfilter(*peak, samples)
            file.create_dataset(name, data=samples).attrs["dx"] = 1 / SCAN_RATE
        file.create_dataset("target", data=target.astype(np.float32)).attrs["dx"] = 1 / SCAN_RATE
    return names


def scanned(path, names=None):
    return crosstalk.scan(crosstalk.read(path), "target", names).ranking


def _cost_of_scan(path):
    began = time.process_time()
    return scanned(path), time.process_time() - began, peak_memory()


def scan(folder):
    path = folder / "scan.h5"
    names = write_scan_set(path)

    def read_and_transform():
        with h5py.File(path) as file, ThreadPoolExecutor(2) as pool:
            list(pool.map(lambda name: len(fft.rfft(file[name][:].astype(float))), names))

    def coherences():
        with h5py.File(path) as file:
            target = file["target"][:].astype(float)
            for name in names[:PAIRWISE_SAMPLE]:
                signal.coherence(target, file[name][:].astype(float), nperseg=SCAN_LENGTH // 128)

    works = partial(scanned, path), read_and_transform, partial(scanned, path, names[:100])
    taken, bare, tenth, theirs = best_times(*works, coherences, repeats=2)
    faster = theirs * SCAN_CHANNELS / PAIRWISE_SAMPLE / taken
    yield Row(
        "`scan`, 1,000 channels from a file",
        f"{taken / bare:.2f}x reading and bare FFTs ({taken:.1f} s)",
        "at most 2x",
        taken <= 2 * bare,
    )
    yield Row("`scan` against pairwise SciPy", f"{faster:.1f}x faster", "at least 3x", faster >= 3)
    ratio = taken / tenth
    yield Row("Ten times the channels in a scan", f"{ratio:.1f}x", "at most 13x", ratio <= 13)
    ranking, busy, peak = in_fresh_process(_cost_of_scan, path)
    rate = SCAN_CHANNELS * SCAN_LENGTH / busy / 1e6
    yield Row("Rate of `scan`", f"{rate:.0f} million samples a core-second")
    yield Row("Peak memory of `scan`", f"{peak / 1e6:.0f} MB", "under 1 GB", peak < 1e9)
    found = len(set(ranking[:10]) & set(names[::100]))
    yield Row("Planted couplings among its first ten", str(found), "10", found == 10)


_CLEANING = (floor, matrix, adaptive, auto, pairwise, prime, memory, release, scaling)
ROWS = {row.__name__: row for row in (*_CLEANING, scan, feedforward)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}")
    chosen = parser.parse_args().rows or list(ROWS)
    if unknown := [name for name in chosen if name not in ROWS]:
        parser.error(f"there is no row {unknown[0]!r}: choose from {', '.join(ROWS)}")
    with tempfile.TemporaryDirectory(prefix="crosstalk-speed-") as folder:
        return print_table(row for name in chosen for row in ROWS[name](Path(folder)))


if __name__ == "__main__":
    sys.exit(main())
