"""Stage 1: from a map to a permutation of the grid's cells."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import xarray as xr

from koopx._dynamics.system import System
from koopx._errors import KoopxError
from koopx._estimators.periodic.discretization import permute
from koopx._estimators.periodic.estimator import GridKeys, PeriodicApproximation
from koopx._estimators.registry import Method
from koopx._labels.datasets import space_coordinates
from koopx._labels.provenance import warn, with_warnings
from koopx._machine.progress import progress
from koopx._machine.threads import thread_count
from koopx._settings.validation import refuse, validated

MapLike = str | Mapping[str, Any] | Callable[..., Any]
FlowLike = Mapping[str, Any] | Callable[..., Any]


def discretize(
    map: MapLike | None = None,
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
    threads: int | None = None,
) -> xr.Dataset:
    """Replace a volume-preserving map or flow by a permutation of n^m cells.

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
        One ``[low, high]`` for each axis. By default [0, 1].
    flow
        In the place of a map: ``{"hamiltonian": ...}``, ``{"streamfunction": ...}``,
        ``{"velocity": [...]}`` or ``{"file": ...}`` as in a config, any of which may also be the
        first argument; or a function ``f(t, x1, ..., xm, **parameters)`` that returns the velocity.
    max_frequency
        For a steady flow: its results cover frequencies up to this, in radians per unit of
        time, and the map is the flow over the time π/max_frequency.
    period, start
        For a flow that is periodic in time: the map is the flow from ``start``, by default 0,
        over one ``period``. If a file's times are dates, ``start`` may be one.
    coordinates
        Your names for x1 … xm, such as ``["q", "p"]``.
    boundary
        ``"periodic"`` or ``"wall"``, for all axes or for each.
    region
        A condition such as ``"q^2 + p^2 < 1"``, which marks an invariant part of the box.
    grid
        ``"centers"`` represents cell j by (j + ½)/n, and ``"nodes"`` by j/n.
    method
        ``"matching"`` forces the matching algorithm on a map that has an analytic form.
    threads
        By default, all cores.

    Returns
    -------
    xarray.Dataset
        ``image(x1, ..., xm)``, the flat C-order number of the cell that each cell goes to, or -1
        outside the region, and how far those cells are from the true images.

    Examples
    --------
    >>> koopx.discretize("translation", 8, parameters={"omega1": 1 / 4}).image.values.tolist()
    [2, 3, 4, 5, 6, 7, 0, 1]
    """
    if (
        method := validated(Method, method or "auto", "method")
    ) not in PeriodicApproximation.methods:
        raise KoopxError(f"method='{method}' has no permutation and no stages. Use koopx.spectrum.")
    system = System.from_arguments(locals())
    refuse(PeriodicApproximation.mistakes(GridKeys(), system.settings, (), None))
    system.require_all_used()
    with progress("discretize"):
        permutation = with_warnings(permute(system, thread_count(threads)), system.warnings())
    warn(permutation)
    if system.settings.has_share:  # Its coordinates cannot tell a region, or a flow's units.
        permutation["image"].attrs |= permutation.attrs
    return permutation.assign_coords(space_coordinates(system.grid))
