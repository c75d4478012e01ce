"""A link made with a release opens, and means what it meant."""

import html
import io
import json
from urllib.parse import parse_qs

import numpy as np
import pytest

import crosstalk
from tests.release.surface import (
    RELEASES,
    case_id,
    cases,
    lost,
    misshapen,
    recorded,
    shape,
    stored_series,
)

pytestmark = pytest.mark.slow

every_release = pytest.mark.parametrize("release", RELEASES, ids=case_id)


def fields_of(query):
    """Without the version, which a later release may raise as it completes an address."""
    return {k: texts for k, texts in parse_qs(query, keep_blank_values=True).items() if k != "v"}


@pytest.mark.parametrize(("release", "name"), cases("links"), ids=case_id)
def test_a_link_opens_with_its_settings(release, name, client):
    link = recorded(release, "links")[name]
    for query in (link["address"], link["query"]):
        page = client.open(query)
        assert page.complaints == []
        assert lost(fields_of(link["address"]), page.query) == []
    assert page.text("view") or page.figures
    assert page.figures.keys() >= set(link["figures"])  # a zoom in a link names its figure
    traces = {html.unescape(it.get("name", "")) for f in page.figures.values() for it in f["data"]}
    assert traces >= set(link.get("traces", ()))
    for zoom in page.query.get("y", ()):
        name, low, high = zoom.split(",")
        figure, axis = name.split(".")
        shown = page.figures[figure]["layout"][f"{axis[0]}axis{axis[1:]}"]
        ends = np.power(10, shown["range"]) if shown.get("type") == "log" else shown["range"]
        np.testing.assert_allclose(ends, [float(low), float(high)])


@pytest.mark.parametrize(
    ("release", "name"),
    [(it, name) for it, name in cases("links") if "means" in recorded(it, "links")[name]],
    ids=case_id,
)
def test_a_link_cleans_as_the_same_arguments_do(release, name, client, stored):
    """Both sides are today's, so the cleaner is free to improve."""
    link = recorded(release, "links")[name]
    channels = crosstalk.read(release / stored["upload"]["file"], **stored["answers"])
    if span := link["means"].pop("apply", None):
        expected = crosstalk.fit(channels, **link["means"]).apply(channels, span)
    else:
        expected = crosstalk.clean(channels, **link["means"]).cleaned
    samples, record = client.cleaned(link["query"])
    assert record["series"]["start"] == expected.start
    np.testing.assert_allclose(samples, expected.samples, rtol=0, atol=1e-6)


@every_release
def test_an_absent_field_keeps_its_default(release, client):
    old = recorded(release, "defaults")
    assert lost(old["fields"], client.open(old["query"]).fields) == []


@pytest.mark.parametrize(("release", "name"), cases("samples"), ids=case_id)
def test_a_sample_holds_what_it_held(release, name, client):
    old = recorded(release, "samples")[name]
    series, record = client.cleaned(old["query"])
    assert lost(old["series"], record["series"]) == []
    assert record["settings"]["excluded"] == old["excluded"]
    # Samples are generated anew, and rounding may differ between machines.
    slack = 1e-3 * series.std()
    np.testing.assert_allclose(series[:: len(series) // 8], old["samples"], rtol=0, atol=slack)


@every_release
def test_the_link_of_a_long_run_leads_to_its_files(release, client):
    address = recorded(release, "links")["long run"]["address"]
    # A run's name holds the release, so a later one offers to start it afresh.
    name = client.open(address).run_name
    assert client.open(address, long_run=name).complaints == []
    old = recorded(release, "long-summary")
    summary = json.loads(client.get(f"long/{name}/summary.json"))
    assert misshapen(shape(old), summary) == []
    assert lost({key: old[key] for key in ("series", "settings", "held_out")}, summary) == []
    samples, _ = stored_series(io.BytesIO(client.get(f"long/{name}/cleaned.h5")))
    assert len(samples) == old["series"]["length"]
