"""An atom with its errors. Planning imports this."""

from math import pi
from typing import NamedTuple

#: Of the variance. Lighter peaks come from the rounding of heavy ones' frequencies.
LEAST_SHARE = 1e-6


class Atom(NamedTuple):
    #: In radians per step.
    frequency: float
    mass: float
    #: One standard error each.
    frequency_error: float
    mass_error: float

    def scaled(self, factor: float) -> "Atom":
        return self._replace(mass=self.mass * factor, mass_error=self.mass_error * factor)

    def on_circle(self) -> "Atom":
        """Return it in [−π, π). One that cannot be told from π lies at −π."""
        frequency = (self.frequency + pi) % (2 * pi) - pi
        is_at_end = pi - abs(frequency) <= 3 * self.frequency_error
        return self._replace(frequency=-pi if is_at_end else frequency)

    def distance(self, other: "Atom") -> float:
        return abs((self.frequency - other.frequency + pi) % (2 * pi) - pi)
