"""Host, Origin, the password and the prefix, through Flask's test client: nothing is sent."""

import re
import socket
from urllib.parse import urlencode

import pytest

from crosstalk_app.server import create_app
from crosstalk_app.web import login

PASSWORD = "correct hörse"
BROWSER = {"Accept": "text/html"}


def log_in(client, address="/login", password=PASSWORD, **options):
    return client.post(address, data={"password": password}, **options)


@pytest.mark.parametrize(
    ("host", "settings", "allowed"),
    [
        ("localhost:8050", {}, True),
        ("127.0.0.1:9000", {}, True),
        ("[::1]:8050", {}, True),
        ("other.example", {}, False),
        ("localhost.other.example", {}, False),
        ("other.example@localhost", {}, False),
        ("[", {}, False),
        ("192.0.2.7", {}, False),
        ("LAB.example:443", {"allowed_hosts": ("https://Lab.example/",)}, True),
        ("192.0.2.7:8050", {"host": "0.0.0.0", "behind_proxy": True}, True),
        ("{machine}:8050", {"host": "0.0.0.0", "behind_proxy": True}, True),
        ("{machine}.other.example", {"host": "0.0.0.0", "behind_proxy": True}, False),
    ],
)
def test_only_our_own_host_names_are_answered(make_app, host, settings, allowed):
    environ = {"HTTP_HOST": host.format(machine=socket.gethostname())}
    client = make_app(**settings).test_client(use_cookies=False)
    reply = client.delete("/uploads/none", environ_overrides=environ)
    assert reply.status_code == (200 if allowed else 400)
    assert allowed or "--allow-host" in reply.text


@pytest.mark.parametrize(
    ("headers", "allowed"),
    [
        ({}, True),
        ({"Origin": "http://localhost"}, True),
        ({"Origin": "https://proxy.example", "Sec-Fetch-Site": "same-origin"}, True),
        ({"Origin": "http://other.example"}, False),
        ({"Origin": "http://localhost:9999"}, False),
        ({"Origin": "null"}, False),
        ({"Sec-Fetch-Site": "cross-site"}, False),
    ],
)
def test_only_our_own_page_may_change_anything(make_app, headers, allowed):
    reply = make_app().test_client().delete("/uploads/none", headers=headers)
    assert reply.status_code == (200 if allowed else 403)


def test_a_link_from_another_site_opens(make_app):
    client = make_app(password=PASSWORD).test_client()
    assert client.get("/login", headers={"Sec-Fetch-Site": "cross-site"}).status_code == 200


def test_every_route_of_the_whole_dashboard_needs_the_password(make_app):
    app = make_app(create_app, password=PASSWORD, prefix="/lab/")
    client = app.test_client()
    requests = [
        (method, re.sub("<.*?>", "1", rule.rule))
        for rule in app.url_map.iter_rules()
        for method in rule.methods
        if rule.endpoint not in ("login", "logout", "health")
    ]
    assert ("POST", "/lab/_dash-update-component") in requests
    for method, path in [*requests, ("GET", "/lab/assets/upload.js"), ("GET", "/elsewhere")]:
        assert client.open(path, method=method).status_code == 401, (method, path)
    log_in(client, "/lab/login")
    with client.get("/lab/assets/upload.js") as script:
        assert script.status_code == 200
    headers = client.get("/lab/").headers
    scripts = re.search("script-src ([^;]*)", headers["Content-Security-Policy"])[1].split()
    assert all(source == "'self'" or source.startswith("'sha256-") for source in scripts)
    assert (headers["X-Content-Type-Options"], headers["Cache-Control"]) == ("nosniff", "no-store")


@pytest.mark.parametrize("requested", ["/lab/", "/"], ids=["prefix kept", "prefix cut"])
def test_a_shared_link_survives_a_wrong_password_and_the_log_in(make_app, requested):
    client = make_app(password=PASSWORD, prefix="lab").test_client()
    query = "?data=sample-40m-v1&target=H1:A%26B+C&zoom=1,2"
    form = client.get(requested + query, headers=BROWSER).location
    assert form.startswith("/lab/login?")
    wrong = log_in(client, form, "guess")
    assert (wrong.status_code, "Set-Cookie" in wrong.headers) == (401, False)
    right = log_in(client, form)
    assert right.location == f"/lab/{query}"
    assert {"HttpOnly", "Path=/lab/", "SameSite=Lax"} <= set(
        right.headers["Set-Cookie"].split("; ")
    )
    assert client.get(f"/lab{query}").location == f"/lab/{query}"


@pytest.mark.parametrize(
    "wanted",
    ["https://other.example/", "//other.example", "/\\other.example", "/\t/other.example",
     "/.//other.example", "javascript:1", "/?a\r\nX: y", ""],
)  # fmt: skip
def test_the_log_in_leads_nowhere_else(make_app, wanted):
    client = make_app(password=PASSWORD).test_client()
    assert log_in(client, f"/login?{urlencode({'next': wanted})}").location == "/"


def test_a_log_in_outlives_a_restart_but_not_a_new_password_or_its_time(make_app, monkeypatch):
    client = make_app(password=PASSWORD).test_client()
    reply = log_in(client, headers={"Origin": "https://localhost"})
    assert "Secure" in reply.headers["Set-Cookie"]
    cookie = reply.headers["Set-Cookie"].partition(";")[0]

    def status(password, cookie):
        restarted = make_app(password=password).test_client(use_cookies=False)
        return restarted.delete("/uploads/none", headers={"Cookie": cookie}).status_code

    assert status(PASSWORD, cookie) == 200
    assert status("changed", cookie) == 401
    assert status(PASSWORD, cookie.replace("=in.", "=on.")) == 401
    monkeypatch.setattr(login, "_REMEMBERED_SECONDS", -1)
    assert status(PASSWORD, cookie) == 401


def test_guessing_is_slowed_and_right_passwords_do_not_count(make_app, monkeypatch):
    client = make_app(password=PASSWORD).test_client()
    assert {log_in(client).status_code for _ in range(15)} == {303}
    assert {log_in(client, password="guess").status_code for _ in range(10)} == {401}
    assert log_in(client).status_code == 429
    assert log_in(client, environ_base={"REMOTE_ADDR": "127.0.0.2"}).status_code == 303
    monkeypatch.setattr(login, "_FAILURES_COUNT_FOR_SECONDS", 0)
    assert log_in(client).status_code == 303
