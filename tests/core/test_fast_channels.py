"""No sample is lost or gained where a float cannot tell a channel's sample times apart."""

import pickle

import numpy as np
import pytest

import crosstalk
from crosstalk import Channel

pytestmark = pytest.mark.parametrize(
    ("rate", "start"),
    [(1.25e8, 1.4e9), (5e9, 1.4e9 + 0.3), (1e6, 3.8e9), (3e5, 1.4e9), (1.25e8, 5e5)],
)


def recording(rate, start, length=8192):
    own, w = np.random.default_rng(0).normal(size=(2, length))
    return [Channel("x", 0.1 * own + w, rate, start), Channel("w", w, rate, start)]


def test_the_whole_channel_is_cleaned(rate, start):
    for length in range(4096, 4104):
        data = recording(rate, start, length)
        for span in (None, (start, float(data[0].end))):
            assert len(crosstalk.clean(data, "x", span=span, method="none").cleaned) == length


def test_a_span_from_the_start_picks_exactly_its_samples(rate, start):
    data = recording(rate, start)
    for first in (3, 1001, 2048):
        span = first / rate, (first + 5003) / rate
        result = crosstalk.clean(data, "x", span=span)
        np.testing.assert_array_equal(result.original.samples, data[0].samples[first:][:5003])
        assert len(result.model.apply(data, span=span)) == 5003
        assert result.cleaned.samples.std() < 0.11


def test_a_crop_of_a_crop_keeps_its_place_even_in_a_pickle(rate, start):
    channel = Channel("x", np.arange(500), rate, start)
    for _ in range(20):
        channel = pickle.loads(pickle.dumps(channel.crop((channel.start + 7 / rate, channel.end))))
    np.testing.assert_array_equal(channel.samples, np.arange(140, 500))


def test_segments_from_a_file_keep_every_sample_in_its_place(rate, start, tmp_path):
    crosstalk.write(tmp_path / "in.h5", recording(rate, start, 20011))
    data, out = crosstalk.read(tmp_path / "in.h5"), tmp_path / "out.h5"
    crosstalk.clean_to_file(data, "x", output=out, segment=8000 / rate, held_out=False)
    cleaned = crosstalk.read(out)["x"]
    assert cleaned.info == data.info("x")
    assert cleaned.samples.std() < 0.11
