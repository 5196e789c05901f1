"""How far the divergence of a file's velocity changes volumes along whole orbits.

Noise mostly averages out along an orbit, while a weak sink adds up, so its rms does not tell.
"""

import numpy as np

from koopx._arrays import Real
from koopx._dynamics.flow_maps import FlowMap
from koopx._dynamics.integration import SharedSteps
from koopx._expressions.compiled.graph import Graph
from koopx._expressions.compiled.program import Program
from koopx._gridded.velocity import GriddedVelocity

#: So many orbits are followed, for at most so many steps. Beyond, the change is extrapolated.
_ORBITS, _LONGEST = 32, 128
#: Of the central differences, as a share of the box.
_NUDGE = 1e-4


def compression(flow: FlowMap, points: Real, steps: int) -> float:
    """Return the mean relative change of volume after so many steps, which is at most 1."""
    velocity = flow.chooser.velocity
    if not (isinstance(velocity, GriddedVelocity) and velocity.divergence):
        return 0.0
    program = _with_divergence(velocity.program, _NUDGE * flow.domain.width)
    advance = SharedSteps(program, flow.integrator.mesh, flow.integrator.mean_steps)
    state = np.pad(points[:, :_ORBITS], [(0, 1), (0, 0)])
    for _ in range(followed := min(steps, _LONGEST)):
        state = advance(state)
    return float(np.fmin(np.abs(state[-1]) * steps / followed, 1).mean())


def _with_divergence(velocity: Program, nudges: Real) -> Program:
    """One more coordinate is the logarithm of the volume."""
    graph = Graph()
    [time], [*x, _] = graph.times(1), graph.inputs(velocity.dimension + 1)
    divergence = graph.value(0.0)
    for axis, nudge in enumerate(nudges.tolist()):
        for side in (nudge, -nudge):
            beside = [*x[:axis], x[axis] + side, *x[axis + 1 :]]
            divergence += velocity.trace(beside, time)[axis] * (0.5 / side)
    return Program.of(graph, len(x) + 1, [*velocity.trace(x, time), divergence], velocity.splines)
