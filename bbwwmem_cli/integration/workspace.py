"""The scratch matrix that the stages of one step share. A column is a point, and a row has one meaning.

A step goes through short loops, a stage at a time, rather than one long one: the CPU can then
overlap the slow divisions and square roots of neighbouring blocks.
"""

import numpy as np

from ..simd.lanes import WIDTH, load, store
from ..simd.ops import Real, formula

STEP = 128  # points
GROUPS = 8  # point i is in group i mod 8; the points of a group are a small lattice themselves


class Rows:
    """A counter that hands out rows, so that no two meanings share one. `count` is how many a matrix needs."""

    def __init__(self, beyond: "Rows | None" = None) -> None:
        self.count: int = beyond.count if beyond else 0

    def take(self, rows: int = 1) -> int:
        """Reserve this many rows, and return the number of the first."""
        self.count += rows
        return self.count - rows


MAX_AXES = 9
KERNEL_ROWS = Rows()
KERNEL_ROWS.take(2 * MAX_AXES)  # axis i has rows 2i and 2i + 1: a value, or the cosine and sine of an angle
EXPONENT = KERNEL_ROWS.take()  # a point weighs FACTOR · exp(EXPONENT)
FACTOR = KERNEL_ROWS.take()
CELL = KERNEL_ROWS.take()  # the point's row in a table of companions
BARE = KERNEL_ROWS.take()  # what multiplies that row, in place of FACTOR
GROUP_SUMS = KERNEL_ROWS.take()  # its first columns hold the sum of each group's weights
OBSERVABLES = 7  # the numbers of a point whose means can be taken: see `means`
OBSERVED = KERNEL_ROWS.take(OBSERVABLES)

_CACHE_LINE_BYTES = 64


def allocate(rows: int) -> np.ndarray:
    """Return a matrix of zeros that starts on a cache line, since a vector that straddles two costs double."""
    raw = np.zeros(rows * STEP + WIDTH, np.float32)
    bytes_to_next_line = -raw.ctypes.data % _CACHE_LINE_BYTES
    start = bytes_to_next_line // raw.itemsize
    return raw[start : start + rows * STEP].reshape(rows, STEP)


@formula
def value(work: np.ndarray, axis: int, at: int) -> Real:
    """Return an interval's variable, for the vector of points that starts at column `at`."""
    return load(work, 2 * axis, at)


@formula
def angle(work: np.ndarray, axis: int, at: int) -> tuple[Real, Real]:
    """Return the cosine and sine of a circle's angle, for the vector of points that starts at column `at`."""
    return load(work, 2 * axis, at), load(work, 2 * axis + 1, at)


@formula
def multiply(work: np.ndarray, at: int, factor: Real) -> None:
    """Multiply the weights of these points by a factor."""
    store(work, FACTOR, at, load(work, FACTOR, at) * factor)


@formula
def weigh(work: np.ndarray, at: int, exponent: Real, factor: Real) -> None:
    """Multiply the weights of these points by factor · exp(exponent)."""
    store(work, EXPONENT, at, load(work, EXPONENT, at) + exponent)
    multiply(work, at, factor)
