"""This module lets one compiled function call another by its address, so that each is compiled and cached alone.

An argument whose type the caller should not depend on travels in a box, which is an array of bytes.

numba calls a function marked `@intrinsic` with the types of its arguments. It returns the call's signature, and a
function `emit` that writes the call's IR.
"""

import functools
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from . import numba_internals

_WORD_BYTES = 8


@functools.cache
def address_of(compiled: Any) -> int:
    """Return the address that `call` needs, for a function that has one signature and returns an integer."""
    if numba_internals.return_type(compiled) != types.int64:
        raise TypeError(f"{compiled.__qualname__} has to return an integer")
    return numba_internals.function_address(compiled)


@intrinsic
def call(typing_context: Any, address: Any, arguments: Any) -> Any:
    """Call the compiled function at `address` with the tuple `arguments`, and return its integer result.

    The function must have been compiled for exactly the types in that tuple. What it raises reaches the caller.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address_value, argument_values = values
        return numba_internals.call_address(context, builder, address_value, list(arguments), argument_values)

    return types.int64(address, arguments), emit


@functools.cache
def _words(kind: Any) -> int:
    """Return a number of words that is enough to hold a value of this numba type."""
    return numba_internals.size_in_bytes(kind) // _WORD_BYTES + 1


def box_for(kind: Any) -> np.ndarray:
    """Return an empty box for one value of this numba type, which a caller can pass on without knowing the type."""
    return np.zeros(_words(kind), np.uint64).view(np.uint8)


def _box_pointer(context: Any, builder: Any, box_kind: Any, box: Any, pointer_kind: Any) -> Any:
    """Emit a pointer to the bytes of a box, cast to the LLVM type `pointer_kind`."""
    array = context.make_array(box_kind)(context, builder, box)
    return builder.bitcast(array.data, pointer_kind)


@intrinsic
def _put(typing_context: Any, box: Any, value: Any) -> Any:
    """Copy a value into a box, in compiled code."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        box_value, contents = values
        pointer = _box_pointer(context, builder, box, box_value, contents.type.as_pointer())
        builder.store(contents, pointer)
        return context.get_dummy_value()

    return types.none(box, value), emit


@numba_internals.keeps_pointers
def fill_box(box: np.ndarray, value: Any) -> None:
    """Copy a value into a box. This function works only when compiled.

    The box points at the value's arrays, so the caller has to keep those alive.
    """
    _put(box, value)


def opener(kind: Any) -> Any:
    """Return a function by which compiled code gets the value of this numba type from a box.

    A record is not copied: the box's bytes serve as the record itself.
    """

    @intrinsic
    def open_box(typing_context: Any, box: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            (box_value,) = values
            llvm_type = context.get_value_type(kind)
            if isinstance(kind, types.Record):
                return _box_pointer(context, builder, box, box_value, llvm_type)
            pointer = _box_pointer(context, builder, box, box_value, llvm_type.as_pointer())
            return builder.load(pointer)

        return kind(box), emit

    return open_box


@intrinsic(prefer_literal=True)
def with_columns(typing_context: Any, matrix: Any, columns: Any) -> Any:
    """Return the same matrix with its width known to the compiler, so that its rows need no register each.

    `columns` has to be a constant, and equal to the matrix's width.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(matrix)(context, builder, values[0])
        width = context.get_constant(types.intp, columns.literal_value)
        array.shape = builder.insert_value(array.shape, width, 1)
        return numba_internals.array_value(array)

    return matrix(matrix, columns), emit
