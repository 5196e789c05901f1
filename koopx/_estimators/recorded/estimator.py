"""A recorded trajectory, as one orbit of a measure-preserving system."""

from collections.abc import Callable, Collection, Iterator
from functools import cached_property
from math import pi
from typing import TYPE_CHECKING, Annotated, Any, cast

from pydantic import AfterValidator

from koopx._dynamics.settings import SystemSettings, positive
from koopx._errors import KoopxError
from koopx._estimators.costs import Cost
from koopx._estimators.estimator import Estimator, Study
from koopx._estimators.settings import StudySettings, digest
from koopx._estimators.workspace import Stage, Workspace
from koopx._gridded.trajectory_settings import TrajectorySettings
from koopx._labels.provenance import describe
from koopx._labels.variables import OF_RECORDS, OF_SAMPLING, OF_STEADY_FLOWS
from koopx._machine.imports import importing
from koopx._observables.settings import ObservableSettings
from koopx._settings.validation import Mistake, Number, Settings, refuse
from koopx._space.grid import Grid
from koopx._spectra.request import Request

if TYPE_CHECKING:
    import xarray as xr


#: For each value: its cost in steps of an orbit, and the bytes while its block is worked on.
_STEPS_PER_VALUE, _BLOCK_BYTES = 0.6, 80
#: The modes that a forecast of memory and disk allows for.
_USUAL_MODES = 16
_BIN_BYTES = 400
ONLY_EXPRESSIONS = "For a trajectory, write an expression in its variables, such as u + 1j*v."


class RecordKeys(Settings):
    trajectory: TrajectorySettings | None = None
    time_step: Annotated[Number, AfterValidator(positive)] | None = None
    """For a trajectory with no times."""


