"""A numba type that holds 32 float32 values, lowered straight to LLVM vector instructions.

numba's own loop vectoriser gives up on exp, log and table look-ups, and a Python literal turns
float32 into float64. With an explicit type neither can happen. LLVM splits the vectors to fit the
CPU, so the same code runs on AVX-512, AVX2 and NEON.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, overload, register_model

from . import ops
from .ops import Real

WIDTH = 32  # two AVX-512 registers, so that one hides the latency of the other

_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTS = ir.VectorType(ir.IntType(32), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)
_FUSE = ("contract",)  # fused multiply-add only: NaN and inf keep their meaning


class _Lanes(types.Type):
    pass


class _Mask(types.Type):
    pass


lanes = _Lanes("lanes")
mask = _Mask("mask")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))
register_model(_Mask)(lambda manager, kind: models.PrimitiveModel(manager, kind, _BITS))


def load(array: np.ndarray, row: int, column: int) -> Real:
    """WIDTH neighbours from a row of a float32 matrix."""
    return array[row, column : column + WIDTH].copy()


def store(array: np.ndarray, row: int, column: int, value: Real) -> None:
    array[row, column : column + WIDTH] = value


def spread(x: float) -> Real:
    """The same value in every lane."""
    return np.full(WIDTH, x, np.float32)


def total(x: Real) -> float:
    return float(np.sum(x))


def largest(x: Real) -> float:
    return float(np.max(x))


def _floats(value: float) -> ir.Constant:
    return ir.Constant(_FLOATS, [float(np.float32(value))] * WIDTH)


def _ints(value: int) -> ir.Constant:
    return ir.Constant(_INTS, [value] * WIDTH)


def _broadcast(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, WIDTH), ir.Undefined)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, _ints(0))


def _call(builder: Any, name: str, *args: Any) -> Any:
    kind = ir.FunctionType(args[0].type, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def _is_matrix(kind: Any) -> bool:
    return (kind.dtype, kind.ndim, kind.layout) == (types.float32, 2, "C")


def _define(function: Any, takes: str, gives: Any, emit: Callable[..., Any], lanes_only: bool = True) -> None:
    """Teach numba `function`, whose IR `emit(builder, *arguments)` writes.

    `takes` has a letter an argument: v lanes or a number to broadcast, m mask, i integer, and
    a float32 matrix as a. A matrix and the integer after it reach `emit` as a pointer to that row.
    """
    accepted: dict[str, tuple[Any, ...]] = {
        "v": (_Lanes, types.Number),
        "m": (_Mask,),
        "i": (types.Integer,),
        "a": (types.Array,),
    }

    class Template(AbstractTemplate):
        def generic(self, args: Any, keywords: Any) -> Any:
            if len(args) != len(takes) or (lanes_only and lanes not in args and mask not in args):
                return None
            pairs = list(zip(args, takes, strict=True))
            if all(isinstance(arg, accepted[k]) and (k != "a" or _is_matrix(arg)) for arg, k in pairs):
                return signature(gives, *map(types.unliteral, args))
            return None

    infer_global(function)(Template)

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        values: list[Any] = []
        for letter, kind, value in zip(takes, sig.args, args, strict=True):
            if letter == "v" and kind != lanes:
                value = _broadcast(builder, context.cast(builder, value, kind, types.float32))
            elif letter == "i":
                value = context.cast(builder, value, kind, types.intp)
            elif letter == "a":
                value = context.make_array(kind)(context, builder, value)
            values.append(value)
        if takes.startswith("ai"):
            start = builder.mul(values[1], builder.extract_value(values[0].shape, 1))
            values[:2] = [builder.gep(values[0].data, [start])]
        builder.cpu_features = context.codegen().magic_tuple()[2].split(",")
        result = emit(builder, *values)
        return context.get_dummy_value() if gives is types.none else result

    choices: list[tuple[Any, ...]] = [()]
    for letter in takes:
        choices = [(*chosen, kind) for chosen in choices for kind in accepted[letter]]
    for chosen in choices:
        if not lanes_only or _Lanes in chosen or _Mask in chosen:
            lower_builtin(function, *chosen)(lower)


def _at_least(builder: Any, x: Any, bound: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", x, bound), x, bound)


def _at_most(builder: Any, x: Any, bound: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", x, bound), x, bound)


def _polynomial(builder: Any, x: Any, function: Callable[..., Any], degree: int, domain: list[float]) -> Any:
    series = np.polynomial.Chebyshev.interpolate(function, degree, domain)
    *lower, highest = np.asarray(series.convert(kind=np.polynomial.Polynomial).coef, float)
    result = _floats(highest)
    for coefficient in reversed(lower):
        result = builder.fadd(builder.fmul(result, x, flags=_FUSE), _floats(coefficient), flags=_FUSE)
    return result


def _exp(builder: Any, x: Any) -> Any:
    """Good to 1e-5; the argument is clamped to ±80."""
    x = _at_most(builder, _at_least(builder, x, _floats(-80)), _floats(80))
    doublings = builder.fmul(x, _floats(1 / math.log(2)))
    whole = _call(builder, f"llvm.floor.v{WIDTH}f32", doublings)
    rest = _polynomial(builder, builder.fsub(doublings, whole), np.exp2, 4, [0, 1])
    shifted = builder.shl(builder.fptosi(whole, _INTS), _ints(23))
    return builder.bitcast(builder.add(builder.bitcast(rest, _INTS), shifted), _FLOATS)


def _split(builder: Any, x: Any, least_mantissa: float) -> tuple[Any, Any]:
    bits = builder.bitcast(x, _INTS)
    least = int(np.float32(least_mantissa).view(np.int32))
    exponent = builder.ashr(builder.sub(bits, _ints(least)), _ints(23))
    mantissa = builder.sub(bits, builder.shl(exponent, _ints(23)))
    return builder.sitofp(exponent, _FLOATS), builder.bitcast(mantissa, _FLOATS)


def _log(builder: Any, x: Any) -> Any:
    """Good to 2e-6 for positive x, and finite nonsense otherwise."""
    low = math.sqrt(0.5)
    exponent, mantissa = _split(builder, x, low)
    excess = builder.fsub(mantissa, _floats(1))
    ratio = _polynomial(builder, excess, lambda t: np.log1p(t) / t, 6, [low - 1, 2 * low - 1])
    whole = builder.fmul(exponent, _floats(math.log(2)), flags=_FUSE)
    return builder.fadd(builder.fmul(ratio, excess, flags=_FUSE), whole, flags=_FUSE)


def _vector_at(builder: Any, row: Any, column: Any) -> Any:
    return builder.bitcast(builder.gep(row, [column]), _FLOATS.as_pointer())


def _gather(builder: Any, row: Any, index: Any) -> Any:
    whole = builder.fptosi(index, _INTS)
    result = ir.Constant(_FLOATS, ir.Undefined)
    for lane in map(ir.IntType(32), range(WIDTH)):
        value = builder.load(builder.gep(row, [builder.extract_element(whole, lane)]))
        result = builder.insert_element(result, value, lane)
    return result


def _slice(builder: Any, x: Any, y: Any, start: int, size: int) -> Any:
    """Lanes of x followed by y."""
    return builder.shuffle_vector(
        x, y, ir.Constant(ir.VectorType(ir.IntType(32), size), list(range(start, start + size)))
    )


def _pieces(builder: Any, x: Any, size: int) -> list[Any]:
    return [_slice(builder, x, x, start, size) for start in range(0, x.type.count, size)]


def _pick(builder: Any, row: Any, index: Any) -> Any:
    for feature, size, name in (("+avx512f", 16, "avx512.permvar.sf.512"), ("+avx2", 8, "avx2.permps")):
        if feature in builder.cpu_features:
            kind = ir.VectorType(ir.FloatType(), ops.PICK_SIZE)
            values = builder.load(builder.bitcast(row, kind.as_pointer()), align=4)
            table, places = (
                _slice(builder, values, values, 0, size),
                _pieces(builder, builder.fptosi(index, _INTS), size),
            )
            parts = [_call(builder, f"llvm.x86.{name}", table, piece) for piece in places]
            while len(parts) > 1:
                parts = [
                    _slice(builder, x, y, 0, 2 * x.type.count) for x, y in zip(parts[::2], parts[1::2], strict=True)
                ]
            return parts[0]
    return _gather(builder, row, index)


def _reduce(builder: Any, x: Any, combine: Callable[[Any, Any], Any]) -> Any:
    while (half := x.type.count // 2) > 0:
        x = combine(_slice(builder, x, x, 0, half), _slice(builder, x, x, half, half))
    return builder.extract_element(x, ir.IntType(32)(0))


def _define_operators() -> None:
    for name, instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        for function in (getattr(operator, name), getattr(operator, "i" + name)):
            _define(function, "vv", lanes, lambda b, x, y, i=instruction: getattr(b, i)(x, y, flags=_FUSE))
    for name, symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
        _define(getattr(operator, name), "vv", mask, lambda b, x, y, s=symbol: b.fcmp_ordered(s, x, y))
    _define(operator.and_, "mm", mask, lambda b, x, y: b.and_(x, y))
    _define(operator.neg, "v", lanes, lambda b, x: b.fneg(x))
    _define(abs, "v", lanes, lambda b, x: _call(b, f"llvm.fabs.v{WIDTH}f32", x))
    _define(ops.sqrt, "v", lanes, lambda b, x: _call(b, f"llvm.sqrt.v{WIDTH}f32", x))


def _define_functions() -> None:
    table: list[tuple[Any, str, Any, Callable[..., Any]]] = [
        (ops.floor, "v", lanes, lambda b, x: _call(b, f"llvm.floor.v{WIDTH}f32", x)),
        (ops.exp, "v", lanes, _exp),
        (ops.log, "v", lanes, _log),
        (ops.where, "mvv", lanes, lambda b, condition, x, y: b.select(condition, x, y)),
        (ops.at_least, "vv", lanes, _at_least),
        (ops.at_most, "vv", lanes, _at_most),
        (ops.gather, "aiv", lanes, _gather),
        (ops.pick, "aiv", lanes, _pick),
        (load, "aii", lanes, lambda b, row, at: b.load(_vector_at(b, row, at), align=4)),
        (store, "aiiv", types.none, lambda b, row, at, x: b.store(x, _vector_at(b, row, at), align=4)),
        (spread, "v", lanes, lambda b, x: x),
        (total, "v", types.float32, lambda b, x: _reduce(b, x, b.fadd)),
        (largest, "v", types.float32, lambda b, x: _reduce(b, x, lambda p, q: _at_least(b, p, q))),
    ]
    for row in table:
        _define(*row, lanes_only=False)


@overload(ops.sqrt, jit_options={"forceinline": True, **ops.COMPILE_OPTIONS})
def _scalar_sqrt(x):  # type: ignore[no-untyped-def]  # numba wants the two signatures alike
    """The other functions turn a number into lanes; a root of constants stays a number."""
    return (lambda x: math.sqrt(x)) if isinstance(x, types.Number) else None


_define_operators()
_define_functions()
