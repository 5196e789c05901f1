"""The estimators, and the settings that choose among them."""

from collections.abc import Collection, Iterator
from typing import Annotated, Any

from pydantic import Field

from koopx._dynamics.settings import SystemSettings
from koopx._estimators.estimator import Estimator
from koopx._estimators.orbits.estimator import Orbits
from koopx._estimators.periodic.estimator import KEEPS_TO_VOLUME, PeriodicApproximation
from koopx._estimators.recorded.estimator import Recorded
from koopx._estimators.settings import StudySettings
from koopx._settings.validation import Mistake, choice

ESTIMATORS: list[type[Estimator[Any]]] = [PeriodicApproximation, Orbits, Recorded]

BY_METHOD = {method: estimator for estimator in ESTIMATORS for method in estimator.methods}
Method = Annotated[str, choice(*BY_METHOD), Field(json_schema_extra={"enum": list(BY_METHOD)})]

_KEYS = dict.fromkeys(each.keys for each in reversed(ESTIMATORS))


class SweepSettings(StudySettings, *_KEYS):  # type: ignore[misc]
    method: Method = "auto"
    """auto and matching make a grid's permutation. orbits follows trajectories instead."""

    def estimator(self) -> Estimator[Any]:
        return estimator_for(self.method, self, ["trajectory"] * bool(self.trajectory))(self)


def estimator_for(
    method: str, system: SystemSettings, given: Collection[str]
) -> type[Estimator[Any]]:
    """Take the keys that the user has given."""
    if "trajectory" in given:
        return Recorded
    return Orbits if method == "auto" and system.needs_orbits else BY_METHOD[method]


def misplaced_keys(
    method: str, system: SystemSettings, given: Collection[str]
) -> Iterator[Mistake]:
    own = estimator_for(method, system, given)
    if own.has_system and "observables" not in given:
        yield Mistake(("observables",), "This is missing. Add it.")
    if method not in (*own.methods, "auto"):
        yield Mistake(("method",), own.instead)
    others = {key: each for each in ESTIMATORS for key in each.keys.model_fields if key in given}
    for key in sorted(foreign := others.keys() - own.keys.model_fields.keys()):
        text = f"This goes with 'method: {others[key].methods[0]}'. {own.instead}"
        if not own.has_system:
            text = own.instead
        elif not others[key].has_system:
            text = "This goes with a 'trajectory'. A steady flow takes 'max_frequency'."
        elif key == "n" and system.needs_orbits:
            text = KEEPS_TO_VOLUME
        yield Mistake((key,), text)
    if own.size_name and not (
        foreign or own.default_size or own.size_name in given or system.needs_orbits
    ):
        yield Mistake((own.size_name,), "This is missing. Add it.")
