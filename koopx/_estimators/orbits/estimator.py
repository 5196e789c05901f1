"""Correlations along an ensemble of orbits, in the place of a grid."""

from collections.abc import Callable, Collection, Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from pydantic import Field

from koopx._dynamics.settings import SystemSettings
from koopx._errors import KoopxError, did_you_mean
from koopx._estimators.costs import Cost, integration_steps
from koopx._estimators.estimator import Estimator, Study
from koopx._estimators.orbits.lengths import choose_tiers, mean_length
from koopx._estimators.workspace import Stage, Workspace
from koopx._labels.variables import OF_PERMUTATIONS, OF_REGIONS
from koopx._machine.imports import importing
from koopx._settings.fields import Size
from koopx._settings.sweeps import Sizes
from koopx._settings.validation import Mistake, Number, Settings, attempt, within
from koopx._space.domain import Domain
from koopx._space.grid import Placement
from koopx._space.plane import Plane

if TYPE_CHECKING:
    import xarray as xr

#: Each point takes about a thousand steps, so this takes about as long as the default orbits.
_DEFAULT_CELLS = 128
_TOO_FEW = "One orbit cannot measure an error. Take at least 2."
_ORBITS_FOR_THREAD = 2048
#: A point of a projection takes about as many steps as so many orbits.
_ORBITS_FOR_POINT = 3
#: For each step of the longest orbits: a thread's block of samples, up to a limit, and its sums.
_BLOCK_BYTES, _MOST_SAMPLE_BYTES, _TRANSFORM_BYTES = 1024, 2**26, 400
#: For each bin of the spectral measures: once, and for each observable.
_FIRST_BIN_BYTES, _BIN_BYTES = 150, 64


class ProjectionGrid(Settings):
    """Where orbits project. A number alone is short for {n: ...}."""

    n: Size = _DEFAULT_CELLS
    """Points along each free axis."""
    slice: dict[str, Number] = Field(default_factory=dict)
    """The values of the coordinates that are held fixed."""

    short_form = "n"


class OrbitKeys(Settings):
    orbits: Sizes | None = None
    """With method: orbits, their number: a value or a list."""
    projection_grid: ProjectionGrid | None = None


class Orbits(Estimator[OrbitKeys]):
    methods, keys, size_name, default_size = ("orbits",), OrbitKeys, "orbits", 2**14
    instead = "Orbits have no grid. Give 'orbits', and for projections 'projection_grid'."
    gives_error = True
    kernels = frozenset({"power"})

    @classmethod
    def mistakes(
        cls,
        own: OrbitKeys,
        system: SystemSettings,
        parameters: Collection[str],
        dimension: int | None,
    ) -> Iterator[Mistake]:
        for name in sorted({"orbits", *OF_REGIONS}.intersection(parameters)):
            yield Mistake(
                ("parameters", name), "This clashes with a name in the stores. Rename it."
            )
        for count in own.orbits or ():
            yield from attempt(("orbits",), partial(within(2, 10**9, _TOO_FEW), count))
        if own.projection_grid and dimension:
            plane = partial(_plane, own.projection_grid, system.space(dimension, None), system.grid)
            yield from attempt(("projection_grid",), plane)

    @cached_property
    def plane(self) -> Plane:
        return _plane(self.own.projection_grid, self.domain, self.settings.grid)

    @property
    def pictures(self) -> dict[int, int]:
        """The number of orbits hardly matters to their projections, so only the largest has any."""
        return {self.plane.n: self.sizes[-1]} if self.request.bands else {}

    def picture(self, study: Study) -> Plane:
        return self.plane

    def last_stage(self) -> Stage:
        return Stage("evaluate", self.settings.parameters, (), tuple(self.settings.observables))

    def identity(self, stage: Stage, study: Study) -> Any:
        of, plane = self.dependencies, study.request.bands and [self.plane.n, self.plane.cuts]
        own = [of.motion, of.space, self.settings.trapped, sorted(of.samples.values()), plane]
        return [own, of.spectrum]

    def variables(self) -> list[str]:
        return [*OF_PERMUTATIONS, "resonance", "density_error"]

    def threads(self, stage: Stage, study: Study) -> int:
        return study.size // _ORBITS_FOR_THREAD

    def cost(self, stage: Stage, study: Study, threads: int, remote: bool = False) -> Cost:
        request, count = study.request, len(self.settings.observables)
        tiers = choose_tiers(request.alpha, request.order, request.lags or 0)
        orbits = study.size + _ORBITS_FOR_POINT * self.plane.cells * bool(request.bands)
        steps = orbits * mean_length(tiers) * (count + integration_steps(self.settings))
        longest, values = count * tiers[-1].steps, count * len(request.bands) * self.plane.cells
        each = min(_MOST_SAMPLE_BYTES, _BLOCK_BYTES * longest) + _TRANSFORM_BYTES * longest
        measures = request.bins * (_FIRST_BIN_BYTES + _BIN_BYTES * count)
        return Cost(
            steps, each * threads + measures + 32 * values, self.settings.value_bytes * values
        )

    def remedy(self, fits: Callable[[int], bool]) -> str:
        return "Lower the n of 'projection_grid', or hold some axes fixed with its 'slice'."

    def run(self, stage: Stage, study: Study, workspace: Workspace) -> "xr.Dataset":
        with importing:  # Planning does without.
            from koopx._estimators.orbits.spectra import follow_orbits

        return follow_orbits(study, workspace)


def _plane(given: ProjectionGrid | None, domain: Domain, placement: Placement) -> Plane:
    """By default it is the plane of the first two axes, through the middle of the others."""
    if given is None:
        middle = (domain.low + domain.width / 2).tolist()
        return Plane.through(domain, _DEFAULT_CELLS, placement, dict(list(enumerate(middle))[2:]))
    known = {
        name: axis for names in (domain.dims, domain.labels) for axis, name in enumerate(names)
    }
    for name, value in given.slice.items():
        if name not in known:
            raise KoopxError(
                f"There is no coordinate '{name}'. {did_you_mean(name, domain.labels)}"
            )
        if not (ends := domain.bounds[known[name]])[0] <= value <= ends[1]:
            raise KoopxError(f"{name} = {value:g} is outside the domain, {list(ends)}.")
    cuts = {known[name]: value for name, value in given.slice.items()}
    if len(cuts) == domain.dimension:
        raise KoopxError("The slice holds all coordinates fixed. Leave one or two free.")
    return Plane.through(domain, given.n, placement, cuts)
