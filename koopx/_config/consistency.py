"""Mistakes that lie between the entries of a config.

They are looked for in whatever parts are valid by themselves, so that one report lists everything.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from math import prod
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from koopx._config.models import FREQUENCY_NAMES, ExactSettings
from koopx._dynamics.mistakes import system_mistakes
from koopx._dynamics.settings import SystemSettings
from koopx._errors import KoopxError, did_you_mean
from koopx._estimators.recorded.estimator import ONLY_EXPRESSIONS
from koopx._estimators.registry import Method, estimator_for, misplaced_keys
from koopx._expressions.expression import require_names
from koopx._expressions.parser import normalize
from koopx._observables.settings import ObservableSettings
from koopx._settings.sweeps import Sweep, sweep_mistakes
from koopx._settings.validation import Mistake, Place, Settings, adapter_for
from koopx._space.domain import MAX_DIMENSION
from koopx._spectra.settings import SpectralSettings

Result = TypeVar("Result")
Part = TypeVar("Part", bound=Settings)


def inconsistencies(config: Any, folder: Path) -> Iterator[Mistake]:
    experiments = _entries(config).get("experiments")
    names: set[str] = set()
    for index, given in enumerate(experiments if isinstance(experiments, list) else []):
        review = _Review(_entries(given), ("experiments", index), folder)
        name = review.given.get("name")
        if name is not None and str(name).casefold() in names:
            review.report(("name",), f"Another experiment is named '{name}' too. Rename one.")
        names.add(str(name).casefold())
        yield from review.run()


def _entries(given: Any) -> Mapping[Any, Any]:
    return given if isinstance(given, Mapping) else {}


class _Review:
    def __init__(self, given: Mapping[str, Any], place: Place, folder: Path) -> None:
        self.given, self.place, self.folder = given, place, folder
        self.parameters = {
            normalize(str(name)): self.read(Sweep, values)
            for name, values in _entries(given.get("parameters")).items()
        }
        self.names: Sequence[str] = ()
        self.mistakes: list[Mistake] = []

    def run(self) -> list[Mistake]:
        system, unreadable = self.part(SystemSettings)
        if self.given.get("trajectory") is not None:  # The rest depends on the file.
            self.estimator(system, None)
            for name, given in _entries(self.given.get("observables")).items():
                if (read := self.read(ObservableSettings, given)) and not read.expression:
                    self.report(("observables", name), ONLY_EXPRESSIONS)
            return self.mistakes
        self.names, dimension, used = system.names, None, None
        if unreadable.isdisjoint({"map", "flow", "coordinates"}):
            dimension, used = self.system(system, unreadable)
        uses = [used]
        for name, given in _entries(self.given.get("observables")).items():
            known = "coordinates" not in unreadable
            uses.append(self.observable(name, given, dimension) if known else None)
        self.unused_parameters(uses)
        if "measure" not in unreadable:
            self.estimator(system, dimension)
        self.exact()
        for mistake in () if "max_frequency" in unreadable else self.spectral(system.max_frequency):
            self.report(*mistake)
        return self.mistakes

    def part(self, model: type[Part]) -> tuple[Part, set[str]]:
        """Return the keys of a model that are valid by themselves, and the names of the others."""
        keys = [key for key in model.model_fields if key in self.given]
        read = {key: self.read(model, {key: self.given[key]}) for key in keys}
        valid = {key: getattr(value, key) for key, value in read.items() if value}
        return model.model_construct(**valid), read.keys() - valid.keys()

    def system(
        self, settings: SystemSettings, unreadable: set[str]
    ) -> tuple[int | None, frozenset[str] | None]:
        """Return its dimension and its parameters, as far as they can be told."""
        for place, message in system_mistakes(settings, self.parameters):
            if place != ("flow",) or unreadable.isdisjoint({"period", "max_frequency"}):
                self.report(place, message)
        dimension = used = None
        with suppress(KoopxError):
            if settings.map or settings.flow:
                dimension = (dynamics := settings.dynamics(self.parameters)).dimension
                of_region = settings.region_parameters(dimension, self.parameters)
                used = dynamics.used_parameters(self.parameters) | of_region
        return dimension, None if unreadable & {"region", "measure", "period", "start"} else used

    def spectral(self, max_frequency: float | None) -> Iterator[Mistake]:
        alpha = _entries(self.given.get("density")).get("alpha")
        bands = _entries(self.given.get("projections")).items()
        for given in [{"density": {"alpha": alpha}}, *({"projections": {k: v}} for k, v in bands)]:
            if settings := self.read(SpectralSettings, given):
                yield from settings.spectral_mistakes(max_frequency)

    def observable(self, name: str, given: Any, dimension: int | None) -> frozenset[str] | None:
        settings = self.read(ObservableSettings, given)
        if settings is None or (not dimension and settings.expression is None):
            return None
        uses = partial(
            settings.used_parameters, self.names, dimension or MAX_DIMENSION, self.parameters
        )
        return self.attempt(("observables", name), uses)

    def unused_parameters(self, uses: list[frozenset[str] | None]) -> None:
        known = [used for used in uses if used is not None]
        if len(known) == len(uses) > 1:  # Otherwise the part with a mistake may be the user.
            for name in sorted(set(self.parameters).difference(*known)):
                message = (
                    "Unused: neither the system nor an observable has this parameter. Remove it."
                )
                self.report(("parameters", name), message)

    def estimator(self, system: SystemSettings, dimension: int | None) -> None:
        if not (method := self.read(Method, self.given.get("method") or "auto")):
            return
        keys = [key for key, value in self.given.items() if value is not None]
        estimator = estimator_for(method, system, keys)
        own, unreadable = self.part(estimator.keys)
        sweep = [getattr(own, estimator.size_name or "", None), *self.parameters.values()]
        for mistake in (
            *misplaced_keys(method, system, keys),
            *estimator.mistakes(
                own, system, self.parameters, self.sound_dimension(system, dimension)
            ),
            *sweep_mistakes(prod(len(values or (1,)) for values in sweep)),
        ):
            if mistake.place[0] not in unreadable:
                self.report(*mistake)

    def sound_dimension(self, system: SystemSettings, dimension: int | None) -> int | None:
        """Return it only if the box agrees with it."""
        with suppress(KoopxError):
            return dimension and system.space(dimension, None).dimension
        return None

    def exact(self) -> None:
        observables = [str(name) for name in _entries(self.given.get("observables"))]
        for name, given in _entries(self.given.get("exact")).items():
            place = ("exact", name)
            if name not in observables:
                self.report(place, f"No such observable. {did_you_mean(str(name), observables)}")
            if settings := self.read(ExactSettings, given):
                constants = [v for atom in settings.atoms for v in (atom.frequency, atom.mass)]
                self.attempt(place, partial(require_names, constants, [*self.parameters]))
                if settings.density:
                    known = [*FREQUENCY_NAMES, *self.parameters]
                    self.attempt(place, partial(require_names, [settings.density], known))

    def read(self, kind: Any, given: Any) -> Any:
        """Return a part if it is valid by itself. The models report it if not."""
        try:
            return adapter_for(kind).validate_python(given, context=self.folder)
        except ValidationError:
            return None

    def attempt(self, place: Place, check: Callable[[], Result]) -> Result | None:
        try:
            return check()
        except KoopxError as error:
            self.report(place, str(error))
            return None

    def report(self, place: Place, message: str) -> None:
        self.mistakes.append(Mistake((*self.place, *place), message))
