"""The Filter tab shows, exports and saves the library's design."""

import copy
import html
import json
import logging
import shlex
from dataclasses import replace
from types import SimpleNamespace
from urllib.parse import urlencode

import numpy as np
import plotly.graph_objects as go
import pytest
from scipy import signal

import crosstalk
from crosstalk_app.cli import main
from crosstalk_app.config import Config
from crosstalk_app.data.actuators import kept_size
from crosstalk_app.figures.filters import phase_middle
from crosstalk_app.page.update import Updater
from crosstalk_app.server import create_app
from crosstalk_app.state.filter_settings import FilterSettings
from crosstalk_app.state.link import decode, read_link
from crosstalk_app.state.sizes import filter_memory
from crosstalk_app.text.filters import ABOUT_THE_CLOCKS, causal_sentence, held_back, range_text
from crosstalk_app.text.reductions import factor_text
from crosstalk_app.views.registry import FIELDS
from crosstalk_app.work import filters
from tests.app.visiting import Visitor, data_address, noise, trace, values, write_set

MARKUP = "<b>it's</b> $x$"
RANGE = "improve=5,60"
TABLE = b"".join(b"%g,-6.0206,180\n" % f for f in np.geomspace(0.1, 128, 20))  # a gain of -0.5


class FilterSite:
    """A server on one set, in which MARKUP couples through a low-pass and "late" is too late."""

    def __init__(self, folder, app):
        self.folder, self.client = folder, app.test_client()
        self.services = app.extensions["crosstalk"]

    def address(self, query="", witness=MARKUP):
        chosen = urlencode({"filter": witness})
        return f"{data_address(self.services)}&target=x&method=joint&tab=filter&{chosen}&{query}"

    def visit(self, *query, **more):
        return Visitor(Updater(self.services), self.address(*query, **more)).settle()

    def get(self, kind, *query, **more):
        with self.client.get(f"/export/{kind}?{self.address(*query, **more)}") as reply:
            reply.get_data()
            return reply

    def upload(self, name, content):
        return self.client.post(f"/actuators?{urlencode({'name': name})}", data=content)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    own, seen, early = noise(3, 4096)
    coupled = signal.sosfilt(signal.butter(1, 30, fs=256, output="sos"), 8 * seen)
    series = {"x": own + coupled + early, MARKUP: seen, "late": np.roll(early, 12)}
    return write_set(tmp_path_factory.mktemp("filter") / "data" / "set.h5", series)


@pytest.fixture(scope="module")
def site(folder):
    """Shared, so that its cache makes each design once."""
    app = create_app(Config(store=folder.parent / "store", data_folders=(folder,)))
    yield FilterSite(folder, app)
    app.extensions["crosstalk"].close()


@pytest.fixture(scope="module")
def design(folder):
    return crosstalk.feedforward(
        crosstalk.read(folder / "set.h5"), "x", [MARKUP], frequencies=(5, 60)
    )


def string_of(visitor, name="foton-1"):
    (shown,) = visitor.find("view", id=name)
    return shown["props"]["children"]


def click(visitor, region, label):
    (button,) = visitor.find(region, children=label)
    return visitor.settle(*json.loads(button["props"]["data-edit"]).items())


def test_the_fields_and_their_defaults_never_change():
    def read(text):
        return FilterSettings.of(read_link(decode(text), FIELDS))

    assert read("f=1,2") == FilterSettings((1, 2), (), "", "", "", "", 0, None, 10, 100)
    assert read(
        "f=1,2&improve=3,4&filter=a&filter=b&actuator=gain(2)&actuator_file=0123456789abcdef"
        "&actuator_columns=db-deg&actuator_pair=B/A&delay=1e-3&filter_rate=512&max_sections=3&max_q=9"
    ) == FilterSettings(
        (3, 4), ("a", "b"), "gain(2)", "0123456789abcdef", "db-deg", "B/A", 1e-3, 512, 3, 9
    )


