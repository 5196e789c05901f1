"""How long orbits take to settle, as a pilot's averages over ever longer windows show."""

from typing import NamedTuple

import numpy as np

from koopx._arrays import Real
from koopx._errors import KoopxError
from koopx._estimators.orbits.basins import Basin, coincide, find_basins
from koopx._estimators.orbits.observers import Observers
from koopx._estimators.orbits.swarm import Swarm
from koopx._expressions.compiled.graph import Graph
from koopx._expressions.compiled.lowering import Pair
from koopx._expressions.compiled.program import Program
from koopx._space.domain import Domain

#: In steps of a compiled map. The default orbits take some seconds for so many.
_MOST_WORK = 2**19
#: The first window has at least so many steps, and this share of an orbit's.
_SHORTEST, _SHARE_OF_ORBIT = 64, 1 / 64
#: In standard errors.
_SIGNIFICANCE = 4.5
#: Of a coordinate's spread. What is left after the burn-in is about its square.
_NEGLIGIBLE = 1e-4
#: A spread counts as at least this share of the box.
_LEAST_SPREAD = 1e-3
#: Chaos lowers the differences by up to 3 in a doubling. A faster fall is a transient's end.
_CONVERGING = 5
#: Of the spread. An orbit whose averages jump so far, to those of others, has just arrived.
_ARRIVAL = 0.01
#: Orbits that stay apart are watched for at least so many steps.
_WATCHED = 4096
#: In steps of a compiled map. Every pilot is watched for so long, which takes milliseconds.
_LEAST_WORK = 1024
#: The share of the pilot that may diverge in the last window, and the fewest that must remain.
_LEAVING, _FEWEST = 0.01, 8
#: Of the box. A point that moves less is at rest.
_AT_REST = 2e-5
#: Typical points are this many steps of each orbit.
_PATH = 8
#: Nearby points lie up to this share of the way back to the starts.
_NEARBY = 1e-3
_STRETCH = 256


class Settled(NamedTuple):
    #: In steps.
    burn_in: int
    #: The most that is worth trying. It is the same if the user has chosen.
    longest: int
    #: Points of the attractor, and points near those. Each run of orbits is one step later.
    points: Real
    nearby: Real
    #: The share of the draws that lead there, and that of the starts which diverge.
    share: float
    diverging: float
    #: Empty if there are too many to tell apart. And the steps for which they were watched.
    basins: list[Basin]
    watched: int
    #: What was still changing when the pilot gave up.
    unsettled: str
    #: The pilot's points at several ages, from the last at which it lost an orbit.
    history: dict[int, Real]

    @property
    def is_one_point(self) -> bool:
        return len(self.basins) == 1 and not self.basins[0].radius


