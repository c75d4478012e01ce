import numpy as np
import pytest


@pytest.fixture
def noise():
    """Three rows of 400 samples."""
    return np.random.default_rng(7).normal(size=(3, 400))


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, exactly as given."""

    def write(content, name="data.csv", encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def write_hdf5(tmp_path):
    """Write channels in gwpy's layout."""
    import h5py

    def write(name, channels, start=0.0, rate=100.0, unit="V", **storage):
        with h5py.File(tmp_path / name, "w") as file:
            for channel, samples in channels.items():
                dataset = file.create_dataset(channel, data=samples, **storage)
                dataset.attrs.update(x0=start, dx=1 / rate, unit=unit, name=channel)
        return tmp_path / name

    return write
