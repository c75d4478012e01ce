"""A saved result is evidence: it shows what it showed, and says whether the live view differs."""

import html
import json
import re

import pytest

from crosstalk_app.page import capture
from crosstalk_app.page.update import Updater
from crosstalk_app.server import create_app
from tests.app.visiting import BENCH, Visitor, data_address, noise, write_set

pytestmark = pytest.mark.slow

MARKUP = "</script><b>it</b>"


def recording(tmp_path, gain):
    own, seen = noise(2)
    return write_set(tmp_path / "data" / "set.h5", {"x": own + gain * seen, MARKUP: seen})


class Site:
    def __init__(self, app):
        self.services, self.client = app.extensions["crosstalk"], app.test_client()

    def save(self, query, name="Hum"):
        reply = self.client.post("/saved", json={"name": name, "note": "", "query": query})
        assert reply.status_code == 201, reply.json
        return reply.json

    def page(self, saved):
        return self.client.get(saved["address"], follow_redirects=True)

    def live(self, saved):
        path = saved["address"].replace("/s/", "/saved/") + "/live?client=a"
        while (reply := self.client.post(path).json)["state"] == "pending":
            pass
        return reply


@pytest.fixture
def start(make_app, tmp_path):
    """A server on the recording's folder. A second call is a restart."""
    return lambda: Site(make_app(create_app, data_folders=(recording(tmp_path, 3),)))


def shown(page):
    return json.loads(re.search(r'id="shown"[^>]*>(.*?)</script>', page.text)[1])


def test_it_outlives_a_change_of_its_data_an_upgrade_and_their_deletion(
    start, tmp_path, monkeypatch
):
    site = start()
    query = f"{data_address(site.services)}&target=x&method=joint&tab=budget"
    saved = site.save(query, MARKUP)
    first, visitor = site.page(saved), Visitor(Updater(site.services), query).settle()
    assert shown(first)["figures"][0]["data"] == visitor.figures()[0]["data"]
    assert f"<b>{visitor.text('headline-whole').split()[0]}</b>" in first.text
    assert re.search(rf"{html.escape(MARKUP)} explains (89|90|91) %", first.text)
    assert "<b>it" not in first.text
    assert site.live(saved)["state"] == "same"
    assert site.save(query, MARKUP)["address"] == saved["address"]

    recording(tmp_path, 1)
    monkeypatch.setattr(capture, "__version__", "9.0")
    verdict = site.live(saved)
    assert "differs today, with Crosstalk 9.0, in the headline, the findings" in verdict["text"]
    assert any("typically falls 1.4" in line for line in verdict["now"])
    assert site.save(query, MARKUP)["address"] != saved["address"]

    (tmp_path / "data" / "set.h5").unlink()
    monkeypatch.setattr(site.services.jobs, "submit", None)  # it needs no work
    assert site.page(saved).text == first.text
    assert site.live(saved)["state"] == "gone"


@pytest.mark.parametrize(
    ("view", "said"),
    [
        ("tab=scan", "table_accel"),
        ("tab=overview&at=23", "Top channels at 23"),
        ("tab=series&series=transient", "Q transforms"),
        ("tab=channels", "laser_current"),
        ("tab=long&long_run=1", "Clean a long span"),
    ],
)
def test_a_tab_keeps_its_tables_and_text_but_no_control(start, view, said):
    site = start()
    saved = site.save(f"{BENCH}&method=joint&{view}")
    main = site.page(saved).text.partition("<main>")[2]
    assert said in main
    assert "<button" not in main
    assert not saved["warning"]
    assert site.live(saved)["state"] == "same"


def test_the_logbook_entry_names_every_setting_that_is_not_the_default(start):
    query = f"{BENCH}&method=joint&fit=0,20&gate=3,4&threshold=0.5&gating=off&taper=0&tab=channels"
    (said, *_) = start().save(query)["entry"]["settings"]
    for part in (
        "findings are of 0 to 20 s",
        "3 to 4 s",
        "ρ²: 0.5",
        "Taper: 0.0",
        "transients: off",
    ):
        assert part in said


def test_a_link_that_shows_nothing_is_saved_alone_and_says_so(start):
    site = start()
    saved = site.save("data=upload-0123456789abcdef")
    assert "Only the link was saved" in saved["warning"]
    assert site.client.get(saved["address"]).location == "/?data=upload-0123456789abcdef"


def test_damaged_figures_are_named_and_deleting_leaves_nothing(start):
    site = start()
    saved = site.save(f"{BENCH}&method=joint&tab=channels")
    (path,) = (site.services.store.root / "snapshots").iterdir()
    assert json.loads(path.read_bytes())["format"] == 1
    path.write_text("{")
    page = site.page(saved)
    assert (page.status_code, "is damaged" in page.text) == (404, True)
    assert f'href="/?{html.escape(BENCH)}&amp;method=joint&amp;tab=channels"' in page.text
    site.client.delete(saved["address"].replace("/s/", "/saved/"))
    assert not path.exists()
