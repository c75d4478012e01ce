import mimetypes
import re

from crosstalk_app.paths import bundled_folder
from crosstalk_app.server import create_app
from crosstalk_app.web import media_types


def test_files_keep_their_types_whatever_the_registry_says(make_app, monkeypatch):
    expected = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
    mimetypes.guess_type("a.js")  # which loads the machine's table
    for suffix in expected:
        monkeypatch.setitem(mimetypes.types_map, suffix, "text/plain")
    assert mimetypes.guess_type("a.js")[0] == "text/plain"
    client = make_app(create_app).test_client()
    files = re.findall(r'(?:src|href)="(/[^"?]+(\.js|\.css|\.svg))[?"]', client.get("/").text)
    assert any("_dash-component-suites" in address for address, _ in files)
    for address, suffix in [*files, ("/assets/icon.svg", ".svg")]:
        with client.get(address) as response:
            assert (address, response.mimetype) == (address, expected[suffix])


def test_every_kind_of_asset_has_a_type():
    suffixes = {path.suffix for path in bundled_folder("assets").rglob("*.*")}
    assert suffixes <= set(media_types._TYPES)
