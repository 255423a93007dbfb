"""These functions write the LLVM instructions behind each operation on lanes, for vectors of any length.

Each takes llvmlite's `builder` and LLVM values, appends instructions, and returns the value that holds the result.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir

from . import numba_internals
from .ops import PICK_SIZE

CPU_FEATURES = numba_internals.target_cpu()[2].split(",")
FUSE = ("contract",)  # fused multiply-add only: NaN and inf keep their meaning

_INT = ir.IntType(32)
_MANTISSA_BITS = 23  # of a float32, whose exponent lies just above them
_EXP_LIMIT = 80  # e^±80 is still a normal float32
_AVX512_LANES = 16  # float32 values in a register
_AVX2_LANES = 8


def _floats(like: Any, value: float) -> ir.Constant:
    """Return a constant vector of floats, as wide as `like`, with this value in every lane."""
    return ir.Constant(like.type, [float(np.float32(value))] * like.type.count)


def _ints(like: Any, value: int) -> ir.Constant:
    """Return a constant vector of integers, as wide as `like`, with this value in every lane."""
    return ir.Constant(_int_type(like), [value] * like.type.count)


def _int_type(like: Any) -> ir.VectorType:
    """Return the type of a vector of 32-bit integers that is as wide as `like`."""
    return ir.VectorType(_INT, like.type.count)


def broadcast(builder: Any, scalar: Any, width: int) -> Any:
    """Emit a vector that holds the scalar in each of `width` lanes."""
    empty = ir.Constant(ir.VectorType(scalar.type, width), ir.Undefined)
    in_first_lane = builder.insert_element(empty, scalar, _INT(0))
    return builder.shuffle_vector(in_first_lane, empty, _ints(empty, 0))


def _call(builder: Any, name: str, *args: Any) -> Any:
    """Emit a call of the LLVM function of this name, whose result has the type of its first argument."""
    kind = ir.FunctionType(args[0].type, [arg.type for arg in args])
    function = numba_internals.declare_function(builder, name, kind)
    return builder.call(function, args)


def intrinsic(name: str) -> Callable[[Any, Any], Any]:
    """Return a function that emits LLVM's built-in of this name, such as "sqrt", on one vector."""
    return lambda builder, x: _call(builder, f"llvm.{name}.v{x.type.count}f32", x)


def arithmetic(instruction: str) -> Callable[[Any, Any, Any], Any]:
    """Return a function that emits this instruction of two operands, such as "fadd", and lets LLVM fuse it."""
    return lambda builder, x, y: getattr(builder, instruction)(x, y, flags=FUSE)


def comparison(symbol: str) -> Callable[[Any, Any, Any], Any]:
    """Return a function that emits this comparison, such as "<". It is false where an operand is NaN."""
    return lambda builder, x, y: builder.fcmp_ordered(symbol, x, y)


def at_least(builder: Any, x: Any, bound: Any) -> Any:
    """Emit the larger of x and the bound, or the bound where x is NaN."""
    return builder.select(builder.fcmp_ordered(">", x, bound), x, bound)


def at_most(builder: Any, x: Any, bound: Any) -> Any:
    """Emit the smaller of x and the bound, or the bound where x is NaN."""
    return builder.select(builder.fcmp_ordered("<", x, bound), x, bound)


def _polynomial(builder: Any, x: Any, function: Callable[..., Any], degree: int, domain: list[float]) -> Any:
    """Emit, by Horner's rule, the polynomial in x that equals `function` at the domain's Chebyshev nodes."""
    series = np.polynomial.Chebyshev.interpolate(function, degree, domain)
    power_series = series.convert(kind=np.polynomial.Polynomial)
    *lower, highest = np.asarray(power_series.coef, float)
    result = _floats(x, highest)
    for coefficient in reversed(lower):
        product = builder.fmul(result, x, flags=FUSE)
        result = builder.fadd(product, _floats(x, coefficient), flags=FUSE)
    return result


