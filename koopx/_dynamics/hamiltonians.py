"""The names that go with a Hamiltonian: H itself, and which coordinates are momenta."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from koopx._errors import KoopxError, did_you_mean
from koopx._expressions.expression import TIME, axis_names
from koopx._expressions.foreign_syntax import replaced
from koopx._expressions.parser import normalize

_HAMILTONIAN = "H"
#: A momentum's name, if what follows the letter is a number or the end of another name.
_MOMENTUM = re.compile(r"(?:[pPIJ]|[vL](?=.))_?(.*)")


def with_hamiltonian(given: Mapping[str, Any]) -> dict[str, Any]:
    """Write out H in the region, the weight and the observables, as the user gave them.

    Then each store's settings say what was meant, even without the flow. If H depends on time, it
    is taken at the start of the period.
    """
    flow = given.get("map") if given.get("flow") is None else given["flow"]
    energy = flow.get("hamiltonian") if isinstance(flow, Mapping) else None
    lists = [given.get("parameters"), given.get("coordinates")]
    taken = [name for names in lists if isinstance(names, Mapping | Sequence) for name in names]
    if not isinstance(energy, str) or _HAMILTONIAN in taken:
        return dict(given)
    at_start = replaced(energy, {TIME: f"({given.get('start') or 0})"})
    meaning = {_HAMILTONIAN: f"({at_start})"}

    def written_out(entry: Any) -> Any:
        if isinstance(entry, Mapping) and {"file", "python"}.isdisjoint(entry):
            return {name: written_out(each) for name, each in entry.items()}
        if isinstance(entry, str) and (text := replaced(entry, meaning)) != normalize(entry):
            return text
        return entry

    entries = (key for key in ("region", "measure", "observables") if key in given)
    return {**given, **{key: written_out(given[key]) for key in entries}}


def conjugate_pairs(
    dimension: int, names: Sequence[str], momenta: Sequence[str] | None
) -> list[tuple[int, int]]:
    """Return the axis of each position with that of its momentum."""
    if dimension % 2:
        raise KoopxError(f"A Hamiltonian has as many momenta as positions, not {dimension} in all.")
    half, numbered = dimension // 2, axis_names(dimension)
    known = {name: axis for each in (numbered, names) for axis, name in enumerate(each)}
    for name in momenta or ():
        if name not in known:
            hint = did_you_mean(name, names or numbered)
            raise KoopxError(f"'momenta' lists '{name}', which is no coordinate. {hint}")
    second = range(half, dimension) if momenta is None else [known[name] for name in momenta]
    if not len(second) == len(set(second)) == half:
        raise KoopxError(
            f"'momenta' must list {half} of the {dimension} coordinates, each once, but it lists "
            f"{list(momenta or ())}."
        )
    first = [axis for axis in range(dimension) if axis not in second]
    return list(zip(first, second, strict=True))


def pairing_warning(names: Sequence[str], momenta: Sequence[str] | None) -> str:
    """Say so if the coordinates' names suggest other pairs than those in force."""
    suffixes = {
        name: suffix
        for name in names
        if (match := _MOMENTUM.fullmatch(name))
        if not (suffix := match[1]).isalpha() or any(_is_for(suffix, n) for n in {*names} - {name})
    }
    positions = [name for name in names if name not in suffixes]
    if not names or len(suffixes) != len(positions):
        return ""
    named = [
        [name for name, suffix in suffixes.items() if _is_for(suffix, position)]
        for position in positions
    ]
    by_name = [each[0] for each in named if len(each) == 1]
    suggested = by_name if len(set(by_name)) == len(positions) else list(suffixes)
    pairs = [(names[q], names[p]) for q, p in conjugate_pairs(len(names), names, momenta)]
    is_explicit = momenta is not None and (suggested is not by_name or {*momenta} != {*by_name})
    if is_explicit or [p for _, p in pairs] == suggested:
        return ""
    listed = ", ".join(f"{p} as the momentum of {q}" for q, p in pairs)
    return (
        f"koopx takes {listed}, but the names suggest otherwise. If they are right, give the flow "
        f"'momenta: [{', '.join(suggested)}]'. If not, list the true momenta there, or rename them."
    )


def _is_for(suffix: str, position: str) -> bool:
    """As the a of pa is for a, qa or theta_a."""
    return bool(suffix) and suffix in (position, position[1:], position.rpartition("_")[2])
