"""A real `crosstalk serve`, and Chromium pages that fail a test on a console error or on a
request to another host."""

import re
import shutil
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.serving import Server

PATIENCE_MS = 60_000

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


@pytest.fixture(scope="session")
def browser():
    """The Chromium on PATH, or else the one that `playwright install chromium` fetched."""
    found = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=next(filter(None, found), None),
            args=["--disable-gpu", "--disable-quic"],
        )
        yield browser
        browser.close()


@pytest.fixture
def expected_errors():
    """Append a regular expression for each console error that the test provokes on purpose."""
    return []


@pytest.fixture
def new_page(browser, expected_errors):
    """`new_page(**context_options)` is another user's browser, 1280 x 720 unless told."""
    contexts, errors, strays = [], [], []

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

    def open_page(**options):
        defaults = {
            "viewport": {"width": 1280, "height": 720},
            "permissions": ["clipboard-read", "clipboard-write"],
        }
        context = browser.new_context(**defaults | options)
        contexts.append(context)
        context.set_default_timeout(PATIENCE_MS)
        context.on("request", note_request)
        context.on("console", note_message)
        context.on("weberror", lambda error: errors.append(str(error.error)))
        return context.new_page()

    yield open_page
    # Servers may have stopped by now, and a page that still polls one is not at fault.
    unexpected = [e for e in errors if not any(re.search(p, e) for p in expected_errors)]
    for context in contexts:
        context.close()
    assert not unexpected
    assert not strays


@pytest.fixture
def page(new_page):
    return new_page()
