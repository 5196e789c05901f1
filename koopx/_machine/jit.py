"""The one place that holds the Numba flags.

Kernels are serial and release the GIL: dask supplies the threads, because Numba's own parallel
layers can abort under threads or after a fork.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from koopx._machine.jit_cache import enable_cache

_Loop = TypeVar("_Loop", bound=Callable[..., Any])

_REORDERING = {"reassoc", "contract", "nsz"}


def _compile(function: _Loop, **flags: Any) -> _Loop:
    dispatcher = numba.njit(nogil=True, error_model="numpy", **flags)(function)
    enable_cache(dispatcher)
    return cast(_Loop, dispatcher)


def kernel(function: _Loop) -> _Loop:
    """Compile with exact floating-point semantics."""
    return _compile(function)


def vector_kernel(function: _Loop) -> _Loop:
    """Compile with sums free to be reordered, so that loops use SIMD instructions."""
    return _compile(function, fastmath=_REORDERING)


def lean_kernel(function: _Loop) -> _Loop:
    """Compile without reference counts, which outweigh a short call. It can allocate nothing."""
    return _compile(function, _nrt=False)


def lean_vector_kernel(function: _Loop) -> _Loop:
    """Compile as both a lean kernel and a vector kernel."""
    return _compile(function, _nrt=False, fastmath=_REORDERING)


def inline(function: _Loop) -> _Loop:
    """Compile into each kernel that calls it."""
    return _compile(function, inline="always")


def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        offset = context.cast(builder, arguments[1], signature.args[1], numba.intp)
        address = builder.bitcast(builder.gep(data, [offset]), cgutils.voidptr_t)
        int32 = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, int32, int32, int32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, int32(0), int32(3), int32(1)])
        return context.get_dummy_value()

    return numba.void(array, index), generate


#: In a kernel, ``prefetch(array, i)`` starts loading item i of a contiguous array into the cache.
prefetch = cast(Callable[[Any, Any], None], intrinsic(_prefetch))


def _fma(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * 3)
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.fmuladd.f64")
        return builder.call(function, arguments)

    return numba.float64(numba.float64, numba.float64, numba.float64), generate


def _reinterpretation(source: Any, target: Any) -> Any:
    def reinterpret(typing_context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(reinterpret)


#: In a kernel, ``fma(a, b, c)`` is a·b + c, rounded once where the processor can do that.
fma = cast(Callable[[float, float, float], float], intrinsic(_fma))
#: In a kernel, these read the 64 bits of a float as an integer, and back.
bits_of = cast(Callable[[float], int], _reinterpretation(numba.float64, numba.int64))
float_of = cast(Callable[[int], float], _reinterpretation(numba.int64, numba.float64))
