import os
import shutil
import socket
from dataclasses import replace

import numpy as np
import pytest

import crosstalk
from crosstalk import CrosstalkError
from crosstalk._base import executor
from crosstalk_app.server import create_app
from crosstalk_app.state.picking import opening
from crosstalk_app.work.analysis import Analysis
from crosstalk_app.work.long_runs import SERIES, LongRun, folder_of
from crosstalk_app.work.tasks import finish


def long_run(services, **changes):
    dataset = services.catalog.open("sample-bench-v1")
    settings = replace(opening(dataset)[0], method="joint", **changes)
    return LongRun(services, Analysis(services, dataset, settings), whole=True, tested=True)


def carry_out(services, run, model=None):
    finish(services, "client", run.work(model))
    return finish(services, "client", run.result)


@pytest.mark.slow
def test_a_finished_run_outlasts_a_restart_and_only_its_files_are_served(make_app, services):
    run = long_run(services)
    figure = carry_out(services, run).held_out.reduction()
    app = make_app(create_app)
    again = long_run(app.extensions["crosstalk"])
    assert again.is_finished
    assert finish(app.extensions["crosstalk"], "c", again.result).held_out.reduction() == figure
    browser = app.test_client()
    with browser.get(f"/long/{run.name}/{SERIES}") as response:
        assert response.data == (folder_of(services, run.name) / SERIES).read_bytes()
    for path in (f"{run.name}/spectra.npz", f"{'0' * 32}/{SERIES}", f"elsewhere/{SERIES}"):
        assert browser.get(f"/long/{path}").status_code == 404


@pytest.mark.slow
def test_a_run_keeps_its_course_and_one_from_an_earlier_release_still_opens(services):
    run = long_run(services)
    held_out = carry_out(services, run).held_out
    assert len(held_out.over_time().spans) >= 48
    spectra = np.stack([held_out.before, held_out.after])
    path = folder_of(services, run.name) / "spectra.npz"
    np.savez(path, frequencies=held_out.frequencies, held_out=spectra)
    earlier = run.result.work().held_out
    assert (earlier.reduction(), earlier.over_time()) == (held_out.reduction(), None)


@pytest.mark.slow
def test_a_run_whose_files_are_gone_is_done_again(services):
    run = long_run(services)
    carry_out(services, run)
    shutil.rmtree(folder_of(services, run.name))
    carry_out(services, run)
    assert run.is_finished


@pytest.mark.slow
def test_old_runs_make_room_and_recent_ones_stay(make_services):
    services = make_services(limits={"unpacked_bytes": 1000})
    old, recent, new = (long_run(services, bins=bins) for bins in (16, 32, 64))
    carry_out(services, old)
    carry_out(services, recent)
    folder = folder_of(services, old.name)
    for path in [folder, *folder.iterdir()]:
        os.utime(path, (0, 0))
    carry_out(services, new)
    assert [run.is_finished for run in (old, recent, new)] == [False, True, True]


def test_a_fit_span_cleans_the_whole_with_one_model(services):
    dataset = services.catalog.open("sample-bench-v1")
    half = (0.0, dataset.channels.info(dataset.default_target).duration / 2)
    model = crosstalk.fit(dataset.channels, dataset.default_target, span=half)
    found = carry_out(services, long_run(services, fit_span=half), model)
    assert "was not fitted on" in found.record["held_out_on"]
    assert found.held_out.reduction().factor > 1.1


def test_the_servers_scheduler_is_used(make_services, monkeypatch):
    monkeypatch.setattr(executor, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        services = make_services(scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(CrosstalkError, match="no Dask scheduler answers"):
            carry_out(services, long_run(services))
