"""Loud events in the scan and the diagnosis: those that couple count, and others hide nothing."""

import numpy as np
import pytest
from scipy import signal

import crosstalk
from crosstalk import Channel
from tests.core.diagnosis.planting import Plant


def bursts(p, count=20, seconds=0.25, size=300):
    starts = p.rng.uniform(10, 115, (count, 1))
    return size * p.noise() * (np.sin(np.pi * np.clip((p.t - starts) / seconds, 0, 1)) ** 2).sum(0)


def loud(p, first, last, size, shape=None):
    return size * p.noise(shape) * ((p.t >= first) & (p.t < last))


def bursty(p, drive, response=1.0, delay=0.0, in_target=0.0, in_cause=0.0):
    minor = p.noise()
    x = p.through(drive, response, delay) + 0.5 * minor + p.noise() + in_target
    return p.channels(x=x, minor=minor, cause=drive + p.noise() + in_cause)


def best(channels):
    return crosstalk.scan(channels, "x").candidates[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "seconds", "size", "corner", "delay"),
    [
        (20, 0.25, 300, np.inf, 0),
        (1, 3, 300, np.inf, 0),
        (5, 0.04, 1000, np.inf, 0),
        (200, 0.1, 30, np.inf, 0),
        (20, 0.25, 300, 20, 0),
        (20, 0.25, 300, np.inf, 0.4),
    ],
)
def test_a_cause_that_acts_in_bursts_ranks_first(count, seconds, size, corner, delay):
    p = Plant(count)
    channels = bursty(p, bursts(p, count, seconds, size), 1 / (1 + 1j * p.f / corner), delay)
    channels += p.channels(**{f"idle{i}": p.noise() + bursts(p, i % 3, 0.03) for i in range(12)})
    found = crosstalk.scan(channels, "x")
    assert [c.name for c in found.candidates if c.evidence == "sure"] == ["cause", "minor"]
    assert found.candidates[0].score > 7  # the grid of delays can cost a fifth of the share
    assert found.suggest() == ["cause", "minor"]


def test_the_diagnosis_credits_the_bursts_and_what_couples_between_them():
    p = Plant(1)
    diagnosis = crosstalk.diagnose(bursty(p, bursts(p)), "x")
    cause, minor = diagnosis.findings()
    assert (cause.witness, cause.masked, minor.witness, minor.masked) == (
        "cause",
        False,
        "minor",
        True,
    )
    assert (cause.share, minor.share) == pytest.approx((1, 0.2), abs=0.03)
    budget = diagnosis.budget()
    assert budget.mean_share(budget.unique["cause"]) > 0.98
    assert diagnosis.ranking() == ["cause", "minor"]
    assert [it.kind for it in diagnosis.paths().standings] == ["direct", "direct"]


@pytest.mark.slow
@pytest.mark.parametrize("trouble", ["lock loss", "target", "cause"])
def test_bursts_that_couple_outweigh_louder_events_that_do_not(trouble):
    p = Plant(2)
    events = {
        "lock loss": {"in_target": loud(p, 100, 128, 1e4), "in_cause": loud(p, 100, 128, 300)},
        "target": {"in_target": bursts(p, 3, 0.03, 1e5)},
        "cause": {"in_cause": bursts(p, 3, 0.03, 1e5)},
    }
    channels = bursty(p, bursts(p), **events[trouble])
    assert best(channels).name == "cause"
    budget = crosstalk.diagnose(channels, "x").budget()
    assert budget.mean_share(budget.unique["cause"]) > 0.5


@pytest.mark.parametrize("seconds", [1, 25, 90])
@pytest.mark.parametrize(("in_target", "in_witness"), [(1e4, 300), (1e3, 0), (0, 1e3)])
def test_a_loud_stretch_costs_only_itself(seconds, in_target, in_witness):
    p = Plant(3)
    w = p.noise()
    x = p.noise() + 3 * w + loud(p, 20, 20 + seconds, in_target)
    found = best(p.channels(x=x, w=w + loud(p, 20, 20 + seconds, in_witness)))
    # As with a gap, a witness is credited only with the time in which it is good.
    share = 0.9 if in_target else 0.9 * (1 - seconds / 120)
    assert found.evidence == "sure"
    assert 1 - 10 ** (-found.mean_db / 10) == pytest.approx(share, abs=0.07)


def test_neither_fill_values_nor_a_stretch_in_a_narrow_band_hide_a_coupling():
    p = Plant(4)
    w = p.noise()
    for trouble in (1e20 * np.isin(p.t, [12, 47, 98]), loud(p, 40, 70, 100, p.band(50, 60))):
        found = crosstalk.scan(p.channels(x=p.noise() + 3 * w + trouble, w=w), "x")
        assert found.within(51, 59).candidates[0].mean_db == pytest.approx(10, abs=1)


@pytest.mark.slow
def test_the_score_does_not_jump_as_a_stretch_grows_loud():
    p = Plant(5)
    w, own, stretch = p.noise(), p.noise(), loud(p, 40, 65, 1)
    sizes = np.geomspace(3, 15, 40)
    scores = [best(p.channels(x=own + 3 * w + size * stretch, w=w)).score for size in sizes]
    assert np.abs(np.diff(scores)).max() < 1
    assert scores[-1] > 9


@pytest.mark.slow
@pytest.mark.parametrize("shape", range(4))
def test_one_coincidence_of_glitches_is_never_sure(shape):
    p = Plant(shape)

    def glitch(kind, time):
        t = p.t - time
        fading = (t >= 0) * np.exp(-10 * np.abs(t))
        shapes = [t == 0, signal.gausspulse(t, fc=30), fading, np.abs(t) < 0.05]
        return p.noise() + 10 ** p.rng.uniform(1.5, 4) * shapes[kind]

    series = {f"w{kind}{lag}": glitch(kind, 50 - lag) for kind in range(4) for lag in (0, 1.5, 6)}
    found = crosstalk.scan(p.channels(x=glitch(shape, 50), **series), "x")
    assert "sure" not in {c.evidence for c in found.candidates}


@pytest.mark.slow
def test_the_tilt_table_names_the_driven_rotation_wherever_the_span_starts(recordings):
    channels = crosstalk.read(recordings / "tilt")
    channels = [channels[name] for name in ("HHN", "HJ1", "HJ2", "HJ3")]
    for dropped in (0, 1, 77, 200):
        cut = [Channel(c.name, c.samples[dropped:], c.rate, c.start) for c in channels]
        first = crosstalk.scan(cut, "HHN").candidates[0]
        assert (first.name, first.score) == ("HJ1", pytest.approx(24.5, abs=2))
    diagnosis = crosstalk.diagnose(channels, "HHN")
    assert diagnosis.findings()[0].witness == "HJ1"
    budget = diagnosis.budget((0.3, 20))
    assert budget.mean_share(budget.alone["HJ1"]) > 0.6
