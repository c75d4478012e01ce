"""Small simulations of what real recordings do to the cleaner.

python -m tests.trials.rough [SEED [CASE...]]

A CASE is a name with all its variants, such as `lock_loss`, or one variant, as `lock_loss/start`.
Each yields (what, measured, the most allowed). "Behind" is in dB, against the same cleaner given
the help that a careful user could give it. A limit is one that an ideal cleaner would clearly meet.

Parameters that many cases share: `bad` is a stretch, in shares of the span. `pole` colours the
noise. With `fresh`, a model is fitted on one recording and applied to another.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import interpolate, signal

import crosstalk
from crosstalk import Channel, clean

Figures = Iterator[tuple[str, float, float]]
CASES: dict[str, Callable[[np.random.Generator], Figures]] = {}
N, RATE = 32768, 512
MARGIN = 1024  # samples beside a bad stretch that are not scored


def case(**variants):
    """Register a function as it stands, and again with each variant's parameters."""

    def register(function):
        CASES[function.__name__] = function
        for name, parameters in variants.items():
            CASES[f"{function.__name__}/{name}"] = partial(function, **parameters)
        return function

    return register


def named(rate=RATE, **rows):
    return [Channel(name, row, rate) for name, row in rows.items()]


def db(after, before):
    return float(20 * np.log10(np.std(after) / np.std(before)))


def worst_db(after, before):
    """The highest `db` in any thirty-second part of the span."""
    return max(map(db, np.array_split(after, 32), np.array_split(before, 32)))


def cleaned(channels, fitted_on=None, **options):
    if fitted_on:
        return crosstalk.fit(fitted_on, "x", **options).apply(channels).samples
    return clean(channels, "x", **options).cleaned.samples


def band(samples, low, high, rate):
    edge = len(samples) // 16
    shape = signal.butter(4, (low, high), "band", fs=rate, output="sos")
    return signal.sosfiltfilt(shape, samples)[edge:-edge]


def density(samples, rate):
    return signal.welch(samples, rate, ("kaiser", 14), 2048, detrend="linear")


def noise(rng, rows, pole=0.0):
    """Rows of unit variance."""
    return signal.lfilter([np.sqrt(1 - pole**2)], [1, -pole], rng.normal(size=(rows, N)))


def plain(rng, pole=0.0):
    """A witness that accounts for 10 dB of the target."""
    own, w = noise(rng, 2, pole)
    return own + 3 * np.roll(w, 2), w


def plain_channels(rng, pole=0.0):
    x, w = plain(rng, pole)
    return named(x=x, w=w)


def stretch(bad):
    return slice(int(bad[0] * N), int(bad[1] * N))


def away_from(lost):
    index = np.arange(N)
    return (index < lost.start - MARGIN) | (index >= lost.stop + MARGIN)


def seconds(part):
    return part.start / RATE, part.stop / RATE


def kinds(result):
    return {warning.kind for warning in result.warnings}


def burst_and_spike(at, height):
    t = (np.arange(N) - at) / RATE
    return 6 * signal.gausspulse(t, fc=60, bw=0.6), height * signal.gausspulse(t, fc=90, bw=1.2)


def share_lost(burst, x, witnesses, fitted_on, bins):
    present, absent = (
        cleaned(named(x=x + k * burst, **witnesses), fitted_on, bins=bins) for k in (1, 0)
    )
    return 1 - (present - absent) @ burst / (burst @ burst)


@case(
    faint={"at": 1500, "height": 40, "pole": 0.7, "bins": "auto"},
    fresh={"at": 31500, "height": 1e4, "fresh": True},
)
def signal_at_a_spike(rng, at=20000, height=400, pole=0.0, bins=128, fresh=False):
    """The target's own burst, of SNR 13, comes at the moment of a readout spike in the witness."""
    (own, w), (burst, spike) = noise(rng, 2, pole), burst_and_spike(at, height)
    a, b = noise(rng, 2, pole)
    earlier = fresh and named(x=a + 5 * b, w=b)
    lost = share_lost(burst, own + 5 * w, {"w": w + spike}, earlier, bins)
    yield "share of its amplitude lost", lost, 0.05


