import json

import numpy as np
from playwright.sync_api import expect

import crosstalk
from tests.browser.driving import (
    BENCH,
    DRAWN,
    act,
    open_tab,
    pick,
    pick_method,
    press,
    query,
    reduction,
    visit,
    wait_for_text,
)
from tests.trials.lasting import TARGET, write_recording


def test_a_span_past_the_memory_limit_is_cleaned_in_segments(start_server, page, tmp_path):
    truth = write_recording(tmp_path / "night.h5", seconds=900, rate=256, witnesses=2)
    server = start_server("--data", str(tmp_path), "--max-memory", "3MB")
    visit(page, server.url + BENCH + "&tab=channels")
    pick(page, "data", f"night.h5, in {tmp_path.name}")
    pick_method(page, "adaptive")
    open_tab(page, "Overview")
    expect(page.get_by_role("alert")).to_contain_text("of memory and the limit is")

    press(page, "Clean it in segments…")
    press(page, "Start", until=DRAWN)
    wait_for_text(page, "#activity", r"[1-9]\d* of 11 done")
    page.reload()
    wait_for_text(page, "#activity", r"\d of 11 done")
    page.click("#cancel")
    expect(page.get_by_text("Paused")).to_be_visible()
    assert not any(server.store.glob("cache/long/*/cleaned.h5"))
    assert any(server.store.glob("cache/long/*/.*.segments/*/*.npz"))
    page.click("#resume")
    expect(page.get_by_text("Cleaning in segments")).to_be_visible()

    pick_method(page, "joint")  # a quicker method, which waits to be started
    press(page, "Start")

    def download(name):
        with page.expect_download() as started:
            page.get_by_role("link", name=name).click()
        return started.value.path()

    cleaned = crosstalk.read(download("Download HDF5"))[TARGET]
    summary = json.loads(download("Summary").read_text())
    assert np.std(cleaned.samples - truth) < 0.7
    assert (summary["settings"]["method"], summary["segments"]["count"]) == ("joint", 11)
    assert abs(reduction(page, "whole") - summary["over_time"]["typical_factor"]) < 0.06

    open_tab(page, "Channels")
    page.click("#export summary")
    press(page, "A long span, cleaned in segments…")
    expect(page.get_by_text("cleaned in 11 segments")).to_be_visible()
    act(page, page.locator(".bar").nth(20).click)
    assert query(page)["tab"] == "series"
    expect(page.locator("#view .js-plotly-plot")).to_be_visible()
