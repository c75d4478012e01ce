"""The same work on threads and on a real Dask cluster."""

import json
import os
import pickle

import numpy as np
import psutil
import pytest
from distributed import Client

import crosstalk
from crosstalk import Channel, ChannelSet, CrosstalkError
from crosstalk._base import executor as _executor
from crosstalk._base.executor import open_executor
from crosstalk._base.progress import watching
from crosstalk._diagnosis import scan as scanning
from crosstalk._streaming.plan import Refit
from crosstalk._streaming.run import Run
from crosstalk._streaming.segment import SegmentTask
from crosstalk_app.cli import main
from tests.cluster import Assassin, cluster_of
from tests.trials.lasting import TARGET, write_recording

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def client():
    with cluster_of(2) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("shared-storage") / "recording.h5"
    write_recording(path, seconds=280, rate=256, witnesses=16)
    return path


def cleaned(run, path, **options):
    summary = run.write(path, {}, **options)
    return crosstalk.read(path)[TARGET].samples, summary.in_sample.reduction()


def test_the_cluster_is_two_other_processes_that_listen_on_loopback_only(client):
    with open_executor(client.scheduler.address) as executor:
        assert executor.slots == 2
        pids = set(executor.map(lambda _: os.getpid(), range(8), "Asking"))
    assert pids <= set(client.run(os.getpid).values()) - {os.getpid()}
    sockets = [s for pid in {os.getpid(), *pids} for s in psutil.Process(pid).net_connections()]
    assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


@pytest.mark.parametrize("kill", [False, True], ids=["whole", "a worker is killed"])
def test_clean_gives_the_same_as_threads(client, recording, tmp_path, kill):
    refit = Refit(TARGET, ["w0", "w1"])
    run = Run.of(crosstalk.read(recording), refit, segment=40, held_out=False)
    expected, figure = cleaned(run, tmp_path / "threads.h5")
    assassin = Assassin(client, after=0.3 if kill else 2)
    with watching(assassin):
        found = cleaned(run, tmp_path / "dask.h5", scheduler=client.scheduler.address)
    assert bool(assassin.killed) == kill
    np.testing.assert_array_equal(found[0], expected)
    assert found[1] == figure
    assert figure.factor > 1.2


@pytest.mark.parametrize("kill", [False, True], ids=["whole", "a worker is killed"])
def test_scan_gives_the_same_as_threads(client, recording, monkeypatch, kill):
    monkeypatch.setattr(scanning, "_LARGEST_BATCH", 1)
    channels = crosstalk.read(recording)
    expected = crosstalk.scan(channels, TARGET)
    assassin = Assassin(client, after=0.3 if kill else 2)
    with watching(assassin):
        found = crosstalk.scan(channels, TARGET, scheduler=client.scheduler.address)
    assert bool(assassin.killed) == kill
    assert found.candidates == expected.candidates
    assert set(found.ranking[:4]) == {"w0", "w1", "w2", "w3"}


def test_a_scheduler_does_not_change_what_the_command_gives(client, recording, tmp_path, capsys):
    def command(name, *flags):
        words = [recording, "--target", TARGET, "--witness", "w0", "--json", "-o", tmp_path / name]
        assert main(["clean", *map(str, words), *flags]) == 0
        return crosstalk.read(tmp_path / name)[TARGET].samples, json.loads(capsys.readouterr().out)

    here, summary = command("here.h5")
    there, remote = command("there.h5", "--scheduler", client.scheduler.address)
    np.testing.assert_array_equal(there, here)
    assert remote["segments"]["count"] == 1
    assert remote["held_out"]["factor"] == pytest.approx(summary["held_out"]["factor"], rel=0.01)


def test_a_task_carries_paths_or_its_own_slice_and_never_the_recording(recording):
    lazy = crosstalk.read(recording).subset([TARGET, "w0"])
    in_memory = ChannelSet(Channel(c.name, c.samples, c.rate, c.start) for c in lazy.values())

    def size(channels):
        run = Run.of(channels, Refit(TARGET), segment=10)
        task = SegmentTask(run.plan, 20, channels, run.cleaner, (), False, None)
        return len(pickle.dumps(task.for_travel()))

    assert size(lazy) < 5000
    # Of 280 s, the segment's 10 and as many on each side, which a gap may make it borrow.
    assert size(in_memory) < 5000 + 2 * 8 * 256 * 30


def test_a_run_waits_for_workers_and_says_so_if_the_scheduler_goes(monkeypatch):
    monkeypatch.setattr(_executor, "_CONNECT_SECONDS", 1.0)
    with cluster_of(0) as empty, open_executor(empty.scheduler_address) as executor:

        def close(fraction, activity):
            assert activity == "Waiting for Dask workers"
            empty.close()

        with pytest.raises(CrosstalkError, match="was lost"), watching(close):
            executor.map(abs, [-1], "Working")


def test_a_file_that_the_workers_cannot_see_is_named(client, tmp_path):
    write_recording(tmp_path / "local.h5", seconds=16, rate=256, witnesses=1)
    run = Run.of(crosstalk.read(tmp_path / "local.h5"), Refit(TARGET))
    (tmp_path / "local.h5").unlink()
    with pytest.raises(CrosstalkError, match=r"local\.h5"):
        run.write(tmp_path / "out.h5", {}, scheduler=client.scheduler.address)
    assert not list(tmp_path.iterdir())
