"""The LLVM instructions behind each operation on lanes. They suit vectors of any length."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir

from . import numba_internals
from .ops import PICK_SIZE

CPU_FEATURES = numba_internals.target_cpu()[2].split(",")
FUSE = ("contract",)  # fused multiply-add only: NaN and inf keep their meaning

_INT = ir.IntType(32)


def _floats(like: Any, value: float) -> ir.Constant:
    return ir.Constant(like.type, [float(np.float32(value))] * like.type.count)


def _ints(like: Any, value: int) -> ir.Constant:
    return ir.Constant(_int_type(like), [value] * like.type.count)


def _int_type(like: Any) -> ir.VectorType:
    return ir.VectorType(_INT, like.type.count)


def broadcast(builder: Any, scalar: Any, width: int) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, width), ir.Undefined)
    return builder.shuffle_vector(builder.insert_element(empty, scalar, _INT(0)), empty, _ints(empty, 0))


def _call(builder: Any, name: str, *args: Any) -> Any:
    kind = ir.FunctionType(args[0].type, [arg.type for arg in args])
    return builder.call(numba_internals.declare_function(builder, name, kind), args)


def intrinsic(name: str) -> Callable[[Any, Any], Any]:
    return lambda builder, x: _call(builder, f"llvm.{name}.v{x.type.count}f32", x)


def at_least(builder: Any, x: Any, bound: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", x, bound), x, bound)


def at_most(builder: Any, x: Any, bound: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", x, bound), x, bound)


def _polynomial(builder: Any, x: Any, function: Callable[..., Any], degree: int, domain: list[float]) -> Any:
    series = np.polynomial.Chebyshev.interpolate(function, degree, domain)
    *lower, highest = np.asarray(series.convert(kind=np.polynomial.Polynomial).coef, float)
    result = _floats(x, highest)
    for coefficient in reversed(lower):
        result = builder.fadd(builder.fmul(result, x, flags=FUSE), _floats(x, coefficient), flags=FUSE)
    return result


def exp(builder: Any, x: Any) -> Any:
    """Good to 1e-5; the argument is clamped to ±80."""
    x = at_most(builder, at_least(builder, x, _floats(x, -80)), _floats(x, 80))
    doublings = builder.fmul(x, _floats(x, 1 / math.log(2)))
    whole = intrinsic("floor")(builder, doublings)
    rest = _polynomial(builder, builder.fsub(doublings, whole), np.exp2, 4, [0, 1])
    shifted = builder.shl(builder.fptosi(whole, _int_type(x)), _ints(x, 23))
    return builder.bitcast(builder.add(builder.bitcast(rest, _int_type(x)), shifted), x.type)


def _split(builder: Any, x: Any, least_mantissa: float) -> tuple[Any, Any]:
    bits = builder.bitcast(x, _int_type(x))
    least = int(np.float32(least_mantissa).view(np.int32))
    exponent = builder.ashr(builder.sub(bits, _ints(x, least)), _ints(x, 23))
    mantissa = builder.sub(bits, builder.shl(exponent, _ints(x, 23)))
    return builder.sitofp(exponent, x.type), builder.bitcast(mantissa, x.type)


def log(builder: Any, x: Any, degree: int = 6) -> Any:
    """Good to 2e-6 for positive x, or 6e-5 with degree 4, and finite nonsense otherwise."""
    low = math.sqrt(0.5)
    exponent, mantissa = _split(builder, x, low)
    excess = builder.fsub(mantissa, _floats(x, 1))
    ratio = _polynomial(builder, excess, lambda t: np.log1p(t) / t, degree, [low - 1, 2 * low - 1])
    whole = builder.fmul(exponent, _floats(x, math.log(2)), flags=FUSE)
    return builder.fadd(builder.fmul(ratio, excess, flags=FUSE), whole, flags=FUSE)


def load(builder: Any, row: Any, column: Any, width: int) -> Any:
    kind = ir.VectorType(ir.FloatType(), width)
    return builder.load(builder.bitcast(builder.gep(row, [column]), kind.as_pointer()), align=4)


def store(builder: Any, row: Any, column: Any, x: Any) -> None:
    builder.store(x, builder.bitcast(builder.gep(row, [column]), x.type.as_pointer()), align=4)


def gather(builder: Any, row: Any, index: Any) -> Any:
    whole = builder.fptosi(index, _int_type(index))
    result = ir.Constant(index.type, ir.Undefined)
    for lane in map(_INT, range(index.type.count)):
        value = builder.load(builder.gep(row, [builder.extract_element(whole, lane)]))
        result = builder.insert_element(result, value, lane)
    return result


def are_indices(builder: Any, index: Any, size: Any) -> Any:
    """Whether every lane is from 0 to under `size`. NaN is not."""
    limit = broadcast(builder, builder.sitofp(size, ir.FloatType()), index.type.count)
    is_inside = builder.and_(
        builder.fcmp_ordered(">=", index, _floats(index, 0)), builder.fcmp_ordered("<", index, limit)
    )
    bits = ir.IntType(index.type.count)
    return builder.icmp_unsigned("==", builder.bitcast(is_inside, bits), bits(-1))


def _slice(builder: Any, x: Any, y: Any, start: int, size: int) -> Any:
    """Lanes of x followed by y."""
    return builder.shuffle_vector(x, y, ir.Constant(ir.VectorType(_INT, size), list(range(start, start + size))))


def _pieces(builder: Any, x: Any, size: int) -> list[Any]:
    return [_slice(builder, x, x, start, size) for start in range(0, x.type.count, size)]


def _joined(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        parts = [_slice(builder, x, y, 0, 2 * x.type.count) for x, y in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def _estimate(builder: Any, name: str, x: Any) -> Any:
    every_lane = ir.IntType(16)(-1)
    name = f"llvm.x86.avx512.{name}14.ps.512"
    return _joined(builder, [_call(builder, name, one, one, every_lane) for one in _pieces(builder, x, 16)])


def quick_inverse(builder: Any, x: Any) -> Any:
    """AVX-512's estimates have 14 bits, and cost a tenth of a division. Those of other CPUs are too poor."""
    return _estimate(builder, "rcp", x) if "+avx512f" in CPU_FEATURES else builder.fdiv(_floats(x, 1), x)


