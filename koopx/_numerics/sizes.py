"""Sizes of the working arrays. Planning needs them too, so nothing heavy is imported here."""

from math import ceil, pi

#: Cell numbers are 32-bit integers.
MAX_CELLS = 2**31 - 1
#: Cells in a slab of the grid, which is also a chunk of a store.
SLAB_CELLS = 2**19
#: Cycles up to this length are transformed side by side, one on each thread.
SHARED_MODES = 2**20
#: A mode of an oversized cycle takes 16 bytes, and its grid 24.
BYTES_PER_MODE = 40
#: Bump kernels need this many bins across α, and autocorrelations this many for each lag.
_BINS_PER_ALPHA = 64
_BINS_PER_LAG = 32


def modes_at_once(cells: int) -> int:
    """Return how many modes of a giant cycle fit the workspace: 3 bytes a cell plus 300 MB."""
    return (3 * cells + 300_000_000) // BYTES_PER_MODE


def bin_count(alpha: float, points: int, lags: int | None) -> int:
    """Return a multiple of ``points`` that resolves both the kernel and the lags."""
    least = max(_BINS_PER_ALPHA * 2 * pi / alpha, _BINS_PER_LAG * (lags or 0))
    return points * ceil(least / points - 1e-9)