@pytest.mark.slow
def test_it_shows_the_design_and_none_of_the_cleanings_figures(site, design):
    visitor = site.visit(RANGE)
    assert string_of(visitor) == design.foton[MARKUP]
    causal, bound = (visitor.cells(it)[1] for it in visitor.regions["headline-own"][:2])
    for tile, done in ((causal, design), (bound, design.offline())):
        factor = f"{factor_text(done.held_out().reduction(5, 60).factor)}×"
        assert tile.startswith(factor)
        assert f"falls {factor}" in visitor.text("view")
    assert visitor.regions["headline-whole"] is None
    assert design.ASSUMPTIONS in visitor.text("view")

    fit, spectra = visitor.figures()
    f, magnitude = trace(fit, "Filter")
    np.testing.assert_allclose(magnitude, np.abs(design.response(MARKUP, f)), rtol=1e-3)
    phase = next(it for it in fit["data"] if it["name"] == "Filter" and "yaxis" in it)
    f, degrees = (values(phase[axis]) for axis in "xy")
    drawn = np.isfinite(f + degrees)
    apart = design.response(MARKUP, f[drawn]) * np.exp(-1j * np.radians(degrees[drawn]))
    np.testing.assert_allclose(np.angle(apart), 0, atol=1e-3)
    assert {"Before", "With the filter", "Offline"} <= {it["name"] for it in spectra["data"]}
    for figure in (fit, spectra):
        go.Figure(figure)
        assert "<b>it" not in json.dumps(figure)
    copied = {}
    exec(visitor.find("view", children="Copy SciPy sections")[0]["props"]["data-copy"], copied)
    np.testing.assert_array_equal(copied["sos"], design.sos[MARKUP])


@pytest.mark.slow
def test_the_zoom_is_the_range_until_that_is_fixed(site, design, monkeypatch):
    visitor = site.visit("f=5,60")
    assert string_of(visitor) == design.foton[MARKUP]
    assert not any(it["layout"].get("shapes") for it in visitor.figures())  # all is in the range
    monkeypatch.setattr(filters, "feedforward", None)  # so that a new design would fail
    click(visitor, "beside-improve", "Fix it").settle(f="1,120")
    assert all(it["layout"]["shapes"] for it in visitor.figures())
    assert (visitor.query["improve"], string_of(visitor)) == (["5,60"], design.foton[MARKUP])
    assert 10 ** np.array(visitor.figures()[0]["layout"]["xaxis"]["range"]) == pytest.approx(
        [1, 120]
    )


def test_a_figure_is_not_said_to_be_of_a_range_too_narrow_to_measure(design):
    narrow = copy.copy(design)
    narrow.frequencies = (20, 20.001)
    low, high = map(float, range_text(narrow).removesuffix(" Hz").split("–"))
    assert high - low == pytest.approx(design.held_out().frequencies[1], rel=0.1)
    assert range_text(design) == "5–60 Hz"


def test_a_change_within_its_error_is_said_to_be(design):
    unsure = copy.copy(design)
    found = design.held_out().reduction(5, 60)
    chance = replace(found, factor=0.9, factor_error=0.4, mean_db=-0.9, mean_db_error=5)
    unsure.held_out = lambda: SimpleNamespace(
        frequencies=design.held_out().frequencies, reduction=lambda *_: chance
    )
    assert "cannot tell that from no change" in causal_sentence(unsure)
    assert "cannot tell" not in causal_sentence(design)


def test_the_witnesses_that_hold_a_design_back_are_named(design):
    held = copy.copy(design)
    kinds = {"a": "capped", "b": "late", "c": "unmeasured", "d": "late"}
    held.warnings = [crosstalk.Caution(kind, name, "") for name, kind in kinds.items()]
    expected = "Too late for a causal filter: b and d. At the cap on sections or Q: a."
    assert held_back(held) == expected


@pytest.mark.parametrize(
    ("first", "last", "middle"), [(-170, 170, 0), (220, 30, 180), (190, -20, 90), (20, -190, -90)]
)
def test_the_phases_axis_is_placed_so_that_it_does_not_wrap(first, last, middle):
    assert phase_middle(np.exp(1j * np.radians(np.linspace(first, last))), np.empty(0)) == middle


