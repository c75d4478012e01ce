import pytest
from numpy.testing import assert_array_equal
from playwright.sync_api import expect

import crosstalk
from tests.browser.driving import (
    BENCH,
    DRAWN,
    act,
    export,
    pick,
    query,
    reduction,
    settle,
    visit,
    wait,
    wait_for_text,
)
from tests.data_server import GPS, MIC, SEIS, TARGET, ArrakisServer, write_frames


@pytest.fixture
def arrakis(tmp_path):
    write_frames(tmp_path / "frames")
    server = ArrakisServer(tmp_path / "frames", tmp_path)
    yield server
    server.kill()


def test_search_fetch_and_clean_and_then_lose_the_server(arrakis, start_server, page, tmp_path):
    server = start_server("--arrakis", arrakis.url)
    visit(page, server.url + BENCH)
    arrakis.wait()
    pick(page, "data", arrakis.url.removeprefix("grpc://"))
    page.fill("#server-search", "strain, x1:pem")
    expect(page.locator("#server-found li span:first-child")).to_have_text([TARGET, MIC, SEIS])
    page.fill("#server-start", "2024-05-17 16:53:12")
    page.fill("#server-end", "+96")
    wait_for_text(page, "#server-times", "^96 s")
    act(page, page.locator("#server-open").click)
    expect(page.locator("#notices")).to_contain_text("has no data for 8.3 % of the span")
    assert query(page)["target"] == TARGET

    frames = crosstalk.read(tmp_path / "frames")
    span, bins = (GPS + 10, GPS + 106), int(query(page)["bins"])
    expected = crosstalk.clean(frames, TARGET, [MIC, SEIS], span=span, method="joint", bins=bins)
    export(page, "HDF5").save_as(tmp_path / "cleaned.h5")
    exported = crosstalk.read(tmp_path / "cleaned.h5")[TARGET]
    assert exported.start == span[0]
    assert_array_equal(exported.samples, expected.cleaned.samples)
    factor = expected.held_out().over_time().typical_factor
    assert reduction(page, "whole") == pytest.approx(factor, rel=0.02)

    # A span that takes long to fetch keeps the choice of witnesses.
    act(page, page.get_by_role("checkbox", name=SEIS).click)
    chosen = {name: it for name, it in query(page).items() if name != "data"}
    page.click("#server-change")
    expect(page.locator("#server-end")).to_have_value(str(span[1]))
    page.fill("#server-end", "+8000")
    wait_for_text(page, "#server-times", "^8,000 s")
    act(page, page.locator("#server-open").click, DRAWN)
    assert chosen.items() <= query(page).items()
    wait_for_text(page, "#activity", "^Fetching")
    wait(page, "() => parseFloat(document.querySelector('#progress-bar').style.width) > 4")
    arrakis.kill()
    settle(page)
    expect(page.locator("#view")).to_contain_text(f"The data server {arrakis.url} was lost")
    page.locator("#view").get_by_role("button", name="Try again").click()
    expect(page.locator("#view")).to_contain_text("cannot be reached")

    # The first link still opens, from the cache.
    page.go_back()
    page.go_back()
    expect(page.locator("#server-card")).to_be_hidden()
    expect(page.locator("#notices")).to_contain_text("has no data for 8.3 % of the span")
