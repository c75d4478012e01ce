"""Finished segments wait in a hidden folder beside the output, so that a run can resume."""

import hashlib
import json
import pickle
import shutil
import time
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._base.claims import Claim
from .._base.errors import CrosstalkError
from .._base.files import replacing
from .._base.progress import report
from .._base.room import naming_no_room
from .._base.types import Floats
from .._version import __version__
from .segment import Piece
from .summary import Remarks

_LOCK_SECONDS = 10.0  # by judgement: long enough for a cancelled run to let go


def folder_for(output: Path) -> Path:
    """Hidden, so that reading the output's folder never takes the segments for data."""
    return output.with_name(f".{output.name}.segments")


def fingerprint(*things: Any) -> str:
    """A source in a file is its path, size and time of change; one in memory is its samples."""
    digest = hashlib.sha256()
    pickler = pickle.Pickler(SimpleNamespace(write=digest.update), protocol=5)
    pickler.fast = True  # or the bytes would depend on which equal objects are the same object
    pickler.dump((__version__, things))
    return digest.hexdigest()[:24]


class Checkpoint:
    """One run's segments. A file appears only once it is whole, and nothing is unpickled."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def has(self, index: int) -> bool:
        return zipfile.is_zipfile(self._path(index))

    def save(self, index: int, piece: Piece) -> None:
        courses: dict[str, Any] = piece.courses or {}
        facts = {
            "remarks": asdict(piece.remarks),
            "seconds": piece.seconds,
            "in_sample": len(piece.in_sample),
            "held_out": len(piece.held_out),
            "courses": list(courses),
        }
        with replacing(self._path(index)) as partial, partial.open("wb") as stream:
            np.savez(
                stream,
                facts=np.frombuffer(json.dumps(facts).encode(), np.uint8),
                samples=piece.samples,
                in_sample=piece.in_sample,
                held_out=piece.held_out,
                **courses,
            )

    def facts(self, index: int) -> dict[str, Any]:
        facts: dict[str, Any] = json.loads(self.array(index, "facts").tobytes())
        return facts | {"remarks": Remarks(**facts["remarks"])}

    def array(self, index: int, name: str) -> Floats:
        try:
            with np.load(self._path(index), allow_pickle=False) as arrays:
                return arrays[name]
        except (zipfile.BadZipFile, ValueError, KeyError, EOFError) as error:
            self._path(index).unlink()
            raise CrosstalkError(
                f"the stored segment {index + 1} was damaged: repeat the run, which redoes only it"
            ) from error

    def _path(self, index: int) -> Path:
        return self.folder / f"{index:07}.npz"


@contextmanager
def checkpoint(output: Path, run: str) -> Iterator[Checkpoint]:
    """The folder goes when the block succeeds.

    Until then it also keeps what runs with other inputs or settings left, so that a mistyped
    flag costs no finished work.
    """
    root = folder_for(output)
    with naming_no_room(output), _locked(root, output):
        (root / run).mkdir(exist_ok=True)
        for leftover in root.glob("*/.*.partial*"):  # the frame library adds a suffix
            leftover.unlink()
        try:
            yield Checkpoint(root / run)
            for folder in root.glob("*/"):
                shutil.rmtree(folder, ignore_errors=True)
        finally:
            with suppress(OSError):
                (root / run).rmdir()  # only if no segment was finished


@contextmanager
def _locked(root: Path, output: Path) -> Iterator[None]:
    deadline = time.monotonic() + _LOCK_SECONDS

    def waiting() -> None:
        if time.monotonic() > deadline:
            raise CrosstalkError(
                f"another run is writing {output.name}: wait for it, or choose another name"
            )
        report(0, "Waiting for another run to stop")

    claim = Claim.sole(root, "run", waiting)
    try:
        yield
    finally:
        claim.release()
        with suppress(OSError):
            (root / "lock").unlink(missing_ok=True)  # which earlier releases left
            root.rmdir()  # only if it holds no segments, and no other run's claim
