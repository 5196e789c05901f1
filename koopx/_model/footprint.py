"""How much memory each stage needs, from the arrays that it holds at its peak."""

from collections.abc import Callable
from dataclasses import dataclass

from koopx._model.grid import largest_n
from koopx._model.spectral_settings import SpectralSettings
from koopx._numerics.sizes import BYTES_PER_MODE, SHARED_MODES, SLAB_CELLS, modes_at_once

#: Python with the libraries and the compiled kernels.
INTERPRETER = 330_000_000
_MATCHING_BYTES = 34
_BIN_BYTES = 64


@dataclass(frozen=True)
class Footprint:
    """Bytes beyond the interpreter's own, as functions of the number of cells."""

    dimension: int
    matching: bool
    single: bool
    spectral: SpectralSettings

    @property
    def value_bytes(self) -> int:
        return 8 if self.single else 16

    def discretize(self, cells: int) -> int:
        return (_MATCHING_BYTES if self.matching else 4) * cells + self._coordinates(cells)

    def decompose(self, cells: int) -> int:
        return 13 * cells

    def sample(self, cells: int, threads: int) -> int:
        return 64 * min(cells, SLAB_CELLS * threads) + self._coordinates(cells)

    def evaluate(self, cells: int, threads: int) -> int:
        bands = [band.build() for band in self.spectral.projections.values()]
        kept = int(1.5 * self.value_bytes * cells * sum(band.share for band in bands))
        measures = _BIN_BYTES * self.spectral.bins * (threads + 4)
        # Matched chaotic maps and rotations of the circle have a giant cycle.
        giant = self.matching or self.dimension != 2 or cells > 2**26
        modes = min(cells, modes_at_once(cells) if giant else SHARED_MODES * threads // 2)
        return (4 + self.value_bytes) * cells + kept + measures + BYTES_PER_MODE * modes

    def peak(self, cells: int, threads: int) -> int:
        return max(self.discretize(cells), self.decompose(cells), self.evaluate(cells, threads))

    def _coordinates(self, cells: int) -> int:
        return 16 * cells if self.dimension == 1 else 0


def largest_that_fits(dimension: int, fits: Callable[[int], bool]) -> int:
    """Return the largest n for which ``fits(n)`` holds, or 0."""
    low, high = 0, largest_n(dimension)
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if fits(middle) else (low, middle - 1)
    return low
