"""The registry of variables and coordinates: their dimensions at one point, and their meaning."""

from collections.abc import Sequence
from typing import NamedTuple

from koopx._space.cloud import POINT

THETA = "θ"
#: It takes the place of θ for a steady flow.
FREQUENCY = "frequency"
#: Stands for x1 … xm.
SPACE = "..."


class Variable(NamedTuple):
    dims: tuple[str, ...]
    long_name: str
    units: str | None = None

    @property
    def attrs(self) -> dict[str, str]:
        return {"long_name": self.long_name} | ({"units": self.units} if self.units else {})


VARIABLES = {
    "n": Variable((), "cells along each axis"),
    THETA: Variable((THETA,), "frequency θ", "rad"),
    "theta": Variable((THETA,), "frequency θ", "rad"),
    "observable": Variable(("observable",), "observable"),
    "partner": Variable(("partner",), "second observable of a pair"),
    "band": Variable(("band",), "band of frequencies"),
    "lag": Variable(("lag",), "lag", "iterations"),
    "atom": Variable(("atom",), "number of the atom, by ascending frequency"),
    "axis": Variable(("axis",), "axis of the box"),
    "image": Variable((SPACE,), "flat C-order number of the cell that each cell goes to"),
    "method": Variable((), "analytic, matching, orbits or trajectory"),
    "reach": Variable((), "neighbourhood size t of the matching, 0 if analytic"),
    "displacement_mean": Variable(("axis",), "mean displacement from the true image", "cells"),
    "displacement_rms": Variable((), "rms displacement from the true image", "cells"),
    "displacement_max": Variable((), "largest displacement from the true image", "cells"),
    "order": Variable(("cell",), "cells, cycle after cycle, in the direction of the map"),
    "length": Variable(("cycle",), "length of the cycle", "cells"),
    "cycle_count": Variable((), "number of cycles"),
    "longest_cycle": Variable((), "length of the longest cycle", "cells"),
    "resonance": Variable(("observable",), "relative ripple that short cycles put on the density"),
    "samples": Variable(("observable", SPACE), "observable on the grid"),
    "density": Variable(("observable", THETA), "spectral density", "1/rad"),
    "cumulative": Variable(("observable", THETA), "spectral mass in [-π, θ)"),
    "norm_squared": Variable(("observable",), "mean of |g|²"),
    "projection": Variable(("observable", "band", SPACE), "spectral projection"),
    "band_mass": Variable(("observable", "band"), "spectral mass in the band"),
    "autocorrelation": Variable(("observable", "lag"), "mean of conj(g)·(g∘T^lag)"),
    "atom_frequency": Variable(("observable", "atom"), "eigenfrequency", "rad"),
    "atom_mass": Variable(("observable", "atom"), "spectral mass of the atom"),
    "density_error": Variable(("observable",), "estimated relative L1 error of the density"),
    "exact_density": Variable(("observable", THETA), "exact density, smoothed alike", "1/rad"),
    "exact_error": Variable(("observable",), "relative L1 distance to the exact density"),
    "cross_density": Variable(("observable", "partner", THETA), "cross-spectral density", "1/rad"),
}
#: No parameter can have these names. Later ones are reserved only where they occur.
RESERVED_NAMES = frozenset({*VARIABLES, *(d for v in VARIABLES.values() for d in v.dims)})
OF_FLOWS = {
    "integration_steps": Variable((), "Runge-Kutta steps in one step of the map"),
    "integration_error": Variable((), "largest integration error at the probes", "cells"),
    "divergence": Variable((), "rms divergence over rms velocity gradient, of a file"),
}
OF_STEADY_FLOWS = {
    FREQUENCY: Variable((FREQUENCY,), "frequency", "rad/time"),
    "time": Variable(("lag",), "time"),
    "folded_mass": Variable(("observable",), "estimated spectral mass beyond max_frequency"),
}
OF_REGIONS = {"region_share": Variable((), "the region's share of the box")}
OF_TRAPPED_SETS = {"trapped_for": Variable((), "steps that a trapped orbit has lasted")}
OF_MEASURES = {
    "burn_in": Variable((), "steps of a map, or time, that were discarded first"),
    "shell_thickness": Variable((), "half-width of the shell over the level set's spread"),
    POINT: Variable((POINT,), "number of a point of the attractor"),
}
OF_SAMPLING = {
    "density_noise": Variable(("observable", THETA), "standard error of the density", "1/rad"),
    "atom_frequency_error": Variable(
        ("observable", "atom"), "standard error of the eigenfrequency", "rad"
    ),
    "atom_mass_error": Variable(("observable", "atom"), "standard error of the atom's mass"),
}
OF_RECORDS = {
    "mode": Variable(("observable", "atom", SPACE), "Koopman mode"),
    "time_step": Variable((), "time between two samples"),
    "record_length": Variable((), "number of samples that were used"),
    "burn_in": OF_MEASURES["burn_in"],
}
VARIABLES["projection_error"] = Variable(
    ("observable", "band"), "estimated relative L2 error of the projection"
)
VARIABLES["orbits"] = Variable((), "number of orbits")
VARIABLES |= OF_FLOWS | OF_STEADY_FLOWS | OF_REGIONS | OF_TRAPPED_SETS | OF_MEASURES | OF_SAMPLING
VARIABLES |= OF_RECORDS
OF_ATOMS = ("atom_frequency", "atom_mass", "atom_frequency_error", "atom_mass_error")
#: What is stored with the projections, and not with the densities.
OF_BANDS = ("projection", "band_mass", "projection_error")
_DISPLACEMENTS = [name for name in VARIABLES if name.startswith("displacement")]
#: Both estimators give these, so that their results can be stacked.
OF_PERMUTATIONS = ("method", "reach", *_DISPLACEMENTS, "cycle_count", "longest_cycle")
DIAGNOSTICS = (*OF_PERMUTATIONS, *OF_FLOWS, *OF_REGIONS)


def dims_of(name: str, axes: Sequence[str]) -> tuple[str, ...]:
    dims = VARIABLES[name].dims
    return (*dims[:-1], *axes) if SPACE in dims else dims
