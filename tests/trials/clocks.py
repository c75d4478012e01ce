"""A simulated source that two recorders see, one of them with a wrong clock."""

import numpy as np
from scipy import ndimage, signal

from crosstalk import Channel

START = 1_400_000_000.0


def two_recorders(offset=0.0, ppm=0.0, *, length=2**15, rate=512.0, own=0.2, slower=1, pole=0.0):
    """The target `x` and the witness `w`, which `retime` with these values would put right.

    `own` is the rms of the target's own noise, and `pole` reddens the source.
    """
    rng, margin = np.random.default_rng(1), int(abs(offset) * rate) + length // 100
    source = signal.lfilter([1], [1, -pole], rng.normal(size=length + 2 * margin))
    source = signal.sosfilt(signal.butter(8, 0.7 / slower, output="sos"), source)
    places = margin + offset * rate + np.arange(0, length, slower) / (1 + ppm / 1e6)
    fine = signal.resample_poly(source, 4, 1, window=("kaiser", 12))
    witness = ndimage.map_coordinates(fine, [4 * places]) + 0.01 * rng.normal(size=len(places))
    target = source[margin : margin + length] + own * rng.normal(size=length)
    return [Channel("x", target, rate, START), Channel("w", witness, rate / slower, START)]
