"""How much memory a 2 GB HDF5 upload adds to a real server. It must be under 300 MB.

python -m tests.benchmarks.upload_memory [GB]
"""

import sys
import tempfile
import threading
import time
from pathlib import Path

import h5py
import numpy as np
import psutil
import requests

from tests.serving import Server, upload

TARGET_MB = 300
CHANNELS = 8


def write_recording(path, gigabytes):
    random = np.random.default_rng(0)
    with h5py.File(path, "w") as file:
        for number in range(CHANNELS):
            name = f"X1:TEST-{number}"
            file[name] = random.random(int(gigabytes * 1e9 / CHANNELS / 8))
            file[name].attrs.update(x0=1e9, dx=1 / 16384)


def measure(server, path):
    """Resident bytes before the upload and at its peak, and the seconds that it took."""
    process, session = psutil.Process(server.process.pid), requests.Session()
    session.trust_env = False
    while process.cpu_percent(interval=1) > 5:  # it generates its first sample as it starts
        pass
    resident, finished = [process.memory_info().rss], threading.Event()

    def watch():
        while not finished.wait(0.005):
            resident.append(process.memory_info().rss)

    def send(method, route, **body):
        return session.request(method, server.url + route, **body).json()

    threading.Thread(target=watch, daemon=True).start()
    began = time.perf_counter()
    with path.open("rb") as stream:
        reply = upload(send, [(path.name, path.stat().st_size, stream)])
    finished.set()
    if "id" not in reply:
        sys.exit(f"the upload failed: {reply}")
    return resident[0], max(resident), time.perf_counter() - began


def main(gigabytes=2.0):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "large.h5"
        write_recording(path, gigabytes)
        server = Server(Path(folder), [], None)
        try:
            before, peak, seconds = measure(server, path)
        finally:
            server.kill()
    added = (peak - before) / 1e6
    print(
        f"{gigabytes:g} GB uploaded, checked and stored in {seconds:.0f} s. The server grew from "
        f"{before / 1e6:.0f} MB by at most {added:.0f} MB (target: under {TARGET_MB} MB)."
    )
    return added >= TARGET_MB


if __name__ == "__main__":
    sys.exit(main(*map(float, sys.argv[1:])))
