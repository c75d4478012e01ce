"""More simulated recordings: other rates and lengths, gaps, bangs, weak or tangled couplings."""

from dataclasses import replace

import numpy as np
from scipy import ndimage, signal

import crosstalk

from .scenarios import (
    RATE,
    SCENARIOS,
    Bench,
    antialiased,
    delay,
    excess_db,
    lowpass,
    resonance,
)


def channels(recording):
    witnesses = [crosstalk.Channel(n, y, rate) for n, (y, rate) in recording.witnesses.items()]
    return [crosstalk.Channel("target", recording.target, recording.rate), *witnesses]


def cut(recording, seconds):
    def head(samples, rate=recording.rate):
        return samples[: round(seconds * rate)]

    witnesses = {n: (head(y, rate), rate) for n, (y, rate) in recording.witnesses.items()}
    return replace(
        recording, target=head(recording.target), truth=head(recording.truth), witnesses=witnesses
    )


def score(recording, cleaned):
    """`excess_db`, with the error faded out over 2 s around the time that any channel lacks."""
    missing = np.isnan(recording.target)
    for samples, rate in recording.witnesses.values():
        index = (np.arange(len(missing)) * rate / recording.rate).astype(int)
        missing |= np.isnan(samples)[np.minimum(index, len(samples) - 1)]
    if not missing.any():
        return excess_db(recording, cleaned)
    fade = signal.windows.kaiser(2 * int(recording.rate) + 1, 14)
    near = ndimage.maximum_filter1d(missing, len(fade))
    weight = 1 - signal.fftconvolve(near, fade / fade.sum(), "same")
    return excess_db(recording, recording.truth + weight * np.nan_to_num(cleaned - recording.truth))


def short(seed):
    """The laboratory for 16 s, where a band is 8 Hz wide."""
    return cut(SCENARIOS["laboratory"](seed), 16)


def short_strain(seed):
    """The seismic wall for 16 s, where a window leaks most."""
    return cut(SCENARIOS["strain"](seed), 16)


def awkward(seed):
    """A prime length, and witnesses at 997 Hz and 2048 Hz."""
    b = Bench(seed)
    slow, fast = b.noise(lambda f: np.exp(-((f / 450) ** 40))), b.noise()
    crosstalk_ = b.filter(slow, lambda f: 5 * delay(0.003)(f)) + b.filter(fast, resonance(70, 5))
    recording = b.record(b.noise(), crosstalk_, {})
    witnesses = {}
    for name, samples, rate in (("slow", slow, 997), ("fast", fast, 2048)):
        resampled = signal.resample(samples, round(b.size / RATE * rate))
        witnesses[name] = (resampled[round(-b.t[0] * rate) :], float(rate))
    return cut(replace(recording, witnesses=witnesses), 250007 / RATE)


def gappy(seed):
    """The laboratory, with gaps in the target and two witnesses, and half of an idle one gone."""
    recording, rng = SCENARIOS["laboratory"](seed), np.random.default_rng(seed)
    for name, seconds in (("target", 10), ("mic", 5), ("seis", 2), ("idle", 128)):
        samples, rate = recording.witnesses.get(name, (recording.target, RATE))
        first = int(rng.uniform(10, 240 - seconds) * rate)
        samples[first : first + int(seconds * rate)] = np.nan
    return recording


def gappy_strain(seed):
    """Gaps under a seismic wall, where their edges would leak."""
    recording, rng = SCENARIOS["strain"](seed), np.random.default_rng(seed)
    for first in (rng.uniform(10, 240, 3) * RATE).astype(int):
        recording.target[first : first + 700] = np.nan
    return recording


def weak(seed):
    """A broad coupling whose coherence, 0.06, stays under the paper's threshold."""
    b = Bench(seed)
    mic = b.noise()
    return b.record(b.noise(), 0.25 * b.filter(mic, delay(0.002)), {"mic": mic, "idle": b.noise()})


def many(seed):
    """Twenty witnesses couple alike, so that none stands out alone."""
    b = Bench(seed)
    witnesses = {f"w{i:02}": b.noise(antialiased(np.ones_like)) for i in range(20)}
    return b.record(b.noise(), sum(witnesses.values()), witnesses, slow=tuple(witnesses))


def differential(seed):
    """Only the difference of two sensors couples, and common motion swamps each."""
    b = Bench(seed)
    common, tilt = 100 * b.noise(), b.noise()
    witnesses = {"left": common + tilt, "right": common - tilt}
    return b.record(b.noise(), 5 * b.filter(tilt, lowpass(100, 1)), witnesses)


def echo(seed):
    """A direct path, and one that arrives 1.5 s later: nearly a turn of phase in a band."""
    b = Bench(seed)
    mic = b.noise()
    path = lambda f: 4 * lowpass(200, 1)(f) + 3 * delay(1.5)(f)  # noqa: E731
    return b.record(b.noise(), b.filter(mic, path), {"mic": mic})


def bangs(seed):
    """All three kinds of transient: the target's own, a coupled one, and a readout spike."""
    b = Bench(seed)
    mic = b.noise() + b.blips(2, 1000)
    coupled = 5 * b.filter(mic, lambda f: lowpass(150, 1)(f) * delay(0.01)(f))
    return b.record(b.noise() + b.blips(2, 2000), coupled, {"mic": mic + b.blips(2, 1000)})


def knocks(seed):
    """A weak coupling that shows only in a few loud knocks."""
    b = Bench(seed)
    table = b.noise() + b.blips(5, 20000)
    return b.record(b.noise(), 0.02 * b.filter(table, lowpass(100, 1)), {"table": table})


def wandering(seed):
    """One path's gain drifts, and another's delay."""
    b = Bench(seed)
    beam, cable = b.noise(), b.noise()
    slow = np.sin(2 * np.pi * b.t / 150 + b.rng.uniform(0, 2 * np.pi))
    moved = b.filter(cable, lambda f: 1j * f / 400) * b.t / 256
    coupled = 4 * (1 + 0.3 * slow) * b.filter(beam, lowpass(60, 1)) + 3 * (cable + moved)
    return b.record(b.noise(), coupled, {"beam": beam, "cable": cable})


HARDER = {
    build.__name__: build
    for build in (
        short, short_strain, awkward, gappy, gappy_strain, weak, many, differential, echo, bangs,
        knocks, wandering,
    )
}  # fmt: skip
