import socket
import sys
import threading
import time

import pytest

from crosstalk import CrosstalkError
from crosstalk._base import executor as _executor
from crosstalk._base.executor import open_executor
from crosstalk._base.progress import report, watching


class Cancel(BaseException):
    pass


def test_results_keep_their_order_and_progress_rises_to_one():
    def slower_first(number):
        time.sleep(0.02 * (number == 0))
        return number**2

    seen = []
    with watching(lambda fraction, _: seen.append(fraction)), open_executor() as executor:
        assert executor.map(slower_first, range(9), "Squaring") == [n**2 for n in range(9)]
    assert seen == sorted(seen)
    assert (seen[0], seen[-1]) == (0, 1)


def test_tasks_do_not_run_far_ahead_of_their_consumer():
    started = []
    with open_executor(threads=1) as executor:
        for taken, _ in enumerate(executor.completed(started.append, range(20), "Counting")):
            time.sleep(0.005)
            assert len(started) <= taken + 2
    assert len(started) == 20


def test_cancelling_stops_the_running_tasks_and_starts_no_more():
    started, running = [], threading.Event()

    def endless(number):
        started.append(number)
        running.set()
        while True:
            report(0.5, "Spinning")
            time.sleep(0.001)

    def cancel(fraction, activity):
        if running.is_set():
            raise Cancel

    with pytest.raises(Cancel), watching(cancel), open_executor(threads=1) as executor:
        executor.map(endless, range(10), "Spinning")
    assert started == [0]


def test_a_failure_in_a_task_reaches_the_caller():
    with pytest.raises(ZeroDivisionError), open_executor() as executor:
        executor.map(lambda number: 1 / number, [1, 0, 2], "Dividing")


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(_executor, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with (
            pytest.raises(CrosstalkError, match=f"no Dask scheduler answers at {address}"),
            open_executor(address),
        ):
            pass


@pytest.mark.parametrize("address", ["pigeon://127.0.0.1:1", "tcp://127.0.0.1:port"])
def test_a_malformed_address_is_explained(address):
    with pytest.raises(CrosstalkError, match="give tcp://HOST:PORT"), open_executor(address):
        pass


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with (
        pytest.raises(CrosstalkError, match=r"pip install .*\[cluster\]"),
        open_executor("tcp://127.0.0.1:1"),
    ):
        pass
