"""A model on disk: a ZIP of NumPy arrays and one JSON header. See docs/interface.md."""

import json
import os
import zipfile
import zlib
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import CrosstalkError
from .._base.files import replacing
from .._base.room import NoRoomError
from .._base.types import Floats
from .._data.channel import ChannelInfo
from .._subtraction.filters import CouplingFilter, Drift, Regressor, Response
from .._version import __version__

FORMAT = "crosstalk-model"
FORMAT_VERSION = 2  # which added filters for loud moments. A model with none is saved as 1
# Fixed by the format:
PROBES = 1024  # samples kept of a drifting witness
MOST_EXCERPTS, EXCERPT = 64, 128  # stretches kept of the target, and the samples in each

_LARGEST_EXPANSION = 4  # by judgement: we store members plain, so this is not one of ours


@dataclass(frozen=True, eq=False)
class ModelContents:
    target: ChannelInfo  # cut to the fitted span, like the witnesses
    witnesses: list[ChannelInfo]
    filters: list[CouplingFilter]
    probes: dict[str, Floats]  # samples that identify the recording which a drift belongs to
    excerpts: Floats  # of the target, to know it again; none in the first release's files
    settings: dict[str, Any]
    # Witnesses that stand in for bad ones, if the data have them. Models from before there were
    # stand-ins have None, and go on cleaning as they did: around spikes and gaps alone.
    spares: list[ChannelInfo] | None


def save(contents: ModelContents, path: str | os.PathLike[str]) -> None:
    arrays: dict[str, Any] = {}
    routes = []
    for index, entry in enumerate(contents.filters):
        arrays[f"edges_{index}"] = entry.response.edges
        arrays[f"coefficients_{index}"] = entry.response.coefficients
        route = asdict(entry.regressor)
        if entry.loud:
            route["loud"] = True
        if drift := route["drift"]:
            drift["coefficients"] = drift["coefficients"].tolist()
            arrays[f"probes_{index}"] = contents.probes[entry.regressor.witness]
        routes.append(route)
    if len(contents.excerpts):
        arrays["excerpts"] = contents.excerpts
    header = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION if any(it.loud for it in contents.filters) else 1,
        "crosstalk_version": __version__,
        "target": asdict(contents.target),
        "witnesses": [asdict(info) for info in contents.witnesses],
        "settings": contents.settings,
        "routes": routes,
    }
    if contents.spares is not None:
        header["spares"] = [asdict(info) for info in contents.spares]
    try:
        with replacing(Path(path)) as partial, partial.open("wb") as file:
            np.savez(file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)
    except NoRoomError:
        raise
    except OSError as error:
        raise CrosstalkError(f"{path}: the model cannot be written: {error.strerror}") from error


def load(path: str | os.PathLike[str]) -> ModelContents:
    name = Path(path).name
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > _LARGEST_EXPANSION * Path(path).stat().st_size + 2**24:
            raise ValueError("it unpacks to far more than its size")
        with np.load(path, allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes())
            if header["format"] != FORMAT:
                raise ValueError("its header names another format")
            if header["format_version"] <= FORMAT_VERSION:
                return _contents(header, arrays)
    except OSError as error:
        raise CrosstalkError(f"{name}: the model cannot be read: {error.strerror}") from error
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise CrosstalkError(
            f"{name} is not a Crosstalk model, or is damaged ({error}): save the model again"
        ) from error
    raise CrosstalkError(
        f"{name} is a model of format version {header['format_version']}, and this release reads "
        f"up to {FORMAT_VERSION}: upgrade Crosstalk"
    )


def _contents(header: dict[str, Any], arrays: Any) -> ModelContents:
    witnesses = [ChannelInfo(**info) for info in header["witnesses"]]
    spares = [ChannelInfo(**info) for info in header["spares"]] if "spares" in header else None
    filters, probes = [], {}
    for index, route in enumerate(header["routes"]):
        edges = arrays[f"edges_{index}"].astype(float)
        coefficients = arrays[f"coefficients_{index}"].astype(complex)
        fits = edges.ndim == 1 and coefficients.shape[1:] == (len(edges) - 1,)
        if not (fits and np.all(np.diff(edges) > 0) and np.isfinite(coefficients).all()):
            raise ValueError("a response does not match its frequencies")
        if route["witness"] not in (info.name for info in witnesses):
            raise ValueError("a filter has no witness")
        if drift := route["drift"]:
            drift = Drift(drift["first"], drift["last"], np.array(drift["coefficients"], float))
            probes[route["witness"]] = arrays[f"probes_{index}"].astype(float)
        regressor = Regressor(route["witness"], float(route["delay"]), drift)
        loud = bool(route.get("loud"))
        filters.append(CouplingFilter(regressor, Response(edges, coefficients), loud))
    keys = ("method", "bins", "threshold", "false_alarm", "gating", "taper")
    settings = {key: header["settings"][key] for key in keys}
    target = ChannelInfo(**header["target"])
    excerpts = arrays["excerpts"].astype(float) if "excerpts" in arrays else np.empty((0, EXCERPT))
    if len(excerpts) and excerpts.shape != (min(MOST_EXCERPTS, target.length // EXCERPT), EXCERPT):
        raise ValueError("its excerpts do not match its target")
    return ModelContents(target, witnesses, filters, probes, excerpts, settings, spares)
