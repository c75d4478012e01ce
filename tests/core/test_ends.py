"""The witnesses' data outside the span clean its first and last moments."""

import pickle

import numpy as np
import pytest

import crosstalk
from crosstalk import Channel, ChannelSet
from crosstalk._streaming.plan import Refit
from crosstalk._streaming.run import Run
from crosstalk._streaming.segment import SegmentTask, clean_segment
from tests.core.planted import channels, noise, rms

OWN, W, OTHER = noise(0, 3, seconds=96)
LAG = 40  # samples
X = OWN + 10 * np.roll(W, LAG) + 10 * np.roll(OTHER, -LAG)
SPAN, INSIDE = (16, 80), slice(4096, 20480)
ENDS = np.r_[:LAG, -LAG:0]


def left(cleaned):
    residual = cleaned.samples - OWN[INSIDE]
    return rms(residual[ENDS] - residual.mean())


def test_the_ends_are_clean():
    data = channels(X, w=W, other=OTHER)
    result = crosstalk.clean(data, "x", span=SPAN)
    applied = result.model.apply(data, SPAN)
    assert left(result.cleaned) < 0.5
    np.testing.assert_allclose(applied.samples, result.cleaned.samples, atol=1e-9)
    assert left(result.model.apply([channel.crop(SPAN) for channel in data])) > 8


def test_a_short_margin_is_used_as_far_as_it_goes():
    data = [channel.crop((15.7, 80.3)) for channel in channels(X, w=W, other=OTHER)]
    assert left(crosstalk.clean(data, "x", span=SPAN).cleaned) < 0.5


def test_the_target_outside_the_span_is_never_seen():
    x = np.full(len(X), 1e9)
    x[INSIDE] = X[INSIDE]
    a, b = (crosstalk.clean(channels(it, w=W), "x", span=SPAN).cleaned for it in (x, X))
    np.testing.assert_array_equal(a.samples, b.samples)


def test_without_a_taper_the_span_is_circular():
    data = channels(X, w=W)
    whole = crosstalk.clean(data, "x", span=SPAN, taper=0)
    cut = crosstalk.clean([channel.crop(SPAN) for channel in data], "x", taper=0)
    for cleaned in (whole.cleaned, whole.model.apply(data, SPAN)):
        np.testing.assert_allclose(cleaned.samples, cut.cleaned.samples, atol=1e-9)


@pytest.mark.parametrize("trouble", [np.nan, np.inf, 1e20, 50.0, 300 * OWN[:4000]])
@pytest.mark.parametrize("distance", [0, 100])
def test_trouble_just_outside_does_no_harm(trouble, distance):
    w, other = W.copy(), OTHER.copy()
    w[: INSIDE.start - distance][-3900:] = np.resize(trouble, 3900)
    other[INSIDE.stop + distance :][:3900] = np.resize(trouble, 3900)
    cleaned = crosstalk.clean(channels(X, w=w, other=other), "x", span=SPAN).cleaned
    assert left(cleaned) < (0.5 if distance else 12)  # 10 is the cross-talk that cannot be known
    assert rms((cleaned.samples - OWN[INSIDE])[2 * LAG : -2 * LAG]) < 0.4


def test_only_the_margin_is_read():
    class Counted:
        info, asked = Channel("w", W, 256).info, ()

        def read(self, first, last):
            self.asked += ((first, last),)
            return W[first:last]

    source = Counted()
    crosstalk.clean(ChannelSet([Channel("x", X, 256), source]), "x", span=SPAN)
    assert source.asked == ((INSIDE.start - 409, INSIDE.stop + 410),)


@pytest.mark.slow
@pytest.mark.parametrize("refit", [True, False])
def test_a_segment_has_its_margins_wherever_it_runs(refit):
    data = ChannelSet(channels(X, w=W, other=OTHER))
    cleaner = Refit("x") if refit else crosstalk.fit(data, "x", span=(0, 48))
    plan = Run.of(data, cleaner, span=SPAN, segment=40).plan
    task = SegmentTask(plan, 0, data, cleaner, (), False, None)
    here = clean_segment(task).samples
    assert rms((here - OWN[INSIDE][: len(here)])[ENDS]) < 1
    there = clean_segment(pickle.loads(pickle.dumps(task.for_travel()))).samples
    np.testing.assert_array_equal(there, here)
