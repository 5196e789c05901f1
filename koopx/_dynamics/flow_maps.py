"""The map of a flow over a span of time."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil
from typing import Self

import numpy as np

from koopx._arrays import Real
from koopx._dynamics.flow_checks import PROBES
from koopx._dynamics.integration import AdaptiveSteps, Integrator, SharedSteps, Velocity
from koopx._dynamics.runge_kutta import Tolerance
from koopx._dynamics.step_choice import Choice, StepChooser
from koopx._dynamics.time_mesh import TimeMesh
from koopx._errors import KoopxError
from koopx._gridded.velocity import GriddedVelocity
from koopx._space.domain import Domain

#: The integration error that is allowed at the probes, in cells. The worst of all cells can have
#: ten times as much, which is still under the rounding to the grid.
_IN_CELLS = 0.01
#: Coarser grids are integrated as finely as this one, so that the checks do not depend on n.
_LEAST_CELLS = 500
#: The same as a share of the region's thickness, so that no thin region seems to leak.
_IN_REGIONS = 1e-4
#: Rounding leaves about this share of the box.
_FINEST = 1e-12
#: Of the box, or of the coordinate, while orbits approach an attractor.
_ON_THE_WAY = 3e-6
#: Enough to tell which probes leave an open box.
_ROUGH_STEPS = 128
_ROUGH_TOLERANCE = 1e-3
#: Of the region's thickness.
_NOTICEABLE = 0.05
#: Of a file: splines through a well-resolved flow stay under it.
_NOTABLE_DIVERGENCE = 0.005


@dataclass(frozen=True)
class FlowMap:
    """It takes points of the unit box to their images, which are not wrapped."""

    chooser: StepChooser
    choice: Choice
    #: As a share of the box.
    tolerance: float
    #: Whether points may leave, and then go anywhere, even to infinity.
    is_open: bool
    #: A steady Hamiltonian or stream function, at points in the user's units.
    conserved: Callable[[Real], Real] | None

    @classmethod
    def of(
        cls, chooser: StepChooser, n: int, is_open: bool, conserved: Callable[[Real], Real] | None
    ) -> Self:
        domain = chooser.domain
        if is_open:
            ends = SharedSteps(chooser.velocity, chooser.mesh, _ROUGH_STEPS)(chooser.probes)
            if not (staying := domain.between_walls(domain.to_unit(ends))).any():
                raise KoopxError("The flow carries every probe out of the box, so none is trapped.")
            chooser = chooser._replace(probes=chooser.probes[:, staying])
        tolerance = _IN_REGIONS * domain.thickness
        # Without a grid, a file's slow map serves only the checks, which give data more leeway.
        if n or not isinstance(chooser.velocity, GriddedVelocity):
            tolerance = min(tolerance, _IN_CELLS / max(n, _LEAST_CELLS))
        return cls(chooser, chooser.cheapest(tolerance), tolerance, is_open, conserved)

    @classmethod
    def toward_attractor(cls, chooser: StepChooser) -> Self:
        """Return the map that takes points from the box to where they settle."""
        return cls(chooser, chooser.far_reaching(_ON_THE_WAY), _ON_THE_WAY, True, None)

    def fitted_to(self, domain: Domain, tolerance: float) -> Self:
        """Return the cheapest map that serves the typical points of another measure."""
        chooser = self.chooser._replace(
            domain=domain, probes=domain.from_unit(domain.probes(PROBES))
        )
        return replace(
            self,
            chooser=chooser,
            choice=chooser.unbiased(tolerance),
            tolerance=tolerance,
        )

    @property
    def domain(self) -> Domain:
        return self.chooser.domain

    @property
    def integrator(self) -> Integrator:
        return self.choice.integrator

    @property
    def error(self) -> float:
        """The largest at the probes, as a share of the box."""
        return self.choice.error * self.tolerance

    @property
    def duration(self) -> float:
        return self.integrator.mesh.duration

    def __call__(self, points: Real) -> Real:
        x = self.domain.from_unit(points)
        images = self.integrator(x)
        if self.is_open:
            return np.nan_to_num(self.domain.to_unit(images), nan=2).clip(-1e6, 1e6)
        if not np.isfinite(images).all():  # A stage may have overshot a singular edge.
            lost = ~np.isfinite(images).all(axis=0)
            if self.adapted is None:
                raise self.chooser.singularity(x[:, lost.argmax()])
            images[:, lost] = self.adapted.integrator(x[:, lost])
        return self.domain.to_unit(images)

    def over(self, duration: float) -> Self:
        """Return a steady flow's map over another time, with steps that are no longer."""
        steps = max(ceil(self.integrator.steps * abs(duration / self.duration) - 1e-9), 1)
        return self._on(TimeMesh.even(self.integrator.mesh.start, duration), steps)

    def lengthened(self) -> Self:
        """Return a steady flow's map over a time in which points move noticeably."""
        probes = self.domain.probes(PROBES // 8)
        moved = np.abs(self(probes) - probes).max(axis=0).mean() / self.domain.thickness
        return self.over(
            self.duration * _NOTICEABLE / np.clip(moved, _NOTICEABLE / 16, _NOTICEABLE)
        )

    def inverse(self) -> Self:
        return self._on(self.integrator.mesh.reversed(), self.integrator.steps)

    def roughened(self) -> Self:
        """Return a map for rough statistics, if each of a hard point's steps would call Python."""
        own = self.integrator
        if isinstance(own, SharedSteps) or own.routine:
            return self
        tolerance = Tolerance(tuple((_ROUGH_TOLERANCE * self.domain.extent).tolist()))
        rough = replace(own, steps=1, tolerance=tolerance, most_steps=_ROUGH_STEPS // 8)
        return replace(self, choice=self.choice._replace(integrator=rough))

    def with_velocity(self, velocity: Velocity) -> Self:
        """Take the same velocity in another form."""
        choice = self.choice._replace(integrator=replace(self.integrator, velocity=velocity))
        return replace(self, chooser=self.chooser._replace(velocity=velocity), choice=choice)

    def finer(self) -> Self:
        return replace(self, choice=self.choice._replace(integrator=self.integrator.finer()))

    def opened(self) -> Self:
        """Return the map for points that may lie where the flow is not defined."""
        return replace(self, is_open=True)

    def within(self, tolerance: float) -> Self:
        """Return the map with a smaller error, as a share of the box, if that can be had."""
        tolerance = max(tolerance, _FINEST)
        if tolerance >= self.error:
            return self
        with suppress(KoopxError):
            if isinstance(self.integrator, AdaptiveSteps):
                choice = self.chooser.adaptive(tolerance)
            else:
                choice = self.chooser.cheapest(tolerance, self.integrator.steps + 1)
            return replace(self, choice=choice, tolerance=tolerance) if choice else self
        return self

    def for_statistics(self, tolerance: float) -> Self:
        """Return a map for long orbits, with about this error in each step."""
        own = self.integrator
        # A spline's kinks make the worst error fall slowly, and it is the mean that biases spectra.
        has_kinks = isinstance(own.velocity, GriddedVelocity) and isinstance(own, SharedSteps)
        if has_kinks and (choice := self.chooser.on_average(tolerance, 6 * own.steps)):
            return replace(self, choice=choice, tolerance=tolerance)
        return self.within(tolerance)

    @cached_property
    def adapted(self) -> Self | None:
        """The same map with each point's own steps, if it does not have those and can."""
        is_shared = isinstance(self.integrator, SharedSteps)
        choice = self.chooser.adaptive(self.tolerance) if is_shared else None
        return choice and replace(self, choice=choice)

    def conserves_across_seams(self) -> bool:
        """A mean flow makes a stream function jump where points are wrapped round the box."""
        if self.conserved is None:
            return False
        images = self(self.domain.probes(PROBES // 8))
        images = images[:, self.domain.between_walls(images)]
        here, wrapped = (
            self.conserved(self.domain.from_unit(x)) for x in (images, self.domain.wrapped(images))
        )
        return bool(np.allclose(here, wrapped, atol=1e-6 * np.abs(here).max(initial=0)))

    def diagnostics(self, n: int) -> dict[str, float]:
        found = {
            "integration_steps": self.integrator.mean_steps,
            "integration_error": self.error * n,
        }
        if isinstance(self.chooser.velocity, GriddedVelocity):
            found["divergence"] = self.chooser.velocity.divergence
        return found

    def warnings(self, keeps_volume: bool) -> Iterator[str]:
        if isinstance(self.chooser.velocity, GriddedVelocity):
            yield from self.chooser.velocity.warnings
        divergence = self.diagnostics(1).get("divergence", 0)
        if keeps_volume and divergence > _NOTABLE_DIVERGENCE:
            yield (
                f"The file's velocity has a divergence of {divergence:.1%} of its gradient. A "
                "grid gives the results of the nearest map that preserves volume, but orbits "
                "drift. A stream function, or finer data, would avoid that."
            )

    def _on(self, mesh: TimeMesh, steps: int) -> Self:
        choice = self.choice._replace(integrator=replace(self.integrator, mesh=mesh, steps=steps))
        return replace(self, chooser=self.chooser._replace(mesh=mesh), choice=choice)