def settle(starts: Swarm, share: float, length: int, burn_in: int | None) -> Settled:
    """``length`` is that of the orbits that will be recorded."""
    pilot, window = _Pilot(starts), max(_SHORTEST, int(_SHARE_OF_ORBIT * length))
    longest = max(int(_MOST_WORK / starts.motion.cost), 4 * window)
    pilot.advance(window if burn_in is None else burn_in)
    pilot.average(window)
    earlier, settled_at = 0.0, 0
    while True:
        pilot.average(window := 2 * window)
        changing, size = pilot.change()
        is_converging = earlier > _CONVERGING * size > _CONVERGING * _NEGLIGIBLE
        settled_at = 0 if burn_in is None and (changing or is_converging) else settled_at or window
        if 2 * window > longest or (settled_at and _has_watched(pilot, window, length, settled_at)):
            break
        earlier = size
    if burn_in is None:
        burn_in = settled_at or window
    else:
        longest, changing = burn_in, ""  # All the orbits will judge the user's choice.
    kept, (points, nearby) = len(pilot.swarm) / len(starts), pilot.typical(burn_in // 2)
    return Settled(
        burn_in,
        longest,
        points,
        nearby,
        share * kept,
        1 - kept,
        pilot.basins(),
        window,
        changing,
        pilot.history,
    )


def _has_watched(pilot: "_Pilot", window: int, length: int, settled_at: int) -> bool:
    """Slow wandering and long transients look like attractors, until the windows outlast them."""
    if window * pilot.swarm.motion.cost < _LEAST_WORK:
        return False
    count = len(pilot.basins())
    return count == 1 or window >= (max(length, _WATCHED, 4 * settled_at) if count else length)


class _Pilot:
    def __init__(self, starts: Swarm) -> None:
        self.swarm, self.starts, self.box = starts[:], starts.points, starts.motion.box
        self.observers = Observers.fitted(_coordinates(self.box), starts.points)
        self.least_spreads = _LEAST_SPREAD * np.where(self.box.walls, self.box.width, 2 * np.pi)
        #: For the last two windows: each orbit's mean (real and imaginary) and deviation, by axis.
        self.averages = np.zeros((2, 3, self.box.dimension, len(starts)))
        self.age, self.lost, self.history = 0, 0, {0: starts.points}

    def advance(self, steps: int) -> None:
        end = self.age + steps
        while self.age < end:
            self.swarm.advance(more := min(max(self.age, 2), end - self.age))
            self._take_stock(more)

    def average(self, steps: int) -> None:
        """Smooth weights make a regular orbit's averages converge faster than any power."""
        weights = np.sin(np.pi * (np.arange(steps) + 0.5) / steps) ** 6
        weights /= weights.sum()
        sums = np.zeros((2, self.box.dimension, 2 * len(self.swarm)))
        for first in range(0, steps, _STRETCH):
            stretch = weights[first : first + _STRETCH]
            parts = self.swarm.samples(self.observers, stretch.size).view(np.float32).astype(float)
            with np.errstate(all="ignore"):
                sums += stretch @ parts, stretch @ (parts * parts)
        variances = (sums[1] - sums[0] ** 2).clip(0)
        spreads = self.observers.spreads[:, None]
        means = sums[0].view(complex) * spreads + self.observers.offsets[:, None]
        deviations = np.sqrt(variances[:, ::2] + variances[:, 1::2]) * spreads
        self.averages = np.array([self.averages[1], [means.real, means.imag, deviations]])
        self._take_stock(steps)

    def change(self) -> tuple[str, float]:
        """Say what differs between the last two windows, and return the rms difference."""
        moments = self._scaled()
        # An orbit's own deviation is biased by the window's length, but that from all is not.
        moments[:, :2] -= moments[1, :2].mean(axis=-1, keepdims=True)
        moments[:, 2] = np.sum(moments**2, axis=1) / 2
        differences = moments[1] - moments[0]
        common = np.abs(differences.mean(axis=-1))
        noise = differences.std(axis=-1) / np.sqrt(len(self.swarm))
        excess = np.where(common > np.maximum(_SIGNIFICANCE * noise, _NEGLIGIBLE), common, 0)
        moment, axis = divmod(int(excess.argmax()), self.box.dimension)
        changing = f"the {'spread' if moment == 2 else 'mean'} of {self.box.labels[axis]}"
        if self.lost > _LEAVING * len(self.swarm):
            changing = "the number of orbits that have diverged"
        elif not excess.any():
            before, after = self._scaled().reshape(2, -1, len(self.swarm))
            have_arrived = coincide(after) & (np.linalg.norm(after - before, axis=0) > _ARRIVAL)
            changing = "the number of orbits in a long transient" * bool(have_arrived.any())
        return changing, float(np.sqrt(np.mean(differences**2)))

    def basins(self) -> list[Basin]:
        real, imag, deviations = self.averages[1]
        sizes = np.where(self.box.walls, self.box.width + np.abs(real).max(axis=1), 2 * np.pi)
        at_rest = np.all(deviations < _AT_REST * sizes[:, None], axis=0)
        features = self._scaled().reshape(2, -1, len(self.swarm))
        return find_basins(features, real + 1j * imag, deviations, at_rest, self.box)

    def typical(self, stagger: int) -> tuple[Real, Real]:
        swarm, rng, path = self.swarm[:], np.random.default_rng(0), []
        swarm.stagger(stagger, rng)
        for _ in range(_PATH):
            swarm.advance(1)
            path.append(swarm.points.copy())
        kept = np.tile(~swarm.is_lost, _PATH)
        points, starts = np.hstack(path)[:, kept], np.tile(self.starts, _PATH)[:, kept]
        return points, points + _NEARBY * rng.random(points.shape[1]) * (starts - points)

    def _scaled(self) -> Real:
        real, imag, deviations = self.averages[1]
        spreads = np.sqrt(real.var(axis=1) + imag.var(axis=1) + np.mean(deviations**2, axis=1))
        return self.averages / np.maximum(spreads, self.least_spreads)[:, None]

    def _take_stock(self, steps: int) -> None:
        self.age, kept = self.age + steps, ~self.swarm.is_lost
        self.lost = int(np.sum(~kept))
        if self.lost:
            self.swarm, self.starts = self.swarm[kept], self.starts[:, kept]
            self.averages, self.history = self.averages[..., kept], {}
        if len(self.swarm) < _FEWEST:
            raise KoopxError(
                f"Within {self.age:,} steps, nearly all orbits from the domain "
                f"{[list(ends) for ends in self.box.bounds]} diverge, give values that are not "
                "finite, or change too fast to be followed. Check the equations, and draw the "
                "domain within an attractor's basin. Give each angle 'boundary: periodic'."
            )
        self.history[self.age] = self.swarm.points.copy()


def _coordinates(box: Domain) -> list[Program]:
    """An axis that wraps becomes a circle, on which a seam is no jump."""
    programs = []
    for axis, is_open in enumerate(box.walls):
        x = (graph := Graph()).inputs(box.dimension)[axis]
        angle = x * float(2 * np.pi / box.width[axis])
        term = x if is_open else Pair(angle.apply("cos"), angle.apply("sin"))
        programs.append(Program.of(graph, box.dimension, [term]))
    return programs