@pytest.mark.slow
def test_a_late_witness_gets_no_filter_but_its_measurement_is_shown(site):
    visitor = site.visit(RANGE, witness="late")
    assert "There is no filter for 5–60 Hz" in visitor.text("view")
    assert "too late" in visitor.text("view")
    assert not visitor.find("view", type="Pre")
    names = [it["name"] for it in visitor.figures()[0]["data"]]
    assert "Poorly measured" in names
    assert "Filter" not in names
    assert site.get("filter.txt", RANGE, witness="late").status_code == 422


@pytest.mark.slow
def test_a_design_on_corrected_clocks_says_so(site):
    visitor = site.visit(f"{RANGE}&retime=*it*,offset={-1 / 256}")
    assert string_of(visitor)
    assert ABOUT_THE_CLOCKS in visitor.text("view")
    assert ABOUT_THE_CLOCKS not in site.visit(RANGE).text("view")


@pytest.mark.parametrize(
    ("query", "region", "message"),
    [
        ("delay=-1", "delay", "give seconds, 0 or more"),
        ("max_sections=11", "max-sections", "from 1 to 10"),
        ("max_q=nan", "max-q", "a Q of 1 or more"),
        ("improve=60,5", "improve", "and a higher one"),
        ("improve=500,600", "improve", "ends at 128 Hz"),
        ("improve=50,60&filter_rate=64", "filter-rate", "give over 100 Hz"),
        ("actuator=zpk(1", "actuator", "cannot be read"),
        ("actuator_file=0123456789abcdef", "actuator", "not on this server"),
        ("actuator_file=../x", "actuator", "16 characters"),
        ("actuator=2&actuator_file=0123456789abcdef", "actuator", "remove one"),
        ("exclude=%3Cb*", "filter", "choose a ticked witness"),
    ],
)
def test_a_bad_value_is_explained_beside_its_control_and_stays(site, query, region, message):
    visitor = site.visit(query)
    assert message in visitor.text(f"beside-{region}")
    assert decode(query).items() <= visitor.query.items()
    assert not visitor.figures()
    refused = site.get("filter.txt", query)
    assert (refused.status_code, message in refused.text) == (422, True)


def test_a_bad_value_stops_no_other_tab(site):
    visitor = site.visit("delay=soon").settle(tab="channels")
    assert "late" in visitor.text("view")
    assert (visitor.query["delay"], visitor.text("notices")) == (["soon"], "")


def test_the_actuators_box_opens_no_file(site, tmp_path):
    (path := tmp_path / "coil.csv").write_bytes(b"f,Re,Im\n1,2,0\n100,2,0\n")
    assert crosstalk.Actuator.of(str(path)).table
    assert "cannot be read" in site.visit(urlencode({"actuator": path})).text("beside-actuator")


@pytest.mark.slow
def test_an_uploaded_actuator_is_asked_about_and_outlives_a_restart(
    folder, design, make_app, caplog, tmp_path, monkeypatch
):
    def start():
        return FilterSite(folder, make_app(create_app, data_folders=(folder,)))

    caplog.set_level(logging.INFO, "crosstalk_app")
    file_id = start().upload("../coil.txt", TABLE).json["id"]
    assert caplog.messages[0].startswith(f'actuator uploaded: actuator="{file_id}" name="coil.txt"')
    site = start()
    assert kept_size(site.services.store, file_id) == pytest.approx(len(TABLE), abs=100)
    assert json.loads((tmp_path / f"store/actuators/{file_id}.json").read_bytes())["format"] == 1
    visitor = site.visit(f"{RANGE}&actuator=3&gate=3,4&max_q=20")
    visitor.settle(actuator_file=file_id)
    (question,) = visitor.find("view", id="actuator-question")
    answers = [json.loads(it["props"]["data-edit"]) for it in visitor.find(question, type="Button")]
    assert {"actuator_columns": "db-deg"} in answers
    visitor.settle(actuator_columns="db-deg", show_code=True)
    assert visitor.text("beside-actuator").startswith("db-deg: ")
    assert "coil.txt" in visitor.text("beside-actuator")
    f, magnitude = trace(visitor.figures()[0], "Filter")
    ratio = (magnitude / np.abs(design.response(MARKUP, f)))[(f > 5) & (f < 30)]
    np.testing.assert_allclose(ratio, 2, rtol=0.1)

    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").symlink_to(folder)
    (tmp_path / "coil.txt").write_bytes(TABLE)
    script = {}
    exec(string_of(visitor, "code-python"), script)
    assert script["design"].foton[MARKUP] == string_of(visitor)
    command = shlex.split(string_of(visitor, "code-command").replace("\\\n", ""))
    assert main(command[1:]) == 0
    assert string_of(visitor) in (tmp_path / "filter.foton").read_text()


