"""Steps in the page's "Data set" block."""

import re

from playwright.sync_api import expect

from tests.browser.driving import DRAWN, settle, visit, wait

SMALL_SAMPLE = "?data=sample-bench-v1"


def open_page(page, url):
    visit(page, url, DRAWN)
    expect(page.locator("#dataset")).to_contain_text(re.compile(r"\w"))
    return page


def choose_files(page, files):
    payloads = [{"name": name, "mimeType": "", "buffer": data} for name, data in files.items()]
    with page.expect_file_chooser() as chooser:
        page.click("#upload-zone")
    chooser.value.set_files(payloads)


def expect_set(page, label, channel):
    wait(page, "label => document.querySelector('#dataset')?.textContent.trim() === label", label)
    settle(page, DRAWN)
    expect(page.get_by_text(channel).locator("visible=true").first).to_be_visible()
