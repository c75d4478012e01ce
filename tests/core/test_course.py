"""The reduction's course over time, and that gates have no say in any figure."""

import pickle

import numpy as np
import pytest
from scipy import signal

import crosstalk
from crosstalk import Channel, Comparison, CrosstalkError
from crosstalk._base.progress import watching
from crosstalk._dsp.comparison import compare
from tests.core.planted import RATE, channels, noise, through

START = 1_300_000_000.0


def compared(before, after, gates=(), rate=RATE):
    pair = channels(before, rate, START, after=after)
    return compare(*pair, held_out=True, gates=[(START + a, START + b) for a, b in gates])


def between(start, end):
    return slice(round(start * RATE), round(end * RATE))


def tenfold(seconds=192, rate=RATE):
    """Before and after a cleaning that removes 10 dB."""
    own, w = noise(1, 2, seconds, rate)
    return own + 3 * w, own


def test_one_bad_hour_does_not_hide_a_good_day():
    before, after = tenfold(86400, rate=1)
    after[5 * 3600 : 6 * 3600] *= 100
    comparison = compared(before, after, rate=1)
    course = comparison.over_time()
    assert comparison.reduction().factor < 0.2
    np.testing.assert_array_equal(course.spans - START, 1800 * (np.c_[:48] + np.array([0, 1])))
    assert course.typical_db == pytest.approx(-10, abs=0.5)
    assert comparison.over_time(0.002).typical_db == pytest.approx(-10, abs=0.2)
    assert comparison.over_time(0.002).mean_db[10:12] == pytest.approx(30, abs=1.5)
    others = np.delete(comparison.over_time(0.002).factor, range(9, 13))
    assert others == pytest.approx(np.sqrt(10), rel=0.1)
    assert course.typical_factor == pytest.approx(np.sqrt(10), rel=0.02)
    [(start, end)] = np.array(course.worse) - START
    assert 4.5 * 3600 <= start <= 5 * 3600
    assert 6 * 3600 <= end <= 6.5 * 3600


def test_harm_shows_in_its_own_range_and_in_the_rms():
    before, after = tenfold()
    hum = 30 * np.sin(2 * np.pi * 60 * np.arange(8 * RATE) / RATE)
    after[between(100, 108)] += hum * signal.windows.hann(len(hum))
    comparison = compared(before, after)
    assert comparison.over_time().mean_db.max() < -5
    for course in (comparison.over_time(), comparison.over_time(59.99, 60.01)):
        assert course.worse == [(START + 100, START + 108)]
        assert course.low < 60 < course.high
    below = comparison.over_time(5, 50)
    assert (below.low, below.high) == pytest.approx((5, 50), rel=0.05)
    assert below.typical_db == pytest.approx(-10, abs=0.3)
    assert below.worse == []


def test_a_stretch_with_much_less_gain_is_weak_but_not_worse():
    before, _ = tenfold()
    after = before / 20
    after[between(100, 112)] *= 10
    course = compared(before, after).over_time()
    assert course.typical_factor == pytest.approx(20, rel=0.02)
    assert course.worse == []
    [weak] = np.array(course.weak) - START
    assert weak == pytest.approx([100, 112], abs=4)


def test_harm_too_low_for_short_stretches_is_in_the_whole_bands_course():
    before, after = tenfold()
    slow = 100 * np.sin(2 * np.pi * 0.2 * np.arange(24 * RATE) / RATE)
    after[between(72, 96)] += slow * signal.windows.hann(len(slow))
    comparison = compared(before, after)
    assert comparison.over_time(2).worse == []
    [(start, end)] = np.array(comparison.over_time().worse) - START
    assert 48 <= start <= 76
    assert 92 <= end <= 120


def test_a_range_too_low_for_short_stretches_gets_long_ones():
    before, _ = tenfold()
    comparison = compared(before, through(before, lambda f: np.where(f < 1, 0.1, 1)))
    for course in (comparison.over_time(0.1, 0.6), comparison.over_time(high=0.6)):
        assert len(course.spans) == 8
        assert course.spans[[0, -1], [0, 1]] - START == pytest.approx([0, 192])
        assert course.mean_db == pytest.approx(-20, abs=0.5)


@pytest.mark.parametrize("seconds", [0.51, 4, 64])
def test_chance_is_not_called_harm(seconds):
    """The cleaning changes half of the power, and leaves the level as it was."""
    shared, a, b = noise(2, 3, seconds)
    course = compared(shared + a, shared + b).over_time()
    assert len(course.spans) >= 8
    assert course.worse == []


@pytest.mark.parametrize("gates", [(), [(t, t + 0.2) for t in (10, 33, 50, 81, 150)]])
def test_a_steep_spectrum_does_not_leak(gates):
    (before, after), [red] = tenfold(), noise(2, 1, 192)
    for _ in range(4):
        red = signal.lfilter([1], [1, -0.999], red)
    red = 0.1 * red + 1e3 * np.arange(len(red))
    assert red.std() > 1e8
    course = compared(before + red, after + red, gates).over_time(50, 120)
    assert course.mean_db == pytest.approx(-10, abs=1.5)


def test_gates_and_gaps_have_no_stretches_and_the_rest_gets_them_all():
    before, after = tenfold()
    before[between(20, 40)] = after[between(20, 40)] = np.nan
    before[between(50, 60)] = after[between(50, 60)] = 7.0
    course = compared(before, after, [(0, 10), (70, 170)]).over_time()
    for start, end in [(0, 10), (20, 40), (50, 60), (70, 170)]:
        assert not ((course.spans[:, 0] < START + end) & (course.spans[:, 1] > START + start)).any()
    assert len(course.spans) >= 46
    assert np.diff(course.spans).sum() == pytest.approx(52, abs=1)
    assert course.typical_db == pytest.approx(-10, abs=0.4)


