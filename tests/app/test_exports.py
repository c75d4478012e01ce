import csv
import io
import json

import h5py
import numpy as np
import pytest

import crosstalk
from crosstalk._io.writers import CSV_MARK
from crosstalk_app.page.update import Updater
from crosstalk_app.server import create_app
from tests.app.visiting import MIXED, Visitor, data_address, noise, trace, write_set

QUERY = f"{MIXED}&method=channel&bins=64&span=8,40"


@pytest.fixture
def app(make_app):
    return make_app(create_app, prefix="/lab/")


@pytest.fixture
def expected(app):
    channels = app.extensions["crosstalk"].catalog.open("sample-mixed-rates-v1").channels
    return crosstalk.clean(channels, "X1:CAV-LENGTH", method="channel", bins=64, span=(8, 40))


def fetch(app, path):
    with app.test_client().get(path) as response:
        response.get_data()
        return response


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["cleaned.h5", "cleaned.csv"])
def test_the_cleaned_series_reads_back_exactly(app, expected, tmp_path, kind):
    response = fetch(app, f"/lab/export/{kind}?{QUERY}")
    (tmp_path / kind).write_bytes(response.data)
    (channel,) = crosstalk.read(tmp_path / kind).values()
    assert channel.info == expected.cleaned.info
    np.testing.assert_array_equal(channel.samples, expected.cleaned.samples)
    assert not list((tmp_path / "store" / "incoming").glob("*/*"))


def test_a_series_records_its_settings_link_and_version(app):
    with h5py.File(io.BytesIO(fetch(app, f"/lab/export/cleaned.h5?{QUERY}").data)) as file:
        record = json.loads(file.attrs["crosstalk"])
    assert record["version"] == crosstalk.__version__
    assert {"method": "channel", "bins": 64, "span": [8, 40], "simulated": True}.items() <= record[
        "settings"
    ].items()
    assert "target=X1:CAV-LENGTH" in record["settings"]["link"]


def test_the_couplings_table_holds_the_result(app, expected):
    comment, *lines = fetch(app, f"/lab/export/couplings.csv?{QUERY}").text.splitlines()
    assert json.loads(comment.removeprefix(CSV_MARK))["settings"]["units"]["X1:PEM-MIC"] == "Pa"
    rows = [row for row in csv.DictReader(lines) if row["witness"] == "X1:PEM-MIC"]
    couplings = [complex(float(row["re"]), float(row["im"])) for row in rows]
    np.testing.assert_array_equal(couplings, expected.transfer_estimate["X1:PEM-MIC"])
    assert [float(row["rho squared"]) for row in rows] == expected.coherence["X1:PEM-MIC"].tolist()


@pytest.mark.slow
def test_a_downloaded_model_cleans_another_span_after_a_restart(app, expected, make_app):
    saved = fetch(app, f"/lab/export/model.npz?{QUERY}").data
    reply = app.test_client().post("/lab/models", data=saved).json
    services = make_app().extensions["crosstalk"]
    address = f"{MIXED}&model={reply['id']}&span=40,64&tab=series&t=50,50.1"
    visitor = Visitor(Updater(services), address).settle()
    channels = services.catalog.open("sample-mixed-rates-v1").channels
    cleaned = expected.model.apply(channels, (40, 64))
    times, samples = trace(visitor.figures()[0], "After")
    np.testing.assert_allclose(
        samples, cleaned.samples[np.round((times - 40) * 512).astype(int)], rtol=1e-6
    )
    assert "held out" in visitor.text("headline-whole")
    assert visitor.settle(span="8,40").text("headline-whole").startswith("nothing held out")
    assert (
        "the model cleans 'x1:cav-length'"
        in visitor.settle(target="X1:PEM-MIC").text("view").lower()
    )


def test_a_file_that_is_no_model_is_refused_and_not_kept(app, tmp_path):
    response = app.test_client().post("/lab/models?name=notes.npz", data=b"not a model")
    assert response.status_code == 422
    assert response.json["error"].startswith("notes.npz is not a Crosstalk model")
    assert not (tmp_path / "store" / "models").exists()


@pytest.mark.parametrize(
    ("path", "status", "message"),
    [
        (f"cleaned.h5?{MIXED}&bins=x", 422, "bins cannot be"),
        (f"cleaned.h5?{MIXED}&span=900,999", 422, "holds no data"),
        ("cleaned.exe", 404, "no such export"),
    ],
)
def test_an_export_that_cannot_be_made_says_why(app, path, status, message):
    response = fetch(app, f"/lab/export/{path}")
    assert (response.status_code, response.mimetype) == (status, "text/plain")
    assert message in response.text


def test_names_stay_text_in_headers_and_cells(make_app, tmp_path):
    x, y = noise(2)
    series = {'target"; ../é<b>': x + y, "=cmd|' /C calc'!A0": y}
    app = make_app(create_app, data_folders=(write_set(tmp_path / "data" / "set.h5", series),))
    query = data_address(app.extensions["crosstalk"])
    response = fetch(app, f"/export/couplings.csv?{query}&method=joint")
    assert response.headers["Content-Disposition"] == "attachment; filename=target_b-couplings.csv"
    cells = [cell for row in csv.reader(response.text.splitlines()) for cell in row]
    assert "'=cmd|' /C calc'!A0" in cells
    assert not any(cell.lstrip().startswith("=") for cell in cells)
