"""Where orbits project: on a plane, on a level set's section, or on a cloud of an attractor."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np

from koopx._arrays import Complex, Real
from koopx._estimators.orbits.ensemble import Ensemble
from koopx._estimators.orbits.motion import Motion
from koopx._estimators.orbits.observers import Observer
from koopx._estimators.orbits.projection import project, project_ahead
from koopx._machine.tasks import Runner
from koopx._machine.threads import spans
from koopx._space.plane import Plane
from koopx._spectra.bands import Band

#: Points whose projections make one task.
_POINTS_IN_TASK = 2048
#: Those of a cloud come from so many orbits, one after another, which share the burn-in.
_ORBITS_IN_TASK = 256


@dataclass(frozen=True)
class Projector:
    """Projections come by (observable, band, point)."""

    ensemble: Ensemble
    means: Complex
    bands: list[Band]
    alpha: float

    def on_plane(self, plane: Plane, backward: Motion | None, run: Runner) -> Complex:
        starts = self.ensemble.starts

        def project_run(cells: slice) -> Complex:
            points = starts.measure.completed(plane.points(cells), plane.solved)
            inside = starts.measure.may_start(points)
            values = self._blank(inside.size)
            if inside.any():
                values[..., inside] = project(
                    starts.motion, backward, *self._what, points[:, inside],
                    trapped_for=starts.measure.horizon,
                )  # fmt: skip
            return values

        return np.concatenate([*run(project_run, spans(plane.cells, _POINTS_IN_TASK))], -1)

    def on_cloud(self, count: int, share: float, run: Runner) -> tuple[Real, Complex]:
        """Return points too. Each is the middle of an orbit, so its past is known."""
        starts = self.ensemble.starts
        group = len(self.ensemble.candidates) + 1  # One that neither the density nor the atoms use.

        def project_run(cells: slice) -> tuple[Real, Complex]:
            wanted, tried = cells.stop - cells.start, ceil(_ORBITS_IN_TASK / share)
            swarm, _ = starts.draw(group, cells.start // _POINTS_IN_TASK * tried, tried)
            places, values = np.full((len(swarm.points), wanted), np.nan), self._blank(wanted)
            done, swarm = 0, swarm[: min(wanted, _ORBITS_IN_TASK)]
            while done < wanted and len(swarm):
                middles, found = project_ahead(swarm, *self._what)
                kept = np.flatnonzero(~swarm.is_lost)[: wanted - done]
                new = slice(done, done := done + kept.size)
                places[:, new], values[..., new], swarm = (
                    middles[:, kept],
                    found[..., kept],
                    swarm[kept],
                )
            return places, values

        places, values = zip(*run(project_run, spans(count, _POINTS_IN_TASK)), strict=True)
        return np.hstack(places), np.concatenate(values, -1)

    @property
    def _what(self) -> tuple[Sequence[Observer], Complex, list[Band], float]:
        return self.ensemble.observers.observables, self.means, self.bands, self.alpha

    def _blank(self, points: int) -> Complex:
        return np.full((len(self.means), len(self.bands), points), complex(np.nan, np.nan))
