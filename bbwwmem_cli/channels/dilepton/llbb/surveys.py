"""Finding where an event's ℓℓbb integrand lies, and fitting polynomials to its matrix element there.

The matrix element costs as much as ten other points, but with both jets its logarithm is smooth in the two variables.
So one polynomial, `near`, is fitted closely round the peak. Where the jets have tails, far softer or harder quarks can
make a second peak. Another polynomial, `far`, roughly covers all of those.
"""

import math
from typing import NamedTuple

import numpy as np

from ....hypotheses.stages import detector
from ....hypotheses.stages.quark_energy import energy_guess
from ....integration.axes import set_interval
from ....integration.workspace import EXPONENT, FACTOR, STEP, Rows, value
from ....simd.lanes import SHORT, WIDTH, largest, load, load_short, spread, store, total
from ....simd.ops import Real, Record, at_least, exp, formula, hypot, log, routine, where
from ..terms.records import B_JET
from . import interpolation, weighing
from .interpolation import COARSE, FINE, GRID, POLYNOMIAL
from .weighing import Given

ROWS = Rows(beyond=weighing.ROWS)
_LOG_ELEMENT = ROWS.take()  # at a grid's nodes
_HALF_FITTED = ROWS.take()
_CHECK_X = ROWS.take()  # where a fit is checked
_CHECK_Y = ROWS.take()

# The ridge's grid is only a place to look, and has no polynomial.
FITS = np.dtype([("near", POLYNOMIAL), ("far", POLYNOMIAL), ("ridge", POLYNOMIAL)], align=True)

REACH = 3.2  # of the near grid, in standard deviations
_MARGIN = 1.4  # a survey covers the near grid times this
_MEAN_MISMATCH = 0.03  # at which the fine grid gives way to the element itself
_NOTHING = -1e30

_FAR_BELOW = 3.0  # the far grid's reach in ln|p̂|, from each jet's own
_FAR_ABOVE = 2.6
_FAR_STEPS = 4  # of points, for the search for a second peak
_LEAST_SECOND_PEAK = 0.015  # the share of the integral, as that search finds it, from which the points reach out
_MOST_FAR_ERROR = 0.015  # of the integral, from the far polynomial. Beyond it the element itself is used
_FIRST_MOVES = 0b1_00000  # a history of 32 steps, since a narrow second peak can hide from fewer


def _even_points(steps: int, generator: int) -> np.ndarray:
    """Return a lattice over the square from −1 to 1. Its rows are x and y of the first step, then of the next."""
    count = steps * STEP
    places = np.arange(count).reshape(steps, 1, STEP) * np.array([1, generator])[:, None] % count
    return ((places + 0.5) * (2 / count) - 1).reshape(2 * steps, STEP).astype(np.float32)


_NEAR_POINTS = _even_points(1, 47)
_FAR_POINTS = _even_points(_FAR_STEPS, 189)


@formula
def _place_on(grid: Record, work: np.ndarray, at: int) -> tuple[Real, Real]:
    """Return where the points lie on a grid, whose edges are at ±1."""
    x = (value(work, 0, at) - grid.centre[0]) * grid.scale[0]
    y = (value(work, 1, at) - grid.centre[1]) * grid.scale[1]
    return x, y


@formula
def log_element(fits: Record, work: np.ndarray, at: int) -> Real:
    """Return the logarithm of the matrix element without its poles, by the polynomial that covers each point."""
    x, y = _place_on(fits.near, work, at)
    if fits.far.nodes == 0:
        return interpolation.value_at(fits.near, x, y)
    far = interpolation.value_at(fits.far, *_place_on(fits.far, work, at))
    if fits.near.nodes == 0:
        return far
    return where(at_least(abs(x), abs(y)) < 1.0, interpolation.value_at(fits.near, x, y), far)


