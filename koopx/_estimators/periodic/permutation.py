"""A system's permutation of cells, and how far it is from the true map."""

import numpy as np
import xarray as xr

from koopx._dynamics.maps import StepMap
from koopx._dynamics.motion import classify_motion
from koopx._dynamics.system import System
from koopx._estimators.periodic import lattice
from koopx._estimators.periodic.displacement import Permutation
from koopx._labels.datasets import labelled
from koopx._machine.threads import spans
from koopx._space.torus import shortest

#: Where rounding bounds the displacement anyway, larger grids are measured on a sample.
_MEASURED_IN_FULL = 2**18
_SAMPLE = 2**14
#: A file's slight divergence may displace cells by this share of the box.
_SLACK_OF_DATA = 0.1


def permute(system: System, threads: int) -> xr.Dataset:
    """Return the permutation without x coordinates, which in 1-D would outweigh it."""
    system.require_admissible()
    grid, domain, analytic = system.grid, system.domain, system.analytic_map
    found, measured = _round(system, analytic, threads) if analytic else _match(system, threads)
    variables = {
        "image": found.image.reshape(grid.shape),
        "method": "analytic" if analytic else "matching",
        "reach": found.reach,
        "displacement_mean": found.mean,
        "displacement_rms": found.rms,
        "displacement_max": found.largest,
        **system.diagnostics(measured / grid.cells if domain.region else 1.0),
    }
    attrs = system.attrs() | {
        "motion": classify_motion(system.transform, domain, grid.n),
        "displacement_cells_measured": measured,
        "lost_frequency": 2 * np.pi * found.lost / grid.n,
    }
    return labelled(variables, {"axis": grid.dims}, grid, attrs)


def _match(system: System, threads: int) -> tuple[Permutation, int]:
    from koopx._estimators.periodic.matching.solve import match  # Analytic maps start sooner.

    grid, inside = system.grid, system.grid.inside()
    found = match(
        *(system.transform, grid.n, grid.dimension, grid.offset),
        walls=system.domain.walls,
        inside=None if inside is None else inside.reshape(-1),
        slack=_SLACK_OF_DATA * system.is_from_data,
        threads=threads,
    )
    return found, grid.cells if inside is None else int(np.count_nonzero(inside))


def _round(system: System, map: StepMap, threads: int) -> tuple[Permutation, int]:
    """Return the analytic permutation, and the number of cells on which it was measured."""
    grid, transform, n = system.grid, system.transform, system.n
    flat = lattice.compose(
        lattice.grid_steps(map, grid, system.parameters), n, grid.dimension, threads
    )
    sampled = flat.size > _MEASURED_IN_FULL
    count = _SAMPLE if sampled else flat.size
    generator = np.random.default_rng(0)
    total, squares = np.zeros((2, grid.dimension))
    largest, frozen = 0.0, np.ones(grid.dimension, bool)
    for span in spans(count, _SAMPLE):
        cells = generator.integers(flat.size, size=count) if sampled else np.r_[span]
        source, target = (
            (np.array(np.unravel_index(numbers, grid.shape)) + grid.offset) / n
            for numbers in (cells, flat[cells])
        )
        misses = n * shortest(target - transform(source))
        frozen &= (target == source).all(axis=1)
        total += misses.sum(axis=1)
        squares += (misses**2).sum(axis=1)
        largest = max(largest, (misses**2).sum(axis=0).max())
    rms, lost = np.sqrt(np.array([squares.sum(), (squares * frozen).max()]) / count).tolist()
    return Permutation(flat, 0, total / count, rms, largest**0.5, lost), count
