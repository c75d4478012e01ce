"""Simulated plants for feed-forward filters, which are judged by running them on fresh data.

The loop is closed as an instrument would close it, sample by sample:
target + actuator * delay * filter * witness. Each builder takes a generator and a length.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import signal

import crosstalk

RATE, LENGTH = 1024, 2**18
UNITY = np.array([[1.0, 0, 0, 1, 0, 0]])
MOST_EXCESS_DB, MOST_RISE_DB = 0.3, 0.5


@dataclass(frozen=True)
class Plant:
    own: np.ndarray  # what the best possible filter leaves
    target: np.ndarray
    witnesses: dict[str, np.ndarray]
    frequencies: tuple[float, float]
    actuator: np.ndarray = field(default_factory=lambda: UNITY)  # second-order sections
    delay: int = 0  # the loop's, in samples
    table: tuple[float, float] = (0.01, RATE / 2)  # where the design is told the actuator
    errors: np.ndarray = field(default_factory=lambda: np.zeros(4000))  # of each point in it
    decimation: int = 1  # from the real-time rate to that of the recording
    spoil: object = None  # what happens to the recording that the design gets


class Score(NamedTuple):
    excess: float  # dB above the best possible, in the range
    rise: float  # dB, in the worst octave
    sections: int  # in the longest filter


def roots(frequency, q):
    return list(np.roots([1, 2 * np.pi * frequency / q, (2 * np.pi * frequency) ** 2]))


def real(*frequencies):
    return [-2 * np.pi * it for it in frequencies]


def sections(zeros, poles, gain, at):
    sos = signal.zpk2sos(*signal.bilinear_zpk(zeros, poles, 1, RATE))
    sos[0, :3] *= gain / abs(signal.sosfreqz(sos, [at], fs=RATE)[1][0])
    return sos


def late(samples, count):
    return np.r_[np.zeros(count), samples[: len(samples) - count]]


def butter(samples, order, corners, kind="low"):
    return signal.sosfilt(signal.butter(order, corners, kind, fs=RATE, output="sos"), samples)


def length_noise(rng, length=LENGTH):
    """Order 8, with a close pair of pole and zero, and two samples of delay."""
    own, drive, sensing = rng.normal(size=(3, length))
    w = butter(drive, 3, (12, 150), "band") + 0.003 * sensing
    path = sections([*roots(41, 20), 0, 0], roots(38, 30) + roots(15, 1) + roots(120, 8), 12, at=60)
    return Plant(own, own + late(signal.sosfilt(path, w), 2), {"w": w}, (12, 200))


def pendulum(rng, length=LENGTH):
    """The actuator is a pendulum, and the witness is huge below the range."""
    own, drive, sway = rng.normal(size=(3, length))
    w = drive + 300 * butter(sway, 4, 1)
    actuator = sections([], roots(1, 5), 1, at=0)
    poles = roots(6, 1.3) + roots(6, 0.54) + roots(60, 4)
    wanted = sections([0, 0, 0, 0, *roots(70, 4)], poles, 4000, at=20)
    target = own + signal.sosfilt(actuator, late(signal.sosfilt(wanted, w), 1))
    return Plant(own, target, {"w": w}, (10, 100), actuator)


def two_loops(rng, length=LENGTH):
    """Two witnesses that share most of their noise."""
    own, a, b = rng.normal(size=(3, length))
    b = 0.5 * b + a
    first = sections([], roots(80, 2), 6, at=20)
    second = sections(roots(25, 3), roots(45, 6) + roots(200, 1), -3, at=20)
    target = own + signal.sosfilt(first, a) + signal.sosfilt(second, b)
    return Plant(own, target, {"a": a, "b": b}, (5, 300))


def too_late(rng, length=LENGTH):
    """The witness hears the noise 30 ms after the target. No filter helps, and none may harm."""
    own, source = rng.normal(size=(2, length))
    target = own + 5 * source
    return Plant(target, target, {"w": late(source, 30)}, (5, 300))


def tilting_sensor(rng, length=LENGTH):
    """Below 2 Hz the witness sees a loud noise of its own, which the filter must keep out."""
    own, motion, tilt = rng.normal(size=(3, length))
    actuator = sections([], roots(1, 5), 1, at=0)
    wanted = sections([0] * 6, roots(8, 0.52) + roots(8, 0.71) + roots(8, 1.9), 5000, at=30)
    target = own + signal.sosfilt(actuator, signal.sosfilt(wanted, motion))
    return Plant(own, target, {"w": motion + 30 * butter(tilt, 6, 0.7)}, (15, 100), actuator)


def modes(rng, length=LENGTH):
    """Five resonances, up to a Q of 80, and 40 dB above the floor."""
    own, w = rng.normal(size=(2, length))
    shapes = [(17, 40, 60), (43, 80, -100), (47, 25, 40), (130, 60, 30), (210, 15, -20)]
    peaks = (signal.sosfilt(sections([], roots(f, q), gain, at=f), w) for f, q, gain in shapes)
    return Plant(own, own + sum(peaks), {"w": w}, (8, 300))


def early(rng, length=LENGTH):
    """Sound takes 12 ms to arrive, and the loop only 2, so the filter must wait."""
    own, w = rng.normal(size=(2, length))
    path = sections([0], roots(90, 1.5), 15, at=90)
    return Plant(own, own + late(signal.sosfilt(path, w), 12), {"w": w}, (20, 200), delay=2)


def wrong_way(rng, length=LENGTH):
    """The coupling has zeros in the right half-plane, and the actuator a notch."""
    own, w = rng.normal(size=(2, length))
    actuator = sections(roots(150, 20), roots(150, 2) + real(30), 0.02, at=10)
    wanted = sections([*roots(35, -3), *real(-10)], roots(20, 2) + real(70), 800, at=10)
    target = own + signal.sosfilt(actuator, late(signal.sosfilt(wanted, w), 3))
    return Plant(own, target, {"w": w}, (4, 250), actuator, delay=3)


def deep(rng, length=LENGTH):
    """Steep spectra in the units of strain, and 70 dB to remove."""
    own, drive = rng.normal(size=(2, length))
    red = sections(real(40, 40), roots(0.5, 0.7), 1, at=100)
    own, w = 1e-22 * signal.sosfilt(red, own), 1e-6 * signal.sosfilt(red, drive)
    path = sections(roots(55, 6), roots(22, 9) + real(140), 3e-13, at=10)
    return Plant(own, own + signal.sosfilt(path, w), {"w": w}, (5, 200))


def array(rng, length=LENGTH):
    """Three sensors that are 99 % alike couple, a fourth only repeats one, and four are idle."""
    own, common, *rest = rng.normal(size=(10, length))
    witnesses = {f"s{j}": common + 0.1 * rest[j] for j in range(3)}
    paths = [(roots(30, 3), 30), (roots(70, 1), -35), (real(15), 10)]
    parts = (
        signal.sosfilt(sections([], poles, gain, at=10), w)
        for (poles, gain), w in zip(paths, witnesses.values(), strict=True)
    )
    target = own + sum(parts)
    witnesses |= {"copy": witnesses["s0"] + 0.3 * rest[3]}
    return Plant(own, target, witnesses | {f"idle{j}": rest[4 + j] for j in range(4)}, (5, 200))


def mains(rng, length=LENGTH):
    """A witness of three lines, which comes 10 ms late. Lines can be foreseen."""
    own, sensing = rng.normal(size=(2, length))
    phase = 2 * np.pi * (60 + 0.01 * rng.normal()) * np.arange(length) / RATE
    hum = sum(np.sin(n * phase) / n for n in (1, 2, 3))
    return Plant(own, own + 20 * hum, {"w": late(100 * hum, 10) + sensing}, (30, 300))


def short_table(rng, length=LENGTH):
    """The pendulum, with an actuator that is known only from 5 to 300 Hz."""
    return replace(pendulum(rng, length), table=(5, 300))


def noisy_table(rng, length=LENGTH):
    """The same table with errors of 2 %, which hide the resonance at 1 Hz."""
    errors = 0.02 * rng.normal(size=(150, 2)) @ [1, 1j] / np.sqrt(2)
    return replace(short_table(rng, length), errors=errors)


def ringing(rng, length=LENGTH):
    """The noise enters through the actuator, a pendulum that rings for half a minute."""
    own, w = rng.normal(size=(2, length))
    actuator = sections([], roots(1, 100), 1, at=0)
    wanted = sections([], roots(40, 10), 2000, at=0)
    target = own + signal.sosfilt(np.r_[wanted, actuator], w)
    return Plant(own, target, {"w": w}, (10, 200), actuator)


def fading(rng, length=LENGTH):
    """The actuator is a high-pass, so the coherence fades away below the range."""
    own, w = rng.normal(size=(2, length))
    actuator = signal.butter(4, 8, "high", fs=RATE, output="sos")
    wanted = sections([], roots(40, 5), 20, at=0)
    target = own + signal.sosfilt(np.r_[wanted, actuator], w)
    return Plant(own, target, {"w": w}, (10, 100), actuator)


def decimated(rng, length=LENGTH):
    """Recorded at a quarter of the real-time rate."""
    own, w = rng.normal(size=(2, length))
    path = sections(roots(12, 2), roots(25, 7) + real(60), 5, at=5)
    return Plant(own, own + signal.sosfilt(path, w), {"w": w}, (2, 80), decimation=4)


def glitches(rng, length=LENGTH):
    """`length_noise`, recorded with gaps, and with loud bursts in each channel alone."""

    def spoil(samples):
        samples = samples.copy()
        for first in rng.integers(0, length - 300, 6):
            samples[first : first + 200] += 300 * samples[:4096].std() * rng.normal(size=200)
        first = rng.integers(0, length)
        samples[first : first + length // 50] = np.nan
        return samples

    return replace(length_noise(rng, length), spoil=spoil)


def drawn(number):
    """A plant of random roots, witnesses, colours, actuator and delay. The number fixes them."""

    def build(rng, length=LENGTH):
        pick = np.random.default_rng(number)

        def between(low, high, size=None):
            return np.exp(pick.uniform(np.log(low), np.log(high), size))

        def some(pairs, reals, signs):
            sign = lambda: pick.choice(signs)  # noqa: E731
            found = [r for f in between(6, 250, pairs) for r in roots(f, sign() * between(0.6, 40))]
            return found + real(*(sign() * f for f in between(3, 300, reals)))

        own, common = rng.normal(size=(2, length))
        actuator = sections([], some(0, pick.integers(2), [1]), between(1e-3, 1e3), at=30)
        delay, target, witnesses = int(pick.integers(3)), own.copy(), {}
        for j in range(pick.choice([1, 1, 2, 3])):
            colour = sections(real(*between(5, 100, 1)), real(*between(0.3, 100, 1)), 1, at=30)
            w = signal.sosfilt(colour, rng.normal(size=length) + pick.uniform(0, 2) * common)
            pairs, reals = pick.integers(1, 5), pick.integers(3)
            zeros = some(pairs - pick.integers(2), pick.integers(reals + 1), [1, 1, -1])
            wanted = sections(zeros, some(pairs, reals, [1]), 1, at=30)
            part = signal.sosfilt(np.r_[wanted, actuator], late(w, delay + int(pick.integers(4))))
            f = np.geomspace(8, 200, 200)
            gains = np.abs(signal.sosfreqz(np.r_[colour, wanted, actuator], f, fs=RATE)[1])
            target += between(1, 40) / np.exp(np.log(gains).mean()) * part
            witnesses[f"w{j}"] = w
        return Plant(own, target, witnesses, (between(3, 20), between(80, 350)), actuator, delay)

    return build


_BUILDERS = (length_noise, pendulum, two_loops, too_late, tilting_sensor, modes, early, wrong_way)
_BUILDERS += (deep, array, mains, short_table, ringing, fading, decimated, glitches)
PLANTS = {build.__name__: build for build in _BUILDERS}


def channels_of(plant):
    def recorded(samples):
        if plant.decimation > 1:
            samples = signal.resample_poly(samples, 1, plant.decimation, window=("kaiser", 10))
        return plant.spoil(samples) if plant.spoil else samples

    named = {"target": plant.target} | plant.witnesses
    return [crosstalk.Channel(n, recorded(it), RATE / plant.decimation) for n, it in named.items()]


def designed(plant, **options):
    f = np.geomspace(*plant.table, len(plant.errors), endpoint=False)
    loop = {
        "frequencies": plant.frequencies,
        "actuator": (f, signal.sosfreqz(plant.actuator, f, fs=RATE)[1] * (1 + plant.errors)),
        "rate": RATE,
        "delay": plant.delay / RATE,
    }
    return crosstalk.feedforward(channels_of(plant), "target", **loop | options)


def closed(plant, filters):
    """The target with these sections in the loop."""
    drives = (signal.sosfilt(sos, plant.witnesses[name]) for name, sos in filters.items())
    drive = sum(drives, np.zeros(len(plant.target)))
    return plant.target + signal.sosfilt(plant.actuator, late(drive, plant.delay))


def scored(plant, filters):
    def spectrum(samples):
        return signal.welch(samples[len(samples) // 16 :], RATE, ("kaiser", 14), 2**13)

    after = closed(plant, filters)
    (f, floor), (_, before), (_, left) = map(spectrum, (plant.own, plant.target, after))
    used = (f >= plant.frequencies[0]) & (f <= plant.frequencies[1])
    octaves = [(f >= low) & (f < 2 * low) for low in 2.0 ** np.arange(-2, 9)]
    return Score(
        float(np.average(10 * np.log10(left / floor)[used], weights=1 / f[used])),
        float(max(10 * np.log10(left[it].sum() / before[it].sum()) for it in octaves)),
        max(map(len, filters.values()), default=0),
    )


def trial(build, seed, length=LENGTH):
    """A design, and its score on fresh data."""
    rng = np.random.default_rng(seed)
    design = designed(build(rng, length))
    return design, scored(build(rng, length), design.sos)
