"""A gridded velocity or stream function, as a smooth function of time and place."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from koopx._arrays import Real
from koopx._errors import KoopxError
from koopx._gridded.missing import Inside
from koopx._gridded.periodicity import has_seam, over_one_period
from koopx._gridded.reading import Request, read_variables
from koopx._gridded.snapshots import Snapshots, arranged
from koopx._gridded.splines import DEGREE, basis_of, coefficients
from koopx._gridded.splines_loops import Basis, alive_at, curl_2d, values_2d, values_3d
from koopx._space.domain import Domain

#: Blending four layers in time costs less than reading all four at each point, up to about this
#: many nodes for each point.
_BLEND_NODES = 16
#: The divergence is sampled at this many points and times, which gives it to a few percent.
_PROBE_POINTS, _PROBE_TIMES = 4096, 7
#: The step of its central differences, and the gradient that is only rounding, in box units.
_PROBE_STEP, _FLAT = 1e-5, 1e-6


@dataclass(frozen=True)
class _Spline:
    """Those components of the velocity that share their nodes."""

    #: By time, component and the axes of the box.
    layers: Real
    space: tuple[Basis, ...]
    time: Basis | None
    is_stream: bool

    @property
    def outputs(self) -> int:
        return 2 if self.is_stream else self.layers.shape[1]

    def write(self, t: float, points: Real, out: Real) -> None:
        layers, weights = self.layers, np.ones(1)
        if self.time is not None:
            first, alive = alive_at(self.time, t)
            layers = layers[first : first + DEGREE + 1]
            if layers[0, 0].size <= _BLEND_NODES * points.shape[1]:
                layers = np.einsum("l,l...->...", alive, layers)[None]
            else:
                weights = np.array(alive)
        loop: Any = curl_2d if self.is_stream else values_2d if len(points) == 2 else values_3d
        loop(layers, weights, *self.space, points, out)


@dataclass(frozen=True)
class GriddedVelocity:
    """It keeps no state between calls, so threads can share it."""

    splines: Sequence[_Spline]
    #: Rms divergence over rms velocity gradient, in the region.
    divergence: float

    @property
    def steady(self) -> bool:
        return all(spline.time is None for spline in self.splines)

    def __call__(self, t: float, points: Real) -> Real:
        """Return the velocity at points of the shape (axes, count)."""
        points = np.ascontiguousarray(points, np.float64)
        if points.ndim != 2 or len(points) != len(self.splines[0].space):
            raise ValueError(f"Points of the shape {points.shape} do not fit the data's axes.")
        out, row = np.empty_like(points), 0
        for spline in self.splines:
            spline.write(float(t), points, out[row : row + spline.outputs])
            row += spline.outputs
        return out


def read_velocity(
    path: Path,
    *,
    streamfunction: str | None = None,
    velocity: Sequence[str] | None = None,
    dims: Sequence[str] | None = None,
    sel: Mapping[str, Any] | None = None,
    layout: str | None = None,
    fill: float | None = None,
    domain: Domain,
    walls: Sequence[bool] = (),
    names: Sequence[str] = (),
    inside: Inside | None = None,
    period: float | None = None,
    start: float = 0.0,
) -> GriddedVelocity:
    """Read a stream function or the velocity's components, which may be staggered."""
    variables = _variables(streamfunction, velocity, domain.dimension)
    request = Request(domain.dimension, dims, sel or {}, names)
    walls = walls or [False] * domain.dimension
    parts = []
    for name, data in zip(variables, read_variables(path, variables, request), strict=True):
        try:
            parts.append(arranged(data, request, layout, domain, walls, fill, inside))
        except KoopxError as error:
            raise KoopxError(f"{name}: {error}") from None
    together = all(part.shares_nodes(parts[0]) for part in parts)
    groups = [parts] if together else [[part] for part in parts]
    is_stream = streamfunction is not None
    splines = [_fit(group, walls, period, start, is_stream) for group in groups]
    field = GriddedVelocity(splines, 0.0)
    if is_stream:
        return field
    count = 1 if field.steady else _PROBE_TIMES
    times = start + (period or 0) * np.arange(count) / count
    return GriddedVelocity(splines, _divergence(field, domain, inside, times))


def _variables(streamfunction: str | None, velocity: Sequence[str] | None, axes: int) -> list[str]:
    if (streamfunction is None) == (velocity is None):
        raise KoopxError("name the variables, as 'streamfunction: psi' or as 'velocity: [u, v]'.")
    variables = [streamfunction] if streamfunction is not None else list(velocity or ())
    dimension = 2 if velocity is None else len(variables)
    if dimension != axes or dimension not in (2, 3):
        raise KoopxError(
            f"{variables} make a flow in {dimension}-D, and the domain has {axes} interval(s). "
            "Give 2 or 3 of each, or a stream function in 2-D."
        )
    return variables


def _fit(
    parts: list[Snapshots],
    walls: Sequence[bool],
    period: float | None,
    start: float,
    is_stream: bool,
) -> _Spline:
    first, clock = parts[0], None
    values = np.stack([part.values for part in parts], axis=1)
    if is_stream:  # A constant in ψ moves nothing, and may drift in time.
        values -= values.mean(axis=(2, 3), keepdims=True)
    if first.time is not None:
        if period is None:
            raise KoopxError(
                f"the data vary with {first.time.name}, so the flow needs a 'period'. Add it, or "
                "pick one time with 'sel'."
            )
        values, time = over_one_period(values, first.time.values, first.time.name, period, start)
        clock = basis_of(time, wraps=True)
    for along, (dim, axis) in enumerate(zip(first.dims, first.axes, strict=True), start=2):
        if axis.periodic and has_seam(values, along, axis):
            raise KoopxError(
                f"the data are not periodic along {dim}: they jump or kink where its ends meet. "
                "Make the axis a wall, or correct the domain."
                + is_stream
                * " A mean flow makes ψ jump: give the velocity instead."
            )
    for along, axis in enumerate(first.axes, start=2):
        values = coefficients(values, along, axis)
    space = tuple(basis_of(axis, not wall) for axis, wall in zip(first.axes, walls, strict=True))
    return _Spline(np.ascontiguousarray(values), space, clock, is_stream)


def _divergence(
    field: GriddedVelocity, domain: Domain, inside: Inside | None, times: Real
) -> float:
    points = domain.from_unit(np.random.default_rng(0).random((domain.dimension, _PROBE_POINTS)))
    if inside is not None and (within := inside(list(points))).any():
        points = points[:, np.broadcast_to(within, _PROBE_POINTS)]
    steps = np.diag(_PROBE_STEP * domain.width)[..., None]
    gradient = np.array(
        [
            [
                (field(t, points + step) - field(t, points - step)) / (2 * step.sum())
                for step in steps
            ]
            for t in times
        ]
    )
    rounding = _FLAT * np.linalg.norm(field(times[0], points) / domain.width[:, None])
    size = np.linalg.norm(gradient) + rounding
    return float(np.linalg.norm(np.trace(gradient, axis1=1, axis2=2)) / size) if size else 0.0