@case(
    coupled={"gain": 3, "at": 3000, "bins": "auto"},
    redundant={"shared": 1, "at": 30000},
    fresh={"gain": 3, "height": 5000, "fresh": True},
)
def signal_at_a_second_spike(rng, gain=0, shared=0, at=12000, height=400, bins=128, fresh=False):
    """The same, but the spike is in a second witness: idle, coupled, or a twin of the first."""

    def draw():
        own, source, second, error = noise(rng, 4)
        v = source + 0.1 * second if shared else second
        return own + 5 * source + gain * second, source + 0.1 * shared * error, v

    (x, w, v), (burst, spike) = draw(), burst_and_spike(at, height)
    earlier = fresh and named(**dict(zip("xwv", draw(), strict=True)))
    lost = share_lost(burst, x, {"w": w, "v": v + spike}, earlier, bins)
    yield "share of its amplitude lost or gained", abs(lost), 0.05


@case(
    start={"bad": (0, 0.6), "pole": 0.7},
    middle={"bad": (0.3, 0.45), "levels": (100, 10), "bins": "auto"},
)
def lock_loss(rng, bad=(0.8, 1), levels=(1e4, 300), pole=0.0, bins=128):
    """A stretch of both channels is loud and unrelated."""
    (x, w), lost = plain(rng, pole), stretch(bad)
    x[lost], w[lost] = (level * rng.normal(size=lost.stop - lost.start) for level in levels)
    kept = slice(0, lost.start) if lost.start > N - lost.stop else slice(lost.stop, N)
    data, good = named(x=x, w=w), away_from(lost)[kept]
    cut = clean(data, "x", span=seconds(kept), bins=bins)
    gated = clean(data, "x", gates=[seconds(lost)], bins=bins)
    best = cut.cleaned.samples[good]
    yield "behind, untouched", db(cleaned(data, bins=bins)[kept][good], best), 0.5
    yield "behind, gated by hand", db(gated.cleaned.samples[kept][good], best), 0.5
    said, right = (r.held_out().reduction().mean_db for r in (gated, cut))
    yield "held-out figure is off by", abs(said - right), 1


@case(
    long={"bad": (0.2, 0.75), "level": 100, "bins": "auto"},
    fresh={"bad": (0, 0.3), "level": 1e5, "pole": 0.7, "fresh": True},
)
def loud_stretch(rng, bad=(0.8, 1), level=1e3, pole=0.0, bins=128, fresh=False):
    """Only the target is loud, for a stretch."""
    (x, w), lost = plain(rng, pole), stretch(bad)
    x[lost] = level * rng.normal(size=lost.stop - lost.start)
    result, good = clean(named(x=x, w=w), "x", bins=bins), away_from(lost)
    change = db(result.cleaned.samples[good], x[good])
    if fresh:
        later = plain_channels(rng, pole)
        change = db(result.model.apply(later).samples, later[0].samples)
    yield "behind", change + 10, 0.5
    said = result.held_out().reduction().mean_db
    yield "held-out figure flatters the output by", change - said, 1


@case(
    witness={"bad": (0, 0.6), "loud": "w", "bins": "auto"},
    fresh={"bad": (0.5, 0.7), "loud": "xw", "fresh": True},
)
def loud_gate(rng, bad=(0.3, 0.5), loud="x", bins=128, fresh=False):
    """Inside the user's gate, the `loud` channels hold 10,000 sigma. That must change nothing."""
    rows, lost = dict(zip("xw", plain(rng), strict=True)), stretch(bad)
    model, gates = fresh and crosstalk.fit(plain_channels(rng), "x", bins=bins), [seconds(lost)]

    def said():
        data = named(**{name: row.copy() for name, row in rows.items()})
        done = model.clean(data, gates=gates) if fresh else clean(data, "x", gates=gates, bins=bins)
        return done.held_out().reduction().mean_db

    quiet = said()
    for name in loud:
        rows[name][lost] = 1e4 * rng.normal(size=lost.stop - lost.start)
    yield "held-out figure moves by", abs(said() - quiet), 0.2


