"""Arithmetic on four numbers at once, for kernels. Numba vectorizes loops only."""

from collections.abc import Callable
from typing import Any, NewType, cast

import numba
from llvmlite import ir
from numba.extending import intrinsic, models, register_model

from koopx._machine import numba_internals

#: One vector register. A tuple would be taken apart wherever two branches meet.
Four = NewType("Four", object)

_INDEX, _VECTOR = ir.IntType(32), ir.VectorType(ir.DoubleType(), 4)
_ORDER = ir.VectorType(_INDEX, 4)


class _FourType(numba.types.Type):
    """Numba finds the layout of a type by its class."""


_FOUR = _FourType("Four")
register_model(_FourType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _repeated(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), number, _INDEX(0))
    return builder.shuffle_vector(first, first, _ORDER(None))


def _four_at(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        item = numba_internals.item_pointer(context, builder, signature, arguments)
        return builder.load(builder.bitcast(item, _VECTOR.as_pointer()), align=8)

    return _FOUR(array, index), generate


def _item(typing_context: Any, four: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return numba.float64(_FOUR, numba.int32), generate


def _scaled(typing_context: Any, factor: Any, terms: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fmul(_repeated(builder, arguments[0]), arguments[1])

    return _FOUR(numba.float64, _FOUR), generate


def _add_scaled(typing_context: Any, total: Any, factor: Any, terms: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        product = builder.fmul(_repeated(builder, arguments[1]), arguments[2], flags=["contract"])
        return builder.fadd(arguments[0], product, flags=["contract"])

    return _FOUR(_FOUR, numba.float64, _FOUR), generate


def _dot(typing_context: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        products = builder.fmul(*arguments)
        for order in ([2, 3, 0, 1], [1, 0, 3, 2]):
            others = builder.shuffle_vector(products, products, _ORDER(order))
            products = builder.fadd(products, others)
        return builder.extract_element(products, _INDEX(0))

    return numba.float64(_FOUR, _FOUR), generate


#: ``four_at(array, i)`` is items i to i + 3 of a contiguous array.
four_at = cast(Callable[[Any, Any], Four], intrinsic(_four_at))
item = cast(Callable[[Four, int], float], intrinsic(_item))
scaled = cast(Callable[[float, Four], Four], intrinsic(_scaled))
#: ``add_scaled(total, factor, terms)`` is total + factor·terms.
add_scaled = cast(Callable[[Four, float, Four], Four], intrinsic(_add_scaled))
dot = cast(Callable[[Four, Four], float], intrinsic(_dot))