def test_a_bad_or_large_actuator_is_refused_and_nothing_is_stored(folder, make_app, caplog):
    caplog.set_level(logging.INFO, "crosstalk_app")
    site = FilterSite(folder, make_app(create_app, limits={"upload_bytes": len(TABLE) - 1}))
    large, bad = site.upload("coil.txt", TABLE), site.upload("coil.png", b"\x89PNG\0\0")
    assert (large.status_code, "--max-upload" in large.json["error"]) == (413, True)
    assert (bad.status_code, "not text" in bad.json["error"]) == (422, True)
    assert [line.partition(":")[0] for line in caplog.messages] == ["actuator refused"] * 2
    assert not (site.services.store.root / "actuators").exists()


def test_a_span_too_long_for_memory_is_refused_before_any_work(folder, make_app):
    app = make_app(create_app, limits={"analysis_bytes": 1000}, data_folders=(folder,))
    said = FilterSite(folder, app).visit(RANGE).text("view")
    assert "choose a shorter span" in said
    assert "Clean it in segments" in said
    assert "cap on Q" not in said


def test_the_estimate_of_memory_counts_the_tables_that_a_high_q_needs(make_app, tmp_path):
    """As tests/benchmarks/memory.py measured it: 16 witnesses of 16k samples took 208 MiB."""
    series = dict(zip("xabcdefghijklmnop", noise(17), strict=True))
    folder = write_set(tmp_path / "data" / "set.h5", series)
    infos = [crosstalk.ChannelInfo(name, 256, 0.0, 16384) for name in series]
    assert filter_memory(infos, None, 1000) > 208 * 2**20
    limits = {"analysis_bytes": filter_memory(infos, None, 100)}
    site = FilterSite(folder, make_app(create_app, limits=limits, data_folders=(folder,)))
    assert "a lower cap on Q" in site.visit("max_q=1000&witness=*", witness="").text("view")


@pytest.mark.slow
def test_the_downloads_are_the_designs_with_the_sets_record(site, design):
    files = {it: site.get(f"filter{it}", RANGE) for it in design.SUFFIXES.values()}
    for suffix, reply in files.items():
        assert reply.headers["Content-Disposition"] == f"attachment; filename=x-filter{suffix}"
        assert "set.h5" in reply.text
    assert design.foton[MARKUP] in files[".foton"].text
    document = files[".json"].json
    np.testing.assert_array_equal(document["filters"][MARKUP]["sos"], design.sos[MARKUP])
    assert RANGE in document["settings"]["link"]
    assert "method" not in document["settings"]


@pytest.mark.slow
def test_a_saved_result_a_logbook_and_a_report_hold_the_string(site, design):
    string, body = design.foton[MARKUP], {"name": "Hum", "note": "", "query": site.address(RANGE)}
    saved = site.client.post("/saved", json=body).json
    lines = "\n".join(saved["entry"]["lines"])
    for part in (string, "run causally", "offline cleaning", design.CONVENTION, design.ASSUMPTIONS):
        assert part in lines
    assert "typically" not in json.dumps(saved["entry"])
    page = site.client.get(saved["address"], follow_redirects=True).text
    assert "Typical" not in page
    assert "<button" not in page.partition("<main>")[2]
    report = site.get("report.html", RANGE).text
    assert "crosstalk feedforward" in report
    for text in (page.partition("<main>")[2], report):
        assert f">{string}</pre>" in html.unescape(text)
        assert "<b>it" not in text
