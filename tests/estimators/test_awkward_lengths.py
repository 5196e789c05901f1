"""The FFT of long cycles, against that of SciPy."""

import numpy as np
import pytest
import scipy.fft

from koopx._estimators.periodic.fourier import awkward

LENGTHS = [1, 4096, 4099, 2 * 4099, 4 * 1031, 67 * 67, 67 * 71, 360 * 361 - 1, 128 * 1021]


@pytest.mark.parametrize("dtype", [np.float64, np.complex128, np.complex64])
def test_every_kind_of_length_agrees_with_scipy(dtype):
    rng = np.random.default_rng(0)
    for length in [*LENGTHS, *rng.integers(4096, 40_000, 30).tolist()]:
        noise = rng.normal(size=(2, 2 * length)).view(complex)
        cycles = (noise.real if dtype is np.float64 else noise).astype(dtype)
        exact, found = scipy.fft.fft(cycles), awkward.fft(cycles, overwrite_x=True)
        assert found.dtype == exact.dtype
        np.testing.assert_allclose(found, exact, rtol=0, atol=1e-13 * np.sqrt(length))
