"""This module looks for a second peak of the ℓℓbb integrand beyond the near grid, which jets with tails can give."""

import math
from typing import NamedTuple

import numpy as np

from ....hypotheses.stages import detector
from ....integration.axes import set_interval
from ....integration.workspace import FACTOR, STEP
from ....simd.lanes import WIDTH, load, spread, total
from ....simd.ops import Record, at_least, formula, hypot, routine, where
from .grids import FAR_POINTS, MARGIN, NEAR_POINTS, REACH, place_on, weigh_evenly
from .weighing import Given

# These are the places of the transverse components in a direction.
_X = 1
_Y = 2

_MOST_LOG_UNIT = 20.0  # keeps the sums within float32 where the second peak dwarfs the first

_MOST_RIDGE_MOMENTUM = 1e4  # GeV
_MOST_RIDGE_WIDTH = 0.5  # in ln|p̂|. A wider peak is no ridge
_RIDGE_REACH = 4  # of the ridge's grid, in its widths
# Even the near grid's points are too sparse for a ridge in its outer part, so a ridge counts from this share of it.
_RIDGE_EDGE = 0.6

_LEAST_SECOND_PEAK = 0.015  # the share of the integral, as the search finds it, from which the points reach out
# The axes are shaped as if the second peak's share lay between these. A small peak so gets more points than its share,
# or the first points could miss it again.
_LEAST_FAVOURED = 0.15
_MOST_FAVOURED = 0.7
# A narrow second peak can hide from the first points, so a term that has one starts with more steps.
_LEAST_FIRST_STEPS = 4
_MOST_FIRST_STEPS = 256
_POINTS_A_RIDGE = 40  # times the area of the maps' cores over that of the ridge


class _Beyond(NamedTuple):
    """These are sums over points beyond the near grid, in units of the integral over that grid and of its x and y."""

    weight: float
    first_moments: tuple[float, float]  # the sums of weight · x and weight · y
    second_moments: tuple[float, float]  # the sums of weight · x² and weight · y²
    whole_weight: float  # of all the points, whether beyond or not


@routine
def _sums_beyond(
    term: Record,
    given: Given,
    fits: Record,
    grid: Record,
    points: np.ndarray,
    edge: float,
    log_near: float,
    work: np.ndarray,
) -> _Beyond:
    """Return the sums over those of `points` on `grid` that lie beyond `edge` times the near grid.

    `log_near` is the logarithm of the integral over the near grid.
    """
    steps = len(points) // 2
    log_cell = -math.log(steps * STEP * grid.scale[0] * grid.scale[1])
    all_weights = spread(0.0)
    weights = spread(0.0)
    sum_x = spread(0.0)
    sum_y = spread(0.0)
    sum_xx = spread(0.0)
    sum_yy = spread(0.0)
    for step in range(steps):
        log_heaviest = weigh_evenly(term, given, fits, grid, 1.0, points[2 * step : 2 * step + 2], work)
        unit = np.float32(math.exp(min(log_heaviest + log_cell - log_near, _MOST_LOG_UNIT)))
        for at in range(0, STEP, WIDTH):
            x, y = place_on(fits.near, work, at)
            is_beyond = at_least(abs(x), abs(y)) > edge
            weight_anywhere = unit * load(work, FACTOR, at)
            all_weights += weight_anywhere
            weight = where(is_beyond, weight_anywhere, 0.0)
            weights += weight
            sum_x += weight * x
            sum_y += weight * y
            sum_xx += weight * x * x
            sum_yy += weight * y * y
    return _Beyond(total(weights), (total(sum_x), total(sum_y)), (total(sum_xx), total(sum_yy)), total(all_weights))


@formula
def _wanted_quark_pt(term: Record) -> tuple[float, float, float]:
    """Return the x and y of the quarks' summed p_T that suits the recoil best, and one over its variance.

    That p_T is measured twice: by W_ρ, which sees a share of it, and by the recoil's spectrum.
    """
    leptons_x = term.lepton_energy[0] * term.lepton[0, _X] + term.lepton_energy[1] * term.lepton[1, _X]
    leptons_y = term.lepton_energy[0] * term.lepton[0, _Y] + term.lepton_energy[1] * term.lepton[1, _Y]
    seen_share = 1 - term.unseen_share[0]
    by_resolution = seen_share / detector.recoil_variance(term)
    by_spectrum = 2 * term.spectrum_power / term.spectrum_scale**2 if term.spectrum_power > 0 else 0.0
    precision = seen_share * by_resolution + by_spectrum
    wanted_x = (by_resolution * (term.target_x - leptons_x) - by_spectrum * leptons_x) / precision
    wanted_y = (by_resolution * (term.target_y - leptons_y) - by_spectrum * leptons_y) / precision
    return wanted_x, wanted_y, precision


