"""The compiled loop that lets each point take its own steps."""

from koopx._arrays import Integers, Real
from koopx._expressions.compiled.machine import LANES, Code, one_pass
from koopx._machine.jit import lean_kernel


@lean_kernel
def cross_interval(
    routine: Code,
    row: int,
    r: Real,
    owners: Integers,
    state: Real,
    allowed: Integers,
) -> None:
    """Repeat a controlled step on each point, until it has no time left or is allowed no more.

    The last row of the state is the time that is left. A lane takes a new point as soon as its
    owner is done, so hard points hold up no others.
    """
    rows, total = state.shape
    waiting = busy = 0
    while busy or waiting < total:
        while busy < LANES and waiting < total:
            for k in range(rows):
                r[k * LANES + busy] = state[k, waiting]
            owners[busy] = waiting
            busy += allowed[waiting] > 0
            waiting += 1
        one_pass(routine, row, r, busy)
        for lane in range(busy - 1, -1, -1):
            point = owners[lane]
            allowed[point] -= 1
            if allowed[point] and r[(rows - 1) * LANES + lane] > 0:
                continue
            busy -= 1
            owners[lane] = owners[busy]
            for k in range(rows):
                state[k, point] = r[k * LANES + lane]
                r[k * LANES + lane] = r[k * LANES + busy]
