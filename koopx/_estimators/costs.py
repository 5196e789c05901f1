"""What work costs, in steps of a map's orbit.

The figures are typical. They are not timed, so that what they decide is the same on every run.
"""

from typing import NamedTuple

from koopx._dynamics.settings import SystemSettings

SECONDS_PER_STEP = 7e-8
#: For each cell of a grid, with one observable.
CELL_STEPS = {"discretize": 1.0, "decompose": 1.0, "sample": 1.5, "evaluate": 2.5}
MATCHING_STEPS = 14
#: Before a flow's integration is planned. One from a file or a Python function is slower.
_FLOW_STEPS, _SLOW_FLOW_STEPS = 15, 60


class Cost(NamedTuple):
    """Of one stage at one point."""

    steps: float
    #: In bytes, beyond the interpreter, the data files and the densities.
    memory: int
    disk: float


def integration_steps(settings: SystemSettings) -> int:
    """Return what a flow typically adds to each step."""
    if not (flow := settings.flow):
        return 0
    return _SLOW_FLOW_STEPS if flow.file or flow.python else _FLOW_STEPS
