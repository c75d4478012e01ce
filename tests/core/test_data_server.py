"""A real Arrakis server gives what its frames hold, and fails in bounded time."""

import json
import pickle
import subprocess
import sys
from fnmatch import fnmatchcase
from importlib.util import find_spec
from pathlib import Path
from re import fullmatch

import pytest
from numpy.testing import assert_array_equal

import crosstalk
from crosstalk import CrosstalkError, DataServerError
from crosstalk._base.progress import watching
from crosstalk._io.servers import archive, listing
from crosstalk_app.cli import main
from tests.data_server import (
    COUNTS,
    GPS,
    MIC,
    SEIS,
    TARGET,
    UNSAFE,
    ArrakisServer,
    free_port,
    write_frames,
)

SPAN = GPS + 10.25, GPS + 100.625  # a server would round these to whole seconds


@pytest.fixture
def requests(monkeypatch):
    """The names in each request for samples."""
    seen, call = [], archive.call

    def noting(address, name, arguments, *rest):
        seen.append(arguments[0])
        call(address, name, arguments, *rest)

    monkeypatch.setattr(archive, "call", noting)
    return seen


@pytest.mark.slow
def test_a_real_server(tmp_path, requests, monkeypatch, capsys):
    """One test, since the server takes seconds to start."""
    write_frames(frames := tmp_path / "frames")
    server = ArrakisServer(frames, tmp_path)
    try:
        server.wait()
        check_samples(server.url, crosstalk.read(frames), requests)
        check_commands(server.url, frames, tmp_path, capsys)
        check_failures(server, monkeypatch)
    finally:
        server.kill()
    assert not {"arrakis", "gpstime"} & set(sys.modules)


def check_samples(url, files, requests):
    assert crosstalk.DataServer(url).find(["x1:pem-*", "*[CD]OUNTS"]) == {
        MIC: 256,
        SEIS: 64,
        COUNTS: 16,
    }
    served = crosstalk.read(url, span=SPAN)
    assert (list(served), requests) == (list(files), [])

    ours = crosstalk.clean(served, TARGET, "*PEM*")
    theirs = crosstalk.clean(files, TARGET, "*PEM*", span=SPAN)
    assert_array_equal(ours.cleaned.samples, theirs.cleaned.samples)
    assert ours.gaps[TARGET] == [(GPS + 48, GPS + 56)]
    assert ours.held_out().reduction().factor > 5
    crosstalk.clean(served, TARGET, MIC, span=(20, 70), method="joint")
    assert requests == [[MIC, SEIS], [TARGET]]

    # A scan takes what is cached, and adds nothing.
    for _ in range(2):
        requests.clear()
        found = crosstalk.scan(served, TARGET)
        assert sorted(name for request in requests for name in request) == [UNSAFE, COUNTS]
    assert found.candidates == crosstalk.scan(files, TARGET, span=SPAN).candidates

    travelled = pickle.loads(pickle.dumps(served))
    for name in (COUNTS, SEIS):
        assert travelled[name].info == files.load(name, SPAN).info
        assert_array_equal(travelled[name].samples, files.load(name, SPAN).samples)

    # Beyond the archive's ends lies a gap, which the fit's margins reach into.
    whole = crosstalk.read(url, span=(GPS, GPS + 128), channels=[TARGET, MIC])
    cleaned = [crosstalk.clean(it, TARGET, MIC).cleaned.samples for it in (whole, files)]
    assert_array_equal(*cleaned)


