import numpy as np
import pytest

from crosstalk import Channel
from crosstalk._coherence.bands import Bands
from crosstalk._coherence.spectra import spectra_of
from crosstalk._coherence.strongest import strongest


@pytest.fixture(scope="module")
def bands():
    own, broad, idle, hum = np.random.default_rng(0).standard_normal((4, 1 << 16))
    line = np.sin(2 * np.pi * 50.2 * np.arange(1 << 16) / 256)
    series = {"x": own + broad + line, "idle": idle, "mains": hum + 9 * line, "broad": broad}
    return Bands(spectra_of([Channel(name, s, 256) for name, s in series.items()], "x"), 128)


def test_a_witness_with_half_the_power_could_remove_3_db(bands):
    first, second, last = strongest(bands, 0.12)
    assert (first.name, second.name, last.name) == ("broad", "mains", "idle")
    assert first.mean_db == pytest.approx(-3.0, abs=0.4)
    assert (last.mean_db, last.significant) == (0, False)


def test_a_line_ranks_first_at_its_own_frequency(bands):
    first = strongest(bands, 0.12, (50.2, 50.2))[0]
    assert (first.name, first.peak_frequency) == ("mains", 50.25)
