"""Health, the log, log-out, the bin, long links, and what users are not shown."""

import logging
import signal
from datetime import timedelta
from urllib.parse import urlencode

import pytest

from crosstalk import CrosstalkError
from crosstalk_app.data import bin as bin_module
from crosstalk_app.page.datasets_editing import deletion_warning
from crosstalk_app.page.update import Updater
from crosstalk_app.paths import without_paths
from crosstalk_app.server import create_app
from crosstalk_app.state.link import decode
from tests.app.recordings import post_files, store_files, table
from tests.app.visiting import BENCH, Visitor, noise, write_set
from tests.serving import Server

BROWSER = {"Accept": "text/html"}
LONG = f"{BENCH}&" + urlencode({"exclude": [f"X1:PEM-CHANNEL_{n}" for n in range(1000)]}, True)


def test_health_needs_no_log_in_and_the_log_tells_the_rest(make_app, caplog):
    caplog.set_level(logging.INFO, "crosstalk_app")
    app = make_app(password="secret")
    client = app.test_client()
    assert client.get("/health").json == {"status": "ok"}
    for password in ("guess", "secret"):
        client.post("/login", data={"password": password})
    good = post_files(client, {"a\nlogged in.csv": table()})["id"]
    post_files(client, {"bad.h5": b"\x89HDF\r\n\x1a\n" + bytes(99)})
    app.extensions["crosstalk"].catalog.delete(good)
    assert client.post("/logout").location == "/login"
    assert client.post("/uploads").status_code == 401
    assert [line.partition(":")[0] for line in caplog.messages] == [
        "log-in refused",
        "logged in",
        "uploaded",
        "upload refused",
        "moved to the bin",
        "logged out",
    ]
    assert caplog.messages[1] == 'logged in: from="127.0.0.1"'
    assert good in caplog.messages[2]
    assert not {"guess", "secret", "\n"} & set("".join(caplog.messages).split('"'))


def test_a_deleted_upload_waits_in_the_bin_for_thirty_days(make_services, monkeypatch):
    services = make_services()
    catalog, upload = services.catalog, store_files(services, {"a.csv": table()})
    catalog.rename(upload, "night")
    services.saved.save("the bump", "", f"data={upload}")
    services.saved.save("another", "", BENCH)
    assert "1 saved result needs it: “the bump”." in deletion_warning(
        services, upload, for_good=False
    )
    catalog.delete(upload)
    catalog = make_services().catalog
    catalog.uploads.bin.erase_old()
    assert [(it.label, it.kind) for it in catalog.entries()[-1:]] == [("night (deleted)", "bin")]
    with pytest.raises(CrosstalkError, match="is in the bin until"):
        catalog.open(upload)
    catalog.restore(upload)
    assert (catalog.open(upload).label, catalog.uploads.in_bin()) == ("night", [])

    catalog.delete(upload)
    assert timedelta(days=30) == bin_module.KEPT_FOR
    monkeypatch.setattr(bin_module, "KEPT_FOR", timedelta(0))
    catalog.uploads.bin.erase_old()
    with pytest.raises(CrosstalkError, match="no longer in the bin"):
        catalog.restore(upload)


def test_a_long_link_becomes_short_and_means_the_same_after_a_restart(make_services):
    visitor = Visitor(Updater(services := make_services()), LONG)
    visitor.ask(cancelled=True)
    visitor.ask([("f", "1,2")], cancelled=True)
    (record,) = (services.store.root / "links").iterdir()
    zoomed = visitor.address
    visitor.ask([("pin_result", "all")], cancelled=True)
    assert len(zoomed) < len(visitor.address) + 9 < 300
    assert services.addresses.expanded(visitor.address).count("CHANNEL_999") == 2
    visitor.address = zoomed
    editor = Updater(make_services()).editor
    assert list(editor.follow(visitor.address).link.settings.excluded) == decode(LONG)["exclude"]
    record.unlink()
    assert (
        "long lists are not on this server" in editor.follow(visitor.address).link.problems[0].text
    )


def test_no_redirect_is_too_long_for_a_proxy(make_app):
    app = make_app(password="secret")
    client, services = app.test_client(), app.extensions["crosstalk"]
    form = client.get(f"/?{LONG}", headers=BROWSER)
    assert 'name="password"' in form.text
    assert not (services.store.root / "links").exists()  # a stranger stores nothing
    onward = client.post("/login", data={"password": "secret", "next": f"/?{LONG}"}).location
    short = client.get(f"/s/{services.saved.save('old', '', LONG)}").location
    assert len(onward) == len(short) < 300
    assert decode(services.addresses.expanded(short.removeprefix("/"))) == decode(LONG)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("cannot open '/srv/lab/a.h5' or C:\\Users\\ann\\b.h5", "cannot open 'a.h5' or b.h5"),
        ("run/a.h5: m/s/s at grpc://host:1/x/y, or 1/2/3", None),
    ],
)
def test_paths_are_cut_to_their_last_part(text, shown):
    assert without_paths(text) == (shown or text)


@pytest.mark.slow
def test_users_see_none_of_the_servers_paths(make_app, tmp_path):
    own, seen = noise(2, 4096)
    folder = write_set(tmp_path / "data" / "set.h5", {"x": own + seen, "w": seen})
    (folder / "z.ffl").write_text(f"{folder}/V-raw-1400000000-8.gwf 1400000000 8 0 0")
    app = make_app(create_app, data_folders=(folder,))
    services, client = app.extensions["crosstalk"], app.test_client()
    ids = {it.label: f"data={it.id}" for it in services.catalog.entries()}
    query = f"{ids['set.h5, in data']}&target=x&method=joint"
    texts = [
        Visitor(Updater(services), address).settle().text("view")
        for address in (f"{query}&tab=share&share=code", ids["z.ffl, in data"])
    ]
    texts += [client.get(f"/export/{kind}?{query}").text for kind in ("report.html", "cleaned.csv")]
    assert "crosstalk.read('data/set.h5')" in texts[0]
    assert "such as V-raw-1400000000-8.gwf" in texts[1]
    assert not [text for text in texts if str(tmp_path) in text]
    with client.get("/samples/sample-bench-v1") as sample:
        assert sample.headers["Content-Disposition"].endswith("optical_bench.csv")


@pytest.mark.slow
def test_ctrl_c_ends_a_busy_server_without_a_traceback(tmp_path):
    from tests.release.client import Client

    server = Server(tmp_path, [], {"CROSSTALK_PASSWORD": "for-tests"})
    try:
        Client(server).send("POST", "view", {"client": "ann", "serial": 1})
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(60) == 0
    finally:
        server.kill()
    assert "Traceback" not in server.log
    assert 'Z logged in: from="127.0.0.1"' in server.log
