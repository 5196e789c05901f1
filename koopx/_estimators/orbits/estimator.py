"""Correlations along an ensemble of orbits, in the place of a grid."""

from collections.abc import Callable, Collection, Iterator
from functools import cached_property, partial
from itertools import chain
from typing import TYPE_CHECKING, Any

from pydantic import Field

from koopx._dynamics.settings import SystemSettings
from koopx._errors import KoopxError, did_you_mean
from koopx._estimators.costs import Cost, integration_steps
from koopx._estimators.estimator import Estimator, Study
from koopx._estimators.orbits.lengths import choose_tiers, mean_length, segment_length
from koopx._estimators.settings import StudySettings
from koopx._estimators.workspace import Stage, Workspace
from koopx._labels.variables import OF_PERMUTATIONS, OF_REGIONS, OF_SAMPLING
from koopx._machine.imports import importing
from koopx._settings.fields import Size
from koopx._settings.sweeps import Sizes
from koopx._settings.validation import Mistake, Number, Settings, attempt, within
from koopx._space.cloud import Cloud
from koopx._space.domain import Domain
from koopx._space.grid import Grid
from koopx._space.plane import Plane

if TYPE_CHECKING:
    import xarray as xr

#: Each point takes about a thousand steps, so this takes about as long as the default orbits.
_DEFAULT_CELLS = 128
_TOO_FEW = "One orbit cannot measure an error. Take at least 2."
_ORBITS_FOR_THREAD = 2048
#: Orbits on an attractor are about this many times as long, so there are fewer by default.
_LONGER, _ON_ATTRACTOR, _DEFAULT_POINTS = 8, 2048, 2**14
#: α times the steps of a point of a projection, and the atoms' steps over the density's.
_STEPS_FOR_POINT, _FOR_ATOMS = 19, 4
#: For each step of a segment that shows atoms: a thread's block, up to a limit, and waiting sums.
_SEGMENT_BYTES, _MOST_SEGMENT_BYTES, _SUM_BYTES = 12_000, 2 * 10**8, 1400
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
    solve: str | None = None
    """On a level set, the coordinate that takes its largest root. By default the last free one."""

    short_form = "n"


class OrbitKeys(Settings):
    orbits: Sizes | None = None
    """With method: orbits, their number: a value or a list."""
    projection_grid: ProjectionGrid | None = None
    projection_points: Size | None = None
    """On an attractor, the number of points that projections are given at."""


