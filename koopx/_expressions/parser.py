"""Reading mathematics as people type it, into a program for a stack machine."""

import re
import unicodedata
from typing import NamedTuple, NoReturn

import numpy as np

from koopx._errors import KoopxError, near_miss
from koopx._expressions.operations import FUNCTIONS, Operation

MAX_LENGTH = 20_000
MAX_NESTING = 100

#: A constant, a name, or an operation on the values before it.
Instruction = float | complex | str | Operation

_OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER = range(1, 9)
_INFIX = {
    "or": (_OR, "logical_or"),
    "|": (_OR, "logical_or"),
    "and": (_AND, "logical_and"),
    "&": (_AND, "logical_and"),
    "<": (_COMPARISON, "less"),
    "<=": (_COMPARISON, "less_equal"),
    ">": (_COMPARISON, "greater"),
    ">=": (_COMPARISON, "greater_equal"),
    "==": (_COMPARISON, "equal"),
    "!=": (_COMPARISON, "not_equal"),
    "+": (_SUM, "add"),
    "-": (_SUM, "subtract"),
    "*": (_PRODUCT, "multiply"),
    "/": (_PRODUCT, "divide"),
    "//": (_PRODUCT, "floor_divide"),
    "%": (_PRODUCT, "mod"),
    "**": (_POWER, "power"),
    "^": (_POWER, "power"),
}
_TOKEN = re.compile(
    r"""\s*(?:
        (?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?:[ijJ](?!\w))?)
      | (?P<symbol>\*\*|//|[<>=!]=|[-+*/%^<>&|~(),]|(?:and|or|not)(?!\w))
      | (?:(?:np|numpy|math)\.)?(?P<name>[^\W\d]\w*)
      | (?P<stray>\S))""",
    re.VERBOSE,
)
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("−–—‐‑‒", "-")
    | dict.fromkeys("×·⋅∗", "*")
    | dict.fromkeys("\u200b\ufeff\u2061", "")
    | {"÷": "/", "∕": "/", "≤": "<=", "≥": ">=", "≠": "!="}
)


class _Token(NamedTuple):
    kind: str
    text: str


def normalize(text: str) -> str:
    """Replace typographic characters by the plain ones that they stand for."""
    text = re.sub("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", r"^(\g<0>)", text)  # Or x1² would become x12.
    text = re.sub("[¼-¾⅐-⅞]", r"(\g<0>)", text)
    return unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY).replace("⁄", "/")


def parse(text: str) -> tuple[Instruction, ...]:
    """Return the program in postfix order, with constant parts already worked out."""
    if len(text) > MAX_LENGTH:
        raise KoopxError(
            f"The expression has {len(text):,} characters and the limit is {MAX_LENGTH:,}. "
            "Write it as a Python function."
        )
    return _Parser(text).parse()


def quoted(text: str) -> str:
    return f"'{text}'" if len(text) <= 80 else f"'{text[:77]}...'"


class _Parser:
    """Precedence climbing."""

    def __init__(self, text: str) -> None:
        self.text = text
        matches = _TOKEN.finditer(normalize(text).strip())
        self.tokens = [_Token(str(m.lastgroup), m[str(m.lastgroup)]) for m in matches]
        self.tokens.append(_Token("end", ""))
        self.position = 0
        self.depth = 0
        self.program: list[Instruction] = []

    def parse(self) -> tuple[Instruction, ...]:
        self.expression(_OR)
        self.expect("")
        return tuple(self.program)

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def accept(self, *texts: str) -> bool:
        found = self.next.text in texts
        self.position += found
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            self.unexpected()

    def expression(self, least: int) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(f"it is nested more than {MAX_NESTING} deep. Write it as a Python function.")
        self.operand()
        compared: list[Instruction] = []
        while (infix := _INFIX.get(self.next.text)) and infix[0] >= least:
            level, name = infix
            self.position += 1
            chained = level == _COMPARISON and bool(compared)  # As in 0 < x1 < 0.5.
            if chained:
                self.program += compared
            start = len(self.program)
            self.expression(_SIGN if level == _POWER else level + 1)
            compared = self.program[start:] if level == _COMPARISON else []
            self.emit(FUNCTIONS[name])
            if chained:
                self.emit(FUNCTIONS["logical_and"])
        self.depth -= 1

    def operand(self) -> None:
        kind, text = self.next
        if self.accept("+", "-", "~", "not"):
            self.expression(_NOT if text == "not" else _SIGN)
            if text != "+":
                self.emit(FUNCTIONS["negative" if text == "-" else "logical_not"])
        elif self.accept("("):
            self.expression(_OR)
            self.expect(")")
        elif kind == "number":
            self.position += 1
            self.constant(float(text[:-1]) * 1j if text[-1] in "ijJ" else float(text))
        elif kind == "name":
            self.position += 1
            self.name(text)
        else:
            self.unexpected()

    def name(self, name: str) -> None:
        if name in ("pi", "π", "Pi", "PI"):
            self.constant(np.pi)
        elif self.accept("("):
            self.call(name)
        elif name in FUNCTIONS:
            self.fail(f"'{name}' is a function: write {name}(...).")
        else:
            self.program.append(name)

    def call(self, name: str) -> None:
        if name not in FUNCTIONS:
            hint = near_miss(name, FUNCTIONS) or f"For a product, write {name}*(...)."
            self.fail(f"there is no function '{name}'. {hint}")
        count = 0
        while count == 0 or self.accept(","):
            self.expression(_OR)
            count += 1
        self.expect(")")
        if count != (arity := FUNCTIONS[name].arity):
            self.fail(f"{name} takes {arity} argument(s), not {count}. Decimals take a point.")
        self.emit(FUNCTIONS[name])

    def emit(self, operation: Operation) -> None:
        arguments = self.program[-operation.arity :]
        if all(isinstance(argument, float | complex) for argument in arguments):
            del self.program[-operation.arity :]
            self.constant(np.asarray(operation(*map(np.asarray, arguments))).item())
        else:
            self.program.append(operation)
        if len(self.program) > 2 * MAX_LENGTH:
            self.fail("it has too many operations. Write it as a Python function.")

    def constant(self, value: float | complex) -> None:
        if not np.isfinite(value):
            self.fail("a constant in it is not finite (too large, undefined or divided by zero).")
        self.program.append(value)

    def unexpected(self) -> NoReturn:
        kind, text = self.next
        before = self.tokens[self.position - 1]
        if kind == "end":
            self.fail("it ends too soon. Look for an open bracket or a missing last term.")
        if text == "," and before.kind == self.tokens[self.position + 1].kind == "number":
            self.fail("a decimal comma is ambiguous. Write 0.15 for a number, [0, 15] for a list.")
        if text == "=":
            self.fail("'=' cannot stand here. An equation takes two, as in H == 1/8.")
        if kind in ("number", "name") or text == "(":
            self.fail(
                f"an operator is missing between '{before.text}' and '{text}'. "
                "Write each product with *, as in 2*pi*x1."
                + (before.kind == "name" and text != "(")
                * " In a column's name, write _ for a space."
            )
        self.fail(f"'{text}' cannot stand here. Use numbers, names, operators and functions.")

    def fail(self, reason: str) -> NoReturn:
        raise KoopxError(f"Cannot read {quoted(self.text)}: {reason}")
