import gc
import os
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import crosstalk
from crosstalk import Channel, ChannelInfo, ChannelSet, CrosstalkError
from crosstalk._base.progress import watching
from crosstalk._estimators.options import Options
from crosstalk._streaming import checkpoint, run
from crosstalk._streaming.output import blended
from crosstalk._streaming.plan import Extent, Plan, Refit
from crosstalk._streaming.run import Run
from crosstalk._streaming.summary import Remarks
from tests.trials.lasting import START, TARGET, blocks, write_recording
from tests.trials.scenarios import SCENARIOS, Recording, excess_db

RATE = 256.0
QUICK = Refit(TARGET, options=Options("matrix"))


class Interrupt(BaseException):
    pass


def simulated(seconds, witnesses=2):
    """Samples by name, free to spoil, and the truth."""
    [(_, series, truth)] = blocks(int(seconds * RATE), RATE, witnesses, seed=3)
    return {name: samples.astype(float) for name, samples in series.items()}, truth


def as_set(series):
    return ChannelSet(Channel(name, samples, RATE, START) for name, samples in series.items())


def between(first, last):
    return slice(int(first * RATE), int(last * RATE))


@pytest.fixture
def stream(tmp_path):
    def stream(channels, cleaner=Refit(TARGET), name="out.h5", **options):  # noqa: B008
        options = {"segment": 40, "held_out": False} | options
        summary = Run.of(channels, cleaner, **options).write(tmp_path / name, {})
        return crosstalk.read(tmp_path / name)[TARGET], summary

    return stream


def plan_for(length, segment):
    infos = ChannelInfo(TARGET, 1.0, 0.0, length), ChannelInfo("w", 1.0, 0.0, length)
    return Plan.of(Extent(infos, (0, length), {}, ()), Refit(TARGET), segment, 2**40)


