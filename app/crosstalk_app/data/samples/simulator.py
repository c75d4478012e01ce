"""Builds simulated recordings from spectra.

A simulation runs over a longer record than is kept, so no channel is periodic and every
coupling is a true convolution: what a witness saw before the start still rings in the target.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import h5py
import numpy as np
from numpy.polynomial.polynomial import polyvalfromroots
from numpy.typing import DTypeLike
from scipy import fft

from crosstalk import Channel
from crosstalk.typing import Complexes, Floats


@dataclass(frozen=True)
class Recording:
    channels: list[Channel]  # the target comes first
    crosstalk: Floats  # the part of the target that came by the planted paths

    def write_hdf5(self, destination: Path | BinaryIO, dtype: DTypeLike) -> None:
        """In gwpy's layout."""
        with h5py.File(destination, "w") as file:
            file.attrs["comment"] = "Simulated by Crosstalk. Not a measurement."
            for channel in self.channels:
                dataset = file.create_dataset(channel.name, data=channel.samples.astype(dtype))
                dataset.attrs.update(name=channel.name, unit=channel.unit, xunit="s")
                dataset.attrs.update(x0=channel.start, dx=1 / channel.rate)


class Simulator:
    """Signals are spectra on the grid `f`; responses are factors on the same grid."""

    def __init__(self, seed: int, rate: float, length: int, margin: int, start: float = 0) -> None:
        # RandomState's stream is frozen across NumPy releases, so a link keeps its data.
        self._random = np.random.RandomState(seed)
        self.rate, self.start = rate, start
        self._margin, self._length, self._size = margin, length, length + 2 * margin
        self.t = (np.arange(self._size) - margin) / rate
        self.f = fft.rfftfreq(self._size, 1 / rate)
        self.f[0] = self.f[1] / 2  # keeps power laws finite

    def slowed(self, slower: int, seed: int) -> "Simulator":
        """The same record at a lower rate, where narrow signals cost less."""
        length, margin = self._length // slower, self._margin // slower
        return Simulator(seed, self.rate / slower, length, margin, self.start)

    def adopt(self, spectrum: Complexes) -> Complexes:
        """A signal from a slowed simulator, on this one's grid."""
        gain = (len(self.f) - 1) / (len(spectrum) - 1)
        return np.pad(spectrum * gain, (0, len(self.f) - len(spectrum)))

    def noise(self, density: float | Floats | Complexes) -> Complexes:
        """Gaussian noise of a one-sided amplitude spectral density, per root hertz."""
        draws = self._random.standard_normal(2 * len(self.f)).view(np.complex128)
        draws[0] = 0
        return draws * density * (np.sqrt(self._size * self.rate) / 2)

    def mains(self, frequency: float, harmonics: dict[int, float]) -> Complexes:
        """Harmonics of the given amplitudes, on a grid frequency that wanders by about 10 mHz."""
        rates, phases = self._random.uniform([0.003, 0], [0.02, 2 * np.pi], (3, 2)).T
        angle = 2 * np.pi * frequency * self.t
        for rate, phase in zip(rates, phases, strict=True):
            angle += 0.006 / rate * np.sin(2 * np.pi * rate * self.t + phase)
        waves = (size * np.cos(k * angle + k * k) for k, size in harmonics.items())
        return self.spectrum(sum(waves, np.zeros(self._size)))

    def tone(self, frequency: float, amplitude: float) -> Complexes:
        """A steady line, on the nearest frequency of the grid."""
        spectrum = np.zeros(len(self.f), np.complex128)
        spectrum[np.searchsorted(self.f, frequency)] = amplitude * self._size / 2
        return spectrum

    def spectrum(self, series: Floats) -> Complexes:
        return fft.rfft(series)

    def varied(self, spectrum: Complexes, gain: Floats) -> Complexes:
        """The signal times a gain that changes with `t`."""
        return self.spectrum(fft.irfft(spectrum, self._size) * gain)

    def lowpass(self, corner: float, order: int) -> Complexes:
        return _butterworth(self.f / corner, order)

    def highpass(self, corner: float, order: int) -> Complexes:
        return _butterworth(-corner / self.f, order)

    def mode(self, frequency: float, q: float) -> Complexes:
        """A resonance with a peak gain of 1."""
        return 1 / (1 + 1j * q * (self.f / frequency - frequency / self.f))

    def late(self, seconds: float) -> Complexes:
        return np.exp(-2j * np.pi * seconds * self.f)

    def samples(self, spectrum: Complexes, slower: int = 1) -> Floats:
        """The kept stretch, at `rate / slower` behind an ideal anti-aliasing filter."""
        series = fft.irfft(spectrum, self._size // slower) / slower
        return series[self._margin // slower :][: self._length // slower]

    def channel(self, name: str, spectrum: Complexes, unit: str, slower: int = 1) -> Channel:
        return Channel(name, self.samples(spectrum, slower), self.rate / slower, self.start, unit)


def _butterworth(ratio: Floats, order: int) -> Complexes:
    """The analogue low-pass response, at these multiples of its corner frequency."""
    poles = -np.exp(1j * np.pi * np.arange(1 - order, order, 2) / (2 * order))
    return np.asarray(1 / polyvalfromroots(1j * ratio, poles))
