"""Walk through docs/tutorial.md and photograph each step: python -m docs.tutorial_images"""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from tests.browser.driving import IDLE, act, open_tab, pixel, visit
from tests.serving import Server

FOLDER = Path(__file__).parent / "images"
BUMP = 283  # Hz


def photograph(page: Page, name: str, part: str = "main") -> None:
    page.wait_for_selector(IDLE)
    page.mouse.move(0, 0)
    page.locator(part).screenshot(path=FOLDER / f"tutorial-{name}.png")


def walk(page: Page, url: str) -> None:
    visit(page, url)
    act(page, lambda: page.mouse.click(*pixel(page, BUMP)))
    photograph(page, "click")
    act(page, page.locator("#clicked .ranked", has_text="PERISCOPE").click)
    photograph(page, "paths")
    open_tab(page, "Budget")
    photograph(page, "budget")
    open_tab(page, "Overview")
    page.click("#save summary")
    page.fill("#save-name", "283 Hz is beam jitter")
    page.fill("#save-note", "Sound shakes the periscope, which steers the beam. Damp the mount.")
    page.click("#save-result")
    live, link = page.url, page.locator("#saved-link").get_attribute("href")
    page.goto(str(link))
    page.wait_for_selector("#live[data-live]")
    photograph(page, "save", "#page")
    visit(page, live)
    act(page, page.locator(".transient").click)
    photograph(page, "transient")
    visit(page, url)
    page.click("#findings summary")
    act(page, page.locator(f".finding:has-text('near {BUMP} Hz') + .finding-filter").click)
    photograph(page, "filter")


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        server = Server(Path(folder), [], None)
        try:
            found = shutil.which("chromium-headless-shell") or shutil.which("chromium")
            browser = playwright.chromium.launch(executable_path=found)
            page = browser.new_page(viewport={"width": 1280, "height": 720})
            page.set_default_timeout(300_000)
            walk(page, server.url)
        finally:
            server.kill()


if __name__ == "__main__":
    main()
