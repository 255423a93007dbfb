"""Calling one compiled function from another by its address, so that each is compiled and cached alone."""

import functools
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from . import numba_internals


@functools.cache
def address_of(compiled: Any) -> int:
    if numba_internals.return_type(compiled) != types.int64:
        raise TypeError(f"{compiled.__qualname__} has to return an integer")
    return numba_internals.function_address(compiled)


@intrinsic
def call(typing_context: Any, address: Any, arguments: Any) -> Any:
    """The function must have been compiled for exactly the types in the tuple `arguments`. What it raises goes on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return numba_internals.call_address(context, builder, values[0], list(arguments), values[1])

    return types.int64(address, arguments), emit


@functools.cache
def _words(kind: Any) -> int:
    return numba_internals.size_in_bytes(kind) // 8 + 1


def box_for(kind: Any) -> np.ndarray:
    """Bytes that hold one value of this numba type, so that a caller can pass it on without knowing the type."""
    return np.zeros(_words(kind), np.uint64).view(np.uint8)


def _place(context: Any, builder: Any, box_kind: Any, box: Any, pointer_kind: Any) -> Any:
    return builder.bitcast(context.make_array(box_kind)(context, builder, box).data, pointer_kind)


@intrinsic
def _put(typing_context: Any, box: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[1], _place(context, builder, box, values[0], values[1].type.as_pointer()))
        return context.get_dummy_value()

    return types.none(box, value), emit


@numba_internals.keeps_pointers
def fill_box(box: np.ndarray, value: Any) -> None:
    """To be compiled. The box points at the value's arrays, which the caller has to keep alive."""
    _put(box, value)


def opener(kind: Any) -> Any:
    """A compiled function from a box to its value. A record is not copied: its box is the record."""

    @intrinsic
    def opened(typing_context: Any, box: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            own = context.get_value_type(kind)
            if isinstance(kind, types.Record):
                return _place(context, builder, box, values[0], own)
            return builder.load(_place(context, builder, box, values[0], own.as_pointer()))

        return kind(box), emit

    return opened


@intrinsic(prefer_literal=True)
def with_columns(typing_context: Any, matrix: Any, columns: Any) -> Any:
    """The same matrix, with its width known to the compiler. Its rows then need no register each."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        known = context.make_array(matrix)(context, builder, values[0])
        known.shape = builder.insert_value(known.shape, context.get_constant(types.intp, columns.literal_value), 1)
        return numba_internals.array_value(known)

    return matrix(matrix, columns), emit
