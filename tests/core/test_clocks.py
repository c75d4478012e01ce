"""The `timing` warning, and the correction that it asks for."""

import pickle
import re

import numpy as np
import pytest
from scipy import signal

import crosstalk
from crosstalk import Channel, CrosstalkError, retime
from tests.cluster import cluster_of
from tests.trials.clocks import START, two_recorders
from tests.trials.harder import HARDER, channels
from tests.trials.scenarios import SCENARIOS

N, RATE = 2**15, 512


def timing(data, target="x", **options):
    warnings = crosstalk.prepare(data, target, **options).coherence().warnings
    return [warning for warning in warnings if warning.kind == "timing"]


def pair(x, w):
    return [Channel("x", x, RATE), Channel("w", w, RATE)]


def left(cleaned):
    edge = len(cleaned) // 20
    return cleaned.samples[edge:-edge].std()


@pytest.mark.parametrize(
    ("offset", "ppm", "more"),
    [
        (2, 0, {}),
        (-0.5, 0, {}),  # within the fit's reach, but after the target
        (36.5, 0, {}),
        (-37.25, 0, {}),
        (0, 50, {}),
        (0, -700, {}),
        (0, 3, {"length": 2**17, "own": 0.05}),
        (-20, 300, {"pole": 0.98}),
        (9, -150, {"own": 3}),
        (100, 400, {"slower": 8, "length": 2**17}),
        (0.05, -80, {"rate": 48000}),
        (-900, 200, {"rate": 5}),
    ],
)
def test_a_wrong_clock_is_measured_and_its_correction_cleans(offset, ppm, more):
    data = two_recorders(offset, ppm, **more)
    (warning,) = timing(data)
    witness = data[1]
    assert warning.channel == "w"
    assert warning.offset == pytest.approx(offset, abs=1 / witness.rate)
    assert warning.ppm == pytest.approx(ppm, rel=0.05)
    call = re.search(r"crosstalk\.retime\(.*?\)", warning.text)[0]
    corrected = eval(call, {"crosstalk": crosstalk, "channels": data})
    by_values = retime(data, "w", offset=warning.offset, ppm=warning.ppm, at=warning.at)
    assert corrected.info("w") == by_values.info("w")
    assert not timing(corrected)
    right = crosstalk.clean(two_recorders(**more), "x")
    assert left(crosstalk.clean(corrected, "x").cleaned) < 1.03 * left(right.cleaned)


def test_a_correction_from_a_late_span_holds_for_the_whole_recording():
    data = two_recorders(3, 200, length=2**17)
    (warning,) = timing(data, span=(150, 250))
    corrected = retime(data, "w", offset=warning.offset, ppm=warning.ppm, at=warning.at)
    assert corrected.info("w").start == pytest.approx(START + 3, abs=0.002)


def test_glitches_and_gaps_do_not_hide_a_wrong_clock():
    data = two_recorders(5, 100)
    data[0].samples[7000] += 3000
    data[1].samples[20000] += 3000
    data[1].samples[9000:11000] = np.nan
    (warning,) = timing(data)
    assert (warning.offset, warning.ppm) == pytest.approx((5, 100), rel=0.02)


def innocent_pairs():
    rng, t = np.random.default_rng(2), np.arange(N) / RATE
    a, b, source = rng.normal(size=(3, N))

    def blip(time):
        return 500 * signal.gausspulse(t - time, fc=40, bw=0.3)

    pattern = np.resize(rng.normal(size=N // 7), N + 3000)
    ticks = 30.0 * (np.arange(N) % RATE == 0)
    return {
        "a long path": (a + 3 * np.roll(source, 700), source),
        "a slow sensor": (a + 3 * source, np.roll(source, 20) + b),
        "a late echo": (a + 3 * source + 3 * np.roll(source, 5000), source),
        "near lines": (a + 9 * np.sin(2 * np.pi * 50 * t), b + 9 * np.sin(2 * np.pi * 50.02 * t)),
        "a repeated drive": (a + 3 * pattern[3000:], b + 3 * pattern[:N]),
        "ticks": (a + ticks, b + np.roll(ticks, 200)),
        "two blips": (a + blip(20), b + blip(45)),
        "random walks": (np.cumsum(a), np.cumsum(b)),
    }


@pytest.mark.parametrize("name", innocent_pairs())
def test_a_right_clock_is_not_blamed(name):
    assert not timing(pair(*innocent_pairs()[name]))


@pytest.mark.slow
@pytest.mark.parametrize("name", [*SCENARIOS, *HARDER])
def test_the_trials_have_right_clocks(name):
    assert not timing(channels((SCENARIOS | HARDER)[name](3)), "target")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["seafloor", "quake", "tilt", "ecg/foetal_ecg.dat"])
def test_real_recordings_have_right_clocks(recordings, name):
    data = crosstalk.read(recordings / name)
    for target in data:
        for share in (0.5, 1):
            assert not timing(data, target, span=(0, share * data.info(target).duration))


def test_corrections_follow_globs_add_up_and_copy_nothing():
    data = [Channel(name, np.arange(64.0), 1000, 100) for name in ("x", "b1", "b2")]
    twice = retime(retime(data, "b*", offset=2), "b2", ppm=1000, at=0)
    assert [twice.info(name).start for name in twice] == pytest.approx([100, 102, 102 / 1.001])
    assert twice.info("b2").rate == pytest.approx(1001)
    assert twice["b2"].samples is data[2].samples


@pytest.mark.parametrize(
    ("names", "values", "message"),
    [
        ("v", {"offset": 1}, "no channel matches"),
        ("w", {"offset": np.nan}, "offset must be a finite number"),
        ("w", {"ppm": "5"}, "ppm must be a finite number"),
        ("w", {"ppm": -1e6}, "too much for a clock"),
    ],
)
def test_a_bad_correction_is_refused(names, values, message):
    with pytest.raises(CrosstalkError, match=message):
        retime(pair(np.zeros(8), np.zeros(8)), names, **values)


@pytest.fixture
def corrected_file(tmp_path):
    crosstalk.write(tmp_path / "in.h5", two_recorders(-10, 300))
    return retime(crosstalk.read(tmp_path / "in.h5"), "w", offset=-10, ppm=300)


def test_a_scan_and_a_model_see_the_correction_of_a_file(corrected_file):
    assert not corrected_file.in_memory("w")
    data = pickle.loads(pickle.dumps(corrected_file))
    assert crosstalk.scan(data, "x", span=(0, 50)).candidates[0].peak_share > 0.9
    model = crosstalk.fit(data, "x", span=(0, 25))
    assert left(model.apply(data, span=(25, 50))) == pytest.approx(0.2, rel=0.05)


@pytest.mark.slow
def test_segments_on_a_cluster_see_the_correction(corrected_file, tmp_path):
    with cluster_of(1) as cluster:
        options = {"segment": 16, "held_out": False, "scheduler": cluster.scheduler_address}
        crosstalk.clean_to_file(corrected_file, "x", output=tmp_path / "out.h5", **options)
    assert left(crosstalk.read(tmp_path / "out.h5")["x"]) == pytest.approx(0.2, rel=0.05)