def exp(builder: Any, x: Any) -> Any:
    """Emit e^x = 2^n · 2^f, where n + f = x/ln 2 and n is whole. It is good to 1e-5, and clamps x to ±80."""
    x = at_least(builder, x, _floats(x, -_EXP_LIMIT))
    x = at_most(builder, x, _floats(x, _EXP_LIMIT))
    doublings = builder.fmul(x, _floats(x, 1 / math.log(2)))
    whole = intrinsic("floor")(builder, doublings)
    fraction = builder.fsub(doublings, whole)
    power_of_fraction = _polynomial(builder, fraction, np.exp2, degree=4, domain=[0, 1])
    # Adding n to a float's exponent multiplies it by 2^n.
    exponent_bits = builder.shl(builder.fptosi(whole, _int_type(x)), _ints(x, _MANTISSA_BITS))
    bits = builder.add(builder.bitcast(power_of_fraction, _int_type(x)), exponent_bits)
    return builder.bitcast(bits, x.type)


def _split(builder: Any, x: Any, least_mantissa: float) -> tuple[Any, Any]:
    """Emit n and m such that x = 2^n · m, where n is whole and m is from `least_mantissa` to twice that."""
    bits = builder.bitcast(x, _int_type(x))
    least_bits = int(np.float32(least_mantissa).view(np.int32))
    above_least = builder.sub(bits, _ints(x, least_bits))
    exponent = builder.ashr(above_least, _ints(x, _MANTISSA_BITS))
    exponent_bits = builder.shl(exponent, _ints(x, _MANTISSA_BITS))
    mantissa_bits = builder.sub(bits, exponent_bits)
    return builder.sitofp(exponent, x.type), builder.bitcast(mantissa_bits, x.type)


def log(builder: Any, x: Any, degree: int = 6) -> Any:
    """Emit ln x = n ln 2 + ln(1 + t), where x = 2^n (1 + t) and a polynomial gives ln(1 + t)/t.

    It is good to 2e-6, or to 6e-5 with degree 4. For x ≤ 0 the result is finite and meaningless.
    """
    least_mantissa = math.sqrt(0.5)
    exponent, mantissa = _split(builder, x, least_mantissa)
    excess = builder.fsub(mantissa, _floats(x, 1))
    domain = [least_mantissa - 1, 2 * least_mantissa - 1]
    ratio = _polynomial(builder, excess, lambda t: np.log1p(t) / t, degree, domain)
    from_exponent = builder.fmul(exponent, _floats(x, math.log(2)), flags=FUSE)
    from_mantissa = builder.fmul(ratio, excess, flags=FUSE)
    return builder.fadd(from_mantissa, from_exponent, flags=FUSE)


def _vector_pointer(builder: Any, row: Any, column: Any, kind: Any) -> Any:
    """Emit a pointer to the vector of this LLVM type that starts at a column of a row."""
    return builder.bitcast(builder.gep(row, [column]), kind.as_pointer())


def load(builder: Any, row: Any, column: Any, width: int) -> Any:
    """Emit a load of `width` floats from the pointer `row`, starting at any column."""
    kind = ir.VectorType(ir.FloatType(), width)
    return builder.load(_vector_pointer(builder, row, column, kind), align=4)


def store(builder: Any, row: Any, column: Any, x: Any) -> None:
    """Emit a store of x to the pointer `row`, starting at any column."""
    builder.store(x, _vector_pointer(builder, row, column, x.type), align=4)


def gather(builder: Any, row: Any, index: Any) -> Any:
    """Emit row[index], with one load for each lane. The indices are floats, and lose their fractions."""
    whole = builder.fptosi(index, _int_type(index))
    result = ir.Constant(index.type, ir.Undefined)
    for lane in map(_INT, range(index.type.count)):
        column = builder.extract_element(whole, lane)
        value = builder.load(builder.gep(row, [column]))
        result = builder.insert_element(result, value, lane)
    return result


def are_indices(builder: Any, index: Any, size: Any) -> Any:
    """Emit whether every lane is at least 0 and under `size`. A NaN is neither."""
    limit = broadcast(builder, builder.sitofp(size, ir.FloatType()), index.type.count)
    is_not_negative = builder.fcmp_ordered(">=", index, _floats(index, 0))
    is_under_limit = builder.fcmp_ordered("<", index, limit)
    is_inside = builder.and_(is_not_negative, is_under_limit)
    bits = ir.IntType(index.type.count)
    return builder.icmp_unsigned("==", builder.bitcast(is_inside, bits), bits(-1))


def _slice(builder: Any, x: Any, y: Any, start: int, size: int) -> Any:
    """Emit `size` lanes, from lane `start` on, of the vector that is x followed by y."""
    lanes = ir.Constant(ir.VectorType(_INT, size), list(range(start, start + size)))
    return builder.shuffle_vector(x, y, lanes)


