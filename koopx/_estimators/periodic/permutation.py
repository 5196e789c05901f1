"""A system's permutation of cells, and how far it is from the true map."""

from typing import Any

import numpy as np
import xarray as xr

from koopx._arrays import Cells
from koopx._dynamics.motion import classify_motion
from koopx._dynamics.system import System
from koopx._estimators.periodic import lattice
from koopx._labels.datasets import labelled
from koopx._machine.threads import spans
from koopx._space.torus import UnitMap, shortest

#: Where rounding bounds the displacement anyway, larger grids are measured on a sample.
_MEASURED_IN_FULL = 2**18
_SAMPLE = 2**14


def permute(system: System, threads: int) -> xr.Dataset:
    """Return the permutation without x coordinates, which in 1-D would outweigh it."""
    grid, transform, analytic = system.grid, system.transform, system.analytic_map
    if analytic:
        steps = lattice.grid_steps(analytic, grid, system.parameters)
        image, reach = lattice.compose(steps, grid.n, grid.dimension, threads), 0
    else:
        from koopx._estimators.periodic.matching.solve import match  # Analytic maps start sooner.

        system.require_admissible()
        image, reach = match(transform, grid.n, grid.dimension, grid.offset)
    image = image.reshape(grid.shape)
    moved, measured = _displacement(transform, image, grid.offset, may_sample=bool(analytic))
    variables = {"image": image, "method": "analytic" if analytic else "matching", "reach": reach}
    attrs = system.attrs() | {"motion": classify_motion(transform, grid.dimension, grid.n)}
    return labelled(variables | moved, {"axis": grid.dims}, grid, attrs | measured)


def _displacement(
    transform: UnitMap, image: Cells, offset: float, may_sample: bool
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return variables and attributes. Motion is lost along an axis on which no cell moves."""
    n, flat = image.shape[0], image.reshape(-1)
    sampled = may_sample and flat.size > _MEASURED_IN_FULL
    count = _SAMPLE if sampled else flat.size
    generator = np.random.default_rng(0)
    total, squares = np.zeros((2, image.ndim))
    largest, frozen = 0.0, np.ones(image.ndim, bool)
    for span in spans(count, _SAMPLE):
        cells = generator.integers(flat.size, size=count) if sampled else np.r_[span]
        source, target = (
            (np.array(np.unravel_index(numbers, image.shape)) + offset) / n
            for numbers in (cells, flat[cells])
        )
        misses = n * shortest(target - transform(source))
        frozen &= (target == source).all(axis=1)
        total += misses.sum(axis=1)
        squares += (misses**2).sum(axis=1)
        largest = max(largest, (misses**2).sum(axis=0).max())
    rms, lost = np.sqrt(np.array([squares.sum(), (squares * frozen).max()]) / count).tolist()
    moved = {
        "displacement_mean": total / count,
        "displacement_rms": rms,
        "displacement_max": largest**0.5,
    }
    return moved, {"displacement_cells_measured": count, "lost_frequency": 2 * np.pi * lost / n}
