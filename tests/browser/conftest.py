"""A real `crosstalk serve`, and Chromium pages that fail a test on a console error or on a
request to another host."""

import re
import shutil
from functools import cache
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.serving import Server

PATIENCE_MS = 60_000
CONTEXT = {
    "viewport": {"width": 1280, "height": 720},
    "permissions": ["clipboard-read", "clipboard-write"],
}

expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture
def start_server(tmp_path_factory):
    """`start_server(*flags, env=None)` gives the test a server of its own."""
    servers = []

    def start(*flags, env=None):
        servers.append(Server(tmp_path_factory.mktemp("server"), flags, env))
        return servers[-1]

    yield start
    for server in servers:
        server.kill()
    for server in servers:
        assert "Traceback" not in server.log, server.log


@pytest.fixture(scope="session")
def shared_server(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("server"), [], None)
    yield server
    server.kill()


@pytest.fixture
def server(shared_server):
    """A server with the default flags, which tests share to save its start-up time."""
    already = len(shared_server.log)
    yield shared_server
    assert "Traceback" not in shared_server.log[already:], shared_server.log[already:]


def launch(playwright):
    """The Chromium on PATH, or else the one that `playwright install chromium` fetched.

    The headless shell is the same engine without the windows, which are a quarter of the work.
    """
    names = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
    found = map(shutil.which, names)
    # The address bar's pop-ups cost each window seconds. The flag replaces Playwright's own list,
    # so the rest repeats those entries which keep the browser off the network and tests steady.
    unwanted = (
        "WebUIOmniboxPopup,WebUIOmniboxAimPopup,AimEnabled,HttpsUpgrades,LensOverlay,MediaRouter,"
        "NetworkTimeServiceQuerying,OptimizationHints,PreconnectToSearch,PaintHolding,"
        "AvoidUnnecessaryBeforeUnloadCheckSync,DestroyProfileOnBrowserClose"
    )
    args = ["--disable-gpu", "--disable-quic", "--process-per-site"]
    return playwright.chromium.launch(
        executable_path=next(filter(None, found), None),
        args=[*args, f"--disable-features={unwanted}"],
    )


@pytest.fixture(scope="session")
def browser():
    with sync_playwright() as playwright:
        browser = launch(playwright)
        yield browser
        browser.close()


@pytest.fixture
def expected_errors():
    """Append a regular expression for each console error that the test provokes on purpose."""
    return []


@pytest.fixture(scope="session")
def warm_context(browser, shared_server):
    """`warm_context(user)` is a browser that has been here before. One tab stays open, so that its
    process does, with the scripts that it has compiled. That halves the cost of a page."""

    @cache
    def context_of(user):
        context = browser.new_context(**CONTEXT)
        context.new_page().goto(shared_server.url + "assets/icon.svg")
        return context

    return context_of


@pytest.fixture
def watch(expected_errors):
    """`watch(page)` gives the page back, and closes it after the test."""
    pages, errors, strays = [], [], []

    def note_request(request):
        address = urlsplit(request.url)
        if address.scheme in ("http", "https") and address.hostname not in (
            "127.0.0.1",
            "localhost",
        ):
            strays.append(request.url)

    def note_message(message):
        if message.type == "error":
            errors.append(f"{message.text} ({message.location.get('url')})")

    def watch_page(page):
        pages.append(page)
        page.set_default_timeout(PATIENCE_MS)
        page.on("request", note_request)
        page.on("console", note_message)
        page.on("pageerror", lambda error: errors.append(str(error)))
        return page

    yield watch_page
    # Servers may have stopped by now, and a page that still polls one is not at fault.
    unexpected = [e for e in errors if not any(re.search(p, e) for p in expected_errors)]
    for page in pages:
        page.close()
    assert not unexpected
    assert not strays


@pytest.fixture
def new_page(browser, warm_context, watch):
    """`new_page(**context_options)` is another user's browser, logged in nowhere."""

    def open_page(**options):
        if options:
            return watch(browser.new_page(**CONTEXT | options))
        context = warm_context("colleague")
        context.clear_cookies()
        return watch(context.new_page())

    return open_page


@pytest.fixture
def page(warm_context, watch):
    """A new tab."""
    return watch(warm_context("user").new_page())
