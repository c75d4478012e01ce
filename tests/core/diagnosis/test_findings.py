import numpy as np
import pytest

import crosstalk
from crosstalk._base.wording import duration, hertz, percent
from crosstalk._coherence.spectra import spectra_of
from crosstalk._diagnosis.evidence import gather
from crosstalk._diagnosis.findings import findings
from tests.core.diagnosis.planting import Plant

SEEDS = range(3)


@pytest.mark.slow
def test_unrelated_channels_yield_no_finding():
    quiet = 0
    for seed in range(20):
        p = Plant(seed, seconds=32)
        series = {f"w{i}": p.noise(p.red(i % 4)) + p.tone(20.7 + 7 * i) for i in range(10)}
        x = p.noise(p.red(3)) + 30 * p.tone(60) + p.burst(11, 100)
        quiet += not findings(p.views(x=x, **series))
    assert quiet >= 19


@pytest.mark.parametrize("seed", SEEDS)
def test_a_finding_states_range_share_delay_and_steadiness(seed):
    p = Plant(seed)
    mic = p.noise()
    x = p.noise() + p.through(mic, 2 * p.band(20, 80), delay=0.012)
    (found,) = findings(p.views(x=x, mic=mic, idle=p.noise()))
    assert (found.witness, found.sure, found.steady) == ("mic", True, True)
    assert (found.low, found.high) == pytest.approx((20, 80), abs=1)
    assert found.share == pytest.approx(0.8, abs=0.04)
    assert str(found).startswith(f"mic explains {percent(found.share)} of the power from ")
    assert f"with a delay of {duration(found.delay.seconds)}. It is steady." in str(found)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("delay", [0.0015, 0.03, 1.7])
def test_a_planted_delay_is_read_within_five_percent(seed, delay):
    p = Plant(seed)
    w = p.noise(p.red(1))
    found = findings(p.views(x=p.noise(p.red(1)) - p.through(w, 0.7, delay), w=w))[0]
    assert found.delay.fits
    assert not found.target_leads
    assert found.delay.seconds == pytest.approx(delay, rel=0.05)
    assert abs(found.delay.seconds - delay) < 4 * found.delay.error


@pytest.mark.parametrize("seed", SEEDS)
def test_a_resonance_is_not_called_a_delay(seed):
    p = Plant(seed)
    w = p.noise()
    x = p.noise() + p.through(w, 0.4 / (1 - (p.f / 41) ** 2 + 1j * p.f / 41 / 12))
    found = findings(p.views(x=x, w=w))[0]
    assert found.peak_frequency == pytest.approx(41, abs=2)
    assert "delay" not in str(found)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_witness_that_follows_the_target_gets_a_warning(seed):
    p = Plant(seed)
    x = p.noise()
    found = findings(p.views(x=x, echo=p.through(x, delay=0.008) + p.noise()))[0]
    assert found.target_leads
    assert "feedback or an unsafe channel" in str(found)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_a_drifting_gain_is_not_steady(seed):
    p = Plant(seed)
    w = p.noise()
    found = findings(p.views(x=p.noise() + w * (1 + 0.4 * np.sin(2 * np.pi * p.t / 64)), w=w))[0]
    assert found.steady is False
    assert found.change == pytest.approx(0.4 / np.sqrt(2), abs=0.05)


def test_a_coupling_that_several_channels_see_is_stated_once():
    p = Plant(1)
    a = p.noise()
    b = a + 0.7 * p.noise()
    (found,) = findings(p.views(x=p.noise() + b, a=a, b=b))
    assert (found.witness, found.also_seen_in) == ("b", ("a",))


def test_a_line_in_common_is_never_a_sure_finding():
    p = Plant(2)
    x = p.noise() + 300 * p.tone(60.013) + 5 * p.tone(120.026)
    (found,) = findings(p.views(x=x, w=p.noise() + 90 * p.tone(60.013) + 9 * p.tone(120.026)))
    assert not found.sure
    assert found.lines == pytest.approx((60.013, 120.026), abs=0.01)
    assert "at 60 and 120 Hz. Unconfirmed" in str(found)


@pytest.mark.slow
def test_the_seafloor_names_the_pressure_channel(recordings):
    first = findings(gather(spectra_of(crosstalk.read(recordings / "seafloor"), "BHZ")))[0]
    assert (first.witness, first.sure) == ("BDH", True)
    assert first.peak_frequency == pytest.approx(0.07, abs=0.01)
    assert first.peak_share > 0.95


def test_two_observatories_give_no_sure_finding(recordings):
    channels = crosstalk.read(recordings / "gw150914")
    found = findings(gather(spectra_of(channels, "H1:Strain", "L1*")))
    assert not any(finding.sure for finding in found)
    assert found[0].lines[0] == pytest.approx(60, abs=0.1)


def test_numbers_read_as_in_a_sentence():
    assert [hertz(*it) for it in [(0.0671, 0.05), (1130.4, 900), (419.92, 0.12)]] == [
        "0.067",
        "1130",
        "419.92",
    ]
    assert [percent(it) for it in (0.0026, 0.5, 0.996, 1)] == [
        "0.26 %",
        "50 %",
        "99.6 %",
        "over 99.9 %",
    ]
    assert [duration(it) for it in (2.5, 0.012, 4e-4)] == ["2.5 s", "12 ms", "400 µs"]
