"""A term with both jets lays these grids over its two variables, and surveys its integrand on them.

The matrix element costs as much as ten other points, but with both jets its logarithm is smooth in the two variables.
So the polynomial `near` is fitted closely round the peak. Where the jets have tails, far softer or harder quarks can
make a second peak. The polynomial `far` covers all of those, less precisely.

A grid is a rectangle in the two quarks' ln|p̂|. It is held in the same record as the polynomial that is fitted on it.
"""

import numpy as np

from ....integration.workspace import EXPONENT, FACTOR, STEP, Rows, value
from ....simd.lanes import WIDTH, largest, load, spread, store, total
from ....simd.ops import Real, Record, at_least, exp, formula, log, routine, where
from . import interpolation, weighing
from .interpolation import POLYNOMIAL
from .weighing import ANTIQUARK_AXIS, QUARK_AXIS, Given

ROWS = Rows(beyond=weighing.ROWS)
LOG_ELEMENT = ROWS.take()  # at a grid's nodes
HALF_FITTED = ROWS.take()  # scratch for `interpolation.fit`
CHECK_X = ROWS.take()  # the points at which a fit is checked
CHECK_Y = ROWS.take()

# These are a term's notes. The ridge's grid is only a place to look, and has no polynomial.
FITS = np.dtype([("near", POLYNOMIAL), ("far", POLYNOMIAL), ("ridge", POLYNOMIAL)], align=True)

REACH = 3.2  # of the near grid from its centre, in standard deviations of the integrand
MARGIN = 1.4  # a survey covers the near grid times this

_LOG_OF_ZERO = -1e30  # stands for the logarithm of a point with no weight
_LEAST_LOG_RATIO = -30.0  # of a point's weight to the heaviest


def _even_points(steps: int, generator: int) -> np.ndarray:
    """Return the lattice with the generator (1, `generator`) over the square from −1 to 1.

    Its rows are x and y of the first step, then x and y of the next, and so on.
    """
    count = steps * STEP
    indices = np.arange(count).reshape(steps, 1, STEP)
    cells = indices * np.array([1, generator])[:, None] % count
    positions = (cells + 0.5) * (2 / count) - 1
    return positions.reshape(2 * steps, STEP).astype(np.float32)


NEAR_POINTS = _even_points(steps=1, generator=47)
FAR_POINTS = _even_points(steps=4, generator=189)  # for the search for a second peak


@formula
def place_on(grid: Record, work: np.ndarray, at: int) -> tuple[Real, Real]:
    """Return where the points lie on a grid, whose edges are at ±1."""
    x = (value(work, QUARK_AXIS, at) - grid.centre[0]) * grid.scale[0]
    y = (value(work, ANTIQUARK_AXIS, at) - grid.centre[1]) * grid.scale[1]
    return x, y


@formula
def log_element(fits: Record, work: np.ndarray, at: int) -> Real:
    """Return the logarithm of the matrix element without its poles, by the polynomial that covers each point."""
    x, y = place_on(fits.near, work, at)
    if fits.far.nodes == 0:
        return interpolation.value_at(fits.near, x, y)
    far_x, far_y = place_on(fits.far, work, at)
    far_value = interpolation.value_at(fits.far, far_x, far_y)
    if fits.near.nodes == 0:
        return far_value
    is_near = at_least(abs(x), abs(y)) < 1.0
    return where(is_near, interpolation.value_at(fits.near, x, y), far_value)


@routine
def weigh_evenly(
    term: Record, given: Given, fits: Record, grid: Record, size: float, points: np.ndarray, work: np.ndarray
) -> float:
    """Weigh one step of `points`, laid over `size` times the grid, and return the logarithm of the heaviest weight.

    FACTOR receives the weights over that heaviest. They include the matrix element only if a polynomial is fitted.
    """
    for at in range(0, STEP, WIDTH):
        store(work, EXPONENT, at, 0.0)
        store(work, FACTOR, at, 1.0)
        for side in range(2):
            axis_row = 2 * side  # where `value` reads this quark's variable
            store(work, axis_row, at, grid.centre[side] + size / grid.scale[side] * load(points, side, at))
    weighing.weigh_all_but_the_element(term, given, work)

    log_heaviest = spread(_LOG_OF_ZERO)
    for at in range(0, STEP, WIDTH):
        log_weight = load(work, EXPONENT, at) + log(load(work, FACTOR, at))
        if fits.near.nodes > 0 or fits.far.nodes > 0:
            log_weight = log_weight + log_element(fits, work, at)
        has_weight = (load(work, FACTOR, at) > 0.0) & (log_weight > _LOG_OF_ZERO)
        log_weight = where(has_weight, log_weight, _LOG_OF_ZERO)
        store(work, EXPONENT, at, log_weight)
        log_heaviest = at_least(log_weight, log_heaviest)

    for at in range(0, STEP, WIDTH):
        log_ratio = load(work, EXPONENT, at) - largest(log_heaviest)
        store(work, FACTOR, at, exp(at_least(log_ratio, _LEAST_LOG_RATIO)))
    return largest(log_heaviest)


@formula
def sum_of_weights(work: np.ndarray) -> float:
    """Return the sum of the weights that `weigh_evenly` left in FACTOR."""
    weights = spread(0.0)
    for at in range(0, STEP, WIDTH):
        weights += load(work, FACTOR, at)
    return total(weights)
