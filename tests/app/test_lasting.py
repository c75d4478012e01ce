"""A server that runs for months: pages that leave, work that queues, and files that grow."""

import gc
import io
import json
import shutil
import threading
import time
import weakref

import h5py
import numpy as np
import pytest

import crosstalk
from crosstalk.unstable import report
from crosstalk_app.data import reading
from crosstalk_app.data.visit import Visit
from crosstalk_app.page.update import Updater
from crosstalk_app.runtime import clients as clients_module
from crosstalk_app.server import create_app
from crosstalk_app.work import analysis, long_runs
from crosstalk_app.work.tasks import Runner, Task
from tests.app.recordings import table
from tests.app.visiting import BENCH, Visitor, data_address, noise
from tests.app.work import Work


def runner_of(services, name):
    return Runner(services, services.clients.get(name), 0, patience=0)


@pytest.mark.slow
def test_results_of_closed_pages_go_when_the_cache_has_no_room_for_them(make_services, monkeypatch):
    made, prepare = [], analysis.prepare

    def noting(*arguments, **options):
        made.append(weakref.ref(prepared := prepare(*arguments, **options)))
        return prepared

    def alive():
        gc.collect()
        return [number for number, it in enumerate(made) if it() is not None]

    monkeypatch.setattr(analysis, "prepare", noting)
    services = make_services(limits={"cache_bytes": 50_000})
    for end in range(20, 24):
        address = f"{BENCH}&method=joint&tab=coherence&span=0,{end}"
        last = Visitor(Updater(services), address).settle()
    assert alive() == [3]
    assert last.settle(f="10,20").figures()
    assert len(made) == 4
    monkeypatch.setattr(clients_module, "_IDLE_SECONDS", -1)
    services.clients.tidy()
    assert alive() == []


@pytest.mark.parametrize("says_so", [True, False])
def test_the_work_of_a_page_that_has_gone_stops_unless_it_is_lasting(
    make_app, monkeypatch, says_so
):
    app = make_app(create_app) if says_so else make_app()
    services, passing, lasting = app.extensions["crosstalk"], Work(), Work()
    runner = runner_of(services, "ann")
    runner.start(Task("a", passing, size=len))
    runner.start(Task("b", lasting, size=len, lasting=True))
    runner.close()
    assert passing.started.wait(10)
    if says_so:
        assert app.test_client().post("/leave", data="ann").status_code == 204
    else:
        monkeypatch.setattr(clients_module, "_GONE_SECONDS", -1)
        services.clients.tidy()
    assert passing.stopped.wait(10)
    assert not services.jobs.submit("bob", "b", lasting).done
    assert lasting.started.wait(10)
    assert lasting.calls == 1


def test_pages_take_turns_at_the_memory_in_order_of_arrival(make_services):
    services = make_services(limits={"running_jobs": 3, "analysis_bytes": 100})
    works = {name: Work() for name in "abcd"}

    def ask(name):
        runner = runner_of(services, name)
        memory = {"a": 100, "b": 150, "c": 100, "d": 10}[name]
        runner.start(Task(name, works[name], size=len, memory=memory))
        runner.close()
        return [job.key for job in runner.awaited]

    assert [ask(name) for name in "abcd"] == [["a"], ["b"], ["turn"], ["turn"]]
    works["a"].finish.set()
    services.clients.get("a").wait(10)
    assert [ask(name) for name in "acd"] == [[], ["c"], ["d"]]


@pytest.mark.slow
def test_cancel_pauses_a_long_run_whichever_page_started_it(services, monkeypatch):
    runs = []

    def endless(**_):
        runs.append(work := Work())
        work()

    def under_way(visitor):
        while (visitor.reply.get("progress") or {}).get("activity") != "Halfway":
            visitor.ask(poll=True)
        return visitor

    monkeypatch.setattr(long_runs, "clean_to_file", endless)
    before = Visitor(Updater(services), f"{BENCH}&tab=long&method=joint").settle()
    (start,) = before.find("view", className="button primary")
    before.ask(json.loads(start["props"]["data-edit"]).items())
    reloaded = under_way(Visitor(Updater(services), under_way(before).address))
    assert services.clients.get(reloaded._name).reserved == 0
    reloaded.ask(cancelled=True)
    assert runs[0].stopped.wait(10)

    before.ask(poll=True)  # it is still open somewhere, and must not start the run again
    assert (before.reply["cancelled"], before.reply["pending"], len(runs)) == (True, False, 1)
    before.ask()
    under_way(before)
    assert len(runs) == 2


