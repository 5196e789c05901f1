"""The config file, as typed models. They also generate its JSON schema."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from koopx._arrays import Real
from koopx._dynamics.settings import SystemSettings
from koopx._errors import KoopxError
from koopx._estimators.orbits.settings import DEFAULT_ORBITS, ProjectionGrid, plane_of
from koopx._labels.variables import FREQUENCY, THETA
from koopx._observables.settings import Observables, Precision, Sampling
from koopx._settings.fields import Formula, Label, ParameterName
from koopx._settings.sweeps import Sizes, Sweep
from koopx._settings.validation import Settings
from koopx._space.plane import Plane
from koopx._spectra.request import Request
from koopx._spectra.settings import SpectralSettings
from koopx._user_code.functions import from_home

FREQUENCY_NAMES = (THETA, "theta", FREQUENCY)
_DEVICE = re.compile(r"(con|prn|aux|nul|com[1-9]|lpt[1-9])(\..*)?", re.IGNORECASE)


def _folder_name(name: str) -> str:
    name = unicodedata.normalize("NFC", name)  # An accent may be typed as a character of its own.
    if not re.fullmatch(r"\w([\w .+-]{0,58}[\w+-])?", name) or _DEVICE.fullmatch(name):
        offer = re.sub(r"[^\w+-]+", "_", name).strip("_")[:50] or "experiment"
        raise KoopxError(
            f"'{name}' is not safe as the name of a folder. Use up to 60 letters, digits, spaces "
            f"and _.+-, such as '{offer + '_1' if _DEVICE.fullmatch(offer) else offer}'."
        )
    return name


def _results_folder(folder: str) -> str:
    if not folder.strip() or not folder.isprintable() or re.search("[{}]", folder):
        raise KoopxError(f"{folder!r} cannot hold results. Name a folder without {{ or }} in it.")
    if (path := from_home(folder)).is_file():
        raise KoopxError(f"{folder} is a file. Name a folder for the results.")
    return str(path)


class ExactAtom(Settings):
    frequency: Formula
    mass: Formula


class ExactSettings(Settings):
    """A known spectral measure. An expression alone is short for {density: ...}."""

    density: Formula | None = None
    """The continuous part, in θ, theta or frequency, and the parameters."""
    atoms: tuple[ExactAtom, ...] = ()

    short_form = "density"

    @property
    def identity(self) -> Any:
        atoms = [[atom.frequency.identity, atom.mass.identity] for atom in self.atoms]
        return [self.density and self.density.identity, atoms]

    def lines(self, parameters: Mapping[str, float], count: int, limit: float) -> tuple[Real, Real]:
        """Return frequencies and masses, with the density within ±limit cut into lines."""
        frequencies = [atom.frequency([], parameters) for atom in self.atoms]
        masses = [atom.mass([], parameters) for atom in self.atoms]
        if self.density:
            step = 2 * limit / count
            theta = step * (np.arange(count) + 0.5) - limit
            density = self.density([], {**dict.fromkeys(FREQUENCY_NAMES, theta), **parameters})
            frequencies.append(theta)
            masses.append(np.broadcast_to(step * density, count))
        lines = np.real_if_close([np.hstack([0.0, *frequencies]), np.hstack([0.0, *masses])])
        if np.iscomplexobj(lines) or not np.isfinite(lines).all():
            raise KoopxError("An 'exact' spectrum is not real and finite everywhere. Correct it.")
        return lines[0], lines[1]


class Experiment(SpectralSettings, SystemSettings):
    """One map or flow with its observables, over a sweep of parameters and sizes."""

    name: Annotated[str, AfterValidator(_folder_name)]
    """The folder of its results."""
    parameters: dict[ParameterName, Sweep] = Field(default_factory=dict)
    """For each name a value, a list, or {start, stop, num}. They sweep as a product."""
    n: Sizes | None = None
    """Cells along each axis: a value or a list."""
    orbits: Sizes | None = None
    """With method: orbits, their number: a value or a list."""
    projection_grid: ProjectionGrid | None = None
    observables: Observables
    sampling: Sampling = "point"
    precision: Precision = "double"
    error_estimate: bool = False
    """Also estimate the density's discretization error."""
    exact: dict[Label, ExactSettings] = Field(default_factory=dict)
    """Known spectra by observable, to draw over the computed ones and to measure errors by."""
    figures: bool = True

    @property
    def size_name(self) -> str:
        return "orbits" if self.by_orbits else "n"

    @property
    def sizes(self) -> tuple[int, ...]:
        return self.n or self.orbits or (DEFAULT_ORBITS,)

    @property
    def plane(self) -> Plane:
        domain = self.space(self.dynamics(self.parameters).dimension, None)
        return plane_of(self.projection_grid, domain, self.grid)

    @property
    def projection_sizes(self) -> tuple[int, ...]:
        return () if not self.projections else (self.plane.n,) if self.by_orbits else self.sizes

    @property
    def spectral(self) -> Request:
        return self.request(self.max_frequency)


class Config(Settings):
    """The config of a koopx run."""

    experiments: Annotated[list[Experiment], Field(min_length=1)]
    results: Annotated[str, AfterValidator(_results_folder)] = "results"
    """The output folder, relative to where the command runs."""
    scheduler: str | None = None
    """The address of a dask.distributed scheduler whose workers do the transforms."""
