"""One entry of the collection."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np


@dataclass
class System:
    name: str
    settings: dict  # Arguments of koopx.spectrum. The domain is in numbers.
    observable: str
    reference: Callable  # Takes this system, and gives its spectral measure.
    n: int | None = None  # None where no grid applies.
    orbits: int = 512
    alpha: float = 0.3  # In radians for each step, also for a steady flow.
    may_warn: dict = field(default_factory=dict)  # The reason, under "grid" or "orbits".

    @property
    def seed(self):
        """Follows from the name, so nobody picks it and new entries do not move it."""
        return zlib.crc32(self.name.encode()) % 2**16

    @property
    def box(self):
        return np.array(self.settings["domain"], dtype=float)

    @property
    def time_step(self):
        """What turns the result's frequencies into radians for each step."""
        return np.pi / self.settings.get("max_frequency", np.pi)
