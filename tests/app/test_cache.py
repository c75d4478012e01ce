import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from flask import Flask

from crosstalk import CrosstalkError
from crosstalk_app.runtime.cache import Cache
from crosstalk_app.runtime.jobs import Jobs
from tests.app.work import Work


@pytest.fixture
def cache():
    return Cache(35_000, Flask(__name__))


def test_values_are_neither_copied_nor_pickled(cache):
    value = (np.zeros(3), threading.Lock())
    cache.set("key", value, 24)
    assert cache.get("key") is value
    assert cache.get("other") is None


def test_the_least_recently_used_goes_first_and_the_bound_holds(cache):
    for key in "abc":
        cache.set(key, key, 10_000)
    cache.get("a")
    cache.set("d", "d", 10_000)
    assert [cache.get(key) for key in "abcd"] == ["a", None, "c", "d"]
    cache.set("d", "again", 10_000)
    assert [cache.get(key) for key in "acd"] == ["a", "c", "again"]
    cache.set("e", "e", 5_000)
    assert [cache.get(key) for key in "acde"] == [None, "c", "again", "e"]


def test_a_value_larger_than_the_cache_is_returned_and_evicts_nothing(cache):
    cache.set("small", 1, 10)
    assert cache.get_or_compute("large", lambda: 2, lambda _: 10**6) == 2
    assert (cache.get("small"), cache.get("large")) == (1, None)


def test_threads_that_miss_together_share_one_computation(cache):
    work, together = Work(None), threading.Barrier(7)

    def ask():
        together.wait()
        return cache.get_or_compute("key", work, lambda _: 1)

    with ThreadPoolExecutor(6) as pool:
        answers = [pool.submit(ask) for _ in range(6)]
        together.wait()
        assert work.started.wait(10)
        work.finish.set()
    assert [answer.result() for answer in answers] == [None] * 6
    assert work.calls == 1


@pytest.mark.parametrize("cancelled", ["computer", "waiter"])
def test_cancelling_one_of_two_jobs_on_a_key_spares_the_other(cache, cancelled):
    jobs, work = Jobs(2, 0), Work("spectra")

    def submit(name):
        return jobs.submit(name, name, lambda: cache.get_or_compute("key", work, len))

    running = {"computer": submit("computer")}
    assert work.started.wait(10)
    running["waiter"] = submit("waiter")
    while "shared" not in running["waiter"].activity:
        running["waiter"].wait(0.01)
    running.pop(cancelled).cancel()
    if cancelled == "computer":
        assert work.stopped.wait(10)
    work.finish.set()
    (other,) = running.values()
    assert other.wait(10)
    assert (other.result, work.calls) == ("spectra", 2 if cancelled == "computer" else 1)


def test_a_failure_is_not_cached(cache):
    def fail():
        raise CrosstalkError("bad")

    with pytest.raises(CrosstalkError, match="bad"):
        cache.get_or_compute("key", fail, len)
    assert cache.get_or_compute("key", lambda: "good", len) == "good"
