"""From an observable's spectral masses to its labelled results."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from koopx._arrays import Real
from koopx._labels.datasets import frequency_coordinates, in_time_units, labelled
from koopx._labels.provenance import combine, describe, settings_of, with_warnings
from koopx._labels.stacking import stack_padded
from koopx._labels.variables import OF_ATOMS
from koopx._machine.imports import importing
from koopx._spectra.kernels import Bump
from koopx._spectra.lines import Atom
from koopx._spectra.measure import BinnedMeasure, atom_at_zero
from koopx._spectra.request import Request

#: A variation under this share of the mean is the rounding of a constant.
_CONSTANT = 1e-14
#: Single precision keeps under two digits of a variation below this share of the mean.
_FAINT_IN_SINGLE = 1e-5


@dataclass(frozen=True)
class Masses:
    """An observable's spectral measure, with its mean apart, which is an exact atom at zero."""

    mean: complex
    band_mass: Real
    #: None if only projections were asked for.
    rest: BinnedMeasure | None
    #: For `find_atoms`.
    witnesses: Sequence[tuple[BinnedMeasure, Real]] = ()
    #: The estimator's own variables.
    diagnostics: Mapping[str, Any] = field(default_factory=dict)
    #: All of them, if the estimator finds them by itself.
    atoms: Sequence[Atom] | None = None


def is_constant(mean: complex, variance: float) -> bool:
    return bool(variance <= (_CONSTANT * abs(mean)) ** 2)


def variation(masses: Masses, request: Request) -> Real:
    """Return the density without the mean's atom."""
    assert masses.rest is not None
    density = masses.rest.density(request.kernel, request.points)
    # The bump is positive, so anything below zero is rounding.
    return density.clip(0) if isinstance(request.kernel, Bump) else density


def summarize(masses: Masses, request: Request) -> dict[str, Any]:
    """Return one observable's variables, apart from its projections."""
    atom, rest = abs(masses.mean) ** 2, masses.rest
    kept = masses.band_mass + [atom * band.weight_at_zero for band in request.bands.values()]
    summary: dict[str, Any] = {"band_mass": kept} if request.bands else {}
    if rest is None:
        return summary
    points, variance = request.points, rest.masses.sum()
    summary |= {
        "density": variation(masses, request) + atom * atom_at_zero(request.kernel, points),
        "cumulative": rest.cumulative(points) + atom * (2 * np.arange(points) > points),
        "norm_squared": variance + atom,
        **masses.diagnostics,
    }
    if request.lags is not None:
        summary["autocorrelation"] = rest.autocorrelation(request.lags) + atom
    if masses.atoms is not None:
        summary |= zip(OF_ATOMS, np.reshape(masses.atoms, (-1, len(OF_ATOMS))).T, strict=True)
    elif request.atoms:
        with importing:  # scipy.ndimage is slow to import.
            from koopx._spectra import atoms

        found = atoms.find_atoms(rest, request.alpha, masses.witnesses)
        found = atoms.with_mean(*found, atom, variance, request.alpha)
        summary["atom_frequency"], summary["atom_mass"] = found
    return summary


def spectral_dataset(
    masses: Mapping[str, Masses], request: Request, attrs: Mapping[Any, Any]
) -> xr.Dataset:
    """Label the observables' results; ``attrs`` say what they were made from."""
    summaries = [summarize(each, request) for each in masses.values()]
    variables = {name: stack_padded([s[name] for s in summaries]) for name in summaries[0]}
    coords: dict[str, Any] = {"observable": list(masses)}
    own = request.written
    if request.bands:
        coords["band"] = list(request.bands)
    if "density" in variables:
        coords |= frequency_coordinates(request.points)
    else:
        own = {"projections": own["projections"]}
    for dim, name in {"lag": "autocorrelation", "atom": "atom_mass"}.items():
        if name in variables:  # With an index, xarray pads the shorter of two lists of atoms.
            coords[dim] = np.arange(variables[name].shape[-1])
    result = labelled(variables, coords, None, combine(attrs, describe(own)))
    result = in_time_units(result, request.max_frequency)
    single = settings_of(attrs).get("precision") == "single"
    return with_warnings(result, [*request.warnings(), *_faint(masses if single else {})])


def _faint(masses: Mapping[str, Masses]) -> Iterator[str]:
    for name, each in masses.items():
        if each.rest and each.rest.masses.sum() < (_FAINT_IN_SINGLE * abs(each.mean)) ** 2:
            yield (
                f"The observable '{name}' varies too little against its mean for single precision. "
                "Subtract the mean, or use precision: double."
            )
