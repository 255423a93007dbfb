"""This module fits a polynomial to the logarithm of the ℓℓbb matrix element on a grid, and measures its error."""

import numpy as np

from ....integration.workspace import FACTOR, STEP
from ....simd.lanes import SHORT, largest, load_short, store, total
from ....simd.ops import Real, Record, formula, log, routine, where
from . import interpolation, weighing
from .grids import CHECK_X, CHECK_Y, HALF_FITTED, LOG_ELEMENT, MARGIN, NEAR_POINTS, sum_of_weights, weigh_evenly
from .interpolation import COARSE, FINE, GRID, GRID_VECTORS
from .weighing import Given

_MOST_ELEMENT = 1e30  # a larger value counts as infinite


@routine
def _element_at(x: Real, y: Real, term: Record, given: Given, grid: Record) -> Real:
    """Return the matrix element without its poles, at a place on a grid."""
    constants = given.model.constants
    quark, _ = weighing.quark_at(term, 0, grid.centre[0] + x / grid.scale[0], constants.m_b)
    antiquark, _ = weighing.quark_at(term, 1, grid.centre[1] + y / grid.scale[1], constants.m_b)
    final = weighing.final_state(term, quark, antiquark)
    return weighing.both_orders(final, term, constants, given.partons) / weighing.poles(final, constants.m_b)


@routine
def _note_nodes(at: int, term: Record, given: Given, grid: Record, work: np.ndarray) -> bool:
    """Note the logarithm of the element at one vector of GRID's nodes. Say whether it is finite at all of them."""
    element = _element_at(load_short(GRID, 0, at), load_short(GRID, 1, at), term, given, grid)
    store(work, LOG_ELEMENT, at, log(element))
    has_finite_log = (element > 0.0) & (element < _MOST_ELEMENT)
    return total(where(has_finite_log, 0.0, 1.0)) == 0


@routine
def fit_coarsely(term: Record, given: Given, grid: Record, work: np.ndarray) -> float:
    """Fit the coarse polynomial, and return its worst error at the nodes to spare. That is infinite with no fit."""
    if not _note_nodes(0, term, given, grid, work):
        return np.inf
    interpolation.fit(grid, COARSE, work[LOG_ELEMENT], work[HALF_FITTED])
    fitted = interpolation.value_at(grid, load_short(GRID, 0, 0), load_short(GRID, 1, 0))
    return largest(abs(fitted - load_short(work, LOG_ELEMENT, 0)))


@formula
def fit_finely(term: Record, given: Given, grid: Record, work: np.ndarray) -> bool:
    """Fit the fine polynomial, and say whether the element's values allowed a fit."""
    for at in range(SHORT, GRID_VECTORS * SHORT, SHORT):
        if not _note_nodes(at, term, given, grid, work):
            return False
    interpolation.fit(grid, FINE, work[LOG_ELEMENT, SHORT:], work[HALF_FITTED])
    return True


@formula
def _choose_check_points(work: np.ndarray) -> None:
    """Fill CHECK_X and CHECK_Y with SHORT of the surveyed points, at even steps in the running sum of their weights."""
    stride = sum_of_weights(work) / SHORT
    weight_passed = 0.0
    point = 0
    for lane in range(SHORT):
        while point < STEP - 1 and weight_passed + work[FACTOR, point] < (lane + 0.5) * stride:
            weight_passed += work[FACTOR, point]
            point += 1
        work[CHECK_X, lane] = MARGIN * NEAR_POINTS[0, point]
        work[CHECK_Y, lane] = MARGIN * NEAR_POINTS[1, point]


@routine
def mean_mismatch(term: Record, given: Given, fits: Record, work: np.ndarray) -> float:
    """Return the near polynomial's mean error, on points that are spread as the integrand is."""
    weigh_evenly(term, given, fits, fits.near, MARGIN, NEAR_POINTS, work)
    _choose_check_points(work)
    x = load_short(work, CHECK_X, 0)
    y = load_short(work, CHECK_Y, 0)
    exact = log(_element_at(x, y, term, given, fits.near))
    return total(abs(interpolation.value_at(fits.near, x, y) - exact)) / SHORT
