"""Records what a release promises to keep, as a folder that the tests here then check.

With the release's code installed, run this from the top of the checkout and commit the folder:

    python -m tests.release.record NAME

NAME is the release's version or commit. First add what is new in the release to the links,
commands and routes below. Never change the folder of an earlier release. All data are simulated.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path
from urllib.parse import parse_qs

import numpy as np

import crosstalk
from tests.release import surface
from tests.release.client import UNTOUCHED, Client, serve

RATE, START, LENGTH = 64, 1_300_000_000, 2048
FILE, LABEL, TARGET = "bench.csv", "Bench, simulated (µV)", "diode"
ANSWERS = {"rate": str(RATE), "start": str(START)}
UNITS = {"diode": "µV", "mic": "Pa", "accel": "m/s^2", "idle": "V"}
EXPORTS = ("cleaned.h5", "cleaned.csv", "couplings.csv", "model.npz")

# Each link's settings, and the arguments of `crosstalk.clean` that mean the same.
SETTINGS = {
    "defaults": ("", {}),
    "witnesses": ("witness=m*&witness=accel&bins=64", {"witnesses": ["mic", "accel"], "bins": 64}),
    "left out": ("witness=*&without=idle&exclude=acc*&bins=64", {"witnesses": ["mic"], "bins": 64}),
    "span": ("span=4,28&bins=32&taper=0.25", {"span": [4, 28], "bins": 32, "taper": 0.25}),
    "open span": (f"span={START + 8},&bins=32", {"span": [8, 32], "bins": 32}),
    "gates": (
        "gate=3,4&gate=9,10.5&gating=off&bins=64",
        {"gates": [[3, 4], [9, 10.5]], "gating": False, "bins": 64},
    ),
    "auto": ("bins=auto&false_alarm=0.001", {"bins": "auto", "false_alarm": 0.001}),
    "fit span": ("fit=0,16&span=16,32&bins=32", {"span": [0, 16], "bins": 32, "apply": [16, 32]}),
    **{
        method: (
            f"method={method}&bins=32&threshold=0.2",
            {"method": method, "bins": 32, "threshold": 0.2},
        )
        for method in ("matrix", "channel", "eigen", "joint", "none")
    },
}
VIEWS = [
    "tab=overview&f=2,20&at=7&scale=rho",
    "tab=scan&scan_page=2&suggest=on",
    *(
        f"tab=scan&sort={sign}{key}"
        for key in ("name", "score", "mean", "peak", "at", "evidence")
        for sign in ("", "-")
    ),
    "tab=budget",
    "tab=budget&budget=alone",
    "tab=paths&path=accel",
    "tab=coherence",
    "tab=coherence&layout=heatmap&f=5,",
    "tab=couplings&bode=mic&bode=idle",
    "tab=spectra&fft=4&f=1,10&y=spectra.y,0.1,1000",
    "tab=series&t=4,12&band=2,20&show=mic&show=accel",
    "tab=filter&improve=2,20&filter=mic&actuator=gain(2)&delay=0.001&max_sections=4&max_q=30",
    "tab=over-time&path=mic",
    "tab=over-time&over_time=spectrograms",
    "tab=check&inject=chirp",
    "tab=check&inject=tone",
    "tab=check&check=welch&window=hann&path=mic",
    "tab=check&check=range",
    "tab=share&share=saved&saved_page=2",
    "tab=share&share=code",
    "tab=channels&find=mi&ticked=on&page=2",
    "tab=long",
    "tab=overview&retime=mic,offset=0.25",
]
SAMPLES = ("sample-detector-v1", "sample-40m-v1", "sample-bench-v1", "sample-mixed-rates-v1")

READ = f"{FILE} --rate {RATE} --start {START}"
COMMANDS = {
    "info": f"info {READ} --json",
    "scan": f"scan {READ} --target diode --json",
    "scan with flags": f"scan {READ} --target diode --witness * --exclude idle --range 2 20 "
    "--span 0 30 --gate 3 4 --no-gating --false-alarm 0.05 --top 2 --suggest --json",
    "clean": f"clean {READ} --target diode -o out.h5 --json",
    "clean with flags": f"clean {READ} --target diode --witness mic --witness a* --exclude idle "
    "--method joint --bins 32 --threshold 0.2 --taper 0.2 --span 2 30 --gate 3 4 --no-gating "
    "--band 2 20 --output out.csv --save-model out.npz --couplings table.csv --json",
    "clean with a fit span": f"clean {READ} --target diode --fit-span 0 16 --span 16 32 --bins 32 "
    "--false-alarm 0.01 --no-held-out -o out.h5 --json",
    "clean with a model": f"clean {READ} --model model.npz -o out.h5 --json",
    "clean in segments": f"clean {READ} --target diode --method joint --bins 32 --segment 16 "
    "--max-memory 1GiB -o segments.h5 --json",
}


def simulate():
    """Whole numbers, which are short as text. `mic` arrives late, and its coupling drifts."""
    own, mic, accel, idle = np.random.default_rng(1).standard_normal((4, LENGTH + 32))
    drift = np.linspace(0.5, 1.5, len(own))
    diode = 0.2 * own + 4 * drift * np.roll(mic, 16) + accel
    return np.round(30 * np.array([diode, mic, accel, idle])[:, 32:]).astype(int)


def routes(query, content):
    announce = {"files": [{"name": "again.csv", "size": len(content)}]}
    saving = {"name": "For a moment", "note": "", "query": query}
    calls = [
        ("GET", f"?{query}", {}),
        ("GET", "login", {}),
        ("POST", "uploads", {"json": announce}),
        ("PUT", "uploads/{ticket}/0?offset=0", {"file": FILE}),
        ("POST", "uploads/{ticket}", {}),
        ("POST", "uploads", {"json": announce}),
        ("DELETE", "uploads/{ticket}", {}),
        ("POST", "models?name=model.npz", {"file": "model.npz"}),
        ("POST", "saved", {"json": saving}),
        ("GET", "s/{saved}", {}),
        ("DELETE", "saved/{saved}", {}),
        ("GET", "s/{saved}", {}),
        *(("GET", f"export/{kind}?{query}", {}) for kind in (*EXPORTS, "report.html")),
    ]
    return [{"method": method, "path": path, **body} for method, path, body in calls]


def press(client, trigger, values):
    """Run the Dash callback that `trigger` starts. Answers and labels have no plain route."""

    def filled(items):
        return [it | {"value": values.get(it["id"])} for it in items]

    callback = next(
        it
        for it in json.loads(client.get("_dash-dependencies"))
        if any(f"{put['id']}.{put['property']}" == trigger for put in it["inputs"])
    )
    outputs = [it.split(".") for it in callback["output"].strip(".").split("...")]
    body = {
        "output": callback["output"],
        "outputs": [{"id": name, "property": part} for name, part in outputs],
        "inputs": filled(callback["inputs"]),
        "state": filled(callback["state"]),
        "changedPropIds": [trigger],
    }
    return client.send("POST", "_dash-update-component", body)


def answered(client, dataset):
    assert client.open(f"data={dataset}").complaints, "the file should raise a question"
    values = {f"dataset-option-{option}": value for option, value in ANSWERS.items()}
    reply = press(client, "dataset-apply-options.n_clicks", values | {"dataset": dataset})
    return reply["sideUpdate"]["dataset"]["value"]


def record_link(client, query, **more):
    page = client.open(query)
    assert not page.complaints, (query, page.complaints)
    # Both forms get shared: the page completes the address, and people write short ones.
    return {"query": query, "address": page.address, "figures": sorted(page.figures), **more}


def record_links(client, data, model):
    links = {}
    for name, (query, means) in SETTINGS.items():
        query = f"data={data}&target={TARGET}&{query}".rstrip("&")
        bins = int(client.open(query).fields["bins"]) if "bins" not in means else means["bins"]
        links[name] = record_link(client, query, means={"target": TARGET, "bins": bins} | means)
    base = f"data={data}&bins=64"
    links |= {query: record_link(client, f"{base}&{query}") for query in VIEWS}
    links["model"] = record_link(client, f"{base}&model={model}&tab=spectra")

    first = client.open(f"{base}&method=joint&tab=share", pin_result="Joint | 50 % & more")
    second = client.open(first.address, method="adaptive", model=model, pin_result="The model")
    pins = [pin.rpartition("|")[0] for pin in second.query["pin"]]
    links["pins"] = record_link(client, second.address, traces=pins)

    long = f"{base}&method=joint&tab=long&span=0,24&extent=span&long_test=off"
    links["long run"] = record_link(client, f"{long}&long_run={client.open(long).run_name}")
    links["long run"]["figures"] = []  # the run itself is in the cache, which may go

    listed = press(client, "dataset-picker.n_clicks", {"dataset": data})["response"]["dataset"]
    shelf = next(it["value"] for it in listed["options"] if it["value"].startswith("data-"))
    links["--data"] = record_link(client, f"data={answered(client, shelf)}&bins=64")
    return links


def record_samples(client):
    samples = {}
    for sample in SAMPLES:
        # The page fills in the target and exclusions; the short span only saves time.
        query = f"data={sample}&span=0,4&bins=16&{UNTOUCHED}"
        series, record = client.cleaned(query)
        samples[sample] = {
            "query": query,
            "series": record["series"],
            "excluded": record["settings"]["excluded"],
            "samples": series[:: len(series) // 8].tolist(),
        }
    return samples


def record_served(server, folder, write):
    client, content = Client(server), (folder / FILE).read_bytes()
    data = answered(client, client.upload(FILE, content))
    press(client, "dataset-save-name.n_clicks", {"dataset-edited": data, "dataset-name": LABEL})
    query = client.open(f"data={data}&bins=64").address
    for kind in EXPORTS:
        (folder / kind).write_bytes(client.get(f"export/{kind}?{query}"))
    paths = surface.layout(folder / "model.npz")[1]["routes"]
    assert any(it["delay"] and it["drift"] for it in paths), "the model should be a rich one"
    model = client.send("POST", "models", data=(folder / "model.npz").read_bytes())["id"]
    saved = {
        "name": "Microphone, 2–20 Hz",
        "note": "Simulated.\nρ² <b>rises</b> & falls.",
        "query": client.open(f"{query}&f=2,20", tab="spectra").address,
    }
    saved["address"] = client.send("POST", "saved", saved)["address"]
    # Copied now, before the routes below add to it. Its secret must not be published.
    skipped = shutil.ignore_patterns("cache", "incoming")
    shutil.copytree(server.store, folder / "store", ignore=skipped)
    marker = json.loads((server.store / "crosstalk-store.json").read_bytes())
    write("store/crosstalk-store", marker | {"secret": "0" * 64})

    fitted = crosstalk.Model.load(folder / "model.npz")
    channels = crosstalk.read(folder / FILE, rate=RATE, start=START)
    elsewhere = [crosstalk.Channel(n, it.samples[::-1], RATE) for n, it in channels.items()]
    np.save(folder / "model-reversed.npy", fitted.apply(elsewhere).samples)
    facts = {
        "upload": {"id": data, "file": FILE, "label": LABEL, "units": UNITS},
        "answers": {"rate": RATE, "start": START},
        "model": {
            "id": model,
            "target": fitted.target,
            "witnesses": fitted.witnesses,
            "span": fitted.span,
            "settings": dict(fitted.settings),
        },
        "saved": saved,
        "exported": query,
    }
    write("stored", facts)

    links = record_links(client, data, model)
    write("links", links)
    fields = client.open(f"data={data}").fields
    used = {name for link in links.values() for name in parse_qs(link["query"])}
    assert used >= fields.keys(), f"no link has {fields.keys() - used}"
    write("defaults", {"query": f"data={data}", "fields": fields})
    write("samples", record_samples(client))

    calls = routes(query, content)
    for call, response in zip(calls, client.replay(calls, folder), strict=True):
        call["status"], call["type"] = response.status, response.headers.get_content_type()
        call["shape"] = surface.shape(response.json)
    write("routes", calls)
    run = client.open(links["long run"]["query"]).run_name
    write("long-summary", json.loads(client.get(f"long/{run}/summary.json")))


def record(folder, scratch):
    def write(name, content):
        text = json.dumps(content, indent=1, ensure_ascii=False)
        (folder / f"{name}.json").write_bytes(f"{text}\n".encode())

    rows = [[f"{name} [{unit}]" for name, unit in UNITS.items()], *simulate().T]
    (folder / FILE).write_bytes("".join(",".join(map(str, row)) + "\n" for row in rows).encode())
    write("names", surface.names())
    write("flags", surface.flags())
    server = serve(scratch, folder / FILE)
    try:
        record_served(server, folder, write)
    finally:
        server.kill()
    for name in (FILE, "model.npz"):
        shutil.copy(folder / name, scratch)
    commands = {
        name: {"command": line, "printed": surface.run_command(line.split(), scratch)}
        for name, line in COMMANDS.items()
    }
    write("commands", commands)
    shutil.copy(scratch / "segments.h5", folder)


def main(name):
    destination = Path(__file__).parent / name
    if destination.exists():
        sys.exit(f"{name} is recorded already, and a record never changes")
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch) / "record").mkdir()
        record(folder, Path(scratch))
        shutil.copytree(folder, destination)


if __name__ == "__main__":
    main(*sys.argv[1:])
