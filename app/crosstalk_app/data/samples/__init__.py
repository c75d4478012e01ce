"""The simulated data sets that come with the dashboard.

Links name a sample by its id. To change what a generator makes, add it under the next version
and keep the old one, so that old links still show what they showed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

from ...paths import bundled_folder
from ..store import Store
from . import detector, forty_metre, small
from .simulator import Recording


@dataclass(frozen=True)
class Sample:
    id: str
    label: str
    description: str
    target: str
    excluded: tuple[str, ...] = ()
    bundled_file: str = ""
    simulate: Callable[[], Recording] | None = None
    stored_as: str = "float64"

    def path(self, store: Store) -> Path:
        if self.bundled_file:
            return bundled_folder("data_samples") / self.bundled_file
        return store.cache / f"{self.id}.h5"

    def generate_if_missing(self, store: Store) -> None:
        if self.simulate is None or self.path(store).exists():
            return
        # HDF5 reports a full disk late and obscurely, so it writes to memory.
        content = BytesIO()
        self.simulate().write_hdf5(content, self.stored_as)
        with store.work_folder() as folder:
            (folder / self.id).write_bytes(content.getbuffer())
            store.publish(folder / self.id, self.path(store))


SAMPLES = (
    Sample(
        "sample-detector-v1",
        "Modern detector (simulated)",
        "Simulated strain with mains lines, beam jitter, control noise and a buried chirp at "
        f"{detector.MERGER_SECONDS:g} s.",
        detector.TARGET,
        simulate=detector.simulate,
    ),
    Sample(
        "sample-40m-v1",
        "The paper's 40 m (simulated)",
        "Simulated after the paper's example, with a blip at "
        f"{forty_metre.BLIP_SECONDS:g} s that shows only after cleaning. "
        f"{forty_metre.COPY_OF_TARGET} is a copy of the target, so it is left out.",
        forty_metre.TARGET,
        excluded=(forty_metre.COPY_OF_TARGET,),
        simulate=forty_metre.simulate,
        stored_as="int16",
    ),
    Sample(
        "sample-bench-v1",
        "Optical bench, CSV (simulated)",
        "A simulated photodiode with 50 Hz pickup and a table resonance at 23 Hz.",
        "photodiode",
        bundled_file=small.BENCH_FILE,
    ),
    Sample(
        "sample-mixed-rates-v1",
        "Mixed rates, HDF5 (simulated)",
        "A simulated cavity with acoustic, seismic and tilt paths, at four sample rates.",
        "X1:CAV-LENGTH",
        bundled_file=small.MIXED_RATES_FILE,
    ),
)
