import gzip
import io
import zipfile

import numpy as np
import pytest

from tests.app.recordings import hdf5, post_files, table, unfinished, uploads
from tests.app.work import Work


@pytest.fixture
def app(make_app):
    limits = {"upload_bytes": 2**20, "unpacked_bytes": 2**20, "channels": 3}
    return make_app(limits=limits | {"running_jobs": 1, "queued_jobs": 0})


@pytest.fixture
def services(app):
    return app.extensions["crosstalk"]


@pytest.fixture
def client(app):
    return app.test_client()


def announce(client, size, count=1):
    return client.post("/uploads", json={"files": [{"name": "a.csv", "size": size}] * count})


def test_several_files_in_many_pieces_make_one_set(client, services):
    files = {"x.h5": hdf5(x=np.arange(64.0)), "y.csv": table("y"), "notes.txt": b"A quiet night."}
    dataset = services.catalog.open(post_files(client, files, piece_bytes=700)["id"])
    assert sorted(dataset.channels) == ["x", "y"]
    assert dataset.channels["x"].samples.tolist() == list(range(64))
    assert "notes.txt" in dataset.notices[0]
    assert not unfinished(services)


def test_a_piece_that_is_sent_twice_counts_once(client, services):
    data = table()
    path = f"/uploads/{announce(client, len(data)).json['ticket']}"
    for first, last in [(0, 500), (0, 500), (100, 200), (400, len(data))]:
        assert client.put(f"{path}/0?offset={first}", data=data[first:last]).status_code == 200
    while (reply := client.post(path)).status_code == 202:
        pass
    assert reply.json == post_files(client, {"a.csv": data})


@pytest.mark.parametrize(
    ("piece", "size", "message"),
    [
        ("0?offset=0", 101, "did not arrive as announced"),
        ("0?offset=5", 5, "did not arrive as announced"),
        ("0?offset=-5", 5, "did not arrive as announced"),
        ("1?offset=0", 5, "no file of this upload"),
        ("0?offset=0", 99, "only part of a.csv arrived"),
    ],
)
def test_an_upload_that_differs_from_its_announcement_is_dropped(
    client, services, piece, size, message
):
    path = f"/uploads/{announce(client, 100).json['ticket']}"
    reply = client.put(f"{path}/{piece}", data=table()[:size])
    while reply.status_code < 300:
        reply = client.post(path)
    assert message in reply.json["error"]
    assert "interrupted" in client.post(path).json["error"]
    assert not uploads(services)
    assert not unfinished(services)


def test_limits_refuse_before_any_byte_is_sent(client, services, monkeypatch):
    refusals = [announce(client, 600_000, count=2), announce(client, 1, count=5001)]
    monkeypatch.setattr(services.store, "free_bytes", lambda: 2**20)
    refusals.append(announce(client, 1000))
    assert [reply.status_code for reply in refusals] == [413, 413, 507]
    for reply, words in zip(refusals, ["limit is 1 MiB", "zip them", "free some"], strict=True):
        assert words in reply.json["error"]
    assert not unfinished(services)


@pytest.mark.parametrize("body", [[], {}, {"files": []}, {"files": [{"name": "a", "size": -1}]}])
def test_a_malformed_announcement_is_refused(client, body):
    assert client.post("/uploads", json=body).status_code == 422


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"Dear colleague,\nthanks.\n", "no rows of numbers"),
        (hdf5(x=np.ones(640))[:3000], "truncated"),
        (gzip.compress(b"0,1\n" * 10**6), "unpacks to more than the limit"),
        (table("a,b,c,d"), "limit of 3 channels"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_used_is_named_and_not_stored(client, services, content, message):
    error = post_files(client, {"run 7": content})["error"]
    assert error.startswith("run 7: ")
    assert message in error
    assert not uploads(services)
    assert not unfinished(services)


def test_no_name_or_archive_member_becomes_a_path(client, services, tmp_path):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as members:
        members.writestr("../../../../escaped.csv", table("a"))
        members.writestr(str(tmp_path / "escaped.csv"), table("b"))
    files = {"../../../escaped.zip": archive.getvalue(), "C:\\x\\escaped\n\ud800.csv": table("c")}
    dataset = services.catalog.open(post_files(client, files)["id"])
    assert sorted(dataset.channels) == ["a", "b", "c"]
    assert dataset.files == ("escaped  .csv", "escaped.zip")
    assert not list(tmp_path.rglob("escaped*"))


def test_an_uploaded_pickle_is_never_loaded(client, tmp_path):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "unpickled"), "w")

    content = io.BytesIO()
    np.save(content, np.array([Marker()]))
    assert "error" in post_files(client, {"objects.npy": content.getvalue()})
    assert not (tmp_path / "unpickled").exists()


def test_a_full_queue_delays_an_import_and_does_not_lose_it(client, services):
    path = f"/uploads/{announce(client, len(table())).json['ticket']}"
    client.put(f"{path}/0", data=table())
    services.jobs.submit("ann", "key", Work())
    assert client.post(path).status_code == 202
    services.jobs.release("ann", "key")
    while (reply := client.post(path)).status_code == 202:
        pass
    assert [entry.id for entry in uploads(services)] == [reply.json["id"]]


def test_a_short_link_leads_to_its_query_or_says_it_is_gone(make_app):
    app = make_app(prefix="/lab/")
    saved, client = app.extensions["crosstalk"].saved, app.test_client()
    result_id = saved.save("Bump", "", "target=H1:A%26B&note=é\r\nX: y")
    location = client.get(f"/lab/s/{result_id}").location
    assert location == "/lab/?target=H1:A%26B&note=%C3%A9%0D%0AX:%20y"
    saved.delete(result_id)
    gone = client.get(f"/lab/s/{result_id}")
    assert (gone.status_code, "no such saved result" in gone.text) == (404, True)
