"""Fill values, wraps, jumps, steps and clipping, on simulated data."""

import numpy as np
import pytest
from scipy import signal

import crosstalk
from crosstalk import Channel
from crosstalk._coherence.defects import defect_cautions
from crosstalk._data.gaps import find_gaps
from crosstalk._dsp.comparison import compare
from crosstalk._dsp.wraps import unwrapped
from tests.core.planted import RATE, blip, channels, noise, rms

OWN, WHITE, OTHER = noise(0, 3)
N = len(OWN)
TICKS = np.arange(N)
STEP = 1.0 * (TICKS >= 7001)
SMOOTH = signal.sosfilt(signal.butter(4, 0.05, output="sos"), WHITE)
SMOOTH = SMOOTH / SMOOTH.std() + 1e-3 * OTHER


def cleaned(x, **witnesses):
    """The cleaned samples, and the defects that were named."""
    result = crosstalk.clean(channels(x, **witnesses), "x")
    named = {(c.kind, c.channel) for c in defect_cautions(result._spectra.traces)}
    return result.cleaned.samples, named


def error(samples, right):
    return np.nanstd((samples - right)[300:-300])


def sound_figure():
    figure = crosstalk.clean(channels(OWN + 3 * WHITE, w=WHITE), "x").in_sample().reduction()
    return pytest.approx(figure.mean_db, abs=0.3)


def wrapped(phase, period):
    return (phase + period / 2) % period - period / 2


@pytest.mark.parametrize("value", [1e20, 9.97e36, -9999, -999.25, 99999, -(2**31), 32767])
@pytest.mark.parametrize("places", [[5000], [0, 3000, 3001, N - 1], range(4000, 14000)])
def test_fill_values_are_gaps(value, places):
    samples = WHITE.copy()
    samples[list(places)] = value
    assert [i for row in find_gaps(samples) for i in range(*row)] == list(places)


def test_any_far_value_that_repeats_is_a_fill_value():
    samples = 1000 + WHITE + blip(20, 1e5, N)
    samples[[100, 9000, 12000]] = 0
    assert find_gaps(samples)[:, 0].tolist() == [100, 9000, 12000]


def test_loud_glitches_are_not_fill_values():
    spike = 1e6 * (TICKS == 5000)
    for samples in (WHITE + spike, (WHITE + blip(20, 1e5, N)).round().clip(-32768, 32767)):
        assert not len(find_gaps(samples))


def test_fill_values_stay_in_the_target_and_out_of_the_figures():
    x, w, holes = OWN + 3 * WHITE, WHITE.copy(), [3000, 9000]
    x[holes], w[12000] = 1e20, -9999
    done = crosstalk.fit(channels(x, w=w), "x").clean(channels(x, w=w))
    assert {(c.kind, c.channel) for c in done.warnings} == {("fill", "x"), ("fill", "w")}
    assert (done.cleaned.samples[holes] == 1e20).all()
    assert rms(np.delete(done.cleaned.samples - OWN, holes)) < 0.15
    assert done.in_sample().reduction().mean_db == sound_figure()


@pytest.mark.parametrize("period", [1, 2 * np.pi, 360])
@pytest.mark.parametrize("turns", [0.7, 500])
def test_a_wrapped_witness_is_unwrapped(period, turns):
    phase = wrapped(period * (turns * TICKS / N + 0.002 * WHITE), period)
    samples, named = cleaned(OWN + 3 * WHITE, w=phase)
    assert named == {("wrapped", "w")}
    assert error(samples, OWN) < 0.15


@pytest.mark.parametrize("period", [1000, 65536])
def test_a_counter_is_unwrapped(period):
    samples, named = cleaned(OWN + 3 * WHITE, w=np.round(11.3 * TICKS + 30 * WHITE) % period)
    assert named == {("wrapped", "w")}
    assert error(samples, OWN) < 0.15


def test_a_wrapped_target_keeps_its_wraps():
    x = wrapped(40 * TICKS / N + 0.01 * (OWN + 3 * WHITE), 2 * np.pi)
    samples, named = cleaned(x, w=WHITE)
    assert named == {("wrapped", "x")}
    assert error(samples, x - 0.03 * WHITE) < 0.0015
    pair = unwrapped(Channel("x", x, RATE), Channel("x", samples, RATE))
    assert compare(*pair, held_out=False).reduction().mean_db == sound_figure()


@pytest.mark.parametrize("gain", [1, 30])
@pytest.mark.parametrize(
    "drive",
    [
        np.pi * signal.sawtooth(TICKS / 97.3),
        signal.sawtooth(TICKS / 500) / 2,
        signal.square(TICKS / 700) / 2,
        np.random.default_rng(1).uniform(-np.pi, np.pi, N),
    ],
)
def test_drives_that_couple_are_subtracted(drive, gain):
    w = drive + 1e-4 * WHITE
    samples, named = cleaned(1e-4 * OWN + gain * w, w=w)
    assert not named
    assert error(samples, 0) < 1e-3 * gain