@pytest.mark.slow
def test_scattered_gaps_leave_a_course():
    before, after = tenfold()
    lost = np.random.default_rng(3).random(len(before)) < 0.02
    before[lost] = after[lost] = np.nan
    assert compared(before, after).over_time().typical_db == pytest.approx(-10, abs=0.4)


@pytest.mark.parametrize("filling", ["loud", "huge", "infinite", "clipped"])
@pytest.mark.parametrize(
    "gates", [[(0, 30.001), (77.7, 77.71), (180.3, 192)], [(40.0017, 160)]], ids=["ends", "most"]
)
def test_nothing_inside_a_gate_changes_a_figure(gates, filling):
    rows, [loud] = np.array(tenfold()), 1e4 * noise(2, 1, 192)
    rows[:, between(165, 165.25)] = 1.0  # a dropout, which a clipped stretch must not disguise
    quiet, times = compared(*rows.copy(), gates), np.arange(len(loud)) / RATE
    inside = np.any([(times >= start) & (times < end) for start, end in gates], axis=0)
    held = np.repeat(loud, 20)[: len(loud)]
    values = {"loud": loud, "huge": 1e300 + 0 * loud, "infinite": np.inf * loud, "clipped": held}
    rows[:, inside] = values[filling][inside]
    spoilt = compared(*rows, gates)
    np.testing.assert_array_equal([spoilt.before, spoilt.after], [quiet.before, quiet.after])
    np.testing.assert_array_equal(spoilt.over_time().mean_db, quiet.over_time().mean_db)


def test_a_comparison_of_spectra_alone_has_no_course():
    whole = compared(*tenfold())
    bare = Comparison(whole.frequencies, whole.before, whole.after, True)
    assert bare.reduction() == whole.reduction()
    assert bare.over_time() is None
    again = Comparison.from_arrays(whole.arrays(), held_out=True)
    np.testing.assert_array_equal(again.over_time(3, 9).factor, whole.over_time(3, 9).factor)
    assert pickle.loads(pickle.dumps(whole)).over_time().typical_db == whole.over_time().typical_db


@pytest.mark.parametrize(("band", "why"), [((9, 3), "low to high"), ((200, 300), "ends at 128")])
def test_a_wrong_range_is_refused(band, why):
    with pytest.raises(CrosstalkError, match=why):
        compared(*tenfold()).over_time(*band)


def reversing(seconds, bad):
    """A coupling of 10 dB that has the other sign for a while, and a model of the usual one."""
    own, w, a, b = noise(1, 4, seconds)
    gain = np.full(len(w), 3.0)
    gain[between(*bad)] = -3
    earlier = [channel.crop((0, 16)) for channel in channels(a + 3 * b, w=b)]
    model = crosstalk.fit(earlier, "x", method="matrix")
    return channels(own + gain * w, start=START, w=w), model


def test_a_models_course_is_in_the_notebook_summary():
    data, model = reversing(192, (100, 120))
    application = model.clean(data)
    assert application.held_out().over_time().worse == [(START + 100, START + 120)]
    assert "1300000100 to 1300000120 s" in application._repr_html_()
    assert "in 48 stretches" in application._repr_html_()


@pytest.mark.slow
@pytest.mark.parametrize("segment", [300, 20])
def test_a_run_in_segments_has_a_course_of_bounded_size(tmp_path, segment):
    data, model = reversing(768, (400, 440))
    options = {"model": model, "segment": segment, "gates": [(600, 700)]}
    summary = crosstalk.clean_to_file(data, "x", output=tmp_path / "out.h5", **options)
    course = summary.held_out.over_time(5, 100)
    spans = course.spans - START
    assert 100 < len(spans) <= 192
    assert (spans[1:, 0] >= spans[:-1, 1]).all()
    assert np.diff(spans).sum() == pytest.approx(668, abs=3)
    assert not ((spans[:, 0] < 700) & (spans[:, 1] > 600)).any()
    assert course.typical_db == pytest.approx(-10, abs=0.3)
    [worse] = np.array(course.worse) - START
    assert worse == pytest.approx([400, 440], abs=6)
    lowest = summary.held_out.over_time()
    assert lowest.low == pytest.approx(summary.held_out.reduction().low, rel=0.2)
    assert lowest.typical_db == pytest.approx(-10, abs=1)


@pytest.mark.slow
def test_a_resumed_run_has_the_same_course(tmp_path):
    before, own = tenfold()
    before[between(60, 130)] = np.nan  # more than a whole segment
    data = [Channel("x", before, RATE, START), Channel("w", tenfold()[0] - own, RATE, START)]

    def run(name):
        return crosstalk.clean_to_file(
            data, "x", output=tmp_path / name, method="matrix", segment=30
        )

    def interrupt(fraction, activity):
        if any(tmp_path.glob(".b.h5.segments/*/*.npz")):
            raise KeyboardInterrupt

    with watching(interrupt), pytest.raises(KeyboardInterrupt):
        run("b.h5")
    whole, resumed = run("a.h5"), run("b.h5")
    assert resumed.segments.resumed
    for kind in ("held_out", "in_sample"):
        a, b = (getattr(summary, kind).over_time() for summary in (whole, resumed))
        np.testing.assert_array_equal(np.c_[a.spans, a.mean_db], np.c_[b.spans, b.mean_db])
        assert a.typical_db == pytest.approx(-10, abs=0.5)
        assert a.held_out is (kind == "held_out")
