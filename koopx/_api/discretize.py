"""Stage 1: from a map to a permutation of the grid's cells."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import xarray as xr

from koopx._dynamics.system import System
from koopx._estimators.periodic.permutation import permute
from koopx._labels.datasets import space_coordinates
from koopx._labels.provenance import warn, with_warnings
from koopx._machine.threads import thread_count

MapLike = str | Mapping[str, Any] | Callable[..., Any]


def discretize(
    map: MapLike,
    n: int,
    *,
    parameters: Mapping[str, float | str] | None = None,
    domain: Sequence[Sequence[float | str]] | None = None,
    grid: str = "centers",
    method: str = "auto",
    threads: int | None = None,
) -> xr.Dataset:
    """Replace a volume-preserving map of the torus by a permutation of n^m cells.

    Parameters
    ----------
    map
        A built-in name such as ``"standard"``; ``{"steps": ...}``, ``{"matrix": ...}`` or
        ``{"formula": ...}`` as in a config; or a function ``f(x1, ..., xm, **parameters)`` that
        takes arrays and returns the new coordinates.
    n
        Cells along each axis.
    parameters
        One value for each name that the map uses.
    domain
        One ``[low, high]`` for each axis. By default the unit torus.
    grid
        ``"centers"`` represents cell j by (j + ½)/n, and ``"nodes"`` by j/n.
    method
        ``"matching"`` forces the matching algorithm on a map that has an analytic form.
    threads
        By default, all cores.

    Returns
    -------
    ``image(x1, ..., xm)``, the flat C-order number of the cell that each cell goes to, and how far
    those cells are from the true images.
    """
    system = System.from_arguments(map, n, parameters, domain, grid, method)
    system.require_all_used()
    permutation = with_warnings(permute(system, thread_count(threads)), system.warnings())
    warn(permutation)
    return permutation.assign_coords(space_coordinates(system.grid))
