import numpy as np
import pytest
from playwright.sync_api import expect

import crosstalk
from crosstalk_app.paths import bundled_folder
from tests.browser import driving as do
from tests.browser.conftest import PATIENCE_MS
from tests.browser.driving import BENCH, DRAWN, MIXED


def test_it_opens_on_a_worked_example_with_no_click(server, page):
    do.visit(page, server.url)
    expect(page.locator("#dataset")).to_contain_text("simulated")
    expect(page.locator('[data-control="method"]')).to_contain_text("adaptive: follows delays")
    expect(page.get_by_role("button", name="auto")).to_have_attribute("aria-pressed", "true")
    expect(page.locator("#top-witnesses .ranked").first).to_contain_text("H1:")
    assert do.reduction(page, "whole") > 2
    assert do.reduction(page, "mean") < -3
    assert np.median(do.points(page, "After")[1]) < np.median(do.points(page, "Before")[1])
    page.click("#measured summary")
    expect(page.locator("#headline-method")).to_contain_text("Held out")
    assert page.evaluate("document.documentElement.scrollWidth") == 1280
    assert page.get_by_text("Share chart").count() == 0
    assert do.touching_ticks(page) == []

    page.keyboard.press("Escape")
    expect(page.locator(".transient")).to_be_in_viewport(ratio=1)
    do.act(page, page.locator(".transient").click)
    start, end = do.ends(do.query(page)["t"])
    assert 81 < start < 82.5 < 83 < end < 85
    loudest = "p => Math.max(...p._fullData[0].z.flatMap(row => [...row]))"
    before, after = (it.evaluate(loudest) for it in page.locator("#view .js-plotly-plot").all())
    assert before < 20 < 40 < after
    do.press(page, "whitened")
    assert np.nanstd(np.array(do.points(page, "After")[1], float)) == pytest.approx(1.3, abs=0.5)


def test_every_setting_reaches_the_result(server, page):
    do.visit(page, server.url + BENCH + "&tab=channels")
    do.pick_method(page, "matrix")
    do.type_into(page, "span.0", "2")
    do.type_into(page, "span.1", "30")
    do.type_into(page, "bins", "56")
    expect(page.locator("#bins-hint")).to_have_text("2 Hz wide")
    do.type_into(page, "threshold", "0.2")
    expect(page.locator("#threshold-hint")).to_contain_text("false alarm")
    do.press(page, "laser_current", "checkbox")
    page.click("#more-options summary")
    do.type_into(page, "false_alarm", "0.01")
    expect(do.box(page, "threshold")).to_have_value("")
    do.type_into(page, "taper", "0.3")
    do.type_into(page, "gate", "10-11; 20-20.5")
    do.type_into(page, "exclude", "mains*")
    expect(page.get_by_role("checkbox", name="mains_pickup")).to_be_disabled()
    do.press(page, "off")
    assert do.query(page)["gating"] == "off"

    channels = crosstalk.read(bundled_folder("data_samples") / "optical_bench.csv")
    result = crosstalk.clean(
        channels, "photodiode", "table_accel", method="matrix", bins=56, false_alarm=0.01,
        taper=0.3, span=(2, 30), gates=[(10, 11), (20, 20.5)],
    )  # fmt: skip
    (shown,) = crosstalk.read(do.export(page, "Cleaned series, HDF5").path()).values()
    np.testing.assert_array_equal(shown.samples, result.cleaned.samples)
    assert do.reduction(page, "mean") == pytest.approx(
        result.held_out().over_time().typical_db, abs=0.05
    )

    do.press(page, "auto")
    expect(page.locator("#bins-hint")).to_contain_text("chose")
    assert do.query(page)["method"] == "adaptive"


def test_data_target_and_witnesses_are_picked(server, page):
    do.visit(page, server.url + BENCH)
    do.pick(page, "data", "Mixed rates, HDF5 (simulated)")
    expect(page.locator("#witness-count")).to_have_text("4 of 4")
    do.press(page, "None")
    expect(page.locator("#view")).to_contain_text("No witness is ticked")
    do.act(page, lambda: do.box(page, "find").fill("*-T*"))
    expect(page.get_by_role("checkbox")).to_have_count(2)
    do.press(page, "All")
    expect(page.locator("#witness-count")).to_have_text("2 of 4")
    do.box(page, "find").fill("mic")
    page.get_by_role("button", name="Only").click()
    do.settle(page)
    expect(page.locator("#top-witnesses .name")).to_have_text(["X1:PEM-MIC"])
    do.act(page, do.box(page, "find").clear)
    do.press(page, "1 of 4")
    expect(page.get_by_role("checkbox")).to_have_count(1)
    do.press(page, "All")
    do.pick(page, "target", "X1:PEM-MIC")
    expect(page.locator("#top-witnesses .name")).to_have_text(["X1:CAV-LENGTH"])


