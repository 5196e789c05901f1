"""The atoms of an ensemble, from as many long orbits as they need, and as fine an integration."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from math import ceil
from typing import Any

import numpy as np

from koopx._dynamics.flow_maps import FlowMap
from koopx._estimators.orbits.coherence import Peaks, Sums, find_peaks, segment_sums
from koopx._estimators.orbits.correlations import Correlations
from koopx._estimators.orbits.ensemble import Ensemble
from koopx._estimators.orbits.lengths import mean_length, segment_length
from koopx._estimators.orbits.motion import Motion
from koopx._estimators.orbits.observers import Observers
from koopx._estimators.orbits.swarm import Swarm
from koopx._machine.tasks import Runner
from koopx._machine.threads import spans
from koopx._spectra.lines import LEAST_SHARE, Atom
from koopx._spectra.request import Request

#: The orbits of one task. The first two tasks suffice for a spectrum of atoms alone.
_TASK, _FIRST_TASKS = 128, 2
#: The steps of all these orbits over those that gave the density.
_BUDGET = 3
#: In standard errors: to find an atom, and to find it again.
_SIGNIFICANCE, _CONFIRMATION = 8.0, 4.0
#: Of the variance: what atoms alone may leave unexplained, and an unresolved peak worth a warning.
_UNEXPLAINED, _NOTABLE = 1e-3, 0.01
#: The orbits that are integrated finely, and the error of each step as a share of the box.
_POLISHED, _FINE = 64, 1e-11
#: Of a steady flow's step. An atom beyond max_frequency folds to another place with this step.
_OFFBEAT, _MOST_FOLDS = 0.9137213, 16
#: In radians per step, beyond the errors. Frequencies that are closer are the same.
_SAME = 1e-8


@dataclass(frozen=True)
class AtomSearch:
    ensemble: Ensemble
    #: In double precision until they are stored, and less the means that the ensemble has found.
    observers: Observers
    length: int

    def draw(self, starts: slice) -> Swarm:
        group = len(self.ensemble.candidates)  # One that the density does not use.
        return self.ensemble.starts.draw(group, starts.start, starts.stop - starts.start)[0]

    def survey(self, starts: slice) -> Sums:
        return self.sums(self.draw(starts))

    def polish(self, task: tuple[slice, Motion]) -> Sums:
        swarm = replace(self.draw(task[0])[:_POLISHED], motion=task[1])
        swarm.advance(self.ensemble.starts.measure.burn_in)  # Its attractor differs slightly.
        return self.sums(swarm)

    def sums(self, swarm: Swarm) -> Sums:
        return segment_sums(swarm, self.observers, self.length, self.ensemble.starts.measure)

    def peaks(self, sums: Sums, significance: float) -> list[Peaks]:
        spreads = enumerate(self.observers.spreads.tolist())
        return [find_peaks(sums, index, spread, significance) for index, spread in spreads]


def find_atoms(
    ensemble: Ensemble, found: Correlations, flow: FlowMap | None, request: Request, run: Runner
) -> list[tuple[list[Atom], list[Atom]]]:
    """Return each observable's atoms, with that of its mean, and its unresolved peaks."""
    points = ensemble.starts.measure.surroundings(ensemble.pilot)
    observers = Observers.fitted(ensemble.observers.observables, points, found.means, rough=False)
    search = AtomSearch(ensemble, observers, segment_length(request.alpha))
    wanted = _BUDGET * found.orbits[:, 0].sum() * mean_length(ensemble.tiers) / (3 * search.length)
    size = ceil(_TASK / found.share)
    tasks = spans(size * max(ceil(wanted / _TASK), _FIRST_TASKS), size)
    sums = reduce(Sums.plus, run(search.survey, tasks[:_FIRST_TASKS]))
    varying = np.flatnonzero(found.varies).tolist()
    if not all(_is_complete(search.peaks(sums, _SIGNIFICANCE)[index]) for index in varying):
        sums = reduce(Sums.plus, run(search.survey, tasks[_FIRST_TASKS:]), sums)
    peaks = search.peaks(sums, _SIGNIFICANCE)
    if flow and any(_oscillates(atom) for index in varying for atom in peaks[index].atoms):
        fine, pace = flow.within(_FINE), _OFFBEAT if request.max_frequency else 1.0
        twin = (fine.over(pace * fine.duration) if pace < 1 else fine).finer()
        motions = [ensemble.starts.motion.with_flow(each.integrator) for each in (fine, twin)]
        both = run(search.polish, [(tasks[0], motion) for motion in motions])
        again = [search.peaks(each, _CONFIRMATION) for each in both]
        peaks = [_polished(each, again[0][k], again[1][k], pace) for k, each in enumerate(peaks)]
    peaks = [
        each if found.varies[k] else each._replace(atoms=[], unresolved=[])
        for k, each in enumerate(peaks)
    ]
    return [
        (
            _with_mean(each, found, index),
            [a for a in each.unresolved if a.mass > _NOTABLE * each.mean_square],
        )
        for index, each in enumerate(peaks)
    ]


