"""A spectrum in one call."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from koopx._api.discretize import FlowLike, MapLike
from koopx._api.evaluate import BandsLike
from koopx._api.sample import ObservableLike
from koopx._api.study import Study
from koopx._labels.provenance import warn


def spectrum(
    map: MapLike | None = None,
    observables: ObservableLike | None = None,
    n: int | None = None,
    *,
    parameters: Mapping[str, float | str] | None = None,
    domain: Sequence[Sequence[float | str]] | None = None,
    flow: FlowLike | None = None,
    max_frequency: float | str | None = None,
    period: float | str | None = None,
    start: float | str | None = None,
    coordinates: Sequence[str] | None = None,
    boundary: str | Sequence[str] | None = None,
    region: str | None = None,
    grid: str = "centers",
    method: str = "auto",
    sampling: str = "point",
    precision: str = "double",
    alpha: float | str | None = None,
    points: int | None = None,
    order: int = 2,
    projections: BandsLike | None = None,
    lags: int | None = None,
    atoms: bool = False,
    error_estimate: bool = False,
    orbits: int | None = None,
    projection_grid: int | Mapping[str, Any] | None = None,
    scheduler: Any = None,
    threads: int | None = None,
) -> xr.Dataset:
    """Run `discretize`, `decompose`, `sample` and `evaluate`, keeping only the results.

    The arguments and the result are theirs. ``error_estimate`` adds ``density_error(observable)``,
    an estimate, not a bound, of the density's relative L1 discretization error.
    """
    result = Study.of(locals()).compute()
    warn(result)
    return result
