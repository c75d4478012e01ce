"""What a user is told when a Dask worker lacks an extra, or the scheduler cannot be reached."""

import socket
import ssl
import sys
import tomllib
from pathlib import Path

import dask
import distributed
import numpy as np
import pytest

import crosstalk
from crosstalk import CrosstalkError
from crosstalk._base import executor
from crosstalk._base.errors import DataServerError, MissingExtraError

ROOT = Path(__file__).resolve().parents[2]


def on_worker(work, item=None):
    return executor._on_worker(executor._Parcel(work, item))


def fail(error):
    raise error


def test_a_worker_that_cannot_unpickle_frames_names_the_extra(tmp_path, monkeypatch):
    crosstalk.write(tmp_path / "x.gwf", crosstalk.Channel("a", np.arange(64.0), 8, 1e9))
    parcel = executor._Parcel(len, crosstalk.read(tmp_path / "x.gwf"))
    for name in [name for name in sys.modules if name.startswith("crosstalk._io.readers.gwf")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "gwframe", None)
    with pytest.raises(CrosstalkError, match=r"worker lacks the 'gwf' extra: .*\[gwf\]"):
        executor._on_worker(parcel)


@pytest.mark.parametrize(
    ("error", "advice"),
    [
        (ModuleNotFoundError("", name="nptdms.reader"), "lacks the 'formats' extra"),
        (ModuleNotFoundError("", name="pyarrow"), "lacks the 'parquet' extra"),
        (MissingExtraError("x: reading", "gwf"), "lacks the 'gwf' extra"),
        (DataServerError("the client did not start"), "lacks the 'arrakis' extra"),
        (ModuleNotFoundError("No module named 'h5py'", name="h5py"), "'h5py'.*same packages"),
    ],
)
def test_a_task_that_misses_a_library_names_it(monkeypatch, error, advice):
    monkeypatch.setattr(executor, "find_spec", lambda name: None)
    with pytest.raises(CrosstalkError, match=advice):
        on_worker(lambda _: fail(error))


def test_every_library_of_an_extra_is_known_and_documented():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for extra in ("gwf", "formats", "parquet", "arrakis"):
        needs = extras["optional-dependencies"][extra]
        modules = {need.partition(">")[0].lower().replace("-", "_") for need in needs}
        assert modules == {name for name, it in executor._EXTRAS.items() if it == extra}
        assert f"| `{extra}` |" in (ROOT / "docs/cluster.md").read_text()


@pytest.fixture
def deaf():
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{bound.getsockname()[1]}"


@pytest.mark.parametrize(
    ("scheme", "settings", "advice"),
    [
        ("tls", {}, "needs TLS certificates: set ca-file"),
        ("tls", {"tls.ca-file": "no.pem", "tls.client.cert": "no.pem"}, "cannot be loaded"),
        ("tcp", {"require-encryption": True}, "requires encryption"),
    ],
)
def test_tls_says_what_to_configure(deaf, scheme, settings, advice):
    with (
        dask.config.set({f"distributed.comm.{key}": it for key, it in settings.items()}),
        pytest.raises(CrosstalkError, match=advice),
        executor.open_executor(f"{scheme}://{deaf}"),
    ):
        pass


@pytest.mark.parametrize(
    ("error", "advice"),
    [
        (ssl.SSLCertVerificationError("self-signed"), "TLS with the Dask scheduler"),
        (ValueError("IOStream is not idle; cannot convert to SSL"), "no Dask scheduler answers"),
        (MemoryError("a length\nthat is none"), r"\(a length that is none\): check that it is a"),
    ],
)
def test_any_failure_to_connect_is_one_line(deaf, monkeypatch, error, advice):
    monkeypatch.setattr(distributed.Client, "start", lambda *_, **__: fail(error))
    with pytest.raises(CrosstalkError, match=advice), executor.open_executor(f"tcp://{deaf}"):
        pass