@settings(max_examples=30)
@given(st.integers(1, 60_000), st.integers(1024, 20_000))
def test_blending_segments_that_agree_gives_back_the_series(length, segment):
    plan, series = plan_for(length, segment), np.sqrt(np.arange(length))
    series[length // 2] = np.nan
    output = blended(
        plan, lambda i: series[slice(*plan.sample_range(i))].copy(), [Remarks()] * plan.count
    )
    np.testing.assert_array_equal(np.concatenate(list(output)), series)
    assert plan.length <= segment


def test_segments_that_differ_meet_without_a_step_and_lose_their_ends():
    plan = plan_for(20_000, 4000)

    def segment(index):
        samples = np.full(plan.length, float(index))
        samples[: 100 * (index > 0)] = 99
        samples[len(samples) - 100 * (index < plan.count - 1) :] = 99
        return samples

    output = np.concatenate(list(blended(plan, segment, [Remarks()] * plan.count)))
    assert (output[0], output[-1]) == pytest.approx((0, plan.count - 1))
    assert np.abs(np.diff(output)).max() < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("name", ["laboratory", "strain", "delayed"])
def test_a_run_scores_as_its_segments_do_alone(stream, name):
    """Mixed rates, steep spectra and a long delay all make the ends of a fit hard."""
    recording = SCENARIOS[name](5)
    channels = ChannelSet(
        [
            Channel(TARGET, recording.target, recording.rate),
            *(Channel(name, *witness) for name, witness in recording.witnesses.items()),
        ]
    )
    cleaned, summary = stream(channels, segment=100)
    # This piece has the first join in its middle.
    single = crosstalk.clean(channels, TARGET, span=(40, 40 + summary.segments.seconds)).cleaned
    rows = slice(int(40 * recording.rate), int(40 * recording.rate) + len(single))
    part = Recording(recording.target[rows], recording.truth[rows], {})
    assert summary.segments.count == 3
    assert excess_db(part, cleaned.samples[rows]) < excess_db(part, single.samples) + 0.1


@pytest.mark.parametrize("integrations", [1, 2])
def test_a_wandering_witness_leaves_no_seam_at_low_frequencies(stream, integrations):
    """Each segment's own baseline differs from the next one's by many times the noise."""
    witness, truth = np.random.default_rng(6).standard_normal((2, int(200 * RATE)))
    for _ in range(integrations):
        witness = np.cumsum(witness) / integrations**2
    target = truth + 3 * witness
    target[between(15, 16)] = 7.0
    cleaned, _ = stream(as_set({TARGET: target, "w": witness}), QUICK)
    assert (cleaned.samples[between(15, 16)] == 7).all()
    error = (cleaned.samples - truth)[between(70, 198)]
    f, power = signal.welch(error, RATE, ("kaiser", 20), int(30 * RATE), detrend="linear")
    assert power[(f > 0.5) & (f < 1)].mean() < 0.1 * 2 / RATE


def test_the_output_covers_the_span_and_is_the_same_as_text(stream):
    channels = as_set(simulated(100)[0])
    binary, _ = stream(channels, QUICK, span=(10.3, 95))
    text, _ = stream(channels, QUICK, "out.csv", span=(10.3, 95))
    assert binary.info == text.info == channels.load(TARGET, (START + 10.3, START + 95)).info
    np.testing.assert_array_equal(binary.samples, text.samples)


def test_gaps_and_flat_witnesses_cost_only_their_own_time(stream):
    series, truth = simulated(400, witnesses=1)
    series[TARGET][between(75, 170)] = np.nan
    series["w0"][between(235, 330)] = 3.0
    cleaned, summary = stream(as_set(series | {"dead": np.zeros(len(truth))}))
    np.testing.assert_array_equal(np.isnan(cleaned.samples), np.isnan(series[TARGET]))
    error = cleaned.samples - truth
    # The few seconds beside the target's gap are fitted with a whole segment of data.
    for good in [(0, 70), (70, 75), (170, 175), (175, 220), (350, 400)]:
        assert error[between(*good)].std() < 0.3
    untouched = between(280, 290)
    np.testing.assert_array_equal(cleaned.samples[untouched], series[TARGET][untouched])
    assert summary.gaps[TARGET] == [pytest.approx((START + 75, START + 170), abs=0.01)]
    assert list(summary.skipped) == ["dead"]
    said = " ".join(summary.warnings)
    assert "w0 is skipped in " in said
    assert "left uncleaned: no witness is usable" in said
    assert len(summary.segments.uncleaned) == 2


def test_a_gate_counts_from_the_start_of_the_recording_in_every_segment(stream):
    series, truth = simulated(120, witnesses=1)
    series[TARGET][between(90, 92)] += 300 * series["w0"][between(90, 92)]
    spoiled, _ = stream(as_set(series), QUICK)
    gated, summary = stream(as_set(series), QUICK, gates=[(90, 92)])
    nearby = between(95, 110)
    assert (gated.samples - truth)[nearby].std() < 0.5 < 5 < (spoiled.samples - truth)[nearby].std()
    assert summary.gates == [pytest.approx((START + 90, START + 92), abs=0.01)]


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        ("w0", {}, "no witness is usable"),
        (TARGET, {}, "the target has no data"),
        (None, {"gates": [(0, 100)]}, "too little to fit on"),
        (None, {"cleaner": Refit(TARGET, options=Options(bins=50_000))}, "choose a smaller F"),
        (None, {"segment": 1}, "under 1024 samples"),
        (None, {"segment": float("nan")}, "above 0"),
        (None, {"memory": 100_000}, "more memory than is allowed"),
        (None, {"name": "absent/out.h5"}, "there is no folder"),
    ],
)
def test_a_hopeless_run_says_why_and_leaves_nothing(stream, tmp_path, spoil, options, message):
    series, _ = simulated(100, witnesses=1)
    if spoil:
        series[spoil][:] = np.nan
    with pytest.raises(CrosstalkError, match=message):
        stream(as_set(series), **options)
    assert not list(tmp_path.iterdir())


def test_on_noise_the_held_out_figure_shows_no_gain(stream):
    noise = np.random.default_rng(4).standard_normal((7, int(100 * RATE)))
    channels = as_set({TARGET: noise[0]} | {f"w{j}": noise[j] for j in range(1, 7)})
    _, summary = stream(channels, Refit(TARGET, options=Options("none", 32)), held_out=True)
    flattering, honest = summary.in_sample.reduction(), summary.held_out.reduction()
    assert flattering.factor - flattering.factor_error > 1.05
    assert honest.factor + honest.factor_error < 1
    assert honest.held_out
    assert summary.held_out.worse


@pytest.mark.slow
def test_the_figures_are_those_of_the_whole_output(stream):
    """One loud minute among quiet segments rules the rms."""
    series, _ = simulated(400, witnesses=1)
    series[TARGET][between(300, 360)] += 8 * np.random.default_rng(5).standard_normal(60 * 256)
    cleaned, summary = stream(as_set(series), QUICK, segment=50, held_out=True)
    actual = series[TARGET].std() / cleaned.samples.std()
    assert summary.in_sample.reduction().factor == pytest.approx(actual, rel=0.04)
    assert summary.held_out.reduction().factor == pytest.approx(actual, rel=0.04)
    density = summary.in_sample.before.mean()
    assert density * RATE / 2 == pytest.approx(series[TARGET].var(), rel=0.1)