@routine
def _lay_over_the_ridge(term: Record, grid: Record) -> bool:
    """Lay a grid over the two momenta that suit the recoil best. Say whether there are such, in a narrow range.

    With jets nearly back to back, two very hard quarks can balance the leptons. That peak is a thin ridge.
    """
    wanted_x, wanted_y, precision = _wanted_quark_pt(term)
    for side in range(2):
        jet = term.jet[side]
        other_jet = term.jet[1 - side]
        # Across the other jet, this quark alone has to give what is wanted.
        across = wanted_x * other_jet[_Y] - wanted_y * other_jet[_X]
        momentum = across / (jet[_X] * other_jet[_Y] - jet[_Y] * other_jet[_X])
        width = hypot(other_jet[_X], other_jet[_Y]) / (abs(across) * math.sqrt(precision))
        if not (0 < momentum < _MOST_RIDGE_MOMENTUM and width < _MOST_RIDGE_WIDTH):
            return False
        grid.centre[side] = math.log(momentum)
        grid.scale[side] = 1 / (_RIDGE_REACH * width)
    return True


@formula
def _cover_both_peaks(near: Record, beyond: _Beyond, share: float, axes: np.ndarray) -> None:
    """Give the two axes the mean and the width of a mixture of the near peak and of what lies beyond it."""
    favoured = min(max(share, _LEAST_FAVOURED), _MOST_FAVOURED)
    for side in range(2):
        # On the near grid, the near peak has the mean 0 and the width 1/REACH.
        mean = favoured * beyond.first_moments[side] / beyond.weight
        mean_square = (1 - favoured) / REACH**2 + favoured * beyond.second_moments[side] / beyond.weight
        centre = near.centre[side] + mean / near.scale[side]
        sigma = math.sqrt(mean_square - mean * mean) / near.scale[side]
        set_interval(axes[side], axes[side].low, axes[side].high, centre, sigma, False)


@formula
def _steps_to_find_the_ridge(term: Record, ridge: Record, axes: np.ndarray) -> int:
    """Return a power of two of steps that puts several points on the ridge.

    Its two widths are correlated by the cosine of the jets' Δφ, so its area is their product times the sine.
    """
    first = term.jet[0]
    second = term.jet[1]
    cross = first[_X] * second[_Y] - first[_Y] * second[_X]
    sine = abs(cross) / (hypot(first[_X], first[_Y]) * hypot(second[_X], second[_Y]))
    ridge_area = sine / (_RIDGE_REACH**2 * ridge.scale[0] * ridge.scale[1])
    points = _POINTS_A_RIDGE * axes[0].scale * axes[1].scale / ridge_area
    steps = 1
    while steps < _MOST_FIRST_STEPS and steps * STEP < points:
        steps *= 2
    return steps


@routine
def reach_for_a_second_peak(
    term: Record, given: Given, fits: Record, log_near: float, axes: np.ndarray, work: np.ndarray
) -> float:
    """Return the share of the integral that lies beyond the near grid, and widen the axes if it matters.

    `log_near` is the logarithm of the integral over the near grid.
    """
    beyond = _sums_beyond(term, given, fits, fits.far, FAR_POINTS, MARGIN, log_near, work)
    ridge_matters = False
    if _lay_over_the_ridge(term, fits.ridge):
        on_the_ridge = _sums_beyond(term, given, fits, fits.ridge, NEAR_POINTS, _RIDGE_EDGE, log_near, work)
        # A wide near grid may hold the ridge. It is then no peak beyond that grid, and yet as hard to hit.
        ridge_matters = on_the_ridge.whole_weight > _LEAST_SECOND_PEAK
        if on_the_ridge.weight > beyond.weight:
            beyond = on_the_ridge
    share = beyond.weight / (1 + beyond.weight)
    first_steps = 1
    if share > _LEAST_SECOND_PEAK:
        _cover_both_peaks(fits.near, beyond, share, axes)
        first_steps = _LEAST_FIRST_STEPS
    if ridge_matters:
        first_steps = max(first_steps, _steps_to_find_the_ridge(term, fits.ridge, axes))
    if term.history == 0:
        term.history = first_steps  # the history of n doublings is 2ⁿ, which is also its number of steps
    return share
