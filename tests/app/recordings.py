"""Tiny recordings for the store's tests, and ways to upload them."""

import io

import h5py
import numpy as np

from tests.serving import upload


def table(columns="a,b", seed=0, timed=True, rows=64):
    values = np.random.default_rng(seed).normal(size=(rows, columns.count(",") + 1))
    if timed:
        columns, values = f"time [s],{columns}", np.column_stack([np.arange(rows) / 8, values])
    text = io.BytesIO()
    np.savetxt(text, values, fmt="%.6f", delimiter=",", header=columns, comments="")
    return text.getvalue()


def hdf5(start=0, **channels):
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        for name, samples in channels.items():
            file[name] = samples
            file[name].attrs.update(x0=start, dx=1 / 8)
    return content.getvalue()


def store_files(services, files):
    """Upload `{name: bytes}` without going through HTTP."""
    transfer = services.transfers.begin([(name, len(data)) for name, data in files.items()])
    try:
        for number, data in enumerate(files.values()):
            transfer.append(number, 0, io.BytesIO(data))
        return services.catalog.add(transfer)
    finally:
        services.transfers.discard(transfer.ticket)


def post_files(client, files, piece_bytes=None):
    def send(method, path, **body):
        return client.open(f"/{path}", method=method, **body).json

    streams = [(name, len(data), io.BytesIO(data)) for name, data in files.items()]
    return upload(send, streams, piece_bytes)


def uploads(services):
    return [entry for entry in services.catalog.entries() if entry.kind == "upload"]


def unfinished(services):
    """Whatever lies in any server's work folder."""
    return list((services.store.root / "incoming").glob("*/*"))
