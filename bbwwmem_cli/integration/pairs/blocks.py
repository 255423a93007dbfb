"""A block is the matrix that holds one side's points. A column is a point, and a row has one meaning."""

import numpy as np

from ...simd.lanes import WIDTH
from ...simd.ops import Real, at_least, formula, quick_log, where
from ..workspace import STEP, Rows

POINTS = 64
# A left block holds its points twice over, so that it can be read from any column on, as if it were a ring.
COLUMNS = 2 * POINTS
assert COLUMNS == STEP and POINTS % WIDTH == 0

MOST_AXES = 6

# A right point that chooses its partner looks at so many left points, which are evenly spaced round the ring.
LOOKS = 8
LOOK_STRIDE = POINTS // LOOKS

BLOCK_ROWS = Rows()
UNIT = BLOCK_ROWS.take(MOST_AXES)  # each variable, from 0 to 1
CELL = BLOCK_ROWS.take(MOST_AXES)  # the cell of the map that it came from
JACOBIAN = BLOCK_ROWS.take()  # of the maps
MARGINAL = BLOCK_ROWS.take()  # what the point has added to all its pairs
HEIGHT = BLOCK_ROWS.take()  # of a left point: its weight over the largest in its block
LOG_WEIGHT = BLOCK_ROWS.take()  # The side fills this row, and any after it.

# These rows hold what two blocks make together. A pair of points weighs FACTOR · exp(EXPONENT).
MEETING_ROWS = Rows()
EXPONENT = MEETING_ROWS.take()
FACTOR = MEETING_ROWS.take()
CHANCES = MEETING_ROWS.take(LOOKS)  # that a right point takes each of the left points at which it looks
CHOICE = MEETING_ROWS.take()  # the look that it has taken
LOG_BOOST = MEETING_ROWS.take()  # the logarithm of that look's chance over an even one

NOTHING = -1e30  # the logarithm of a weight of 0
SOMETHING = -1e20  # every other logarithm is above this
_LARGEST_FACTOR = 1e37


@formula
def log_weight(exponent: Real, factor: Real) -> Real:
    """Return the logarithm of factor · exp(exponent). It is NOTHING where the factor is not positive, or is NaN."""
    is_weighed = (factor > 0.0) & (factor < _LARGEST_FACTOR)
    return where(is_weighed, at_least(exponent + quick_log(factor), NOTHING), np.float32(NOTHING))
