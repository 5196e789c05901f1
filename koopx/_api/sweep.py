"""Sweeps in Python: the same points, dimensions and values as a config gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any, Self

import xarray as xr

from koopx._api.study import Study
from koopx._errors import KoopxError
from koopx._estimators.orbits.settings import DEFAULT_ORBITS, size_mistakes
from koopx._labels.provenance import combine, describe, of_points, warnings_of, with_warnings
from koopx._labels.stacking import stack_points, sweep_coordinates
from koopx._labels.variables import OF_BANDS
from koopx._machine.progress import progress
from koopx._settings.fields import ParameterName
from koopx._settings.sweeps import MAX_SWEEP, Sizes, Sweep, is_sweep
from koopx._settings.validation import refuse, validated

_Swept = dict[ParameterName, Sweep]


@dataclass(frozen=True)
class Points:
    #: The dimensions, of which a single point has none. The last is the size.
    coords: Mapping[str, xr.Variable]
    studies: Sequence[Study]

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        """Take the arguments of `spectrum`."""
        size = "orbits" if str(given["method"]).casefold() == "orbits" else "n"
        parameters = given["parameters"] if isinstance(given["parameters"], Mapping) else {}
        if not any(map(is_sweep, [given[size], *parameters.values()])):
            return cls({}, [Study.of(given)])
        keys = [key for key, value in given.items() if value is not None]
        refuse(size_mistakes(str(given["method"]).casefold(), keys, parameters))
        values = validated(_Swept, parameters, "parameters")
        default = DEFAULT_ORBITS if size == "orbits" else None
        sizes = validated(Sizes, default if given[size] is None else given[size], size)
        if given["projections"] and size == "n" and len(sizes) > 1:
            raise KoopxError(
                "Projections on different grids do not fit in one dataset. Give one n, or sweep n "
                "without the projections."
            )
        if (count := len(sizes) * prod(map(len, values.values()))) > MAX_SWEEP:
            raise KoopxError(f"The sweep has {count:,} points and the limit is {MAX_SWEEP:,}.")
        studies = [
            Study.of({**given, "parameters": dict(zip(values, point, strict=True)), size: each})
            for *point, each in product(*values.values(), sizes)
        ]
        return cls(sweep_coordinates({**values, size: sizes}, size), studies)

    def compute(self) -> xr.Dataset:
        results = []
        with progress("", len(self.studies)) as bar:
            for study in self.studies:
                bar.describe(study.label)
                results.append(study.compute(bar.advance))
        if not self.coords:
            return results[0]
        texts = {
            study.label: warnings_of(r.attrs)
            for study, r in zip(self.studies, results, strict=True)
        }
        return with_warnings(self.stacked(results), of_points(texts))

    def stacked(self, results: Sequence[xr.Dataset]) -> xr.Dataset:
        """As in the stores, projections have no dimension for the size."""
        sweep, first = stack_points(results, dict(self.coords)), results[0]
        *parameters, size = self.coords
        for name in set(OF_BANDS).intersection(sweep):
            sweep[name] = sweep[name].isel({size: -1}, drop=True)
        cuts = {
            name: coord.variable for name, coord in first.coords.items() if name not in sweep.coords
        }
        values = {name: coordinate.values.tolist() for name, coordinate in self.coords.items()}
        own = describe(
            {size: values[size], "parameters": {name: values[name] for name in parameters}}
        )
        shared = {key: first.attrs[key] for key in ("settings", "sources")}
        return sweep.assign_coords(cuts).assign_attrs(combine(shared, own))
