"""The scratch matrix that the stages of one step share. A column is a point.

A step goes through short loops, a stage at a time, rather than one long one: the CPU can then
overlap the slow divisions and square roots of neighbouring blocks.
"""

import numpy as np

from ..simd.lanes import WIDTH, load, store
from ..simd.ops import Real, formula

STEP = 128  # points
GROUPS = 8  # point i is in group i mod 8; the points of a group are a small lattice themselves
MAX_AXES = 9
NOTES = 80  # numbers that an integrand may keep for each term

# Rows. Axis i has rows 2i and 2i + 1: a value in the first, or the cosine and sine of an angle.
EXPONENT = 2 * MAX_AXES
FACTOR = EXPONENT + 1
CELL = FACTOR + 1  # the point's row in a table of companions
BARE = CELL + 1  # what multiplies that row, in place of FACTOR
SCRATCH = BARE + 1
FREE = SCRATCH + 1  # from here on, the integrand's own
ROWS = FREE + 14


def allocate() -> np.ndarray:
    """Aligned to a cache line, since a vector that straddles two costs double."""
    raw = np.zeros(ROWS * STEP + WIDTH, np.float32)
    start = -raw.ctypes.data % 64 // 4
    return raw[start : start + ROWS * STEP].reshape(ROWS, STEP)


@formula
def value(work: np.ndarray, axis: int, at: int) -> Real:
    return load(work, 2 * axis, at)


@formula
def angle(work: np.ndarray, axis: int, at: int) -> tuple[Real, Real]:
    return load(work, 2 * axis, at), load(work, 2 * axis + 1, at)


@formula
def weigh(work: np.ndarray, at: int, exponent: Real, factor: Real) -> None:
    store(work, EXPONENT, at, load(work, EXPONENT, at) + exponent)
    store(work, FACTOR, at, load(work, FACTOR, at) * factor)
