"""Fitting splines to a file's velocity or stream function."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from koopx._arrays import Integers, Real
from koopx._errors import KoopxError, naming
from koopx._expressions.compiled.splines import Spline
from koopx._gridded import walls
from koopx._gridded.coverage import Axis
from koopx._gridded.description import describe_record
from koopx._gridded.obstacles import continue_into_gaps
from koopx._gridded.periodicity import has_seam, over_one_period, rms
from koopx._gridded.record import Component, VelocityQuery, open_record
from koopx._gridded.splines import coefficients, spline_of
from koopx._gridded.velocity import GriddedVelocity
from koopx._space.domain import Domain
from koopx._space.volume import jacobians

#: The velocity is measured at this many points and times, which gives it to a few percent.
_PROBE_POINTS, _PROBE_TIMES = 4096, 7
#: The step of its central differences, and the gradient that is only rounding, in box units.
_PROBE_STEP, _FLAT = 1e-5, 1e-6
#: Of the next period, this many snapshots are compared with the spline.
_LATER_SNAPSHOTS = 12


def read_velocity(query: VelocityQuery) -> GriddedVelocity:
    """Read a stream function or the velocity's components, which may be staggered."""
    domain, is_stream = query.domain, query.streamfunction is not None
    with open_record(query) as record:
        speed = 0.0 if is_stream else _rms_speed(record.components)
        splines = []
        for axis, component in enumerate(record.components):
            with naming(component.name):
                splines.append(_fit(component, None if is_stream else axis, speed, query))
    field = GriddedVelocity(tuple(splines))
    count = 1 if field.steady else _PROBE_TIMES
    times = (query.period or 0) * np.arange(count) / count
    points = domain.from_unit(domain.probes(_PROBE_POINTS))
    speeds = np.sqrt(np.mean([field(t, points) ** 2 for t in times], axis=(0, 2)))
    return replace(
        field,
        divergence=0.0 if is_stream else _divergence(field, domain, points, times),
        description=list(describe_record(record, speeds)),
        warnings=list(record.warnings()),
    )


def _rms_speed(components: Sequence[Component]) -> float:
    """Return it from a few snapshots, in widths of the box per unit time."""
    squares = 0.0
    for part, width in zip(components, components[0].snapshots.domain.width, strict=True):
        numbers = part.clock.numbers[: part.clock.window.size] if part.clock else np.zeros(1, int)
        with naming(part.name):
            some = [part.read(k) for k in numbers[:: -(-numbers.size // 3), None]]
        squares += np.mean([rms(np.nan_to_num(each)) ** 2 for each in some]) / width**2
    return float(np.sqrt(squares))


def _fit(component: Component, normal: int | None, speed: float, query: VelocityQuery) -> Spline:
    """``normal`` is the axis that a component lies along, or None for a stream function."""
    domain, clock, originals = query.domain, component.clock, component.snapshots.axes
    axes = list(originals)

    def in_space(numbers: Integers) -> Real:
        """Return the coefficients of these snapshots."""
        values, axes[:] = component.read(numbers), originals
        fill = None if query.fill is None else query.fill * component.factor
        continue_into_gaps(values, axes, fill, domain.region, normal is None)
        if normal is None:  # A constant in ψ moves nothing, and may drift in time.
            values -= values.mean(axis=(1, 2), keepdims=True)
        _require_no_seam(values, axes, component, normal is None)
        for k in np.flatnonzero(domain.walls).tolist():
            values, axes[k] = walls.reaching_walls(values, 1 + k, axes[k])
        if normal is None:
            walls.level_walls(values, axes, originals, domain.walls)
        elif domain.walls[normal]:
            walls.close_walls(values, 1 + normal, originals[normal], speed * domain.width[normal])
        for k, axis in enumerate(axes):
            values = coefficients(values, 1 + k, axis)
        return values

    if clock is None:
        return spline_of(in_space(np.zeros(1, np.int64)), None, axes, domain.walls)
    count = clock.window.size
    later = np.arange(count, clock.numbers.size)[
        :: max(-(-(clock.numbers.size - count) // _LATER_SNAPSHOTS), 1)
    ]
    following = ((clock.times[k], in_space(clock.numbers[[k]])[0]) for k in later)
    period = Axis(clock.times[:count], clock.times[0], clock.window.end, periodic=True)
    layers = over_one_period(in_space(clock.numbers[:count]), period, following, clock.name)
    return spline_of(layers, period, axes, domain.walls)


def _require_no_seam(
    values: Real, axes: Sequence[Axis], component: Component, is_stream: bool
) -> None:
    for along, (x, axis) in enumerate(zip(component.snapshots.coordinates, axes, strict=True), 1):
        if axis.periodic and has_seam(values, along, axis):
            raise KoopxError(
                f"the data are not periodic along {x.name}: they jump or kink where its ends meet. "
                "Make the axis a wall, or correct the domain."
                + is_stream
                * " A mean flow makes ψ jump: give the velocity instead."
            )


def _divergence(field: GriddedVelocity, domain: Domain, points: Real, times: Real) -> float:
    steps = _PROBE_STEP * domain.width
    gradient = np.array([jacobians(partial(field, t), points, steps) for t in times])
    rounding = _FLAT * np.linalg.norm(field(times[0], points) / domain.width[:, None])
    size = np.linalg.norm(gradient) + rounding
    return float(np.linalg.norm(np.linalg.trace(gradient)) / size) if size else 0.0