@case(
    coarse={"steps": 3, "rate": 1, "bins": "auto"},
    fresh={"steps": 30, "corner": 0.0005, "rate": 256, "fresh": True},
)
def stepped_witness(rng, steps=10, corner=0.001, rate=16, bins=128, fresh=False):
    """A slow channel that is stored with only a few `steps` to its rms."""

    def draw():
        slow = signal.lfilter(*signal.butter(2, corner), rng.normal(size=N))
        slow /= slow.std()
        return named(rate, x=slow + 0.1 * rng.normal(size=N), w=(slow * steps).round() / steps)

    run = partial(cleaned, draw(), fresh and draw(), bins=bins)
    yield "behind", db(run(), run(gating=False)), 0.5


@case(
    run={"holes": range(200), "value": 9.96921e36, "bins": "auto"},
    witness={"holes": (700, 701, 16000, N - 1), "value": -9999, "row": 1, "pole": 0.7},
    fresh={"row": 1, "fresh": True},
)
def fill_values(
    rng, holes=(3000, 12000, 25000), value=1e20, row=0, pole=0.0, bins=128, fresh=False
):
    """Some samples of the target or the witness hold a huge value, as a filled array does."""
    x, w = rows = plain(rng, pole)
    rest = np.delete(np.arange(N), holes)
    rows[row][list(holes)] = value
    after = cleaned(named(x=x, w=w), fresh and plain_channels(rng, pole), bins=bins)
    yield "behind", db(after[rest], x[rest]) + 10, 0.5


@case(
    degrees={"turns": -40.3, "period": 360, "bins": "auto"},
    fresh={"turns": 1.2, "period": 1, "fresh": True},
)
def wrapped_phase(rng, turns=3.3, period=2 * np.pi, bins=128, fresh=False):
    """A phasemeter's output, which wraps."""

    def draw():
        x, w = plain(rng)
        phase = np.angle(np.exp(1j * (0.01 * w + np.linspace(0, 2 * np.pi * turns, N))))
        return [named(x=x, w=p * (period / (2 * np.pi))) for p in (phase, np.unwrap(phase))]

    pairs = zip(draw(), draw() if fresh else (None, None), strict=True)
    yield "behind", db(*(cleaned(*pair, bins=bins) for pair in pairs)), 0.5


@case(
    long={"n": 20000, "rate": 1000, "height": 100, "bins": "auto"},
    fresh={"n": 11000, "fresh": True},
)
def steep_witness(rng, n=5500, rate=50, height=15, bins=128, fresh=False):
    """The witness is an integrator's output with twelve tiny blips; the target shows its slope."""

    def draw():
        drive, own = signal.lfilter([1], [1, -0.995], rng.normal(size=n)), 3 * rng.normal(size=n)
        w = np.cumsum(drive)
        w[rng.choice(n - 400, 12) + 200] += height
        return named(rate, x=drive + own, w=w), own

    data, own = draw()
    after = cleaned(data, fresh and draw()[0], bins=bins)
    yield "over the floor", db(*(band(v, rate / 250, rate / 50, rate) for v in (after, own))), 3


