"""Transients, gaps, drifts and thresholds."""

import numpy as np
import pytest

import crosstalk
from crosstalk import Use
from crosstalk._base.progress import watching
from crosstalk._cleaning.result import analyse
from crosstalk._coherence.spectra import spectra_of
from crosstalk._dsp.trace import Trace
from crosstalk._estimators.options import Options
from tests.core.planted import METHODS, RATE, blip, channels, noise, rms, through


def coupled(y):
    return through(y, lambda f: 5 / (1 + 1j * f / 60))


def around(time, seconds=0.5):
    return slice(int((time - seconds) * RATE), int((time + seconds) * RATE))


def covers(spans, time):
    return any(start <= time <= end for start, end in spans)


@pytest.fixture
def parts():
    return noise(1, 2, seconds=128)


def test_it_is_the_default_and_its_grid_is_the_papers(parts):
    own, y = parts
    data = channels(own + blip(40, 2000, len(y)) + coupled(y), y=y)
    result = crosstalk.clean(data, "x")
    assert result.method == "adaptive"
    paper = crosstalk.clean(data, "x", method="matrix")
    assert np.array_equal(result.coherence["y"], paper.coherence["y"])


def test_the_targets_own_transient_survives(parts):
    own, y = parts
    own = own + blip(40, 2000, len(y))
    data = channels(own + coupled(y), start=1e9, y=y)
    result = crosstalk.clean(data, "x")
    assert np.abs(result.cleaned.samples - own)[around(40)].max() < 1
    assert rms(result.cleaned.samples - own) < 0.15
    assert covers(result.gates, 1e9 + 40)
    ungated = crosstalk.clean(data, "x", gating=False)
    assert not ungated.gates
    assert rms(ungated.cleaned.samples - own) > 0.5


def test_a_users_gate_keeps_a_transient_out_of_any_fit(parts):
    own, y = parts
    own = own + blip(40, 2000, len(y))
    data = channels(own + coupled(y), start=1e9, y=y)
    result = crosstalk.clean(data, "x", method="matrix", gates=[(39.5, 40.5)])
    assert rms(result.cleaned.samples - own) < 0.15
    assert result.gates == [(1e9 + 39.5, 1e9 + 40.5)]


def test_a_coupled_transient_is_subtracted(parts):
    own, y = parts
    y = y + blip(70, 1000, len(y))
    result = crosstalk.clean(channels(own + coupled(y), y=y), "x")
    assert np.abs(result.cleaned.samples - own)[around(70)].max() < 10  # of about 4000
    assert not result.repairs


@pytest.mark.parametrize("time", [0.3, 70])
def test_a_spike_in_a_witness_alone_is_not_copied_in(parts, time):
    own, y = parts
    result = crosstalk.clean(channels(own + coupled(y), y=y + blip(time, 1000, len(y))), "x")
    error = np.abs(result.cleaned.samples - own)
    assert error.max() < 15  # of about 4000: the hole keeps its own cross-talk, of 3.7 rms
    assert np.count_nonzero(error > 1) < 0.3 * RATE
    assert covers(result.repairs["y"], time)


def test_two_close_spikes_leave_no_echoes(parts):
    own, y = parts
    spiky = y + blip(70, 3000, len(y)) + blip(70.6, 3000, len(y))
    assert len(crosstalk.clean(channels(own + coupled(y), y=spiky), "x").repairs["y"]) == 2


def test_hundreds_of_spikes_are_not_copied_in(parts):
    own, y = parts
    spiky = y.copy()
    spiky[np.random.default_rng(2).choice(len(y), 300)] += 300
    result = crosstalk.clean(channels(own + coupled(y), y=spiky), "x")
    assert rms(result.cleaned.samples - own) < 0.7  # of 3.7


def test_a_transient_of_the_target_survives_a_spike_at_the_same_moment(parts):
    own, y = parts
    own = own + blip(70.01, 60, len(y))
    result = crosstalk.clean(channels(own + coupled(y), y=y + blip(70, 1000, len(y))), "x")
    assert np.abs(result.cleaned.samples - own).max() < 15  # the hole keeps its cross-talk


def test_a_spike_in_an_idle_witness_does_not_take_a_coincident_signal(parts):
    own, y = parts
    own = own + blip(40, 100, len(y))
    result = crosstalk.clean(channels(own, y=y + blip(40, 100, len(y))), "x")
    assert rms(result.cleaned.samples - own) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("missing", [np.nan, np.inf, 0.0])
def test_gaps_cost_only_their_own_stretch(parts, method, missing):
    own, y = parts
    x, in_target, in_witness = own + coupled(y), around(30, 4), around(90, 4)
    x[in_target], y[in_witness] = missing, missing
    result = crosstalk.clean(channels(x, y=y), "x", method=method)
    cleaned = result.cleaned.samples
    np.testing.assert_array_equal(cleaned[in_target], missing)
    assert rms(cleaned[in_witness]) == pytest.approx(rms(x[in_witness]), rel=0.02)
    elsewhere = np.r_[: around(30, 4.2).start, around(30, 4.2).stop : around(90, 4.2).start]
    assert rms((cleaned - own)[elsewhere]) < 0.15
    assert result.gaps == {"x": [(26, 34)], "y": [(86, 94)]}


