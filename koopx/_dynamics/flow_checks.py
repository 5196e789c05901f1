"""Refuse a velocity that lacks its period or changes volumes."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from koopx._arrays import Real
from koopx._dynamics.flows import Flow
from koopx._dynamics.integration import Velocity
from koopx._dynamics.invariance import OTHER_MEASURES
from koopx._dynamics.step_choice import StepChooser
from koopx._dynamics.time_mesh import Forcing, TimeMesh
from koopx._dynamics.velocities import forcing_of, velocity_at, velocity_of, with_seams
from koopx._errors import KoopxError
from koopx._expressions.parser import quoted
from koopx._gridded.velocity import GriddedVelocity
from koopx._space.domain import Domain, require_finite
from koopx._space.torus import WITNESSES
from koopx._space.volume import jacobians

PROBES = 2048
#: A difference step, in units of the box. Its error is measured with a third of it.
_STEP = 1e-3
#: Of the rms velocity gradient.
_LEAST_DIVERGENCE = 1e-5
#: Of a file.
_MOST_DIVERGENCE = 0.1
#: Of the part of the velocity that varies in time. It lets 6.283 pass for 2π.
_OUT_OF_PERIOD = 1e-3
_ROUNDING = 1e-7
#: The same as a share of the period.
_SLIP = 1e-4
#: Half of the times are compared with one of so many later periods, and this share may differ.
_MOST_LAPS, _LATER_MISSES = 64, 0.01
_GOLDEN = (5**0.5 - 1) / 2


def checked_chooser(
    flow: Flow, domain: Domain, parameters: Mapping[str, float], keeps_volume: bool
) -> StepChooser:
    """Return the flow at its probes, once it has passed all the checks that apply."""
    velocity = velocity_of(flow, domain, parameters)
    probes, subject = domain.probes(PROBES), f"The flow {quoted(flow.name)}"
    mesh = TimeMesh.even(*(span := flow.span(parameters)))
    if forcing := forcing_of(flow, velocity, domain, mesh, subject):
        mesh = TimeMesh.fitted(forcing, *span, flow.switch_times(parameters))
    if not isinstance(velocity, GriddedVelocity):
        velocity = with_seams(flow, velocity, domain, parameters, mesh)
        sampled = velocity, domain, probes
        require_period(*sampled, mesh.moments, mesh.duration, flow.steady, subject)
        if forcing:
            require_repeating(forcing, *span, subject)
        if keeps_volume and flow.generator is None:  # Otherwise it has none by construction.
            require_no_divergence(*sampled, mesh.moments[: 1 if flow.steady else None], subject)
    elif keeps_volume:
        require_little_divergence(velocity, subject)
    return StepChooser(velocity, mesh, domain, domain.from_unit(probes))


def require_little_divergence(velocity: GriddedVelocity, subject: str) -> None:
    if velocity.divergence > _MOST_DIVERGENCE:
        raise KoopxError(
            f"{subject} does not preserve volume: its divergence is {velocity.divergence:.0%} of "
            f"its gradient, and the limit is {_MOST_DIVERGENCE:.0%}. Check the order of the "
            "components and of the dims, their units, and that missing values are NaN. Or give a "
            "stream function."
        )


def require_period(
    velocity: Velocity,
    domain: Domain,
    probes: Real,
    times: Sequence[float],
    period: float,
    steady: bool,
    subject: str,
) -> None:
    x = domain.from_unit(probes)
    now, later = (
        np.array([velocity_at(velocity, t + lap, x) for t in times]) for lap in (0, period)
    )
    require_finite(now, x, subject, domain.names)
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


def require_repeating(forcing: Forcing, start: float, period: float, subject: str) -> None:
    """Compare many times with later periods, since a pulse or a switch may lie beyond the first."""
    numbers = np.arange(forcing.samples // 2)
    times = start + period * (numbers + _GOLDEN) / numbers.size
    laps = np.where(numbers % 2, 1, 1 + (numbers * _GOLDEN % 1 * _MOST_LAPS).astype(int))
    now, later = forcing.signal(times), forcing.signal(times + laps * period)
    varying = max(np.ptp(now, axis=0).max(), np.ptp(later, axis=0).max())
    allowed = _OUT_OF_PERIOD * varying + _ROUNDING * np.abs(now).max()
    [odd] = np.nonzero(np.abs(later - now).max(axis=(1, 2)) > allowed)
    if not odd.size:
        return
    # A period that is a little off shifts the forcing, and more so with each lap.
    shifts = np.linspace(-1, 1, 5)[:, None] * _SLIP * period * laps[odd]
    near = np.array([forcing.signal(times[odd] + shift) for shift in shifts])
    misses = np.maximum(later[odd] - near.max(axis=0), near.min(axis=0) - later[odd]).max(
        axis=(1, 2)
    )
    # A pulse that is shorter than the shift can slip between those times.
    is_sure = (laps[odd] == 1) | (np.ptp(now, axis=0).max() <= allowed)
    wrong = misses > allowed
    if (wrong & is_sure).any() or wrong.sum() > _LATER_MISSES * numbers.size:
        worst = odd[misses.argmax()]
        raise KoopxError(
            f"{subject} does not have the period {period:g}: its velocities at t = "
            f"{times[worst]:g} and {laps[worst]} period(s) later differ. Correct 'period'."
        )


def require_no_divergence(
    velocity: Velocity, domain: Domain, probes: Real, times: Sequence[float], subject: str
) -> None:
    x, width = domain.from_unit(probes), domain.width
    to_box = width / width[:, None]  # So that no axis drowns another.
    for time in times:
        wide, narrow = (
            np.nan_to_num(jacobians(partial(velocity_at, velocity, time), x, h * width) * to_box)
            for h in (_STEP, _STEP / 3)
        )
        divergence, doubt = np.linalg.trace(narrow), np.linalg.trace(np.abs(wide - narrow))
        excess = np.abs(divergence) - 4 * np.maximum(doubt, np.quantile(doubt, 0.9))
        scale = np.median(np.linalg.norm(narrow, axis=(1, 2)))
        if (
            np.count_nonzero(excess > _LEAST_DIVERGENCE * scale + _ROUNDING * np.abs(narrow).mean())
            >= WITNESSES
        ):
            worst = excess.argmax()
            raise KoopxError(
                f"{subject} does not preserve volume: its divergence is {divergence[worst]:.4g} at "
                f"{domain.describe(probes[:, worst])}. With volume as the measure, the method "
                f"does not apply to dissipative or compressible flows. {OTHER_MEASURES}"
            )
