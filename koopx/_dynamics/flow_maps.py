"""The map of a flow over a span of time, after checking that the method applies to the flow."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from math import ceil
from typing import Self

import numpy as np

from koopx._arrays import Real
from koopx._dynamics.flows import Flow
from koopx._dynamics.integration import Velocity, advance, choose_steps
from koopx._dynamics.velocities import velocity_at, velocity_of
from koopx._errors import KoopxError
from koopx._expressions.parser import quoted
from koopx._gridded.velocity import GriddedVelocity
from koopx._space.domain import Domain, require_finite, require_real
from koopx._space.torus import WITNESSES

#: The integration error that is allowed at the probes, in cells. The worst of all cells can have
#: ten times as much, which is still under the rounding to the grid.
_TOLERANCE = 0.01
#: Coarser grids are integrated as finely as this one, so that the checks do not depend on n.
_LEAST_CELLS = 500
_PROBES = 2048
#: Enough to tell which probes leave an open box.
_ROUGH_STEPS = 128
#: Shares of the span, at which no symmetry of the forcing is likely to hide a fault.
_MOMENTS = (0.0, 0.137, 0.382, 0.618, 0.853)
#: A difference step, in units of the box. Its error is measured with a third of it.
_STEP = 1e-3
#: Of the rms velocity gradient.
_LEAST_DIVERGENCE = 1e-5
#: Of a file: splines through a well-resolved flow stay under the first.
_NOTABLE_DIVERGENCE, _MOST_DIVERGENCE = 0.005, 0.1
#: Of the part of the velocity that varies in time. It lets 6.283 pass for 2π.
_OUT_OF_PERIOD = 1e-3
_ROUNDING = 1e-7


@dataclass(frozen=True)
class FlowMap:
    """It takes points of the unit box to their images, which are not wrapped."""

    velocity: Velocity
    domain: Domain
    start: float
    duration: float
    steps: int
    #: In cells.
    error: float
    #: Whether points may leave, and then go anywhere, even to infinity.
    is_open: bool

    @classmethod
    def of(
        cls, flow: Flow, domain: Domain, parameters: Mapping[str, float], n: int, is_open: bool
    ) -> Self:
        velocity, (start, duration) = velocity_of(flow, domain, parameters), flow.span(parameters)
        probes, subject = domain.probes(_PROBES), f"The flow {quoted(flow.name)}"
        if isinstance(velocity, GriddedVelocity):
            _require_little_divergence(velocity, subject)
        else:
            times = [start + duration * share for share in _MOMENTS]
            _require_period(velocity, domain, probes, times, duration, flow.steady, subject)
            _require_no_divergence(
                velocity, domain, probes, times[:1] if flow.steady else times, subject
            )
        if is_open:
            rough = cls(velocity, domain, start, duration, _ROUGH_STEPS, 0.0, is_open)
            probes = probes[:, domain.between_walls(rough(probes))]
            if not probes.size:
                raise KoopxError(
                    f"{subject} carries every probe out of the box, so none is trapped."
                )
        cells = max(n, _LEAST_CELLS)
        tolerance = _TOLERANCE * domain.width / cells
        steps, share = choose_steps(velocity, domain.from_unit(probes), start, duration, tolerance)
        return cls(
            velocity, domain, start, duration, steps, share * _TOLERANCE * n / cells, is_open
        )

    def __call__(self, points: Real) -> Real:
        x = self.domain.from_unit(points)
        with np.errstate(all="ignore"):
            images = advance(self.velocity, x, self.start, self.duration, self.steps)
        if self.is_open:
            return np.nan_to_num(self.domain.to_unit(images), nan=2).clip(-1e6, 1e6)
        return self.domain.to_unit(require_real(images, x, "The flow"))

    def over(self, duration: float) -> Self:
        """Return the map over another time, with steps that are no longer."""
        steps = ceil(self.steps * abs(duration / self.duration) - 1e-9)
        return replace(self, duration=duration, steps=max(steps, 1))

    def diagnostics(self) -> dict[str, float]:
        found = {"integration_steps": self.steps, "integration_error": self.error}
        if isinstance(self.velocity, GriddedVelocity):
            found["divergence"] = self.velocity.divergence
        return found

    def warnings(self) -> Iterator[str]:
        if (divergence := self.diagnostics().get("divergence", 0)) > _NOTABLE_DIVERGENCE:
            yield (
                f"The file's velocity has a divergence of {divergence:.1%} of its gradient. These "
                "are the results of the nearest map that preserves volume. A stream function, or "
                "finer data, would avoid that."
            )


def _require_little_divergence(velocity: GriddedVelocity, subject: str) -> None:
    if velocity.divergence > _MOST_DIVERGENCE:
        raise KoopxError(
            f"{subject} does not preserve volume: its divergence is {velocity.divergence:.0%} of "
            f"its gradient, and the limit is {_MOST_DIVERGENCE:.0%}. Check the order of the "
            "components and of the dims, and their units, or give a stream function."
        )


def _require_period(
    velocity: Velocity,
    domain: Domain,
    probes: Real,
    times: list[float],
    period: float,
    steady: bool,
    subject: str,
) -> None:
    x = domain.from_unit(probes)
    now, later = (
        np.array([velocity_at(velocity, t + lap, x) for t in times]) for lap in (0, period)
    )
    require_finite(now, x, subject)
    varying = np.ptp(np.concatenate([now, later]), axis=0)
    misses = varying[None] if steady else np.abs(later - now)
    allowed = _ROUNDING * np.abs(now).max() + _OUT_OF_PERIOD * varying.max() * (not steady)
    if misses.max() <= allowed:
        return
    moment, _, probe = np.unravel_index(misses.argmax(), misses.shape)
    place = domain.describe(probes[:, probe])
    if steady:
        raise KoopxError(
            f"{subject} depends on t, as at {place}, so it has no max_frequency. Give its 'period'."
        )
    raise KoopxError(
        f"{subject} does not have the period {period:g}: at {place}, its velocities at t = "
        f"{times[moment]:g} and one period later differ by {misses.max():.3g}. Correct 'period'."
    )


def _require_no_divergence(
    velocity: Velocity, domain: Domain, probes: Real, times: list[float], subject: str
) -> None:
    def gradient(time: float, step: float) -> Real:
        moves = np.diag(step * domain.width)[..., None]
        x = domain.from_unit(probes)
        rises = [
            velocity_at(velocity, time, x + h) - velocity_at(velocity, time, x - h) for h in moves
        ]
        # In units of the box, so that no axis drowns another.
        return np.nan_to_num(np.array(rises) / (2 * step * domain.width[:, None]))

    for time in times:
        wide, narrow = gradient(time, _STEP), gradient(time, _STEP / 3)
        divergence, doubt = np.trace(narrow), np.abs(wide - narrow).trace()
        excess = np.abs(divergence) - 4 * np.maximum(doubt, np.quantile(doubt, 0.9))
        scale = np.median(np.linalg.norm(narrow, axis=(0, 1)))
        if (
            np.count_nonzero(excess > _LEAST_DIVERGENCE * scale + _ROUNDING * np.abs(narrow).mean())
            >= WITNESSES
        ):
            worst = excess.argmax()
            raise KoopxError(
                f"{subject} does not preserve volume: its divergence is {divergence[worst]:.4g} at "
                f"{domain.describe(probes[:, worst])}. "
                "The method does not apply to dissipative or compressible flows."
            )