def test_scattered_missing_samples_are_bridged(parts):
    own, y = parts
    x = own + coupled(y)
    x[np.random.default_rng(2).choice(len(x), 400, replace=False)] = np.nan
    cleaned = crosstalk.clean(channels(x, y=y), "x").cleaned.samples
    assert np.array_equal(np.isnan(cleaned), np.isnan(x))
    assert rms(cleaned - own) < 0.2


def test_a_coarsely_quantised_witness_has_no_dropouts(parts):
    own, y = parts
    steps = np.round(40 * through(y, lambda f: 1 / (1 + (f / 0.2) ** 4)))
    assert not crosstalk.clean(channels(own, y=steps), "x").gaps


def test_a_witness_that_cancels_anothers_noise_adds_none_in_that_ones_gap():
    own, source, pickup = noise(1, 3, seconds=128)
    sensor, gap = source + 4 * pickup, around(60, 10)
    sensor[gap] = np.nan
    x = own + 3 * source
    cleaned = crosstalk.clean(channels(x, sensor=sensor, pickup=pickup), "x").cleaned.samples
    assert rms(cleaned[around(60, 8)]) == pytest.approx(rms(x[around(60, 8)]), rel=0.02)
    assert rms((cleaned - own)[around(20, 15)]) < 0.2


@pytest.mark.parametrize("bins", [128, "auto"])
def test_the_threshold_governs_it(parts, bins):
    own, y = parts
    data = channels(own + 0.6 * y, y=y)  # rho squared is 0.26
    assert rms(crosstalk.clean(data, "x", bins=bins, threshold=0.1).cleaned.samples - own) < 0.15
    for threshold in (0.6, 1):
        result = crosstalk.clean(data, "x", bins=bins, threshold=threshold)
        assert np.array_equal(result.cleaned.samples, own + 0.6 * y)


def test_a_loose_threshold_lets_chance_in(parts):
    x, y = parts
    assert np.array_equal(crosstalk.clean(channels(x, y=y), "x").cleaned.samples, x)
    assert (
        np.mean(crosstalk.clean(channels(x, y=y), "x", false_alarm=0.5).use["y"] == Use.USED) > 0.4
    )


def test_more_witnesses_than_bins():
    own, *ys = noise(1, 49, seconds=32)
    witnesses = {f"y{i}": y for i, y in enumerate(ys)} | {"copy": ys[3]}
    result = crosstalk.clean(channels(own + 5 * ys[3] + 4 * ys[40], **witnesses), "x", bins=32)
    assert rms(result.cleaned.samples - own) < 0.35
    assert result.model.witnesses == ("y3", "y40")
    assert np.all(result.use["copy"] == Use.REDUNDANT)


def test_auto_is_fine_at_a_resonance_and_coarse_elsewhere():
    own, y = noise(1, 2, seconds=256)
    x = own + through(y, lambda f: 2 / (1 - (f / 40) ** 2 + 1j * f / (40 * 150)))
    result = crosstalk.clean(channels(x, y=y), "x", bins="auto")
    distance = np.abs(result.frequencies - 40)
    assert result.resolution[distance < 0.3].max() < 128
    assert np.median(result.resolution[distance > 20]) > 1000


def test_a_noise_free_copy_is_cancelled(parts):
    _, y = parts
    assert rms(crosstalk.clean(channels(3 * y, y=y), "x").cleaned.samples - 3 * y.mean()) < 1e-6


def test_new_settings_repeat_no_transform_of_the_witnesses(parts, monkeypatch):
    own, y = parts
    own = own + blip(40, 2000, len(y))
    spectra = spectra_of(channels(own + coupled(y), y=y), "x")
    analyse(spectra, Options())
    transformed, detrended = set(), Trace.detrended  # every transform starts there
    monkeypatch.setattr(Trace, "detrended", lambda it: transformed.add(it.name) or detrended(it))
    for options in (Options(bins=64), Options(threshold=0.2), Options(bins="auto")):
        assert rms(analyse(spectra, options).cleaned.samples - own) < 0.25
    assert transformed == {"x"}  # each residual is searched for trouble


def test_progress_rises_and_a_watcher_can_cancel(parts):
    own, y = parts
    seen = []
    with watching(lambda fraction, activity: seen.append(fraction)):
        crosstalk.clean(channels(own + y, y=y), "x")
    assert seen == sorted(seen)
    assert 0.8 < seen[-1] <= 1

    def cancel(fraction, activity):
        raise KeyboardInterrupt

    with watching(cancel), pytest.raises(KeyboardInterrupt):
        crosstalk.clean(channels(own + y, y=y), "x")
