"""Typed settings for what is evaluated: the density, the bands and the extras."""

from math import ceil, pi
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from koopx._errors import KoopxError
from koopx._model.system_settings import Interval, Label
from koopx._model.validation import Number, Settings, Whole, within
from koopx._numerics.bands import Band
from koopx._numerics.sizes import bin_count

DEFAULT_ALPHA = 2 * pi / 500
MIN_ALPHA = 1e-4
MAX_POINTS = 1_000_000
MAX_LAGS = 100_000
MAX_ORDER = 16


def _kernel_width(alpha: float) -> float:
    if not MIN_ALPHA <= alpha < 2 * pi:
        raise KoopxError(f"{alpha:g} must be at least {MIN_ALPHA:g} and under 2*pi, in radians.")
    return alpha


def _even(order: int) -> int:
    if order % 2 or not 2 <= order <= MAX_ORDER:
        raise KoopxError(f"{order} must be an even number from 2 to {MAX_ORDER}.")
    return order


def _positive(width: float) -> float:
    if width <= 0:
        raise KoopxError(f"{width:g} leaves the band empty. Give a positive half-width.")
    return width


Width = Annotated[Number, AfterValidator(_kernel_width)]
Lags = Annotated[Whole, AfterValidator(within(0, MAX_LAGS))]


class DensitySettings(Settings):
    """How the spectral measure is smoothed into a density."""

    alpha: Width = DEFAULT_ALPHA
    """The half-width of the smoothing kernel, in radians."""
    points: Annotated[Whole, AfterValidator(within(1, MAX_POINTS))] | None = None
    """The number of values of θ. By default, eight for each alpha."""
    order: Annotated[Whole, AfterValidator(_even)] = 2
    """2 is the paper's bump. Higher even orders converge faster on smooth densities."""

    @property
    def point_count(self) -> int:
        return self.points or 8 * max(ceil(2 * pi / self.alpha - 1e-9), 25)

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
            if high - low > 2 * pi + 1e-9 or max(-low, high) > 8 * pi:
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

    def build(self) -> Band:
        return Band.of(self.edges, self.smooth or 0.0)


Bands = dict[Label, BandSettings]


class SpectralSettings(Settings):
    """All that is evaluated from one set of transforms."""

    density: DensitySettings = Field(default_factory=DensitySettings)
    projections: Bands = Field(default_factory=dict)
    """Bands to project on, by name."""
    lags: Lags | None = None
    """Also give the autocorrelation at lags from 0 to this."""
    atoms: bool = False
    """Also list the eigenfrequencies with their masses."""

    @property
    def bins(self) -> int:
        return bin_count(self.density.alpha, self.density.point_count, self.lags)
