"""Small simulated sets whose couplings are known exactly."""

import numpy as np
from scipy import fft

from crosstalk import Channel

RATE = 256.0
PAPER_METHODS = ["matrix", "channel", "eigen", "joint", "none"]
METHODS = ["adaptive", *PAPER_METHODS]


def noise(seed, count=1, seconds=64, rate=RATE):
    return np.random.default_rng(seed).standard_normal((count, round(seconds * rate)))


def channels(target, rate=RATE, start=0.0, **witnesses):
    return [Channel(name, y, rate, start) for name, y in {"x": target, **witnesses}.items()]


def through(samples, response, rate=RATE):
    return fft.irfft(
        fft.rfft(samples) * response(fft.rfftfreq(len(samples), 1 / rate)), len(samples)
    )


def tones(seed, top, count=3000):
    """A noise-like function of time with nothing above `top` Hz, to sample on any clock."""
    rng = np.random.default_rng(seed)
    frequencies = rng.uniform(0, top, count)
    amplitudes = np.exp(2j * np.pi * rng.random(count)) * np.sqrt(2 / count)

    def sample(start, rate, length, response=np.ones_like):
        width = int(np.sqrt(length)) + 1
        coarse, fine = (
            np.exp(2j * np.pi * np.outer(times, frequencies))
            for times in (start + np.arange(0, length, width) / rate, np.arange(width) / rate)
        )
        return ((coarse * amplitudes * response(frequencies)) @ fine.T).real.ravel()[:length]

    return sample


def blip(at, amplitude, length, rate=RATE):
    t = np.arange(length) / rate - at
    return amplitude * np.exp(-((t / 0.02) ** 2)) * np.cos(2 * np.pi * 30 * t)


def rms(samples):
    return float(np.sqrt(np.nanmean(np.square(samples))))