@case(auto={"bins": "auto"}, quiet={"n": 24000, "rate": 100, "floor": 0.01})
def steep_target(rng, n=33600, rate=200, floor=0.1, bins=128):
    """The coupling is a leaky double integral. Compare the held-out figure with a plain split."""
    w, pole, half = rng.normal(size=n), np.exp(-1 / rate), n / rate / 2
    x = signal.lfilter([1], [1, -2 * pole, pole**2], w) + floor * rng.normal(size=n)
    data = named(rate, x=x, w=w)
    model = crosstalk.fit(data, "x", span=(0, half), bins=bins)
    after = model.apply(data, span=(half, 2 * half)).samples
    (f, p), (_, q) = (density(v[1000:-1000], rate) for v in (x[n // 2 :], after))
    used = (f >= 1) & (f <= 10)
    split = np.average(10 * np.log10(q / p)[used], weights=1 / f[used])
    said = clean(data, "x", bins=bins).held_out().reduction(1, 10).mean_db
    yield "held-out figure is short by", said - split, 2


def shaken(rng, times=range(8400, 23000, 700), rattle=30):
    """A table that is kicked at `times`, a witness of the drive, and two that also rattle."""
    n, rate = 33600, 200
    kicks = np.zeros(n)
    kicks[times] = (-1.0) ** np.arange(len(times))
    drive = 400 * np.convolve(kicks, np.hanning(160), "same") + rng.normal(size=n)
    envelope, pole = np.convolve(abs(kicks), np.exp(-np.arange(300) / 60))[:n], np.exp(-0.1 / rate)
    shape = signal.butter(2, (30, 45), "band", fs=rate, output="sos")
    a, b = (signal.sosfilt(shape, rattle * envelope * rng.normal(size=n)) for _ in "ab")
    x = 0.01 * signal.lfilter([1], [1, -2 * pole, pole**2], drive) + rng.normal(size=n) + 0.05 * a
    errors = rng.normal(size=(3, n))
    extras = {"a": 0.05 * drive + a + errors[1], "b": 0.05 * drive + b + errors[2]}
    return named(rate, x=x, w=drive + 0.3 * errors[0], **extras)


@case(
    throughout={"times": range(900, 33000, 1100), "rattle": 100, "bins": "auto"},
    fresh={"times": range(3000, 12000, 900), "fresh": True},
)
def rattling_extras(rng, bins=128, fresh=False, **shaking):
    """Two more witnesses rattle whenever the first is driven. They must not make things worse."""
    run = partial(cleaned, shaken(rng, **shaking), fresh and shaken(rng, **shaking), bins=bins)
    every, first = (band(run(witnesses=ws), 0.4, 5, 200) for ws in (None, ["w"]))
    yield "behind the first alone", db(every, first), 1


def blinking(rng, every=1400, heights=(300, 500), width=31, rate=128):
    n = 30000

    def red():
        return 5 * signal.lfilter([1], [1, -0.9], rng.normal(size=n))

    pulses, times = np.zeros(n), range(1000, n - 1000, every)
    pulses[times] = rng.uniform(*heights, len(times))
    blink, common = np.convolve(pulses, np.hanning(width), "same"), red()
    return named(rate, x=blink + common + red(), w=-0.5 * blink + common + red())


@case(
    rare={"every": 6000, "heights": (1000, 3000), "bins": "auto"},
    fresh={"every": 700, "width": 61, "rate": 256, "fresh": True},
)
def blinks(rng, bins=128, fresh=False, **eyes):
    """Transients in both channels, which couple with the opposite sign to the background."""
    run = partial(cleaned, blinking(rng, **eyes), fresh and blinking(rng, **eyes), bins=bins)
    yield "behind", db(run(), run(gating=False)), 0.5


@case(early={"at": 400, "height": 10}, auto={"at": 1700, "height": 3, "bins": "auto"})
def earthquake(rng, at=2500, height=1, bins=128):
    """A long, narrow-band transient of 200 sigma or more in its band, in the fitted half."""
    n, rate = 36000, 5
    w, t = rng.normal(size=n), np.arange(n) / rate - at
    quake = height * np.exp(-((t / 120) ** 2)) * np.sin(2 * np.pi * (0.027 * t + 4e-5 * t**2))
    data = named(rate, x=w + 0.05 * rng.normal(size=n) + quake, w=w + 0.5 * quake)

    def left(gates):
        model = crosstalk.fit(data, "x", span=(0, 3600), gates=gates, bins=bins)
        return band(model.apply(data, span=(3600, 7200)).samples, 0.015, 0.04, rate)

    yield "behind", db(left(()), left([(at - 300, at + 300)])), 1


@case(
    many={"n": 50_000, "every": 23_003, "height": 20, "bins": "auto"},
    fresh={"n": 50_000, "every": 200_001, "height": 80, "fresh": True},
)
def ringing_glitches(rng, n=100_000, every=110_000, height=50, bins=128, fresh=False):
    """One-sample glitches in the witness that have passed a decimation filter."""

    def draw():
        shape = signal.butter(3, (0.05, 0.08), "band", fs=5, output="sos")
        swell = signal.sosfilt(shape, rng.normal(size=n))
        swell /= swell.std()
        fast, own = np.zeros(10 * n), 0.02 * rng.normal(size=n)
        fast[every + 4 : 9 * n : every] = height
        w = swell + 1e-3 * rng.normal(size=n) + signal.resample(fast, n)
        return named(5, x=swell + own, w=w), own

    data, own = draw()
    yield "over the floor", db(cleaned(data, fresh and draw()[0], bins=bins), own), 3


def seen_twice(rng, pole):
    """A target, a good witness of its noise, and a poorer one."""
    source, own, a, b = noise(rng, 4, pole)
    return {"x": own + 30 * source, "best": source + 0.003 * a, "other": source + 0.1 * b}


@case(
    long={"bad": (0, 0.6), "pole": 0.7, "bins": "auto"},
    fresh={"bad": (0.85, 1), "fresh": True},
)
def stand_in(rng, bad=(0.5, 0.6), pole=0.0, bins=128, fresh=False):
    """The best witness is missing for a stretch, while a noisier one sees the same source."""
    rows, lost = seen_twice(rng, pole), stretch(bad)
    rows["best"][lost] = np.nan
    run = partial(cleaned, named(**rows), fresh and named(**seen_twice(rng, pole)), bins=bins)
    yield "in the gap, behind the other alone", db(run()[lost], run(witnesses=["other"])[lost]), 2


def failed_witness(rng, bad, level, pole, bins, fresh):
    """For a stretch, the best witness holds only noise of its own, at `level` times the usual."""
    rows, lost = seen_twice(rng, pole), stretch(bad)
    run = partial(cleaned, fitted_on=fresh and named(**seen_twice(rng, pole)), bins=bins)
    sound, good = run(named(**rows)), away_from(lost)
    rows["best"][lost] = level * noise(rng, 1, pole)[0, lost]
    both, other, alone = (run(named(**rows), witnesses=ws) for ws in (None, ["other"], ["best"]))
    yield "in the stretch, behind the other alone", db(both[lost], other[lost]), 2
    yield "elsewhere, behind a sound witness", db(both[good], sound[good]), 0.5
    # To subtract unrelated noise of the same level would add 3 dB; to subtract nothing adds none.
    yield "alone, it makes a stretch worse by", worst_db(alone, rows["x"]), 1
    yield "alone and elsewhere, behind a sound witness", db(alone[good], sound[good]), 0.5


@case(
    hiss={"bad": (0.4, 1), "level": 0.003, "pole": 0.7, "bins": "auto"},
    fresh={"bad": (0, 0.25), "level": 0.003, "fresh": True},
)
def dead_witness(rng, bad=(0.4, 0.55), level=0.0, pole=0.0, bins=128, fresh=False):
    """The best witness reads zero for a stretch, or only the hiss of its readout."""
    yield from failed_witness(rng, bad, level, pole, bins, fresh)


@case(
    long={"bad": (0, 0.55), "pole": 0.7, "bins": "auto"},
    fresh={"bad": (0.75, 1), "fresh": True},
)
def unrelated_witness(rng, bad=(0.4, 0.55), pole=0.0, bins=128, fresh=False):
    """The best witness turns to unrelated noise for a stretch, and its level does not show it."""
    yield from failed_witness(rng, bad, 1.0, pole, bins, fresh)


@case(
    long={"bad": (0.3, 1), "low": 30, "height": 300, "pole": 0.7, "bins": "auto"},
    fresh={"bad": (0, 0.3), "low": 180, "fresh": True},
)
def narrow_disturbance(rng, bad=(0.4, 0.6), low=100, height=30, pole=0.0, bins=128, fresh=False):
    """For a stretch, the witness alone picks up loud noise in a band 4 Hz wide."""
    (x, w), lost = plain(rng, pole), stretch(bad)
    f, envelope = np.fft.rfftfreq(N, 1 / RATE), np.zeros(N)
    hum = np.fft.irfft(np.fft.rfft(rng.normal(size=N)) * (abs(f - low - 2) < 2))
    envelope[lost] = signal.windows.tukey(lost.stop - lost.start, 0.3)
    run = partial(cleaned, fitted_on=fresh and plain_channels(rng, pole), bins=bins)
    sound, after = (run(named(x=x, w=w + k * envelope * hum / hum.std())) for k in (0, height))
    (f, raw), (_, best), (_, left) = (density(v[lost], RATE) for v in (x, sound, after))
    near, good = abs(f - low - 2) < 12, away_from(lost)
    yield "at other frequencies, behind", 10 * np.log10(left[~near].sum() / best[~near].sum()), 0.5
    yield "near its own, made worse by", 10 * np.log10(left[near].sum() / raw[near].sum()), 1
    yield "at other times, behind", db(after[good], sound[good]), 0.5


@case(
    crowd={"count": 24, "glitches": 6, "width": 101, "pole": 0.7},
    fresh={"count": 6, "glitches": 100, "bins": "auto", "fresh": True},
)
def glitchy_idlers(rng, count=12, glitches=20, width=5, pole=0.0, bins=128, fresh=False):
    """Many more witnesses have nothing to do with the target, and glitch at 10 to 10,000 sigma."""

    def draw():
        idle = noise(rng, count, pole)
        for row in idle:
            pulses = np.zeros(N)
            pulses[rng.choice(N, glitches)] = 10 ** rng.uniform(1, 4, glitches)
            row += np.convolve(pulses, np.hanning(width), "same")
        return plain_channels(rng, pole) + named(**{f"idle{j}": y for j, y in enumerate(idle)})

    run = partial(cleaned, draw(), fresh and draw(), bins=bins)
    every, first = run(), run(witnesses=["w"])
    yield "behind the first alone", db(every, first), 0.5
    yield "in the worst stretch, behind the first alone", worst_db(every, first), 1


@case(auto={"bins": "auto"}, blinks={"draw": blinking, "scored": (0.5, 30)})
def leading_samples(rng, draw=shaken, scored=(0.4, 5), bins=128):
    """To drop up to 200 samples, where nothing happens, loses under 1 % of the evidence."""
    data, left = draw(rng), []
    for dropped in (0, 1, 7, 200):
        after = cleaned([c.with_samples(c.samples[dropped:]) for c in data], bins=bins)
        left.append(band(after[200 - dropped :], *scored, data[0].rate))
    yield "the result moves by", np.ptp([db(each, left[0]) for each in left]), 1


@case(
    early={"n": 2**16, "rate": 256, "late": -3000, "ppm": -200},
    auto={"n": 2**15, "rate": 50, "late": 1500, "ppm": 300, "bins": "auto"},
)
def two_recorders(rng, n=2**17, rate=2048, late=4096, ppm=50, bins=128):
    """The witness's recorder started `late` samples late unnoticed, or its clock runs fast."""
    w = signal.lfilter(*signal.butter(8, 0.4), rng.normal(size=n + 4096))
    first = max(-late, 0)
    x = w[first : first + n] + 0.05 * rng.normal(size=n)
    smooth = interpolate.CubicSpline(np.arange(4 * len(w)) / 4, signal.resample(w, 4 * len(w)))
    fast = smooth(first + np.arange(n) / (1 + 1e-6 * ppm))
    for what, witness in (("late", w[first + late :][:n]), ("fast", fast)):
        result = clean(named(rate, x=x, w=witness), "x", bins=bins)
        yield f"{what}: no `timing` warning", float("timing" not in kinds(result)), 0


@case(
    delayed={"path": ([0, 0, 0, 0, 0, 1], [1, -0.9]), "bins": "auto"},
    resonant={"path": ([2], [1, -1.6, 0.9]), "pole": 0.5},
)
def filtered_copy(rng, path=([1], [1, -0.99]), pole=0.0, bins=128):
    """The witness is the target through a low-pass, as a control signal is."""
    [x] = noise(rng, 1, pole)
    w = signal.lfilter(*path, x) + 0.03 * rng.normal(size=N)
    result = clean(named(x=x, w=w), "x", bins=bins)
    yield "no `copy` warning", float("copy" not in kinds(result)), 0


@case(
    few={"starts": range(1000, 7000, 1500), "length": 200},
    weak={"starts": range(500, 33000, 900), "height": 40, "rate": 2048},
)
def bursty_cause(rng, starts=range(8400, 23000, 700), length=60, height=300, rate=200):
    """The main cause acts only in bursts, which hold nearly all of the target's power."""
    n = 33600
    envelope = np.zeros(n)
    for start in starts:
        envelope[start : start + length] = np.hanning(length)
    drive, (minor, own, error) = height * envelope * rng.normal(size=n), rng.normal(size=(3, n))
    data = named(rate, x=drive + 0.5 * minor + own, cause=drive + error, minor=minor)
    yield "its place in the scan", crosstalk.scan(data, "x").ranking.index("cause") + 1, 1


@case(steady={"drift": 0, "gain": 20}, late={"drift": -0.2, "delay": 0.25, "n": 2**16})
def error_bars(rng, n=2**15, gain=60, drift=0.35, delay=0.1):
    """A resonance, then a steep cut-off, under a drifting gain. Errors should match the scatter."""
    rate = 256

    def path(f):
        shape = gain / (1 - (f / 10) ** 2 + 1j * f / 10) / (1 + 1j * f / 13) ** 3
        return shape * np.exp(-2j * np.pi * delay * f)

    w = rng.normal(size=2 * n)
    through = np.fft.irfft(np.fft.rfft(w) * path(np.fft.rfftfreq(2 * n, 1 / rate)))[:n]
    x = rng.normal(size=n) + np.linspace(1 - drift, 1 + drift, n) * through
    for bins in (128, "auto"):
        result = clean(named(rate, x=x, w=w[:n]), "x", bins=bins)
        f = result.frequencies
        pull = (abs(result.transfer["w"] - path(f)) / result.transfer_error["w"])[
            (f > 2) & (f < 30)
        ]
        wrong = np.mean((pull < 0.1) | (pull > 3))
        yield f"F = {bins}: share of errors 10 times too large or 3 too small", wrong, 0.1


@case(
    unix={"start": 1.7e9, "skipped": 3, "megahertz": 1000, "bins": "auto"},
    fresh={"start": 1.2e9 + 0.25, "skipped": 40, "megahertz": 20, "fresh": True},
)
def lengths(rng, start=1.4e9, skipped=10, megahertz=125, bins=128, fresh=False):
    """An open-ended span, and a fast digitiser with a GPS start."""
    rows = dict(zip("xw", plain(rng), strict=True))

    def count(length, rate, span=None):
        data = [Channel(name, row[:length], rate, start) for name, row in rows.items()]
        if fresh:
            return len(crosstalk.fit(data, "x", bins=bins).apply(data, span))
        return len(cleaned(data, span=span, bins=bins))

    extra = count(N, RATE, (skipped, np.inf)) - (N - skipped * RATE)
    yield f"span=({skipped}, inf): samples too many", extra, 0
    yield f"{megahertz} MHz: samples lost", 4096 - count(4096, 1e6 * megahertz), 0


def figures(name, seed):
    return CASES[name](np.random.default_rng(seed))


def line(name, what, measured, most):
    verdict = "ok  " if measured <= most else "FAIL"
    return f"{verdict} {name}: {what} {measured:.3g} (at most {most:g})"


def main(seed="0", *names):
    if unknown := [name for name in names if name not in CASES]:
        sys.exit(f"there is no case {unknown[0]!r}: choose from {', '.join(CASES)}")
    for name in CASES:
        if not names or {name, name.partition("/")[0]} & set(names):
            for figure in figures(name, int(seed)):
                print(line(name, *figure), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
