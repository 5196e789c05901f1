"""The steps of an analytic map: those that stay bijections when rounded to a grid."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NoReturn

import numpy as np

from koopx._arrays import Integers, Real
from koopx._errors import KoopxError
from koopx._expressions.expression import Expression, axis_of
from koopx._expressions.foreign_syntax import coordinate_hint, coordinate_names, renamed, unwrapped
from koopx._expressions.parser import normalize, quoted
from koopx._space.domain import MAX_DIMENSION, Domain, require_real


@dataclass(frozen=True)
class Shear:
    """One coordinate moves by a function of the others. A constant makes it a translation."""

    axis: int
    #: Evaluated with this axis's own coordinate at zero.
    amount: Expression
    #: The step as it was written.
    text: str = field(default="", compare=False)

    @property
    def dimension(self) -> int:
        return max([self.axis, *self.amount.axes]) + 1

    @property
    def identity(self) -> Any:
        return [self.axis, self.amount.identity]

    def shift(self, coordinates: Sequence[Any], parameters: Mapping[str, float]) -> Real:
        others = [0.0 if axis == self.axis else x for axis, x in enumerate(coordinates)]
        subject = f"The shift {quoted(self.text or self.amount.text)}"
        names = self.amount.labels if len(self.amount.labels) == len(others) else ()
        return require_real(self.amount(others, parameters), coordinates, subject, names)

    def moves(self, axis: int) -> bool:
        return axis == self.axis

    def inverted(self) -> "Shear":
        return replace(self, amount=self.amount.negated())

    def move(self, x: Real, parameters: Mapping[str, float]) -> None:
        x[self.axis] += self.shift(list(x), parameters)


@dataclass(frozen=True)
class Linear:
    """An integer matrix of determinant ±1 on the first coordinates; the others stay."""

    matrix: tuple[tuple[int, ...], ...]

    def __post_init__(self) -> None:
        if any(len(row) != self.dimension for row in self.matrix):
            raise KoopxError("The matrix must be square, such as [[2, 1], [1, 1]].")
        if abs(determinant := _determinant(self.matrix)) != 1:
            raise KoopxError(
                f"The matrix has determinant {determinant}, so the map is not invertible on the "
                "torus and the method does not apply. The determinant must be 1 or -1."
            )

    @property
    def dimension(self) -> int:
        return len(self.matrix)

    @property
    def identity(self) -> Any:
        return self.matrix

    def on_unit_torus(self, domain: Domain) -> tuple[Integers, Real]:
        """Return the matrix and the shift that do the same in unit coordinates."""
        matrix = np.eye(domain.dimension)
        matrix[: self.dimension, : self.dimension] = self.matrix
        scaled = matrix * domain.width / domain.width[:, None]
        if not np.allclose(scaled, scaled.round(), rtol=1e-12, atol=1e-12):
            raise KoopxError(
                "The map mixes axes whose periods do not fit, so it is no map of this torus. "
                "Give those axes equal widths in the domain."
            )
        return scaled.round().astype(np.int64), (matrix @ domain.low - domain.low) / domain.width

    def moves(self, axis: int) -> bool:
        return axis < self.dimension and not np.array_equal(
            self.matrix[axis], np.eye(self.dimension)[axis]
        )

    def inverted(self) -> "Linear":
        size, sign = range(self.dimension), _determinant(self.matrix)

        def cofactor(row: int, column: int) -> int:
            minor = [[self.matrix[i][j] for j in size if j != column] for i in size if i != row]
            return (-1 if (row + column) % 2 else 1) * _determinant(minor)

        return Linear(tuple(tuple(sign * cofactor(j, i) for j in size) for i in size))

    def move(self, x: Real, parameters: Mapping[str, float]) -> None:
        x[: self.dimension] = np.einsum("ij,jk->ik", self.matrix, x[: self.dimension])


Step = Shear | Linear


def parse_step(text: str) -> tuple[Step, ...]:
    """Read one assignment. A reflection with a shift gives two steps."""
    try:
        return _read_step(text)
    except KoopxError as error:
        raise KoopxError(_rewritten(text) or str(error)) from None


def _rewritten(text: str) -> str:
    """Offer the step without other names for coordinates or a modulus, if it then is one."""
    # Beside x1 on the left, a name such as q on the right is more likely a parameter.
    meant = coordinate_names([text]) if coordinate_names([text.partition("=")[0]]) else {}
    offer, period = unwrapped(renamed(text, meant).strip())
    try:
        _read_step(offer)
    except KoopxError:
        return ""
    remedy = coordinate_hint(meant, [offer]) if meant else f"Write '{offer}'."
    if period:  # It is not dropped silently, since the domain may have another.
        left = offer.partition("=")[0].strip()
        if offer.replace(" ", "") == f"{left}={left}":
            remedy = "Remove this step."
        remedy += (
            f" Every step wraps round the domain by itself, so in place of the modulus give {left} "
            f"the period {period} in 'domain', as [0, {period}] does. The default is [0, 1]."
        )
    return f"The step {quoted(text)} cannot stand as it is. {remedy}"


def _read_step(text: str) -> tuple[Step, ...]:
    match = re.fullmatch(r"([^=<>!]*?)([-+*/%]*=)(.*)", normalize(text).strip(), re.DOTALL)
    if not match:
        _refuse(text, "it is not an assignment")
    left, operator, right = (part.strip() for part in match.groups())
    targets = [axis_of(name.strip()) for name in left.split(",")]
    axes = [axis for axis in targets if axis is not None and axis < MAX_DIMENSION]
    if len(set(axes)) != len(targets):
        _refuse(text, f"its left side must name distinct coordinates, x1 to x{MAX_DIMENSION}")
    if len(axes) > 1:
        return (_signed_permutation(text, axes, operator, right),)
    if operator not in ("=", "+=", "-="):
        _refuse(text, f"'{operator}' changes lengths along {left}")
    amount = Expression.parse(f"-({right})" if operator == "-=" else right)
    slope = amount.slope(left) + (operator != "=")
    if abs(slope) != 1:
        _refuse(text, f"the new {left} must be ±{left} plus a shift that does not depend on {left}")
    shear = Shear(axes[0], amount, text)
    return (shear,) if slope == 1 else (_permutation_matrix({axes[0]: (axes[0], -1)}), shear)


def _signed_permutation(text: str, axes: list[int], operator: str, right: str) -> Linear:
    matches = [re.fullmatch(r"\s*([-+]?)\s*x([0-9]{1,3})\s*", part) for part in right.split(",")]
    sources = [(int(m[2]) - 1, -1 if m[1] == "-" else 1) for m in matches if m]
    if operator != "=" or not all(matches) or sorted(axes) != sorted(a for a, _ in sources):
        _refuse(text, "its right side must hold each coordinate of the left once, with a sign")
    return _permutation_matrix(dict(zip(axes, sources, strict=True)))


def _permutation_matrix(sources: Mapping[int, tuple[int, int]]) -> Linear:
    size = max(sources) + 1
    rows = [sources.get(axis, (axis, 1)) for axis in range(size)]
    return Linear(tuple(tuple(sign * (a == source) for a in range(size)) for source, sign in rows))


def _refuse(text: str, reason: str) -> NoReturn:
    raise KoopxError(
        f"The step {quoted(text)} is no shear, translation or signed permutation: {reason}. Steps "
        "look like 'x2 += sin(2*pi*x1)' or 'x1, x2 = x2, -x1'; give other maps as a formula."
    )


def _determinant(matrix: Sequence[Sequence[int]]) -> int:
    """Eliminate in exact arithmetic, since rounding could pass a wrong matrix."""
    rows = [[Fraction(entry) for entry in row] for row in matrix]
    determinant = Fraction(1)
    while rows:
        index = next((i for i, row in enumerate(rows) if row[0]), None)
        if index is None:
            return 0
        pivot = rows.pop(index)
        determinant *= (-1) ** index * pivot[0]
        rows = [
            [a - row[0] / pivot[0] * b for a, b in zip(row[1:], pivot[1:], strict=True)]
            for row in rows
        ]
    return int(determinant)
