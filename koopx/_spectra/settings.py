"""Typed settings for what is evaluated: the density, the bands and the extras."""

from collections.abc import Iterator, Mapping
from math import pi
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from koopx._errors import KoopxError
from koopx._settings.fields import Interval, Label
from koopx._settings.validation import Mistake, Number, Settings, Whole, refuse, validated, within
from koopx._spectra.bands import Band
from koopx._spectra.kernels import known_order
from koopx._spectra.request import Request, default_points

DEFAULT_ALPHA = 2 * pi / 500
MIN_ALPHA = 1e-4
MAX_POINTS = 1_000_000
MAX_LAGS = 100_000
#: A map's band further round the circle than this was most likely given in degrees.
_FURTHEST_EDGE = 8 * pi


def _positive(width: float) -> float:
    if width <= 0:
        raise KoopxError(f"{width:g} leaves it empty. Give a positive half-width.")
    return width


class DensitySettings(Settings):
    """How the spectral measure is smoothed into a density."""

    alpha: Number | None = None
    """The half-width of the smoothing kernel. By default 1/500 of the range of frequencies."""
    points: Annotated[Whole, AfterValidator(within(1, MAX_POINTS))] | None = None
    """The number of frequencies. By default, eight for each alpha."""
    order: Annotated[Whole, AfterValidator(known_order)] = 2
    """2 is the paper's bump. Higher even orders converge faster on smooth densities."""


def with_density_in_place(given: Mapping[str, Any]) -> dict[str, Any]:
    """Take alpha, points and order from beside 'density' too, unless they contradict it."""
    rest, inner = dict(given), given.get("density") or {}
    if isinstance(inner, Mapping):
        for key in DensitySettings.model_fields.keys() & given.keys():
            if given[key] is None:
                del rest[key]
            elif inner.get(key, given[key]) == given[key]:
                inner = rest["density"] = {**inner, key: rest.pop(key)}
    return rest


def density_of(arguments: Mapping[str, Any]) -> Any:
    """Read the arguments of a Python function, in which the order has a default."""
    own = {key: arguments.get(key) for key in ("density", *DensitySettings.model_fields)}
    full = with_density_in_place(own | {"order": None if own["order"] == 2 else own["order"]})
    density = full.pop("density")
    if full and isinstance(density, Mapping):
        raise KoopxError(f"{', '.join(full)}: This is also in 'density'. Give it only once.")
    return density or {}


class BandSettings(Settings):
    """A set of frequencies to project on. Intervals are half open."""

    center: Number | None = None
    half_width: Annotated[Number, AfterValidator(_positive)] | None = None
    interval: Interval | None = None
    intervals: Annotated[tuple[Interval, ...], Field(max_length=10_000)] | None = None
    """A union of intervals."""
    smooth: Number | None = None
    """Blur the edges with a bump of this half-width."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        forms = [self.center is not None, self.interval is not None, bool(self.intervals)]
        if sum(forms) != 1 or (self.center is None) != (self.half_width is None):
            raise KoopxError(
                "A band is {center: c, half_width: w}, {interval: [a, b]} or "
                "{intervals: [[a, b], ...]}, and cannot be empty. Give exactly one of these."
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

    def request(self, max_frequency: float | None) -> Request:
        """A steady flow has a ``max_frequency``, and the settings are in its units."""
        limit, given = max_frequency or pi, self.density
        alpha = DEFAULT_ALPHA * (limit / pi) if given.alpha is None else given.alpha
        scale = pi / limit
        bands = {
            name: Band.of(
                [(a * scale, b * scale) for a, b in band.edges], (band.smooth or 0) * scale
            )
            for name, band in self.projections.items()
        }
        points = given.points or default_points(alpha * scale)
        written = self.plain(*SpectralSettings.model_fields)
        written["density"] = {"alpha": alpha, "points": points, "order": given.order}
        return Request(
            alpha * scale, points, given.order, bands, self.lags, self.atoms, max_frequency, written
        )

    def spectral_mistakes(
        self, max_frequency: float | None, is_fixed: bool = False
    ) -> Iterator[Mistake]:
        """A record's highest frequency is fixed by its step."""
        limit, alpha = max_frequency or pi, self.density.alpha
        least = MIN_ALPHA * limit / pi
        whole, units = (
            (
                f"{2 * limit:g}" if is_fixed else "twice max_frequency",
                "radians per unit time",
            )
            if max_frequency
            else ("2*pi", "radians")
        )
        if alpha is not None and not least <= alpha < 2 * limit:
            text = f"{alpha:g} must be at least {least:g} and under {whole}, in {units}."
            yield Mistake(("density", "alpha"), text)
        for name, band in self.projections.items():
            if not 0 <= (band.smooth or 0) < 2 * limit:
                text = f"{band.smooth:g} is outside the limits, 0 to {whole}."
                yield Mistake(("projections", name, "smooth"), text)
            if text := next(
                filter(None, (_misplaced(*ends, max_frequency, is_fixed) for ends in band.edges)),
                "",
            ):
                yield Mistake(("projections", name), text)


def _misplaced(low: float, high: float, max_frequency: float | None, is_fixed: bool) -> str:
    if max_frequency and max(-low, high) > max_frequency * (1 + 1e-9):
        if is_fixed:
            return f"[{low:g}, {high:g}) reaches beyond the highest frequency, {max_frequency:g}."
        return f"[{low:g}, {high:g}) reaches beyond max_frequency = {max_frequency:g}. Raise that."
    if not max_frequency and (high - low > 2 * pi + 1e-9 or max(-low, high) > _FURTHEST_EDGE):
        return (
            f"[{low:g}, {high:g}) is wider than the circle or several turns round it. "
            "Frequencies are in radians, from -pi to pi."
        )
    return ""


def read_request(
    max_frequency: float | None, alpha: Any = None, points: Any = None, order: Any = 2, **more: Any
) -> Request:
    """Take the arguments of a Python function."""
    given = {"density": {"alpha": alpha, "points": points, "order": order}, **more}
    settings: SpectralSettings = validated(SpectralSettings, given, "")
    refuse(settings.spectral_mistakes(max_frequency))
    return settings.request(max_frequency)
