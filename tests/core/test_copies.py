"""A filter with the target as its input makes a copy; with the witness as its input, a cause."""

import numpy as np
import pytest
from scipy import signal

import crosstalk
from crosstalk import Channel

RATE = 512
FILTERS = {
    "leaky integral": ([1], [1, -0.99]),
    "low-pass": signal.butter(2, 20, fs=RATE),
    "high-pass": signal.butter(4, 120, "high", fs=RATE),
    "difference": ([1, -1], [1]),
    "band-pass": signal.butter(4, (40, 70), "band", fs=RATE),
    "short delay": (np.append(np.zeros(5), 1), [1]),
    "long delay": (np.append(np.zeros(300), 1), [1]),
}


def is_copy(x, w):
    prepared = crosstalk.prepare([Channel("x", x, RATE), Channel("w", w, RATE)], "x")
    return "copy" in [warning.kind for warning in prepared.coherence().warnings]


@pytest.mark.parametrize("noise", [0.03, 0.1])
@pytest.mark.parametrize("pole", [0, 0.9])
@pytest.mark.parametrize("name", FILTERS)
def test_the_output_of_a_filter_is_the_copy(name, pole, noise):
    white, floor = np.random.default_rng(0).normal(size=(2, 2**15))
    source = signal.lfilter([1], [1, -pole], white)
    output = signal.lfilter(*FILTERS[name], source) + noise * floor
    assert is_copy(x=source, w=output)
    assert not is_copy(x=output, w=source)
