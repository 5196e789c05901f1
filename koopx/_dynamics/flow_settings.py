"""Typed settings for a flow."""

from collections.abc import Collection, Sequence
from typing import Annotated, Self

from pydantic import model_validator

from koopx._dynamics.flows import VelocityFile, VelocityFormulas
from koopx._dynamics.hamiltonians import conjugate_pairs
from koopx._errors import KoopxError
from koopx._expressions.expression import Expression
from koopx._gridded.sources import FileOptions, Files
from koopx._settings.fields import (
    Dimension,
    Formula,
    Function,
    Name,
    one_or_several,
    require_one_of,
)
from koopx._user_code.functions import UserFunction

_OF_A_FILE = ("time", "units", *FileOptions.model_fields)


class FlowSettings(FileOptions):
    """A flow, in one of five forms. Its expressions may use the time t."""

    velocity: Annotated[tuple[str, ...], one_or_several] | None = None
    """One expression for each coordinate. With a file, its variables, or one that is a vector."""
    hamiltonian: Formula | None = None
    """q' = dH/dp and p' = -dH/dq. By default, positions come first and then momenta."""
    momenta: Annotated[tuple[Name, ...], one_or_several] | None = None
    """Which coordinates are momenta. The others, in order, are their positions."""
    streamfunction: str | None = None
    """x1' = -dψ/dx2 and x2' = dψ/dx1. With a file, its variable."""
    python: Function | None = None
    """file.py:function, which takes t and arrays of coordinates, and returns the velocity."""
    file: Files | None = None
    """A file of gridded data, or several that hold different variables."""
    time: str | None = None
    """The file's coordinate of time, where its name does not tell."""
    units: dict[str, str] | None = None
    """Units of the file's variables and coordinates, where it lacks them or is wrong."""
    switches: Annotated[tuple[Formula, ...], one_or_several] | None = None
    """Times within the period at which the velocity jumps, where koopx cannot find them."""
    dimension: Dimension | None = None
    """The number of coordinates, where nothing else shows it."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.momenta is not None and self.hamiltonian is None:
            raise KoopxError("'momenta' goes with a 'hamiltonian'. Remove it, or give one.")
        if self.file:
            require_one_of(self, "velocity", "streamfunction")
            require_one_of(self, "file", "hamiltonian", "python")
            return self
        require_one_of(self, "velocity", "hamiltonian", "streamfunction", "python")
        if options := self.plain(*_OF_A_FILE):
            raise KoopxError(f"{', '.join(options)} can only describe a file. Add one.")
        for text in filter(None, [*(self.velocity or ()), self.streamfunction]):
            Expression.parse(text)
        return self

    def build(
        self, parameters: Collection[str], names: Sequence[str], axes: int
    ) -> tuple[VelocityFormulas | UserFunction | VelocityFile, int]:
        """Return the velocity and its dimension. The rest of the settings show ``axes``, or 0."""
        axes = self.dimension or axes
        if self.python is not None:
            return self.python, axes or self.python.count_coordinates(parameters) - 1
        if self.hamiltonian is not None:
            energy = self.hamiltonian.on_axes(names)
            axes = axes or 2 * (len(self.momenta or ()) or max(energy.axes, default=0) // 2 + 1)
            pairs = conjugate_pairs(axes, names, self.momenta)
            return VelocityFormulas.of_hamiltonian(energy, pairs), axes
        is_vector = self.file and self.velocity and len(self.velocity) == 1
        axes = 2 if self.velocity is None else (axes or 2) if is_vector else len(self.velocity)
        if self.file is not None:
            reading = self.plain("velocity", "streamfunction", *_OF_A_FILE)
            return VelocityFile(self.file, reading), axes
        if self.velocity is None:
            psi = Expression.parse(self.streamfunction).on_axes(names)
            return VelocityFormulas.of_stream_function(psi), axes
        components = tuple(Expression.parse(text).on_axes(names) for text in self.velocity)
        return VelocityFormulas(components, components), axes
