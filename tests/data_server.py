"""Simulated frames with a gap, and a real `arrakis-server` over them on loopback."""

import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import gwframe
import numpy as np
from scipy.signal import lfilter, resample_poly

GPS, SECONDS, FRAME = 1_400_000_000, 128, 8
GAP = (GPS + 48, GPS + 56)
TARGET, MIC, SEIS = "X1:GDS-CALIB_STRAIN", "X1:PEM-MIC", "X1:PEM-SEIS_Z"
UNSAFE, COUNTS = "X1:OMC-DCPD_SUM", "X1:SUS-COUNTS"


def simulated():
    """By name, each channel's samples and rate."""
    own, mic, noise = np.random.default_rng(7).standard_normal((3, 256 * SECONDS))
    seis = noise[: 64 * SECONDS].astype(np.float32)
    target = own + lfilter([0, 3, 1], [1, -0.5], mic) + 4 * resample_poly(seis, 4, 1)
    return {
        TARGET: (target, 256),
        MIC: (mic.astype(np.float32), 256),
        SEIS: (seis, 64),
        UNSAFE: (target + 0.1 * noise, 256),
        COUNTS: ((1000 * noise[-16 * SECONDS :]).astype(np.int32), 16),
    }


def write_frames(folder):
    folder.mkdir(parents=True, exist_ok=True)
    channels, paths = simulated(), []
    for second in range(0, SECONDS, FRAME):
        if GAP[0] <= GPS + second < GAP[1]:
            continue
        frame = gwframe.Frame(start=GPS + second, duration=FRAME, name="X1")
        for name, (samples, rate) in channels.items():
            frame.add_channel(name, samples[second * rate : (second + FRAME) * rate], rate)
        paths.append(folder / f"X-X1_R-{GPS + second}-{FRAME}.gwf")
        frame.write(paths[-1])
    return paths


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class ArrakisServer:
    """It serves a copy of the frames, since it writes an index beside them."""

    def __init__(self, frames, folder):
        self._archive, self._log = folder / "archive", folder / "arrakis.log"
        shutil.copytree(frames, self._archive)
        self.url = f"grpc://127.0.0.1:{free_port()}"
        self.start()

    def start(self):
        command = [Path(sys.executable).with_name("arrakis-server"), "-u", self.url, "frame"]
        command += ["--metadata-url", f"local://{self._archive}"]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log)

    def wait(self):
        deadline = time.monotonic() + 90
        while "serving" not in self._log.read_text():
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise RuntimeError(f"the data server did not start:\n{self._log.read_text()}")
            time.sleep(0.05)
        return self

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def kill(self):
        self.process.kill()
        self.process.wait()
