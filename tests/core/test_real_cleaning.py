"""Cleaning other people's measured data."""

import numpy as np
import pytest

import crosstalk
from tests.trials import recorded

BEST_BASELINE = {
    "seafloor": -14.9,
    "quake": -11.0,
    "tilt": -22.9,
    "rotation": -18.1,
    "ecg": -8.2,
    "eeg": -4.1,
}


def test_seafloor_with_joint(recordings):
    result = crosstalk.clean(crosstalk.read(recordings / "seafloor"), "BHZ", method="joint")
    peak = np.nanargmax(result.multiple_coherence)
    assert result.multiple_coherence[peak] == pytest.approx(0.98, abs=0.01)
    assert result.frequencies[peak] == pytest.approx(0.067, abs=0.005)
    assert result.in_sample().reduction(0.04, 0.08).factor == pytest.approx(5.2, abs=0.3)
    assert result.held_out().reduction(0.04, 0.08).factor == pytest.approx(5.0, abs=0.5)


@pytest.mark.parametrize("name", recorded.SETS)
def test_auto_keeps_up_with_the_best_baseline(recordings, name):
    scores = recorded.compared(name, recordings, ["auto"])
    # So that a broken baseline or measure cannot pass for a good cleaner.
    assert min(scores[b] for b in recorded.BASELINES) == pytest.approx(BEST_BASELINE[name], abs=0.3)
    assert recorded.behind_db(scores) <= recorded.MOST_BEHIND_DB, scores


def test_leading_samples_hardly_matter_on_the_tilt_table(recordings):
    changes = recorded.tilt_changes(recordings, "auto")
    assert np.ptp(changes) < recorded.MOST_MOVED_DB, changes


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
@pytest.mark.parametrize("bins", [128, "auto"])
def test_gw150914_is_restored(recordings, bins, seed):
    folder = recordings / "gw150914"
    strain = recorded.hanford(folder)
    dirty, witnesses = recorded.with_simulated_crosstalk(strain, seed=seed)
    cleaned = crosstalk.clean([dirty, *witnesses], dirty.name, bins=bins).cleaned
    untouched, buried, restored = (
        recorded.matched_filter_snr(c.samples, c.rate, folder) for c in (strain, dirty, cleaned)
    )
    assert buried < 8 < 17 < untouched
    assert 0.97 < restored / untouched < 1.03
