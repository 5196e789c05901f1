"""A trajectory with the observables that are asked of it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import sqrt
from typing import Self

import numpy as np
import xarray as xr

from koopx._errors import KoopxError
from koopx._expressions.expression import Expression
from koopx._gridded.arrangement import TIME
from koopx._gridded.columns import VALUES
from koopx._gridded.contents import FAULT, IS_COORDINATE
from koopx._gridded.series import Series
from koopx._gridded.text_tables import is_number
from koopx._gridded.trajectory import Trajectory
from koopx._gridded.units import stated_units
from koopx._labels.variables import VARIABLES
from koopx._settings.fields import usable_name
from koopx._space.domain import Domain
from koopx._space.timeline import Timeline
from koopx._spectra.settings import DEFAULT_ALPHA

#: α times the samples for an error of 10%, and the least that one run should have.
_FOR_TEN_PERCENT, _FOR_ONE_RUN = 270, 40
#: A short record gives up some accuracy for resolution: α is at most this over the root of N.
_SHORT = 4.5
#: From so many samples on, α is finer than a model's.
_MANY_SAMPLES = 10**5
_MOST_DEFAULTS = 256


@dataclass(frozen=True)
class Record:
    trajectory: Trajectory
    observables: Mapping[str, Expression]
    #: The first point of the sweep.
    parameters: Mapping[str, float]
    warnings: tuple[str, ...]

    @classmethod
    def of(
        cls,
        trajectory: Trajectory,
        given: Mapping[str, Expression],
        parameters: Mapping[str, float],
    ) -> Self:
        """By default each variable is an observable, unless it only counts."""
        if clashes := sorted(parameters.keys() & trajectory.aliases.keys()):
            raise KoopxError(
                f"The parameter '{clashes[0]}' is also a variable of "
                f"{trajectory.settings.name}. Rename it."
            )
        if given:
            return cls(trajectory, given, parameters, tuple(trajectory.warnings))
        counters = [name for name in trajectory.data if _rises_evenly(trajectory.kept.get(name))]
        names = [name for name in trajectory.data if name not in counters]
        # A column with one bad cell is a measurement, and must not vanish unnoticed.
        spoilt = [
            fault
            for name, fault in trajectory.faults.items()
            if _is_measurement(trajectory.kept.get(name))
        ]
        if spoilt or not 0 < len(names) <= _MOST_DEFAULTS:
            reason = f"it has {len(names)} variables to measure. Name some in 'observables'."
            raise KoopxError(f"{trajectory.settings.name}: {next(iter(spoilt), reason)}")
        remarks = [
            f"'{name}' rises in even steps, so it is left out. Frequencies are in radians per "
            f"sample. If it is the time, give the trajectory 'time: {name}'."
            for name in counters
            if trajectory.times.step is None
        ]
        if (
            (table := trajectory.kept.get(VALUES)) is not None
            and table.ndim == 2
            and _rises_evenly(table[:, 0])
        ):
            remarks.append(
                "The first column rises in even steps. If it is the time, add 'time: x1'."
            )
        observables = {name: Expression.parse(usable_name(name)) for name in names}
        return cls(trajectory, observables, parameters, (*trajectory.warnings, *remarks))

    def series(self, parameters: Mapping[str, float]) -> list[Series]:
        """Fields of one shape share their blocks, which are the chunks of their projections."""
        every = [Series(self.trajectory, *each, parameters) for each in self.observables.items()]
        first = {tuple(each.space.items()): each for each in reversed(every)}
        return [replace(each, shape=first[tuple(each.space.items())].block_shape) for each in every]

    @cached_property
    def largest(self) -> Series:
        return max(self.series(self.parameters), key=lambda each: each.points)

    @property
    def default_alpha(self) -> float:
        """In radians per sample."""
        length, runs = (
            self.largest.length,
            self.largest.space.get(self.trajectory.settings.runs or "", 1),
        )
        coarse = max(_FOR_TEN_PERCENT / (length * runs), _FOR_ONE_RUN / length)
        return min(
            max(coarse, DEFAULT_ALPHA * min(1, sqrt(_MANY_SAMPLES / length))), _SHORT / sqrt(length)
        )

    def require_one_space(self) -> None:
        """Modes and projections of all observables share their dims."""
        for each in self.series(self.parameters):
            if each.space and list(each.space.items()) != list(self.largest.space.items()):
                raise KoopxError(
                    f"'{self.largest.name}' has the dims {list(self.largest.space)}, but "
                    f"'{each.name}' has {list(each.space)}, and their modes and projections cannot "
                    "share one array. Name those of one kind in 'observables'."
                )

    @cached_property
    def picture(self) -> Timeline:
        series, span = self.largest, self.trajectory.span
        taken = {*VARIABLES, *self.parameters, "lag_time"} - {"n", "point", "order", "length"}
        names = {
            name: name.replace("/", "_") + "_" * (name in taken)
            for name in (*self.trajectory.kept, *series.space)
        }
        coordinates = {TIME: self.trajectory.times.labels[span.start : span.stop]}
        for name, each in self.trajectory.kept.items():
            is_label = name in each.dims or each.encoding.get(IS_COORDINATE)
            if (
                is_label
                and each.ndim
                and series.space.keys() >= {*each.dims}
                and each.dtype.kind in "iufOUT"
            ):
                attrs = {
                    "long_name": str(each.attrs.get("long_name", name)),
                    "units": stated_units(each.attrs),
                }
                values = (
                    each.values
                    if each.dtype.kind in "iuf"
                    else each.values.astype(str).astype(object)
                )
                coordinates[names[name]] = xr.Variable(
                    [names[str(dim)] for dim in each.dims],
                    values,
                    {k: v for k, v in attrs.items() if v},
                )
        sizes = {TIME: series.length} | {names[dim]: size for dim, size in series.space.items()}
        return Timeline(
            series.length,
            Domain(()),
            "nodes",
            sizes,
            (series.length, *series.block_shape),
            coordinates,
        )

    def description(self) -> Iterator[str]:
        times, span = self.trajectory.times, self.trajectory.span
        step = (
            f"in steps of {times.step:.10g} {times.unit}".strip() if times.step else "with no times"
        )
        first, last = times.describe(span[0]), times.describe(span[-1])
        yield f"{len(span):,} samples {step}, from {first} to {last}"
        for each in self.series(self.parameters):
            shape = " × ".join(f"{size} {dim}" for dim, size in each.space.items())
            yield f"{each.name}: {shape or 'one point'}"


def _rises_evenly(variable: xr.Variable | None) -> bool:
    if variable is None or variable.ndim != 1 or variable.dtype.kind not in "iuf":
        return False
    for size in (64, None):  # Nearly every variable fails on its first few values.
        steps = np.diff(variable[:size].values.astype(float))
        if not (np.abs(steps - steps.mean()) < steps.mean() / 2).all():
            return False
    return True


def _is_measurement(variable: xr.Variable | None) -> bool:
    """Tell a variable that has a fault from one of labels or dates."""
    if variable is None or variable.dtype.kind not in "UO":
        return variable is None or FAULT in variable.attrs
    texts = variable.values.ravel()[:64].tolist()
    return 2 * sum(is_number(str(text)) for text in texts) > len(texts)
