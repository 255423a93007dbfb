"""This module defines lanes: a numba type that holds a row of float32 values, and compiles to vector instructions.

numba's own loop vectoriser gives up on exp, log and table look-ups, and a Python literal turns
float32 into float64. With an explicit type neither can happen. LLVM splits the vectors to fit the
CPU, so the same code runs on AVX-512, AVX2 and NEON.

The Python body of each public function here is what it does in numpy. `_define` gives it its compiled meaning.
"""

import itertools
import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, overload, register_model

from . import instructions, numba_internals, ops
from .instructions import CPU_FEATURES, intrinsic
from .ops import Real

WIDTH = 64 if "+avx512f" in CPU_FEATURES else 32  # four registers on x86, so that each hides the others' latency
SHORT = 32  # for work that has no use for more lanes
_FOLDED = 8  # the lanes that `fold` leaves


class _Vector(types.Type):
    """This is the numba type of an LLVM vector that has `width` elements."""

    element: ir.Type

    def __init__(self, width: int) -> None:
        super().__init__(f"{type(self).__name__}{width}")
        self.width = width


class _Lanes(_Vector):
    """This is the numba type of a vector of float32 values."""

    element = ir.FloatType()


class _Mask(_Vector):
    """This is the numba type of a vector of booleans, which comparing lanes gives."""

    element = ir.IntType(1)


def _data_model(manager: Any, kind: _Vector) -> Any:
    """Return numba's description of how a vector is held, which is as one LLVM vector."""
    return models.PrimitiveModel(manager, kind, ir.VectorType(kind.element, kind.width))


register_model(_Lanes)(_data_model)
register_model(_Mask)(_data_model)

# The numba types that each letter in the `takes` of `_define` stands for.
_ACCEPTED: dict[str, tuple[Any, ...]] = {
    "v": (_Lanes, types.Number),
    "m": (_Mask,),
    "i": (types.Integer,),
    "a": (types.Array,),
}


def load(array: np.ndarray, row: int, column: int) -> Real:
    """Return WIDTH neighbouring values from a row of a float32 matrix, starting at `column`."""
    return array[row, column : column + WIDTH].copy()


def load_short(array: np.ndarray, row: int, column: int) -> Real:
    """Return SHORT neighbouring values. They combine with numbers and with each other, but not with WIDTH lanes."""
    return array[row, column : column + SHORT].copy()


def store(array: np.ndarray, row: int, column: int, value: Real) -> None:
    """Write lanes into a row of a float32 matrix, starting at `column`. A plain number fills WIDTH places."""
    width = len(value) if np.ndim(value) else WIDTH
    array[row, column : column + width] = value


def spread(x: float) -> Real:
    """Return WIDTH lanes that all hold x."""
    return np.full(WIDTH, x, np.float32)


def spread_short(x: float) -> Real:
    """Return SHORT lanes that all hold x."""
    return np.full(SHORT, x, np.float32)


def total(x: Real) -> float:
    """Return the sum of the lanes."""
    return float(np.sum(x))


def fold(x: Real) -> Real:
    """Return eight lanes, each of which is the sum of every eighth value."""
    return x.reshape(-1, _FOLDED).sum(axis=0)


def largest(x: Real) -> float:
    """Return the largest value among the lanes."""
    return float(np.max(x))


def _is_accepted(letter: str, kind: Any) -> bool:
    """Return whether an argument of this numba type suits a letter of `_ACCEPTED`."""
    if not isinstance(kind, _ACCEPTED[letter]):
        return False
    return letter != "a" or (kind.dtype, kind.ndim, kind.layout) == (types.float32, 2, "C")


def _check_bounds(context: Any, builder: Any, function: Any, values: list[Any], width: int) -> None:
    """Emit code that raises IndexError if a load, store or look-up would leave its matrix.

    `values` starts with the matrix, the row, and either the first column or lanes of indices. Unlike numba's own check,
    this one refuses negative indices.
    """
    matrix, row, place = values[:3]
    rows, columns = numba_internals.tuple_items(builder, matrix.shape)
    is_inside = builder.icmp_unsigned("<", row, rows)
    if isinstance(place.type, ir.VectorType):
        size = columns
        if function is ops.pick:
            size = columns.type(ops.PICK_SIZE)
            is_inside = builder.and_(is_inside, builder.icmp_signed(">=", columns, size))
        is_inside = builder.and_(is_inside, instructions.are_indices(builder, place, size))
    else:
        end = builder.add(place, place.type(width))
        starts_inside = builder.icmp_signed(">=", place, place.type(0))
        ends_inside = builder.icmp_signed("<=", end, columns)
        is_inside = builder.and_(is_inside, builder.and_(starts_inside, ends_inside))
    message = f"{function.__name__} is out of bounds"
    numba_internals.raise_if(context, builder, builder.not_(is_inside), IndexError, message)


def _converted(context: Any, builder: Any, letter: str, kind: Any, value: Any, width: int) -> Any:
    """Emit the conversion of an argument to what its letter asks for: lanes, an index or an array's fields."""
    if letter == "v" and not isinstance(kind, _Lanes):
        number = context.cast(builder, value, kind, types.float32)
        return instructions.broadcast(builder, number, width)
    if letter == "i":
        return context.cast(builder, value, kind, types.intp)
    if letter == "a":
        return context.make_array(kind)(context, builder, value)
    return value


