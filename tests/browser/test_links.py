from playwright.sync_api import expect

from tests.browser import driving as do
from tests.browser.driving import BENCH


def what_is_shown(page):
    expect(page.locator('[data-control="target"] .dash-dropdown')).to_be_visible()
    return {
        "boxes": page.locator("[data-control] input:visible").evaluate_all(
            "all => all.map(b => b.value)"
        ),
        "chosen": page.locator(
            "[aria-pressed=true], [aria-selected=true], [aria-checked=true]"
        ).all_inner_texts(),
        "headline": page.inner_text("#headline"),
        "ranges": do.plot(page, "p => [p._fullLayout.xaxis.range, p._fullLayout.yaxis.range]"),
        "after": do.points(page, "After"),
    }


def test_a_copied_link_shows_the_same_in_another_browser_after_a_restart(server, page, new_page):
    first = do.visit(page, server.url + BENCH)
    do.press(first, "laser_current", "checkbox")
    do.open_tab(first, "Spectra")
    do.drag(first, 15, 60, heights=(0.2, 0.8))
    do.box(first, "bins").fill("64")
    first.locator("#copy-link").evaluate(  # its answer shows for a moment only
        """button => new MutationObserver(() => (window.said ??= button.textContent))
            .observe(button, { childList: true })"""
    )
    first.click("#copy-link")  # straight from the box, whose edit must be in the link
    do.wait(first, "() => window.said")
    assert first.evaluate("said") == "Copied"
    do.settle(first)
    link, seen = first.evaluate("navigator.clipboard.readText()"), what_is_shown(first)
    assert link == first.url
    assert "bins=64" in link

    server.restart(empty_cache=True)
    second = do.visit(new_page(), link)
    assert (second.url, what_is_shown(second)) == (link, seen)

    # Neither disturbs the other, and the page that outlived the server goes on working.
    do.press(second, "table_accel", "checkbox")
    do.press(first, "Reset zoom")
    expect(first.get_by_role("checkbox", name="table_accel")).to_be_checked()
    assert first.inner_text("#headline-whole") in seen["headline"]
    assert what_is_shown(second)["after"] != seen["after"]


def test_back_forward_and_reload(server, page):
    do.visit(page, server.url + BENCH)
    steps = [(page.url, what_is_shown(page))]
    for step in (
        lambda: do.type_into(page, "threshold", "0.4"),
        lambda: do.pick(page, "data", "Mixed rates, HDF5 (simulated)"),
        lambda: do.open_tab(page, "Spectra"),
    ):
        step()
        steps.append((page.url, what_is_shown(page)))
    for move, index in (
        (page.go_back, 2),
        (page.go_back, 1),
        (page.go_back, 0),
        (page.go_forward, 1),
    ):
        move()
        do.wait(page, "() => crosstalk.reply().address === location.search.slice(1)")
        do.settle(page)
        assert (page.url, what_is_shown(page)) == steps[index]
    expect(page.locator("#dataset")).to_contain_text("Optical bench")
    page.reload()
    do.settle(page)
    assert (page.url, what_is_shown(page)) == steps[1]


def test_a_wrong_link_says_what_is_wrong_and_can_be_mended(server, page):
    page.emulate_media(color_scheme="dark")
    do.visit(page, server.url + BENCH + "&bins=<b>12&target=photo")
    expect(page.locator("#view")).to_contain_text("bins cannot be “<b>12”")
    expect(page.locator("#view")).to_contain_text("There is no channel 'photo'")
    expect(do.box(page, "bins")).to_have_value("<b>12")
    do.press(page, "Use the default bins")
    do.pick(page, "target", "photodiode")
    assert do.reduction(page, "whole") > 2
    assert do.plot(page, "p => p._fullLayout.paper_bgcolor") == "#171c23"

    do.visit(page, server.url + "?data=upload-0123456789abcdef&target=x&bins=64")
    expect(page.locator("#view")).to_contain_text("This cannot be shown")
    assert do.query(page)["data"] == "upload-0123456789abcdef"
