"""A program written against a release's names, flags or routes still works."""

import shutil

import pytest

from tests.release import surface
from tests.release.surface import (
    RELEASES,
    case_id,
    cases,
    layout,
    lost,
    misshapen,
    newly_required,
    recorded,
    shape,
)

every_release = pytest.mark.parametrize("release", RELEASES, ids=case_id)


def test_a_release_is_recorded():
    assert RELEASES


@every_release
@pytest.mark.parametrize("kind", ["names", "flags"])
def test_nothing_public_is_lost(release, kind):
    old, new = recorded(release, kind), getattr(surface, kind)()
    assert lost(old, new) + newly_required(old, new) == []


@pytest.mark.slow
@pytest.mark.parametrize(("release", "name"), cases("commands"), ids=case_id)
def test_a_command_prints_the_same_keys(release, name, stored, tmp_path):
    for file in (stored["upload"]["file"], "model.npz"):
        shutil.copy(release / file, tmp_path)
    case = recorded(release, "commands")[name]
    old, new = case["printed"], surface.run_command(case["command"].split(), tmp_path)
    assert misshapen(shape(old), new) == []
    if isinstance(old, list):  # of channels, whose figures owe nothing to an estimator
        for before, now in zip(old, new, strict=True):
            assert {key: now[key] for key in before} == pytest.approx(before)
        return
    # The settings show the defaults that the parser leaves open.
    exact = ("settings", "series", "written", "target", "span", "excluded")
    assert lost({key: old[key] for key in exact if key in old}, new) == []
    assert all((tmp_path / file).is_file() for file in old.get("written", {}).values())


@every_release
def test_the_routes_answer_as_they_did(release, client):
    calls = recorded(release, "routes")
    for call, response in zip(calls, client.replay(calls, release), strict=True):
        answer = response.status, response.headers.get_content_type()
        assert answer == (call["status"], call["type"]), call
        assert misshapen(call["shape"], response.json) == [], call


@every_release
@pytest.mark.parametrize("kind", ["cleaned.h5", "cleaned.csv", "couplings.csv", "model.npz"])
def test_an_export_keeps_its_layout(release, kind, client, stored, tmp_path):
    (tmp_path / kind).write_bytes(client.get(f"export/{kind}?{stored['exported']}"))
    (old_labels, old_record), (labels, record) = layout(release / kind), layout(tmp_path / kind)
    assert lost(old_labels, labels) + misshapen(shape(old_record), record) == []


@pytest.mark.parametrize(
    ("later", "is_allowed"),
    [
        (lambda a, b=1, *, c=2: None, True),
        (lambda a, b=1, d=0, *, c=2, e=3: None, True),
        (lambda a=0, b=1, c=2, **more: None, True),
        (lambda a, b=1: None, False),
        (lambda z, b=1, *, c=2: None, False),
        (lambda a, b=5, *, c=2: None, False),
        (lambda a, b, *, c=2: None, False),
        (lambda a, d=0, b=1, *, c=2: None, False),
        (lambda a, *, b=1, c=2: None, False),
        (lambda a, /, b=1, *, c=2: None, False),
        (lambda a, b=1, *, c=2, e: None, False),
    ],
)
def test_only_additions_to_a_signature_pass(later, is_allowed):
    old, new = surface.member(lambda a, b=1, *, c=2: None), surface.member(later)
    assert (lost(old, new) + newly_required(old, new) == []) is is_allowed


def test_only_additions_to_json_pass():
    old = shape({"a": [{"b": 1.5}], "c": None})
    assert not misshapen(old, {"a": [{"b": 2, "new": 0}], "c": "now known", "new": 0})
    assert misshapen(old, {"a": [{"b": "1.5"}], "c": None})
    assert misshapen(old, {"a": [{}], "c": None})
    assert misshapen(old, {"a": None, "c": None})
