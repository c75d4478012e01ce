"""`crosstalk FILE...` opens the dashboard on those files."""

import numpy as np
import pytest

import crosstalk
from crosstalk_app.cli import main
from crosstalk_app.page.update import Updater
from crosstalk_app.server import listener
from crosstalk_app.work.services import Services
from tests.app.visiting import BENCH, Visitor, noise


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    own, mic = noise(2)
    (tmp_path / "run").mkdir()
    crosstalk.write("run/strain.h5", crosstalk.Channel("strain", own + 3 * mic, 256))
    crosstalk.write("run/mic.h5", crosstalk.Channel("mic", mic, 256))
    np.savetxt("bare.csv", np.c_[own + 3 * mic, mic], delimiter=",", header="target,mic")


@pytest.fixture
def opened(monkeypatch):
    """The services that the command would have served."""
    started = []
    monkeypatch.setattr(listener, "serve", lambda config, **_: started.append(Services(config)))

    def run(words):
        assert main([*words.split(), "--store", "store"]) == 0
        return started[-1]

    yield run
    for services in started:
        services.close()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "target"),
    [
        ("run/strain.h5 run/mic.h5", "strain"),
        ("serve run", "strain"),
        ("run --data run", "strain"),
        ("--no-browser bare.csv --rate 256", "target"),
    ],
)
def test_the_page_opens_on_the_files_and_its_link_outlasts_a_restart(opened, words, target):
    visitor = Visitor(Updater(opened(words))).settle()
    assert visitor.query["target"] == [target]
    assert "mic" in visitor.text("view")
    assert visitor.text("headline-whole").startswith("3.")
    again = Visitor(Updater(opened(words)), visitor.address).settle()
    assert again.text("headline-whole") == visitor.text("headline-whole")


@pytest.mark.slow
def test_their_neighbours_are_not_offered_and_other_links_still_open(opened):
    services = opened("run/mic.h5")
    assert [it.label for it in services.catalog.entries() if it.kind == "data"] == ["mic.h5"]
    assert Visitor(Updater(services), f"{BENCH}&tab=channels").settle().query["target"] == [
        "photodiode"
    ]


def test_an_open_question_is_asked_on_the_page(opened):
    assert "Waiting for your answer" in Visitor(Updater(opened("bare.csv"))).settle().text("view")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("absent.h5", "absent.h5: there is no such file"),
        ("claen run", "invalid choice: 'claen'"),
        ("--rate 256", "name the file too"),
        ("bare.csv --rate fast", "--rate must be a number"),
        ("cut.h5", "cut.h5: the file is truncated"),
    ],
)
def test_a_fault_is_one_line(capsys, tmp_path, words, message):
    (tmp_path / "cut.h5").write_bytes((tmp_path / "run" / "mic.h5").read_bytes()[:3000])
    assert main([*words.split(), "--port", "0", "--no-browser", "--store", "store"]) != 0
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
