"""Arithmetic on four numbers at once, for kernels. Numba vectorizes loops only."""

from collections.abc import Callable
from typing import Any, cast

import numba
from llvmlite import ir
from numba.extending import intrinsic

from koopx._machine import numba_internals

Four = tuple[float, float, float, float]

_FOUR = numba.types.UniTuple(numba.float64, 4)
_INDEX, _VECTOR = ir.IntType(32), ir.VectorType(ir.DoubleType(), 4)
_ORDER = ir.VectorType(_INDEX, 4)


def _vector(builder: Any, four: Any) -> Any:
    """The optimizer removes each conversion from a vector to a tuple and back."""
    vector = _VECTOR(None)
    for k in range(4):
        vector = builder.insert_element(vector, builder.extract_value(four, k), _INDEX(k))
    return vector


def _tuple(builder: Any, vector: Any) -> Any:
    four = ir.ArrayType(ir.DoubleType(), 4)(None)
    for k in range(4):
        four = builder.insert_value(four, builder.extract_element(vector, _INDEX(k)), k)
    return four


def _four_at(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        item = numba_internals.item_pointer(context, builder, signature, arguments)
        return _tuple(builder, builder.load(builder.bitcast(item, _VECTOR.as_pointer()), align=8))

    return _FOUR(array, index), generate


def _add_scaled(typing_context: Any, total: Any, factor: Any, terms: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), arguments[1], _INDEX(0))
        factors = builder.shuffle_vector(first, first, _ORDER(None))
        scaled = builder.fmul(factors, _vector(builder, arguments[2]), flags=["contract"])
        summed = builder.fadd(_vector(builder, arguments[0]), scaled, flags=["contract"])
        return _tuple(builder, summed)

    return _FOUR(_FOUR, numba.float64, _FOUR), generate


def _dot(typing_context: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        products = builder.fmul(*(_vector(builder, four) for four in arguments))
        for order in ([2, 3, 0, 1], [1, 0, 3, 2]):
            others = builder.shuffle_vector(products, products, _ORDER(order))
            products = builder.fadd(products, others)
        return builder.extract_element(products, _INDEX(0))

    return numba.float64(_FOUR, _FOUR), generate


#: ``four_at(array, i)`` is items i to i + 3 of a contiguous array.
four_at = cast(Callable[[Any, Any], Four], intrinsic(_four_at))
#: ``add_scaled(total, factor, terms)`` is total + factor·terms.
add_scaled = cast(Callable[[Four, float, Four], Four], intrinsic(_add_scaled))
dot = cast(Callable[[Four, Four], float], intrinsic(_dot))
