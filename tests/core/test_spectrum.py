"""Spectra for a log axis, whitening and transients, on simulated data with known answers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import crosstalk
from crosstalk import Channel, CrosstalkError, before_and_after, spectrum, whiten
from crosstalk.diagnosis import q_scans, transients
from tests.core.planted import RATE, blip, channels, noise, through

FLOOR = np.sqrt(2 / RATE)
SECONDS = 256
TIMES = np.arange(round(SECONDS * RATE)) / RATE


def series(samples, start=0.0):
    return Channel("x", samples, RATE, start)


def between(density, low, high):
    return density.amplitude[(density.frequencies > low) & (density.frequencies < high)]


@pytest.mark.parametrize("scale", [1e-23, 1.0, 1e12])
def test_one_plot_has_the_low_end_sharp_lines_and_a_smooth_high_end(scale):
    lines = 10 * sum(np.sin(2 * np.pi * f * TIMES) for f in (60, 61))
    found = spectrum(series(scale * (noise(1, seconds=SECONDS)[0] + lines)))
    density = found.density()
    assert found.frequency_range == pytest.approx((19.8 / SECONDS, RATE / 2), rel=0.01)
    assert density.frequencies[0] < found.frequency_range[0]
    assert (np.diff(density.frequencies) > 0).all()
    assert len(density.frequencies) < 800
    high = between(density, 70, 127) / (scale * FLOOR)
    assert high.mean() == pytest.approx(1, abs=0.02)
    assert high.std() < 0.55 / np.sqrt(128)  # that of 128 averages
    assert between(density, 0, 1).mean() == pytest.approx(scale * FLOOR, rel=0.1)
    assert between(density, 60.4, 60.6).max() < 1.5 * scale * FLOOR
    near = (density.frequencies > 59.5) & (density.frequencies < 60.5)
    power = np.trapezoid((density.amplitude[near] / scale) ** 2, density.frequencies[near])
    assert power == pytest.approx(50, rel=0.01)


def test_a_narrow_zoom_is_finer_and_a_typed_length_is_plain_welch():
    x = series(noise(1, seconds=SECONDS)[0])
    assert np.diff(spectrum(x).density((59, 61)).frequencies) == pytest.approx(4 / SECONDS)
    typed, plain = spectrum(x, 2, gating=False).density(), crosstalk.asd(x, 2)
    np.testing.assert_allclose(typed.frequencies, plain.frequencies)
    np.testing.assert_allclose(typed.amplitude, plain.amplitude, rtol=1e-5)


def test_eight_decades_show_and_steady_noise_is_hardly_turned_down():
    def shape(f):
        return 1 + 1e8 / (1 + (f / 2) ** 8)

    x = series(through(noise(2, seconds=SECONDS)[0], shape))
    found, kept = spectrum(x), spectrum(x, gating=False).density()
    density = found.density()
    ratio = density.amplitude / (FLOOR * shape(density.frequencies))
    assert np.exp(np.log(ratio).mean()) == pytest.approx(1, abs=0.03)
    assert found.turned_down < 0.002
    assert np.median(density.amplitude / kept.amplitude) == pytest.approx(1, abs=1e-3)


def loud_for_a_while(seed):
    return 30 * noise(seed, seconds=SECONDS)[0] * ((TIMES > 100) & (TIMES < 110))


@pytest.mark.parametrize(
    ("in_before", "in_after", "before_is_loud", "after_is_loud"),
    [(1, 1, False, False), (1, 0, True, False), (1, 0.1, True, True), (0, 1, False, True)],
    ids=["left as it was", "removed", "mostly removed", "added"],
)
def test_only_a_loud_moment_that_cleaning_did_nothing_about_is_turned_down(
    in_before, in_after, before_is_loud, after_is_loud
):
    own, w = noise(1, 2, seconds=SECONDS)
    burst = loud_for_a_while(2)
    found = before_and_after(series(own + w + in_before * burst), series(own + in_after * burst))
    before, after = (between(it.density(), 20, 120).mean() for it in (found.before, found.after))
    assert (before > 1.1 * np.sqrt(2) * FLOOR, after > 1.1 * FLOOR) == (
        before_is_loud,
        after_is_loud,
    )
    np.testing.assert_array_equal(
        found.before.density().frequencies, found.removed.density().frequencies
    )


def test_bursts_that_fill_the_long_segments_leave_no_cliff():
    bursts = 1 + 300 * sum(np.exp(-((TIMES - at) ** 2)) for at in (50, 110, 160, 215))
    found = spectrum(series(noise(1, seconds=SECONDS)[0] * bursts))
    for density in (found.density(), found.density((50, 52))):
        assert density.amplitude.max() < 1.6 * FLOOR


def test_gates_and_gaps_have_no_say():
    x = noise(1, seconds=SECONDS)[0]
    x[round(30 * RATE) : round(31 * RATE)] = np.nan
    spoilt = series(x + 1e9 * loud_for_a_while(2), start=1e9)
    density = spectrum(spoilt, gates=[(100, 110)], gating=False).density()
    assert between(density, 1, 120).mean() == pytest.approx(FLOOR, rel=0.02)


def test_the_budget_of_a_cleaning_is_its_spectra_and_credits_only_what_it_used():
    own, a, b = noise(1, 3, seconds=SECONDS)
    data = channels(own + 3 * a + 0.7 * b, a=a, b=b)
    diagnosis = crosstalk.diagnose(data, "x")
    both, strict = (crosstalk.clean(data, "x", method="channel", threshold=t) for t in (0, 0.5))
    for result, left, of_b in ((both, 1, 0.49), (strict, 1.49, 0)):
        budget = diagnosis.budget((5, 100), cleaning=result)
        after = result.spectra().after.density((5, 100))
        np.testing.assert_allclose(np.sqrt(budget.residual), after.amplitude)
        parts = sum([*budget.unique.values(), *budget.shared.values()])
        np.testing.assert_allclose(parts + budget.residual, budget.target)
        assert budget.mean_share(budget.residual) == pytest.approx(left / 10.49, rel=0.06)
        share = budget.mean_share(budget.unique.get("b", 0 * parts))
        assert share == pytest.approx(of_b / 10.49, abs=0.01)
    with pytest.raises(CrosstalkError, match="no cleaning of 'x'"):
        diagnosis.budget(cleaning=crosstalk.clean(data, "a", method="channel"))


def test_what_a_witness_could_remove_is_a_true_mean_over_log_frequency():
    own, w = noise(1, 2, seconds=SECONDS)
    data = channels(own + through(w, lambda f: 3.0 * (f < 4)), w=w)
    found = crosstalk.scan(data, "x")
    low, high = found.frequency_range
    assert (low, high) == crosstalk.whole_band(data[0].info)
    expected = -10 * np.log(4 / low) / np.log(high / low)
    assert found.candidates[0].change_db == pytest.approx(expected, abs=0.4)
    assert found.within(2, 8).candidates[0].change_db == pytest.approx(-5, abs=0.4)
    assert crosstalk.diagnose(data, "x").findings()[0].low == low


def test_whitening_flattens_a_spectrum_and_moves_nothing():
    x = noise(1, seconds=SECONDS)[0]
    x[round(100 * RATE)] += 30
    coloured = through(x, lambda f: 1 + 1e5 / (1 + (f / 3) ** 4)) + 50 * np.sin(377 * TIMES)
    coloured[round(200 * RATE) : round(201 * RATE)] = np.nan
    white = whiten(series(coloured)).samples
    np.testing.assert_array_equal(np.isnan(white), np.isnan(coloured))
    assert np.nanargmax(white[1000:-1000]) + 1000 == 100 * RATE
    middle = slice(round(10 * RATE), round(190 * RATE))
    assert white[middle].std() == pytest.approx(1, abs=0.03)
    assert np.corrcoef(white[middle], x[middle])[0, 1] > 0.97


@pytest.mark.parametrize("seed", range(4))
def test_steady_noise_has_no_transient_even_beside_a_gap(seed):
    own, w = through(noise(seed, seconds=64)[0], lambda f: 1 + 1e3 / (1 + f**2)), noise(9)[0]
    own[4000:4300] = np.nan
    assert transients(series(own + w), series(own)) == []


def test_a_buried_burst_is_found_with_its_snr_and_leftover_cross_talk_is_doubted():
    own, w = noise(1, 2, seconds=64)
    burst = signal.gausspulse(np.arange(len(own)) / RATE - 20, fc=40, bw=0.25)
    burst *= 14 / np.linalg.norm(burst)
    glitch = blip(45, 300, len(own))
    after = series(own + burst + 0.02 * glitch, start=1e9)
    own_one, leftover = sorted(
        transients(series(own + burst + 20 * w + glitch, start=1e9), after), key=lambda it: it.time
    )
    assert (own_one.time - 1e9, own_one.frequency) == pytest.approx((20, 40), rel=0.08)
    assert own_one.snr == pytest.approx(14, abs=2.5)
    assert own_one.snr_before < 3.5
    assert (own_one.in_witnesses, leftover.in_witnesses) == (False, True)

    _, picture = q_scans(*[whiten(after)] * 2, own_one.span)
    row, column = np.unravel_index(picture.values.argmax(), picture.values.shape)
    assert (picture.times[column], picture.frequencies[row]) == pytest.approx((20, 40), rel=0.1)
    assert picture.values.max() == pytest.approx(own_one.snr**2 / 2 + 1, rel=0.2)


@settings(max_examples=40)
@given(
    length=st.integers(33, 6000),
    rate=st.sampled_from([9868.4208984375, 1 / 60, 100.1, 256, 1e8]),
    ends=st.lists(st.floats(1e-4, 1.2), min_size=2, max_size=2, unique=True).map(sorted),
    kind=st.sampled_from(["noise", "glitch", "gap", "unchanged"]),
)
def test_any_length_rate_and_range_gives_finite_figures_or_a_clear_error(length, rate, ends, kind):
    own, w = np.random.default_rng(length).standard_normal((2, length))
    own[length // 2] += 1e6 * (kind != "noise")
    own[length // 3 : length // 3 + (length // 20) * (kind == "gap")] = np.nan
    before, after = (Channel("x", it, rate) for it in (own + w * (kind != "unchanged"), own))
    try:
        found = before_and_after(before, after)
        for zoom in (None, tuple(it * rate / 2 for it in ends)):
            densities = [it.density(zoom) for it in (found.before, found.after, found.removed)]
            assert (np.diff(densities[0].frequencies) > 0).all()
            assert np.isfinite([it.amplitude for it in densities]).all()
        assert all(0 < it.time < before.end for it in transients(before, after))
        span = tuple(it * before.duration for it in ends)
        assert not np.isinf(q_scans(whiten(before), whiten(after), span)[1].values).any()
    except CrosstalkError as error:
        assert "samples" in str(error)  # noqa: PT017 (most examples raise nothing)
