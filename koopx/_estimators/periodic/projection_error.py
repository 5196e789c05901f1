"""The error of a grid's projections, from exact orbits at a sample of its cells."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from koopx._arrays import Complex, Integers, Real
from koopx._errors import KoopxError
from koopx._estimators.estimate import Canvas
from koopx._estimators.estimator import Study
from koopx._estimators.orbits.filters import KAISER
from koopx._estimators.orbits.preparation import motion_of, observers_of
from koopx._estimators.orbits.projection import project, project_ahead
from koopx._estimators.orbits.swarm import Swarm
from koopx._labels.datasets import variable
from koopx._machine.threads import run_each, spans
from koopx._space.grid import Grid
from koopx._spectra.bands import Band
from koopx._spectra.summary import is_constant

_CELLS = 1024
#: The orbits have to show a sharp edge more sharply than the grid does, which takes this many steps
#: for each cell along an axis. More than the most would cost more than they tell.
_STEPS_PER_CELL, _MOST_STEPS = 2, 8192
#: They also blur no more than this share of a band's width.
_BLUR = 1 / 16
#: The error of integration over such an orbit, as a share of the region's thickness.
_DRIFT = 0.02
#: Of the observable's standard deviation. The orbits' filters let a tenth of this through.
_FAINTEST = 0.01


@dataclass(frozen=True)
class ProjectionCheck:
    """It looks at each projection as that is drawn, so none has to be kept."""

    grid: Grid
    bands: list[Band]
    #: The observables' standard deviations.
    spreads: Real
    #: The indices of some cells (axis, cell), and the projections there (observable, band, cell).
    cells: Integers
    exact: Complex
    found: Complex

    @classmethod
    def of(cls, study: Study, threads: int) -> Self:
        system, grid, bands = study.system, study.picture, list(study.request.bands.values())
        starts = _some_centres(grid, system.settings.seed or 0)
        values = np.array([g(starts) for g in study.observables.functions.values()], complex)
        steps = min(_STEPS_PER_CELL * grid.n, _MOST_STEPS)
        blur = min(KAISER / steps, *(_BLUR * band.narrowest for band in bands))
        flow = system.fastest_flow
        flow = flow and flow.for_statistics(_DRIFT * grid.domain.thickness * blur / KAISER)
        forward, backward = (motion_of(system, flow, backward) for backward in (False, True))
        assert forward is not None
        what = observers_of(study.observables), values.mean(axis=1), bands, blur

        def along_orbits(span: slice) -> tuple[Real, Complex]:
            if backward is None:  # Take the middle of each orbit, and the cell that it falls in.
                swarm = Swarm.at(forward, starts[:, span], np.random.default_rng(0))
                return project_ahead(swarm, *what)
            return starts[:, span], project(forward, backward, *what, starts[:, span])

        try:
            runs = run_each(along_orbits, spans(_CELLS, _CELLS // 2), threads)
        except KoopxError:  # The orbits meet what the grid never does, so the error is not known.
            runs = [(starts, np.full((len(values), len(bands), _CELLS), complex(np.nan)))]
        places, exact = (np.concatenate(parts, axis=-1) for parts in zip(*runs, strict=True))
        cells = np.rint(grid.domain.to_unit(places) * grid.n - grid.offset).astype(int) % grid.n
        return cls(grid, bands, values.std(axis=1), cells, exact, np.empty_like(exact))

    def watching(self, canvas: Canvas) -> Canvas:
        @contextmanager
        def watched(index: int, band: int, dtype: np.dtype[Any]) -> Iterator[NDArray[Any]]:
            with canvas(index, band, dtype) as projection:
                yield projection
                self.found[index, band] = projection[tuple(self.cells)]

        return watched

    def added_to(self, result: xr.Dataset, means: Complex) -> xr.Dataset:
        """The observables' means are left out, as they are of ``density_error``."""
        constants = np.outer(means, [band.weight_at_zero for band in self.bands])[..., None]
        in_region = ~np.isnan(self.found[0, 0])
        distances, sizes = (
            np.sqrt(np.mean(np.abs(self.exact - other)[..., in_region] ** 2, axis=-1))
            for other in (self.found, constants)
        )
        constant = [is_constant(m, s**2) for m, s in zip(means, self.spreads, strict=True)]
        least = np.where(constant, np.inf, _FAINTEST * self.spreads)
        errors = distances / np.maximum(sizes, least[:, None])
        return result.assign(projection_error=variable("projection_error", errors))


def _some_centres(grid: Grid, seed: int) -> Real:
    inside = grid.inside()
    members = grid.cells if inside is None or not inside.any() else np.flatnonzero(inside)
    indices = np.unravel_index(np.random.default_rng(seed).choice(members, _CELLS), grid.shape)
    return grid.domain.from_unit((np.array(indices) + grid.offset) / grid.n)
