"""Steps on the page. Each returns once the page has done all its work for it."""

import re
from urllib.parse import parse_qs, urlsplit

from playwright.sync_api import expect

from crosstalk_app.text.wording import METHODS

BENCH = "?data=sample-bench-v1&method=joint"
MIXED = "?data=sample-mixed-rates-v1&method=joint"

IDLE = "html[data-state=idle]"
DRAWN = "html:is([data-state=idle], [data-state=working])"


def wait(page, script, argument=None):
    """Playwright's own waits look ever more rarely, and so overshoot by up to a second."""
    page.wait_for_function(script, arg=argument, polling=25)


def wait_for_text(page, selector, pattern):
    found = "([at, pattern]) => RegExp(pattern).test(document.querySelector(at)?.textContent ?? '')"
    wait(page, found, [selector, pattern])


def settle(page, until=IDLE, left=None):
    """Wait for that state, at any address but `left`.

    The state does not cover Dash's own work, which moves the sidebar's controls: it fetches its
    menus late, and fills the "Data set" block by callbacks.
    """
    arrived = """([until, left]) => {
        const has = (selector) => !!document.querySelector(selector);
        const isDashDone = has("#dataset") && !has("._dash-loading-callback");
        return location.href !== left && has(until) && isDashDone;
    }"""
    wait(page, arrived, [until, left])


def visit(page, url, until=IDLE):
    page.goto(url)
    settle(page, until)
    return page


def act(page, action, until=IDLE):
    """Do something that changes the address, and wait for the page to follow."""
    before = page.url
    action()
    settle(page, until, left=before)


def query(page):
    """The address's fields: one text, or a list where a field repeats."""
    fields = parse_qs(urlsplit(page.url).query, keep_blank_values=True)
    return {name: texts[0] if len(texts) == 1 else texts for name, texts in fields.items()}


def box(page, control):
    return page.locator(f'[data-control="{control}"] input:visible').first


def type_into(page, control, text, until=IDLE):
    box(page, control).fill(text)
    act(page, lambda: box(page, control).press("Enter"), until)


def press(page, name, role="button", until=IDLE):
    act(page, page.get_by_role(role, name=name, exact=True).click, until)


def open_menu(page, name):
    """The one that holds this tab, if any does."""
    menu = page.locator(f'.tab-menu:not([open]):has([aria-label="{name}"]) summary')
    if menu.count():
        menu.click()


def open_tab(page, name):
    open_menu(page, name)
    press(page, name, "tab")


def pick_method(page, method, until=IDLE):
    pick(page, "method", METHODS[method], until)


def pick(page, menu, option, until=IDLE):
    """`menu` is a link field's name, or "data"."""
    page.click("#dataset" if menu == "data" else f'[data-control="{menu}"] .dash-dropdown:visible')
    act(page, page.get_by_role("option", name=option, exact=True).click, until)
    page.keyboard.press("Escape")


def plot(page, script):
    """`script` is a JavaScript function of the view's first Plotly element."""
    return page.locator("#view .js-plotly-plot").first.evaluate(script)


def points(page, name):
    """x and y of the first trace of that name, as Plotly drew them."""
    found = f"p => p._fullData.find(t => t.name === {name!r})"
    return plot(page, f"p => [Array.from(({found})(p).x), Array.from(({found})(p).y)]")


def pixel(page, x, height=0.5, subplot="xy"):
    """Where on the screen `x` is, at that share of the subplot's height from its top."""
    return plot(
        page,
        f"""p => {{
            const {{xaxis, yaxis}} = p._fullLayout._plots.{subplot}, at = p.getBoundingClientRect();
            const y = at.top + yaxis._offset + {height} * yaxis._length;
            return [at.left + xaxis._offset + xaxis.d2p({x}), y];
        }}""",
    )


def sweep(page, low, high, heights=(0.5, 0.5), subplot="xy"):
    """A drag that does not wait for the page."""
    start, end = pixel(page, low, heights[0], subplot), pixel(page, high, heights[1], subplot)
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()


def drag(page, *stretch, **where):
    act(page, lambda: sweep(page, *stretch, **where))


def ends(text):
    return [float(end) for end in text.split(",")[-2:]]


def reduction(page, tile):
    """The held-out figure of the "whole", "mean" or "range" tile."""
    text = page.locator(f"#headline-{tile} .held-out b").first.inner_text()
    return float(re.sub("[^0-9.-]", "", text.replace("−", "-")))


def export(page, label):
    page.click("#export summary")
    with page.expect_download() as started:
        page.locator("#export button", has_text=label).click()
    expect(page.locator("#export")).not_to_have_attribute("open", "")
    return started.value


def touching_ticks(page):
    """The labels of ticks on the view's horizontal axes that run into their neighbours."""
    return page.evaluate(
        """() => [...document.querySelectorAll("#view .xaxislayer-above")].flatMap((axis) => {
            const labels = [...axis.querySelectorAll("text")];
            const boxes = labels.map((label) => label.getBoundingClientRect());
            const touches = (_, i) => i && boxes[i].left < boxes[i - 1].right + 2;
            return labels.filter(touches).map((label) => label.textContent);
        })"""
    )
