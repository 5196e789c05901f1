"""The FFT of a long cycle whose length has a large prime factor, as about half of them do.

SciPy would pad the whole cycle to over twice its length, with a new plan for each length. Padding
only that factor keeps the work in the cache, and one small plan serves many rows.
"""

from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from koopx._estimators.periodic.fourier.zoom_loops import twiddle

#: With less than these, the extra passes cost more than they save.
_SHORTEST, _FEWEST_ROWS = 4096, 4


def fft(cycles: NDArray[Any], overwrite_x: bool) -> NDArray[Any]:
    """Transform each row, as `scipy.fft.fft` does."""
    count, length = cycles.shape
    is_double = cycles.real.dtype == np.float64
    rows = _cofactor(length) if is_double and length >= _SHORTEST else 1
    if rows < _FEWEST_ROWS:
        return np.asarray(scipy.fft.fft(cycles, overwrite_x=overwrite_x))
    tables = scipy.fft.fft(cycles.reshape(count, rows, -1), axis=1, overwrite_x=overwrite_x)
    for table in tables:
        twiddle(table)
    return np.reshape(scipy.fft.fft(tables, overwrite_x=True).swapaxes(1, 2), cycles.shape)


def _cofactor(length: int) -> int:
    """Return the length over its prime factor above its square root, or 1 if it has none."""
    prime, divisor = length, 2
    while divisor * divisor <= prime:
        if prime % divisor:
            divisor += 1
        else:
            prime //= divisor
    return length // prime if prime * prime > length else 1
