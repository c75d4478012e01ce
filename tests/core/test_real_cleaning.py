"""Cleaning other people's measured data."""

import numpy as np
import pytest

import crosstalk
from tests.trials import recorded


def test_seafloor_with_joint(recordings):
    result = crosstalk.clean(crosstalk.read(recordings / "seafloor"), "BHZ", method="joint")
    peak = np.nanargmax(result.multiple_coherence)
    assert result.multiple_coherence[peak] == pytest.approx(0.98, abs=0.01)
    assert result.frequencies[peak] == pytest.approx(0.067, abs=0.005)
    assert result.in_sample().reduction(0.04, 0.08).factor == pytest.approx(5.2, abs=0.3)
    assert result.held_out().reduction(0.04, 0.08).factor == pytest.approx(5.0, abs=0.5)


def test_seafloor_halves_beat_a_welch_filter(recordings):
    ours, welch = recorded.seafloor_scores(recordings / "seafloor")
    assert min(welch.values()) == pytest.approx(-3.9, abs=0.3)
    assert ours <= min(welch.values())


def test_phasemeter(recordings):
    data = crosstalk.read(*(recordings / "phasemeter").glob("*.zip"))
    result = crosstalk.clean(data, "Input 1 Phase", "Input 2 Phase")
    assert result.held_out().reduction(1, 15).factor > 50


@pytest.mark.parametrize(
    ("method", "bins"), [("matrix", 128), ("adaptive", 128), ("adaptive", "auto")]
)
def test_livingston_does_not_clean_hanford(recordings, method, bins):
    data = crosstalk.read(*(recordings / "gw150914").glob("*LOSC*.hdf5"))
    result = crosstalk.clean(data, "H1:Strain", method=method, bins=bins)
    before, after = result.original.samples, result.cleaned.samples
    assert abs(recorded.log_mean_change(before, after, 4096, 70, 300, 16384)) < 0.1
    inside = (result.frequencies > 70) & (result.frequencies < 300)
    assert np.median(result.coherence["L1:Strain"][inside]) < 0.01
    assert result.dominated[np.abs(result.frequencies - 60) < 3].all()


@pytest.mark.parametrize("seed", range(101, 106))
@pytest.mark.parametrize(("bins", "most"), [("auto", 1.03), (128, 1.05)])
def test_gw150914_is_restored(recordings, bins, most, seed):
    """The aim is 3 %. F = 128 misses it upwards on two seeds, as docs/accuracy.md reports."""
    folder = recordings / "gw150914"
    strain = recorded.hanford(folder)
    dirty, witnesses = recorded.with_simulated_crosstalk(strain, seed=seed)
    cleaned = crosstalk.clean([dirty, *witnesses], dirty.name, bins=bins).cleaned
    untouched, buried, restored = (
        recorded.matched_filter_snr(c.samples, c.rate, folder) for c in (strain, dirty, cleaned)
    )
    assert buried < 8 < 17 < untouched
    assert 0.97 < restored / untouched < most
