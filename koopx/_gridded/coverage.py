"""Where the data's nodes lie in the box, and whether they cover it."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from koopx._arrays import Integers, Real
from koopx._errors import KoopxError
from koopx._gridded.contents import COUNTER
from koopx._gridded.names import is_latitude
from koopx._space.domain import Domain

#: The attribute of a coordinate that the file lacks, and that koopx has spread over the box.
STRETCHED = "koopx_stretched"
#: Places within this share of a step are the same, since coordinates are often rounded.
SAME_PLACE = 1e-2
#: A seam this many times wider than the widest step means that part of the period is absent.
WIDEST_SEAM = 1.5
#: A step this many times wider than most, and than those beside it, is a hole.
_HOLE = 4
#: Models repeat up to so many nodes, counting both ends.
_GHOSTS = 7
#: The ends of a period may differ by this share of the largest value: single precision, with room.
_SAME_VALUE = 1e-5


@dataclass(frozen=True)
class Axis:
    #: Ascending. On a periodic axis they span less than one period, and may start anywhere.
    nodes: Real
    low: float
    high: float
    periodic: bool

    @property
    def knots(self) -> Real:
        """The nodes, and on a periodic axis the first again, one period on."""
        ahead = self.nodes[0] + self.high - self.low
        return np.append(self.nodes, ahead) if self.periodic else self.nodes

    def differences(self, nodes: Integers) -> tuple[Integers, Real]:
        """Take rows of nodes, which may run past the seam. Give a divided difference for each."""
        turns, index = np.divmod(nodes, self.nodes.size)
        x = self.nodes[index] + turns * (self.high - self.low)
        return index, 1 / (x[:, :, None] - x[:, None, :] + np.eye(x.shape[1])).prod(axis=2)

    def in_box(self, x: Real) -> Real:
        if self.periodic:
            return self.low + (x - self.low) % (self.high - self.low)
        return np.clip(x, self.low, self.high)


def covering(
    data: xr.DataArray, domain: Domain, layout: str | None, default: str
) -> tuple[xr.DataArray, list[Axis]]:
    """Sort and trim data whose last dimensions are the box's, and return those axes."""
    axes = []
    dims = data.dims[-domain.dimension :]
    for dim, (low, high), wall in zip(dims, domain.bounds, domain.walls, strict=True):
        size = data.sizes[dim]
        counts = data[dim].attrs.get(COUNTER) and (low, high) not in [(0, size - 1), (0, size)]
        if dim not in data.coords or counts:
            if layout is None and not wall:
                _refuse_repeated_end(data, dim)
            chosen = layout or default
            shares = (np.arange(size) + (chosen == "centers") / 2) / (size - (chosen == "closed"))
            attrs = data[dim].attrs | {STRETCHED: True}
            data = data.assign_coords({dim: (dim, low + (high - low) * shares, attrs)})
        data = ascending(data, dim)
        x = _unrounded(data[dim].values)
        data = data.assign_coords({dim: (dim, x, data[dim].attrs)})
        closed = max(abs(x[0] - low), abs(x[-1] - high)) < SAME_PLACE * np.diff(x).min()
        # The two poles are different places, even where the map glues them together.
        periodic = not wall and not (closed and is_latitude(dim, data[dim].attrs))
        data = _one_period(data, dim, high - low) if periodic else _between(data, dim, low, high)
        axes.append(Axis(data[dim].values, low, high, periodic))
    return data, axes


def require_distinct(coordinate: xr.DataArray) -> Real:
    x = coordinate.values
    if x.dtype.kind not in "iuf" or not np.isfinite(x).all() or np.unique(x).size != x.size:
        raise KoopxError(f"the coordinate {coordinate.name} must hold distinct, finite numbers.")
    return x.astype(float)


def ascending(data: xr.DataArray, dim: Hashable) -> xr.DataArray:
    x = require_distinct(data[dim])
    data = data.assign_coords({dim: (dim, x, data[dim].attrs)})
    return data if (x[1:] > x[:-1]).all() else data.sortby(dim)


