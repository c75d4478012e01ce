"""Every writer names a full disk, and leaves no part of a file. A limit on size stands in."""

import errno
import os
import pickle
import resource
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import crosstalk
from crosstalk import Channel, CrosstalkError
from crosstalk._base.files import replacing
from crosstalk._streaming.output import write_blocks
from crosstalk_app.data.store import DiskFullError, clear_disk_errors

OWN, WITNESS = np.random.default_rng(1).normal(size=(2, 4096))
CHANNELS = [Channel("a", OWN + WITNESS, 64, 1e9), Channel("b", WITNESS, 64, 1e9)]


@contextmanager
def room_for(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.fixture(scope="module")
def writers():
    result = crosstalk.clean(CHANNELS, "a", gating=False)

    def in_blocks(path):
        plan = SimpleNamespace(extent=SimpleNamespace(output=CHANNELS[0].info))
        kind = {".h5": "hdf5"}.get(path.suffix, path.suffix[1:])
        with replacing(path) as partial:
            write_blocks(partial, kind, plan, iter(np.split(OWN, 8)), {})

    return {
        "series": lambda path: crosstalk.write(path, CHANNELS),
        "blocks": in_blocks,
        "model": result.model.save,
        "couplings": result.write_couplings,
    }


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(
    "name",
    [f"{how}.{kind}" for how in ("series", "blocks") for kind in ("h5", "csv", "gwf")]
    + ["model.npz", "couplings.csv"],
)
def test_a_writer_names_a_full_disk_wherever_it_fills(writers, tmp_path, name):
    path, write = tmp_path / name, writers[Path(name).stem]
    write(path)
    whole = path.read_bytes()
    for room in (0, 3, 100, len(whole) // 2, len(whole) - 8):
        with pytest.raises(OSError, match=f"^{name} could not .*free some space") as full:  # noqa: SIM117
            with room_for(room):
                write(path)
        assert full.value.errno == errno.EFBIG
        assert isinstance(full.value, CrosstalkError)
        assert str(pickle.loads(pickle.dumps(full.value))) == str(full.value)
        assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], whole)
    with pytest.raises(DiskFullError, match="empty the bin"), clear_disk_errors(), room_for(100):
        write(path)


def test_a_segment_that_does_not_fit_names_the_output(tmp_path):
    with pytest.raises(OSError, match=r"^out\.h5 could not be written"), room_for(1000):
        crosstalk.clean_to_file(
            CHANNELS, "a", output=tmp_path / "out.h5", segment=40, held_out=False, bins=16
        )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EDQUOT, errno.EINVAL])
def test_a_flush_may_find_the_disk_full_or_be_unknown_to_it(tmp_path, monkeypatch, code):
    def refuse(descriptor):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "fsync", refuse)
    if code == errno.EINVAL:
        crosstalk.write(tmp_path / "x.h5", CHANNELS)
    else:
        with pytest.raises(OSError, match="free some space"):
            crosstalk.write(tmp_path / "x.h5", CHANNELS)
    assert (tmp_path / "x.h5").exists() == (code == errno.EINVAL)
