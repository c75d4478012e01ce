"""Scores on the simulated trials. The benchmark `accuracy` runs the same limits on five seeds."""

import pytest

import crosstalk
from tests.trials.harder import HARDER, channels, score
from tests.trials.limits import HARDER_AUTO, MATRIX_ON_SEED_1, misses
from tests.trials.scenarios import SCENARIOS, excess_db

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", SCENARIOS)
def test_matrix_is_level_with_the_reference(name):
    recording = SCENARIOS[name](1)
    cleaned = crosstalk.clean(channels(recording), "target", method="matrix").cleaned.samples
    assert excess_db(recording, cleaned) <= MATRIX_ON_SEED_1[name] + 0.3


@pytest.mark.parametrize("name", SCENARIOS)
def test_adaptive_reaches_the_floor(name):
    recording = SCENARIOS[name](20)
    for bins in (128, "auto"):
        cleaned = crosstalk.clean(channels(recording), "target", bins=bins).cleaned.samples
        assert not misses(name, bins, recording, cleaned)


@pytest.mark.parametrize("name", HARDER)
def test_auto_on_harder_trials(name):
    recording = HARDER[name](20)
    cleaned = crosstalk.clean(channels(recording), "target", bins="auto").cleaned.samples
    assert score(recording, cleaned) <= HARDER_AUTO[name]
