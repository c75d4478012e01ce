"""Every format ends in data or a clear error, whatever bits are flipped or cut off.

`python -m tests.benchmarks.damage` tries many more copies.
"""

import struct

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from crosstalk import read
from crosstalk._io.readers import formats, isolation
from tests.specimens import RATE, WRITERS, damaged, opened, refusal, specimen

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("specimens")
    return {name: specimen(folder, name) for name in WRITERS}


def test_every_format_reads_the_same_in_a_child(files):
    for path in files.values():
        direct = read(path, rate=RATE if path.suffix == ".npy" else None)
        isolated = opened(path)
        assert (list(isolated), isolated.notes) == (list(direct), direct.notes)
        assert (isolated.files, isolated.nbytes) == (direct.files, direct.nbytes)
        for name in direct:
            assert isolated.info(name) == direct.info(name)
            assert isolated.in_memory(name) == direct.in_memory(name)
            assert_array_equal(isolated[name].samples, direct[name].samples)
    found = {formats.recognise(path.read_bytes()) for path in files.values()}
    assert found == {*formats.FORMATS, formats.TEXT}


def test_damaged_copies_end_in_data_or_a_clear_error(files, monkeypatch):
    monkeypatch.setattr(isolation, "BASE_SECONDS", 1.0)
    refusals = [refusal(damaged(path, number)) for path in files.values() for number in range(8)]
    assert 0 < refusals.count(None) < len(refusals) / 2


@pytest.mark.parametrize(
    ("name", "before", "after", "cause"),
    [
        ("book.xls", struct.pack("<4H", 0x203, 14, 1, 2), struct.pack("<4H", 0x203, 14, 60000, 99),
         "far outside its table"),
        ("ndscope.mat", np.array([2, 0, 5, 8, 1], "<u4"), np.array([2, 0, 5, 8, 2**28], "<u4"),
         "claims more elements"),
        ("frames.gwf", struct.pack("<HQ", 2, 2 * RATE), struct.pack("<HQ", 2, 2**50),
         "longer than its frame"),
        ("frames.gwf", b"PTR_STRUCT", b"PTR_STRUST", "its structure is not valid"),
    ],
    ids=["stray cell", "struct", "vector", "dictionary"],
)  # fmt: skip
def test_damage_is_named_before_it_costs_anything(files, tmp_path, name, before, after, cause):
    (tmp_path / name).write_bytes(files[name].read_bytes().replace(bytes(before), bytes(after)))
    assert cause in refusal(tmp_path / name)