@routine
def _weigh_evenly(
    term: Record, given: Given, fits: Record, grid: Record, size: float, points: np.ndarray, work: np.ndarray
) -> float:
    """Weigh one step of `points`, laid over `size` times the grid.

    FACTOR receives their weights over the heaviest. The logarithm of the heaviest weight is returned.
    """
    for at in range(0, STEP, WIDTH):
        store(work, EXPONENT, at, 0.0)
        store(work, FACTOR, at, 1.0)
        for side in range(2):
            store(work, 2 * side, at, grid.centre[side] + size / grid.scale[side] * load(points, side, at))
    weighing.weigh_all_but_the_element(term, given, work)
    peak = spread(_NOTHING)
    for at in range(0, STEP, WIDTH):
        height = load(work, EXPONENT, at) + log(load(work, FACTOR, at))
        if fits.near.nodes > 0 or fits.far.nodes > 0:
            height = height + log_element(fits, work, at)
        height = where((load(work, FACTOR, at) > 0.0) & (height > _NOTHING), height, _NOTHING)
        store(work, EXPONENT, at, height)
        peak = at_least(height, peak)
    for at in range(0, STEP, WIDTH):
        store(work, FACTOR, at, exp(at_least(load(work, EXPONENT, at) - largest(peak), -30.0)))
    return largest(peak)


@formula
def _sum_of_weights(work: np.ndarray) -> float:
    weights = spread(0.0)
    for at in range(0, STEP, WIDTH):
        weights += load(work, FACTOR, at)
    return total(weights)


@routine
def _move_to_the_peak(term: Record, given: Given, fits: Record, work: np.ndarray) -> float:
    """Move the near grid to the integrand's moments, and return the logarithm of the integral that it found."""
    grid = fits.near
    log_heaviest = _weigh_evenly(term, given, fits, grid, _MARGIN, _NEAR_POINTS, work)
    weights = _sum_of_weights(work)
    log_integral = log_heaviest + math.log(weights * _MARGIN**2 / (STEP * grid.scale[0] * grid.scale[1]))
    for side in range(2):
        first = spread(0.0)
        second = spread(0.0)
        for at in range(0, STEP, WIDTH):
            weight = load(work, FACTOR, at)
            x = load(_NEAR_POINTS, side, at)
            first += weight * x
            second += weight * x * x
        mean = total(first) / weights
        reach = _MARGIN / grid.scale[side]
        # No narrower than the points can show, nor than the step just taken: the peak may lie further on.
        variance = max(total(second) / weights - mean * mean, 0.01, (0.4 * mean) ** 2)
        grid.centre[side] += reach * mean
        grid.scale[side] = 1 / (REACH * reach * math.sqrt(variance))
    return log_integral


@routine
def _element_at(x: Real, y: Real, term: Record, given: Given, grid: Record) -> Real:
    """Return the matrix element without its poles, at a place on a grid."""
    constants = given.model.constants
    quark = weighing.quark_at(term, 0, grid.centre[0] + x / grid.scale[0], constants.m_b)[0]
    antiquark = weighing.quark_at(term, 1, grid.centre[1] + y / grid.scale[1], constants.m_b)[0]
    final = weighing.final_state(term, quark, antiquark)
    return weighing.both_orders(final, term, constants, given.partons) / weighing.poles(final, constants.m_b)


@routine
def _note_nodes(at: int, term: Record, given: Given, grid: Record, work: np.ndarray) -> bool:
    """Note the logarithm of the element at one vector of GRID's nodes. Say whether it is finite at all of them."""
    element = _element_at(load_short(GRID, 0, at), load_short(GRID, 1, at), term, given, grid)
    store(work, _LOG_ELEMENT, at, log(element))
    return total(where((element > 0.0) & (element < 1e30), 0.0, 1.0)) == 0


@routine
def _fit_coarsely(term: Record, given: Given, grid: Record, work: np.ndarray) -> float:
    """Fit the coarse polynomial, and return its worst error at the nodes to spare. That is infinite with no fit."""
    if not _note_nodes(0, term, given, grid, work):
        return np.inf
    interpolation.fit(grid, COARSE, work[_LOG_ELEMENT], work[_HALF_FITTED])
    fitted = interpolation.value_at(grid, load_short(GRID, 0, 0), load_short(GRID, 1, 0))
    return largest(abs(fitted - load_short(work, _LOG_ELEMENT, 0)))


