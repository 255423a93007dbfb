"""This module keeps some pairs of points, each with a chance in proportion to its weight, as a posterior sample."""

import math

import numpy as np

from ...simd.ops import Record, formula, routine
from .blocks import FACTOR, LOG_WEIGHT, POINTS

# The columns of a sample. After these come the kept rows of the left block, and then those of the right block.
WEIGHT = 0
PAIR = 1
FIRST_KEPT = 2

SAMPLER = np.dtype(
    [
        ("next", "i8"),  # the row for the next sample
        ("stop", "i8"),  # the event's room ends before this row
        ("gap", "f8"),  # the weight that may still pass before the next sample, in samples
        ("log_best", "f8"),  # the logarithm of the largest value that a round of the event has had
    ],
    align=True,
)


@formula
def _write(sample: np.ndarray, pair: int, blocks: tuple[np.ndarray, np.ndarray], offset: int, point: int) -> None:
    """Fill all of a sample but its weight, from a point of the right block and the left one that it met."""
    left, right = blocks
    kept_rows = (len(sample) - FIRST_KEPT) // 2
    sample[PAIR] = pair
    for row in range(kept_rows):
        sample[FIRST_KEPT + row] = left[LOG_WEIGHT + 1 + row, offset + point]
        sample[FIRST_KEPT + kept_rows + row] = right[LOG_WEIGHT + 1 + row, point]


@routine
def keep_heaviest(
    sample: np.ndarray, pair: int, blocks: tuple[np.ndarray, np.ndarray], meeting: np.ndarray, offset: int
) -> None:
    """Fill one sample from the pair of points that has the largest weight in FACTOR."""
    heaviest = 0
    for point in range(POINTS):
        if meeting[FACTOR, point] > meeting[FACTOR, heaviest]:
            heaviest = point
    sample[WEIGHT] = 1.0
    _write(sample, pair, blocks, offset, heaviest)


@routine
def keep_some(
    sampler: Record,
    samples: np.ndarray,
    pair: int,
    blocks: tuple[np.ndarray, np.ndarray],
    meeting: np.ndarray,
    offset: int,
    samples_per_weight: float,
) -> None:
    """Keep a pair of points each time that the running sum of the weights in FACTOR passes another sample's worth.

    `offset` is the column of the left block that met the first of the right block.
    """
    gap = sampler.gap
    for point in range(POINTS):
        gap -= meeting[FACTOR, point] * samples_per_weight
        if not gap < 0:
            continue
        worth = math.ceil(-gap)
        gap += worth
        if sampler.next < sampler.stop:
            sample = samples[sampler.next]
            sampler.next += 1
            sample[WEIGHT] = worth
            _write(sample, pair, blocks, offset, point)
    sampler.gap = gap
