"""Held-out reductions, and the warnings that go with them."""

import numpy as np
import pytest

import crosstalk
from crosstalk._coherence.bands import Dominated
from crosstalk._dsp.comparison import compare
from tests.core.planted import METHODS, RATE, blip, channels, noise, through


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("method", METHODS)
def test_pure_noise_shows_no_held_out_gain(method, seed):
    x, *ys = noise(seed, 5)
    witnesses = {f"y{i}": y for i, y in enumerate(ys)}
    false_alarm = None if seed == 1 else 0.05
    result = crosstalk.clean(channels(x, **witnesses), "x", method=method, false_alarm=false_alarm)
    reduction = result.held_out().reduction()
    assert reduction.held_out
    assert reduction.factor - reduction.factor_error <= 1
    assert reduction.mean_db + reduction.mean_db_error >= 0


def test_overfitting_flatters_in_sample_and_is_marked_held_out():
    x, *ys = noise(1, 9)
    witnesses = {f"y{i}": y for i, y in enumerate(ys)}
    result = crosstalk.clean(channels(x, **witnesses), "x", method="none", bins=32)
    assert result.in_sample().reduction().factor > 1.1
    assert not result.in_sample().reduction().held_out
    assert result.held_out().reduction().factor < 0.9
    assert sum(high - low for low, high in result.held_out().worse) > 0.6 * RATE / 2


@pytest.mark.parametrize("method", ["adaptive", "matrix"])
def test_a_real_gain_is_measured_in_its_own_range(method):
    own, y = noise(1, 2, seconds=128)
    x = own + through(y, lambda f: 3 / (1 + (f / 50) ** 24))
    x[5000:7000] = np.nan
    held_out = crosstalk.clean(channels(x, y=y), "x", method=method).held_out()
    low = held_out.reduction(5, 35)
    assert low.factor == pytest.approx(np.sqrt(10), abs=low.factor_error)
    assert low.mean_db == pytest.approx(-10, abs=low.mean_db_error)
    assert low.factor_error < 0.2
    assert held_out.reduction(70, 120).factor == pytest.approx(1, abs=0.01)
    assert not held_out.worse


def test_every_moment_counts_alike():
    (own,) = noise(1)
    factors = []
    for time in np.linspace(10, 20, 7):
        before, after = channels(own + blip(time, 300, len(own)), after=own)
        factors.append(compare(before, after, held_out=False).reduction().factor)
    np.testing.assert_allclose(factors, before.samples.std() / own.std(), rtol=0.03)


def kinds(result):
    return [(warning.kind, warning.channel) for warning in result.warnings]


def test_a_filtered_copy_of_the_target_is_warned_of():
    x, trace = noise(1, 2)
    copy = through(x, lambda f: 1 / (1 + 1j * f / 10) ** 2) + 0.02 * trace
    assert kinds(crosstalk.clean(channels(x, copy=copy), "x")) == [("copy", "copy")]
    assert kinds(crosstalk.clean(channels(x, copy=2 * x), "x")) == [("copy", "copy")]


def test_a_loud_cause_is_not_called_a_copy():
    own, y = noise(1, 2)
    x = own + through(y, lambda f: 15 / (1 + 1j * f / 50))
    assert kinds(crosstalk.clean(channels(x, y=y), "x")) == []


def test_flat_empty_and_absent_channels_are_skipped_with_a_reason():
    x, y = noise(1, 2)
    data = channels(x, y=y, flat=np.full(len(x), 3.0), nan=x * np.nan, empty=[])
    result = crosstalk.clean([*data, crosstalk.Channel("later", y, RATE, 1e9)], "x")
    assert result.witnesses == ("y",)
    assert result.skipped["flat"] == "it is flat, at 3"
    assert "no samples" in result.skipped["nan"]
    assert "no samples" in result.skipped["empty"]
    assert "covers 1000000000 to" in result.skipped["later"]
    assert len(result.warnings) == 4


def test_bands_that_a_line_or_a_transient_dominates_are_flagged():
    x, y = noise(1, 2)
    t = np.arange(len(x)) / RATE
    result = crosstalk.clean(
        channels(x + np.sin(2 * np.pi * 101 * t) + blip(30, 300, len(x)), y=y), "x"
    )
    by_frequency = dict(zip(result.frequencies, result._bands.dominated, strict=True))
    assert (by_frequency[101], by_frequency[31]) == (Dominated.LINE, Dominated.TRANSIENT)
    assert result.frequencies[result.dominated & (result.frequencies > 70)].tolist() == [101]
