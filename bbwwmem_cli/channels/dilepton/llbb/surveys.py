"""This module sets up a term with both jets: it finds the integrand's peak, and chooses the polynomials to use there.

`grids` says what those polynomials cover, `element_fits` fits them, and `second_peak` searches beyond the first peak.
"""

import math

import numpy as np

from ....hypotheses.stages.quark_energy import energy_guess
from ....integration.axes import set_interval
from ....integration.workspace import FACTOR, STEP
from ....simd.lanes import WIDTH, load, spread, total
from ....simd.ops import Record, formula, routine
from ..terms.records import B_JET
from .element_fits import fit_coarsely, fit_finely, mean_mismatch
from .grids import MARGIN, NEAR_POINTS, REACH, sum_of_weights, weigh_evenly
from .second_peak import reach_for_a_second_peak
from .weighing import LEAST_LOG_MOMENTUM, Given, log_momentum_width

_FAR_BELOW = 3.0  # the far grid's reach in ln|p̂|, from the logarithm of each jet's energy
_FAR_ABOVE = 2.6

_MOST_MOVES = 6  # of the near grid towards the peak
_SETTLED_MOVE = 0.2  # a shorter move, in units of the grid's reach and summed over both variables, is the last
# After a move, the peak is taken to be no narrower than a survey's points can show, nor than a share of that move,
# because the peak may lie further on.
_LEAST_VARIANCE = 0.01  # in units of the survey's squared reach
_LEAST_WIDTH_PER_MOVE = 0.4

# Beyond either of these errors, the polynomials give way to the element itself.
_MOST_MEAN_MISMATCH = 0.03  # of the fine near polynomial
_MOST_FAR_ERROR = 0.015  # of the integral, from the far polynomial


@formula
def _lay_over_the_jets(term: Record, given: Given, near: Record, far: Record) -> None:
    """Lay the near and the far grid about the jets' energies, with no polynomials yet."""
    near.nodes = 0
    far.nodes = 0
    for side in range(2):
        energy, sigma = energy_guess(term, side, given.model)
        near.centre[side] = math.log(energy)
        near.scale[side] = 1 / (REACH * log_momentum_width(energy, sigma))
        far.centre[side] = near.centre[side] + 0.5 * (_FAR_ABOVE - _FAR_BELOW)
        far.scale[side] = 2 / (_FAR_ABOVE + _FAR_BELOW)


@routine
def _move_to_the_peak(term: Record, given: Given, fits: Record, work: np.ndarray) -> float:
    """Survey the near grid and move it to the integrand's moments. Return the logarithm of the survey's integral."""
    grid = fits.near
    log_heaviest = weigh_evenly(term, given, fits, grid, MARGIN, NEAR_POINTS, work)
    weights = sum_of_weights(work)
    log_integral = log_heaviest + math.log(weights * MARGIN**2 / (STEP * grid.scale[0] * grid.scale[1]))
    for side in range(2):
        sum_x = spread(0.0)
        sum_xx = spread(0.0)
        for at in range(0, STEP, WIDTH):
            weight = load(work, FACTOR, at)
            x = load(NEAR_POINTS, side, at)
            sum_x += weight * x
            sum_xx += weight * x * x
        mean = total(sum_x) / weights
        survey_reach = MARGIN / grid.scale[side]
        variance = max(total(sum_xx) / weights - mean * mean, _LEAST_VARIANCE, (_LEAST_WIDTH_PER_MOVE * mean) ** 2)
        grid.centre[side] += survey_reach * mean
        grid.scale[side] = 1 / (REACH * survey_reach * math.sqrt(variance))
    return log_integral


@formula
def _settle_on_the_peak(term: Record, given: Given, fits: Record, work: np.ndarray) -> float:
    """Move the near grid until it stays in place, and return the logarithm of the integral over it."""
    near = fits.near
    log_integral = 0.0
    for _ in range(_MOST_MOVES):
        old_x = near.centre[0]
        old_y = near.centre[1]
        log_integral = _move_to_the_peak(term, given, fits, work)
        move = abs(near.centre[0] - old_x) * near.scale[0] + abs(near.centre[1] - old_y) * near.scale[1]
        if move < _SETTLED_MOVE:
            break
    return log_integral


@routine
def _fit_near(term: Record, given: Given, fits: Record, work: np.ndarray) -> bool:
    """Fit the near polynomial, on the fine grid if the coarse grid will not do. Say whether either is good enough."""
    mismatch = fit_coarsely(term, given, fits.near, work)
    if mismatch < given.mismatch or mismatch == np.inf:
        return mismatch < given.mismatch
    # This survey includes the coarse polynomial, so it centres the fine grid better.
    _move_to_the_peak(term, given, fits, work)
    if not fit_finely(term, given, fits.near, work):
        return False
    return mean_mismatch(term, given, fits, work) <= _MOST_MEAN_MISMATCH


@routine
def start_with_both_jets(term: Record, given: Given, axes: np.ndarray, fits: Record, work: np.ndarray) -> None:
    """Set up the two axes and fit the polynomials. `near` is left with no nodes if the element itself must be used."""
    near = fits.near
    _lay_over_the_jets(term, given, near, fits.far)
    has_tails = len(given.model.transfers[B_JET]) > 1
    far_error = fit_coarsely(term, given, fits.far, work) if has_tails else 0.0
    log_near = _settle_on_the_peak(term, given, fits, work)

    most_log_momentum = math.log(given.model.constants.sqrt_s)
    for side in range(2):
        sigma = 1 / (REACH * near.scale[side])
        set_interval(axes[side], LEAST_LOG_MOMENTUM, most_log_momentum, near.centre[side], sigma, False)
    far_share = reach_for_a_second_peak(term, given, fits, log_near, axes, work) if has_tails else 0.0

    is_far_known = far_share * far_error < _MOST_FAR_ERROR
    uses_polynomials = given.interpolates and is_far_known and _fit_near(term, given, fits, work)
    if not uses_polynomials:
        near.nodes = 0
