"""A user of a real server, who has only HTTP."""

import io
import json
import os
import re
import secrets
import shutil
from urllib.error import HTTPError
from urllib.parse import parse_qs
from urllib.request import HTTPCookieProcessor, ProxyHandler, Request, build_opener

from tests.release.surface import stored_series
from tests.serving import Server, components, upload

UNTOUCHED = "method=joint&threshold=1"  # no coherence passes, so an export is the target itself

_PASSWORD = "for-tests"  # without one there is no log-in route
_MODIFIED = 1_700_000_000


def serve(folder, recording):
    """A server on `folder`/store, which offers a copy of `recording` under --data."""
    (folder / "data").mkdir()
    # A link finds a moved set by its files' names, sizes and times.
    os.utime(shutil.copy(recording, folder / "data" / "shelf.csv"), (_MODIFIED, _MODIFIED))
    return Server(folder, ["--data", folder / "data"], {"CROSSTALK_PASSWORD": _PASSWORD})


class Client:
    def __init__(self, server):
        self.url = server.url
        self._opener = build_opener(ProxyHandler({}), HTTPCookieProcessor())
        self.request("POST", "login", f"password={_PASSWORD}".encode(), form=True)

    def request(self, method, path, body=None, form=False):
        """The response, with its `content`. A body that is not bytes goes as JSON."""
        kind = "x-www-form-urlencoded" if form else "octet-stream"
        if not isinstance(body, bytes | None):
            body, kind = json.dumps(body).encode(), "json"
        headers = {"Content-Type": f"application/{kind}"}
        asked = Request(self.url + path.lstrip("/"), body, headers, method=method)
        try:
            response = self._opener.open(asked, timeout=60)
        except HTTPError as refusal:
            response = refusal
        with response:
            response.content = response.read()
        return response

    def get(self, path):
        response = self.request("GET", path)
        assert response.status == 200, response.content
        return response.content

    def send(self, method, path, json=None, data=None):
        return _decoded(self.request(method, path, json or data))

    def upload(self, name, content):
        return upload(self.send, [(name, len(content), io.BytesIO(content))])["id"]

    def cleaned(self, query):
        return stored_series(io.BytesIO(self.get(f"export/cleaned.h5?{query}")))

    def open(self, address, **edits):
        """The page at that address, once its work is done."""
        asked = {"client": secrets.token_hex(8), "serial": 1, "address": address}
        reply = self.send("POST", "view", asked | {"edits": list(edits.items())})
        while reply["pending"]:
            asked |= {"serial": asked["serial"] + 1, "address": reply.get("address", address)}
            address = asked["address"]
            reply = self.send("POST", "view", asked | {"poll": True})
        return Page(reply)

    def replay(self, calls, folder):
        """Each call's response. `{name}` in a path is that key of an earlier JSON reply."""
        known = {}
        for call in calls:
            body = (folder / call["file"]).read_bytes() if "file" in call else call.get("json")
            path = call["path"].format(**known)
            while (response := self.request(call["method"], path, body)).status == 202:
                pass
            is_json = response.headers.get_content_type() == "application/json"
            response.json = _decoded(response) if is_json else None
            known |= response.json or {}
            known["saved"] = known.get("address", "").rpartition("/")[2]
            yield response


class Page:
    def __init__(self, reply):
        self.address, self.fields = reply["address"], reply["fields"]
        self.query = parse_qs(self.address, keep_blank_values=True)
        self.figures = {it["layout"]["meta"]["name"]: it for it in reply["figures"]}
        self._regions = reply["regions"]

    def text(self, region):
        return _text(self._regions[region])

    @property
    def complaints(self):
        found = [
            _text(node)
            for node in components(list(self._regions.values()))
            if {"problem", "asking"} & set((node["props"].get("className") or "").split())
        ]
        said = _text(list(self._regions.values()))
        return found + re.findall("(?:ignores the link|cannot be shown|have changed since).*", said)

    @property
    def run_name(self):
        """Of the run in segments that the view offers to start, or shows."""
        return re.search(r"\b[0-9a-f]{32}\b", json.dumps(self._regions["view"]))[0]


def _decoded(response):
    assert response.headers.get_content_type() == "application/json", response.content
    return json.loads(response.content)


def _text(node):
    if isinstance(node, dict):
        return _text(node["props"].get("children"))
    return "".join(map(_text, node)) if isinstance(node, list) else str(node or "")
