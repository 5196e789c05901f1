"""What is recorded along orbits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Complex, Real
from koopx._errors import KoopxError
from koopx._expressions.compiled.assembly import Routine, assemble
from koopx._expressions.compiled.graph import Graph
from koopx._expressions.compiled.program import Program

#: A program with one output, or a function from points (m, k) to values (k,).
Observer = Program | Callable[[Real], NDArray[Any]]

#: An error of this share of the spread is about what single precision adds anyway.
_HARMLESS = 2e-7


@dataclass(frozen=True)
class Observers:
    """Observables less a constant and in units of their spread, so that single precision serves."""

    observables: tuple[Observer, ...]
    offsets: Complex
    spreads: Real
    #: Gives each real and imaginary part less its offset, if all observables are programs.
    routine: Routine | None

    @classmethod
    def fitted(
        cls,
        observables: Sequence[Observer],
        points: Real,
        means: Complex | None = None,
        rough: bool = True,
    ) -> Self:
        """Take the spreads from typical points, and the means too unless they are known."""
        values = values_of(observables, points)
        require_finite(values)
        offsets = values.mean(axis=1) if means is None else means
        spreads = np.abs(values - offsets[:, None]).max(axis=1, initial=0)
        routine = _fused(observables, offsets, len(points))
        if routine and rough:
            faster = routine.roughened()
            errors = np.abs(faster(points) - routine(points)).T
            routine = faster if (errors <= _HARMLESS * spreads.repeat(2)).all() else routine
        return cls(tuple(observables), offsets, np.where(spreads > 0, spreads, 1.0), routine)

    def __len__(self) -> int:
        return len(self.observables)

    def __call__(self, points: Real) -> Complex:
        values = values_of(self.observables, points)
        return (values - self.offsets[:, None]) / self.spreads[:, None]


def require_finite(values: NDArray[Any]) -> None:
    """Check an array that has one row for each observable."""
    for number, row in enumerate(values, 1):
        if not np.isfinite(row).all():
            raise KoopxError(
                f"Observable number {number} is not finite, or is unbounded, on some orbits. "
                "Define it everywhere in the state space."
            )


def values_of(observables: Sequence[Observer], points: Real) -> Complex:
    values = np.empty((len(observables), points.shape[1]), np.complex128)
    for row, observable in zip(values, observables, strict=True):
        row[:] = observable(points)
    return values


def _fused(observables: Sequence[Observer], offsets: Complex, dimension: int) -> Routine | None:
    graph = Graph()
    outputs = []
    for observable, offset in zip(observables, offsets.tolist(), strict=True):
        if not isinstance(observable, Program):
            return None
        real, imag, *_ = *observable.trace(graph.inputs(dimension)), graph.value(0.0)
        outputs += [real - offset.real, imag - offset.imag]
    return assemble(graph, dimension, outputs)
