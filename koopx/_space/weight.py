"""A density on the state space, and how much of it lies beyond a box."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from koopx._arrays import Real
from koopx._errors import KoopxError
from koopx._expressions.expression import Expression
from koopx._expressions.operations import FUNCTIONS
from koopx._expressions.parser import quoted
from koopx._space.domain import Domain, describe_point

#: Lines along each axis, and nodes on each stretch of a line.
_LINES, _NODES = 256, 128
#: In widths of the box. A tail ends if the last tenth of the way, in octaves, holds little of it.
_NEAREST, _FARTHEST, _LAST_SHARE = 1e-4, 1e4, 0.01


class Tail(NamedTuple):
    """The weight beyond one end of an axis, as a share of that within the box."""

    #: It is infinite if the weight does not die out there, or is not defined.
    share: float
    #: The same with only the region counted.
    in_region: float
    #: Places beyond the end, and the share of the region's weight that lies beyond each.
    places: Real
    remaining: Real


@dataclass(frozen=True)
class Weight:
    expression: Expression
    parameters: Mapping[str, float]

    @property
    def subject(self) -> str:
        return f"the weight {quoted(self.expression.text)}"

    def logarithm(self, points: Real) -> Real:
        """It is NaN where the weight is negative. An exponent is taken as it stands."""
        text, (*inner, last) = self.expression.text, self.expression.program
        is_exponential = last == FUNCTIONS["exp"]
        part = Expression(text, tuple(inner)) if is_exponential else self.expression
        values = np.broadcast_to(part(list(points), self.parameters), points.shape[1:])
        values = np.where(values.imag, np.nan, values.real)
        with np.errstate(all="ignore"):
            return values if is_exponential else np.log(values)

    def checked_logarithm(self, points: Real, names: tuple[str, ...]) -> Real:
        if (faulty := ~((values := self.logarithm(points)) < np.inf)).any():
            point = points[:, faulty.argmax()]
            raise KoopxError(
                f"At {describe_point(point, names)}, {self.subject} is "
                f"{self.expression(list(point), self.parameters):.3g}. A weight is real, finite "
                "and not negative. Correct it, or leave that place out with 'region'."
            )
        return values

    def tail(self, domain: Domain, typical: Real, axis: int, side: int) -> Tail:
        """Integrate along lines through typical points. The side is 0 for low and 1 for high."""
        reach = np.geomspace(_NEAREST, _FARTHEST, _NODES + 1) - _NEAREST
        # Half of the inner nodes follow the weight, whose peak may be far narrower than the box.
        even, depths = (
            np.arange(_NODES // 2) / (_NODES // 2),
            np.abs(domain.to_unit(typical)[axis] - side),
        )
        edges = np.concatenate([np.sort([*(even - 1), *-np.quantile(depths, even)]), reach])
        places = domain.bounds[axis][side] + (2 * side - 1) * domain.width[axis] * edges
        lines = np.repeat(typical[:, :_LINES, None], edges.size - 1, axis=2)
        lines[axis] = (places[:-1] + places[1:]) / 2
        points = lines.reshape(len(lines), -1)
        with np.errstate(all="ignore"):
            levels = self.logarithm(points).reshape(lines.shape[1:])
            masses = np.exp(levels - self.logarithm(typical[:, :_LINES])[:, None]) * np.diff(edges)
            inside = domain.contains(domain.to_unit(points)).reshape(masses.shape)
            whole, own = (_beyond(each) for each in (masses, np.where(inside, masses, 0)))
        ends = whole[-_NODES // 10] <= _LAST_SHARE * whole[0] < np.inf
        shares = (float(whole[0]), float(own[0])) if ends else (np.inf, np.inf)
        return Tail(*shares, places[_NODES:-1], own)


def _beyond(masses: Real) -> Real:
    """Take masses (line, node), and return the share that lies beyond each outer node."""
    within = np.nansum(masses[:, :_NODES], axis=1)
    shares = masses[within > 0, _NODES:] / within[within > 0, None]
    return np.cumsum(shares.sum(axis=0)[::-1])[::-1] / max(len(shares), 1)
