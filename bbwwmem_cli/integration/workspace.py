"""The scratch matrix that the stages of one step share. A column is a point.

A step goes through short loops, a stage at a time, rather than one long one: the CPU can then
overlap the slow divisions and square roots of neighbouring blocks.
"""

import numpy as np

from ..physics.vectors import Four
from ..simd.lanes import WIDTH, load, store
from ..simd.ops import Real, formula

STEP = 128  # points
GROUPS = 8  # point i is in group i mod 8; the points of a group are a small lattice themselves
MAX_AXES = 6

# Rows. Axis i has rows 2i and 2i + 1: a value and its square, or the cosine and sine of an angle.
EXPONENT = 2 * MAX_AXES
FACTOR = EXPONENT + 1
FIRST = FACTOR + 1  # the two tops or Higgs bosons
SECOND = FIRST + 4
UNSEEN = SECOND + 4
CELL = UNSEEN + 2
BARE = CELL + 1  # the factor without the HH matrix element
SCRATCH = BARE + 1
ROWS = SCRATCH + 1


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
def load_four(work: np.ndarray, row: int, at: int) -> Four:
    return load(work, row, at), load(work, row + 1, at), load(work, row + 2, at), load(work, row + 3, at)


@formula
def store_four(work: np.ndarray, row: int, at: int, vector: Four) -> None:
    store(work, row, at, vector[0])
    store(work, row + 1, at, vector[1])
    store(work, row + 2, at, vector[2])
    store(work, row + 3, at, vector[3])


@formula
def weigh(work: np.ndarray, at: int, exponent: Real, factor: Real) -> None:
    store(work, EXPONENT, at, load(work, EXPONENT, at) + exponent)
    store(work, FACTOR, at, load(work, FACTOR, at) * factor)


@formula
def add_unseen(work: np.ndarray, at: int, share: Real, quark: Four) -> None:
    store(work, UNSEEN, at, load(work, UNSEEN, at) + share * quark[1])
    store(work, UNSEEN + 1, at, load(work, UNSEEN + 1, at) + share * quark[2])