class Recorded(Estimator[RecordKeys]):
    methods, keys, size_name = ("trajectory",), RecordKeys, None
    instead = "A trajectory has no use for it. Remove it."
    gives_error = True
    has_system = False

    def __init__(self, settings: StudySettings) -> None:
        """Read the record's header, which the default observables and α come from."""
        with importing:  # Planning a model does without xarray.
            from koopx._estimators.recorded.record import Record
            from koopx._gridded.trajectory import read_trajectory

        own = cast(RecordKeys, settings)
        assert own.trajectory is not None
        refuse(
            Mistake(("observables", name), ONLY_EXPRESSIONS)
            for name, each in settings.observables.items()
            if not each.expression
        )
        given = {name: each.formula(()) for name, each in settings.observables.items()}
        first = {name: values[0] for name, values in settings.parameters.items()}
        self.record: Record = Record.of(
            read_trajectory(own.trajectory, own.time_step, settings.burn_in), given, first
        )
        self.record.largest.used  # noqa: B018
        used = frozenset().union(*(each.names for each in self.record.observables.values()))
        refuse(
            Mistake(("parameters", name), "No observable uses it. Remove it.")
            for name in first.keys() - used
        )
        if settings.atoms or settings.projections:
            self.record.require_one_space()
        every = {
            name: ObservableSettings.model_validate(each.text)
            for name, each in self.record.observables.items()
        }
        super().__init__(settings.model_copy(update={"observables": every}))
        self.request  # noqa: B018

    @classmethod
    def mistakes(
        cls,
        own: RecordKeys,
        system: SystemSettings,
        parameters: Collection[str],
        dimension: int | None,
    ) -> Iterator[Mistake]:
        if own.trajectory is None:
            yield Mistake(("trajectory",), "This is missing. Add it.")
        for key, field in SystemSettings.model_fields.items():
            if key not in ("burn_in", "method") and getattr(system, key) != field.default:
                is_dynamics = key in ("map", "flow")
                text = "Give one of map, flow and trajectory." if is_dynamics else cls.instead
                yield Mistake(
                    (key,),
                    text + " Its step is 'time_step'." * (key in ("max_frequency", "period")),
                )
        for name in sorted({*OF_RECORDS, *OF_SAMPLING, *OF_STEADY_FLOWS}.intersection(parameters)):
            yield Mistake(
                ("parameters", name), "This clashes with a name in the stores. Rename it."
            )

    @cached_property
    def request(self) -> Request:
        settings, step = self.settings, self.record.trajectory.times.step
        refuse(settings.spectral_mistakes(limit := pi / step if step else None, is_fixed=True))
        if (settings.lags or 0) > (length := self.record.largest.length) // 2:
            raise KoopxError(
                f"lags: A record of {length:,} samples gives up to {length // 2:,}. Lower it."
            )
        if settings.density.alpha is None:
            alpha = float(f"{self.record.default_alpha / (step or 1):.3g}")
            density = settings.density.model_copy(update={"alpha": alpha})
            settings = settings.model_copy(update={"density": density})
        return settings.request(limit)

    @property
    def pictures(self) -> dict[int, int]:
        return {self.record.largest.length: self.sizes[0]} if self.request.bands else {}

    def picture(self, study: Study) -> Grid:
        return self.record.picture

    def last_stage(self) -> Stage:
        return Stage("evaluate", self.settings.parameters)

    def identity(self, stage: Stage, study: Study) -> Any:
        settings, source = self.settings, self.record.trajectory.settings
        reading = source.plain(*TrajectorySettings.model_fields.keys() - {"file"})
        observables = {name: each.identity for name, each in self.record.observables.items()}
        clock = [self.own.time_step, settings.burn_in, settings.density.alpha, settings.precision]
        return digest(
            [
                [file.digest for file in source.files],
                reading,
                observables,
                clock,
                settings.spectrum_digest(self.request),
            ]
        )

    def attrs(self, sizes: int | tuple[int, ...]) -> dict[str, Any]:
        given = self.settings.plain(*type(self.settings).model_fields.keys() - {"grid", "sampling"})
        return describe(given | dict(self.request.written), [self.own.trajectory])

    def variables(self) -> list[str]:
        return ["density_error", "density_noise"]

    def warnings(self, study: Study) -> Iterator[str]:
        return iter(self.record.warnings)

    def probe(self, study: Study) -> Iterator[str]:
        with importing:
            from koopx._estimators.recorded.spectra import drift_of

        for series in self.record.series(study.parameters):
            if len(series.blocks) == 1:  # A large field is only read by a run.
                yield from drift_of(series)
        yield from self.warnings(study)

    def readings(self, study: Study) -> Iterator[tuple[str, Collection[str]]]:
        yield self.record.trajectory.settings.name, list(self.record.description())

    def threads(self, stage: Stage, study: Study) -> int:
        return len(self.record.largest.blocks)

    def cost(self, stage: Stage, study: Study, threads: int, remote: bool = False) -> Cost:
        picture, count, bands = (
            self.record.picture,
            len(self.record.observables),
            len(study.request.bands),
        )
        block = picture.cells // len(self.record.largest.blocks) * (_BLOCK_BYTES + 48 * bands)
        modes = 16 * _USUAL_MODES * count * picture.cells // picture.n * self.settings.atoms
        held = sum(each.nbytes for each in self.record.trajectory.kept.values())
        memory = block * threads + 3 * modes + held + _BIN_BYTES * self.request.bins
        stored = 2 * modes + self.settings.value_bytes * count * bands * picture.cells
        return Cost(_STEPS_PER_VALUE * count * picture.cells * (1 + bands), memory, stored)

    def remedy(self, fits: Callable[[int], bool]) -> str:
        return (
            "Take fewer bands or observables, or a part of the field. A config writes projections "
            "straight to disk."
        )

    def run(self, stage: Stage, study: Study, workspace: Workspace) -> "xr.Dataset":
        with importing:
            from koopx._estimators.recorded.results import evaluate

        return evaluate(self.record, study, workspace)
