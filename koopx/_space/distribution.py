"""Drawing points from a weight, from a level set's measure dS/|∇F|, or from their product.

Points come from a fitted proposal. For a level set, those within a thin shell round it are moved
onto it. Each point is then kept as often as its share demands: mostly once or never, and in a
peak that the proposal lacks several times. So a poor proposal adds noise, but no bias.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from koopx._arrays import Integers, Real
from koopx._errors import KoopxError
from koopx._expressions.parser import quoted
from koopx._space.domain import Domain
from koopx._space.level_set import LevelSet
from koopx._space.proposal import Proposal
from koopx._space.torus import WITNESSES
from koopx._space.weight import Weight

#: The points of one round of fitting, and the most that are tried to find the measure at all.
_TRIED, _MOST_TRIED = 2**15, 2**20
_ROUNDS = 16
#: Fitting ends once a round improves on the last by less than this factor.
_IMPROVEMENT = 1.3
#: A fit rests on at least so many points' worth, which takes flattening a sharp weight at first.
_FOR_A_FIT = 256
#: With less than so many points' worth in a round, drawing would be too slow or too noisy.
_TOO_FEW = 48
#: The share of the measure whose points may be kept more than once.
_REPEATED = 0.02
#: Across a shell's half-width, the gradient changes by this share at nine points in ten. The bias
#: is about a third of its square.
_BEND = 0.06
#: A shell's half-width over the set's standard deviation, and the box's margin that holds it.
_THICKEST, _MARGIN = 0.1, 0.05
#: Of the box. A flat level set has no spread of its own across it.
_LEAST_SCALE = 1e-3


class _Drawn(NamedTuple):
    """The proposal's points that count."""

    tried: int
    which: Integers
    starts: Real
    #: The same, on the level set.
    points: Real
    #: The logarithm of the measure over the proposal.
    levels: Real

    def shares(self, power: float = 1) -> Real:
        ratios = np.exp(power * (self.levels - self.levels.max()))
        return ratios / ratios.sum()

    def worth(self, power: float = 1) -> float:
        """Return how many points of equal shares would be as good."""
        return float(1 / np.sum(self.shares(power) ** 2))


