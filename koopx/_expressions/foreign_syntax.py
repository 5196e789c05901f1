"""What people write out of habit, and the text that koopx reads in its place."""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import accumulate

from koopx._expressions.parser import normalize

#: Names that may also be parameters. In this order, each takes the first of its axes that is free.
_CUSTOMARY = {
    **dict.fromkeys(["q", "Q"], (1,)),
    **dict.fromkeys(["p", "P", "v", "I", "J"], (2,)),
    **dict.fromkeys(["theta", "θ", "phi", "φ"], (1, 2, 3)),
}
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_NUMBERED = re.compile(r"(?:[xX]|theta|θ)_?([0-9]{1,2})")
_KEY_AND_EQUALS = re.compile(r"(?:^|[\s,;]+)([^\W\d]\w*)\s*=(?!=)\s*(?![^(]*\))")
#: (value) % period and mod(value, period), perhaps with a shift after them.
_WRAPS = (
    r"(?P<left>[^=]*=)\s*(?P<value>\(.*\)|-?\w+)\s*%\s*(?P<period>[^-+%]+?)(?P<shift>\s*[-+].*)?",
    r"(?P<left>[^=]*=)\s*(?:\w+\.)?(?:f?mod|remainder)(?P<value>\(.*),"
    r"(?P<period>(?:[^,()]|\([^,()]*\))+)\)(?P<shift>\s*[-+].*)?",
)


def coordinate_names(texts: Sequence[str], parameters: Collection[str] = ()) -> dict[str, int]:
    """Return the axis, counted from 1, that each name most likely means, where it is not xk."""
    names = sorted({n for text in texts for n in _NAME.findall(normalize(text))} - {*parameters})
    axes = {name: int(match[1]) for name in names if (match := _NUMBERED.fullmatch(name))}
    if 0 in axes.values():
        axes = {name: axis + 1 for name, axis in axes.items()}
    axes |= {name: "xyz".index(name.lower()) + 1 for name in names if name in {*"xyzXYZ"}}
    for name, choices in _CUSTOMARY.items():
        if name in names and (free := [axis for axis in choices if axis not in axes.values()]):
            axes[name] = free[0]
    return {name: axis for name, axis in axes.items() if name != f"x{axis}"}


def renamed(text: str, axes: dict[str, int]) -> str:
    return replaced(text, {name: f"x{axis}" for name, axis in axes.items()})


def replaced(text: str, meanings: Mapping[str, str]) -> str:
    return _NAME.sub(lambda match: meanings.get(match[0], match[0]), normalize(text))


def coordinate_hint(axes: dict[str, int], offers: Sequence[str]) -> str:
    meaning = ", ".join(f"{name} for x{axis}" for name, axis in axes.items())
    texts = ", ".join(f"'{offer}'" for offer in offers)
    named = {axis: name for name, axis in axes.items()}
    listed = ", ".join(named.get(axis, f"x{axis}") for axis in range(1, max(2, *named) + 1))
    return (
        f"Coordinates are named x1, x2, ...: if you use {meaning} throughout, write {texts}. Or "
        f"name them all, as in coordinates: [{listed}]."
    )


def unwrapped(text: str) -> tuple[str, str]:
    """Return a step without its modulus, and the modulus if there was one."""
    text = re.sub(r"^(\w+)\s*%=", r"\1 = \1 %", text)
    for closing, pattern in zip(("", ")"), _WRAPS, strict=True):
        if match := re.fullmatch(pattern, text):
            value, period = _bare(match["value"] + closing), _bare(match["period"].strip())
            return f"{match['left']} {value}{match['shift'] or ''}", period
    return text, ""


def _bare(text: str) -> str:
    """Take off brackets that enclose the whole."""
    depths = list(accumulate((letter == "(") - (letter == ")") for letter in text))
    return text[1:-1] if text.startswith("(") and all(depths[:-1]) else text


def colon_hint(given: object, *, whole: bool) -> str:
    """Answer 'K = 0.1', which stands for one entry or for a whole mapping."""
    text = ", ".join(map(str, given)) if isinstance(given, list) else str(given)
    before, *parts = _KEY_AND_EQUALS.split(text.strip())
    if before or not parts:
        return ""
    entries = ", ".join(f"{k}: {v}" for k, v in zip(parts[::2], parts[1::2], strict=True))
    offer = f"{{{entries}}}" if whole else entries
    return f"A key takes a colon, not '=', as in YAML or a Python dict. Write '{offer}'."
