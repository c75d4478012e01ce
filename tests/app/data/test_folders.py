"""Sets under --data, and the ids that links carry."""

import re
import shutil

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crosstalk import CrosstalkError
from crosstalk_app.data.ids import DatasetId
from tests.app.recordings import hdf5, store_files, table

GPS = 1_400_000_000


@pytest.fixture
def offer(tmp_path, make_services):
    """`offer({path: bytes})` fills the data folder. Returns the catalog, and its sets by label."""

    def fill(files, folder="data"):
        for name, content in files.items():
            (tmp_path / folder / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / folder / name).write_bytes(content)
        catalog = make_services(data_folders=(tmp_path / folder,)).catalog
        return catalog, {e.label: e.id for e in catalog.entries() if e.kind == "data"}

    return fill


def frames(folder, numbers):
    return {
        f"{folder}/X-X1_R-{GPS + n}-1.h5": hdf5(GPS + n, x=np.full(8, float(n))) for n in numbers
    }


def test_folders_and_single_files_are_offered_and_prose_is_not(offer):
    catalog, sets = offer(
        {
            "a.csv": table("a"),
            "b.txt": table("b"),
            "README.txt": b"Taken on a quiet night.\n",
            ".hidden.csv": table(),
            "night/c.csv": table("c"),
            "night/d.csv": table("d"),
        }
    )
    assert {label: list(catalog.open(id).channels) for label, id in sets.items()} == {
        "data (2 files)": ["a", "b"],
        "a.csv, in data": ["a"],
        "b.txt, in data": ["b"],
        "night (2 files), in data": ["c", "d"],
        "c.csv, in data/night": ["c"],
        "d.csv, in data/night": ["d"],
    }


@pytest.mark.slow
def test_hundreds_of_frames_are_one_set_in_which_a_bad_one_is_a_gap(offer):
    files = frames("early", range(100)) | frames("late", range(100, 200))
    files[f"late/X-X1_R-{GPS + 150}-1.h5"] = files[f"late/X-X1_R-{GPS + 150}-1.h5"][:900]
    catalog, sets = offer(files)
    assert list(sets) == [
        "data (200 files)",
        "early (100 files), in data",
        "late (100 files), in data",
    ]
    dataset = catalog.open(sets["data (200 files)"])
    samples = dataset.channels.load("x", (GPS + 149, GPS + 152)).samples
    np.testing.assert_array_equal(samples, np.repeat([149, np.nan, 151], 8))
    assert any(f"{GPS + 150}" in notice for notice in dataset.notices)


def test_frames_among_other_files_are_a_set_of_their_own(offer):
    files = frames(".", range(6)) | {"log.csv": table(timed=False)}
    files[f"./X-X1_R-{GPS + 2}-1.h5"] = files[f"./X-X1_R-{GPS + 2}-1.h5"][:900]
    catalog, sets = offer(files)
    assert len(catalog.open(sets["X-X1_R-*.h5 (6 files), in data"]).channels["x"]) == 48


@pytest.mark.parametrize("change", ["rewritten", "added", "removed"])
def test_a_link_says_when_its_files_have_changed(offer, tmp_path, change):
    catalog, sets = offer({f"{name}.csv": table(name) for name in "abc"})
    link = sets["data (3 files)"]
    before = catalog.open(link)
    assert before.notices == ()
    if change == "removed":
        (tmp_path / "data/c.csv").unlink()
    else:
        (tmp_path / "data" / ("d.csv" if change == "added" else "c.csv")).write_bytes(table("new"))
    restarted, sets = offer({})
    for after in (catalog.open(link), restarted.open(link)):
        assert "have changed since this link was made" in after.notices[0]
        assert after.fingerprint != before.fingerprint
        assert list(after.channels) != list(before.channels)
    assert restarted.open(next(iter(sets.values()))).notices == ()


