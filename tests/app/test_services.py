"""What the estimate of memory refuses or cuts. tests/benchmarks/memory.py checks the estimate."""

import threading
from dataclasses import replace

import numpy as np
import pytest

import crosstalk
from crosstalk import Channel, ChannelInfo, CrosstalkError
from crosstalk._streaming.plan import Extent, Plan, Refit
from crosstalk._streaming.run import DEFAULT_MEMORY
from crosstalk.unstable import Options, memory_needed, watching
from crosstalk_app.config import GIB, Limits
from crosstalk_app.data.catalog import Dataset
from crosstalk_app.state.picking import opening
from crosstalk_app.state.sizes import page_memory
from crosstalk_app.work.analysis import Analysis
from crosstalk_app.work.diagnosis import DiagnosisTasks
from crosstalk_app.work.memory import checked_page, refitting
from tests.app.test_picking import named


def infos(witnesses, seconds, rate=4096):
    return [ChannelInfo(f"c{n}", rate, 1e9, seconds * rate) for n in range(witnesses + 1)]


def unread(witnesses, seconds, rate=4096):
    channels = named([f"c{n}" for n in range(witnesses + 1)], rate, seconds)
    return Dataset("id", "label", channels, "print", "c0")


def plan(witnesses, seconds, memory, segment=None, **options):
    extent = Extent(tuple(infos(witnesses, seconds)), (1e9, 1e9 + seconds), {}, ())
    refit = Refit("c0", options=Options(**options))
    made = Plan.of(extent, refit, segment, memory)
    assert extent.memory(refit, made.length) <= memory
    return made


@pytest.fixture
def result():
    own, mic = np.random.default_rng(0).standard_normal((2, 16384))
    prepared = crosstalk.prepare([Channel("x", own + mic, 256), Channel("y", mic, 256)], "x")
    return lambda **options: prepared.clean(**options)


def test_only_the_chosen_span_counts():
    assert memory_needed(infos(1, 86400), (0, 600)) == memory_needed(infos(1, 600))


@pytest.mark.parametrize(
    ("witnesses", "bins", "advice"),
    [
        (1, 128, "a shorter span, or start"),
        (8, 128, "a shorter span or fewer witnesses, or start"),
        (8, 4, "a shorter span or fewer witnesses or a larger F, or start"),
    ],
)
def test_a_refusal_names_what_would_help(witnesses, bins, advice):
    with pytest.raises(CrosstalkError, match=f"the limit is 1 GiB: choose {advice}"):
        checked_page(infos(witnesses, 600), None, Options(bins=bins), GIB)


def test_a_small_f_is_refused_where_the_usual_one_is_not(make_services):
    services = make_services(limits={"analysis_bytes": 4 * GIB})
    dataset = unread(8, 256)
    settings, notes = opening(dataset)
    assert not notes
    assert not Analysis(services, dataset, settings).is_too_long
    small = Analysis(services, dataset, replace(settings, bins=4))
    assert small.is_too_long
    with pytest.raises(CrosstalkError, match="a larger F"):
        _ = small.coherence
    assert small.series("c1", (0, 256), None, white=False).memory < GIB  # it needs no fit


def test_every_task_that_loads_data_states_its_pages_memory(services):
    dataset = unread(3, 64)
    analysis = Analysis(services, dataset, opening(dataset)[0])
    diagnosis = DiagnosisTasks(services, analysis, None)
    tasks = [
        analysis.held_out,
        analysis.coherence,
        analysis.spectrum("c1", (0, 64), None),
        analysis.series("c1", (0, 64), (1, 9), white=True),
        diagnosis.findings,
        diagnosis.suggestion,
    ]
    stated = {max(it.memory for it in task.tree()) for task in tasks}
    assert stated == {page_memory(infos(3, 64), None, Options())}


def test_a_short_fit_span_does_not_hide_a_long_cleaning(services):
    dataset = unread(3, 86400)
    settings = replace(opening(dataset)[0], span=None, fit_span=(0, 64))
    analysis = Analysis(services, dataset, settings)
    assert analysis.is_too_long
    assert analysis.prepared.memory < analysis.cleaning.memory == Limits().page_bytes


@pytest.mark.parametrize("witnesses", [1, 2, 8, 40, 100])
@pytest.mark.parametrize("samples", [11_000_000, 23_000_000, 10**9])
def test_a_large_set_opens_within_the_default_limit(services, witnesses, samples):
    dataset = unread(witnesses, samples // 4096 // (witnesses + 1))
    assert Analysis(services, dataset, opening(dataset)[0]).memory <= Limits().page_bytes


def test_the_papers_example_opens_whole():
    fast, slow = ChannelInfo("a", 9868.42, 0, 2_621_440), ChannelInfo("b", 986.842, 0, 262_144)
    assert page_memory([fast] * 3 + [slow] * 9, None, Options()) <= Limits.analysis_bytes


def test_segments_shorten_with_f_and_the_method_only_where_they_must():
    assert plan(7, 7200, 4 * GIB).count == plan(7, 7200, 2**40).count == 32
    lengths = [plan(7, 7200, GIB, **it).length for it in ({"bins": 4}, {}, {"method": "joint"})]
    assert lengths[0] < lengths[1] < lengths[2]
    with pytest.raises(CrosstalkError, match="segments of 256 s need more memory"):
        plan(7, 7200, GIB, segment=256)


def test_a_result_counts_the_tables_of_a_small_f(result):
    fine = result(method="joint", bins=4)
    tables = fine.transfer, fine.transfer_estimate, fine.transfer_error, fine.coherence
    held = sum(it["y"].nbytes for it in tables)
    assert fine.nbytes - result(method="joint").nbytes > held


def test_tests_of_one_cleaning_take_turns_and_can_be_cancelled_meanwhile(result):
    cleaned, seen = result(method="joint"), []

    def cancel(_, activity):
        raise InterruptedError(activity)

    def second():
        try:
            with watching(cancel), refitting(cleaned):
                seen.append("both at once")
        except InterruptedError as error:
            seen.append(str(error))

    with refitting(cleaned):
        (thread := threading.Thread(target=second)).start()
        thread.join()
    assert seen == ["Waiting for another test of this cleaning"]


def test_what_released_links_and_commands_ran_still_runs_unless_a_limit_is_chosen():
    large, refit = infos(2, 2048), Refit("c0")
    needed = page_memory(large, None, Options())
    assert Limits(analysis_bytes=4 * GIB).page_bytes < needed <= Limits().page_bytes
    extent = Extent(tuple(large), (1e9, 1e9 + 2048), {}, ())
    assert extent.fits(refit, DEFAULT_MEMORY)
    assert not extent.fits(refit, 4 * GIB)
