"""A gridded velocity or stream function, as a smooth function of time and place."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from koopx._arrays import Real
from koopx._expressions.compiled.graph import Graph
from koopx._expressions.compiled.program import Program
from koopx._expressions.compiled.splines import Spline


@dataclass(frozen=True, eq=False)
class GriddedVelocity:
    """It keeps no state between calls, so threads can share it."""

    #: One for each component, or the stream function alone.
    splines: tuple[Spline, ...]
    #: Rms divergence over rms velocity gradient, in the region.
    divergence: float = 0.0
    #: What koopx has understood of the file, and what it doubts.
    description: Sequence[str] = ()
    warnings: Sequence[str] = ()

    @property
    def steady(self) -> bool:
        return not any(spline.strides[0] for spline in self.splines)

    @cached_property
    def program(self) -> Program:
        graph, dimension = Graph(), self.splines[0].dimension
        place = *graph.times(1), *graph.inputs(dimension)
        if len(self.splines) == 1:
            components = [graph.apply(name, 0, *place) for name in ("curl_x", "curl_y")]
        elif dimension == 2 and _have_same_knots(self.splines):
            components = [graph.apply(name, 0, *place) for name in ("pair_x", "pair_y")]
        else:
            components = [graph.apply("spline", axis, *place) for axis in range(dimension)]
        # Always three, or the machine would be compiled for each number.
        return Program.of(graph, dimension, components, (3 * self.splines)[:3])

    def __call__(self, t: Real | float, points: Real) -> Real:
        """Return the velocity at points of the shape (axes, count)."""
        if points.ndim != 2 or len(points) != self.program.dimension:
            raise ValueError(f"Points of the shape {points.shape} do not fit the data's axes.")
        return self.program(points, t)


def _have_same_knots(splines: Sequence[Spline]) -> bool:
    """Take two in the plane. The components on a staggered grid differ."""
    ours, theirs = ((*spline.strides, *spline.time, *spline.x, *spline.y) for spline in splines)
    pairs: Iterable[tuple[Any, Any]] = zip(ours, theirs, strict=True)
    return all(np.array_equal(*pair) for pair in pairs)
