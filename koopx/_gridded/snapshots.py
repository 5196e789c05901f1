"""One variable of a velocity file, with its times and the axes of its nodes."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from koopx._arrays import Real
from koopx._errors import KoopxError
from koopx._gridded.axes import in_axis_order
from koopx._gridded.coverage import Axis, ascending, covering
from koopx._gridded.missing import Inside, filled
from koopx._gridded.names import is_time
from koopx._gridded.reading import Request
from koopx._gridded.splines import DEGREE
from koopx._space.domain import Domain

#: Such as m/s, cm s-1 and m2 s**-1.
_METRIC_RATE = r"(c?m|(centi)?met(er|re)s?)[\d^*]*[ ./].*\b(s|sec|seconds?)\b.*"
_NOT_METRES_OR_SECONDS = r"(deg|km|kilomet|minute|hour|day|month|year).*"


@dataclass(frozen=True)
class Snapshots:
    #: By time, of which a steady flow has one, and then by the axes of the box.
    values: Real
    axes: list[Axis]
    dims: Sequence[Hashable]
    time: xr.DataArray | None

    def shares_nodes(self, other: "Snapshots") -> bool:
        pairs = zip(self.axes, other.axes, strict=True)
        in_space = all(np.array_equal(mine.nodes, theirs.nodes) for mine, theirs in pairs)
        return in_space and np.array_equal(np.asarray(self.time), np.asarray(other.time))


def arranged(
    data: xr.DataArray,
    request: Request,
    layout: str | None,
    domain: Domain,
    walls: Sequence[bool],
    fill: float | None,
    inside: Inside | None,
) -> Snapshots:
    if np.iscomplex(data.values).any():
        raise KoopxError("the data are complex, but a velocity is real. Save the real part.")
    data, leading = _with_time(data.real.squeeze(drop=True), request)
    data = in_axis_order(data, request, layout, leading)
    _require_one_system_of_units(data)
    dims = data.dims[len(leading) :]
    if layout is None and (bare := [dim for dim in dims if dim not in data.coords]):
        raise KoopxError(
            f"there are no coordinates along {bare}. Save them with the data, or add 'layout: "
            "closed' if the data include both ends of each axis, and otherwise 'layout: centers' "
            "or 'layout: nodes'."
        )
    data, axes = covering(data, domain, walls, layout, "nodes")
    for dim, axis in zip(dims, axes, strict=True):
        if axis.nodes.size <= DEGREE:
            raise KoopxError(
                f"{dim} has {axis.nodes.size} nodes in the box, but a spline needs {DEGREE + 1}. "
                "Save the data on a finer grid."
            )
    values = filled(data.values if leading else data.values[None], axes, fill, inside)
    return Snapshots(values, axes, dims, data[leading[0]] if leading else None)


def _with_time(data: xr.DataArray, request: Request) -> tuple[xr.DataArray, list[Hashable]]:
    """Find the dimension of time, if there is one, and sort along it."""
    spatial = {*(request.dims or ()), *request.names}
    for name in [*data.coords, *data.dims]:
        time = data[name]
        if time.ndim != 1 or spatial & {name, *time.dims} or not is_time(name, time.attrs):
            continue
        if name not in data.coords:
            raise KoopxError(
                f"{name} has no coordinate. Save the times with the data, or pick one snapshot, "
                f"as in 'sel: {{{name}: 0}}'."
            )
        return ascending(data.swap_dims({time.dims[0]: name}), name), [name]
    return data, []


def _require_one_system_of_units(data: xr.DataArray) -> None:
    rate = str(data.attrs.get("units"))
    for dim in data.dims if re.fullmatch(_METRIC_RATE, rate) else ():
        if re.fullmatch(_NOT_METRES_OR_SECONDS, units := str(data[dim].attrs.get("units"))):
            raise KoopxError(
                f"the data are in '{rate}', but {dim} is in '{units}', and koopx converts no "
                "units. Save all in one system of units, with attributes to match."
            )
