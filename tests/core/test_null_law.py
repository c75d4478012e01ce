"""What independent noise does to rho squared, and so what a threshold means."""

import numpy as np
import pytest

import crosstalk
from crosstalk import Use
from tests.core.planted import channels, noise, through


@pytest.mark.slow
@pytest.mark.parametrize(("taper", "share"), [(0, 1), (0.1, 0.95), (1, 0.5)])
def test_mean_and_tail(taper, share):
    x, y = noise(1, 2, seconds=4096)
    result = crosstalk.clean(channels(x, y=y), "x", method="channel", bins=32, taper=taper)
    coherence, bins = result.coherence["y"], result.independent_bins
    assert bins == pytest.approx(32 * share, rel=0.02)
    assert coherence.mean() == pytest.approx(1 / bins, rel=0.03)
    for level in (1 / bins, 3 / bins):
        assert np.mean(coherence > level) == pytest.approx((1 - level) ** (bins - 1), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("taper", [0, 0.1, 1])
@pytest.mark.parametrize(("method", "count"), [("matrix", 1), ("joint", 4)])
def test_the_false_alarm_probability_is_the_share_of_bands_touched(method, count, taper):
    x, *ys = noise(2, count + 1, seconds=2048)
    witnesses = {f"y{i}": y for i, y in enumerate(ys)}
    result = crosstalk.clean(
        channels(x, **witnesses), "x", method=method, bins=64, false_alarm=0.05, taper=taper
    )
    assert np.mean(result.use["y0"] == Use.USED) == pytest.approx(0.05, rel=0.25)


def test_gaps_count_against_the_independent_bins():
    x, y = noise(3, 2, seconds=2048)
    x[100_000:300_000] = np.nan
    result = crosstalk.clean(channels(x, y=y), "x", method="matrix", bins=64)
    assert result.independent_bins < 0.6 * 64
    assert result.coherence["y"].mean() == pytest.approx(1 / result.independent_bins, rel=0.06)
    assert result.false_alarm < 2e-4


def test_the_default_threshold_is_ten_over_f():
    x, y = noise(1, 2)
    result = crosstalk.clean(channels(x, y=y), "x", method="matrix", taper=0)
    assert result.threshold == pytest.approx(10 / 128)
    assert result.false_alarm == pytest.approx(3.26e-5, rel=0.01)


def test_steep_spectra_look_coherent_only_without_a_taper():
    x, y = (through(s, lambda f: 1 + 1e6 / (1 + (f / 0.5) ** 6))[:16384] for s in noise(4, 2, 128))
    tapered, bare = (
        np.median(crosstalk.clean(channels(x, y=y), "x", method="matrix", taper=t).coherence["y"])
        for t in (0.1, 0)
    )
    assert tapered < 0.01 < 0.5 < bare