class Orbits(Estimator[OrbitKeys]):
    methods, keys, size_name, default_size = ("orbits",), OrbitKeys, "orbits", 2**14
    instead = "Orbits have no grid. Give 'orbits', and for projections 'projection_grid'."
    gives_error = True
    kernels = frozenset({"power"})

    def __init__(self, settings: StudySettings) -> None:
        super().__init__(settings)
        if settings.on_attractor:
            self.sizes = self.own.orbits or (_ON_ATTRACTOR,)

    @classmethod
    def mistakes(
        cls,
        own: OrbitKeys,
        system: SystemSettings,
        parameters: Collection[str],
        dimension: int | None,
    ) -> Iterator[Mistake]:
        for name in sorted({"orbits", *OF_REGIONS, *OF_SAMPLING}.intersection(parameters)):
            yield Mistake(
                ("parameters", name), "This clashes with a name in the stores. Rename it."
            )
        for count in own.orbits or ():
            yield from attempt(("orbits",), partial(within(2, 10**9, _TOO_FEW), count))
        if own.projection_points and not system.on_attractor:
            text = "This goes with 'measure: attractor'. Otherwise use 'projection_grid'."
            yield Mistake(("projection_points",), text)
        if own.projection_grid and system.on_attractor:
            text = "An attractor is projected at points of its own. Use 'projection_points'."
            yield Mistake(("projection_grid",), text)
        elif own.projection_grid and dimension:
            plane = partial(_plane, own.projection_grid, system.space(dimension, None), system)
            yield from attempt(("projection_grid",), plane)

    @cached_property
    def plane(self) -> Plane | Cloud:
        if self.settings.on_attractor:
            return Cloud.of(self.domain, self.own.projection_points or _DEFAULT_POINTS)
        if self.request.bands and len(self.settings.equations) > 1:
            raise KoopxError(
                "Projections solve for one coordinate, so they take a region with one equation. "
                "Remove 'projections', or eliminate a coordinate."
            )
        return _plane(self.own.projection_grid, self.domain, self.settings)

    @property
    def pictures(self) -> dict[int, int]:
        """The number of orbits hardly matters to their projections, so only the largest has any."""
        return {self.plane.n: self.sizes[-1]} if self.request.bands else {}

    def picture(self, study: Study) -> Grid:
        return self.plane

    def last_stage(self) -> Stage:
        return Stage("evaluate", self.settings.parameters, (), tuple(self.settings.observables))

    def identity(self, stage: Stage, study: Study) -> Any:
        of, settings, plane = self.dependencies, self.settings, self.plane
        cuts = [plane.cuts, plane.solved] if isinstance(plane, Plane) else None
        weight = settings.weight and settings.weight.identity
        measure = [settings.trapped, settings.on_attractor, weight, settings.burn_in]
        picture = study.request.bands and [plane.n, cuts]
        return [of.motion, of.space, measure, sorted(of.samples.values()), picture, of.spectrum]

    def variables(self) -> list[str]:
        return [*OF_PERMUTATIONS, "resonance", "density_error", "density_noise"]

    def probe(self, study: Study) -> Iterator[str]:
        if not self.settings.on_attractor:
            return super().probe(study)
        with importing:  # Slow to import.
            from koopx._estimators.orbits.preparation import attractor_of

        return chain(self.warnings(study), attractor_of(study.system, study.request)[0].forecast())

    def most_atoms(self, study: Study) -> int:
        return segment_length(study.request.alpha) // 3 + 1

    def threads(self, stage: Stage, study: Study) -> int:
        return study.size * (_LONGER if self.settings.on_attractor else 1) // _ORBITS_FOR_THREAD

    def cost(self, stage: Stage, study: Study, threads: int, remote: bool = False) -> Cost:
        request, count = study.request, len(self.settings.observables)
        tiers = choose_tiers(
            request.alpha, request.order, request.lags or 0, self.settings.on_attractor
        )
        steps = study.size * mean_length(tiers) * (1 + _FOR_ATOMS * request.atoms)
        steps += _STEPS_FOR_POINT / request.alpha * self.plane.cells * bool(request.bands)
        steps *= count + integration_steps(self.settings)
        longest, values = count * tiers[-1].steps, count * len(request.bands) * self.plane.cells
        each = min(_MOST_SAMPLE_BYTES, _BLOCK_BYTES * longest) + _TRANSFORM_BYTES * longest
        if request.atoms:
            segment = count * segment_length(request.alpha)
            each = max(
                each, min(_MOST_SEGMENT_BYTES, _SEGMENT_BYTES * segment) + _SUM_BYTES * segment
            )
        measures = request.bins * (_FIRST_BIN_BYTES + _BIN_BYTES * count)
        return Cost(
            steps, each * threads + measures + 32 * values, self.settings.value_bytes * values
        )

    def remedy(self, fits: Callable[[int], bool]) -> str:
        if self.settings.on_attractor:
            return "Lower 'projection_points', or raise alpha."
        return "Lower the n of 'projection_grid', or hold some axes fixed with its 'slice'."

    def run(self, stage: Stage, study: Study, workspace: Workspace) -> "xr.Dataset":
        with importing:  # Planning does without.
            from koopx._estimators.orbits.spectra import follow_orbits

        return follow_orbits(study, workspace)


def _plane(given: ProjectionGrid | None, domain: Domain, system: SystemSettings) -> Plane:
    """By default it is the plane of the first two axes, through the middle of the others."""
    known = {
        name: axis for names in (domain.dims, domain.labels) for axis, name in enumerate(names)
    }
    own = given or ProjectionGrid()
    for name in [*own.slice, *filter(None, [own.solve])]:
        if name not in known:
            raise KoopxError(
                f"There is no coordinate '{name}'. {did_you_mean(name, domain.labels)}"
            )
    for name, value in own.slice.items():
        if not (ends := domain.bounds[known[name]])[0] <= value <= ends[1]:
            raise KoopxError(f"{name} = {value:g} is outside the domain, {list(ends)}.")
    cuts = {known[name]: value for name, value in own.slice.items()}
    free = [axis for axis in range(domain.dimension) if axis not in cuts]
    solved = _solved_axis(own.solve and known[own.solve], free, system)
    if not (free := [axis for axis in free if axis != solved]):
        raise KoopxError("The slice holds all coordinates fixed. Leave one or two free.")
    if given is None or (system.equations and not cuts):
        cuts = {axis: float(domain.low[axis] + domain.width[axis] / 2) for axis in free[2:]}
    return Plane.through(domain, own.n, system.grid, cuts, solved)


def _solved_axis(asked: Any, free: list[int], system: SystemSettings) -> int | None:
    if not system.equations:
        if asked is not None:
            raise KoopxError(
                "'solve' goes with a level set, such as 'region: H == 1/8'. Remove it."
            )
        return None
    possible = [axis for axis in free if axis in system.equations[0].axes]
    if not possible or (asked is not None and asked not in possible):
        raise KoopxError(
            "'solve' has to name a coordinate that the level set's equation uses, and that 'slice' "
            "leaves free."
        )
    return possible[-1] if asked is None else int(asked)
