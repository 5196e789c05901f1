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


def _compile(function: _Loop, **flags: Any) -> _Loop:
    dispatcher = numba.njit(nogil=True, error_model="numpy", **flags)(function)
    enable_cache(dispatcher)
    return cast(_Loop, dispatcher)


def kernel(function: _Loop) -> _Loop:
    """Compile with exact floating-point semantics."""
    return _compile(function)


def vector_kernel(function: _Loop) -> _Loop:
    """Compile with sums free to be reordered, so that loops use SIMD instructions."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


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
