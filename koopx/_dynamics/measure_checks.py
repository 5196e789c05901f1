"""Refuse a weight or a level set that the system does not preserve, or that the box cuts off."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from koopx._arrays import Real
from koopx._dynamics.invariance import Trial
from koopx._errors import KoopxError
from koopx._space.distribution import Distribution
from koopx._space.domain import MOST_PROBES, OPEN, Domain, describe_point
from koopx._space.torus import WITNESSES, onto_torus, scattered_points, shortest
from koopx._space.volume import jacobians
from koopx._space.weight import Tail

#: The share of a weight that the box may cut off at one end, and that a suggested end cuts off.
_NOTICEABLE, _NEGLIGIBLE = 1e-3, 1e-5
#: In one step, errors of integration stay under this share of the measure's extent.
_OFF_LEVEL = 2e-3
#: They also change the density by less than this share.
_MOST_GAIN = 5e-3
#: A difference step, as a share of that extent.
_STEP = 1e-5
_PROBES = 512
#: Counts are compared in so many trials of so many points, in so many slabs along each axis.
_TRIALS, _COUNTED, _BINS = 8, 2**14, 8
#: In standard errors.
_SIGNIFICANCE = 8


def fitted_domain(distribution: Distribution) -> Domain:
    """Unless the user has said so, an axis does not wrap where that would change the measure."""
    box, typical = distribution.domain, distribution.sample(MOST_PROBES)

    def boundary(axis: int) -> str:
        if box.boundary and box.boundary[axis] == "periodic":
            return "periodic"
        if (level_set := distribution.level_set) is not None:
            shifted = typical[:, :_PROBES] + np.diag(box.width)[:, [axis]]
            if not np.median(level_set.distances(shifted, distribution.scales)) < _OFF_LEVEL:
                return "wall"
        elif weight := distribution.weight:
            tails = (weight.tail(box, typical, axis, side) for side in (0, 1))
            if any(tail.share <= _NOTICEABLE for tail in tails):
                return OPEN
        return box.boundary[axis] if box.boundary else "periodic"

    ends = tuple(map(boundary, range(box.dimension)))
    # Periodic axes that the user has not declared are no seams, so they stay undeclared.
    ends = ends if box.boundary or {*ends} != {"periodic"} else ()
    return replace(box, boundary=ends, typical=box.to_unit(typical))


def require_preserved(distribution: Distribution, trial: Trial, is_flow: bool) -> None:
    domain = trial.domain
    points = domain.from_unit(domain.probes(_PROBES))
    images = _images(trial, points)
    cut = next(_cuts(distribution, domain), None)
    # A map's weight may well go on beyond its interval, as the Gauss map's does.
    if cut and (is_flow or np.allclose(_level(distribution, points), _level(distribution, images))):
        raise cut
    try:
        _require_level_kept(distribution, trial, points, images)
        trial.run()
        if not _is_carried_along(distribution, trial, points, images):
            _require_same_counts(distribution, trial)
    except KoopxError as error:
        raise KoopxError(f"{error} {cut or ''}".strip()) from None


def _images(trial: Trial, points: Real) -> Real:
    """They are wrapped round the seams, but not held back by walls."""
    domain = trial.domain
    images = trial.transform(domain.to_unit(points))
    return domain.from_unit(np.where(np.c_[domain.walls], images, domain.wrapped(images)))


def _level(distribution: Distribution, points: Real) -> Real:
    weight = distribution.weight
    return weight.logarithm(points) if weight else np.zeros(points.shape[1])


def _cuts(distribution: Distribution, domain: Domain) -> Iterator[KoopxError]:
    """A level set that the box cuts shows in the points that leave."""
    if (weight := distribution.weight) is None or distribution.level_set:
        return
    typical = domain.from_unit(domain.probes(_PROBES))
    for axis, side in product(range(domain.dimension), (0, 1)):
        tail: Tail = weight.tail(domain, typical, axis, side)
        if _NOTICEABLE < tail.in_region < np.inf:
            name, enough = domain.labels[axis], tail.places[np.argmax(tail.remaining < _NEGLIGIBLE)]
            yield KoopxError(
                f"The box cuts off {weight.subject}: beyond {name} = {domain.bounds[axis][side]:g} "
                f"lies {tail.in_region:.2%} as much as within the box. Widen 'domain' to about "
                f"{name} = {enough:.2g}. If the cut is meant, state it as an invariant 'region'."
            )


def _require_level_kept(
    distribution: Distribution, trial: Trial, points: Real, images: Real
) -> None:
    if (level_set := distribution.level_set) is None:
        return
    misses = np.nan_to_num(level_set.distances(images, trial.domain.extent), nan=1)
    if np.count_nonzero(misses > max(_OFF_LEVEL, trial.leeway.distance)) >= WITNESSES:
        worst = misses.argmax()
        start, end = (describe_point(x[:, worst], trial.domain.names) for x in (points, images))
        raise KoopxError(
            f"{trial.subject} does not preserve {distribution.subject}: it takes "
            f"{start} to {end}, where the two sides differ by "
            f"{np.abs(level_set(images)[:, worst]).max():.3g}. "
            "Give a quantity that it conserves."
        )


def _is_carried_along(distribution: Distribution, trial: Trial, points: Real, images: Real) -> bool:
    """Compare the density that each point brings to its image with the density there.

    More is never right. Less may be, since other points can have the same image.
    """
    domain, level_set = trial.domain, distribution.level_set
    moves, gains = partial(_moves, trial, images), []
    with np.errstate(all="ignore"):
        for step in (_STEP, 3 * _STEP):
            slopes = jacobians(moves, points, step * domain.extent)
            stretch = np.linalg.det(slopes)
            if level_set:  # What stretches across the set does not count.
                before, after = level_set.gradients(points), level_set.gradients(images) @ slopes
                across = np.linalg.det(after @ before.mT) / np.linalg.det(before @ before.mT)
                stretch /= across
            gains.append(
                _level(distribution, points) - _level(distribution, images) - np.log(abs(stretch))
            )
        doubts = 4 * np.abs(gains[0] - gains[1])
        allowed = doubts + np.nanquantile(doubts, 0.9) + max(_MOST_GAIN, 10 * trial.leeway.distance)
        excess = np.nan_to_num(gains[0] - allowed)
    if np.count_nonzero(excess > 0) >= max(WITNESSES, _PROBES // 50):
        worst = np.argsort(excess)[-WITNESSES]
        raise _not_preserved(
            distribution,
            trial,
            f"at {describe_point(images[:, worst], domain.names)}",
            np.exp(gains[0][worst]),
        )
    return bool(np.mean(np.abs(gains[0]) <= allowed) > 0.98 and np.median(allowed) < 0.1)


def _moves(trial: Trial, images: Real, points: Real) -> Real:
    domain = trial.domain
    moves = trial.transform(domain.to_unit(points)) - domain.to_unit(images)
    return np.where(np.c_[domain.walls], moves, shortest(moves)) * domain.width[:, None]


def _require_same_counts(distribution: Distribution, trial: Trial) -> None:
    """Count evenly spread points before and after a step, in slabs that hold equal shares."""
    domain, rng = trial.domain, np.random.default_rng(0)
    edges = np.quantile(
        domain.from_unit(domain.probes(MOST_PROBES)), np.linspace(0, 1, _BINS + 1), axis=1
    ).T
    even, gains = scattered_points(domain.dimension + 1, _COUNTED), []

    def shares(points: Real) -> Real:
        slabs = (np.searchsorted(own[1:-1], x) for own, x in zip(edges, points, strict=True))
        return np.array([np.bincount(each, minlength=_BINS) for each in slabs]) / points.shape[1]

    for shift in rng.random((_TRIALS, len(even), 1)):
        points = distribution.draw(onto_torus(even + shift))
        gains.append(_BINS * (shares(_images(trial, points)) - shares(points)))
    gain, noise = np.mean(gains, axis=0), np.var(gains, axis=0) / (_TRIALS - 1)
    noise = np.sqrt(np.maximum(noise, noise.mean(axis=1, keepdims=True)))
    is_flat = np.ptp(edges, axis=1, keepdims=True) < _OFF_LEVEL * domain.extent[:, None]
    excess = np.where(is_flat, 0, np.abs(gain) - np.maximum(_SIGNIFICANCE * noise, _MOST_GAIN))
    axis, slab = divmod(int(excess.argmax()), _BINS)
    if excess[axis, slab] > 0:
        place = f"for {edges[axis, slab]:.3g} < {domain.labels[axis]} < {edges[axis, slab + 1]:.3g}"
        raise _not_preserved(distribution, trial, place, 1 + gain[axis, slab])


def _not_preserved(
    distribution: Distribution, trial: Trial, place: str, factor: float
) -> KoopxError:
    measure = distribution.subject if distribution.weight else f"dS/|∇F| on {distribution.subject}"
    return KoopxError(
        f"{trial.subject} does not preserve {measure}: after one step, the density {place} is "
        f"{factor:.3g} times what it was. Give the weight that it preserves, or let the orbits "
        "find their own measure with 'measure: attractor'."
    )
