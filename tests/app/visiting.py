"""A visitor who sends the page's requests as assets/page.js does, with no browser."""

import base64
import json
import secrets

import h5py
import numpy as np
from plotly.io.json import to_json_plotly

from crosstalk_app.page.update import PageRequest
from crosstalk_app.state.link import decode
from tests.serving import components

BENCH, MIXED = "data=sample-bench-v1", "data=sample-mixed-rates-v1"


class Visitor:
    def __init__(self, updater, address="", width=1280):
        self._updater, self._name, self._serial = updater, secrets.token_hex(8), 0
        self._figures = {}
        self.address, self.width, self.regions, self.reply = address, width, {}, {}

    def ask(self, edits=(), **flags):
        self._serial += 1
        held = {name: self.reply[name] for name in ("stamps", "shown") if self.reply}
        request = PageRequest(
            self._name, self._serial, self.address, list(edits), width=self.width, **held, **flags
        )
        reply = self._updater.answer(request)
        regions = reply["regions"]
        self.regions |= json.loads(to_json_plotly(regions))
        self.reply |= reply
        self._figures |= {f["layout"]["meta"]["name"]: f for f in reply.get("figures", [])}
        self.address = self.reply["address"]
        return regions

    def settle(self, *edits, **more):
        self.ask([*edits, *more.items()])
        while self.reply["pending"]:
            self.ask(poll=True)
        return self

    @property
    def query(self):
        return decode(self.address)

    def text(self, region):
        return "".join(n for n in _walk(self.regions[region]) if isinstance(n, str))

    def find(self, within, **wanted):
        """The components in a region, or in another component, of this type or these properties."""
        found = components(self.regions[within] if isinstance(within, str) else within)
        return [it for it in found if wanted.items() <= (it | it["props"]).items()]

    def cells(self, component):
        """The text of each of its children."""
        children = component["props"]["children"]
        return ["".join(n for n in _walk(it) if isinstance(n, str)) for it in children]

    def figures(self):
        nodes = _walk(self.regions["view"])
        names = [n["data-graph"] for n in nodes if isinstance(n, dict) and "data-graph" in n]
        return json.loads(to_json_plotly([self._figures[name] for name in names]))


def _walk(node):
    if isinstance(node, list):
        for child in node:
            yield from _walk(child)
    elif isinstance(node, dict):
        yield node["props"]
        yield from _walk(node["props"].get("children"))
    else:
        yield node


def values(packed):
    array = np.frombuffer(base64.b64decode(packed["bdata"]), packed["dtype"]).astype(float)
    return (
        array.reshape([int(n) for n in packed["shape"].split(",")]) if "shape" in packed else array
    )


def trace(figure, name):
    """x and y of the first trace of that name."""
    found = next(t for t in figure["data"] if t.get("name") == name)
    return values(found["x"]), values(found["y"])


def write_set(path, series, rate=256, start=0.0, unit="V"):
    path.parent.mkdir(exist_ok=True)
    with h5py.File(path, "w") as file:
        for number, (name, samples) in enumerate(series.items()):
            dataset = file.create_dataset(f"c{number:05}", data=samples)
            dataset.attrs.update(name=name, x0=start, dx=1 / rate, unit=unit)
    return path.parent


def noise(rows, length=16384, seed=0):
    return np.random.default_rng(seed).standard_normal((rows, length))


def data_address(services):
    return "data=" + next(e.id for e in services.catalog.entries() if e.kind == "data")
