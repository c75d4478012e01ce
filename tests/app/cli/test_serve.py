import io
import socket

import pytest

from crosstalk import __version__
from crosstalk._base import progress
from crosstalk_app.cli import main
from crosstalk_app.cli.terminal import terminal_progress
from crosstalk_app.config import GIB, Limits
from crosstalk_app.server import listener


@pytest.fixture(autouse=True)
def own_surroundings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    monkeypatch.delenv("CROSSTALK_PASSWORD", raising=False)


@pytest.fixture
def served(monkeypatch):
    """What `serve` would have been started with. Nothing listens."""
    calls = []
    monkeypatch.setattr(
        listener, "serve", lambda config, open_browser: calls.append((config, open_browser))
    )

    def run(*words):
        assert main(words) == 0
        return calls.pop()

    run.calls = calls
    return run


def test_the_bare_command_serves_on_loopback_and_opens_a_browser(served):
    config, open_browser = served()
    assert (config.host, config.port, config.prefix, open_browser) == ("127.0.0.1", 8050, "/", True)
    assert (config.password, config.limits.upload_bytes) == (None, 4 * GIB)


def test_flags_reach_the_configuration(served, tmp_path):
    flags = "--no-browser --data . --store kept --prefix lab/tools --scheduler tcp://127.0.0.1:8786"
    limits = "--max-upload 500MB --max-memory 1.5G --max-queued-jobs 3"
    config, open_browser = served(*flags.split(), *limits.split())
    assert (config.data_folders, config.store) == ((tmp_path,), tmp_path / "kept")
    assert (config.prefix, config.scheduler) == ("/lab/tools/", "tcp://127.0.0.1:8786")
    assert config.limits == Limits(
        upload_bytes=500 * 10**6, analysis_bytes=3 * GIB // 2, queued_jobs=3
    )
    assert not open_browser


def test_a_password_or_a_proxy_allows_other_machines(served, tmp_path, monkeypatch):
    public = ("serve", "--host", "0.0.0.0")
    assert served(*public, "--behind-proxy")[0].password is None
    monkeypatch.setenv("CROSSTALK_PASSWORD", "from the environment")
    assert served(*public)[0].password == "from the environment"
    (tmp_path / "secret").write_bytes(b"from a file\r\n")
    config, _ = served(*public, "--password-file", "secret")
    assert config.password == "from a file"
    assert "from a file" not in repr(config)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--host", "0.0.0.0"], "set a password"),
        (["--host", ""], "set a password"),
        (["--host", "0.0.0.0", "--password", ""], "password is empty"),
        (["--password-file", "absent"], "absent: No such file"),
        (["--data", "absent\nfolder"], "is not a folder"),
        (["--prefix", "/a/../b"], "not a plain path"),
        (["--allow-host", "*"], "not a host name"),
        (["--port", "70000"], "--port: '70000' is not a port"),
        (["--max-upload", "lots"], "--max-upload: 'lots' is not a size"),
        (["--max-channels", "0"], "--max-channels"),
        (["--colour"], "--colour"),
        (["wash"], "invalid choice"),
    ],
)
def test_bad_input_gives_one_line_and_starts_nothing(served, capsys, words, message):
    assert main(words) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not served.calls


def test_a_port_in_use_and_an_unusable_store_are_named(capsys, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["serve", "--port", str(port)]) == 1
    (tmp_path / "file").touch()
    assert main(["serve", "--port", "0", "--store", "file"]) == 1
    busy, unusable = capsys.readouterr().err.splitlines()
    assert f"port {port} is in use" in busy
    assert "choose another with --store" in unusable


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"crosstalk {__version__}\n"


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_only_on_a_terminal_and_is_erased(is_terminal):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    with terminal_progress(stream):
        progress.report(0.5, "Fitting\x1b")
    drawn = stream.getvalue().split("\r")
    if is_terminal:
        assert drawn[1] == "[############------------]  50% Fitting"
        assert drawn[-2] == " " * len(drawn[1])
    else:
        assert drawn == [""]
