"""A simulated recording of any length with a known answer, made a block at a time."""

import h5py
import numpy as np
from scipy import signal

START = 1_400_000_000.0
TARGET = "target"

_BLOCK = 2**20


def _couplings(rate):
    """A broad path, a resonance, a delay of 40 samples and a low path, as filters."""
    return [
        signal.butter(1, 0.15 * rate, fs=rate),
        signal.iirpeak(0.04 * rate, 8, fs=rate),
        (np.append(np.zeros(40), 0.6), [1.0]),
        signal.butter(2, 0.01 * rate, fs=rate),
    ]


def blocks(length, rate, witnesses, seed):
    """Each block's first sample, its channels by name, and its target without cross-talk.

    The first four witnesses couple, and the rest are idle.
    """
    rng = np.random.default_rng(seed)
    filters = _couplings(rate)[:witnesses]
    states = [np.zeros(max(len(b), len(a)) - 1) for b, a in filters]
    for first in range(0, length, _BLOCK):
        truth, *ys = rng.standard_normal((witnesses + 1, min(_BLOCK, length - first)), np.float32)
        target = truth.astype(float)
        for j, (b, a) in enumerate(filters):
            coupled, states[j] = signal.lfilter(b, a, ys[j], zi=states[j])
            target += 5 * coupled
        yield first, {TARGET: target} | {f"w{j}": y for j, y in enumerate(ys)}, truth


def write_recording(path, seconds, rate, witnesses, seed=1):
    """Write the channels to HDF5 as float32, and return the truth."""
    length = round(seconds * rate)
    truth = np.empty(length, np.float32)
    with h5py.File(path, "w") as file:
        for first, channels, part in blocks(length, rate, witnesses, seed):
            truth[first : first + len(part)] = part
            for name, samples in channels.items():
                dataset = file.require_dataset(name, (length,), np.float32)
                dataset.attrs.update(x0=START, dx=1 / rate)
                dataset[first : first + len(part)] = samples
    return truth
