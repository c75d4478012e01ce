"""The user acts sooner, or later, than the page expects. Each test fixes the order of events."""

from contextlib import contextmanager
from xml.etree import ElementTree

import pytest

from tests.browser import driving as do

ZOOMED = do.MIXED + "&tab=spectra&f=100,200"

# Plotly times presses and hovers by the date. Timers go on running.
STOP_THE_DATE = """() => {
    window.now = Date.now();
    window.Date = class extends Date {
        constructor(...given) { super(...(given.length ? given : [now])); }
        static now() { return now; }
    };
}"""


@pytest.fixture
def page(server, page):
    return do.visit(page, server.url + ZOOMED)


@contextmanager
def replies_held(page):
    held, holding = [], True
    page.route("**/view", lambda route: held.append(route) if holding else route.continue_())
    yield
    holding = False
    for route in held:
        route.continue_()


def test_a_click_lands_where_it_is_made_and_not_where_the_pointer_last_rested(page):
    page.evaluate(STOP_THE_DATE)
    page.mouse.move(*do.pixel(page, 120))
    page.wait_for_selector(".hoverlayer .legend")
    x, y = do.pixel(page, 140)
    browser = page.context.new_cdp_session(page)  # to press before Plotly has seen a move

    def click():
        for step in ("mousePressed", "mouseReleased"):
            event = {"type": step, "x": x, "y": y, "button": "left", "clickCount": 1}
            browser.send("Input.dispatchMouseEvent", event)

    do.act(page, click)
    assert float(do.query(page)["at"]) == pytest.approx(140, abs=2)


def test_the_browser_decides_what_is_a_double_click(page):
    """This fails if Plotly drops the private `_mouseDownTime`, which assets/plots.js sets."""
    page.evaluate(STOP_THE_DATE)
    for frequency in (120, 140):  # quick, but in different places
        do.act(page, lambda at=frequency: page.mouse.click(*do.pixel(page, at)))
        assert float(do.query(page)["at"]) == pytest.approx(frequency, abs=2)
        assert do.query(page)["f"] == "100,200"

    before = do.query(page)["at"]
    do.act(page, lambda: page.mouse.click(*do.pixel(page, 110)))
    page.evaluate("now += 1000")  # so slow that its first click has been acted on
    page.mouse.down(click_count=2)
    page.evaluate("now += 1000")
    page.mouse.up(click_count=2)
    do.settle(page)
    assert "f" not in do.query(page)
    assert do.query(page)["at"] == before


def test_edits_build_on_those_that_have_no_reply_yet(page):
    with replies_held(page):
        for subplot in ("xy", "xy2"):
            do.sweep(page, 140, 140, heights=(0.2, 0.8), subplot=subplot)
        page.mouse.click(*do.pixel(page, 140))
        do.wait(page, "() => crosstalk.latest('at').length")
        page.keyboard.press("Escape")
    do.settle(page)
    assert [text.split(",")[0] for text in do.query(page)["y"]] == ["spectra.y", "spectra.y2"]
    assert "at" not in do.query(page)


def test_a_figure_exported_straight_after_an_edit_shows_that_edit(page):
    with page.expect_download() as started, replies_held(page):
        do.box(page, "f.1").fill("110")
        page.click("#export summary")
        page.locator("#export button", has_text="SVG").click()
    ticks = ElementTree.parse(started.value.path()).iterfind(".//*[@class='xtick']")
    *_, last = ticks
    assert 105 < float("".join(last.itertext())) <= 110


def test_the_boxes_hold_the_reply_before_its_plot_is_drawn(page):
    """Drawing holds up everything else, and a box that is left meanwhile sends what it holds."""
    page.evaluate(
        """() => {
            const { react } = Plotly, box = document.querySelector('[data-control="f.0"] input');
            Plotly.react = (...given) => ((window.held ??= box.value), react(...given));
        }"""
    )
    do.press(page, "Reset zoom")
    assert page.evaluate("held") == ""
