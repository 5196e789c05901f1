"""The config file, as typed models. They also generate its JSON schema."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from koopx._arrays import Real
from koopx._errors import KoopxError
from koopx._estimators.registry import SweepSettings
from koopx._labels.variables import FREQUENCY, THETA
from koopx._settings.fields import Formula, Label
from koopx._settings.validation import Settings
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


class Experiment(SweepSettings):
    """One map, flow or trajectory with its observables, over a sweep of parameters and sizes."""

    name: Annotated[str, AfterValidator(_folder_name)]
    """The folder of its results."""
    exact: dict[Label, ExactSettings] = Field(default_factory=dict)
    """Known spectra by observable, to draw over the computed ones and to measure errors by."""
    figures: bool = True


class Config(Settings):
    """The config of a koopx run."""

    experiments: Annotated[list[Experiment], Field(min_length=1)]
    results: Annotated[str, AfterValidator(_results_folder)] = "results"
    """The output folder, relative to where the command runs."""
    scheduler: str | None = None
    """The address of a dask.distributed scheduler whose workers do the transforms."""
