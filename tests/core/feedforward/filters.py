"""Filters to write and to export, and their exact responses."""

import numpy as np

from crosstalk._feedforward.zpk import Zpk, sections_response

RATE = 1024.0


def zpk(zeros, poles, gain=-3.0, rate=RATE):
    return Zpk(np.array(zeros, complex), np.array(poles, complex), gain, rate)


def pair(frequency, q):
    """A negative Q puts it in the right half-plane."""
    root = 2 * np.pi * frequency * complex(-0.5 / q, np.sqrt(1 - 0.25 / q**2))
    return [root, root.conjugate()]


def random_filter(rng, order, rate=RATE):
    """Roots from 1e-4 to 10 times the rate, Q to 1000, and a gain from 1e-22 to 1e15."""

    def roots(count, sides):
        found = []
        while len(found) < count:
            frequency, side = rate * 10 ** rng.uniform(-4, 1), rng.choice(sides)
            if count - len(found) > 1 and side and rng.random() < 0.6:
                found += pair(frequency, side * 10 ** rng.uniform(-0.3, 3))
            else:
                found.append(-2 * np.pi * frequency * side)
        return found

    zeros, poles = roots(rng.integers(order + 1), [1, 1, -1, -1, 0]), roots(order, [1])
    size = abs(exact(zpk(zeros, poles, 1.0, rate), np.array([rate / 100]))[0])
    return zpk(zeros, poles, rng.choice([-1, 1]) * 10 ** rng.uniform(-22, 15) / size, rate)


def probes(ours):
    """Frequencies over the band, and on each resonance."""
    peaks = [root.frequency for root in ours.roots() if root.q and root.q < np.inf]
    frequencies = np.array([*np.geomspace(1e-4, 0.499, 100) * ours.rate, *peaks])
    return frequencies[frequencies <= 0.499 * ours.rate]


def exact(ours, frequencies):
    s = 2j * ours.rate * np.tan(np.pi * frequencies / ours.rate)[:, None]
    return ours.gain * np.prod(s - ours.zeros, axis=1) / np.prod(s - ours.poles, axis=1)


def error(sections, ours, frequencies):
    found = sections_response(sections, frequencies, ours.rate)
    return np.abs(found / exact(ours, frequencies) - 1).max()
