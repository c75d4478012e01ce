"""Designs for simulated plants, run sample by sample on fresh data."""

import foton
import numpy as np
import pytest
from scipy import signal

from tests.trials import plants
from tests.trials.plants import MOST_EXCESS_DB, MOST_RISE_DB, PLANTS, RATE, drawn, trial

pytestmark = pytest.mark.slow

EVERY = PLANTS | {f"drawn{number}": drawn(number) for number in (2, 33)}
# The poles that the coupling has, without those of a delay. Any more would only fit noise.
ORDERS = {
    "two_loops": {"a": 2, "b": 4},
    "too_late": {},
    "modes": {"w": 10},
    "wrong_way": {"w": 3},
    "deep": {"w": 3},
    "array": {"s0": 2, "s1": 2, "s2": 1},
    "ringing": {"w": 2},
    "fading": {"w": 2},
    "decimated": {"w": 3},
}


def order_of(roots):
    return sum(2 if root.q else 1 for root in roots if root.kind == "pole")


@pytest.mark.parametrize("name", EVERY)
def test_a_filter_is_near_the_best_and_adds_no_noise(name):
    design, score = trial(EVERY[name], seed=1)
    assert score.excess <= MOST_EXCESS_DB
    assert score.rise <= MOST_RISE_DB
    assert score.sections <= 10
    if name in ORDERS:
        assert {w: order_of(roots) for w, roots in design.roots.items()} == ORDERS[name]
    f = np.geomspace(0.1, 0.49 * RATE, 50)
    for witness, sos in design.sos.items():
        assert all(abs(np.roots(section[3:])).max() < 1 for section in sos)
        theirs = foton.FilterDesign(design.foton[witness], rate=RATE).freqresp(f)
        np.testing.assert_allclose(theirs, design.response(witness, f), rtol=1e-6)


def test_the_roots_are_those_of_the_coupling():
    design = plants.designed(plants.modes(np.random.default_rng(2), 2**15))
    poles = [(it.frequency, it.q) for it in design.roots["w"] if it.kind == "pole"]
    # The plant's roots went through the bilinear transform without pre-warping.
    frequencies = RATE / np.pi * np.arctan(np.pi * np.array([17, 43, 47, 130, 210]) / RATE)
    np.testing.assert_allclose([f for f, _ in poles], frequencies, rtol=2e-3)
    np.testing.assert_allclose([q for _, q in poles], [40, 80, 25, 60, 15], rtol=0.05)


def test_the_caps_are_kept_and_named():
    plant = plants.modes(np.random.default_rng(3), 2**15)
    design = plants.designed(plant, max_sections=2, max_q=10)
    assert len(design.sos["w"]) == 2
    assert max(it.q or 0 for it in design.roots["w"] if it.kind == "pole") <= 10 * (1 + 1e-9)
    [capped] = [it for it in design.warnings if it.kind == "capped"]
    assert "sections and Q" in capped.text
    assert plants.scored(plant, design.sos).rise <= MOST_RISE_DB


def test_a_table_that_hides_a_resonance_is_named_as_the_cause():
    design = plants.designed(plants.noisy_table(np.random.default_rng(1), 2**16))
    said = " ".join(it.text for it in design.warnings)
    assert "known only from 5 to" in said
    assert "A table that reaches further" in said


def test_the_reported_figure_is_that_of_the_sections_run_causally():
    plant = plants.wrong_way(np.random.default_rng(4), 2**15)
    design = plants.designed(plant)
    first = round(design.test_span[0] * RATE)
    assert first == 3 * 2**13
    (f, before), (_, after) = (
        signal.welch(it[first:], RATE, nperseg=1024)
        for it in (plant.target, plants.closed(plant, design.sos))
    )
    used = (f >= 20) & (f <= 200)
    factor = np.sqrt(before[used].sum() / after[used].sum())
    assert design.held_out().reduction(20, 200).factor == pytest.approx(factor, rel=0.03)
    # The witness's trend is not put through the filter.
    apart = signal.detrend(design._after.samples - plants.closed(plant, design.sos)[first:])
    assert apart.std() < 0.01 * plant.own.std()