@routine
def _mean_mismatch(term: Record, given: Given, fits: Record, work: np.ndarray) -> float:
    """Return the near polynomial's mean error, on points that are spread as the integrand is."""
    _weigh_evenly(term, given, fits, fits.near, _MARGIN, _NEAR_POINTS, work)
    stride = _sum_of_weights(work) / SHORT
    passed = 0.0
    point = 0
    for lane in range(SHORT):
        while point < STEP - 1 and passed + work[FACTOR, point] < (lane + 0.5) * stride:
            passed += work[FACTOR, point]
            point += 1
        work[_CHECK_X, lane] = _MARGIN * _NEAR_POINTS[0, point]
        work[_CHECK_Y, lane] = _MARGIN * _NEAR_POINTS[1, point]
    x = load_short(work, _CHECK_X, 0)
    y = load_short(work, _CHECK_Y, 0)
    exact = log(_element_at(x, y, term, given, fits.near))
    return total(abs(interpolation.value_at(fits.near, x, y) - exact)) / SHORT


@routine
def _fit_near(term: Record, given: Given, fits: Record, work: np.ndarray) -> bool:
    """Fit the near polynomial, on the fine grid if the coarse one will not do. Say whether either is good enough."""
    mismatch = _fit_coarsely(term, given, fits.near, work)
    if mismatch < given.mismatch or mismatch == np.inf:
        return mismatch < given.mismatch
    _move_to_the_peak(term, given, fits, work)
    for at in range(SHORT, 3 * SHORT, SHORT):
        if not _note_nodes(at, term, given, fits.near, work):
            return False
    interpolation.fit(fits.near, FINE, work[_LOG_ELEMENT, SHORT:], work[_HALF_FITTED])
    return _mean_mismatch(term, given, fits, work) <= _MEAN_MISMATCH


class _Beyond(NamedTuple):
    """Sums over points beyond the near grid, in units of the integral over that grid and of its own x and y."""

    weight: float
    firsts: tuple[float, float]  # of the weight times x and y
    seconds: tuple[float, float]  # times their squares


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
    weights = sum_x = sum_y = sum_xx = sum_yy = spread(0.0)
    for step in range(steps):
        log_heaviest = _weigh_evenly(term, given, fits, grid, 1.0, points[2 * step : 2 * step + 2], work)
        unit = np.float32(math.exp(min(log_heaviest + log_cell - log_near, 20.0)))
        for at in range(0, STEP, WIDTH):
            x, y = _place_on(fits.near, work, at)
            weight = where(at_least(abs(x), abs(y)) > edge, unit * load(work, FACTOR, at), 0.0)
            weights += weight
            sum_x += weight * x
            sum_y += weight * y
            sum_xx += weight * x * x
            sum_yy += weight * y * y
    return _Beyond(total(weights), (total(sum_x), total(sum_y)), (total(sum_xx), total(sum_yy)))


@routine
def _lay_over_the_ridge(term: Record, grid: Record) -> bool:
    """Lay a grid over the two momenta that suit the recoil best. Say whether there are such, in a narrow range.

    With jets nearly back to back, two very hard quarks can balance the leptons. That peak is a thin ridge.
    """
    leptons_x = term.lepton_energy[0] * term.lepton[0, 1] + term.lepton_energy[1] * term.lepton[1, 1]
    leptons_y = term.lepton_energy[0] * term.lepton[0, 2] + term.lepton_energy[1] * term.lepton[1, 2]
    # The quarks' summed p_T is measured twice: by W_ρ, which sees a share of it, and by the recoil's spectrum.
    seen = 1 - term.unseen_share[0]
    by_resolution = seen / detector.recoil_variance(term)
    by_spectrum = 2 * term.spectrum_power / term.spectrum_scale**2 if term.spectrum_power > 0 else 0.0
    precision = seen * by_resolution + by_spectrum
    wanted_x = (by_resolution * (term.target_x - leptons_x) - by_spectrum * leptons_x) / precision
    wanted_y = (by_resolution * (term.target_y - leptons_y) - by_spectrum * leptons_y) / precision
    for side in range(2):
        jet = term.jet[side]
        other = term.jet[1 - side]
        # Across the other jet, this quark alone has to give what is wanted.
        across = wanted_x * other[2] - wanted_y * other[1]
        momentum = across / (jet[1] * other[2] - jet[2] * other[1])
        width = hypot(other[1], other[2]) / (abs(across) * math.sqrt(precision))
        if not (0 < momentum < 1e4 and width < 0.5):
            return False
        grid.centre[side] = math.log(momentum)
        grid.scale[side] = 1 / (4 * width)
    return True


