"""The "Data set" block, through the real page."""

import re

import numpy as np
from playwright.sync_api import expect

from tests.app.recordings import hdf5, table
from tests.browser.uploading import SMALL_SAMPLE, choose_files, expect_set, open_page


def hold_a_piece(page, files):
    """Start an upload and stop it at its second file."""
    held = []

    def hold(route):
        held.append(route)
        page.evaluate("console.debug('held')")  # a held route is no event that one can wait for

    page.route("**/uploads/*/1?*", hold, times=1)
    with page.expect_console_message(lambda message: message.text == "held"):
        choose_files(page, files)
    return held[0]


def test_upload_rename_delete_and_mend_the_link(server, page, new_page):
    files = {
        "quiet-1.csv": table("first_probe", 1, rows=2048),
        "quiet-2.csv": table("b", 2, rows=2048),
    }
    piece = hold_a_piece(open_page(page, server.url + SMALL_SAMPLE), files)
    expect(page.locator("#upload-activity")).to_contain_text("Uploading")
    expect(page.locator("#upload-bar")).to_have_attribute("value", re.compile(r"^0\.[45]"))
    piece.continue_()
    expect_set(page, "quiet-* (2 files)", "first_probe")
    expect(page).to_have_url(re.compile("upload-"))
    link = page.url

    name = "<img src=x> & night"
    page.click("#dataset-rename")
    expect(page.locator("#dataset-name")).to_have_value("quiet-* (2 files)")
    page.fill("#dataset-name", name)
    page.keyboard.press("Enter")
    expect(page.locator("#dataset")).to_have_text(name)

    colleague = open_page(new_page(), server.url + SMALL_SAMPLE)
    colleague.click("#dataset")
    colleague.get_by_role("option", name=name).click()
    expect_set(colleague, name, "first_probe")
    colleague.close()

    page.click("#dataset-delete")
    expect(page.locator("#dataset-delete-warning")).to_contain_text(name)
    page.click("#dataset-keep")
    expect(page.locator("#dataset-delete-form")).to_be_hidden()
    stored = server.store / "uploads" / re.search(r"upload-\w+", link)[0]
    assert stored.exists()
    page.click("#dataset-delete")
    page.click("#dataset-confirm-delete")
    expect(page.locator("#dataset")).to_contain_text("simulated")
    assert not stored.exists()
    page.click("#dataset-undo")
    expect_set(page, name, "first_probe")

    page.click("#dataset-delete")
    page.click("#dataset-confirm-delete")
    expect(page.locator("#dataset-undo")).to_be_visible()
    page.goto(link)
    expect_set(page, f"{name} (deleted)", "is in the bin until")
    page.click("#dataset-restore")
    expect_set(page, name, "first_probe")

    page.click("#dataset-delete")
    page.click("#dataset-confirm-delete")
    expect(page.locator("#dataset-undo")).to_be_visible()
    page.goto(link)
    page.click("#dataset-erase")
    page.get_by_role("button", name="Erase for good").click()
    expect(page.locator("#dataset")).to_contain_text("simulated")
    page.goto(link)
    expect_set(page, "Missing data set", "it was deleted")
    choose_files(page, files)
    expect_set(page, "quiet-* (2 files)", "first_probe")


def test_questions_are_answered_without_a_second_upload_and_travel_in_the_link(server, page):
    pieces = []
    page.on("request", lambda request: request.method == "PUT" and pieces.append(request.url))
    open_page(page, server.url + SMALL_SAMPLE)
    choose_files(page, {"bare.csv": table("bare_probe,<i>b</i>", timed=False, rows=2048)})
    expect(page.locator("#dataset-preview")).to_contain_text("bare_probe,<i>b</i>")
    page.fill("#dataset-number", "fast")
    page.click("#dataset-answer")
    expect(page.locator("#dataset-answer-problem")).to_contain_text("Rate must be a number")
    page.fill("#dataset-number", "250")
    page.keyboard.press("Enter")
    expect(page.locator("#dataset-about")).to_contain_text("Rate: 250")
    expect(page).to_have_url(re.compile("cmF0ZT0yNTA"))
    first_link = page.url

    page.click("#dataset-open-options")
    expect(page.locator("#dataset-option-rate")).to_have_value("250")
    page.fill("#dataset-option-rate", "500")
    page.click("#dataset-apply-options")
    expect(page.locator("#dataset-about")).to_contain_text("Rate: 500")
    page.goto(first_link)
    expect_set(page, "bare.csv (as linked)", "bare_probe")
    expect(page.locator("#dataset-about")).to_contain_text("Rate: 250")
    assert len(pieces) == 1

    rows = [f"01/02/2024 10:{n // 60:02}:{n % 60:02},{n * n % 7},{n % 5}" for n in range(600)]
    page.evaluate(
        """text => {
            const dataTransfer = new DataTransfer();
            dataTransfer.items.add(new File([text], "dated.csv"));
            document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
        }""",
        "\n".join(["when,dated_probe,b", *rows]),
    )
    page.locator("#dataset-choice").get_by_text("February").click()
    page.click("#dataset-answer")
    expect(page.locator("#dataset-about")).to_contain_text("Day first: yes")
    expect_set(page, "dated.csv", "dated_probe")


def test_faults_are_named_and_leave_nothing(start_server, page, expected_errors, tmp_path):
    expected_errors += ["status of 413", "status of 422", "ERR_CONNECTION", "ERR_EMPTY", "Callback"]
    for name in "ab":
        (tmp_path / f"{name}.csv").write_bytes(table(f"{name}_probe", ord(name), rows=2048))
    server = start_server("--max-upload", "100kB", "--data", tmp_path)
    open_page(page, server.url + SMALL_SAMPLE).click("#dataset")
    page.get_by_role("option", name="(2 files)").click()
    expect_set(page, f"{tmp_path.name} (2 files)", "a_probe")
    problem, pieces = page.locator("#upload-problem"), []
    page.on("request", lambda request: request.method == "PUT" and pieces.append(request.url))

    choose_files(page, {"large.csv": table(rows=8000)})
    expect(problem).to_contain_text("--max-upload")
    assert not pieces
    choose_files(page, {"cut.h5": hdf5(x=np.ones(640))[:3000]})
    expect(problem).to_contain_text("cut.h5: the file is truncated")

    pair = {"a.csv": table("a"), "b.csv": table("b")}
    hold_a_piece(page, pair)
    with page.expect_response(lambda response: response.request.method == "DELETE"):
        page.click("#upload-cancel")
    assert not list(server.store.glob("incoming/*/*"))

    piece = hold_a_piece(page, pair)
    assert list(server.store.glob("incoming/*/*/0"))
    (tmp_path / "b.csv").write_bytes(table("b_probe", rows=4096))
    server.restart()
    piece.continue_()
    expect(problem).to_contain_text("interrupted")
    assert not [*server.store.glob("incoming/*/*/0"), *server.store.glob("uploads/*")]
    page.reload()
    expect_set(page, f"{tmp_path.name} (2 files) (as linked)", "have changed since this link")
