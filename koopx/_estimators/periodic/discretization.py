"""A system's permutation of cells, and how far it is from the true map."""

import numpy as np
import xarray as xr

from koopx._arrays import Cells
from koopx._dynamics.maps import StepMap
from koopx._dynamics.rigidity import classify_motion
from koopx._dynamics.system import System
from koopx._estimators.periodic import lattice
from koopx._estimators.periodic.permutation import Permutation
from koopx._labels.datasets import labelled
from koopx._machine.imports import importing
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
    error = system.flow_map.error if system.flow_map else 0.0
    attrs = system.attrs() | {
        "motion": classify_motion(system.transform, domain, grid.n, error),
        "displacement_cells_measured": measured,
        "lost_frequency": 2 * np.pi * found.lost / grid.n,
    }
    return labelled(variables, {"axis": grid.dims}, grid, attrs)


def _match(system: System, threads: int) -> tuple[Permutation, int]:
    with importing:  # Analytic maps start sooner.
        from koopx._estimators.periodic.matching.solve import match

    grid, inside = system.grid, system.grid.inside()
    found = match(
        *(system.transform, grid.n, grid.dimension, grid.offset),
        walls=system.domain.walls,
        inside=None if inside is None else inside.reshape(-1),
        slack=_SLACK_OF_DATA * system.is_from_data,
        threads=threads,
    )
    if not system.settings.has_share:  # Elsewhere, three digits are not worth a second evaluation.
        return _measure(system, found.image, found.reach, sampled=False)
    return found, grid.cells if inside is None else int(np.count_nonzero(inside))


def _round(system: System, map: StepMap, threads: int) -> tuple[Permutation, int]:
    steps = lattice.grid_steps(map, system.grid, system.parameters)
    flat = lattice.compose(steps, system.grid.n, map.dimension, threads)
    return _measure(system, flat, 0, sampled=flat.size > _MEASURED_IN_FULL)


def _measure(system: System, flat: Cells, reach: int, sampled: bool) -> tuple[Permutation, int]:
    """Return the permutation with its displacements, and on how many cells they were measured."""
    grid, transform, n = system.grid, system.transform, system.grid.n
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
    return Permutation(flat, reach, total / count, rms, largest**0.5, lost), count
