import numpy as np
import pytest
from scipy import fft

from crosstalk._dsp import fft as _fft


@pytest.mark.parametrize("length", [1001, 600_000, 2 * 3**7 * 125, 2**19, 3**12])
@pytest.mark.parametrize("in_place", [False, True])
def test_the_split_transform_is_the_plain_one(length, in_place):
    samples = np.random.default_rng(1).standard_normal(length)
    buffer = _fft.workspace(length)
    buffer[:] = samples
    spectrum = _fft.rfft(buffer, in_workspace=in_place)
    assert np.abs(spectrum - fft.rfft(samples)).max() < 1e-10
    assert np.abs(_fft.irfft(spectrum, length, overwrite=in_place) - samples).max() < 1e-12
