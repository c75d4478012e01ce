import numpy as np
import pytest

import crosstalk
from crosstalk import Channel, ChannelInfo, ChannelSet, CrosstalkError
from tests.core.diagnosis.planting import Plant


def evidence_of(found):
    return {candidate.name: candidate.evidence for candidate in found.candidates}


class Idle:
    """Noise that is made when it is read, as a channel in a file is."""

    def __init__(self, name, seed, plant):
        self.info, self.seed = ChannelInfo(name, plant.rate, 0.0, plant.length), seed

    def read(self, first, last):
        noise = np.random.default_rng(self.seed).standard_normal(self.info.length)
        return (noise.cumsum() if self.seed[1] % 3 == 0 else noise)[first:last]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_couplings_of_every_kind_rank_first_among_a_thousand(seed):
    p = Plant(seed, seconds=64)
    broad, narrow, low, late = (p.noise() for _ in range(4))
    slow, hum = p.noise(p.band(0, 4)), p.tone(50.03)
    x = p.noise() + 0.08 * broad + 0.6 * hum + p.through(late, 0.15, delay=0.9)
    x += p.through(narrow, 3 * p.band(91, 91.6)) + p.through(low, 2 * p.band(0, 1))
    x += p.through(slow, p.band(1.5, 4))
    planted = p.channels(broad=broad, narrow=narrow, low=low, late=late, line=hum + p.noise())
    planted.append(Channel("slow", slow[::16], p.rate / 16))
    idle = [Idle(f"idle{i}", (seed, i + 1), p) for i in range(994)]
    target = p.channels(x=p.through(x, p.red()))
    found = crosstalk.scan(ChannelSet([*idle[:500], *planted, *idle[500:], *target]), "x")

    assert set(found.ranking[:6]) == {channel.name for channel in planted}
    assert len(found.ranking) == 1000
    assert sum(c.evidence != "none" for c in found.candidates) == 6
    assert found.within(85, 95).ranking[0] == "narrow"
    assert found.at(50.03)[0].name == "line"
    assert found.at(91.3)[0].peak_share == pytest.approx(0.9, abs=0.08)


@pytest.mark.slow
def test_the_false_alarm_probability_holds_over_all_trials():
    alarms = 0
    for seed in range(40):
        p = Plant(seed, seconds=16)
        series = {f"w{i}": p.noise(p.red(i % 3)) for i in range(6)}
        found = crosstalk.scan(p.channels(x=p.noise(p.red()), **series), "x", false_alarm=0.2)
        alarms += found.candidates[0].evidence != "none"
    assert 1 <= alarms <= 12


def test_a_share_has_no_bias_and_a_stronger_coupling_ranks_higher():
    p = Plant(3)
    a, b, c = p.noise(), p.noise(), p.noise()
    found = crosstalk.scan(p.channels(x=p.noise() + a + 0.5 * b + 0.2 * c, c=c, a=a, b=b), "x")
    assert found.ranking == ["a", "b", "c"]
    shares = [1 - 10 ** (-candidate.mean_db / 10) for candidate in found.candidates]
    assert shares == pytest.approx(np.array([1, 0.25, 0.04]) / 2.29, abs=0.02)


def test_a_loud_transient_neither_hides_a_coupling_nor_makes_one():
    p = Plant(4)
    seen, bang = p.noise(), p.burst(40, 2e3)
    channels = p.channels(
        x=p.noise() + 0.3 * seen + bang,
        seen=seen + p.burst(90, 2e3),
        same_time=p.noise() + bang,
        other_time=p.noise() + p.burst(41, 2e3),
    )
    gated, ungated = (evidence_of(crosstalk.scan(channels, "x", gating=g)) for g in (True, False))
    assert gated == {"seen": "sure", "same_time": "transient", "other_time": "transient"}
    assert ungated["same_time"] != "sure"
    assert ungated["other_time"] != "sure"


def test_channels_that_are_loud_at_the_same_times_are_not_coupled_for_that():
    p = Plant(5)
    loudness = 1 + 30 * (np.abs(p.t - 60) < 4)
    series = {f"w{i}": p.noise() * loudness for i in range(20)}
    found = crosstalk.scan(p.channels(x=p.noise() * loudness, **series), "x", gating=False)
    assert "sure" not in evidence_of(found).values()


@pytest.mark.parametrize("floor", [1e-2, 1e-9])
def test_a_coupling_shows_however_far_under_a_witnesss_loudest_frequencies(floor):
    p = Plant(9, seconds=256)
    quiet = p.noise()
    w = 1e-22 * (floor * quiet + p.noise(p.band(1, 3)))
    late = Channel("w", p.through(w, delay=-0.3 / p.rate), p.rate, 0.3 / p.rate)
    found = crosstalk.scan([*p.channels(x=p.noise() + 3 * quiet), late], "x", frequencies=(20, 120))
    assert found.candidates[0].mean_db == pytest.approx(10, abs=0.5)


