"""Flows, in each form that users can give them. Planning imports this."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from koopx._errors import KoopxError
from koopx._expressions.derivatives import derivative
from koopx._expressions.expression import TIME, Expression, Formulas, axis_names, used_by
from koopx._expressions.parser import quoted
from koopx._gridded.sources import READING_VERSION, DataFile
from koopx._machine.imports import importing
from koopx._space.domain import Domain
from koopx._user_code.functions import UserFunction

if TYPE_CHECKING:
    from koopx._gridded.record import VelocityQuery


@dataclass(frozen=True)
class VelocityFormulas:
    #: As the user wrote them: the components, a Hamiltonian or a stream function.
    written: tuple[Expression, ...]
    components: tuple[Expression, ...]
    #: The Hamiltonian or stream function, if the components come from one.
    generator: Expression | None = None

    @classmethod
    def of_hamiltonian(cls, energy: Expression, pairs: Sequence[tuple[int, int]]) -> Self:
        """Take the axis of each position with that of its momentum."""
        slopes = [derivative(energy, name) for name in axis_names(2 * len(pairs))]
        rates = {q: slopes[p] for q, p in pairs} | {p: slopes[q].negated() for q, p in pairs}
        return cls((energy,), tuple(rates[axis] for axis in sorted(rates)), energy)

    @classmethod
    def of_stream_function(cls, psi: Expression) -> Self:
        return cls.of_hamiltonian(psi, [(1, 0)])

    @property
    def name(self) -> str:
        return ", ".join(expression.text for expression in self.written)

    @property
    def identity(self) -> Any:
        return Formulas(self.components).identity

    @property
    def uses_time(self) -> bool:
        return any(TIME in component.names for component in self.components)

    def used_parameters(self, dimension: int, parameters: Collection[str]) -> frozenset[str]:
        return used_by(self.written, dimension, [*parameters, TIME]) - {TIME}


@dataclass(frozen=True)
class VelocityFile:
    files: tuple[DataFile, ...]
    #: The entries of a `VelocityQuery` that say how to read them.
    reading: Mapping[str, Any]

    @property
    def name(self) -> str:
        return ", ".join(file.name for file in self.files)

    @property
    def identity(self) -> Any:
        return [[file.digest for file in self.files], self.reading, READING_VERSION]

    def used_parameters(self, dimension: int, parameters: Collection[str]) -> frozenset[str]:
        return frozenset()


@dataclass(frozen=True)
class Flow:
    """A velocity, and the span of time whose map stands for it."""

    velocity: VelocityFormulas | UserFunction | VelocityFile
    dimension: int
    duration: Expression
    start: Expression
    #: Whether it is taken as steady, and not as periodic in time.
    steady: bool
    #: Times at which the velocity jumps, as far as the user has listed them.
    switches: tuple[Expression, ...] = ()
    #: If the start is given as one. It is then the time 0.
    date: str | None = None

    @property
    def name(self) -> str:
        return self.velocity.name

    @property
    def identity(self) -> Any:
        span = [self.duration.identity, self.date or self.start.identity, self.steady]
        switches = [switch.identity for switch in self.switches]
        return {"flow": self.velocity.identity, "span": span, "switches": switches}

    @property
    def generator(self) -> Expression | None:
        return self.velocity.generator if isinstance(self.velocity, VelocityFormulas) else None

    @property
    def conserved(self) -> Expression | None:
        return None if self.generator is None or TIME in self.generator.names else self.generator

    def used_parameters(self, parameters: Collection[str]) -> frozenset[str]:
        arguments = self.dimension + isinstance(self.velocity, UserFunction)  # Time comes first.
        of_span = used_by([self.duration, self.start, *self.switches], 0, parameters)
        return self.velocity.used_parameters(arguments, parameters) | of_span

    def span(self, parameters: Mapping[str, float]) -> tuple[float, float]:
        """Return the start and the duration."""
        start, duration = (complex(each([], parameters)) for each in (self.start, self.duration))
        if start.imag or duration.imag or not (0 < duration.real < np.inf and np.isfinite(start)):
            raise KoopxError(
                f"The period {quoted(self.duration.text)} must be a positive number and the start "
                f"{quoted(self.start.text)} a finite one, but they are {duration.real:g} and "
                f"{start.real:g}."
            )
        return start.real, duration.real

    def file_query(self, domain: Domain, parameters: Mapping[str, float]) -> "VelocityQuery":
        with importing:  # Planning does without xarray.
            from koopx._gridded.record import VelocityQuery

        assert isinstance(self.velocity, VelocityFile)
        start, duration = self.span(parameters)
        paths = [file.path for file in self.velocity.files]
        period = None if self.steady else duration
        return VelocityQuery(
            paths, domain, **self.velocity.reading, period=period, start=self.date or start
        )

    def switch_times(self, parameters: Mapping[str, float]) -> list[float]:
        """Return the listed switches, each moved by whole periods into the span."""
        start, duration = self.span(parameters)
        times = np.array([switch([], parameters) for switch in self.switches], complex)
        if times.imag.any() or not np.isfinite(times).all():
            raise KoopxError(f"'switches' must be finite real times, but they are {times}.")
        return list((start + (times.real - start) % duration).tolist())
