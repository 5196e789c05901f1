"""Derivatives of expressions, as expressions. Piecewise ones hold almost everywhere."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from koopx._expressions.expression import Expression
from koopx._expressions.operations import FUNCTIONS, Operation
from koopx._expressions.parser import Instruction, parse

Postfix = tuple[Instruction, ...]
_ZERO: Postfix = (0.0,)
_ONE: Postfix = (1.0,)

# The arguments are a, b and c, and their derivatives da, db and dc. No rule uses one of those
# twice, so a derivative's length is at most quadratic in the expression's. Operations without a
# rule are piecewise constant.
_RULES = {
    "add": "da + db",
    "subtract": "da - db",
    "negative": "-da",
    "multiply": "da*b + a*db",
    "divide": "da/b - a*db/b^2",
    "power": "b*a^(b - 1)*da + a^b*log(a)*db",
    "square": "2*a*da",
    "sqrt": "da/(2*sqrt(a))",
    "cbrt": "da/(3*cbrt(a)^2)",
    "sin": "cos(a)*da",
    "cos": "-sin(a)*da",
    "tan": "da/cos(a)^2",
    "arcsin": "da/sqrt(1 - a^2)",
    "arccos": "-da/sqrt(1 - a^2)",
    "arctan": "da/(1 + a^2)",
    "arctan2": "(b*da - a*db)/(a^2 + b^2)",
    "sinh": "cosh(a)*da",
    "cosh": "sinh(a)*da",
    "tanh": "da/cosh(a)^2",
    "arcsinh": "da/sqrt(1 + a^2)",
    "arccosh": "da/(sqrt(a - 1)*sqrt(a + 1))",
    "arctanh": "da/(1 - a^2)",
    "exp": "exp(a)*da",
    "exp2": "log(2)*exp2(a)*da",
    "expm1": "exp(a)*da",
    "log": "da/a",
    "log2": "da/(log(2)*a)",
    "log10": "da/(log(10)*a)",
    "log1p": "da/(1 + a)",
    # The quotient cancels near zero, where the series takes over.
    "sinc": "where(abs(a) < 1e-3, pi^2*a*((pi*a)^2/30 - 1/3), (cos(pi*a) - sinc(a))/a)*da",
    "hypot": "(a*da + b*db)/hypot(a, b)",
    "abs": "real(conj(sign(a))*da)",
    "angle": "imag(da/a)",
    "real": "real(da)",
    "imag": "imag(da)",
    "conj": "conj(da)",
    "deg2rad": "deg2rad(da)",
    "rad2deg": "rad2deg(da)",
    "mod": "da - floor(a/b)*db",
    "fmod": "da - trunc(a/b)*db",
    "minimum": "where(a <= b, da, db)",
    "maximum": "where(a >= b, da, db)",
    "where": "where(a, db, dc)",
    "clip": "where(maximum(a, b) > c, dc, where(a < b, db, da))",
}
#: The sign of a complex number turns with it.
_COMPLEX_SIGN = "1j*sign(a)*imag(da/a)"


def derivative(expression: Expression, name: str) -> Expression:
    """Return the partial derivative with respect to a real variable."""
    stack: list[tuple[Postfix, Postfix]] = []
    for item in expression.program:
        if isinstance(item, Operation):
            values, slopes = zip(*stack[-item.arity :], strict=True)
            stack[-item.arity :] = [((*sum(values, ()), item), _chain(item, values, slopes))]
        else:
            stack.append(((item,), _ONE if item == name else _ZERO))
    return Expression(f"d({expression.text})/d{name}", stack[0][1])


def _chain(operation: Operation, values: Sequence[Postfix], slopes: Sequence[Postfix]) -> Postfix:
    rule = _RULES.get(operation.name)
    if operation.name == "sign" and _is_complex(values[0]):
        rule = _COMPLEX_SIGN
    if rule is None or all(slope == _ZERO for slope in slopes):
        return _ZERO
    parts = dict(zip(("a", "b", "c"), values, strict=False))
    return _fill(_parsed(rule), parts | dict(zip(("da", "db", "dc"), slopes, strict=False)))


def _is_complex(program: Postfix) -> bool:
    """Evaluate anywhere, since only the type matters."""
    expression = Expression("", program)
    return np.iscomplexobj(expression([], dict.fromkeys(expression.names - {"i", "j"}, 1.0)))


_parsed = cache(parse)


def _fill(rule: Postfix, parts: Mapping[str, Postfix]) -> Postfix:
    stack: list[Postfix] = []
    for item in rule:
        if isinstance(item, Operation):
            stack[-item.arity :] = [_simplified(item, stack[-item.arity :])]
        else:
            stack.append(parts[item] if isinstance(item, str) else (item,))
    return stack[0]


def _simplified(operation: Operation, arguments: Sequence[Postfix]) -> Postfix:
    first, last = arguments[0], arguments[-1]
    match operation.name:
        case "multiply" | "divide" if first == _ZERO:
            return _ZERO
        case "multiply" if last == _ZERO:
            return _ZERO
        case "multiply" if first == _ONE:
            return last
        case "multiply" | "divide" | "power" if last == _ONE:
            return first
        case "power" if last == _ZERO:
            return _ONE
        case "add" | "subtract" if last == _ZERO:
            return first
        case "add" if first == _ZERO:
            return last
        case "subtract" if first == _ZERO:
            return _simplified(FUNCTIONS["negative"], [last])
        case "where" if arguments[1] == last:
            return last
    if all(len(part) == 1 and isinstance(part[0], float | complex) for part in arguments):
        return (np.asarray(operation(*(np.asarray(part[0]) for part in arguments))).item(),)
    return (*sum(arguments, ()), operation)
