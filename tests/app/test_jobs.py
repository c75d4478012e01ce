import pytest

from crosstalk import CrosstalkError
from crosstalk_app.runtime import jobs as jobs_module
from crosstalk_app.runtime.jobs import Jobs
from tests.app.work import Work


@pytest.fixture
def jobs():
    jobs = Jobs(running=2, queued=1)
    yield jobs
    jobs.close()


def test_a_job_shows_progress_and_is_polled_by_its_key(jobs):
    work = Work()
    job = jobs.submit("ann", "key", work)
    assert work.started.wait(10)
    assert (job.done, job.fraction, job.activity) == (False, 0.5, "Halfway")
    work.finish.set()
    assert job.wait(10)
    assert jobs.submit("ann", "key", work) is job
    assert (job.result, job.error, work.calls) == ("done", None, 1)


def test_a_job_that_is_released_stops(jobs):
    work = Work()
    older = jobs.submit("ann", "old", work)
    assert work.started.wait(10)
    jobs.release("ann", "old")
    newer = jobs.submit("ann", "new", lambda: 2)
    assert work.stopped.wait(10)
    assert newer.wait(10)
    assert (older.cancelled, older.result, newer.result) == (True, None, 2)


def test_a_job_lives_while_anyone_wants_it(jobs):
    work = Work()
    job = jobs.submit("ann", "shared", work)
    assert jobs.submit("bob", "shared", work) is job
    jobs.release("ann", "shared")
    assert not job.done
    jobs.release("bob", "shared")
    assert job.cancelled


def test_a_full_queue_refuses_at_once_but_lets_a_client_replace_its_own_job(jobs):
    for client in "abc":
        jobs.submit(client, client, Work())
    with pytest.raises(CrosstalkError, match=r"busy with 3 jobs.*--max-queued-jobs"):
        jobs.submit("d", "d", Work())
    jobs.release("a", "a")
    assert not jobs.submit("a", "newer", Work()).done


def test_cancelled_work_that_was_still_queued_never_starts(jobs):
    blockers, queued = [Work(), Work()], Work()
    for client, work in zip("abc", [*blockers, queued], strict=True):
        jobs.submit(client, client, work)
    jobs.release("c", "c")
    last = jobs.submit("c", "last", lambda: 1)
    blockers[0].finish.set()
    assert last.wait(10)
    assert queued.calls == 0


@pytest.mark.parametrize(
    ("error", "shown"),
    [
        (CrosstalkError("no such channel"), "no such channel"),
        (MemoryError(), "shorter span"),
        (KeyError("/private/path"), "unexpectedly (KeyError)"),
    ],
)
def test_a_failure_is_fit_to_show_and_a_new_request_tries_again(jobs, error, shown):
    def fail():
        raise error

    job = jobs.submit("ann", "key", fail)
    assert job.wait(10)
    assert shown in str(job.error)
    assert "private" not in str(job.error)
    assert jobs.submit("ann", "key", fail) is job
    again = jobs.submit("ann reloaded", "key", lambda: "mended")
    assert again.wait(10)
    assert again.result == "mended"


def test_results_of_clients_that_left_are_forgotten(jobs, monkeypatch):
    first = jobs.submit("ann", "key", lambda: 1)
    assert first.wait(10)
    monkeypatch.setattr(jobs_module, "_KEEP_FINISHED_SECONDS", -1)
    assert jobs.submit("bob", "key", lambda: 1) is not first
