import re
from xml.etree import ElementTree

import numpy as np
import pytest
from playwright.sync_api import expect

import crosstalk
from tests.app.visiting import noise, write_set
from tests.browser import driving as do
from tests.browser.driving import BENCH, MIXED


def test_the_frequency_zoom_is_shared_and_fetches_detail(server, page):
    do.visit(page, server.url + MIXED)
    do.drag(page, 120, 180, heights=(0.1, 0.9))
    zoom = do.ends(do.query(page)["f"])
    assert zoom == pytest.approx([120, 180], rel=0.02)
    assert do.query(page)["y"].startswith("overview.y,")
    assert float(do.box(page, "f.0").input_value()) == zoom[0]
    assert np.diff(do.points(page, "After")[0]).max() <= 0.5
    assert do.reduction(page, "range") > 3
    expect(page.locator("#top-witnesses .name").first).to_have_text("X1:PEM-MIC")

    for tab in ("Coherence", "Couplings", "Spectra"):
        do.open_tab(page, tab)
        shown = do.plot(page, "p => p._fullLayout.xaxis.range")
        assert [10**end for end in shown] == pytest.approx(zoom)
    expect(page.locator(".legendtext")).to_contain_text(
        ["Before", "After", "Removed", "Ratio", "Held out"]
    )
    beside = page.locator(".graph-witnesses")
    expect(beside.locator(".annotation-text").first).to_have_text("■ X1:PEM-MIC")
    do.pick(page, "beside", "X1:PEM-TILT")
    expect(beside.locator(".annotation-text")).to_have_text(["■ X1:PEM-TILT"])
    expect(beside.locator(".ytitle")).to_have_text("[rad/√Hz]")
    do.type_into(page, "fft", "1")
    assert np.diff(do.points(page, "After")[0]) == pytest.approx(1)
    do.act(page, lambda: page.mouse.dblclick(*do.pixel(page, 145)))
    assert not {"f", "y", "at"} & set(do.query(page))

    do.act(page, lambda: page.mouse.click(*do.pixel(page, 140)))
    expect(page.locator("#clicked")).to_contain_text("X1:PEM-MIC")
    assert float(do.query(page)["at"]) == pytest.approx(140, abs=2)
    do.act(page, lambda: page.keyboard.press("Escape"))
    expect(page.locator("#clicked")).to_be_hidden()
    do.open_tab(page, "Couplings")
    do.pick(page, "bode", "X1:PEM-MIC")
    expect(page.locator("#view .annotation-text")).to_have_text(["■ X1:PEM-MIC"])
    do.pick(page, "bode", "X1:PEM-TILT")
    expect(page.locator("#view .annotation-text")).to_have_text(["■ X1:PEM-MIC", "■ X1:PEM-TILT"])
    expect(page.locator("#view")).to_contain_text("Magnitude [m / Pa]")


def test_the_coherence_grid_and_the_channel_table(server, page):
    do.visit(page, server.url + BENCH)
    do.act(page, page.locator("#top-witnesses .ranked", has_text="table_accel").click)
    low, high = do.ends(do.query(page)["f"])
    assert low < 23 < high
    do.press(page, "Reset zoom")
    do.open_tab(page, "Coherence")
    expect(page.locator(".annotation-text")).to_have_count(3)
    expect(page.locator("#view")).to_contain_text("One line or transient dominates")
    squared = np.array(do.points(page, "table_accel")[1])
    do.press(page, "|ρ|")
    assert do.points(page, "table_accel")[1] == pytest.approx(np.sqrt(squared), rel=1e-5)
    do.drag(page, 10, 60, subplot="x2y2")
    assert do.ends(do.query(page)["f"]) == pytest.approx([10, 60], rel=0.02)
    do.press(page, "heatmap")
    expect(page.locator(".heatmaplayer image")).to_be_visible()

    do.open_tab(page, "Channels")
    cells = page.locator("#channel-table tr", has_text="laser_current").locator("td")
    expect(cells).to_contain_text(
        ["laser_current", "witness", "256", "8,192", "32", "0", "mA", "0.0"]
    )


def test_the_time_series_zooms_to_samples_and_takes_a_gate(server, page):
    do.visit(page, server.url + MIXED + "&tab=series")
    expect(page.locator(".xtitle")).to_have_text(
        "Time [s] from 2021-03-17 07:06:22 UTC (1300000000)"
    )
    whole = np.nanmax(np.array(do.points(page, "Before")[1], float))
    do.type_into(page, "span.1", "2021-03-17 07:07:22 UTC")
    expect(do.box(page, "span.1")).to_have_value("1300000060")
    expect(page.locator("#span-hint")).to_contain_text("07:06:22 to 07:07:22 UTC")
    do.type_into(page, "band.0", "200")
    assert np.nanmax(np.array(do.points(page, "Before")[1], float)) < whole / 2
    do.pick(page, "show", "X1:PEM-MIC")
    expect(page.locator(".annotation-text")).to_have_text(["■ X1:PEM-MIC"])
    do.drag(page, 20, 23)
    do.press(page, "Gate this stretch")
    assert do.ends(do.query(page)["gate"]) == pytest.approx([20, 23], abs=0.1)
    expect(page.locator(".legendtext", has_text="Gated")).to_be_visible()
    page.click("#times summary")
    expect(page.get_by_text("left out of the fit but cleaned: 20")).to_be_visible()
    do.drag(page, 21, 21.2)
    assert np.diff(do.points(page, "After")[0]) == pytest.approx(1 / 512, rel=1e-3)