def _pieces(builder: Any, x: Any, size: int) -> list[Any]:
    """Emit the cutting of x into vectors of `size` lanes, and return those in order."""
    return [_slice(builder, x, x, start, size) for start in range(0, x.type.count, size)]


def _joined(builder: Any, parts: list[Any]) -> Any:
    """Emit the vector that is all the parts in order. Their number has to be a power of two."""
    while len(parts) > 1:
        pairs = zip(parts[::2], parts[1::2], strict=True)
        parts = [_slice(builder, x, y, 0, 2 * x.type.count) for x, y in pairs]
    return parts[0]


def _estimate(builder: Any, name: str, x: Any) -> Any:
    """Emit AVX-512's 14-bit estimate of 1/x if `name` is "rcp", or of 1/√x if it is "rsqrt"."""
    every_lane = ir.IntType(_AVX512_LANES)(-1)
    instruction = f"llvm.x86.avx512.{name}14.ps.512"
    registers = _pieces(builder, x, _AVX512_LANES)
    estimates = [_call(builder, instruction, register, register, every_lane) for register in registers]
    return _joined(builder, estimates)


def quick_inverse(builder: Any, x: Any) -> Any:
    """Emit 1/x. AVX-512's estimate costs a tenth of a division. Those of other CPUs are too poor, so they divide."""
    if "+avx512f" in CPU_FEATURES:
        return _estimate(builder, "rcp", x)
    return builder.fdiv(_floats(x, 1), x)


def quick_inverse_root(builder: Any, x: Any) -> Any:
    """Emit 1/√x, from the CPU's estimate if it has AVX-512 or AVX2."""
    if "+avx512f" in CPU_FEATURES:
        return _estimate(builder, "rsqrt", x)
    if "+avx2" not in CPU_FEATURES:
        return builder.fdiv(_floats(x, 1), intrinsic("sqrt")(builder, x))
    registers = _pieces(builder, x, _AVX2_LANES)
    estimates = [_call(builder, "llvm.x86.avx.rsqrt.ps.256", register) for register in registers]
    guess = _joined(builder, estimates)
    # A step of Newton's method, g → (g/2)(3 − x g²), mends the estimate and leaves the divider free.
    nearly_unity = builder.fmul(builder.fmul(x, guess), guess, flags=FUSE)
    correction = builder.fsub(_floats(x, 3), nearly_unity, flags=FUSE)
    half_guess = builder.fmul(guess, _floats(x, 0.5))
    return builder.fmul(half_guess, correction)


def pick(builder: Any, row: Any, index: Any) -> Any:
    """Emit row[index] for a row of PICK_SIZE values. On x86 the row goes into a register, which is then permuted."""
    if "+avx512f" in CPU_FEATURES:
        size = _AVX512_LANES
        permute = "llvm.x86.avx512.permvar.sf.512"
    elif "+avx2" in CPU_FEATURES:
        size = _AVX2_LANES
        permute = "llvm.x86.avx2.permps"
    else:
        return gather(builder, row, index)
    values = load(builder, row, _INT(0), PICK_SIZE)
    table = _slice(builder, values, values, 0, size)
    whole = builder.fptosi(index, _int_type(index))
    parts = [_call(builder, permute, table, register) for register in _pieces(builder, whole, size)]
    return _joined(builder, parts)


def _halve(builder: Any, x: Any, combine: Callable[[Any, Any], Any], width: int) -> Any:
    """Combine the two halves of x, again and again, until it has this width."""
    while (half := x.type.count // 2) >= width:
        lower = _slice(builder, x, x, 0, half)
        upper = _slice(builder, x, x, half, half)
        x = combine(lower, upper)
    return x


def fold(builder: Any, x: Any, width: int) -> Any:
    """Emit `width` lanes, each of which is the sum of every `width`-th lane of x."""
    return _halve(builder, x, builder.fadd, width)


def total(builder: Any, x: Any) -> Any:
    """Emit the sum of the lanes, as a number."""
    return builder.extract_element(fold(builder, x, 1), _INT(0))


def largest(builder: Any, x: Any) -> Any:
    """Emit the largest of the lanes, as a number."""
    single_lane = _halve(builder, x, partial(at_least, builder), 1)
    return builder.extract_element(single_lane, _INT(0))
