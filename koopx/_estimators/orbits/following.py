"""Following an ensemble, with finer steps or a longer burn-in until its own checks hold."""

from collections.abc import Callable, Iterator

import numpy as np

from koopx._arrays import Real
from koopx._dynamics.invariance import wall_remedy
from koopx._errors import KoopxError
from koopx._estimators.estimator import Study
from koopx._estimators.orbits.attractor import Attractor
from koopx._estimators.orbits.checks import NOTABLE
from koopx._estimators.orbits.ensemble import BatchResult
from koopx._estimators.orbits.integration_bias import integration_bias
from koopx._estimators.orbits.preparation import (
    attractor_of,
    findings_of,
    flow_for_orbits,
    plan_ensemble,
)
from koopx._estimators.orbits.swarm import EscapeError
from koopx._machine.tasks import Runner

_BIASED = (
    "Errors of integration move the density of '{}' by about {:.0%}, and more steps did not cure "
    "that. Check that the velocity and the observable are smooth, or use a larger alpha."
)
#: The error of integration over an orbit, as a share of the region's thickness.
_DRIFT = 2e-3
#: A relative error under that of truncating the lags, and how often steps are refined to reach it.
_HARMLESS_BIAS, _REFINEMENTS = 1e-3, 2
#: If more of an attractor's orbits are lost late, shared steps may be to blame.
_LOST_LATE = 2e-3
#: A burn-in that the orbits show to be too short grows by this factor.
_LONGER = 4


class Followed:
    """All observables are measured along the same orbits, at once."""

    def __init__(self, study: Study, run: Runner, progress: Callable[[int], None]) -> None:
        study.system.require_admissible()
        self.study, self.run, self.progress = study, run, progress
        self.measure: Attractor | None = None
        if study.system.settings.on_attractor:
            self.measure, self.flow = attractor_of(study.system, study.request)
        else:
            self.flow = flow_for_orbits(study.system, study.request, _DRIFT)
        try:
            self._follow()
        except EscapeError as escape:
            # Shared steps suit the probes, but in time an orbit may meet a harder place.
            if not self._adapt():
                raise self._explained(escape) from None
            try:
                self._follow()
            except EscapeError as again:
                raise self._explained(again) from None
        while self.measure and self._reconsider(self.measure):
            self._follow()

    def _follow(self) -> None:
        study, bias = self.study, self._plan()
        batches = self.ensemble.batches

        def reported() -> Iterator[BatchResult]:
            for outcome in self.run(self.ensemble.run, batches):
                self.progress(study.size // len(batches))
                yield outcome

        self.correlations = self.ensemble.gather(reported())
        found = findings_of(self.correlations, self.ensemble, study.system, study.observables.names)
        biased = _BIASED.format(study.observables.names[bias.argmax()], bias.max())
        warnings = found.warnings + [biased] * bool(bias.max() > NOTABLE)
        self.findings = found._replace(errors=found.errors + bias, warnings=warnings)

    def _plan(self, refinements: int = _REFINEMENTS) -> Real:
        """Refine a flow's steps until a finer integration agrees. Return the error that is left."""
        flow, study = self.flow, self.study
        self.ensemble = plan_ensemble(
            study.system, flow, study.observables, study.request, study.size, self.measure
        )
        if flow is None:
            return np.zeros(1)
        finer = self.ensemble.starts.motion.with_flow(flow.finer().integrator)
        bias = integration_bias(self.ensemble, finer, study.request.kernel)
        if bias.max() > _HARMLESS_BIAS and refinements:
            self.flow = flow.within(flow.error * _HARMLESS_BIAS / bias.max() / 2)
        if self.flow is not flow:
            return self._plan(refinements - 1)
        return bias + 2 * flow.choice.unfinished

    def _adapt(self) -> bool:
        adapted = self.flow and self.flow.adapted
        self.flow = adapted or self.flow
        return adapted is not None

    def _reconsider(self, attractor: Attractor) -> bool:
        """Change what the orbits have shown to be wrong. Tell whether there was anything."""
        if self.correlations.evidence.late_share > _LOST_LATE and self._adapt():
            self.measure = attractor.with_approach(attractor.burn_in)
        elif self.findings.drift > NOTABLE and 2 * attractor.burn_in < attractor.settled.longest:
            steps = min(_LONGER * attractor.burn_in, attractor.settled.longest)
            self.measure = attractor.with_burn_in(steps)
        return self.measure is not attractor

    def _explained(self, escape: EscapeError) -> KoopxError:
        system = self.study.system
        if escape.through_wall:
            return KoopxError(f"{escape} {wall_remedy(system.domain)}")
        flow = system.flow_map
        return flow.chooser.singularity(escape.last) if flow else KoopxError(str(escape))
