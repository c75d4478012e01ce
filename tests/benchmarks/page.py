"""How soon the page redraws, in real Chromium, on the simulated 40 m sample (the paper's size).

python -m tests.benchmarks.page

Each time runs from the user's event to the frame after Plotly has drawn the answer, and is the
median of several, against the best floor timed between them. Each tab has been opened before, so
its results are cached and its plot is kept; a zoom draws it anew.
"""

import json
import statistics
import sys
import tempfile
from itertools import count
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.browser import driving as do
from tests.browser.conftest import Server, launch

from .measure import Row, best_times, print_table
from .speed import bare_ffts

SAMPLE = "?data=sample-40m-v1"
TABS = ("Overview", "Coherence", "Couplings", "Spectra", "Time series", "Channels")
REPEATS = 5
MOST_BYTES = 1_000_000

# The clock starts at the last key, click or step in the history.
STOPWATCH = """
window.stopwatch = { began: 0, taken: null, bytes: 0 };
const restart = () => Object.assign(stopwatch, { began: performance.now(), taken: null, bytes: 0 });
for (const event of ["keydown", "mouseup", "popstate"]) addEventListener(event, restart, true);
new PerformanceObserver((list) => {
    for (const { name, decodedBodySize } of list.getEntries()) {
        if (name.endsWith("/view")) stopwatch.bytes = Math.max(stopwatch.bytes, decodedBodySize);
    }
}).observe({ type: "resource" });
new MutationObserver(() => {
    const { state, stale } = document.documentElement.dataset;
    const drawn = stale === undefined && !document.querySelector("#view .placeholder");
    if (stopwatch.taken !== null || !drawn || !["working", "idle"].includes(state)) return;
    stopwatch.taken = false;
    const stop = () => (stopwatch.taken = performance.now() - stopwatch.began);
    requestAnimationFrame(() => setTimeout(stop));
}).observe(document, { subtree: true, attributeFilter: ["data-state"] });
"""


class Timer:
    def __init__(self, page):
        self.page, self.most_bytes = page, 0

    def row(self, label, action, most, spectra_of=lambda: None):
        times, floors = [], []
        for _ in range(REPEATS):
            spectra_of()
            self.rest()
            floors += best_times(bare_ffts, repeats=1)
            self.page.evaluate("stopwatch.taken = null")
            action()
            self.page.wait_for_function("() => stopwatch.taken", polling=100)
            times.append(self.page.evaluate("stopwatch.taken") / 1000)
            self.most_bytes = max(self.most_bytes, self.page.evaluate("stopwatch.bytes"))
        taken, floor = statistics.median(times), min(floors)
        measured = f"{taken / floor:.1f}x the floor ({taken:.2f} s)"
        return Row(label, measured, f"at most {most}x", taken <= most * floor)

    def rest(self):
        """The floor is timed with nothing else running, and so is the next action."""
        self.page.wait_for_selector(do.DRAWN)
        self.page.evaluate("document.querySelector('html[data-state=working] #cancel')?.click()")
        self.page.wait_for_selector(do.IDLE)


def rows(page, url):
    timer, turn = Timer(page), count(1)

    def tab(name):
        def click():
            do.open_menu(page, name)
            page.get_by_role("tab", name=name, exact=True).click()

        return click

    def show(changes):
        page.evaluate(f"crosstalk.edit({json.dumps(changes)})")
        page.wait_for_selector(do.IDLE)

    def enter(control, text):
        do.box(page, control).fill(text)
        do.box(page, control).press("Enter")

    def zoom(low, high):
        page.mouse.move(*do.pixel(page, low))
        page.mouse.down()
        page.mouse.move(*do.pixel(page, high), steps=3)
        page.mouse.up()

    do.visit(page, f"{url}{SAMPLE}&tab=coherence", do.DRAWN)
    yield timer.row(
        "Page: a new threshold, to the redrawn grid",
        lambda: enter("threshold", f"0.{10 + next(turn)}"),
        3,
    )
    yield timer.row(
        "Page: a new F, to the redrawn grid", lambda: enter("bins", str(128 + next(turn))), 3
    )

    show({"threshold": None, "bins": None})
    for name in TABS:
        tab(name)()
        page.wait_for_selector(do.IDLE)
    for name in TABS:
        away = {"tab": "series" if name == "Channels" else "channels"}
        yield timer.row(f"Page: tab change to {name}", tab(name), 2, lambda away=away: show(away))
    for view in ("overview", "coherence", "couplings", "spectra", "series"):
        whole = {"tab": view, "f": None, "t": None}
        yield timer.row(
            f"Page: zoom in {view}",
            lambda: zoom(20 + next(turn) / 10, 200),
            2,
            lambda whole=whole: show(whole),
        )

    def leave():
        show({"tab": "overview", "f": "10,1000", "t": None})
        show({"f": "30,2000"})
        show({"tab": "channels"})

    yield timer.row(
        "Page: a cached link, by Back", lambda: page.evaluate("history.go(-2)"), 2, leave
    )
    yield timer.row("Page: a cached link, with the page loaded anew", page.reload, 2)

    page.set_viewport_size({"width": 2560, "height": 1440})
    for name in TABS:
        tab(name)()
        page.wait_for_selector(do.IDLE)
        timer.most_bytes = max(timer.most_bytes, page.evaluate("stopwatch.bytes"))
    size = f"{timer.most_bytes / 1e6:.2f} MB"
    yield Row(
        "Page: data for a view, up to 2560 pixels wide",
        size,
        "under 1 MB",
        timer.most_bytes < MOST_BYTES,
    )


def main():
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        server = Server(Path(folder), [], None)
        try:
            browser = launch(playwright)
            page = browser.new_page(viewport={"width": 1280, "height": 720})
            page.set_default_timeout(600_000)
            page.add_init_script(STOPWATCH)
            return print_table(rows(page, server.url))
        finally:
            server.kill()


if __name__ == "__main__":
    sys.exit(main())
