"""Photograph the dashboard's first page for the README: python -m docs.screenshot"""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.browser.conftest import Server
from tests.browser.driving import visit

IMAGE = Path(__file__).parent / "images" / "overview.png"


def main() -> None:
    found = map(shutil.which, ("chromium-headless-shell", "chromium", "google-chrome"))
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        server = Server(Path(folder), [], None)
        try:
            browser = playwright.chromium.launch(executable_path=next(filter(None, found), None))
            page = browser.new_page(
                viewport={"width": 1440, "height": 810}, device_scale_factor=1.5
            )
            page.set_default_timeout(300_000)
            visit(page, server.url).screenshot(path=IMAGE)
        finally:
            server.kill()


if __name__ == "__main__":
    main()
