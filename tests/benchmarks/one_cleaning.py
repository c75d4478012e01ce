"""One cleaning in a process of its own, so that `speed` can time any version of the core.

python -m tests.benchmarks.one_cleaning ARRAYS.npz BINS [--held-out]
"""

import json
import sys
import time

import numpy as np

import crosstalk

from .measure import peak_memory


def main(path, bins, held_out=None):
    with np.load(path) as arrays:
        names = [name for name in arrays if name != "rates"]
        pairs = zip(names, arrays["rates"], strict=True)
        channels = [crosstalk.Channel(name, arrays[name], rate) for name, rate in pairs]
    began = time.perf_counter()
    result = crosstalk.clean(channels, "target", bins=bins if bins == "auto" else int(bins))
    if held_out:
        result.held_out().reduction()
    print(json.dumps([time.perf_counter() - began, peak_memory(), crosstalk.__file__]))


if __name__ == "__main__":
    main(*sys.argv[1:])
