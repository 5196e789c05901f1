"""The cheapest integrator that meets a tolerance, as finer integrations of some probes show."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from koopx._arrays import Real
from koopx._dynamics.integration import AdaptiveSteps, Integrator, SharedSteps, Velocity, program_of
from koopx._dynamics.runge_kutta import Tolerance
from koopx._dynamics.time_mesh import TimeMesh
from koopx._dynamics.velocities import with_own_times
from koopx._errors import KoopxError
from koopx._space.domain import Domain, describe_point

#: A flow that needs more is too slow to be of use.
MAX_STEPS = 4096
#: Up to so many shared steps, each point's own would gain too little.
_FEW_STEPS = 32
#: An adaptive step costs up to this many shared ones.
_ADAPTIVE_COST = 2
#: Long steps can overflow on a sound flow. With this many, the flow itself is to blame.
_STABLE_STEPS = 256
#: Doubling short of this could miss the same pulse twice, so a few probes also take this many.
_INDEPENDENT_STEPS, _INDEPENDENT_PROBES = 127, 32
#: A point gives up after this many times the typical number of steps, but not before so many. For a
#: function it is fewer, since a step of one point costs nearly as much as one of all.
_PATIENCE, _LEAST_PATIENCE, _LEAST_WITH_FUNCTION = 16, 1024, 256
#: The shares of the probes that may miss the tolerance, and that may give up, as beside a vortex.
_MISSES, _STRAGGLERS = 0.005, 0.02
#: In widths of the box. A probe that goes further in one step is on its way to infinity.
_NEAR = 30
#: The least ratio of the tolerance to the mean error.
_PEAK_TO_MEAN = 15
#: Each round of the search for adaptive steps lowers their tolerance by this factor.
_TIGHTENING, _ROUNDS = 16.0, 7


class Choice(NamedTuple):
    integrator: Integrator
    #: The largest error at the probes, over the tolerance.
    error: float
    #: The share of the probes that gave up.
    unfinished: float = 0.0


class StepChooser(NamedTuple):
    velocity: Velocity
    mesh: TimeMesh
    domain: Domain
    #: In the user's units.
    probes: Real

    def cheapest(self, tolerance: float, least_steps: int = 1) -> Choice:
        """The tolerance is a share of the domain's extent."""
        ends = cache(lambda *steps: SharedSteps(self.velocity, self.mesh, *steps)(self.probes))
        few = self.probes[:, :_INDEPENDENT_PROBES]
        independent = SharedSteps(self.velocity, self.mesh, _INDEPENDENT_STEPS)(few)

        def errors(steps: int, halved: int) -> Real:
            found = self._distance(ends(steps), ends(halved, 2))
            if 2 * steps < _INDEPENDENT_STEPS:
                others = self._distance(ends(steps)[:, : few.shape[1]], independent)
                found[: others.size] = np.maximum(found[: others.size], others)
            return found / tolerance

        too_few = max(least_steps, self.mesh.fewest_steps) - 1
        enough, adapt = min(too_few + 1, MAX_STEPS), cache(lambda: self.adaptive(tolerance))
        while not (found := errors(enough, enough)).max() <= 1:
            if enough >= _FEW_STEPS:
                self._require_feasible(tolerance)
                own = adapt()
                if own and enough >= min(_ADAPTIVE_COST * own.integrator.mean_steps, MAX_STEPS):
                    return own
            if enough >= _STABLE_STEPS and not adapt() and not np.isfinite(ends(enough, 2)).all():
                raise self.singularity(self.probes[:, found.argmax()])
            if enough >= MAX_STEPS:
                raise self._too_hard(found)
            too_few, enough = enough, min(2 * enough, MAX_STEPS)

        halved = enough
        while enough - too_few > 1 + enough // 16:  # Closer, trying costs more than it saves.
            middle = (too_few + enough) // 2
            if errors(middle, halved).max() <= 1:
                enough = middle
            else:
                too_few = middle
        shared = SharedSteps(self.velocity, self.mesh, enough)
        return Choice(shared, float(errors(enough, halved).max()))

    def unbiased(self, tolerance: float) -> Choice:
        """Also keep the mean error well under the tolerance, since it is what shifts statistics."""
        choice = self.cheapest(tolerance)
        if isinstance(steps := choice.integrator, SharedSteps):
            excess = self.errors(steps, self.probes).mean() * _PEAK_TO_MEAN / tolerance
            if excess > 1:
                stricter = self.cheapest(tolerance * choice.error / excess, steps.steps + 1)
                return stricter._replace(error=stricter.error * choice.error / excess)
        return choice

    def on_average(self, tolerance: float, most_steps: int) -> Choice | None:
        """Return the fewest shared steps whose mean error meets the tolerance."""
        steps = self.mesh.fewest_steps
        while steps <= most_steps:
            shared = SharedSteps(self.velocity, self.mesh, steps)
            if (errors := self.errors(shared, self.probes) / tolerance).mean() <= 1:
                return Choice(shared, float(errors.max()))
            steps += 1 + steps // 6
        return None

    def adaptive(self, tolerance: float) -> Choice | None:
        """Return None if the velocity cannot take a time for each point, or no tolerance helps."""
        if (velocity := with_own_times(self.velocity, self.mesh, self.probes)) is None:
            return None

        def level(number: int, most_steps: int) -> AdaptiveSteps:
            local = Tolerance(tuple((tolerance * self.domain.extent).tolist()))
            steps = self.mesh.fewest_steps + 2**number - 1
            return AdaptiveSteps(
                velocity, self.mesh, steps, local.over(_TIGHTENING**number), most_steps
            )

        typical = np.median(level(0, MAX_STEPS).follow(self.probes[:, :_INDEPENDENT_PROBES])[1])
        least = _LEAST_PATIENCE if program_of(velocity) else _LEAST_WITH_FUNCTION
        most = int(np.clip(_PATIENCE * typical, least, 2 * MAX_STEPS))
        ends, tried = level(0, most).follow(self.probes)
        for number in range(_ROUNDS):
            if (unfinished := float(np.mean(tried == most))) > _STRAGGLERS:
                worst = tried.argmax()
                raise self._stuck(self.probes[:, worst], ends[:, worst])
            finer_ends, finer_tried = level(number + 1, most).follow(self.probes)
            errors = self._distance(ends, finer_ends)[finer_tried < most] / tolerance
            if errors.size and (error := float(np.quantile(errors, 1 - _MISSES))) <= 1:
                chosen = replace(level(number, most), mean_steps=int(np.ceil(tried.mean())))
                return Choice(chosen, error, unfinished)
            ends, tried = finer_ends, finer_tried
        return None

    def far_reaching(self, tolerance: float) -> Choice:
        """Return steps for points that may go anywhere. Those that go too fast are lost."""
        if (velocity := with_own_times(self.velocity, self.mesh, self.probes)) is None:
            with np.errstate(invalid="ignore"):
                ends = SharedSteps(self.velocity, self.mesh, _STABLE_STEPS)(self.probes)
                near = np.abs(self.domain.to_unit(ends)).max(axis=0) < _NEAR
            return self._replace(probes=self.probes[:, near | ~near.any()]).cheapest(tolerance)
        local = Tolerance(tuple((tolerance * self.domain.width).tolist()), tolerance)
        least = _LEAST_PATIENCE if program_of(velocity) else _LEAST_WITH_FUNCTION
        trial = AdaptiveSteps(velocity, self.mesh, self.mesh.fewest_steps, local, least)
        typical = int(np.median(trial.follow(self.probes[:, :_INDEPENDENT_PROBES])[1]))
        most = int(np.clip(_PATIENCE * typical, least, 2 * MAX_STEPS))
        return Choice(replace(trial, most_steps=most, mean_steps=typical, loses_points=True), 1.0)

    def errors(self, integrator: SharedSteps, points: Real) -> Real:
        return self._distance(integrator(points), integrator.finer()(points))

    def singularity(self, start: Real) -> KoopxError:
        """Return the error for a trajectory that is not finite, with the last place where it is."""
        place = start[:, None]
        for size, first, _ in self.mesh.intervals(_STABLE_STEPS).tolist():
            ahead = SharedSteps(self.velocity, TimeMesh.even(first, size), 1)(place)
            if not np.isfinite(ahead).all():
                break
            place = ahead
        return self._stuck(start, place[:, 0])

    def _stuck(self, start: Real, reached: Real) -> KoopxError:
        first, last = (describe_point(x, self.domain.names) for x in (start, reached))
        return KoopxError(
            f"The orbit from {first} reaches {last}, and cannot be followed further: just beyond, "
            "the velocity is not finite, or it changes too fast. Give a region that keeps orbits "
            "away from there, use coordinates in which the flow is smooth, or follow it for a "
            "shorter time."
        )

    def _require_feasible(self, tolerance: float) -> None:
        """Refuse at once if even the shortest step is too long for most points."""
        mesh = TimeMesh.even(self.mesh.moments[0], self.mesh.duration / MAX_STEPS)
        whole, halved = (SharedSteps(self.velocity, mesh, n)(self.probes) for n in (1, 2))
        errors = self._distance(whole, halved) / tolerance
        if np.mean(errors <= 1) < 1 / 2:
            raise self._too_hard(errors)

    def _too_hard(self, errors: Real) -> KoopxError:
        place = describe_point(self.probes[:, errors.argmax()], self.domain.names)
        return KoopxError(
            f"{MAX_STEPS:,} steps are too few to follow the flow from {place} over a time of "
            f"{abs(self.mesh.duration):g}. Check 'period' or 'max_frequency' and their units. If "
            "they are right, check that the velocity is smooth, also across a periodic boundary, "
            "and list the times at which it jumps as 'switches'."
        )

    def _distance(self, points: Real, others: Real) -> Real:
        with np.errstate(all="ignore"):
            distances = (np.abs(points - others) / self.domain.extent[:, None]).max(axis=0)
        return np.nan_to_num(distances, nan=1e100, posinf=1e100).clip(max=1e100)
