"""Uploads in the store, through kills, full disks and races."""

import errno
import gzip
import io
import itertools
import json
import multiprocessing
import os
import resource
import shutil
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from crosstalk import CrosstalkError
from crosstalk._io.readers import AmbiguousFileError
from crosstalk_app.config import Config
from crosstalk_app.data import reading, transfers
from crosstalk_app.work.services import Services
from tests.app.recordings import hdf5, store_files, table, unfinished, uploads

PAIR = {"x.h5": hdf5(x=np.arange(64.0)), "y.csv.gz": gzip.compress(table("y"))}


def assert_is_the_pair(services, dataset_id):
    channels = services.catalog.open(dataset_id).channels
    assert sorted(channels) == ["x", "y"]
    assert channels["x"].samples.tolist() == list(range(64))


def in_child(action):
    """The exit code of `action` in a process of its own."""
    child = multiprocessing.get_context("fork").Process(target=action)
    child.start()
    child.join(60)
    return child.exitcode


def failing_at(step, fail, patch):
    """Make the `step`th call that makes anything durable or visible run `fail` first."""
    calls = itertools.count()

    def guarded(real):
        def call(*args):
            if next(calls) == step:
                fail()
            return real(*args)

        return call

    for name in ("fsync", "rename", "replace"):
        patch(os, name, guarded(getattr(os, name)))


def test_the_id_depends_on_content_and_names_but_not_on_order(services, make_services):
    first = store_files(services, PAIR)
    assert store_files(services, dict(reversed(PAIR.items()))) == first
    assert len(uploads(services)) == 1
    assert store_files(services, PAIR | {"x.h5": hdf5(x=np.ones(64))}) != first
    assert_is_the_pair(make_services(), first)


def test_a_store_in_format_1_opens(tmp_path, make_services):
    key, digest = "upload-" + "a" * 20, "b" * 64
    records = {
        "crosstalk-store.json": {"secret": "00"},
        f"uploads/{key}/manifest.json": {
            "created": "2026-01-02T03:04:05+00:00",
            "files": [{"name": "old.csv", "sha256": digest, "size": 1}],
        },
        f"uploads/{key}/label.json": {"label": "Old run"},
        f"answers/{key}.json": {"answers": {"rate": "256"}},
        "saved/0123456789.json": {
            "id": "0123456789", "name": "Bump", "note": "", "query": "a=1", "created": "2026"
        },
    }  # fmt: skip
    for name, fields in records.items():
        path = tmp_path / "store" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps({"format": 1, **fields}))
    (tmp_path / "store/uploads" / key / f"0-{digest}").write_bytes(table(timed=False))
    services = make_services()
    (entry,) = uploads(services)
    assert (entry.id, entry.label) == (f"{key}~cmF0ZT0yNTY", "Old run")
    assert services.catalog.open(entry.id).channels.info("a").rate == 256
    assert services.saved.get("0123456789").query == "a=1"


def test_a_newer_or_damaged_record_is_named_and_hides_no_other(services, make_services):
    newer, damaged, sound = (store_files(services, {"a.csv": table(seed=n)}) for n in range(3))
    (services.store.uploads / newer / "manifest.json").write_text('{"format": 2}')
    (services.store.uploads / damaged / "manifest.json").write_text("{")
    assert [entry.id for entry in uploads(services)] == [sound]
    for dataset_id, message in ((newer, "newer Crosstalk"), (damaged, "damaged")):
        with pytest.raises(CrosstalkError, match=message):
            services.catalog.open(dataset_id)
    assert store_files(services, {"a.csv": table(seed=1)}) == damaged
    assert len(uploads(services)) == 2
    (services.store.root / "crosstalk-store.json").write_text('{"format": 2}')
    with pytest.raises(CrosstalkError, match="newer Crosstalk"):
        make_services()


