"""What is asked of a spectrum, in radians per step of the map."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from math import ceil, pi
from typing import Any, Self

from koopx._spectra.bands import Band
from koopx._spectra.kernels import Kernel, kernel_of

#: With these, eight moments integrate a bump or a wave across a bin to about 1e-11.
_BINS_PER_ALPHA = 64
_BINS_PER_LAG = 32
#: With this many values of θ across α, the density sums to the mass within 1e-3.
POINTS_PER_ALPHA = 8
#: Even the widest kernel gets enough points for a smooth curve.
_LEAST_POINTS = 200


@dataclass(frozen=True)
class Request:
    alpha: float
    points: int
    order: int
    bands: Mapping[str, Band]
    lags: int | None
    atoms: bool
    #: Of a steady flow, whose results are in its own units of time.
    max_frequency: float | None
    #: The same in the config's words and the user's units.
    written: Mapping[str, Any]

    @property
    def kernel(self) -> Kernel:
        return kernel_of(self.alpha, self.order)

    @property
    def bins(self) -> int:
        """A multiple of the number of points that resolves both the kernel and the lags."""
        least = max(_BINS_PER_ALPHA * 2 * pi / self.alpha, _BINS_PER_LAG * (self.lags or 0))
        return self.points * ceil(least / self.points - 1e-9)

    def density_alone(self) -> Self:
        return replace(self, bands={}, lags=None, atoms=False)

    def warnings(self) -> Iterator[str]:
        if self.points < (needed := fewest_points(self.alpha)):
            alpha = self.written["density"]["alpha"]
            yield (
                f"points = {self.points} is too few for alpha = {alpha:.3g}: peaks can fall "
                f"between the points and vanish from the density. It takes {needed} to show every "
                f"peak, and {POINTS_PER_ALPHA} times as many for it to sum to the mass."
            )


def fewest_points(alpha: float) -> int:
    """With fewer on the circle, a peak can fall between two."""
    return ceil(2 * pi / alpha - 1e-9)


def default_points(alpha: float) -> int:
    return max(POINTS_PER_ALPHA * fewest_points(alpha), _LEAST_POINTS)
