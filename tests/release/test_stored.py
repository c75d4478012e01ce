"""What users stored with a release opens whole."""

import json
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest

import crosstalk
from tests.release.client import UNTOUCHED
from tests.release.surface import RELEASES, case_id, lost, stored_series

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=case_id)


@pytest.fixture
def channels(release, stored):
    """The uploaded file's, read without Crosstalk."""
    upload = stored["upload"]
    path = release / upload["file"]
    columns = np.loadtxt(path, delimiter=",", skiprows=1, encoding="utf-8").T
    return [
        crosstalk.Channel(name, samples, unit=unit, **stored["answers"])
        for (name, unit), samples in zip(upload["units"].items(), columns, strict=True)
    ]


def assert_same_cleaning(found, expected):
    """Filtering may be refined. Losing the delay or the drift changes far more than this."""
    assert len(found) == len(expected)
    assert np.sqrt(np.mean((found - expected) ** 2)) < 0.01 * expected.std()


def test_an_upload_has_its_samples_answers_and_label(client, stored, channels):
    upload = stored["upload"]
    for channel in channels:
        samples, record = client.cleaned(f"data={upload['id']}&target={channel.name}&{UNTOUCHED}")
        np.testing.assert_allclose(samples, channel.samples, rtol=0, atol=1e-9)
        expected = {"name": channel.name, "unit": channel.unit, **stored["answers"]}
        assert lost(expected, record["series"]) == []
        assert record["settings"]["dataset_label"] == upload["label"]


def test_the_same_file_gets_the_same_id_and_its_remembered_answers(release, client, stored):
    upload = stored["upload"]
    # Opened first, because a second upload would mend a set that no longer opens.
    assert not client.open(f"data={upload['id']}&tab=channels").complaints
    assert client.upload(upload["file"], (release / upload["file"]).read_bytes()) == upload["id"]


def test_a_saved_result_has_its_link_name_and_note(client, stored):
    saved = stored["saved"]
    query = urlsplit(client.request("GET", saved["address"]).url).query
    assert lost(parse_qs(saved["query"]), parse_qs(query)) == []
    page, listing = client.open(query), client.open(query, tab="share", share="saved")
    assert not page.complaints
    for text in (page.text("notices"), listing.text("view")):
        assert saved["name"] in text
        assert saved["note"] in text
    assert saved["name"] in client.get(f"export/report.html?{query}").decode()


def test_an_uploaded_model_cleans_as_it_did(release, client, stored):
    samples, _ = client.cleaned(f"data={stored['upload']['id']}&model={stored['model']['id']}")
    assert_same_cleaning(samples, stored_series(release / "cleaned.h5")[0])


@pytest.mark.parametrize("saved_again", [False, True])
def test_a_model_file_cleans_as_it_did(release, stored, channels, saved_again, tmp_path):
    model = crosstalk.Model.load(release / "model.npz")
    if saved_again:
        model.save(tmp_path / "again.npz")
        model = crosstalk.Model.load(tmp_path / "again.npz")
    facts = {name: getattr(model, name) for name in ("target", "witnesses", "span")}
    facts |= {"id": stored["model"]["id"], "settings": dict(model.settings)}
    assert lost(stored["model"], json.loads(json.dumps(facts))) == []
    assert_same_cleaning(model.apply(channels).samples, stored_series(release / "cleaned.h5")[0])
    # Another recording gets the mean coupling, without the drift.
    other = [crosstalk.Channel(it.name, it.samples[::-1], it.rate) for it in channels]
    assert_same_cleaning(model.apply(other).samples, np.load(release / "model-reversed.npy"))


@pytest.mark.parametrize("file", ["cleaned.h5", "cleaned.csv", "segments.h5"])
def test_an_exported_series_reads_back_exactly(release, file):
    samples, record = stored_series((release / file).with_suffix(".h5"))
    (channel,) = crosstalk.read(release / file).values()
    np.testing.assert_array_equal(channel.samples, samples)
    assert {key: getattr(channel.info, key) for key in record["series"]} == record["series"]


def test_the_link_in_an_export_opens(release, client):
    link = stored_series(release / "cleaned.h5")[1]["settings"]["link"]
    assert not client.open(link).complaints