def test_exports_and_odd_names_under_a_prefix(start_server, page, tmp_path):
    names = ["<b>x</b>", "$a$", "%{y}", "=cmd"]
    rows = noise(5)
    series = {"<i>target</i>": rows.sum(axis=0), **dict(zip(names, rows, strict=False))}
    server = start_server(
        "--prefix", "/lab/tools", "--data", write_set(tmp_path / "data" / "set.h5", series)
    )
    do.visit(page, server.url + BENCH + "&tab=coherence")
    page.click("#dataset")
    do.act(page, page.get_by_role("option", name="set.h5").click)
    expect(page.get_by_role("checkbox")).to_have_text(names)
    expect(page.locator(".annotation-text")).to_have_text([f"■ {name}" for name in names])
    do.open_tab(page, "Overview")
    page.mouse.move(*do.pixel(page, 20, subplot="xy2"))
    for name in names:
        expect(page.locator(".hoverlayer")).to_contain_text(name)
    assert page.locator("#page b:text-is('x'), #page i").count() == 0

    table = do.export(page, "Couplings and coherence")
    assert table.suggested_filename == "i_target_i-couplings.csv"
    assert "\n'=cmd," in table.path().read_text()
    assert list(crosstalk.read(do.export(page, "Cleaned series, CSV").path())) == ["<i>target</i>"]
    frames = do.export(page, "GWF")
    frames.save_as(tmp_path / frames.suggested_filename)
    assert list(crosstalk.read(tmp_path / "i_target_i-cleaned.gwf")) == ["<i>target</i>"]
    png = do.export(page, "PNG").path().read_bytes()
    assert png.startswith(b"\x89PNG")
    assert f"Crosstalk {crosstalk.__version__} {page.url}".encode() in png
    svg = ElementTree.parse(do.export(page, "SVG").path()).getroot()
    assert "target=<i>target</i>" in "".join(svg.itertext())
    caption, axis = (svg.find(f".//*[@class='{kind}']") for kind in ("gtitle", "xtitle"))
    assert float(axis.get("y")) + 10 < float(caption.get("y")) < float(svg.get("height"))
    assert svg.find("{*}metadata").text.endswith(page.url)


def test_the_seafloor_recording_is_cleaned_about_five_times(server, page, recordings):
    do.visit(page, server.url + BENCH.replace("joint", "none") + "&tab=long")
    files = sorted((recordings / "seafloor").iterdir())
    do.act(page, lambda: page.set_input_files("#upload-input", files), until=do.DRAWN)
    do.pick_method(page, "joint", until=do.DRAWN)
    do.pick(page, "target", "BDH", until=do.DRAWN)
    do.pick(page, "target", "BHZ", until=do.DRAWN)
    do.press(page, "Overview", "tab", until=do.DRAWN)
    do.type_into(page, "f.0", "0.04", until=do.DRAWN)
    do.type_into(page, "f.1", "0.08")
    together = re.search(r"together: (\S+)×", page.inner_text("#together"))
    assert 4.5 <= float(together[1]) <= 5.5
    expect(page.locator("#top-witnesses .name").first).to_have_text("BDH")
    do.press(page, "Reset zoom")
    assert do.touching_ticks(page) == []

    def near_1_hz(name):
        f, values = np.array(do.points(page, name), float)
        return np.median(values[(f > 0.8) & (f < 1)])

    do.open_tab(page, "Coherence")
    assert near_1_hz("BDH") > 0.6
    assert do.touching_ticks(page) == []
    do.press(page, "kept, as in the paper")
    assert near_1_hz("BDH") < 0.2


def test_a_weak_stretch_shows_on_the_strip_and_a_click_zooms_to_it(start_server, page, tmp_path):
    own, seen, other = noise(3, 49152)
    own[25600:28672] += 12 * other[25600:28672]
    folder = write_set(tmp_path / "data" / "set.h5", {"target": own + 10 * seen, "seen": seen})
    server = start_server(str(folder / "set.h5"))
    do.visit(page, server.url + "?method=joint&tab=spectra")
    assert do.reduction(page, "whole") == pytest.approx(10, rel=0.1)
    expect(page.locator("#headline-strip")).to_contain_text("gained less")
    usual = np.median(do.points(page, "After")[1])
    do.press(page, "kept")
    assert np.median(do.points(page, "After")[1]) > 2.5 * usual
    do.act(page, page.locator(".bar.weak").first.click)
    start, end = do.plot(page, "p => p._fullLayout.xaxis.range")
    assert do.query(page)["tab"] == "series"
    assert 88 < start < 100 < 112 < end < 124
