"""The budget, direct and indirect paths, impulse responses, and change over time."""

import numpy as np
import pytest

from crosstalk import Channel
from crosstalk._diagnosis.budget import budget
from crosstalk._diagnosis.directness import PathKind, directness
from crosstalk._diagnosis.impulse import impulse_response
from crosstalk._diagnosis.over_time import coherence_map, gain_history, spectrograms
from tests.core.diagnosis.planting import Plant

SEEDS = range(3)


def power(found, density):
    return (density * np.diff(found.edges)).sum()


def standings(evidence, frequencies=None):
    return {s.witness: s for s in directness([evidence], 128, frequencies).standings}


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_the_budget_adds_up_to_the_targets_power_and_counts_nothing_twice(seed):
    p = Plant(seed)
    common, own, other = p.noise(), p.noise(), p.noise()
    x = p.noise() + 2 * common + own + p.through(other, 1.5, delay=0.6)
    idle = {f"idle{i}": p.noise() for i in range(8)}
    found = budget(p.evidence(x=x, a=common, b=common + own, c=other, **idle), 128)

    parts = [*found.unique.values(), *found.shared.values(), found.residual]
    assert min(part.min() for part in parts) >= 0
    np.testing.assert_allclose(sum(parts), found.target, rtol=1e-9)
    assert power(found, found.target) == pytest.approx(x.var(), rel=0.02)
    # x = a + b + c + noise: a alone adds 1/2 to b, b adds 1 to a, and they share the other 3.5.
    unique = {name: power(found, density) for name, density in found.unique.items()}
    assert unique == pytest.approx({"a": 0.5, "b": 1, "c": 2.25}, rel=0.08)
    assert power(found, found.shared["b", "a"]) == pytest.approx(3.5, rel=0.06)
    assert power(found, found.residual) == pytest.approx(1, rel=0.05)
    assert power(found, found.alone["a"]) == pytest.approx(4, rel=0.06)


def test_two_groups_in_one_band_each_get_their_own_share():
    p = Plant(3)
    a, b = p.noise(), p.noise()
    found = budget(p.evidence(x=p.noise() + 2 * a + b, a=a, a2=-a, b=b, b2=2 * b), 128)
    shared = {group[0][0]: power(found, density) for group, density in found.shared.items()}
    assert shared == pytest.approx({"a": 4, "b": 1}, rel=0.08)


def test_the_budget_of_many_idle_witnesses_is_all_residual():
    p = Plant(4, seconds=32)
    found = budget(p.evidence(x=p.noise(), **{f"w{i}": p.noise() for i in range(40)}), 16)
    np.testing.assert_array_equal(found.residual, found.target)
    assert not found.unique


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_in_a_chain_the_first_link_is_indirect(seed):
    p = Plant(seed)
    a = p.noise()
    b = p.through(a, 1 / (1 + 1j * p.f / 40), delay=0.004) + 0.4 * p.noise()
    x = p.noise() + p.through(b, 3, delay=0.01)
    found = standings(p.evidence(x=x, a=a, b=b + 0.02 * p.noise(), idle=p.noise()))
    assert (found["a"].kind, found["a"].through) == (PathKind.INDIRECT, "b")
    assert found["a"].ordinary > 0.5
    assert found["a"].partial < 0.01
    assert found["b"].kind == PathKind.DIRECT
    assert found["b"].delay.seconds == pytest.approx(0.01, rel=0.05)
    assert found["idle"].kind == PathKind.NONE


def test_copies_are_grouped_and_a_helper_is_told_from_a_path():
    p = Plant(5)
    a, source, hiss = p.noise(), p.noise(), p.noise()
    series = {"a": a, "twin": -3 * a, "noisy": source + hiss, "hiss": hiss}
    evidence = p.evidence(x=p.noise() + 2 * a + 2 * source, **series)
    found = standings(evidence)
    assert [set(group) for group in directness([evidence], 128).duplicates] == [{"a", "twin"}]
    assert found["a"].kind == found["twin"].kind == PathKind.SHARED
    assert (found["hiss"].kind, found["hiss"].through) == (PathKind.HELPER, "noisy")
    assert found["noisy"].kind == PathKind.DIRECT