def _define(function: Any, takes: str, gives: Any, emit: Callable[..., Any], usual_width: int | None = None) -> None:
    """Teach numba to compile `function`, whose IR `emit(builder, *arguments)` writes.

    `takes` has a letter for each argument:

        v   lanes, or a number to copy into lanes
        m   a mask
        i   an integer
        a   a float32 matrix. It and the integer after it reach `emit` as one pointer to that row.

    `gives` is the result's numba type, or else `_Lanes` or `_Mask` for a result as wide as the arguments. A call that
    has no vector among its arguments works on `usual_width` lanes. If that is None, such a call is left to numba.
    """

    def width_of(kinds: Any) -> Any:
        """Return the number of lanes of a call with these argument types, or None if they settle no single width."""
        widths = {kind.width for kind in kinds if isinstance(kind, _Vector)}
        if len(widths) > 1:
            return None
        return max(widths, default=usual_width)

    def signature_for(kinds: Any) -> Any:
        """Return the signature of a call with arguments of these types, or None if it is not ours."""
        if len(kinds) != len(takes):
            return None
        width = width_of(kinds)
        if not width or not all(map(_is_accepted, takes, kinds)):
            return None
        result_kind = gives(width) if gives in (_Lanes, _Mask) else gives
        return result_kind(*map(types.unliteral, kinds))

    numba_internals.register_typing(function, signature_for)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit one call, and return its result."""
        width = width_of(signature.args)
        values = []
        for letter, kind, argument in zip(takes, signature.args, arguments, strict=True):
            values.append(_converted(context, builder, letter, kind, argument, width))
        if takes.startswith("ai"):
            if ops.CHECKS_BOUNDS:
                _check_bounds(context, builder, function, values, width)
            matrix, row, *others = values
            columns = builder.extract_value(matrix.shape, 1)
            row_pointer = builder.gep(matrix.data, [builder.mul(row, columns)])
            values = [row_pointer, *others]
        result = emit(builder, *values)
        return context.get_dummy_value() if gives is types.none else result

    choices = [_ACCEPTED[letter] for letter in takes]
    for argument_classes in itertools.product(*choices):
        if usual_width or _Lanes in argument_classes or _Mask in argument_classes:
            lower_builtin(function, *argument_classes)(lower)


def _define_operators() -> None:
    """Teach numba the operators on lanes, `abs` and `sqrt`. On plain numbers they keep their usual meaning."""
    for name, instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        emit = instructions.arithmetic(instruction)
        _define(getattr(operator, name), "vv", _Lanes, emit)
        _define(getattr(operator, "i" + name), "vv", _Lanes, emit)  # such as +=
    for name, symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
        _define(getattr(operator, name), "vv", _Mask, instructions.comparison(symbol))
    _define(operator.and_, "mm", _Mask, lambda builder, x, y: builder.and_(x, y))
    _define(operator.neg, "v", _Lanes, lambda builder, x: builder.fneg(x))
    _define(abs, "v", _Lanes, intrinsic("fabs"))
    _define(ops.sqrt, "v", _Lanes, intrinsic("sqrt"))


def _define_functions() -> None:
    """Teach numba the other functions of `ops` and of this module. They turn plain numbers into lanes."""
    table: list[tuple[Any, str, Any, Callable[..., Any]]] = [
        (ops.floor, "v", _Lanes, intrinsic("floor")),
        (ops.quick_inverse, "v", _Lanes, instructions.quick_inverse),
        (ops.quick_inverse_root, "v", _Lanes, instructions.quick_inverse_root),
        (ops.quick_log, "v", _Lanes, partial(instructions.log, degree=4)),
        (ops.exp, "v", _Lanes, instructions.exp),
        (ops.log, "v", _Lanes, instructions.log),
        (ops.where, "mvv", _Lanes, lambda builder, condition, x, y: builder.select(condition, x, y)),
        (ops.at_least, "vv", _Lanes, instructions.at_least),
        (ops.at_most, "vv", _Lanes, instructions.at_most),
        (ops.gather, "aiv", _Lanes, instructions.gather),
        (ops.pick, "aiv", _Lanes, instructions.pick),
        (store, "aiiv", types.none, instructions.store),
        (total, "v", types.float32, instructions.total),
        (fold, "v", _Lanes(_FOLDED), partial(instructions.fold, width=_FOLDED)),
        (largest, "v", types.float32, instructions.largest),
    ]
    for function, takes, gives, emit in table:
        _define(function, takes, gives, emit, WIDTH)
    for loading, spreading, width in ((load, spread, WIDTH), (load_short, spread_short, SHORT)):
        _define(loading, "aii", _Lanes, partial(instructions.load, width=width), width)
        # Converting the argument to lanes is all that spreading takes.
        _define(spreading, "v", _Lanes, lambda builder, x: x, width)


@overload(ops.sqrt, jit_options={"forceinline": True, **ops.COMPILE_OPTIONS})
def _scalar_sqrt(x):  # type: ignore[no-untyped-def]  # numba wants the two signatures alike
    """Give numba the root of a plain number, which stays a number where the other functions would make lanes."""
    return (lambda x: math.sqrt(x)) if isinstance(x, types.Number) else None


_define_operators()
_define_functions()
