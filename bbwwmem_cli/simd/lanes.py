"""A numba type that holds a row of float32 values, lowered straight to LLVM vector instructions.

numba's own loop vectoriser gives up on exp, log and table look-ups, and a Python literal turns
float32 into float64. With an explicit type neither can happen. LLVM splits the vectors to fit the
CPU, so the same code runs on AVX-512, AVX2 and NEON.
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
from .instructions import CPU_FEATURES, FUSE, intrinsic
from .ops import Real

WIDTH = 64 if "+avx512f" in CPU_FEATURES else 32  # four registers on x86, so that each hides the others' latency
SHORT = 32  # for work that has no use for more lanes


class _Vector(types.Type):
    element: ir.Type

    def __init__(self, width: int) -> None:
        super().__init__(f"{type(self).__name__}{width}")
        self.width = width


class _Lanes(_Vector):
    element = ir.FloatType()


class _Mask(_Vector):
    element = ir.IntType(1)


for _kind in (_Lanes, _Mask):
    register_model(_kind)(
        lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(kind.element, kind.width))
    )

_ACCEPTED: dict[str, tuple[Any, ...]] = {
    "v": (_Lanes, types.Number),
    "m": (_Mask,),
    "i": (types.Integer,),
    "a": (types.Array,),
}


def load(array: np.ndarray, row: int, column: int) -> Real:
    """WIDTH neighbours from a row of a float32 matrix."""
    return array[row, column : column + WIDTH].copy()


def load_short(array: np.ndarray, row: int, column: int) -> Real:
    """SHORT of them. They combine with numbers and with each other, but not with WIDTH lanes."""
    return array[row, column : column + SHORT].copy()


def store(array: np.ndarray, row: int, column: int, value: Real) -> None:
    """A number fills WIDTH lanes."""
    array[row, column : column + (len(value) if np.ndim(value) else WIDTH)] = value


def spread(x: float) -> Real:
    """The same value in WIDTH lanes."""
    return np.full(WIDTH, x, np.float32)


def spread_short(x: float) -> Real:
    return np.full(SHORT, x, np.float32)


def total(x: Real) -> float:
    return float(np.sum(x))


def fold(x: Real) -> Real:
    """Eight lanes: the sums of every eighth value."""
    return x.reshape(-1, 8).sum(axis=0)


def largest(x: Real) -> float:
    return float(np.max(x))


def _is_accepted(letter: str, kind: Any) -> bool:
    """Return whether an argument of this numba type suits a letter of `_ACCEPTED`."""
    if not isinstance(kind, _ACCEPTED[letter]):
        return False
    return letter != "a" or (kind.dtype, kind.ndim, kind.layout) == (types.float32, 2, "C")


def _check_bounds(context: Any, builder: Any, function: Any, values: list[Any], width: int) -> None:
    """Of a load, store or look-up. Unlike numba's own check, it takes no negative index."""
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
        fits = builder.and_(builder.icmp_signed(">=", place, place.type(0)), builder.icmp_signed("<=", end, columns))
        is_inside = builder.and_(is_inside, fits)
    message = f"{function.__name__} is out of bounds"
    numba_internals.raise_if(context, builder, builder.not_(is_inside), IndexError, message)


