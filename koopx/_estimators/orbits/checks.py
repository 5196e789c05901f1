"""What the ends of the orbits say about the result, whatever the cause."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from koopx._arrays import Real
from koopx._dynamics import stationarity
from koopx._dynamics.invariance import variation_scale
from koopx._errors import KoopxError
from koopx._estimators.orbits.measures import InvariantMeasure, Losses, Weighted
from koopx._estimators.orbits.survival import Survival
from koopx._estimators.orbits.swarm import Samples
from koopx._space.domain import Domain

#: A finding of this size gets a warning.
NOTABLE = 0.02
#: Of the box, for an axis along which the measure is flat.
_LEAST_SPREAD = 1e-4
#: No one orbit's change of a conserved quantity counts for more than this share of its scale.
_LARGEST_CHANGE = 0.1
#: Escapes die out as a power of the time, so those to come outnumber those of the last half.
_ESCAPES_TO_COME = 1.5
#: Putting a share of the wrong orbits in moves a density by up to twice that share.
_ERROR_PER_SHARE = 2


class Evidence(NamedTuple):
    """Sums over orbits."""

    #: For `stationarity`: of the coordinates, then of each observable's real and imaginary part.
    changes: Real
    outside_region: int
    conserved_change: float
    #: The starts that diverged at once, and those that diverged or left the box only late.
    early_escapes: int
    late_escapes: int

    @property
    def late_share(self) -> float:
        return float(self.late_escapes / (self.changes[0, 0] + self.late_escapes))

    @property
    def lost_share(self) -> float:
        lost = self.early_escapes + self.late_escapes
        return float(lost / (self.changes[0, 0] + lost))

    def plus(self, other: "Evidence") -> "Evidence":
        return Evidence(*map(operator.add, self, other))


@dataclass(frozen=True)
class Monitor:
    centre: Real
    spread: Real
    measure: InvariantMeasure
    conserved: Callable[[Real], Real] | None
    #: By how much the conserved quantity varies over the state space.
    scale: float

    @classmethod
    def of(
        cls,
        pilot: Real,
        box: Domain,
        measure: InvariantMeasure,
        conserved: Callable[[Real], Real] | None,
    ) -> Self:
        scale = variation_scale(conserved, pilot) if conserved else 1.0
        spread = np.maximum(pilot.std(axis=1), _LEAST_SPREAD * box.width)
        return cls(pilot.mean(axis=1)[:, None], spread[:, None], measure, conserved, scale)

    def evidence(self, starts: Real, ends: Real, values: Samples, losses: Losses) -> Evidence:
        """Take the observables' first and last values (2, observable, orbit)."""
        before, after = (
            np.vstack([(x - self.centre) / self.spread, *np.stack([g.real, g.imag], axis=1)])
            for x, g in zip((starts, ends), values, strict=True)
        )
        outside = np.count_nonzero(~self.measure.contains(ends))
        change = 0.0
        if self.conserved:
            changes = np.abs(self.conserved(ends) - self.conserved(starts)) / self.scale
            change = float(np.fmin(changes, _LARGEST_CHANGE).sum())
        return Evidence(stationarity.change_sums(before, after), int(outside), change, *losses)


class Findings(NamedTuple):
    #: What they add to each observable's relative error.
    errors: Real
    warnings: list[str]
    #: The largest change of a statistic, from the start of the orbits to their end.
    drift: float = 0.0
    #: The share by which a file's divergence changes volumes along the orbits.
    compression: float = 0.0


def judge(
    evidence: Evidence,
    measure: InvariantMeasure,
    survival: Survival | None,
    coordinates: Sequence[str],
    observables: Sequence[str],
    may_refuse: bool,
) -> Findings:
    """A measure that is plainly not invariant is refused, unless the flaw may be the data's."""
    count, axes = evidence.changes[0, 0], len(coordinates)
    of_space = stationarity.largest_drift(evidence.changes[:, :axes], coordinates)
    of_observables = [
        stationarity.largest_drift(evidence.changes[:, k : k + 2], [f"'{name}'"] * 2)
        for k, name in zip(range(axes, evidence.changes.shape[1], 2), observables, strict=True)
    ]
    worst = max([of_space, *of_observables], key=lambda drift: drift.size)
    outside, unconserved = evidence.outside_region / count, evidence.conserved_change / count
    leaving = 0.0
    if survival:
        leaving = min(max(survival.leaving, _ESCAPES_TO_COME * evidence.late_share), 1)

    if survival and leaving > NOTABLE:
        text = (
            f"Orbits are still leaving the box: about {leaving:.0%} of those that last "
            f"{survival.horizon:,} steps are not trapped for good. Raise 'trapped_for', or give "
            "an invariant 'region'."
        )
    elif measure.settles and evidence.late_share > NOTABLE:
        text = f"{evidence.late_share:.0%} of the orbits diverge only late. {measure.verdict}"
    elif outside > NOTABLE:
        text = f"{outside:.0%} of the orbits end outside the region. {measure.verdict}"
    elif unconserved > NOTABLE and isinstance(measure, Weighted):
        text = (
            f"What should be conserved changes along the orbits, by {unconserved:.0%} of its "
            f"range. {measure.verdict}"
        )
    elif unconserved > NOTABLE:
        text = (
            f"The Hamiltonian or stream function changes along the orbits, by {unconserved:.0%} "
            "of its range. Check that it is smooth, also across a periodic boundary."
        )
    elif worst.size > NOTABLE:
        text = (
            f"From the start of the orbits to their end, {stationarity.describe(worst)}. "
            f"{measure.verdict}"
        )
    else:
        text = ""
    if may_refuse and not survival and max(outside, of_space.size, unconserved) > measure.fatal:
        raise KoopxError(text)
    shared = max(of_space.size, _ERROR_PER_SHARE * max(leaving, outside, unconserved))
    errors = np.maximum([drift.size for drift in of_observables], shared)
    return Findings(errors, [text] if text else [], worst.size)