@dataclass(frozen=True)
class Distribution:
    domain: Domain
    weight: Weight | None
    level_set: LevelSet | None
    proposal: Proposal
    #: The measure's standard deviation along each axis, and the shell's half-width in those units.
    scales: Real
    thickness: float = np.inf
    #: The level at which a point is kept exactly once.
    ceiling: float = 0.0

    @classmethod
    def fitted(cls, domain: Domain, weight: Weight | None, level_set: LevelSet | None) -> Self:
        margin = _MARGIN * bool(level_set) * np.outer(domain.width, [-1, 1])
        self = cls(
            domain, weight, level_set, Proposal.uniform(domain.bounds + margin), domain.width
        )
        rng, worth = np.random.default_rng(0), 0.0
        self = self._improved(self._found(rng), rng)
        for _ in range(_ROUNDS):
            drawn, before = self._found(rng), worth
            worth = drawn.worth() / drawn.tried
            if worth < _IMPROVEMENT * before and drawn.worth() > min(
                _FOR_A_FIT, drawn.which.size / 8
            ):
                break
            self = self._improved(drawn, rng)
        else:
            drawn = self._found(rng)
        if drawn.worth() < _TOO_FEW:
            raise KoopxError(
                f"koopx cannot draw points from {self.subject}: it is too concentrated, as near "
                f"{domain.describe(domain.to_unit(drawn.points)[:, drawn.levels.argmax()])}. "
                "Check that its total is finite, or use coordinates along its principal axes."
            )
        order = np.argsort(drawn.levels)
        usual = order[np.searchsorted(np.cumsum(drawn.shares()[order]), 1 - _REPEATED)]
        return replace(self, ceiling=drawn.levels[usual])

    @property
    def subject(self) -> str:
        parts = [self.weight.subject] if self.weight else []
        if self.level_set and self.domain.region:
            parts.append(f"the level set {quoted(self.domain.region.condition.text)}")
        return " on ".join(parts)

    def draw(self, unit: Real) -> Real:
        """Take even points of a unit box with one more axis, which decides what is kept."""
        drawn = self._weighed(unit[:-1])
        copies = np.exp(drawn.levels - self.ceiling).clip(max=unit.shape[1]) + unit[-1, drawn.which]
        return drawn.points.repeat(copies.astype(int), axis=1)

    def sample(self, count: int) -> Real:
        """Return so many independent points, in no order."""
        rng, parts = np.random.default_rng(1), list[Real]()
        while sum(part.shape[1] for part in parts) < count:
            parts.append(self.draw(rng.random((self.domain.dimension + 1, _TRIED))))
        return rng.permutation(np.hstack(parts), axis=1)[:, :count]

    def _weighed(self, unit: Real) -> _Drawn:
        starts, densities = self.proposal(unit)
        which, points, domain = np.arange(unit.shape[1]), starts, self.domain
        if level_set := self.level_set:
            which = which[level_set.distances(starts, self.scales) < 2 * self.thickness]
            points = level_set.nearest(starts[:, which], self.scales)
            moves = np.linalg.norm((points - starts[:, which]) / self.scales[:, None], axis=0)
            near = (moves < self.thickness) & (np.abs(domain.to_unit(points) - 0.5) <= 0.5).all(0)
            which, points = which[near], points[:, near]
        inside = domain.contains(domain.to_unit(points))
        which, points, levels = which[inside], points[:, inside], -densities[which[inside]]
        if self.weight:
            levels += self.weight.checked_logarithm(points, domain.names)
        if level_set and self.thickness < np.inf:
            levels -= np.log(level_set.steepness(points, self.scales))
        counts = np.isfinite(levels)
        which = which[counts]
        return _Drawn(unit.shape[1], which, starts[:, which], points[:, counts], levels[counts])

    def _found(self, rng: np.random.Generator) -> _Drawn:
        # From afar, Newton's method takes many steps, but brings most points to the set.
        fewer = 8 if self.level_set and self.thickness == np.inf else 1
        tried = _TRIED // fewer
        while True:
            drawn = self._weighed(rng.random((self.domain.dimension, tried)))
            if drawn.which.size >= _FOR_A_FIT or (tried := 4 * tried) > _MOST_TRIED // fewer**2:
                break
        if drawn.which.size < WITNESSES:
            raise self._empty()
        return drawn

    def _improved(self, drawn: _Drawn, rng: np.random.Generator) -> Self:
        power = 1.0
        while drawn.worth(power) < min(_FOR_A_FIT, drawn.which.size / 2):
            power /= 2
        shares, starts, points = drawn.shares(power), drawn.starts, drawn.points
        if self.level_set is None:
            return replace(self, proposal=self.proposal.fitted(starts, shares))
        spreads = np.sqrt((points - (points @ shares)[:, None]) ** 2 @ shares)
        scales = np.maximum(spreads, _LEAST_SCALE * self.domain.width)
        thickness = _THICKEST / 4
        if self.thickness < np.inf:
            outer, own = (self.level_set.gradients(x) * self.scales for x in (starts, points))
            bends = np.linalg.norm(outer - own, axis=2) / np.linalg.norm(own, axis=2)
            bend = np.quantile(bends.max(axis=1), 0.9, weights=shares, method="inverted_cdf")
            thickness = self.thickness * _BEND / max(bend, _BEND * self.thickness / _THICKEST)
        shell = points + thickness * scales[:, None] * rng.uniform(-1, 1, points.shape)
        proposal = self.proposal.fitted(shell, shares)
        return replace(self, proposal=proposal, scales=scales, thickness=thickness)

    def _empty(self) -> KoopxError:
        box = [list(ends) for ends in self.domain.bounds]
        if self.level_set is None:
            return KoopxError(
                f"In the domain {box}, {self.subject} is zero wherever koopx has looked. Correct "
                "it, or draw the domain closer round its support."
            )
        values = self.level_set(self.domain.from_unit(Domain(self.domain.bounds).probes(4096)))[0]
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        return KoopxError(
            f"koopx finds no point of {self.subject} in the domain {box}, where its left side less "
            f"its right side runs from about {low:.3g} to {high:.3g}. Correct the value, the "
            "inequalities or the domain. The gradient must not vanish on a level set."
        )
