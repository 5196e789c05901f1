"""Periodic approximation: a permutation of a grid's cells, and an FFT for each of its cycles."""

from collections.abc import Callable, Collection, Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from koopx._dynamics.settings import SystemSettings
from koopx._estimators.costs import CELL_STEPS, MATCHING_STEPS, Cost, integration_steps
from koopx._estimators.estimator import Estimator, Study
from koopx._estimators.periodic.fourier.limits import BYTES_PER_MODE, SHARED_MODES, modes_at_once
from koopx._estimators.workspace import Stage, Workspace
from koopx._labels.variables import OF_PERMUTATIONS
from koopx._machine.imports import importing
from koopx._settings.sweeps import Sizes
from koopx._settings.validation import Mistake, Settings, attempt
from koopx._space.domain import Domain
from koopx._space.grid import SLAB_CELLS, Grid, largest_that_fits

if TYPE_CHECKING:
    import xarray as xr

#: The cells that are worth a thread.
_CELLS_TO_TRANSFORM, _CELLS_TO_INTEGRATE = 2**19, 2**17
#: For each cell that is matched, and for each bin of a spectral measure.
_MATCHING_BYTES, _BIN_BYTES = 36, 128
KEEPS_TO_VOLUME = (
    "A grid keeps to the uniform measure, so a weight, a level set, an attractor or a burn-in "
    "needs orbits. Remove n, and any 'method'. A config and koopx.spectrum then use orbits."
)


class GridKeys(Settings):
    n: Sizes | None = None
    """Cells along each axis: a value or a list."""


class PeriodicApproximation(Estimator[GridKeys]):
    methods, keys, size_name = ("auto", "matching"), GridKeys, "n"
    instead = "Add that, or use n for a grid."
    has_grid = True

    @classmethod
    def mistakes(
        cls,
        own: GridKeys,
        system: SystemSettings,
        parameters: Collection[str],
        dimension: int | None,
    ) -> Iterator[Mistake]:
        if own.n and dimension:
            yield from attempt(("n",), partial(Grid, own.n[-1], Domain.of(None, dimension)))
        if system.needs_orbits:
            yield Mistake(("region" if system.equations else "measure",), KEEPS_TO_VOLUME)
        if system.trapped:
            text = "Only orbits can tell which points are trapped. Add 'method: orbits'."
            yield Mistake(("region",), text)

    @cached_property
    def matching(self) -> bool:
        return self.settings.analytic_form(self.dynamics) is None

    @property
    def method(self) -> str:
        return "matching" if self.matching else "analytic"

    @property
    def kernels(self) -> Collection[str]:
        is_auction = self.matching and self.domain.dimension > 1
        return {"transform_loops", "auction_loops"} if is_auction else {"transform_loops"}

    def last_stage(self) -> Stage:
        settings, uses = self.settings, self.dependencies
        permutation = Stage("discretize", uses.system_parameters)
        cycles = Stage("decompose", uses.system_parameters, (permutation,))
        samples = [
            Stage("sample", parameters | uses.region_parameters, observables=names)
            for parameters, names in uses.groups.items()
        ]
        along_orbits = tuple(settings.observables) if settings.error_estimate else ()
        return Stage("evaluate", settings.parameters, (cycles, *samples), along_orbits)

    def identity(self, stage: Stage, study: Study) -> Any:
        of = self.dependencies
        match stage.name:
            case "discretize":
                return [of.motion, self.matching, of.space]
            case "sample":
                return [of.samples[stage.observables], of.space]
            case "evaluate":
                return of.spectrum
        return None

    def variables(self) -> list[str]:
        errors = ["density_error", *["projection_error"] * bool(self.request.bands)]
        return [*OF_PERMUTATIONS, "resonance", *errors * self.gives_error]

    def threads(self, stage: Stage, study: Study) -> int:
        is_matching = stage.name == "discretize" and self.matching
        if stage.name == "decompose" or (is_matching and not self.settings.flow):
            return 1
        return study.picture.cells // (_CELLS_TO_INTEGRATE if is_matching else _CELLS_TO_TRANSFORM)

    def cost(self, stage: Stage, study: Study, threads: int, remote: bool = False) -> Cost:
        settings, dimension, cells = self.settings, self.domain.dimension, study.picture.cells
        steps, coordinates = CELL_STEPS[stage.name], 8 * study.size * dimension
        matching = self.matching * MATCHING_STEPS * 2 ** (dimension - 2)
        moving = matching + integration_steps(settings)
        match stage.name:
            case "discretize":
                held, stored = (_MATCHING_BYTES, 2) if self.matching else (4, 0.5)
                memory = held * cells + 2 * coordinates
                return Cost((steps + moving) * cells, memory, stored * cells + coordinates)
            case "decompose":
                return Cost(steps * cells, (13 + 16 * bool(settings.region)) * cells, 3.5 * cells)
            case "sample":
                values = len(stage.observables) * cells
                steps *= 3**dimension if settings.sampling == "average" else 1
                memory = 64 * min(cells, SLAB_CELLS * threads) + 2 * coordinates
                return Cost(steps * values, memory, settings.value_bytes * values + coordinates)
        count, bands = len(settings.observables), len(self.request.bands)
        steps *= count * (1 + bands / 2)
        # On a cluster, the workers hold the samples.
        memory = 8 * cells if remote and not bands else self._transform_bytes(cells, threads)
        if self.gives_error:
            steps += 2 * steps + moving
            memory = max(memory, self.matching * self._transform_bytes(cells // 2, threads))
        stored = settings.value_bytes * count * bands * cells + coordinates * bool(bands)
        return Cost(steps * cells, memory, stored)

    def _transform_bytes(self, cells: int, threads: int) -> int:
        value, request = self.settings.value_bytes, self.request
        kept = int(1.5 * value * cells * sum(band.share for band in request.bands.values()))
        measures = _BIN_BYTES * request.bins * (threads + 4)
        # Matched chaotic maps and rotations of the circle have a giant cycle.
        giant = self.matching or self.domain.dimension != 2 or cells > 2**26
        modes = min(cells, modes_at_once(cells) if giant else SHARED_MODES * threads // 2)
        return (4 + value) * cells + kept + measures + BYTES_PER_MODE * modes

    def refined(self, size: int, gain: float) -> int:
        """Errors fall as 1/n. Odd n have fewer short cycles."""
        return int(size * gain + 1) | 1

    def remedy(self, fits: Callable[[int], bool]) -> str:
        return f"The largest n that fits is {largest_that_fits(self.domain.dimension, fits)}."

    def run(self, stage: Stage, study: Study, workspace: Workspace) -> "xr.Dataset":
        with importing:  # Planning does without.
            from koopx._estimators.periodic.stages import STAGES

        return STAGES[stage.name](stage, study, workspace)