@routine
def _reach_for_a_second_peak(
    term: Record, given: Given, fits: Record, log_near: float, axes: np.ndarray, work: np.ndarray
) -> float:
    """Return the share of the integral that lies beyond the near grid, and widen the axes if it matters."""
    beyond = _sums_beyond(term, given, fits, fits.far, _FAR_POINTS, _MARGIN, log_near, work)
    if _lay_over_the_ridge(term, fits.ridge):
        # Even the near grid's own points are too sparse for a ridge in its outer part.
        on_the_ridge = _sums_beyond(term, given, fits, fits.ridge, _NEAR_POINTS, 0.6, log_near, work)
        if on_the_ridge.weight > beyond.weight:
            beyond = on_the_ridge
    share = beyond.weight / (1 + beyond.weight)
    if share > _LEAST_SECOND_PEAK:
        # The second peak gets more points than its share, or the first ones could miss it again.
        favoured = min(max(share, 0.15), 0.7)
        near = fits.near
        for side in range(2):
            mean = favoured * beyond.firsts[side] / beyond.weight
            square = (1 - favoured) / REACH**2 + favoured * beyond.seconds[side] / beyond.weight
            centre = near.centre[side] + mean / near.scale[side]
            sigma = math.sqrt(square - mean * mean) / near.scale[side]
            set_interval(axes[side], axes[side].low, axes[side].high, centre, sigma, False)
        if term.history == 0:
            term.history = _FIRST_MOVES
    return share


@routine
def start_with_both_jets(term: Record, given: Given, axes: np.ndarray, fits: Record, work: np.ndarray) -> None:
    """Set up the two axes and fit the polynomials. `near` is left with no nodes if the element itself must be used."""
    near = fits.near
    far = fits.far
    near.nodes = far.nodes = 0
    for side in range(2):
        energy, sigma = energy_guess(term, side, given.model)
        near.centre[side] = math.log(energy)
        near.scale[side] = 1 / (REACH * min(1.3 * sigma / energy, 0.6))
        far.centre[side] = near.centre[side] + 0.5 * (_FAR_ABOVE - _FAR_BELOW)
        far.scale[side] = 2 / (_FAR_ABOVE + _FAR_BELOW)
    has_tails = len(given.model.transfers[B_JET]) > 1
    far_error = _fit_coarsely(term, given, far, work) if has_tails else 0.0
    log_near = 0.0
    for _ in range(6):
        first = near.centre[0]
        second = near.centre[1]
        log_near = _move_to_the_peak(term, given, fits, work)
        if abs(near.centre[0] - first) * near.scale[0] + abs(near.centre[1] - second) * near.scale[1] < 0.2:
            break
    most = math.log(given.model.constants.sqrt_s)
    for side in range(2):
        set_interval(axes[side], -3.0, most, near.centre[side], 1 / (REACH * near.scale[side]), False)
    far_share = _reach_for_a_second_peak(term, given, fits, log_near, axes, work) if has_tails else 0.0
    is_far_known = far_share * far_error < _MOST_FAR_ERROR
    if not (given.interpolates and is_far_known and _fit_near(term, given, fits, work)):
        near.nodes = 0