def test_the_witness_matrix_follows_the_range():
    p = Plant(6)
    a = p.noise()
    b = p.through(a, p.band(0, 30)) + p.noise(p.band(30, 200))
    evidence = p.evidence(x=p.noise(), a=a, b=b)
    assert directness([evidence], 128, (2, 25)).between[0, 1] > 0.99
    assert directness([evidence], 128, (40, 100)).between[0, 1] < 0.01


@pytest.mark.parametrize("seed", SEEDS)
def test_a_slice_of_a_weak_coupling_gets_no_delay_from_noise(seed):
    p = Plant(seed)
    w = p.noise()
    evidence = p.evidence(x=p.noise() + 0.06 * w, w=w)
    assert standings(evidence)["w"].kind == PathKind.DIRECT
    for low in range(10, 110, 10):
        found = standings(evidence, (low, low + 8))["w"]
        assert found.delay is None or not found.delay.measured
        assert not found.target_leads


def test_a_lead_borrowed_from_another_path_raises_no_warning():
    p = Plant(7)
    early = p.noise()
    late = p.through(early, delay=0.03) + 0.5 * p.noise()
    evidence = p.evidence(x=p.noise() + 3 * early + p.through(late, 0.8, 0.01), a=early, b=late)
    found = standings(evidence)["b"]
    assert found.delay.seconds < 0
    assert not found.target_leads


def test_the_impulse_response_shows_each_echo_at_its_lag_and_size():
    p = Plant(8)
    w = p.noise()
    x = 0.3 * p.noise() + 2 * np.roll(w, 5) - np.roll(w, 40)
    found = impulse_response(p.evidence(x=x, w=w), "w")
    at_samples = np.interp(np.array([5, 22, 40]) / p.rate, found.lags, found.values) / p.rate
    assert at_samples == pytest.approx([2, 0, -1], abs=0.12)


@pytest.mark.parametrize("delay", [0, 0.4])
def test_gain_and_coherence_follow_a_coupling_that_switches_off(delay):
    p = Plant(9)
    w = p.noise()
    x = p.noise() + p.through(w, 2 * p.band(20, 60), delay) * (p.t < 64)
    evidence = p.evidence(x=x, w=w)
    history = gain_history(evidence, "w", evidence.everywhere)
    assert np.nanmean(history.gain[history.times < 60]) == pytest.approx(2, abs=0.15)
    assert np.nanmean(history.gain[history.times > 68]) == pytest.approx(0, abs=0.1)
    found = coherence_map(evidence, "w")
    inside = (found.frequencies[:-1] > 21) & (found.frequencies[1:] < 59)
    assert np.nanmean(found.values[inside, 1:7]) == pytest.approx(0.8, abs=0.06)
    assert np.nanmean(found.values[inside, 9:]) < 0.05
    assert np.nanmean(found.values[found.frequencies[:-1] > 65]) < 0.05


def test_the_errors_of_a_steady_gain_match_its_scatter():
    pulls = []
    for seed in range(8):
        p = Plant(seed)
        w = p.noise()
        evidence = p.evidence(x=p.noise() + p.through(w, p.band(10, 40)), w=w)
        history = gain_history(evidence, "w", evidence.everywhere)
        pulls += list((history.gain - 1) / history.error)
    assert np.nanstd(pulls) == pytest.approx(1, abs=0.25)


def test_spectrograms_show_what_was_removed_and_when():
    p = Plant(10)
    after = p.noise()
    after[1000:1100] = np.nan
    before = after + 10 * p.tone(40) * (p.t > 64)
    maps = spectrograms(Channel("x", before, p.rate), Channel("x", after, p.rate), None)
    row = np.searchsorted(maps[0].frequencies, 40) - 1
    late = maps[0].times[:-1] > 66
    assert maps[0].values[row, late].min() > 25
    assert np.nanmax(maps[0].values[row, maps[0].times[1:] < 62]) < 12
    assert np.nanmax(maps[1].values) < 12
    assert np.isnan(maps[1].values).any()