@pytest.mark.slow
def test_a_set_is_read_in_its_turn_with_progress_and_cancel(make_services, tmp_path, monkeypatch):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "log.csv").write_bytes(table(rows=2048))
    services = make_services(data_folders=(tmp_path / "data",), limits={"running_jobs": 1})
    threads, read = [], reading.read_files

    def noting(*arguments, **options):
        threads.append(threading.current_thread().name)
        report(0, "Reading")
        return read(*arguments, **options)

    monkeypatch.setattr(reading, "read_files", noting)
    services.jobs.submit("ann", "other", Work())
    visitor = Visitor(Updater(services), data_address(services) + "&method=joint&tab=channels")
    visitor.ask()
    assert (visitor.reply["progress"]["activity"], threads) == ("Waiting for a turn", [])
    visitor.ask(cancelled=True)
    services.jobs.release("ann", "other")
    assert "Cancelled" in visitor.text("view")
    assert visitor.settle().query["target"] == ["a"]
    assert threads == ["job"]


@pytest.mark.slow
def test_pages_whose_sets_do_not_fit_in_the_cache_read_each_once(
    make_services, tmp_path, monkeypatch
):
    (tmp_path / "data").mkdir()
    for seed in range(6):
        (tmp_path / "data" / f"{seed}.csv").write_bytes(table(seed=seed, rows=2048))
    limits = {"running_jobs": 1, "cache_bytes": 10_000}
    services = make_services(data_folders=(tmp_path / "data",), limits=limits)
    reads, read = [], reading.read_files
    monkeypatch.setattr(reading, "read_files", lambda *a, **k: reads.append(a) or read(*a, **k))
    ids = [it.id for it in services.catalog.entries() if it.label.endswith(".csv, in data")]
    visitors = [Visitor(Updater(services), f"data={it}&method=joint&tab=channels") for it in ids]
    while waiting := [it for it in visitors if it.reply.get("pending", True)]:
        for visitor in waiting:
            visitor.ask(poll=bool(visitor.reply))
        assert len(reads) <= 6
    assert all("held out" in it.text("headline-whole") for it in visitors)


@pytest.mark.slow
def test_an_edit_waits_for_its_set_through_a_cancel(make_services, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "log.csv").write_bytes(table("a,b,c", rows=2048))
    services = make_services(data_folders=(tmp_path / "data",), limits={"running_jobs": 1})
    services.jobs.submit("ann", "other", Work())
    visitor = Visitor(Updater(services), data_address(services) + "&method=joint&tab=channels")
    visitor.ask([("tick", ["b", False]), ("pin_result", "")])
    visitor.ask(cancelled=True)
    services.jobs.release("ann", "other")
    assert (visitor.settle().query["witness"], len(visitor.query["pin"])) == (["c"], 1)


class Logger:
    """Writes an HDF5 file that grows by 4 s at each call."""

    def __init__(self, path):
        own, seen = noise(2, 256 * 400)
        self.path, self.samples, self.length = path, {"x": own + 2 * seen, "w": seen}, 4096
        path.parent.mkdir()
        with h5py.File(path, "w") as file:
            for name in self.samples:
                file.create_dataset(name, (0,), "f8", maxshape=(None,)).attrs["rate"] = 256
        self()

    def __call__(self):
        self.length = min(self.length + 1024, len(self.samples["x"]))
        with h5py.File(self.path, "a", locking=False) as file:
            for name, samples in self.samples.items():
                file[name].resize((self.length,))
                file[name][:] = samples[: self.length]


