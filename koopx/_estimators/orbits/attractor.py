"""The measure on which orbits from the box settle, and what a pilot of them shows about it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Real
from koopx._estimators.orbits.checks import Findings
from koopx._estimators.orbits.correlations import Correlations
from koopx._estimators.orbits.measures import InvariantMeasure, Losses, Volume
from koopx._estimators.orbits.motion import Motion
from koopx._estimators.orbits.settling import Settled
from koopx._estimators.orbits.swarm import Swarm
from koopx._space.domain import describe_point

#: The share of diverging starts that is worth a warning.
_NOTABLE_LOSS = 1e-3
_MOST_LISTED = 4


@dataclass(frozen=True)
class Attractor(InvariantMeasure):
    #: It draws the starts.
    source: InvariantMeasure
    #: A motion that is right anywhere, and the steps after which the attractor's own will do.
    approach: Motion
    approach_steps: int
    settled: Settled
    kept = "neither diverge nor lie outside the region"
    settles = True
    verdict = "The orbits have not settled. Give a longer 'burn_in'."
    fatal = np.inf

    @property
    def extra_axes(self) -> int:
        return self.source.extra_axes

    @property
    def burn_in(self) -> int:
        return self.settled.burn_in

    def known_pilot(self) -> tuple[Real, float]:
        return self.settled.points, self.settled.share

    def surroundings(self, pilot: Real) -> Real:
        return self.settled.nearby

    def draw(self, motion: Motion, unit: Real, rng: np.random.Generator) -> tuple[Swarm, Losses]:
        starts, _ = self.source.draw(self.approach, unit, rng)
        starts.advance(first := min(self.approach_steps, self.burn_in))
        swarm = replace(starts[~starts.is_lost], motion=motion)
        swarm.advance(self.burn_in - first)
        swarm.stagger(self.burn_in // 2, rng)
        return swarm[~swarm.is_lost], Losses(len(starts) - len(swarm), int(swarm.is_lost.sum()))

    def dropped(self, swarm: Swarm) -> NDArray[np.bool_]:
        return swarm.is_lost

    def share_of_box(self, kept: float) -> float:
        return kept if isinstance(self.source, Volume) or not self.source.kept else 0.0

    def with_approach(self, steps: int) -> Self:
        return replace(self, approach_steps=steps)

    def with_burn_in(self, steps: int) -> Self:
        return replace(self, settled=self.settled._replace(burn_in=steps))

    def findings(self, general: Findings, found: Correlations) -> Findings:
        """Add what the pilot has seen to what all the orbits have."""
        is_at_rest = self.settled.is_one_point and not found.varies.any()
        if is_at_rest:  # Whatever is left of the approach drifts, however small.
            general = Findings(np.zeros_like(general.errors), [])
        elif self.settled.is_one_point:
            text = f"Nearly all orbits are at a fixed point, but a few are not. {self.verdict}"
            general = Findings(np.ones_like(general.errors), [text], 1.0)
        drifting = [] if self.settled.unsettled else general.warnings
        warnings = [*drifting, *self._remarks(found.evidence.lost_share, is_at_rest)]
        return Findings(general.errors + found.evidence.late_share, warnings, general.drift)

    def forecast(self) -> Iterator[str]:
        """Yield the warnings that the pilot alone gives."""
        return self._remarks(self.settled.diverging, self.settled.is_one_point)

    def _remarks(self, diverging: float, is_at_rest: bool) -> Iterator[str]:
        if changing := self.settled.unsettled:
            yield (
                f"The orbits have not settled after {self.burn_in:,} steps: {changing} is still "
                "changing. Give a longer 'burn_in'. If a coordinate is an angle, give it "
                "'boundary: periodic'."
            )
        basins, names = self.settled.basins, self.approach.box.names
        if diverging > _NOTABLE_LOSS:
            yield (
                f"{diverging:.1%} of the starts diverge, and are dropped. 'region_share' is the "
                "share of the box that is kept. To avoid this, draw 'domain' closer round the "
                "attractor."
            )
        if is_at_rest:
            place = describe_point(basins[0].centre, names)
            yield (
                f"The attractor is a fixed point, at {place}. Nothing oscillates there, so the "
                "spectrum is one atom at 0."
            )
        elif len(basins) != 1 and not self.settled.unsettled:
            listed = "; ".join(basin.describe(names) for basin in basins[:_MOST_LISTED])
            found = f"{len(basins)} different attractors" if basins else "many different sets"
            yield (
                f"The orbits settle on {found}, or stay apart for over "
                f"{self.settled.watched:,} steps{': ' * bool(basins)}{listed}. The spectrum is "
                "their mixture, and the box sets the weights. For one alone, start in its basin, "
                "with a smaller 'domain' or a 'region'."
            )
