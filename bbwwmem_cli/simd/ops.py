"""These are the operations that formulas may use, written as numpy runs them.

`lanes.py` gives each one its compiled meaning. A formula written with these and with arithmetic
therefore runs on float64 arrays in Python and on 32 or 64 float32 values at once in the kernel.
"""

import os
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba.extending import register_jitable

from .numba_internals import ForLinking

PICK_SIZE = 8  # one AVX2 register

Real = Any  # a float, a numpy array or compiled lanes
Record = Any  # one item of a structured array, which numpy and numba both read by field name
Function = TypeVar("Function", bound=Callable[..., Any])

CHECKS_BOUNDS = os.environ.get("BBWWMEM_CHECK_BOUNDS", "") not in ("", "0")  # slower, and for developers

# Division by zero gives inf rather than raising, and reference counts (atomic, so slow) are off:
# compiled code allocates nothing.
COMPILE_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, "boundscheck": CHECKS_BOUNDS}


def formula(function: Function) -> Function:
    """Let the kernel call this function, inlined. Python callers get it unchanged."""
    register_jitable(forceinline=True, pipeline_class=ForLinking, **COMPILE_OPTIONS)(function)
    return function


def routine(function: Function) -> Function:
    """Let the kernel call this function without forcing it inline. It suits functions too large for `formula`."""
    register_jitable(pipeline_class=ForLinking, **COMPILE_OPTIONS)(function)
    return function


def sqrt(x: Real) -> Real:
    """Return √x."""
    return np.sqrt(x)


def quick_inverse(x: Real) -> Real:
    """Return 1/x.

    When compiled, the quick operations may be off by 6e-5. Use them for factors and for steering, and never before a
    subtraction that cancels.
    """
    return 1.0 / x


def quick_inverse_root(x: Real) -> Real:
    """Return 1/√x for a positive, finite x, with the precision of `quick_inverse`."""
    return 1.0 / np.sqrt(x)


@formula
def quick_root(x: Real) -> Real:
    """Return √x with the precision of `quick_inverse`. The result is NaN at x = 0."""
    return x * quick_inverse_root(x)


@formula
def hypot(x: Real, y: Real) -> Real:
    """Return √(x² + y²), without the slow care that the maths library takes against overflow."""
    return sqrt(x * x + y * y)


def exp(x: Real) -> Real:
    """Return e^x. When compiled, it is good to 1e-5 and clamps x to ±80."""
    return np.exp(x)


def log(x: Real) -> Real:
    """Return ln x. When compiled, it gives a finite but meaningless value for x ≤ 0."""
    return np.log(x)


def quick_log(x: Real) -> Real:
    """Return ln x, as `log` does. When compiled, it may be off by 6e-5."""
    return np.log(x)


def floor(x: Real) -> Real:
    """Return x rounded down, as a float."""
    return np.floor(x)


def where(condition: Real, if_true: Real, if_false: Real) -> Real:
    """Return `if_true` in the lanes where the condition holds, and `if_false` in the others."""
    return np.where(condition, if_true, if_false)


def at_least(x: Real, bound: Real) -> Real:
    """Return the larger of x and the bound, or the bound where x is NaN."""
    return np.fmax(x, bound)


def at_most(x: Real, bound: Real) -> Real:
    """Return the smaller of x and the bound, or the bound where x is NaN."""
    return np.fmin(x, bound)


def gather(table: np.ndarray, row: int, index: Real) -> Real:
    """Return table[row, index] for each lane. The index is a float, and is rounded down."""
    return table[row][np.asarray(index).astype(np.intp)]


def pick(table: np.ndarray, row: int, index: Real) -> Real:
    """Return what `gather` does, for rows of exactly PICK_SIZE values, which x86 looks up within its registers."""
    return gather(table, row, index)