@pytest.mark.slow
def test_a_model_in_segments_gives_what_it_gives_in_one_piece(stream):
    series, truth = simulated(300, witnesses=3)
    channels = as_set(series)
    model = crosstalk.fit(channels, TARGET, span=(0, 60))
    cleaned, summary = stream(channels, model, held_out=True)
    assert summary.segments.count > 5
    # They differ in the witnesses' means, which each takes out over its own span.
    assert np.abs(np.diff(cleaned.samples - model.apply(channels).samples))[256:-256].max() < 0.02
    unseen = between(60, 300)
    limit = series[TARGET][unseen].std() / truth[unseen].std()
    assert 0.95 * limit < summary.held_out.reduction().factor < limit


@pytest.mark.slow
def test_memory_does_not_grow_with_the_length(tmp_path):
    def peak(seconds):
        write_recording(tmp_path / "in.h5", seconds, RATE, witnesses=2)
        channels = crosstalk.read(tmp_path / "in.h5")
        gc.collect()
        tracemalloc.start()
        try:
            Run.of(channels, QUICK, memory=10**7, held_out=False).write(tmp_path / "o.h5", {})
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(3200) < 1.3 * peak(800)


class TestResuming:
    @pytest.fixture
    def source(self, tmp_path):
        write_recording(tmp_path / "in.h5", 300, RATE, witnesses=1)
        return tmp_path / "in.h5"

    @pytest.fixture
    def interrupt(self, stream, source):
        def interrupt(at):
            def watcher(fraction, activity):
                if fraction > at:
                    raise Interrupt

            with pytest.raises(Interrupt), watching(watcher):
                stream(crosstalk.read(source), QUICK)

        return interrupt

    @pytest.mark.slow
    @pytest.mark.parametrize("at", [0.4, 0.97], ids=["while cleaning", "while writing"])
    def test_only_what_is_missing_is_done(self, stream, source, interrupt, monkeypatch, at):
        whole, _ = stream(crosstalk.read(source), QUICK, ".whole.h5")
        interrupt(at)
        assert list(crosstalk.read(source.parent)) == [TARGET, "w0"]
        assert not source.with_name("out.h5").exists()
        redone, clean_segment = [], run.clean_segment
        monkeypatch.setattr(run, "clean_segment", lambda t: redone.append(t) or clean_segment(t))
        resumed, summary = stream(crosstalk.read(source), QUICK)
        assert summary.segments.resumed >= 4
        assert len(redone) == summary.segments.count - summary.segments.resumed
        np.testing.assert_array_equal(resumed.samples, whole.samples)
        assert {path.name for path in source.parent.iterdir()} == {"in.h5", "out.h5", ".whole.h5"}

    @pytest.mark.slow
    @pytest.mark.parametrize(
        "change",
        [
            {"cleaner": Refit(TARGET, options=Options("matrix", 64))},
            {"gates": [(3, 4)]},
            {"span": (0, 299)},
            {"segment": 50},
        ],
    )
    def test_other_settings_start_afresh(self, stream, source, interrupt, change):
        interrupt(0.4)
        _, summary = stream(crosstalk.read(source), **{"cleaner": QUICK} | change)
        assert summary.segments.resumed == 0

    def test_a_changed_input_starts_afresh(self, stream, source, interrupt):
        interrupt(0.4)
        write_recording(source, 300, RATE, witnesses=1, seed=2)
        assert stream(crosstalk.read(source), QUICK)[1].segments.resumed == 0

    def test_samples_in_memory_are_told_apart_by_their_values(self):
        series, _ = simulated(50)
        before = Run.of(as_set(series), QUICK).fingerprint
        assert Run.of(as_set(simulated(50)[0]), QUICK).fingerprint == before
        series["w1"][5000] += 1e-9
        assert Run.of(as_set(series), QUICK).fingerprint != before

    def test_a_truncated_segment_is_done_again(self, stream, source, interrupt):
        interrupt(0.97)
        os.truncate(next(source.parent.glob(".out.h5.segments/*/*3.npz")), 1000)
        segments = stream(crosstalk.read(source), QUICK)[1].segments
        assert segments.resumed == segments.count - 1

    def test_two_runs_cannot_write_one_output(self, stream, source, monkeypatch):
        monkeypatch.setattr(checkpoint, "_LOCK_SECONDS", 0)
        with (
            checkpoint.checkpoint(source.with_name("out.h5"), "another"),
            pytest.raises(CrosstalkError, match="another run is writing"),
        ):
            stream(crosstalk.read(source), QUICK)
