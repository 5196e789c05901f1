"""From a graph to the machine's code: choosing instructions, and then registers."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Real
from koopx._expressions.compiled.graph import Graph, Node, Value, Varies, shared_values
from koopx._expressions.compiled.machine import LANES, MOST_TERMS, Code, Indices, Op, run
from koopx._expressions.compiled.native import address_of
from koopx._expressions.compiled.splines import SCRATCH_REGISTERS, Splines

_CACHE_LINE = 64
#: Native code pays for its compilation after so many instructions on one lane. A map's few
#: instructions gain too little.
_WORTH_COMPILING, _FEWEST_INSTRUCTIONS = 2 * 10**7, 32


@dataclass(frozen=True)
class Routine:
    """Code with the scalars for each of its passes. A pass's outputs are the next one's inputs."""

    code: Indices
    scalars: Real
    outputs: Indices
    register_count: int
    #: The graph, and the place in it of each column of the scalars.
    nodes: tuple[Node, ...]
    columns: tuple[int, ...]
    splines: Splines = None

    def prepared(self, calls: int) -> Code:
        """Return what the kernels take, for so many calls on one lane."""
        work = calls * len(self.scalars) * len(self.code) * (len(self.code) >= _FEWEST_INSTRUCTIONS)
        address = address_of(self.code, self.outputs, work > _WORTH_COMPILING)
        return self.code, self.scalars, self.outputs, address, self.splines

    def __call__(self, points: Real) -> Real:
        out = np.empty((self.outputs.size, points.shape[1]))
        points = np.require(points, np.float64, ["C", "W"])
        run(self.prepared(points.shape[1]), self.registers(), points, out)
        return out

    def timed(self, times: Real) -> "Routine":
        """Return the routine that makes one pass for each row of the graph's times."""
        table = np.empty((len(times), len(self.columns)))
        with np.errstate(all="ignore"):
            for column, values in enumerate(shared_values(self.nodes, times, self.columns)):
                table[:, column] = values
        return replace(self, scalars=table)

    def roughened(self) -> "Routine":
        """Take sines to single precision, unless an operation could magnify their error."""
        if (self.code[:, 0] > Op.EXP_LESS).any():
            return self
        code = self.code.copy()
        code[code[:, 0] == Op.SINCOS, 0] = Op.ROUGH_SINCOS
        return replace(self, code=code)

    def registers(self) -> Real:
        return aligned_zeros(self.register_count * LANES, np.float64)


