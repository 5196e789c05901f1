"""How much memory each stage needs, from the arrays that it holds at its peak."""

from dataclasses import dataclass

from koopx._space.grid import SLAB_CELLS
from koopx._spectra.request import Request

#: Cycles up to this length are transformed side by side, one on each thread.
SHARED_MODES = 2**20
#: A mode of an oversized cycle takes 16 bytes, and its grid 24.
_BYTES_PER_MODE = 40
_MATCHING_BYTES = 36
_BIN_BYTES = 128


def modes_at_once(cells: int) -> int:
    """Return how many modes of a giant cycle fit the workspace: 3 bytes a cell plus 300 MB."""
    return (3 * cells + 300_000_000) // _BYTES_PER_MODE


@dataclass(frozen=True)
class Footprint:
    """Bytes beyond the interpreter's own, as functions of the number of cells."""

    dimension: int
    matching: bool
    region: bool
    value_bytes: int
    request: Request

    def discretize(self, cells: int) -> int:
        return (_MATCHING_BYTES if self.matching else 4) * cells + self._coordinates(cells)

    def decompose(self, cells: int) -> int:
        return (13 + 16 * self.region) * cells

    def sample(self, cells: int, threads: int) -> int:
        return 64 * min(cells, SLAB_CELLS * threads) + self._coordinates(cells)

    def evaluate(self, cells: int, threads: int) -> int:
        kept = int(
            1.5 * self.value_bytes * cells * sum(band.share for band in self.request.bands.values())
        )
        measures = _BIN_BYTES * self.request.bins * (threads + 4)
        # Matched chaotic maps and rotations of the circle have a giant cycle.
        giant = self.matching or self.dimension != 2 or cells > 2**26
        modes = min(cells, modes_at_once(cells) if giant else SHARED_MODES * threads // 2)
        return (4 + self.value_bytes) * cells + kept + measures + _BYTES_PER_MODE * modes

    def peak(self, cells: int, threads: int) -> int:
        return max(self.discretize(cells), self.decompose(cells), self.evaluate(cells, threads))

    def _coordinates(self, cells: int) -> int:
        return 16 * cells if self.dimension == 1 else 0
