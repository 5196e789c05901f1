"""Typed settings for orbits. Planning imports this."""

from collections.abc import Collection, Iterator
from typing import Annotated

from pydantic import AfterValidator, Field

from koopx._errors import KoopxError, did_you_mean
from koopx._expressions.expression import axis_names
from koopx._labels.variables import OF_REGIONS
from koopx._settings.fields import Size
from koopx._settings.validation import Mistake, Number, Settings, Whole, within
from koopx._space.domain import Domain
from koopx._space.grid import Placement
from koopx._space.plane import Plane

DEFAULT_ORBITS = 2**14
#: Each point takes about a thousand steps, so this takes about as long as the default orbits.
_DEFAULT_CELLS = 128

OrbitCount = Annotated[Whole, AfterValidator(within(2, 10**9))]


class ProjectionGrid(Settings):
    """Where orbits project. A number alone is short for {n: ...}."""

    n: Size = _DEFAULT_CELLS
    """Points along each free axis."""
    slice: dict[str, Number] = Field(default_factory=dict)
    """The values of the coordinates that are held fixed."""

    short_form = "n"


def plane_of(given: ProjectionGrid | None, domain: Domain, placement: Placement) -> Plane:
    """By default it is the plane of the first two axes, through the middle of the others."""
    if given is None:
        middle = (domain.low + domain.width / 2).tolist()
        return Plane.through(domain, _DEFAULT_CELLS, placement, dict(list(enumerate(middle))[2:]))
    known = {
        name: axis
        for names in (axis_names(domain.dimension), domain.labels)
        for axis, name in enumerate(names)
    }
    for name, value in given.slice.items():
        if name not in known:
            raise KoopxError(
                f"There is no coordinate '{name}'. {did_you_mean(name, domain.labels)}"
            )
        if not (ends := domain.bounds[known[name]])[0] <= value <= ends[1]:
            raise KoopxError(f"{name} = {value:g} is outside the domain, {list(ends)}.")
    cuts = {known[name]: value for name, value in given.slice.items()}
    if len(cuts) == domain.dimension:
        raise KoopxError("The slice holds all coordinates fixed. Leave one or two free.")
    return Plane.through(domain, given.n, placement, cuts)


def size_mistakes(
    method: str, given: Collection[str], parameters: Collection[str]
) -> Iterator[Mistake]:
    """Take the keys that the user has given."""
    if method != "orbits":
        if "n" not in given and "orbits" not in given:
            yield Mistake(("n",), "This is missing. Add it.")
        for key in sorted({"orbits", "projection_grid"}.intersection(given)):
            yield Mistake((key,), "This goes with 'method: orbits'. Add that, or use n for a grid.")
        return
    if "n" in given:
        text = "Orbits have no grid. Give 'orbits', and for projections 'projection_grid'."
        yield Mistake(("n",), text)
    for name in sorted({"orbits", *OF_REGIONS}.intersection(parameters)):
        yield Mistake(("parameters", name), "This clashes with a name in the stores. Rename it.")
