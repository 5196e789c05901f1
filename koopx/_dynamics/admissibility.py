"""Refuse maps that are not invertible or do not preserve volume.

Both tests look for evidence at scattered points, so they do not depend on the grid, and they
allow for jumps and for the rounding noise that they measure in the map. A defect confined to
about a thousandth of the torus or less can escape them, as can one that is hidden by stretching
too strong for finite differences.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from koopx._arrays import Real
from koopx._dynamics.invariance import OTHER_MEASURES
from koopx._dynamics.seams import Leak, overlap_error
from koopx._errors import KoopxError
from koopx._space.domain import Domain
from koopx._space.torus import (
    WITNESSES,
    UnitMap,
    evaluate,
    onto_torus,
    scattered_points,
    secant_slopes,
    shortest,
)
from koopx._space.volume import jacobians

_SAMPLES = 4096
_VOLUME_TOLERANCE = 1e-3
#: In units of the box. It lets a map pass that is computed in single precision.
_INVERSE_TOLERANCE = 1e-5
_IMAGE_NEIGHBOURS = 3
_NEWTON_STEPS = 5

_VERDICT = (
    "With volume as the measure, the method does not apply: it needs an invertible, "
    "volume-preserving map. " + OTHER_MEASURES
)


class _Survey(NamedTuple):
    """A map at k sample points."""

    points: Real
    images: Real
    jacobians: Real  # (k, m, m)
    factors: Real  # by which volumes are multiplied
    factor_errors: Real  # large next to a jump
    noise: float  # the rounding error of an image


def require_admissible(
    transform: UnitMap,
    dimension: int,
    name: str,
    describe_point: Callable[[Real], str],
    leak: Leak | None = None,
    open_axes: Sequence[int] = (),
) -> float:
    """Raise :class:`KoopxError` if the map is seen to overlap itself or to change volume.

    ``name`` is what the message calls the map, and ``describe_point`` turns a point of the unit
    torus, of shape (m,), into text in the user's coordinates. ``leak`` says how points leave the
    box, if they do so where the map is not periodic. Along the ``open_axes`` nothing wraps, and
    points that leave do not count.

    Return the typical change of volume that is too slight to refuse, which long orbits add up.
    """
    survey = _survey(transform, dimension)
    collision = _find_collision(transform, survey, list(open_axes))
    change = _find_volume_change(survey)
    if collision and leak is not None and not change:
        raise overlap_error(name, leak)
    # Overlaps come first: the doubling map stretches each small box, yet it keeps the measure.
    if collision and not leak:
        first, second = map(describe_point, collision)
        raise KoopxError(
            f"The map {name} is not invertible: it sends {first} and {second} to the same point. "
            f"{_VERDICT}"
        )
    if change:
        point, factor = change
        raise KoopxError(
            f"The map {name} does not preserve volume: near {describe_point(point)} it multiplies "
            f"volumes by {factor:.4g}. {_VERDICT}"
        )
    changes = (survey.factors - 1)[(survey.images != survey.points).any(axis=0)]
    low, high = np.quantile(changes, [0.25, 0.75]) if changes.size else (0, 0)
    return float(max(low, -high, 0))  # Rounding has no sign of its own.


def require_inverse(transform: UnitMap, inverse: UnitMap, domain: Domain) -> None:
    """Refuse an inverse that does not lead back from the images that lie in the box."""
    points = domain.probes(_SAMPLES)
    images = transform(points)
    kept = domain.between_walls(images)
    points, images = points[:, kept], domain.wrapped(images[:, kept])
    returned = inverse(images)
    differences = returned - points
    misses = np.abs(np.where(np.c_[domain.walls], differences, shortest(differences))).max(axis=0)
    if np.count_nonzero(misses > _INVERSE_TOLERANCE) >= WITNESSES:
        start, image, end = (
            domain.describe(x[:, misses.argmax()]) for x in (points, images, returned)
        )
        raise KoopxError(
            f"'inverse' does not undo the map: the map takes {start} to {image}, and the inverse "
            f"takes that to {end}. Correct it, or remove it."
        )


def _survey(transform: UnitMap, dimension: int) -> _Survey:
    points = scattered_points(dimension, _SAMPLES)
    noise = _measure_noise(transform, points)
    step = min(noise**0.4, 0.01)  # About where rounding and curvature spoil a difference equally.
    images = evaluate(transform, points)
    wide, narrow = (
        jacobians(lambda x: shortest(evaluate(transform, x) - images), points, h)
        for h in (step, step / 3)
    )
    # The determinant is linear in each column, so Hadamard's inequality bounds its error.
    lengths = np.linalg.norm(wide, axis=1)
    errors = np.linalg.norm(np.abs(wide - narrow) + noise / step, axis=1)
    return _Survey(
        points=points,
        images=images,
        jacobians=wide,
        factors=np.abs(np.linalg.det(wide)),
        factor_errors=2 * ((lengths + errors).prod(axis=1) - lengths.prod(axis=1)),
        noise=noise,
    )


def _measure_noise(transform: UnitMap, points: Real) -> float:
    """Return the size of second differences over a step too short for curvature to show."""
    step = 3e-7  # A few units in the last place of single precision.
    forward, backward = secant_slopes(transform, points, step)
    roughness = np.abs(forward - backward).max(axis=(1, 2)) * step
    return max(float(np.quantile(roughness, 0.98)), 1e-13)


def _find_volume_change(survey: _Survey) -> tuple[Real, float] | None:
    """Return the point where the Jacobian determinant is most clearly not ±1, and its size."""
    excess = np.abs(survey.factors - 1) - survey.factor_errors
    if np.count_nonzero(excess > _VOLUME_TOLERANCE) < WITNESSES:
        return None
    worst = excess.argmax()
    return survey.points[:, worst], float(survey.factors[worst])


def _find_collision(
    transform: UnitMap, survey: _Survey, open_axes: list[int]
) -> tuple[Real, Real] | None:
    """Return two distinct points with the same image.

    From each sample whose image is near that of a target sample, Newton's method looks for a
    preimage of the target's image. An invertible map has none to offer but the target itself.
    """

    def stays(images: Real) -> NDArray[np.bool_]:
        return np.all(np.abs(images[open_axes] - 0.5) <= 0.5, axis=0)

    regular = (survey.factors > survey.factor_errors) & stays(survey.images)
    if np.count_nonzero(regular) <= _IMAGE_NEIGHBOURS:
        return None
    points, images = survey.points[:, regular], onto_torus(survey.images[:, regular])
    inverses = np.linalg.inv(survey.jacobians[regular])

    _, neighbours = KDTree(images.T, boxsize=1).query(images.T, _IMAGE_NEIGHBOURS + 1)
    targets = np.repeat(np.arange(len(neighbours)), _IMAGE_NEIGHBOURS + 1)
    starts = neighbours.ravel()
    tolerance = max(4 * survey.noise, 1e-9)
    # Points closer than this could share an image through rounding alone.
    resolution = np.maximum(16 * tolerance * np.linalg.norm(inverses, axis=(1, 2)), 1e-3)

    guesses = points[:, starts]
    misses = shortest(images[:, targets] - images[:, starts])
    for _ in range(_NEWTON_STEPS):
        guesses = guesses + np.einsum("kij,jk->ik", inverses[starts], misses)
        apart = np.abs(shortest(guesses - points[:, targets])).max(axis=0) > resolution[targets]
        guesses, starts, targets = guesses[:, apart], starts[apart], targets[apart]
        if len(targets) < WITNESSES:
            return None
        misses = shortest(images[:, targets] - (landed := evaluate(transform, guesses)))

    hits = np.flatnonzero((np.abs(misses).max(axis=0) < tolerance) & stays(landed))
    if len(np.unique(targets[hits])) < WITNESSES:
        return None
    return points[:, targets[hits[0]]], onto_torus(guesses[:, hits[0]])
