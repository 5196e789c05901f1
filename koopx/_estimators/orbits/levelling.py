"""Observables that are constant on a level set, whose variance would otherwise all be drift."""

from functools import partial

import numpy as np

from koopx._arrays import Complex, Real
from koopx._estimators.orbits.checks import NOTABLE
from koopx._estimators.orbits.observers import Observer
from koopx._expressions.compiled.graph import Graph
from koopx._expressions.compiled.lowering import Pair
from koopx._expressions.compiled.program import Program
from koopx._space.domain import Domain

_PROBES = 256
#: Of an observable's typical change across the box. Less, on the level set, is rounding.
_FLAT = 1e-9


def on_level_set(observer: Observer, domain: Domain) -> Observer:
    """Only values near the constant are set to it, so an event that no probe meets still counts."""
    anywhere = np.random.default_rng(0).random((domain.dimension, _PROBES))
    with np.errstate(all="ignore"):
        on, off = (
            np.ravel(observer(domain.from_unit(x))) for x in (domain.probes(_PROBES), anywhere)
        )
    changes = np.abs(off - on[0])[np.isfinite(off)]
    typical = float(np.median(changes)) if changes.size else 0.0
    if not 0 < np.abs(on - on[0]).max() < _FLAT * typical:
        return observer
    constant, drift = complex(on.mean()), NOTABLE * typical
    if not isinstance(observer, Program):
        return partial(_levelled, observer, constant, drift)
    graph = Graph()
    real, imag, *_ = *observer.trace(graph.inputs(domain.dimension)), graph.value(0.0)
    distance = (real - constant.real).apply("hypot", imag - constant.imag)
    is_near = distance.apply("less", drift)
    parts = is_near.apply("where", constant.real, real), is_near.apply("where", constant.imag, imag)
    return Program.of(graph, domain.dimension, [Pair(*parts)])


def _levelled(observer: Observer, constant: complex, drift: float, points: Real) -> Complex:
    values = observer(points)
    return np.where(np.abs(values - constant) < drift, constant, values)