def refuse_holes(x: Real, dim: Hashable) -> None:
    steps = np.diff(x)
    beside = np.pad(steps, 1, constant_values=np.inf)
    holes = steps > _HOLE * np.maximum(np.median(steps), np.minimum(beside[2:], beside[:-2]))
    if holes.any():
        raise KoopxError(
            f"{dim} has a hole of {steps[holes.argmax()]:g} after {x[holes.argmax()]:g}. Fill it: "
            "the data must cover the whole interval."
        )


def _unrounded(x: Real) -> Real:
    """Undo single precision's rounding of even nodes, which would roughen the data's slopes."""
    with np.errstate(over="ignore"):
        single = x.astype(np.float32)
    if not np.array_equal(x, single) or np.array_equal(x, x.round()):
        return x
    even = np.linspace(x[0], x[-1], x.size)
    return even if np.abs(x - even).max() <= np.spacing(np.abs(single).max()) else x


def _refuse_repeated_end(data: xr.DataArray, dim: Hashable) -> None:
    """Symmetric data have equal ends too, but they are smoother across the seam with both."""

    def roughness(periodic: NDArray[Any]) -> float:
        seam = periodic.take(np.arange(-4, 4), axis=0, mode="wrap")
        return float(np.nan_to_num(np.abs(np.diff(seam, 4, axis=0))).max())

    values = np.moveaxis(data.values, data.get_axis_num(dim), 0)
    if _same_ends(values) and roughness(values[:-1]) < roughness(values):
        raise KoopxError(
            f"along {dim} the last values seem to repeat the first, and there are no coordinates "
            "to tell. Add 'layout: closed' if the data include both ends of the period, and "
            "otherwise 'layout: centers' or 'layout: nodes'."
        )


def _one_period(data: xr.DataArray, dim: Hashable, period: float) -> xr.DataArray:
    """Drop a repeated end point, or the ghost nodes of a model."""
    x = data[dim].values
    refuse_holes(x, dim)
    gap, steps = period - (x[-1] - x[0]), np.diff(x)
    near = SAME_PLACE * steps.min() + np.finfo(np.float32).eps * period
    repeated = int(np.sum(x > x[0] + period - near))
    if 0 < repeated <= _GHOSTS and np.abs(x[-repeated:] - x[:repeated] - period).max() < near:
        if not _same_ends(np.moveaxis(data.values, data.get_axis_num(dim), 0), repeated):
            raise KoopxError(
                f"{dim} = {x[0]:g} and {x[-repeated]:g} are the same point of the torus, but the "
                "data differ there, so they are not periodic. Drop one end, or make the axis a "
                "wall."
            )
        return data.isel({dim: slice(-repeated)})
    if not 0 < gap < WIDEST_SEAM * steps.max():
        raise KoopxError(
            f"{dim} runs from {x[0]:g} to {x[-1]:g}, which is not one period of {period:g}. "
            "Set the domain to the data's box, or rescale the coordinate."
        )
    return data


def _between(data: xr.DataArray, dim: Hashable, low: float, high: float) -> xr.DataArray:
    """Keep the nodes that bracket the interval. They may stop one step short of a wall."""
    x = data[dim].values
    reach = (1 + SAME_PLACE) * np.diff(x)[[0, -1]]
    if x[0] - reach[0] > low or x[-1] + reach[1] < high:
        raise KoopxError(
            f"{dim} runs from {x[0]:g} to {x[-1]:g}, which does not cover [{low:g}, {high:g}]. "
            "Set the domain to the data's box, or rescale the coordinate."
        )
    first = np.clip(np.searchsorted(x, low, side="right") - 1, 0, x.size - 2)
    kept = slice(first, max(np.searchsorted(x, high) + 1, first + 2))
    refuse_holes(x[kept], dim)
    return data.isel({dim: kept})


def _same_ends(values: NDArray[Any], count: int = 1) -> bool:
    largest = np.nan_to_num(np.abs(values)).max()
    return not (np.abs(values[:count] - values[-count:]) > _SAME_VALUE * largest).any()