@pytest.mark.slow
def test_a_kill_at_any_step_leaves_the_whole_set_or_none(tmp_path, make_services):
    earlier = store_files(make_services(), {"earlier.csv": table()})
    outcomes = []
    for step in itertools.count():

        def upload_and_die(step=step):
            doomed = Services(Config(store=tmp_path / "store"))
            failing_at(step, lambda: os.kill(os.getpid(), signal.SIGKILL), setattr)
            store_files(doomed, PAIR)

        if (status := in_child(upload_and_die)) == 0:
            break
        assert status == -signal.SIGKILL
        restarted = make_services()
        assert not unfinished(restarted)
        assert list(restarted.catalog.open(earlier).channels) == ["a", "b"]
        new = [entry.id for entry in uploads(restarted) if entry.id != earlier]
        for dataset_id in new:
            assert_is_the_pair(restarted, dataset_id)
            restarted.catalog.delete(dataset_id)
        outcomes.append(len(new))
    assert outcomes.count(0) > 5
    assert outcomes[-1] == 1


def test_a_full_disk_at_any_step_says_so_and_leaves_the_whole_set_or_none(services, monkeypatch):
    def fill():
        raise OSError(errno.ENOSPC, "No space left on device")

    refusals = []
    for step in range(20):
        with monkeypatch.context() as patch:
            failing_at(step, fill, patch.setattr)
            try:
                store_files(services, PAIR)
            except CrosstalkError as error:
                refusals.append(str(error))
        for entry in uploads(services):
            assert_is_the_pair(services, entry.id)
            services.catalog.delete(entry.id)
        assert not unfinished(services)
    assert len(refusals) > 5
    assert all("disk is full" in refusal for refusal in refusals)


@pytest.mark.slow
def test_a_write_that_the_system_cuts_short_stores_nothing(tmp_path):
    def upload_past_quota():
        services = Services(Config(store=tmp_path))
        resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000))
        with pytest.raises(CrosstalkError, match="disk is full"):
            store_files(services, {"long.csv": table(rows=2000)})
        with pytest.raises(CrosstalkError, match="disk is full"):
            services.catalog.open(services.catalog.default_id)
        assert not uploads(services)
        assert not unfinished(services)
        assert not list(services.store.cache.glob("*.h5"))

    assert in_child(upload_past_quota) == 0


def test_identical_uploads_at_once_make_one_set(make_services):
    servers, together = [make_services(), make_services()], threading.Barrier(6)

    def send(number):
        together.wait()
        return store_files(servers[number % 2], PAIR)

    with ThreadPoolExecutor(6) as pool:
        (dataset_id,) = set(pool.map(send, range(6)))
    assert [entry.id for entry in uploads(servers[0])] == [dataset_id]
    assert not unfinished(servers[0])
    assert_is_the_pair(servers[1], dataset_id)


def test_an_upload_cancelled_while_it_is_stored_leaves_nothing(services, monkeypatch):
    transfer = services.transfers.begin([("a.csv", len(table()))])
    transfer.append(0, 0, io.BytesIO(table()))
    write_record = services.store.write_record

    def cancel_first(*args):
        services.transfers.discard(transfer.ticket)
        write_record(*args)

    monkeypatch.setattr(services.store, "write_record", cancel_first)
    with pytest.raises(CrosstalkError):
        services.catalog.add(transfer)
    assert not list(services.store.uploads.glob("*"))


def test_a_second_server_spares_an_upload_under_way_and_time_clears_an_abandoned_one(
    services, make_services, monkeypatch
):
    transfer = services.transfers.begin([("a.csv", 99)])
    transfer.append(0, 0, io.BytesIO(b"time"))
    assert not uploads(make_services())
    assert unfinished(services) == [transfer.folder]
    monkeypatch.setattr(transfers, "_ABANDONED_SECONDS", -1)
    store_files(services, PAIR)
    assert not unfinished(services)


def test_rename_keeps_the_id_and_survives_a_restart_and_a_second_upload(services, make_services):
    dataset_id = store_files(services, PAIR)
    services.catalog.rename(dataset_id, " ../Night\nrun <b> ")
    store_files(services, PAIR)
    assert make_services().catalog.open(dataset_id).label == "../Night run <b>"
    for name in ("  ", "x" * 500):
        with pytest.raises(CrosstalkError, match="the name is"):
            services.catalog.rename(dataset_id, name)
    with pytest.raises(CrosstalkError, match="only uploads"):
        services.catalog.delete(services.catalog.default_id)


