"""Typed settings for what is evaluated: the density, the bands and the extras."""

from collections.abc import Iterator
from math import ceil, pi
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from koopx._errors import KoopxError
from koopx._settings.fields import Interval, Label
from koopx._settings.validation import Number, Settings, Whole, validated, within
from koopx._spectra.bands import Band
from koopx._spectra.kernels import Kernel, kernel_of, known_order

DEFAULT_ALPHA = 2 * pi / 500
MIN_ALPHA = 1e-4
MAX_POINTS = 1_000_000
MAX_LAGS = 100_000
#: With these, eight moments integrate a bump or a wave across a bin to about 1e-11.
_BINS_PER_ALPHA = 64
_BINS_PER_LAG = 32
#: With this many values of θ across α, the density sums to the mass within 1e-3.
POINTS_PER_ALPHA = 8
#: Even the widest kernel gets enough points for a smooth curve.
_LEAST_POINTS = 200
#: A band further round the circle than this was most likely given in degrees.
_FURTHEST_EDGE = 8 * pi


def _kernel_width(alpha: float) -> float:
    if not MIN_ALPHA <= alpha < 2 * pi:
        raise KoopxError(f"{alpha:g} must be at least {MIN_ALPHA:g} and under 2*pi, in radians.")
    return alpha


def _positive(width: float) -> float:
    if width <= 0:
        raise KoopxError(f"{width:g} leaves the band empty. Give a positive half-width.")
    return width


class DensitySettings(Settings):
    """How the spectral measure is smoothed into a density."""

    alpha: Annotated[Number, AfterValidator(_kernel_width)] = DEFAULT_ALPHA
    """The half-width of the smoothing kernel, in radians."""
    points: Annotated[Whole, AfterValidator(within(1, MAX_POINTS))] | None = None
    """The number of values of θ. By default, eight for each alpha."""
    order: Annotated[Whole, AfterValidator(known_order)] = 2
    """2 is the paper's bump. Higher even orders converge faster on smooth densities."""

    @property
    def kernel(self) -> Kernel:
        return kernel_of(self.alpha, self.order)

    @property
    def fewest_points(self) -> int:
        """With fewer, a peak can fall between two."""
        return ceil(2 * pi / self.alpha - 1e-9)

    @property
    def point_count(self) -> int:
        return self.points or max(POINTS_PER_ALPHA * self.fewest_points, _LEAST_POINTS)

    def warnings(self) -> Iterator[str]:
        if self.point_count < self.fewest_points:
            yield (
                f"points = {self.points} is too few for alpha = {self.alpha:.3g}: peaks can fall "
                f"between the points and vanish from the density. It takes {self.fewest_points} to "
                f"show every peak, and {POINTS_PER_ALPHA} times as many for it to sum to the mass."
            )

    def resolved(self) -> dict[str, Any]:
        return {"alpha": self.alpha, "points": self.point_count, "order": self.order}


class BandSettings(Settings):
    """A set of frequencies to project on, in radians. Intervals are half open."""

    center: Number | None = None
    half_width: Annotated[Number, AfterValidator(_positive)] | None = None
    interval: Interval | None = None
    intervals: Annotated[tuple[Interval, ...], Field(max_length=10_000)] | None = None
    """A union of intervals."""
    smooth: Annotated[Number, AfterValidator(within(0, 6.28))] | None = None
    """Blur the edges with a bump of this half-width."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        forms = [self.center is not None, self.interval is not None, bool(self.intervals)]
        if sum(forms) != 1 or (self.center is None) != (self.half_width is None):
            raise KoopxError(
                "A band is {center: c, half_width: w}, {interval: [a, b]} or "
                "{intervals: [[a, b], ...]}, and cannot be empty. Give exactly one of these."
            )
        for low, high in self.edges:
            if high - low > 2 * pi + 1e-9 or max(-low, high) > _FURTHEST_EDGE:
                raise KoopxError(
                    f"[{low:g}, {high:g}) is wider than the circle or several turns round it. "
                    "Frequencies are in radians, from -pi to pi."
                )
        return self

    @property
    def edges(self) -> tuple[tuple[float, float], ...]:
        if self.center is not None and self.half_width is not None:
            return ((self.center - self.half_width, self.center + self.half_width),)
        return (self.interval,) if self.interval else self.intervals or ()


class SpectralSettings(Settings):
    """All that is evaluated from one set of transforms."""

    density: DensitySettings = Field(default_factory=DensitySettings)
    projections: dict[Label, BandSettings] = Field(default_factory=dict)
    """Bands to project on, by name."""
    lags: Annotated[Whole, AfterValidator(within(0, MAX_LAGS))] | None = None
    """Also give the autocorrelation at lags from 0 to this."""
    atoms: bool = False
    """Also list the eigenfrequencies with their masses."""

    @property
    def bands(self) -> list[Band]:
        return [Band.of(band.edges, band.smooth or 0.0) for band in self.projections.values()]

    @property
    def bins(self) -> int:
        """A multiple of the number of points that resolves both the kernel and the lags."""
        least = max(_BINS_PER_ALPHA * 2 * pi / self.density.alpha, _BINS_PER_LAG * (self.lags or 0))
        return self.density.point_count * ceil(least / self.density.point_count - 1e-9)


def spectral_settings(
    alpha: Any,
    points: Any,
    order: Any,
    projections: Any = None,
    lags: Any = None,
    atoms: Any = False,
) -> SpectralSettings:
    density = {"alpha": alpha, "points": points, "order": order}
    given = {"density": density, "projections": projections, "lags": lags, "atoms": atoms}
    return validated(SpectralSettings, given, "")
