"""From a finding to a string on the clipboard."""

from playwright.sync_api import expect

import crosstalk
from crosstalk_app.paths import bundled_folder
from tests.browser.driving import BENCH, act, ends, query, visit


def test_a_finding_leads_to_the_librarys_filter_on_the_clipboard(server, page):
    visit(page, server.url + BENCH)
    finding = page.locator(".finding", has_text="table_accel explains")
    act(page, finding.locator("+ .finding-filter").click)
    expect(page.locator("#headline")).to_be_hidden()
    expect(page.locator("#headline-own")).to_contain_text("Filter, run causally")
    button = page.get_by_role("button", name="Copy foton string")
    expect(button).to_be_in_viewport(ratio=1)
    button.click()
    expect(page.get_by_role("button", name="Copied")).to_be_visible()

    low, high = ends(query(page)["improve"])
    assert low < 23 < high  # the table's resonance
    channels = crosstalk.read(bundled_folder("data_samples") / "optical_bench.csv")
    design = crosstalk.feedforward(channels, "photodiode", ["table_accel"], frequencies=(low, high))
    assert page.evaluate("navigator.clipboard.readText()") == design.foton["table_accel"]
