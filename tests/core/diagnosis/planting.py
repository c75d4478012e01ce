"""Simulated channels with planted paths."""

import numpy as np
from scipy import fft

from crosstalk import Channel
from crosstalk._coherence.spectra import spectra_of
from crosstalk._diagnosis.evidence import gather


class Plant:
    """Noise and filters on one clock. Paths are circular, which the taper hides."""

    def __init__(self, seed, rate=256, seconds=128):
        self.rng, self.rate, self.length = np.random.default_rng(seed), rate, rate * seconds
        self.t = np.arange(self.length) / rate
        self.f = fft.rfftfreq(self.length, 1 / rate)

    def noise(self, shape=None):
        white = self.rng.standard_normal(self.length)
        return white if shape is None else self.through(white, shape)

    def through(self, samples, response=1.0, delay=0.0):
        return fft.irfft(fft.rfft(samples) * response * np.exp(-2j * np.pi * self.f * delay))

    def band(self, low, high):
        return (self.f >= low) & (self.f < high)

    def red(self, power=2):
        return (1 + (8 / np.maximum(self.f, 0.05)) ** 2) ** (power / 2)

    def tone(self, frequency):
        return np.sin(2 * np.pi * (frequency * self.t + self.rng.random()))

    def burst(self, time, size):
        return (
            size * np.exp(-(((self.t - time) / 0.02) ** 2)) * self.rng.standard_normal(self.length)
        )

    def channels(self, **series):
        return [Channel(name, samples, self.rate) for name, samples in series.items()]

    def views(self, **series):
        return gather(spectra_of(self.channels(**series), "x"))

    def evidence(self, **series):
        return self.views(**series)[0]