def test_erasing_removes_one_set_and_the_same_files_bring_its_link_back(services):
    dataset_id, other = store_files(services, PAIR), store_files(services, {"x.h5": PAIR["x.h5"]})
    assert_is_the_pair(services, dataset_id)
    services.catalog.delete(dataset_id)
    services.catalog.erase(dataset_id)
    assert not list(services.store.root.rglob(f"{dataset_id}*"))
    assert len(services.catalog.open(other).channels["x"]) == 64
    with pytest.raises(CrosstalkError, match="it was deleted"):
        services.catalog.open(dataset_id)
    assert store_files(services, PAIR) == dataset_id
    assert_is_the_pair(services, dataset_id)


def test_a_link_with_answers_reads_the_files_that_came_back_after_a_delete(services):
    files = {"x.h5": PAIR["x.h5"], "y.csv": table("y", timed=False)}
    answered = services.catalog.answer(store_files(services, files), {"rate": "8"})
    assert_is_the_pair(services, answered)
    services.catalog.delete(answered)
    store_files(services, files)
    assert_is_the_pair(services, answered)


def test_answers_travel_in_the_id_and_the_list_remembers_the_last(services, make_services):
    catalog, bare = services.catalog, store_files(services, {"bare.csv": table(timed=False)})
    with pytest.raises(AmbiguousFileError) as asked:
        catalog.open(bare)
    assert (asked.value.file, asked.value.option) == ("bare.csv", "rate")
    with pytest.raises(CrosstalkError, match="above 0"):
        catalog.answer(bare, {"rate": "fast"})
    slow, fast = catalog.answer(bare, {"rate": "10"}), catalog.answer(bare, {"rate": "20"})
    restarted = make_services()
    opened = [restarted.catalog.open(dataset_id) for dataset_id in (slow, fast)]
    assert [dataset.channels.info("a").rate for dataset in opened] == [10, 20]
    assert opened[0].fingerprint != opened[1].fingerprint
    assert [entry.id for entry in uploads(restarted)] == [fast]
    assert catalog.answer(fast, {"rate": ""}) == bare == uploads(services)[0].id


def test_only_the_cache_is_evicted_and_it_may_be_emptied_at_any_time(make_services, monkeypatch):
    monkeypatch.setattr(reading, "_IN_USE_SECONDS", 0)
    size = len(hdf5(x=np.zeros(64)))
    services = make_services(limits={"unpacked_bytes": 2 * size, "cache_bytes": 10_000})
    packed = [{"x.h5.gz": gzip.compress(hdf5(x=np.full(64, float(n))))} for n in range(5)]
    ids = [store_files(services, files) for files in packed]
    for _ in range(2):
        for number, dataset_id in enumerate(ids):
            assert services.catalog.open(dataset_id).channels["x"].samples[0] == number
        assert len(list((services.store.cache / "unpacked").iterdir())) == 2
        shutil.rmtree(services.store.cache)
        assert services.catalog.open(ids[-1]).channels["x"].samples[0] == 4


def test_saved_results_last_and_are_checked(services, make_services):
    saved = services.saved
    first, second = saved.save("Bump", "at 91 Hz", "?a=1"), saved.save("Line", "", "a=2")
    assert saved.save("Bump", "at 91 Hz", "a=1") == first
    listed = [(r.id, r.name, r.note, r.query) for r in make_services().saved.entries()]
    assert listed == [(second, "Line", "", "a=2"), (first, "Bump", "at 91 Hz", "a=1")]
    saved.delete(first)
    for result_id in (first, "../crosstalk-store"):
        with pytest.raises(CrosstalkError, match="no such saved result"):
            saved.get(result_id)
    with pytest.raises(CrosstalkError, match="needs a name"):
        saved.save(" ", "", "a=1")
