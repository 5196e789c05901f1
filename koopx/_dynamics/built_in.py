"""The maps that have names. A new one is an entry here: its steps, for period 1."""

import re
from collections.abc import Collection, Mapping

import numpy as np

from koopx._dynamics.maps import StepMap
from koopx._dynamics.steps import parse_step
from koopx._errors import KoopxError, did_you_mean
from koopx._space.domain import MAX_DIMENSION
from koopx._text import number

_BUILT_IN_STEPS = {
    "standard": ["x2 += K*sin(2*pi*x1)", "x1 += x2"],
    "cat": ["x2 += x1", "x1 += x2"],
    "anzai": ["x2 += x1", "x1 += gamma"],
    "abc": [
        "x1 += A*sin(2*pi*x3) + C*cos(2*pi*x2)",
        "x2 += B*sin(2*pi*x1) + A*cos(2*pi*x3)",
        "x3 += C*sin(2*pi*x2) + B*cos(2*pi*x1)",
    ],
}
BUILT_IN = (*_BUILT_IN_STEPS, "translation")


def built_in(name: str, parameters: Collection[str]) -> StepMap:
    if name == "translation":
        given = [int(m[1]) for p in parameters if (m := re.fullmatch("omega([1-9][0-9]?)", p))]
        axes = range(1, min(max(given, default=1), MAX_DIMENSION) + 1)
        texts = [f"x{axis} += omega{axis}" for axis in axes]
    else:
        texts = _BUILT_IN_STEPS[name]
    steps = tuple(step for text in texts for step in parse_step(text))
    return StepMap(name, max(step.dimension for step in steps), steps, in_periods=True)


def built_in_name(text: str) -> str:
    if (name := text.strip().casefold()) not in BUILT_IN:
        raise KoopxError(f"There is no built-in map '{text}'. {did_you_mean(text, BUILT_IN)}")
    return name


def missing_kick(parameters: Collection[str]) -> str:
    """Renaming k to K would make the kick 2π times too strong, so offer the converted values."""
    message = (
        "The standard map uses 'K', which is missing from the parameters. Its kick is "
        "K*sin(2*pi*x1) on period 1, so K = k/2π for Chirikov's k on period 2π."
    )
    if not isinstance(parameters, Mapping) or parameters.get("k") is None:
        return message
    kicks = [f"{number(kick)}/(2*pi)" for kick in np.ravel(parameters["k"]).tolist()]
    values = f"[{', '.join(kicks)}]" if kicks[1:] else kicks[0]
    return f"{message} In place of k, write 'K: {values}'."