def check_commands(url, frames, folder, capsys):
    span = ["--span", *map(str, SPAN)]
    for flags in (["--segment", "40"], ["--fit-span", str(GPS + 60), str(GPS + 120)]):
        flags += ["--target", TARGET, "--witness=*pem*", "--retime", f"{MIC},offset=0.25"]
        flags += [*span, "--no-held-out", "--method=joint", "--bins=32", "-o"]
        for source, name in ((url, "served.h5"), (frames, "files.h5")):
            assert main(["clean", str(source), *flags, str(folder / name)]) == 0
        ours, theirs = (crosstalk.read(folder / n)[TARGET] for n in ("served.h5", "files.h5"))
        assert_array_equal(ours.samples, theirs.samples)
    capsys.readouterr()
    assert main(["info", url, "--channels=*SEIS*", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == [{"name": SEIS, "rate": 64}]
    assert main(["scan", url, "--target", TARGET]) == 1
    assert "needs --span START END" in capsys.readouterr().err


def check_failures(server, monkeypatch):
    with pytest.raises(CrosstalkError, match=r"no channel .* matches 'X1:NO-SUCH'"):
        crosstalk.read(server.url, span=SPAN, channels="X1:NO-SUCH")
    with pytest.raises(CrosstalkError, match="limit of 2 channels"):
        crosstalk.DataServer(server.url, most_channels=2).find()
    served = crosstalk.read(server.url, span=(GPS, GPS + 30_000))

    def once_under_way(action):
        return watching(lambda part, activity: part and "Fetching" in activity and action())

    with once_under_way(lambda: sys.exit("cancelled")), pytest.raises(SystemExit):
        served.load(SEIS)
    assert len(served.load(SEIS, (GPS, GPS + 4))) == 256

    with monkeypatch.context() as patch:
        patch.setenv("CROSSTALK_ARRAKIS_TIMEOUT", "0.5")
        server.freeze()
        with pytest.raises(DataServerError, match=r"did not answer in 0\.5 s"):
            crosstalk.scan(served, SEIS, span=(0, 4))
        server.thaw()

    with once_under_way(server.kill), pytest.raises(DataServerError, match="was lost"):
        served.load(COUNTS)


@pytest.mark.slow
def test_a_refusal_is_named_and_a_token_is_sent_only_if_given(monkeypatch):
    from pyarrow import flight

    tokens = []

    class Gate(flight.ServerMiddlewareFactory):
        def start_call(self, info, headers):
            tokens.append(headers.get("authorization"))
            raise flight.FlightUnauthenticatedError("members only")

    monkeypatch.setenv("BEARER_TOKEN", "the user's own")
    with flight.FlightServerBase("grpc://127.0.0.1:0", middleware={"gate": Gate()}) as server:
        for token in ("", "abc"):
            monkeypatch.setenv("CROSSTALK_ARRAKIS_TOKEN", token)
            with pytest.raises(DataServerError, match=r"refused access \(.*members only"):
                crosstalk.DataServer(f"grpc://127.0.0.1:{server.port}").find()
    assert tokens == [None, ["Bearer abc"]]


@pytest.mark.parametrize(
    ("paths", "span", "message"),
    [
        (["https://127.0.0.1/a.gwf"], SPAN, "not the address of an Arrakis server"),
        (["grpc://me:secret@127.0.0.1:1"], SPAN, "^'grpc://127.0.0.1:1' is not"),
        (["URL"], None, "needs a span"),
        (["URL"], (GPS, float("inf")), "needs a span"),
        (["URL"], (GPS, 9e9), "ends in the future"),
        (["URL", "a.h5"], SPAN, "read by itself"),
    ],
)
def test_what_cannot_be_asked_is_refused_at_once(paths, span, message):
    url = f"grpc://127.0.0.1:{free_port()}"
    with pytest.raises(CrosstalkError, match=message):
        crosstalk.read([path.replace("URL", url) for path in paths], span=span)


@pytest.mark.parametrize("glob", ["h1:pem*", "*a*b*c*d*e*", "H1:[!X]EM-?.b*", "*(c)+[]d]*", "*[e"])
def test_the_server_is_asked_for_all_that_a_glob_picks(glob):
    name = "H1:PEM-A.B(C)+D[E"
    assert fnmatchcase(name.lower(), glob.lower())
    assert fullmatch(listing._expression(glob), name)
    assert not fullmatch(listing._expression(glob), "L1:SUS")


def test_the_cache_drops_what_was_used_longest_ago():
    cache = archive.RecentChunks(25)
    for key in "abc":
        cache.set(key, key, 10)
        cache.get("a")
    assert [cache.get(key) for key in "abc"] == ["a", None, "c"]


def test_every_process_finds_the_stand_in_for_gpstime():
    script = "from importlib.util import find_spec; print(find_spec('gpstime').origin)"
    found = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert found.strip() == find_spec("gpstime").origin
    assert Path(found.strip()).parent.name == "standins"