def quick_inverse_root(builder: Any, x: Any) -> Any:
    if "+avx512f" in CPU_FEATURES:
        return _estimate(builder, "rsqrt", x)
    if "+avx2" not in CPU_FEATURES:
        return builder.fdiv(_floats(x, 1), intrinsic("sqrt")(builder, x))
    # A step of Newton's method mends the estimate, and leaves the divider free.
    guess = _joined(builder, [_call(builder, "llvm.x86.avx.rsqrt.ps.256", one) for one in _pieces(builder, x, 8)])
    excess = builder.fsub(_floats(x, 3), builder.fmul(builder.fmul(x, guess), guess, flags=FUSE), flags=FUSE)
    return builder.fmul(builder.fmul(guess, _floats(x, 0.5)), excess)


def pick(builder: Any, row: Any, index: Any) -> Any:
    for feature, size, name in (("+avx512f", 16, "avx512.permvar.sf.512"), ("+avx2", 8, "avx2.permps")):
        if feature in CPU_FEATURES:
            values = load(builder, row, _INT(0), PICK_SIZE)
            table = _slice(builder, values, values, 0, size)
            places = _pieces(builder, builder.fptosi(index, _int_type(index)), size)
            parts = [_call(builder, f"llvm.x86.{name}", table, piece) for piece in places]
            return _joined(builder, parts)
    return gather(builder, row, index)


def halve(builder: Any, x: Any, combine: Callable[[Any, Any], Any], width: int) -> Any:
    """Combine the two halves of x, until it has this width."""
    while (half := x.type.count // 2) >= width:
        x = combine(_slice(builder, x, x, 0, half), _slice(builder, x, x, half, half))
    return x


def reduce(builder: Any, x: Any, combine: Callable[[Any, Any], Any]) -> Any:
    return builder.extract_element(halve(builder, x, combine, 1), _INT(0))
