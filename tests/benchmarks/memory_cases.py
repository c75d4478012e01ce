"""The recordings and the work whose memory `memory` measures, each in a process of its own."""

import ctypes
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
from scipy import signal

import crosstalk
from crosstalk._base import threads
from crosstalk_app.config import Config, Limits
from crosstalk_app.page.update import Updater
from crosstalk_app.server import create_app
from crosstalk_app.views.registry import VIEWS
from tests.app.visiting import Visitor, data_address

from .measure import peak_memory

RATE = 1024
_COUPLED = 5  # of the witnesses of a calm recording, as in the paper's example


@dataclass(frozen=True)
class Recording:
    """In a "calm" one five witnesses couple, and in a "busy" one all do.

    A "rough" one is busy, and has gaps, glitches and a gate. Its first five witnesses also
    couple with a delay and a drift.
    """

    length: int  # of the target
    rates: tuple[float, ...]  # of the witnesses, over the target's
    kind: str = "calm"

    def __str__(self):
        groups = [(self.rates.count(rate), rate) for rate in dict.fromkeys(self.rates)]
        witnesses = " + ".join(f"{n}" if rate == 1 else f"{n} at {rate:g}x" for n, rate in groups)
        return f"{self.length // 1024:,}k, {witnesses}, {self.kind}"

    @property
    def seconds(self):
        return self.length / RATE

    @property
    def infos(self):
        rates = enumerate((1, *self.rates))
        return [
            crosstalk.ChannelInfo(str(index), RATE * rate, 0.0, round(self.length * rate))
            for index, rate in rates
        ]

    @property
    def gates(self):
        return [(0.8 * self.seconds, 0.81 * self.seconds)] if self.kind == "rough" else []

    def write(self, path):
        rng = np.random.default_rng(0)
        target, times = rng.standard_normal(self.length), np.linspace(0, 1, self.length)
        moving = _COUPLED if self.kind == "rough" else 0
        path.parent.mkdir(parents=True)
        with h5py.File(path, "w") as file:

            def add(name, samples, rate):
                if moving:
                    samples[rng.integers(len(samples), size=6)] += 300 * samples.std()
                    first = rng.integers(len(samples))
                    samples[first : first + len(samples) // 200] *= 30
                    first = rng.integers(len(samples))
                    samples[first : first + len(samples) // 2000 + 1] = np.nan
                dataset = file.create_dataset(name, data=samples)
                dataset.attrs.update(name=name, x0=0.0, dx=1 / rate, unit="V")

            for index, rate in enumerate(self.rates):
                witness = rng.standard_normal(round(self.length * rate))
                if index < _COUPLED or self.kind != "calm":
                    part = witness if rate == 1 else signal.resample(witness, self.length)
                    if index < moving:
                        part = np.roll(part, self.length // 500 + index)
                        part = part * (1 + 0.5 * np.sin(6 * times + index))
                    target += part
                add(f"w{index:03}", witness, RATE * rate)
            add("target", target, RATE)


@dataclass(frozen=True)
class Case:
    work: str  # one of WORKS
    recording: Recording
    bins: int | str = 128
    method: str = "adaptive"
    threads: int = 2  # the estimate has to hold on any number of cores
    limit: int = 2**40  # max_memory
    max_q: float = 100  # of a feed-forward design


def _to_file(case, path, **settings):
    if "model" not in settings:
        settings |= {"method": case.method, "bins": case.bins}
    crosstalk.clean_to_file(
        crosstalk.read(path),
        "target",
        output=path.parent.parent / "cleaned.h5",
        gates=case.recording.gates,
        max_memory=case.limit,
        **settings,
    )


def _one_fit(case, path):
    folder = path.parent.parent
    _to_file(case, path, save_model=folder / "model.npz", couplings=folder / "couplings.csv")


def _fit_span(case, path):
    _to_file(case, path, fit_span=(0, case.recording.seconds / 2))


def _model(case, path):
    _to_file(case, path, model=crosstalk.Model.load(path.parent.parent / "model.npz"))


def _visit(case, path, edits, exports, address):
    """With no cache to speak of, so that the page holds all that it shows."""
    limits = Limits(analysis_bytes=case.limit, cache_bytes=1)
    store = path.parent.parent / "store"
    app = create_app(Config(store=store, data_folders=(path.parent,), limits=limits))
    services = app.extensions["crosstalk"]
    address += f"&{data_address(services)}&target=target&witness=*"
    address += f"&method={case.method}&bins={case.bins}"
    address += "".join(f"&gate={a},{b}" for a, b in case.recording.gates)
    visitor = Visitor(Updater(services), address)
    for edit in edits:
        visitor.settle(*edit.items())
        assert "cannot be shown" not in visitor.text("view"), visitor.text("view")
    for kind in exports:
        with app.test_client().get(f"/export/{kind}?{visitor.address.lstrip('?')}") as reply:
            assert reply.status_code == 200, reply.text
    services.close()


def _page(case, path, address=""):
    shown = [f"w{index:03}" for index in range(min(len(case.recording.rates), 6))]
    edits = [
        *({"tab": view.name} for view in VIEWS if not view.own_result),
        {"tab": "coherence", "grid": "paper"},
        {"tab": "spectra", "beside": shown, "loud": "kept"},
        {"tab": "series", "show": shown, "series": "whitened", "band": "10,100"},
        {"series": "transient"},
        {"tab": "scan", "suggest": "on"},
        {"tab": "over-time", "over_time": "spectrograms"},
        {"tab": "check", "inject": "chirp"},
        {"check": "welch"},
    ]
    _visit(case, path, edits, ("cleaned.h5", "couplings.csv", "model.npz"), address)


def _page_with_fit_span(case, path):
    _page(case, path, f"fit=0,{case.recording.seconds / 2}")


def _filter(case, path):
    """A design for the whole band and all the witnesses, and its offline bound."""
    _visit(case, path, [{}], (), f"tab=filter&max_q={case.max_q}")


def _scan(case, path):
    found = crosstalk.scan(crosstalk.read(path), "target", gates=case.recording.gates)
    found.suggest()


def _channel(case, path):
    channel = crosstalk.read(path).load("target")
    crosstalk.spectrum(channel)
    crosstalk.spectrum(channel, channel.duration / 2)
    crosstalk.bandpass(crosstalk.whiten(channel), 10, 100)


WORKS = {
    "clean": _to_file,
    "clean, couplings": _one_fit,
    "clean, fit span": _fit_span,
    "clean, model": _model,
    "page": _page,
    "page, fit span": _page_with_fit_span,
    "filter": _filter,
    "scan": _scan,
    "one channel": _channel,
}


def peak_of(case: Case, path: Path, small: Case, small_path: Path):
    """The bytes beyond the idle process, which has done `small` to load all the code it needs."""
    threads.thread_count = lambda: case.threads
    WORKS[case.work](small, small_path)
    idle = _forget_the_peak()
    WORKS[case.work](case, path)
    return peak_memory() - idle


def _forget_the_peak():
    if sys.platform == "linux":
        with suppress(AttributeError):  # or the next work would find free memory to fill
            ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
    return peak_memory()