def test_a_link_follows_a_moved_folder_and_names_a_missing_file(offer, tmp_path):
    link = offer({"run 7.csv": table()})[1]["run 7.csv, in data"]
    shutil.move(tmp_path / "data", tmp_path / "elsewhere")
    catalog, _ = offer({}, "elsewhere")
    assert catalog.open(link).notices == ()
    (tmp_path / "elsewhere/run 7.csv").unlink()
    with pytest.raises(CrosstalkError, match="'run-7-csv' is not in this server's data folders"):
        catalog.open(link)


def test_no_link_in_a_folder_or_a_file_leads_outside(offer, tmp_path, services):
    (tmp_path / "private").mkdir()
    secret = tmp_path / "private/secret.h5"
    secret.write_bytes(hdf5(secret=np.ones(64)))
    offer({"a.csv": table("a"), "linking.h5": hdf5(own=np.ones(64))})
    with h5py.File(tmp_path / "data/linking.h5", "a") as file:
        file["secret"] = h5py.ExternalLink(str(secret), "secret")
    for name, target in {"file.h5": secret, "folder": secret.parent, "loop": "."}.items():
        (tmp_path / "data" / name).symlink_to(target)
    (tmp_path / "data/inside.csv").symlink_to("a.csv")
    catalog, sets = offer({})
    assert [re.split("[ ,]", label)[0] for label in sets] == [
        "data",
        "a.csv",
        "inside.csv",
        "linking.h5",
    ]
    uploaded = store_files(services, {"linking.h5": (tmp_path / "data/linking.h5").read_bytes()})
    seen = {name for id in [*sets.values(), uploaded] for name in catalog.open(id).channels}
    assert seen == {"a", "own"}


def test_a_store_inside_a_data_folder_is_no_part_of_it(offer, services):
    store_files(services, {"uploaded.csv": table("uploaded")})
    catalog, sets = offer({"a.csv": table("a"), "b.csv": table("b")}, folder=".")
    assert {name for id in sets.values() for name in catalog.open(id).channels} == {"a", "b"}


def test_real_recordings_open_on_their_likeliest_target(make_services, recordings):
    catalog = make_services(data_folders=(recordings / "seafloor",)).catalog
    folder = next(entry for entry in catalog.entries() if entry.kind == "data")
    assert (folder.label, catalog.open(folder.id).default_target) == ("seafloor (4 files)", "BHZ")


def test_a_constant_column_is_not_the_first_target_and_notes_name_the_page_s_options(offer):
    rows = [f"{n / 8},5,{n * n % 7},{n % 3}" for n in range(64)]
    catalog, sets = offer({"log.csv": "\n".join(["time,setting,phase,other", *rows]).encode()})
    dataset = catalog.open(sets["log.csv, in data"])
    assert dataset.default_target == "phase"
    assert "Options › Time unit" in dataset.notices[0]


@pytest.mark.parametrize(
    "text",
    [None, "", "../../x", "upload-../x", "upload-0", "sample-x", "data-x", "sample-bench-v1~A"],
)
def test_a_bad_id_gets_a_clear_error(services, text):
    with pytest.raises(CrosstalkError, match="pick a"):
        services.catalog.open(text)


words = st.text("aZ09 &=+%~./_-\né中", min_size=1, max_size=12)


@pytest.mark.slow
@given(st.dictionaries(words, words, max_size=3), st.integers(0, 60), words)
def test_an_id_is_safe_in_a_url_and_parses_back_or_fails_clearly(answers, cut, noise):
    wanted = DatasetId("data-run-0123456789", "0a1b2c3d").answered(answers)
    assert re.fullmatch(r"[\w.~-]+", str(wanted), re.ASCII)
    assert DatasetId.parse(str(wanted)) == wanted
    try:
        mangled = DatasetId.parse(str(wanted)[:cut] + noise)
    except CrosstalkError:
        return
    assert DatasetId.parse(str(mangled)) == mangled