@pytest.mark.slow
def test_a_growing_file_is_taken_as_it_was_and_an_export_names_it(make_app, tmp_path):
    grow = Logger(tmp_path / "data" / "live.h5")
    app = make_app(create_app, data_folders=(grow.path.parent,))
    services = app.extensions["crosstalk"]
    link = data_address(services)
    visitor = Visitor(Updater(services), f"{link}&target=x&method=joint&tab=spectra")
    grow()
    length, state = grow.length, grow.path.stat()
    visitor.ask()
    while visitor.reply["pending"]:
        if "witness" in visitor.query:  # it has been opened
            grow()
        visitor.ask(poll=True)
    grow()
    assert "held out" in visitor.settle(bins="32").text("headline-whole")
    assert "has changed since this page opened it" in visitor.text("notices")

    def export(**headers):
        reply = app.test_client().get(f"/export/cleaned.h5?{visitor.address}", headers=headers)
        with reply, h5py.File(io.BytesIO(reply.data)) as file:
            return len(file["x"]), json.loads(file.attrs["crosstalk"])["settings"]

    exported, record = export(**{"X-Crosstalk-Page": visitor._name})
    assert exported == length
    assert [(it["name"], it["size"]) for it in record["files_used"]] == [
        ("data/live.h5", state.st_size)
    ]
    assert "changed since this link was made" in record["changes"][-1]
    exported, record = export()
    assert exported == grow.length
    assert f"data={record['dataset']}" == data_address(services) != link
    assert record["dataset"] in record["link"]


def test_a_folder_that_gains_frames_stays_as_a_page_found_it(make_services, tmp_path):
    def add(second):
        channel = crosstalk.Channel("x", np.arange(8.0), 8, 1_400_000_000 + second)
        crosstalk.write(tmp_path / "data" / f"X-R-{1_400_000_000 + second}-1.h5", channel)

    def seconds(page):
        visit = Visit(opened=services.clients.get(page).opened)
        return services.catalog.open(link, visit).channels["x"].duration

    (tmp_path / "data").mkdir()
    add(0), add(1)
    services = make_services(data_folders=(tmp_path / "data",))
    link = data_address(services).removeprefix("data=")
    time.sleep(0.01)  # a folder's time of change is coarse
    add(2)
    assert seconds("ann") == 3
    add(3)
    assert (seconds("ann"), seconds("bob")) == (3, 4)
    (tmp_path / "data" / "X-R-1400000004-1.h5").write_bytes(b"\x89HDF\r\n\x1a\n")
    record = services.catalog.open(link).record()
    assert (record["file_count"], record["notes"][0][:27]) == (4, "skipped X-R-1400000004-1.h5")


@pytest.mark.slow
def test_a_long_run_is_found_again_after_its_file_has_grown(make_services, tmp_path):
    grow = Logger(tmp_path / "data" / "live.h5")
    services = make_services(data_folders=(grow.path.parent,))
    address = f"{data_address(services)}&target=x&method=joint&tab=long&long_test=off"
    visitor = Visitor(Updater(services), address).settle()
    (start,) = visitor.find("view", className="button primary")
    visitor.settle(*json.loads(start["props"]["data-edit"]).items())
    grow()
    reloaded = Visitor(Updater(services), visitor.address).settle()
    assert "20 s from 0, cleaned in" in reloaded.text("view")
    assert "The files have changed since this run" in reloaded.text("view")
    assert "x, 24 s from 0" in reloaded.settle(long_run=None).text("view")


def test_a_copy_of_a_file_that_is_open_for_swmr_is_read(tmp_path):
    with h5py.File(tmp_path / "live.h5", "w", libver="latest") as file:
        file.create_dataset("x", data=np.arange(64.0), maxshape=(None,)).attrs["rate"] = 8
        file.swmr_mode = True
        file.flush()
        shutil.copy(tmp_path / "live.h5", tmp_path / "copy.h5")
    assert crosstalk.read(tmp_path / "copy.h5")["x"].samples[-1] == 63