def aligned_zeros(size: int, dtype: type[np.floating]) -> NDArray[Any]:
    """Allocate so that no vector straddles two cache lines."""
    memory = np.zeros(size + _CACHE_LINE, dtype)
    return memory[-memory.ctypes.data % _CACHE_LINE // memory.itemsize :][:size]


class _Instruction(NamedTuple):
    """All but the opcode are places in the graph."""

    op: Op
    targets: tuple[int, ...]
    operands: tuple[int, ...]
    scalars: tuple[int, ...] = ()


def assemble(graph: Graph, inputs: int, outputs: Sequence[Value]) -> Routine:
    """Return the routine that makes one pass, with all the graph's times at zero."""
    instructions = _select(graph, outputs)
    front = max(inputs, len(outputs))
    registers = {value.place: k for k, value in enumerate(graph.inputs(inputs))}
    results = [~k if value.place in registers else value.place for k, value in enumerate(outputs)]
    unit = (graph.value(1.0).place, graph.value(0.0).place)
    # The outputs move to the front one by one, so none may be there already.
    instructions += [
        _Instruction(Op.AFFINE, (result,), (value.place,), unit)
        for result, value in zip(results, outputs, strict=True)
        if result < 0
    ]
    last_use = {place: line for line, item in enumerate(instructions) for place in item.operands}
    kept = {*results, *registers}
    columns = {unit[0]: 0}
    free: list[int] = []
    count = front
    code = np.zeros((len(instructions), 2 + 2 * MOST_TERMS), np.uint32)
    for line, (op, targets, operands, scalars) in enumerate(instructions):
        for place in targets:
            if not free:
                free.append(count)
                count += 1
            registers[place] = free.pop()
        code[line, :2] = op, registers[targets[0]] * LANES
        code[line, 2 : 2 + len(operands)] = [registers[place] * LANES for place in operands]
        if len(targets) == 2:
            code[line, 1 + MOST_TERMS] = registers[targets[1]] * LANES
        code[line, 2 + MOST_TERMS :][: len(scalars)] = [
            columns.setdefault(k, len(columns)) for k in scalars
        ]
        done = {place for place in targets + operands if last_use.get(place, line) == line}
        free += sorted(registers[place] for place in done - kept)

    count += SCRATCH_REGISTERS * any(item.op >= Op.SPLINE for item in instructions)
    places = np.array([registers[k] * LANES for k in results], np.uint32)
    routine = Routine(code, np.empty(0), places, count, tuple(graph.nodes), tuple(columns))
    return routine.timed(np.zeros((1, sum(node.name == "time" for node in graph.nodes))))


def _select(graph: Graph, outputs: Sequence[Value]) -> list[_Instruction]:
    """Cover what the outputs need, depth first, which keeps few values alive at once."""
    uses = Counter(place for node in graph.nodes for place in node.arguments)
    instructions: list[_Instruction] = []
    ready = {place for place, node in enumerate(graph.nodes) if node.name == "input"}
    chosen: dict[int, _Instruction] = {}
    pending = [value.place for value in reversed(outputs)]
    while pending:
        if (place := pending[-1]) in ready:
            pending.pop()
        elif place in chosen:
            instructions.append(chosen[place])
            ready.update(chosen[place].targets)
        else:
            chosen[place] = _instruction(Value(graph, place), uses)
            pending += sorted(chosen[place].operands, reverse=True)
    return instructions


def _terms(total: Value, uses: Counter[int], most: int) -> list[tuple[Value, Any]]:
    """Return a sum's terms with their factors, in an order that keeps its rounding."""
    graph = total.graph
    parts = [Value(graph, place) for place in total.node.arguments]
    for inner, outer in (parts, parts[::-1]) if most > 2 else ():
        if inner.node.name == "add" and uses[inner.place] == 1:
            terms = _terms(inner, uses, most - 1)
            if all(term and not _is_lone_product(term, uses) for _, term in terms):
                return [*terms, graph.factors(outer)]
    return [graph.factors(part) for part in parts]


def _is_lone_product(term: Value, uses: Counter[int]) -> bool:
    return term.node.name == "multiply" and uses[term.place] == 1


def _instruction(value: Value, uses: Counter[int]) -> _Instruction:
    graph, node = value.graph, value.node

    def make(op: Op, operands: Sequence[Value], *scalars: Value | float) -> _Instruction:
        places = tuple(graph.value(scalar).place for scalar in scalars)
        return _Instruction(op, (value.place,), tuple(a.place for a in operands), places)

    def parts(product: Value) -> list[Value]:
        return [Value(graph, place) for place in product.node.arguments]

    is_lone_product = partial(_is_lone_product, uses=uses)
    if node.varies < Varies.WITH_LANE:
        return make(Op.FILL, [], value)
    (s, a), (t, b) = (graph.factors(parts(value)[k]) for k in (0, -1))
    match node.name:
        case "add" if a and b:
            if is_lone_product(a):
                return make(Op.PRODUCT_ADD, [*parts(a), b], s, t)
            if is_lone_product(b):
                return make(Op.PRODUCT_ADD, [*parts(b), a], t, s)
            scales, terms = zip(*_terms(value, uses, MOST_TERMS), strict=True)
            return make(Op(Op.COMBINE + len(terms) - 2), terms, *scales)
        case "add" if b:
            return make(Op.AFFINE, [b], t, s)
        case "multiply" if a and b:
            return make(Op.PRODUCT, [a, b], 1.0)
        case "multiply" if b and is_lone_product(b):
            return make(Op.PRODUCT, parts(b), s)
        case "multiply" if b:
            return make(Op.AFFINE, [b], s, 0.0)
        case "exp" | "expm1" if a:
            return make(Op.EXP_LESS, [a], s, float(node.name == "expm1"))
        case "sin" | "cos" if a:
            both = tuple(parts(value)[0].apply(name).place for name in ("sin", "cos"))
            return make(Op.SINCOS, [a], s)._replace(targets=both)
        case "spline":
            return make(Op.SPLINE, parts(value)[1:], parts(value)[0])
        case "curl_x" | "curl_y" | "pair_x" | "pair_y":
            form = node.name[:-2]
            both = tuple(graph.apply(f"{form}_{axis}", *parts(value)).place for axis in "xy")
            return make(Op[form.upper()], parts(value)[1:], parts(value)[0])._replace(targets=both)
    return make(Op[node.name.upper()], parts(value))
