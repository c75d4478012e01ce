"""The files in files/, which are invented, in the layouts of real instruments and programs.

In expected.json a channel is [first sample, last sample, length], and null is a gap.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from crosstalk import CrosstalkError, read

FILES = Path(__file__).parent / "files"
EXPECTED = json.loads((FILES / "expected.json").read_text())
REFUSED = [name for name, expected in EXPECTED.items() if "refusal" in expected]


@pytest.mark.parametrize("name", [name for name in EXPECTED if name not in REFUSED])
def test_the_values(name):
    channels, expected = read(FILES / name), EXPECTED[name]
    for key, (*ends, length) in expected["channels"].items():
        channel, start = channels[key], expected.get("starts", {}).get(key, expected["start"])
        assert len(channel) == length
        assert_allclose(channel.samples[[0, -1]], np.array(ends, float), rtol=1e-6)
        assert channel.rate == pytest.approx(expected["rate"])
        assert channel.start == pytest.approx(start, abs=0.5 / channel.rate)
    assert expected.get("note", "") in " ".join(channels.notes)


@pytest.mark.parametrize("name", REFUSED)
def test_the_refusals(name):
    with pytest.raises(CrosstalkError, match=EXPECTED[name]["refusal"]):
        read(FILES / name)