def unresolved_warnings(name: str, peaks: Sequence[Atom], request: Request) -> Iterator[str]:
    if peaks:
        frequency = max(peaks, key=lambda peak: peak.mass).frequency
        place = round(frequency * (request.max_frequency or np.pi) / np.pi, 3) + 0.0
        yield (
            f"'{name}' has a sharp peak near the frequency {place:g} that is not listed as an "
            "atom. It is either several atoms that lie closer than alpha, or continuous spectrum "
            "that is much narrower. A smaller alpha can tell."
        )


def _oscillates(atom: Atom) -> bool:
    return abs(atom.frequency) > 4 * atom.frequency_error


def _is_complete(peaks: Peaks) -> bool:
    """More orbits add nothing if all have the same atoms, and no other spectrum."""
    doubt = sum(atom.mass_error for atom in peaks.atoms)
    rest = abs(peaks.mean_square - sum(atom.mass for atom in peaks.atoms))
    return rest + 100 * doubt < _UNEXPLAINED * peaks.mean_square


def _polished(survey: Peaks, fine: Peaks, twin: Peaks, pace: float) -> Peaks:
    """Two fine integrations measure each other's error, and that of the first."""

    def improved(atom: Atom) -> Atom:
        first = min(fine.atoms, key=atom.distance, default=None)
        if first is None or atom.distance(first) > 1e-3 + 5 * first.frequency_error:
            return atom
        if (second := _unfolded(first, twin.atoms, pace)) is None:
            return atom
        turns = 2 * np.pi * round((second.frequency - atom.frequency) / (2 * np.pi))
        shift = abs(np.angle(np.exp(1j * (second.frequency - first.frequency))))
        frequency, frequency_error = _better(
            (atom.frequency + turns, atom.frequency_error),
            (second.frequency, np.hypot(second.frequency_error, shift)),
        )
        mass, mass_error = _better(
            (atom.mass, atom.mass_error),
            (second.mass, np.hypot(second.mass_error, second.mass - first.mass)),
        )
        return Atom(frequency, mass, frequency_error, mass_error)

    doubt = np.hypot(twin.mean_error, abs(twin.mean - fine.mean))
    mean, mean_error = _better((survey.mean, survey.mean_error), (twin.mean, doubt))
    doubt = np.hypot(twin.at_zero.mass_error, twin.at_zero.mass - fine.at_zero.mass)
    mass, error = _better(
        (survey.at_zero.mass, survey.at_zero.mass_error), (twin.at_zero.mass, doubt)
    )
    atoms, at_zero = [*map(improved, survey.atoms)], Atom(0.0, mass, 0.0, error)
    return survey._replace(atoms=atoms, mean=mean, mean_error=mean_error, at_zero=at_zero)


def _unfolded(atom: Atom, others: Sequence[Atom], pace: float) -> Atom | None:
    """Find an atom among those seen with another step, and return it at its true frequency."""
    for folds in sorted(range(-_MOST_FOLDS, _MOST_FOLDS + 1), key=abs) if pace < 1 else [0]:
        expected = (atom.frequency + 2 * np.pi * folds) * pace
        for other in others:
            miss = np.angle(np.exp(1j * (other.frequency - expected)))
            if abs(miss) < _SAME + 5 * (atom.frequency_error + other.frequency_error):
                error = other.frequency_error / pace
                return other._replace(frequency=(expected + miss) / pace, frequency_error=error)
    return None


def _better(rough: tuple[Any, float], fine: tuple[Any, float]) -> tuple[Any, float]:
    """Take values with their errors. The first also has an error of integration."""
    is_biased = abs(rough[0] - fine[0]) > 3 * np.hypot(rough[1], fine[1])
    return fine if is_biased or fine[1] < 1.5 * rough[1] else rough


def _with_mean(peaks: Peaks, found: Correlations, index: int) -> list[Atom]:
    """The atom at zero holds the mean, and the part of the observable that orbits conserve."""
    mean, error = found.means[index], max(found.mean_errors[index], peaks.rounding)
    if peaks.mean_error < error or abs(peaks.mean) > 5 * np.hypot(error, peaks.mean_error):
        mean, error = mean + peaks.mean, peaks.mean_error
    mass = abs(mean) ** 2 * (abs(mean) > 5 * error)
    mass_error = 2 * np.sqrt(mass) * error
    others = [atom for atom in peaks.atoms if _oscillates(atom)]
    if len(others) < len(peaks.atoms):
        mass, mass_error = (
            abs(found.means[index]) ** 2 + peaks.at_zero.mass,
            peaks.at_zero.mass_error,
        )
    least = LEAST_SHARE * found.covariances[index, 0].real
    at_zero = [Atom(0.0, mass, 0.0, mass_error)] if mass > least else []
    return sorted([*at_zero, *(atom for atom in others if atom.mass > least)])
