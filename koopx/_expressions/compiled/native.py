"""A routine's code as native code, for long runs of plain arithmetic.

The machine keeps every value in memory, and the processor's registers are several times faster.
The operations and their order are the machine's, so the results agree bit for bit. Only opcodes
and the numbers of registers enter the code. All constants stay in the table of scalars.
"""

import threading
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

from llvmlite import binding, ir

from koopx._expressions.compiled.machine import LANES, MOST_TERMS, Indices, Op

_WIDTH = 8
_DOUBLE, _INTEGER = ir.DoubleType(), ir.IntType(64)
_VECTOR = ir.VectorType(_DOUBLE, _WIDTH)
_INTRINSICS = {Op.SQRT: "sqrt", Op.ABS: "fabs", Op.FLOOR: "floor"}
_COMPARISONS = {Op.LESS: "<", Op.LESS_EQUAL: "<=", Op.EQUAL: "=="}
_SUPPORTED = {op for op in Op if op < Op.SINCOS or Op.DIVIDE <= op <= Op.WHERE}

#: Each function's address, with the engine that owns its memory. A sweep's points share one.
_compiled: dict[bytes, tuple[int, Any]] = {}
_compiling = threading.Lock()


def address_of(code: Indices, outputs: Indices, is_worthwhile: bool) -> int:
    """Return that of a function (scalars, registers, lanes) which makes one pass, or else 0."""
    key = code.tobytes() + outputs.tobytes()
    if key not in _compiled and is_worthwhile and _SUPPORTED.issuperset(code[:, 0].tolist()):
        with _compiling:
            _compiled[key] = _compiled.get(key) or _compile(_module(code, outputs))
    return _compiled.get(key, (0,))[0]


def _compile(module: ir.Module) -> tuple[int, Any]:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_default_triple().create_target_machine(
        binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten(), opt=1, jit=True
    )
    context = binding.create_context()
    engine = binding.create_mcjit_compiler(binding.parse_assembly(str(module), context), machine)
    engine.finalize_object()
    return engine.get_function_address("one_pass"), (engine, context)


def _module(code: Indices, outputs: Indices) -> ir.Module:
    module = ir.Module()
    kind = ir.FunctionType(ir.VoidType(), [_DOUBLE.as_pointer(), _DOUBLE.as_pointer(), _INTEGER])
    function = ir.Function(module, kind, "one_pass")
    scalars, registers, lanes = function.args
    entry, loop, end = (function.append_basic_block() for _ in range(3))
    builder = ir.IRBuilder(entry)
    builder.branch(loop)
    builder.position_at_end(loop)
    lane = builder.phi(_INTEGER)
    block = _Block(builder, scalars, builder.gep(registers, [lane]))
    for op, target, *rest in code.tolist():
        block.values[target] = block.result(Op(op), rest[:MOST_TERMS], rest[MOST_TERMS:])
    for number, value in enumerate([block.value(place) for place in outputs.tolist()]):
        builder.store(value, block.place(number * LANES), align=8)
    following = builder.add(lane, _INTEGER(_WIDTH))
    lane.add_incoming(_INTEGER(0), entry)
    lane.add_incoming(following, loop)
    builder.cbranch(builder.icmp_signed("<", following, lanes), loop, end)
    ir.IRBuilder(end).ret_void()
    return module


class _Block:
    """The values of the machine's registers, in one vector of lanes."""

    def __init__(self, builder: ir.IRBuilder, scalars: ir.Value, registers: ir.Value) -> None:
        self.builder, self.scalars, self.registers = builder, scalars, registers
        self.values: dict[int, ir.Value] = {}

    def place(self, register: int) -> ir.Value:
        pointer = self.builder.gep(self.registers, [_INTEGER(register)])
        return self.builder.bitcast(pointer, _VECTOR.as_pointer())

    def value(self, register: int) -> ir.Value:
        if register not in self.values:
            self.values[register] = self.builder.load(self.place(register), align=8)
        return self.values[register]

    def scalar(self, column: int) -> ir.Value:
        number = self.builder.load(self.builder.gep(self.scalars, [_INTEGER(column)]))
        first = self.builder.insert_element(_VECTOR(None), number, _INTEGER(0))
        return self.builder.shuffle_vector(
            first, first, ir.VectorType(ir.IntType(32), _WIDTH)(None)
        )

    def scaled(self, column: int, value: ir.Value) -> ir.Value:
        """The first column holds 1."""
        return self.builder.fmul(self.scalar(column), value) if column else value

    def result(self, op: Op, operands: Sequence[int], columns: Sequence[int]) -> ir.Value:
        build, (s, t, *_) = self.builder, columns
        a, b, c, _ = values = [self.value(register) for register in operands]
        match op:
            case Op.FILL:
                return self.scalar(s)
            case Op.AFFINE:
                return build.fadd(self.scaled(s, a), self.scalar(t))
            case Op.COMBINE | Op.COMBINE_3 | Op.COMBINE_4:
                add: Callable[[Any, Any], Any] = build.fadd
                return reduce(add, map(self.scaled, columns, values[: op - Op.COMBINE + 2]))
            case Op.PRODUCT:
                return self.scaled(s, build.fmul(a, b))
            case Op.PRODUCT_ADD:
                return build.fadd(self.scaled(s, build.fmul(a, b)), self.scaled(t, c))
            case Op.DIVIDE:
                return build.fdiv(a, b)
            case Op.MINIMUM:
                is_first = build.or_(
                    build.fcmp_ordered("<", a, b), build.fcmp_unordered("!=", a, a)
                )
                return build.select(is_first, a, b)
            case Op.WHERE:
                return build.select(build.fcmp_unordered("!=", a, _VECTOR(None)), b, c)
            case Op.LESS | Op.LESS_EQUAL | Op.EQUAL:
                return build.uitofp(build.fcmp_ordered(_COMPARISONS[op], a, b), _VECTOR)
        name, kind = f"llvm.{_INTRINSICS[op]}.v{_WIDTH}f64", ir.FunctionType(_VECTOR, [_VECTOR])
        return build.call(
            build.module.globals.get(name) or ir.Function(build.module, kind, name), [a]
        )
