"""Observables' values on a grid."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import prod
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from koopx._errors import KoopxError
from koopx._labels.datasets import labelled
from koopx._machine.threads import run_each, spans
from koopx._observables.bound import BoundObservables
from koopx._observables.settings import Observables, Precision, Sampling, by_name
from koopx._settings.validation import validated
from koopx._space.domain import require_finite
from koopx._space.grid import Grid

#: Gauss points along each axis of a cell: exact for polynomials up to degree 5.
_QUADRATURE_POINTS = 3
#: Larger values would overflow when their transforms are squared.
_LARGEST = {"double": 1e140, "single": 1e12}


@dataclass(frozen=True)
class Sampler:
    """Evaluates observables slab by slab, so that temporaries stay small."""

    bound: BoundObservables
    n: int

    @classmethod
    def from_arguments(
        cls, given: Any, grid: Grid, parameters: Mapping[str, float], sampling: Any, precision: Any
    ) -> Self:
        observables = validated(Observables, named_observables(given), "observables")
        region = grid.domain.region
        used = {*region.condition.names} if region else set()
        for settings in observables.values():
            used |= settings.used_parameters(grid.domain.names, grid.dimension, parameters)
        bound = BoundObservables(
            *(observables, grid.domain, grid.placement),
            parameters={name: value for name, value in parameters.items() if name in used},
            sampling=validated(Sampling, sampling, "sampling"),
            precision=validated(Precision, precision, "precision"),
        )
        return cls(bound, grid.n)

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.n, self.bound.domain, self.bound.placement)

    def dtype(self, name: str) -> np.dtype[Any]:
        real = np.dtype(np.float32 if self.bound.precision == "single" else np.float64)
        probe = self._slab(name, slice(2))
        return np.result_type(real, 1j) if np.iscomplexobj(probe) else real

    @property
    def common_dtype(self) -> np.dtype[Any]:
        return np.result_type(*map(self.dtype, self.bound.names))

    def fill(self, name: str, target: Any, threads: int) -> None:
        """Write one observable to an array, or to a store that takes slabs like one."""

        def fill_slab(rows: slice) -> None:
            values = self._slab(name, rows)
            if np.iscomplexobj(values) and target.dtype.kind != "c":
                raise KoopxError(
                    f"The observable '{name}' is real in some places and complex in others. "
                    "Make it return complex values everywhere."
                )
            shape = (rows.stop - rows.start, *self.grid.shape[1:])
            target[rows] = np.broadcast_to(values, shape)

        run_each(fill_slab, spans(self.grid.n, self.grid.slab_shape[0]), threads)

    def probe(self, name: str) -> None:
        """Evaluate one slab's worth of evenly spread rows, for the errors that this raises."""
        self._slab(name, slice(0, None, -(-self.grid.n // self.grid.slab_shape[0])))

    def field(self, name: str, threads: int) -> NDArray[Any]:
        values = np.empty(self.grid.shape, self.dtype(name))
        self.fill(name, values, threads)
        return values

    def dataset(self, variables: Mapping[str, Any]) -> xr.Dataset:
        names = {"observable": self.bound.names}
        return labelled(variables, names, self.grid, self.bound.attrs(self.n))

    def _slab(self, name: str, rows: slice) -> NDArray[Any]:
        own = (0.0,) * self.grid.dimension
        if self.bound.sampling == "point":
            return self._values(name, rows, own)
        nodes, weights = np.polynomial.legendre.leggauss(_QUADRATURE_POINTS)
        total: Any = 0.0
        centres = self._values(name, rows, own) if self.grid.domain.region else 0
        for rule in product(zip(nodes / 2, weights / 2, strict=True), repeat=self.grid.dimension):
            nudges, factors = zip(*rule, strict=True)
            values = self._values(name, rows, nudges)
            if self.grid.domain.region:  # Where a cell sticks out, its own point stands in.
                values = np.where(np.isnan(values + centres), centres, values)
            total = total + prod(factors) * values
        return np.asarray(total)

    def _values(self, name: str, rows: slice, nudges: tuple[float, ...]) -> NDArray[Any]:
        axes = [
            self.grid.coordinate(axis, slice(None) if axis else rows, nudge)
            for axis, nudge in enumerate(nudges)
        ]
        coordinates = np.ix_(*axes)
        values = self.bound.field(name)(coordinates)
        if region := self.grid.domain.region:
            inside = region(coordinates)
            values = np.where(inside, values, 0.0)
        if not is_moderate(values, self.bound.precision):
            require_finite(values, coordinates, f"The observable '{name}'", self.grid.domain.names)
            raise KoopxError(
                f"The observable '{name}' reaches {np.abs(values).max():.3g}, and its spectrum "
                f"would overflow in {self.bound.precision} precision. Scale it down."
            )
        return np.where(inside, values, np.nan) if region else values


def named_observables(given: Any) -> Any:
    """Take Python's forms of observables, one alone and earlier results among them."""
    if isinstance(given, xr.Dataset) and not {"samples", "projection"}.isdisjoint(given):
        given = given["samples" if "samples" in given else "projection"]
    if isinstance(given, xr.DataArray) and "observable" in given.dims:
        return {name: given.sel(observable=name) for name in given["observable"].values.tolist()}
    return by_name(given)


def is_moderate(values: NDArray[Any], precision: str) -> bool:
    """Tell whether all values are finite and small enough to transform."""
    parts = np.ascontiguousarray(values).view(values.real.dtype)
    return bool(
        -_LARGEST[precision] < float(parts.min()) <= float(parts.max()) < _LARGEST[precision]
    )
