"""Lists of frames, data servers and lists of exclusions, on the page and in the command."""

import base64
import io
import sys

import numpy as np
import pytest

from crosstalk import Channel, CrosstalkError, DataServer, write
from crosstalk_app.cli import main
from crosstalk_app.data.ids import DatasetId
from crosstalk_app.data.servers import Choice, globs_of
from crosstalk_app.page.update import Updater
from crosstalk_app.work import reproduce
from crosstalk_app.work.analysis import Analysis
from tests.app.recordings import store_files
from tests.app.visiting import MIXED, Visitor
from tests.data_server import GPS, MIC, SEIS, TARGET, free_port, write_frames

UNSAFE_LIST = "X1:PEM-MIC 512 unsafe clean\nX1:PEM-SEIS_Z 64 unsafe clean\nX1:PEM-TILT 64 safe flat"


@pytest.fixture(scope="module")
def frames(tmp_path_factory):
    return write_frames(tmp_path_factory.mktemp("site") / "frames")


def ffl(frames):
    return "".join(f"{path} {path.name.split('-')[2]} 8 0 0\n" for path in frames).encode()


def test_a_list_under_data_opens_only_frames_under_data(frames, tmp_path, make_services):
    (lists := tmp_path / "lists").mkdir()
    (lists / "raw.ffl").write_bytes(ffl(frames))

    def opened(*folders):
        catalog = make_services(data_folders=folders).catalog
        return catalog.open(next(e.id for e in catalog.entries() if e.label == "raw.ffl, in lists"))

    with pytest.raises(CrosstalkError, match="line 1 names a file outside the data folders"):
        opened(lists)
    dataset = opened(lists, frames[0].parent)
    assert dataset.channels.info(TARGET).duration == 128
    assert dataset.description == "A list of 15 files on the server."


def test_an_uploaded_list_opens_no_path_on_the_server(frames, make_services):
    services = make_services(data_folders=(frames[0].parent,))
    with pytest.raises(CrosstalkError, match="not followed in an upload"):
        store_files(services, {"raw.ffl": ffl(frames)})
    both = store_files(services, {"raw.ffl": ffl(frames), "a.gwf": frames[0].read_bytes()})
    assert services.catalog.open(both).channels.info(TARGET).duration == 8


@pytest.mark.parametrize(
    ("search", "globs"),
    [
        ("seis z", ["*seis*z*"]),
        ("H1:GDS-CALIB_STRAIN H1:PEM-*; mic,", ["H1:GDS-CALIB_STRAIN*", "H1:PEM-*", "*mic*"]),
    ],
)
def test_a_search_is_names_globs_or_words(search, globs):
    assert globs_of(search) == globs


@pytest.fixture
def served(frames, make_services, monkeypatch):
    """Services whose data server is played by the frames, and a maker of ids on it."""
    from crosstalk import read

    def from_frames(server, span, globs):
        channels = read(frames[0].parent, span=span)
        return channels.subset(channels.match(globs))

    monkeypatch.setattr(DataServer, "read", from_frames)
    services = make_services(data_servers=(f"grpc://127.0.0.1:{free_port()}",))
    (entry,) = (entry for entry in services.catalog.entries() if entry.kind == "server")
    key = DatasetId.parse(entry.id)
    return services, lambda search, end: str(key.answered(Choice(search, (GPS, GPS + end)).answers))


def test_only_the_operator_names_a_server(served, make_services):
    _, id_of = served
    with pytest.raises(CrosstalkError, match="not offered here"):
        make_services().catalog.open(id_of("*", 32))


def test_exclusions_outlast_a_new_span_and_a_new_search(served):
    services, id_of = served
    editor, listed = Updater(services).editor, base64.b64encode(UNSAFE_LIST.encode()).decode()
    edits = [("exclude_listed", listed), ("target", SEIS), ("data", id_of("pem", 48))]
    link = editor.follow(f"data={id_of('pem', 32)}", edits).link
    assert (link.settings.target, link.query()["listed"]) == (SEIS, ["2"])
    link = editor.follow(str(link), [("data", id_of("pem, strain", 48))]).link
    assert (link.settings.target, link.settings.excluded) == (SEIS, (MIC, SEIS))
    link = editor.follow(str(link), [("data", id_of("strain, omc, typo", 48))]).link
    assert (link.settings.target, link.settings.excluded) == (TARGET, (MIC, SEIS))


def test_the_code_asks_the_server_for_the_same(served):
    services, id_of = served
    resolved = Updater(services).editor.follow(f"data={id_of('pem, strain, typo', 32)}")
    assert "nothing on the server matches '*typo*'" in resolved.dataset.notices
    analysis, url = (
        Analysis(services, resolved.dataset, resolved.link.settings),
        services.config.data_servers[0],
    )
    command = " ".join(reproduce.clean_command(analysis, None).replace("\\", "").split())
    asked = f"'--channels=*pem*' '--channels=*strain*' --span {GPS}.0 {GPS + 32}.0"
    assert command.startswith(f"crosstalk clean {url} {asked} --target={TARGET}")
    names = {}
    exec(reproduce.python(analysis, None).split("result =")[0], names)
    assert [*map(names["channels"].info, analysis.channels)] == [
        *map(analysis.channels.info, analysis.channels)
    ]


@pytest.mark.slow
def test_the_page_says_what_a_list_excluded(services):
    def load(text):
        return visitor.settle(exclude_listed=base64.b64encode(text.encode()).decode())

    visitor = Visitor(Updater(services), f"{MIXED}&tab=channels&method=none").settle()
    assert "excludes none of this set's channels" in load("L1:MIC 8 unsafe").text("notices")
    assert "Your list excludes 2 of the 5 channels" in load(UNSAFE_LIST).text("notices")
    assert visitor.settle(exclude="*OMC*").text("notices").startswith("The exclusions match none")


@pytest.mark.parametrize("command", [["scan"], ["clean", "--method=none", "-o", "out.h5"]])
def test_the_command_says_what_a_list_excluded(command, frames, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ours").write_text(UNSAFE_LIST)
    (tmp_path / "theirs").write_text(UNSAFE_LIST.replace("X1", "L1"))
    flags = ["--target", TARGET, "--exclude-from=ours", "--exclude-from=theirs", "--exclude=no"]
    assert main([*command, *map(str, frames[:2]), *flags, "--json"]) == 0
    assert capsys.readouterr().err.splitlines()[:3] == [
        "warning: --exclude matches none of the 5 channels with 'no'",
        "note: ours excludes 2 of the 5 channels",
        "warning: theirs excludes none of the 5 channels; "
        "nothing matches 'L1:PEM-MIC' and 'L1:PEM-SEIS_Z'",
    ]


def test_info_prints_to_a_cp1252_stream(tmp_path, monkeypatch):
    write(tmp_path / "x.h5", [Channel("Δx", np.ones(4), 1, unit="µΩ"), Channel("y", [1, 2], 1)])
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr(sys, "stdout", stream)
    assert main(["info", str(tmp_path / "x.h5")]) == 0
    lines = stream.buffer.getvalue().decode("cp1252").splitlines()
    assert lines[1].split()[:4] == ["\\u0394x", "1", "0", "µ\\u03a9"]
    assert len(set(map(len, lines))) == 1
