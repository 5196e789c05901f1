"""Every operation that an expression can perform. There are no others."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from koopx._errors import KoopxError


class Operation(NamedTuple):
    name: str
    arity: int

    def __call__(self, *arguments: Any) -> Any:
        if self.name in _REAL_ONLY and any(map(np.iscomplexobj, arguments)):
            raise KoopxError(f"'{self.name}' needs real values: use real(), imag() or abs() first.")
        with np.errstate(all="ignore"):  # What is not finite is reported later, with its place.
            return _IMPLEMENTATIONS[self.name](*arguments)


def _indicator(test: Callable[..., Any]) -> Callable[..., Any]:
    """Truth counts as 1.0, so that indicators add and negate like numbers."""
    return lambda *arguments: test(*arguments).astype(np.float64)


def _names(text: str) -> list[str]:
    return text.split()


_UNARY = _names(
    """sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh arccosh arctanh exp exp2 expm1 log
    log2 log10 log1p sqrt cbrt square abs sign floor ceil trunc round sinc real imag conj angle
    deg2rad rad2deg negative"""
)
_BINARY = _names(
    """add subtract multiply divide floor_divide power mod fmod arctan2 hypot minimum maximum
    heaviside"""
)
_TESTS = _names(
    "less less_equal greater greater_equal equal not_equal logical_and logical_or logical_xor"
)
_REAL_ONLY = _names(
    """less less_equal greater greater_equal floor_divide mod fmod arctan2 hypot minimum maximum
    heaviside floor ceil trunc cbrt deg2rad rad2deg clip"""
)
_ALIASES = {
    "ln": "log",
    "pow": "power",
    "min": "minimum",
    "max": "maximum",
    "absolute": "abs",
    "fabs": "abs",
    "conjugate": "conj",
    "remainder": "mod",
    "rint": "round",
    **{name.replace("arc", "a"): name for name in _UNARY + _BINARY if name.startswith("arc")},
}
_IMPLEMENTATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in [*_UNARY, *_BINARY, "where", "clip"]},
    **{name: _indicator(getattr(np, name)) for name in [*_TESTS, "logical_not"]},
}

FUNCTIONS = {
    name: Operation(name, arity)
    for arity, names in enumerate(
        ([*_UNARY, "logical_not"], _BINARY + _TESTS, ["where", "clip"]), 1
    )
    for name in names
}
FUNCTIONS |= {alias: FUNCTIONS[name] for alias, name in _ALIASES.items()}
