"""HDF5 compression filters that are not installed, which is no fault of the file."""

import contextlib
import importlib

import h5py

# Fixed by the HDF Group's register of filters. A file need not name those that it uses.
_TITLES = {
    4: "SZIP", 307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32008: "Bitshuffle", 32013: "ZFP",
    32015: "Zstandard", 32017: "SZ", 32026: "Blosc2",
}  # fmt: skip


def missing_filter(dataset: h5py.Dataset, first_chunk_only: bool = False) -> str:
    """The cause and the remedy, if the samples need a filter that is not to be had."""
    properties = dataset.id.get_create_plist()
    for number in range(properties.get_nfilters()):
        code, _, _, name = properties.get_filter(number)
        if _is_installed(code):
            continue
        # A writer that lacked an optional filter too has left it out, chunk by chunk.
        if first_chunk_only and (
            not dataset.id.get_num_chunks()
            or dataset.id.get_chunk_info(0).filter_mask >> number & 1
        ):
            continue
        title = _TITLES.get(code) or " ".join(name.decode(errors="replace").split())[:40]
        return (
            f"compressed with the HDF5 filter {title or 'number'} ({code}), which is not "
            "installed: run pip install hdf5plugin, or where the filter is installed run "
            "h5repack -f GZIP=4 FILE NEW.h5"
        )
    return ""


def _is_installed(code: int) -> bool:
    if not h5py.h5z.filter_avail(code):
        with contextlib.suppress(ImportError):
            importlib.import_module("hdf5plugin")  # It registers the usual filters.
    return bool(h5py.h5z.filter_avail(code))
