"""What reading in child processes costs, as ratios to reading directly.

python -m tests.benchmarks.isolation
"""

import sys
import tempfile
import time
from functools import partial
from operator import itemgetter
from pathlib import Path

import gwframe
import h5py
import numpy as np
import psutil

import crosstalk
from crosstalk._io.readers import isolation, read_files
from tests.benchmarks.measure import Row, best_times, print_table
from tests.specimens import FILES, GPS

RATE = 256


def hdf5(path, samples):
    with h5py.File(path, "w") as file:
        for number, row in enumerate(samples):
            dataset = file.create_dataset(f"c{number}", data=row, compression="gzip")
            dataset.attrs.update(x0=GPS, dx=1 / RATE)
    return path


def gwf(folder, samples, seconds):
    folder.mkdir()
    for first in range(0, samples.shape[1], seconds * RATE):
        frame = gwframe.Frame(start=GPS + first // RATE, duration=seconds, name="X1")
        for number, row in enumerate(samples):
            frame.add_channel(f"c{number}", row[first : first + seconds * RATE], RATE)
        frame.write(folder / f"{first}.gwf")
    return folder


def compared(work, call, direct, isolated):
    times = best_times(partial(call, direct), partial(call, isolated), repeats=3)
    return Row(work, f"{times[1] / times[0]:.2f} times ({times[1]:.2f} s against {times[0]:.2f} s)")


def rows(folder):
    rng = np.random.default_rng(0)
    wide, long = (rng.standard_normal(shape, "f4") for shape in [(2000, 64 * RATE), (1, 2**23)])
    table = folder / "table.csv"
    np.savetxt(table, np.c_[np.arange(2**18) / RATE, long[0, : 2**21].reshape(-1, 8)], "%.10g")
    began = time.perf_counter()
    read_files([FILES / "zone_in_heading.csv"], isolated=True)
    yield Row("Start a child, and list a small file", f"{time.perf_counter() - began:.2f} s")
    scan, load = partial(crosstalk.scan, target="c0"), itemgetter("c0")
    for what, path, work, call in [
        ("2,000 channels of HDF5", hdf5(folder / "wide.h5", wide), "Scan", scan),
        ("2,000 channels in two GWF files", gwf(folder / "wide", wide, 32), "Scan", scan),
        ("8 million samples of HDF5", hdf5(folder / "long.h5", long), "Load", load),
        ("8 million samples in 128 GWF files", gwf(folder / "long", long, 256), "Load", load),
        ("30 MB of text", table, None, None),
    ]:
        listed = partial(lambda path, how: read_files([path], isolated=how), path)
        yield compared(f"List {what}", listed, False, True)
        if work:
            yield compared(f"{work} {what}", call, listed(False), listed(True))
    idle = [psutil.Process(child.process.pid) for child in isolation._pool._idle]
    held = max(process.memory_info().rss for process in idle)
    yield Row("The largest child afterwards", f"{held / 2**20:.0f} MiB")
    began = time.perf_counter()
    try:
        read_files([FILES / "hangs.h5"], isolated=True)
    except crosstalk.CrosstalkError:
        yield Row("Refuse a file that hangs", f"{time.perf_counter() - began:.1f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        sys.exit(print_table(rows(Path(temporary))))