def test_long_channels_keep_their_share_through_a_drift_or_a_spike():
    p = Plant(10, seconds=256)
    w, walk = p.noise(), p.noise().cumsum()
    spiked = w + 1e12 * (p.t == 100)
    channels = p.channels(x=p.noise() + 3 * w, drifting=w + 0.1 * walk, spiked=spiked, walk=walk)
    found = crosstalk.scan(channels, "x", frequencies=(40, 120))
    means = {c.name: c.mean_db for c in found.candidates}
    assert means == pytest.approx({"drifting": 9.8, "spiked": 10, "walk": 0}, abs=0.6)


def test_two_observatories_share_only_lines(recordings):
    found = crosstalk.scan(crosstalk.read(recordings / "gw150914"), "H1:Strain", "L1*")
    assert evidence_of(found) == {"L1:Strain": "line"}
    assert found.within(70, 170).candidates[0].evidence == "none"


class Unreadable:
    info = ChannelInfo("unreadable", 256, 0.0, 256 * 128)

    def read(self, first, last):
        raise CrosstalkError("data.h5: it is damaged")


def test_any_rate_start_or_gap_is_scanned_and_the_rest_skipped_with_a_reason():
    p = Plant(6)
    source = p.noise(p.band(0, 20))
    holed = np.where((p.t > 30) & (p.t < 50), np.nan, source)
    odd_times = 0.3 + np.arange(12000) / 98.6842
    fine = np.fft.irfft(np.fft.rfft(source), 4 * p.length) * 4
    channels = [
        *p.channels(x=p.noise() + 3 * source, holed=holed, flat=0 * source + 5),
        Channel("fast", fine, 4 * p.rate),
        Channel("odd", np.interp(odd_times, np.arange(len(fine)) / 1024, fine), 98.6842, 0.3),
        Channel("half", source[p.length // 2 :], p.rate, 64),
        Channel("elsewhen", source, p.rate, 1e4),
        Channel("trend", [1.0, 2.0, 4.0], 1 / 60),
        Channel("empty", np.full(p.length, np.nan), p.rate),
        Unreadable(),
    ]
    found = crosstalk.scan(ChannelSet(channels), "x", frequencies=(1, 19))
    shares = {c.name: 1 - 10 ** (-c.mean_db / 10) for c in found.candidates}
    assert shares == pytest.approx(
        {"fast": 0.9, "odd": 0.85, "holed": 0.73, "half": 0.45}, abs=0.07
    )
    reasons = {"flat": "flat", "elsewhen": "covers", "trend": "only 3", "empty": "no samples"}
    for name, reason in (reasons | {"unreadable": "damaged"}).items():
        assert reason in found.skipped[name]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_suggestions_leave_out_copies_and_keep_what_adds(seed):
    p = Plant(seed)
    a, b, c = p.noise(), p.noise(), p.noise()
    copies = {f"a{i}": 10**i * a + 0.05 * 10**i * p.noise() for i in range(6)}
    x = p.noise() + 2 * a + b + p.through(c, 2 * p.band(70, 72))
    channels = p.channels(x=x, b=b, b_again=-b, c=c, idle=p.noise(), **copies)
    found = crosstalk.scan(channels, "x")
    assert [name[0] for name in found.suggest()] == ["a", "b", "c"]
    assert len(found.suggest(most=2)) == 2
    assert "c" not in found.within(1, 30).suggest()


def test_exclusions_are_globs_that_need_not_match():
    p = Plant(7, seconds=8)
    x = p.noise()
    channels = p.channels(x=x, **{"OMC-A": x, "OMC-B": x, "m[1]": x, "mic": p.noise()})
    found = crosstalk.scan(channels, "x", exclude=["OMC-*", "m[1]", "absent*"])
    assert (found.ranking, found.excluded) == (["mic"], ["OMC-A", "OMC-B", "m[1]"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"target": "y"}, "no channel 'y'"),
        ({"target": "flat"}, "is flat"),
        ({"exclude": "*"}, "exclude fewer"),
        ({"witnesses": "flat"}, "no channel can be scanned"),
        ({"frequencies": (9, 3)}, "a low and a higher"),
        ({"frequencies": (500, 600)}, "ends at 128 Hz"),
        ({"false_alarm": 0}, "probability"),
        ({"span": (0, 0.1)}, "too little data"),
        ({"gates": [(0, 8)]}, "no data"),
    ],
)
def test_bad_input_gets_a_clear_error(arguments, message):
    p = Plant(8, seconds=8)
    with pytest.raises(CrosstalkError, match=message):
        crosstalk.scan(
            p.channels(x=p.noise(), w=p.noise(), flat=0 * p.t), **{"target": "x"} | arguments
        )