def _define(function: Any, takes: str, gives: Any, emit: Callable[..., Any], usual_width: int | None = None) -> None:
    """Teach numba `function`, whose IR `emit(builder, *arguments)` writes.

    `takes` has a letter an argument: v lanes or a number to broadcast, m mask, i integer, and
    a float32 matrix as a. A matrix and the integer after it reach `emit` as a pointer to that row.
    Without a `usual_width`, a call that has no lanes among its arguments is left to numba.
    """

    def width_of(kinds: Any) -> Any:
        widths = {kind.width for kind in kinds if isinstance(kind, _Vector)}
        return None if len(widths) > 1 else max(widths, default=usual_width)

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

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        values: list[Any] = []
        for letter, kind, value in zip(takes, sig.args, args, strict=True):
            if letter == "v" and not isinstance(kind, _Lanes):
                number = context.cast(builder, value, kind, types.float32)
                value = instructions.broadcast(builder, number, width_of(sig.args))
            elif letter == "i":
                value = context.cast(builder, value, kind, types.intp)
            elif letter == "a":
                value = context.make_array(kind)(context, builder, value)
            values.append(value)
        if takes.startswith("ai"):
            if ops.CHECKS_BOUNDS:
                _check_bounds(context, builder, function, values, width_of(sig.args))
            start = builder.mul(values[1], builder.extract_value(values[0].shape, 1))
            values[:2] = [builder.gep(values[0].data, [start])]
        result = emit(builder, *values)
        return context.get_dummy_value() if gives is types.none else result

    for chosen in itertools.product(*(_ACCEPTED[letter] for letter in takes)):
        if usual_width or _Lanes in chosen or _Mask in chosen:
            lower_builtin(function, *chosen)(lower)


def _define_operators() -> None:
    for name, instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        for function in (getattr(operator, name), getattr(operator, "i" + name)):
            _define(function, "vv", _Lanes, lambda b, x, y, i=instruction: getattr(b, i)(x, y, flags=FUSE))
    for name, symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
        _define(getattr(operator, name), "vv", _Mask, lambda b, x, y, s=symbol: b.fcmp_ordered(s, x, y))
    _define(operator.and_, "mm", _Mask, lambda b, x, y: b.and_(x, y))
    _define(operator.neg, "v", _Lanes, lambda b, x: b.fneg(x))
    _define(abs, "v", _Lanes, intrinsic("fabs"))
    _define(ops.sqrt, "v", _Lanes, intrinsic("sqrt"))


def _define_functions() -> None:
    table: list[tuple[Any, str, Any, Callable[..., Any]]] = [
        (ops.floor, "v", _Lanes, intrinsic("floor")),
        (ops.quick_inverse, "v", _Lanes, instructions.quick_inverse),
        (ops.quick_inverse_root, "v", _Lanes, instructions.quick_inverse_root),
        (ops.quick_log, "v", _Lanes, partial(instructions.log, degree=4)),
        (ops.exp, "v", _Lanes, instructions.exp),
        (ops.log, "v", _Lanes, instructions.log),
        (ops.where, "mvv", _Lanes, lambda b, condition, x, y: b.select(condition, x, y)),
        (ops.at_least, "vv", _Lanes, instructions.at_least),
        (ops.at_most, "vv", _Lanes, instructions.at_most),
        (ops.gather, "aiv", _Lanes, instructions.gather),
        (ops.pick, "aiv", _Lanes, instructions.pick),
        (store, "aiiv", types.none, instructions.store),
        (total, "v", types.float32, lambda b, x: instructions.reduce(b, x, b.fadd)),
        (fold, "v", _Lanes(8), lambda b, x: instructions.halve(b, x, b.fadd, 8)),
        (largest, "v", types.float32, lambda b, x: instructions.reduce(b, x, partial(instructions.at_least, b))),
    ]
    for row in table:
        _define(*row, WIDTH)
    for loading, spreading, width in ((load, spread, WIDTH), (load_short, spread_short, SHORT)):
        _define(loading, "aii", _Lanes, partial(instructions.load, width=width), width)
        _define(spreading, "v", _Lanes, lambda b, x: x, width)


@overload(ops.sqrt, jit_options={"forceinline": True, **ops.COMPILE_OPTIONS})
def _scalar_sqrt(x):  # type: ignore[no-untyped-def]  # numba wants the two signatures alike
    """The other functions turn a number into lanes; a root of constants stays a number."""
    return (lambda x: math.sqrt(x)) if isinstance(x, types.Number) else None


_define_operators()
_define_functions()