def test_quick_edits_are_all_kept_and_the_keyboard_works(server, page):
    do.visit(page, server.url + MIXED)
    three_clicks = """() => {
        const [first, second] = document.querySelectorAll(".witness");
        [first, second, document.querySelector("[data-value=rho]")].forEach((b) => b.click());
    }"""
    do.act(page, lambda: page.evaluate(three_clicks))
    expect(page.locator("#witness-count")).to_have_text("2 of 4")
    assert do.query(page)["scale"] == "rho"
    page.get_by_role("checkbox").first.focus()
    do.act(page, lambda: page.keyboard.press("Space"))
    expect(page.get_by_role("checkbox").first).to_be_focused()
    expect(page.get_by_role("checkbox").first).to_be_checked()
    page.get_by_role("tab", name="Overview").focus()
    do.act(page, lambda: page.keyboard.press("ArrowRight"))
    expect(page.get_by_role("tab").nth(1)).to_have_attribute("aria-selected", "true")
    main = ["Overview", "Coherence", "Couplings", "Spectra", "Time series", "Filter"]
    expect(page.locator("[role=tab]:visible")).to_have_text(main)
    page.get_by_role("tab", name="Filter").focus()
    do.act(page, lambda: page.keyboard.press("ArrowRight"))
    expect(page.locator(".tab-menu summary").first).to_have_text("Diagnose: Scan")
    page.keyboard.press("Escape")
    expect(page.locator(".tab-menu summary").first).to_be_focused()
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowDown")
    expect(page.get_by_role("tab", name="Check")).to_be_focused()
    do.open_tab(page, "Channels")
    expect(page.locator(".tab-menu summary")).to_have_text(["Diagnose", "Verify", "Data: Channels"])
    expect(page.locator("[role=tab]:visible")).to_have_count(len(main))


def test_long_work_shows_progress_and_can_be_cancelled(server, page):
    do.visit(page, server.url + "?data=sample-40m-v1&bins=auto&tab=coherence", DRAWN)
    page.wait_for_selector(
        "#view .annotation-text", timeout=4 * PATIENCE_MS
    )  # it is simulated first
    expect(page.locator(".annotation-text")).to_have_count(10)
    expect(page.get_by_role("checkbox", name="IFO_DCDM")).not_to_be_checked()
    expect(page.locator("#progress")).to_be_visible()
    page.click("#cancel")
    expect(page.locator("#activity")).to_have_text("Cancelled")
    expect(page.locator("#headline-whole")).to_contain_text("cancelled")
    page.click("#resume")
    expect(page.locator("#cancel")).to_be_visible()
    do.type_into(page, "span.1", "1")  # a newer request takes over
    expect(page.locator("#headline-whole")).to_contain_text("held out")


def test_a_model_is_fitted_downloaded_and_applied(server, page, new_page, expected_errors):
    do.visit(page, server.url + BENCH + "&span=16,32")
    page.click("#model-options summary")
    do.type_into(page, "fit.1", "16")
    expect(page.locator("#notices")).to_contain_text("fitted span")
    held_out = do.reduction(page, "whole")
    model = do.export(page, "Model").path()
    assert crosstalk.Model.load(model).span == (0, 16)

    expected_errors.append("status of 422")
    page.set_input_files("#model-input", {"name": "a.npz", "mimeType": "", "buffer": b"words"})
    expect(page.locator("#model-problem")).to_contain_text("a.npz is not a Crosstalk model")
    with page.expect_file_chooser() as chooser:
        page.click("#model-upload")
    do.act(page, lambda: chooser.value.set_files(model))
    assert "fit" not in do.query(page)
    other = do.visit(new_page(), page.url)
    expect(other.locator("#notices")).to_contain_text("A saved model does the cleaning")
    assert do.reduction(other, "whole") == held_out
    do.press(other, "Stop using it")
    assert "model" not in do.query(other)
