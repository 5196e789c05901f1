"""All that Python's functions and the workflow know of an estimator. Planning imports this."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from math import prod
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar, cast

from koopx._dynamics.settings import Dynamics, SystemSettings
from koopx._dynamics.system import System
from koopx._estimators.costs import Cost
from koopx._estimators.settings import Dependencies, StudySettings
from koopx._estimators.workspace import Stage, Workspace
from koopx._labels.provenance import describe
from koopx._machine.imports import importing
from koopx._observables.bound import BoundObservables
from koopx._settings.validation import Mistake, Settings
from koopx._space.domain import Domain
from koopx._space.grid import Grid
from koopx._spectra.request import Request, fewest_points
from koopx._text import point_label

if TYPE_CHECKING:
    import xarray as xr

Keys = TypeVar("Keys", bound=Settings)


class Estimator(ABC, Generic[Keys]):
    """A way from a system and its observables to their spectral masses, over a sweep."""

    #: The values of 'method' that select it.
    methods: ClassVar[tuple[str, ...]]
    #: Its own keys of a config. One may be its size, which the results have as a coordinate.
    keys: ClassVar[type[Settings]]
    size_name: ClassVar[str | None]
    default_size: ClassVar[int | None] = None
    #: What to tell a user who has given another estimator's key.
    instead: ClassVar[str] = "Use that, or remove this key."
    #: Whether its size is the n of a grid over the whole box.
    has_grid: ClassVar[bool] = False
    #: Whether it takes a map or a flow.
    has_system: ClassVar[bool] = True

    def __init__(self, settings: StudySettings) -> None:
        self.settings, self.own = settings, cast(Keys, settings)
        given = getattr(settings, self.size_name) if self.size_name else None
        self.sizes: tuple[int, ...] = given or (self.default_size or 0,)

    @cached_property
    def dynamics(self) -> Dynamics:
        return self.settings.dynamics(self.settings.parameters)

    @cached_property
    def domain(self) -> Domain:
        return self.settings.space(self.dynamics.dimension, None)

    @cached_property
    def request(self) -> Request:
        return self.settings.request(self.settings.max_frequency)

    @cached_property
    def dependencies(self) -> Dependencies:
        return Dependencies(self.settings, self.dynamics)

    @classmethod
    def mistakes(
        cls, own: Keys, system: SystemSettings, parameters: Collection[str], dimension: int | None
    ) -> Iterator[Mistake]:
        """The settings have only their valid keys. The dimension is None if it cannot be told."""
        return iter(())

    @property
    def method(self) -> str:
        """What its results have in their variable of this name."""
        return self.methods[0]

    @property
    def gives_error(self) -> bool:
        return self.settings.error_estimate

    @property
    def kernels(self) -> Collection[str]:
        """Files of its Numba loops, which tell whether a run has to compile."""
        return ()

    @property
    def pictures(self) -> dict[int, int]:
        """For the n of each grid of projections, the size that computes them."""
        return {n: n for n in self.sizes if self.request.bands}

    def picture(self, study: "Study") -> Grid:
        """Return the grid that a point's fields lie on."""
        return Grid(study.size, study.observables.domain, self.settings.grid)

    @abstractmethod
    def last_stage(self) -> Stage:
        """Return 'evaluate', with the stages that lead to it."""

    @abstractmethod
    def identity(self, stage: Stage, study: "Study") -> Any:
        """Return as JSON what the result depends on, beyond its inputs, parameters and size."""

    @abstractmethod
    def variables(self) -> list[str]:
        """Name what its results have beyond the spectrum and the system's diagnostics."""

    @abstractmethod
    def cost(self, stage: Stage, study: "Study", threads: int, remote: bool = False) -> Cost:
        """``remote`` tells whether a cluster does the transforms."""

    def most_atoms(self, study: "Study") -> int:
        """Return how many a result can have. Here no two are closer than α/2."""
        return 2 * fewest_points(study.request.alpha) + 1

    def threads(self, stage: Stage, study: "Study") -> int:
        """Return how many a stage could keep busy."""
        return 1

    def remedy(self, fits: Callable[[int], bool]) -> str:
        """Say how to need less memory or disk. ``fits`` tells of a size."""
        return f"Lower '{self.size_name}'."

    @abstractmethod
    def run(self, stage: Stage, study: "Study", workspace: Workspace) -> "xr.Dataset":
        """Return a stage's result, apart from the fields that it has put in the workspace."""

    def warnings(self, study: "Study") -> Iterator[str]:
        """Yield what has to be said of the input itself."""
        return study.system.warnings()

    def probe(self, study: "Study") -> Iterator[str]:
        """Refuse or warn as a run would, as far as that can be told quickly."""
        with importing:  # Planning does without.
            from koopx._estimators.probing import probe_system

        probe_system(study.system, study.observables)
        return self.warnings(study)

    def readings(self, study: "Study") -> Iterator[tuple[str, Collection[str]]]:
        """Yield the name of each data file, and what koopx has understood of it."""
        with importing:
            from koopx._estimators.probing import files_read

        return files_read(study.system, study.observables)

    def refined(self, size: int, gain: float) -> int:
        """Return the size whose error should be smaller by this factor."""
        return int(size * gain**2)

    def sized(self, value: Any) -> dict[str, Any]:
        """Return a size, or several, under its name."""
        return {self.size_name: value} if self.size_name else {}

    @property
    def sweep(self) -> dict[str, tuple[float, ...]]:
        return {**self.settings.parameters, **self.sized(self.sizes)}

    @property
    def point_count(self) -> int:
        return prod(map(len, self.sweep.values()))

    def attrs(self, sizes: int | tuple[int, ...]) -> dict[str, Any]:
        """Describe the sweep, at some of its sizes."""
        given = self.settings
        settings = given.plain() | dict(self.request.written) | self.domain.settings()
        return describe(settings | self.sized(sizes), [given.motion, *given.observables.values()])

    def studies(self) -> Iterator["Study"]:
        """Yield the points in the order of the sweep, where the size changes fastest."""
        for *values, size in product(*self.settings.parameters.values(), self.sizes):
            yield self.study(dict(zip(self.settings.parameters, values, strict=True)), int(size))

    def study(self, parameters: Mapping[str, float], size: int) -> "Study":
        projects = size in self.pictures.values()
        request = self.request if projects else replace(self.request, bands={})
        return Study(self, parameters, size, request)


@dataclass(frozen=True)
class Study:
    """One point of a sweep. It keeps the data files that it has read."""

    estimator: Estimator[Any]
    parameters: Mapping[str, float]
    size: int
    request: Request

    @property
    def label(self) -> str:
        return (
            point_label({**self.parameters, **self.estimator.sized(self.size)})
            or self.estimator.method
        )

    @property
    def picture(self) -> Grid:
        return self.estimator.picture(self)

    @cached_property
    def system(self) -> System:
        n = self.size if self.estimator.has_grid else None
        return System(self.estimator.settings, self.parameters, n)

    @cached_property
    def observables(self) -> BoundObservables:
        given = self.estimator.settings
        domain = given.space(self.estimator.domain.dimension, self.parameters)
        return BoundObservables(
            given.observables, domain, given.grid, self.parameters, given.sampling, given.precision
        )

    def at(self, size: int) -> "Study":
        return replace(self, size=size)

    def memory(self, threads: int) -> int:
        """Return the bytes of the hungriest stage."""
        stages = self.estimator.last_stage().chain()
        return max(self.estimator.cost(stage, self, threads).memory for stage in stages)
