"""The one place that holds the Numba flags.

Kernels are serial and release the GIL: dask supplies the threads, because Numba's own parallel
layers can abort under threads or after a fork.
"""

import gc
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic

from koopx._machine import compiling, numba_internals

_Loop = TypeVar("_Loop", bound=Callable[..., Any])

_REORDERING = {"reassoc", "contract", "nsz"}


class _Compilations(event.Listener):
    """The garbage collector waits for the end of each, since it would take a tenth of the time."""

    def on_start(self, event: Any) -> None:
        if not compiling.is_compiling():
            self.was_collecting = gc.isenabled()
            gc.disable()
        compiling.begin()

    def on_end(self, event: Any) -> None:
        compiling.end()
        if not compiling.is_compiling() and self.was_collecting:
            gc.enable()


event.register("numba:compile", _Compilations())


def _compile(function: _Loop, **flags: Any) -> _Loop:
    dispatcher = numba.njit(nogil=True, error_model="numpy", **flags)(function)
    numba_internals.enable_cache(dispatcher)
    return cast(_Loop, dispatcher)


def kernel(function: _Loop) -> _Loop:
    """Compile with exact floating-point semantics."""
    return _compile(function)


def vector_kernel(function: _Loop) -> _Loop:
    """Compile with sums free to be reordered, so that loops use SIMD instructions."""
    return _compile(function, fastmath=_REORDERING)


def lean_kernel(function: _Loop) -> _Loop:
    """Compile without reference counts, which outweigh a short call. It can allocate nothing."""
    return _compile(function, **numba_internals.UNCOUNTED)


def lean_vector_kernel(function: _Loop) -> _Loop:
    """Compile as both a lean kernel and a vector kernel."""
    return _compile(function, fastmath=_REORDERING, **numba_internals.UNCOUNTED)


def lean_part(function: _Loop) -> _Loop:
    """Compile once as a lean vector kernel, whose code is then copied into each caller."""
    return _compile(function, fastmath=_REORDERING, forceinline=True, **numba_internals.UNCOUNTED)


def exact_part(function: _Loop) -> _Loop:
    """Compile once with exact semantics, and copy the code into each caller."""
    return _compile(function, fastmath=False, forceinline=True)


def inline(function: _Loop) -> _Loop:
    """Compile as part of each kernel that calls it, which is quickest for a helper used once."""
    return _compile(function, inline="always")


#: In a kernel, ``prefetch(array, i)`` starts loading item i of a contiguous array into the cache.
prefetch = cast(Callable[[Any, Any], None], intrinsic(numba_internals.prefetch))


def _fma(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * 3)
        function = builder.module.declare_intrinsic("llvm.fmuladd", [ir.DoubleType()], kind)
        return builder.call(function, arguments)

    return numba.float64(numba.float64, numba.float64, numba.float64), generate


def _call_native(typing_context: Any, address: Any, first: Any, second: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = ir.DoubleType().as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer, pointer, ir.IntType(64)])
        function = builder.inttoptr(arguments[0], kind.as_pointer())
        builder.call(
            function, [*(builder.inttoptr(a, pointer) for a in arguments[1:3]), arguments[3]]
        )
        return context.get_dummy_value()

    return numba.void(numba.int64, numba.uintp, numba.uintp, numba.int64), generate


def _reinterpretation(source: Any, target: Any, llvm_target: ir.Type) -> Any:
    def reinterpret(typing_context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], llvm_target)

        return target(source), generate

    return intrinsic(reinterpret)


#: In a kernel, ``fma(a, b, c)`` is a·b + c, rounded once where the processor can do that.
fma = cast(Callable[[float, float, float], float], intrinsic(_fma))
#: In a kernel, this calls the function at an address, with two arrays' addresses and a count.
call_native = cast(Callable[[int, int, int, int], None], intrinsic(_call_native))
#: In a kernel, these read the 64 bits of a float as an integer, and back.
bits_of = cast(
    Callable[[float], int], _reinterpretation(numba.float64, numba.int64, ir.IntType(64))
)
float_of = cast(
    Callable[[int], float], _reinterpretation(numba.int64, numba.float64, ir.DoubleType())
)