@pytest.mark.parametrize("w", [WHITE, SMOOTH], ids=["white", "smooth"])
@pytest.mark.parametrize("size", [30, -1e4])
def test_a_jump_belongs_to_the_channels_that_have_it(w, size):
    x, jump = OWN + 3 * w, size * STEP
    for target, witness, right, owner in (
        (x, w + jump, OWN, "w"),
        (x + jump, w, OWN + jump, "x"),
    ):
        samples, named = cleaned(target, w=witness)
        assert named == {("jump", owner)}
        assert error(samples, right) < 0.25


@pytest.mark.parametrize("w", [WHITE, SMOOTH], ids=["white", "smooth"])
@pytest.mark.parametrize("size", [30, -1e4])
def test_a_jump_in_both_channels_is_subtracted(w, size):
    """Its edge stays at the frequencies where nothing else shows the coupling."""
    samples, named = cleaned(OWN + 3 * (w + size * STEP), w=w + size * STEP)
    assert not named
    assert error(np.where(np.abs(TICKS - 7001) < 5 * RATE, np.nan, samples), OWN) < 0.25
    assert error(samples, OWN) < 0.02 * abs(3 * size * STEP.std())


@pytest.mark.parametrize("kind", ["low", "high"])
def test_a_jump_that_couples_through_a_filter_is_subtracted(kind):
    w = WHITE + 50 * STEP
    samples, named = cleaned(OWN + 3 * signal.lfilter(*signal.butter(1, 0.05, kind), w), w=w)
    assert not named
    assert error(samples, OWN) < 0.25


def test_a_burst_in_the_target_does_not_vouch_for_a_jump():
    own = OWN + blip(7001 / RATE, 30, N)
    samples, named = cleaned(own + 3 * WHITE, w=WHITE + 100 * STEP)
    assert named == {("jump", "w")}
    assert error(samples, own) < 0.25


def test_a_jump_may_hide_in_a_gap():
    w = np.where(np.abs(TICKS - 7001) < 50, np.nan, WHITE + 50 * STEP)
    samples, named = cleaned(OWN + 3 * WHITE, w=w)
    assert named == {("jump", "w")}
    assert error(np.where(np.isnan(w), np.nan, samples), OWN) < 0.25


def test_a_step_that_decays_is_no_jump():
    w = WHITE + 100 * STEP * np.exp(-np.abs(TICKS - 7001) / 200)
    assert not cleaned(OWN + 3 * WHITE, w=w)[1]


def test_stepped_channels_are_named_and_their_holds_are_data():
    slow = signal.lfilter(*signal.butter(2, 0.002), WHITE)
    slow /= slow.std()
    chattering = (slow * np.sin(TICKS / 1500) ** 4 + 0.004 * OTHER).round(1)
    for w in (slow.round(1), chattering, np.repeat(slow[::32], 32)):
        assert not len(find_gaps(w))
        assert cleaned(0.1 * OWN + slow, w=w)[1] == {("stepped", "w")}


def test_a_stepped_channel_can_still_drop_out():
    w = np.repeat((30 + 5 * WHITE[::4]).round(), 4)
    w[4000:6000] = 20.5
    assert find_gaps(w).tolist() == [[4000, 6000]]


@pytest.mark.parametrize("w", [WHITE, SMOOTH], ids=["white", "smooth"])
def test_clipping_does_not_bias_the_fit(w):
    x = OWN + 10 * w
    for name, data in (
        ("w", channels(x, w=w.clip(-1.5, 1.5))),
        ("x", channels(x.clip(-15, 15), w=w)),
    ):
        model = crosstalk.fit(data, "x")
        removed = x - model.apply(channels(x, w=w)).samples
        assert removed @ w / (w @ w) == pytest.approx(10, rel=0.04)  # the limits alone: 13 % off
        (caution,) = model.clean(data).warnings
        assert (caution.kind, caution.channel) == ("clipped", name)
        assert any(f"{share} %" in caution.text for share in (12, 13, 14, 15))


def test_a_clipped_witness_cleans_better_than_its_limits_would():
    w = SMOOTH.clip(-2.2, 2.2)
    assert error(cleaned(OWN + 10 * SMOOTH, w=w)[0], OWN) < rms(10 * (SMOOTH - w)) / 2


def test_a_saturation_that_couples_is_subtracted_as_it_is():
    w = SMOOTH.clip(-1.5, 1.5)
    assert error(cleaned(OWN + 10 * w, w=w)[0], OWN) < 0.3


def test_a_clipped_target_loses_only_its_cross_talk():
    x = (OWN + 10 * SMOOTH).clip(-22, 22)
    assert error(cleaned(x, w=SMOOTH)[0], x - 10 * SMOOTH) < 0.15


@pytest.mark.slow
def test_a_long_run_mends_and_names_the_defects(tmp_path):
    x, w = OWN + 3 * WHITE, WHITE + 100 * STEP
    x[12000] = 1e20
    model = crosstalk.fit(channels(OWN + 3 * WHITE, w=WHITE), "x", span=(0, 32))
    summary = crosstalk.clean_to_file(
        channels(x, w=w), "x", model=model, output=tmp_path / "x.h5", segment=24
    )
    samples = crosstalk.read(tmp_path / "x.h5")["x"].samples
    assert samples[12000] == 1e20
    assert rms(np.delete(samples - OWN, 12000)) < 0.3
    for words in ("x holds 1e+20", "w jumps in level"):
        assert any(words in text for text in summary.warnings)
