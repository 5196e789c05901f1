"""Stage 1: from a map to a permutation of the grid's cells."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from koopx._api.advice import system_warnings, warn, with_warnings
from koopx._api.labels import labelled, space_coordinates
from koopx._api.rounding import grid_steps
from koopx._model.grid import Real, describe_point
from koopx._model.maps import StepMap
from koopx._model.parser import quoted
from koopx._model.system import System
from koopx._numerics import fidelity, lattice
from koopx._numerics.parallel import thread_count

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
    permutation = with_warnings(permute(system, thread_count(threads)), system_warnings(system))
    warn(permutation)
    return permutation.assign_coords(space_coordinates(system.grid))


def permute(system: System, threads: int) -> xr.Dataset:
    """Return the permutation without x coordinates, which in 1-D would outweigh it."""
    grid, transform, analytic = system.grid, system.transform, system.analytic_map
    if analytic:
        steps = grid_steps(analytic, grid, system.parameters)
        image, reach = lattice.compose(steps, grid.n, grid.dimension, threads), 0
    else:
        image, reach = _match(system)
    image = image.reshape(grid.shape)
    moved = fidelity.displacement(transform, image, grid.offset, may_sample=bool(analytic))
    variables = {
        "image": image,
        "method": "analytic" if analytic else "matching",
        "reach": reach,
        "displacement_mean": moved.mean,
        "displacement_rms": moved.rms,
        "displacement_max": moved.largest,
    }
    attrs = system.attrs() | {
        "motion": fidelity.classify_motion(transform, grid.dimension, grid.n),
        "displacement_cells_measured": moved.cells_measured,
        "lost_frequency": 2 * np.pi * moved.lost / grid.n,
    }
    return labelled(variables, {"axis": grid.dims}, grid, attrs)


def require_matchable(system: System) -> None:
    from koopx._numerics.admissibility import require_admissible  # Analytic maps do without SciPy.

    grid = system.grid

    def in_user_units(point: Real) -> str:
        return describe_point(grid.domain.from_unit(point[:, None])[:, 0])

    if not isinstance(system.map, StepMap):  # Steps are admissible by construction.
        name = quoted(system.map.name)
        require_admissible(system.transform, grid.dimension, name, in_user_units, system.leak)


def _match(system: System) -> tuple[NDArray[np.int32], int]:
    from koopx._numerics.matching import match

    require_matchable(system)
    return match(system.transform, system.grid.n, system.grid.dimension, system.grid.offset)
