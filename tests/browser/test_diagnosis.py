from playwright.sync_api import expect

from tests.browser.driving import (
    BENCH,
    act,
    ends,
    export,
    open_tab,
    pixel,
    plot,
    press,
    query,
    settle,
    type_into,
    visit,
)


def test_from_a_spectral_peak_to_a_saved_link(server, page, new_page):
    visit(page, server.url + BENCH + "&witness=mains_pickup")
    act(page, lambda: page.mouse.click(*pixel(page, 23)))
    top = page.locator("#clicked .ranked").first
    expect(top).to_contain_text("table_accel")
    act(page, top.click)
    expect(page.locator("#verdict")).to_contain_text("table_accel is direct")
    low, high = ends(query(page)["f"])
    assert 10 < low < 23 < high < 35

    page.click("#save summary")
    page.click("#save-result")
    expect(page.locator("#save-status")).to_have_text("Type a name first.")
    page.fill("#save-name", "Table <b>mode</b>")
    page.fill("#save-note", "Damp it.")
    page.click("#save-result")
    link = page.locator("#saved-link").get_attribute("href")
    assert len(link) < len(server.url) + 15

    expect(page.locator("#notices")).to_contain_text("Damp it.")
    settle(page)
    server.restart(empty_cache=True)
    colleague = new_page()
    colleague.goto(link)
    expect(colleague.locator("#verdict")).to_contain_text("table_accel is direct")
    expect(colleague.locator("h1")).to_have_text("Table <b>mode</b>")
    expect(colleague.locator(".js-plotly-plot")).to_have_count(3)
    assert colleague.inner_text("#headline-whole") == page.inner_text("#headline-whole")
    expect(colleague.locator("#live")).to_have_text("The live view shows the same today.")
    colleague.click("#copy-logbook")
    expect(colleague.locator("#logbook-entry a")).to_have_text(link)
    colleague.keyboard.press("Escape")
    act(colleague, colleague.locator("#open-live").click)
    assert colleague.url == page.url
    expect(colleague.locator("#verdict")).to_contain_text("table_accel is direct")
    expect(colleague.locator("#notices")).to_contain_text("Table <b>mode</b>")
    expect(colleague.locator("#notices")).to_contain_text("Damp it.")

    colleague.click("#save summary")
    press(colleague, "All saved results")
    expect(colleague.locator("#saved-results a")).to_have_text("Table <b>mode</b>")
    colleague.once("dialog", lambda dialog: dialog.accept())
    colleague.get_by_role("button", name="Delete", exact=True).last.click()
    expect(colleague.locator("#view")).to_contain_text("Nothing is saved yet")


def test_the_logbook_gets_the_picture_the_findings_and_the_link(server, page):
    visit(page, server.url + BENCH + "&f=10,40")
    page.click("#copy-logbook")
    expect(page.locator("#logbook-status")).to_have_text("Copied. Paste it into the logbook.")
    text, markup, (width, height, colours) = page.evaluate(
        """async () => {
            const [item] = await navigator.clipboard.read();
            const image = await createImageBitmap(await item.getType("image/png"));
            const pen = new OffscreenCanvas(image.width, image.height).getContext("2d");
            pen.drawImage(image, 0, 0);
            const { data } = pen.getImageData(0, 0, image.width, image.height);
            const pixels = new Uint32Array(data.buffer);
            const read = async (type) => (await item.getType(type)).text();
            const size = [image.width, image.height, new Set(pixels).size];
            return [await read("text/plain"), await read("text/html"), size];
        }"""
    )
    link = page.locator("#logbook-entry a").inner_text()
    assert link.startswith(f"{server.url}s/")
    for copied in (text, markup):
        assert "table_accel explains" in copied
        assert "from 10 to 40 Hz: the rms typically falls" in copied
        assert link in copied
    assert '<img src="data:image/png' in markup
    assert min(width, height, colours) > 500
    page.get_by_role("button", name="Close").click()
    page.request.delete(link.replace("/s/", "/saved/"))


def test_findings_scan_budget_and_time(server, page, tmp_path):
    visit(page, server.url + BENCH)
    act(page, page.locator(".finding", has_text="table_accel explains").click)
    low, high = ends(query(page)["f"])
    assert low < 23 < high

    open_tab(page, "Scan")
    names = page.locator("#scan-table .name")
    expect(names.first).to_have_text("table_accel")
    press(page, "Channel")
    expect(names.first).to_have_text("laser_current")
    (tmp_path / "unsafe.txt").write_text("mains*\n")
    with page.expect_file_chooser() as chooser:
        page.click("#load-exclusions")
    act(page, lambda: chooser.value.set_files(tmp_path / "unsafe.txt"))
    expect(names).to_have_text(["laser_current", "table_accel"])
    press(page, "Suggest witnesses")
    press(page, "Use these")
    expect(page.locator("#witness-count")).to_contain_text("1 of")

    open_tab(page, "Budget")
    expect(page.locator("#budget-parts .name")).to_have_text(["table_accel", "Residual"])
    open_tab(page, "Over time")
    expect(page.locator("#steadiness")).to_have_text("table_accel couples steadily.")
    press(page, "spectrograms")
    assert plot(page, "p => p.data.map(t => t.type)") == ["heatmap", "heatmap"]


def test_checks_pins_and_the_offline_report(server, page, new_page, tmp_path):
    visit(page, server.url + BENCH + "&tab=check")
    press(page, "Inject a chirp")
    assert 90 < float(page.locator("#survival").inner_text().split()[0]) < 102
    expect(page.locator("#view")).to_contain_text("cannot prove a witness safe")
    press(page, "short FFTs")
    expect(page.locator(".statement")).to_contain_text("mains_pickup")
    page.click('[data-control="path"] .dash-dropdown:visible')
    act(page, page.get_by_role("option", name="table_accel", exact=True).click)
    expect(page.locator(".statement")).to_contain_text("table_accel")

    open_tab(page, "Compare")
    page.fill("#pin-name", "F is 128")
    act(page, lambda: page.press("#pin-name", "Enter"))
    type_into(page, "bins", "32")
    expect(page.locator(".pin")).to_contain_text("With bins 128.")
    press(page, "Python and command")
    expect(page.locator("#code-python")).to_contain_text("bins=32")

    export(page, "Report, one HTML file").save_as(tmp_path / "report.html")
    settle(page)
    offline = new_page(offline=True)
    offline.goto((tmp_path / "report.html").as_uri())
    expect(offline.locator("#findings")).to_contain_text("table_accel explains")
    expect(offline.locator(".js-plotly-plot")).to_have_count(7)
    expect(offline.locator("#pins .legendtext")).to_have_text(["Before", "After", "F is 128"])
