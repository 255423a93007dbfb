"""The ℓℓbb integrand. Its variables are ln|p̂| of the quarks, and (p_x, p_y, y) for one without a jet.

The matrix element costs as much as a hundred other points, but with both jets it is smooth in the two variables.
So it is worked out on a small grid, laid where the rest of the integrand lies, and interpolated.
"""

import math
from typing import NamedTuple

import numpy as np

from ...integration.axes import set_interval
from ...integration.integrand import Integrand
from ...integration.workspace import EXPONENT, FACTOR, STEP, Rows, multiply, value, weigh
from ...physics.llbb import Final
from ...physics.vectors import Four, add, along, dot, scaled, sin_theta
from ...simd.lanes import SHORT, WIDTH, largest, load, load_short, spread, store, total
from ...simd.ops import Real, Record, at_least, exp, formula, log, quick_inverse, routine, sqrt, where
from ..stages import detector, rows
from ..stages.quark_energy import energy_guess
from ..stages.rows import FIRST, SECOND, add_quark, clear_unseen, load_four, store_four, weigh_recoil
from ..terms.records import Model, four
from . import interpolation, phase_space, production
from .fiducial import start_fiducial, weigh_fiducial
from .interpolation import COARSE, FINE, GRID, POLYNOMIAL

_ROWS = Rows(beyond=rows.ROWS)
_ANTIQUARK = _ROWS.take(4)
_LOG_ELEMENT, _HALF_FITTED = _ROWS.take(), _ROWS.take()  # at the grid's nodes
_CHECK_X, _CHECK_Y = _ROWS.take(), _ROWS.take()  # where the fit is checked

_REACH = 3.2  # of the grid, in standard deviations
_MEAN_MISMATCH = 0.03  # at which the fine grid gives way to the element itself
_SURVEY = np.array([np.arange(STEP) + 0.5, (np.arange(STEP) * 47) % STEP + 0.5], np.float32) * (2 / STEP) - 1


class Given(NamedTuple):
    model: Model
    partons: np.ndarray
    interpolates: bool
    mismatch: float  # at which the coarse grid gives way to the fine one
    is_fiducial: bool  # the integral is σ_fid, which ignores the event


@formula
def _quark(term: Record, side: int, variable: Real, m_b: Real) -> tuple[Four, Real]:
    """With the measure in d(variable) dΩ. The variable is ln|p̂|, but linear in |p̂| where p_T is under m_b."""
    jet, size = four(term.jet, side), exp(variable)
    soft = m_b / sin_theta(jet)
    momentum = size - 0.25 * soft * soft / size
    energy = sqrt(momentum * momentum + m_b * m_b)
    return along(jet, energy, momentum), where(
        momentum > 0.0, 0.5 * momentum * momentum * (2.0 * size - momentum) * quick_inverse(energy), 0.0
    )


@formula
def final_state(term: Record, quark: Four, antiquark: Four) -> Final:
    one = 0.0 * quark.e + 1.0
    positive = scaled(one * term.lepton_energy[0], four(term.lepton, 0))
    return Final(quark, antiquark, positive, scaled(one * term.lepton_energy[1], four(term.lepton, 1)))


@formula
def fractions(final: Final, term: Record, constants: Record) -> tuple[Real, Real]:
    system = production.total(final)
    return detector.momentum_fractions(system, dot(system, system), term, constants)


@formula
def both_orders(final: Final, term: Record, constants: Record, table: np.ndarray) -> Real:
    return production.over_gluons(final, fractions(final, term, constants), constants, table)


@formula
def _poles(final: Final, m_b: Real) -> Real:
    """The matrix element's peaks, where the boost turns a quark along a beam. They are not left to the polynomial."""
    system = production.total(final)
    mass2 = dot(system, system)
    boosted2 = mass2 + system.z * system.z

    def over_transverse_mass2(quark: Four) -> Real:
        """Its energy in the system's rest frame over m_T² there, but for powers of the system's mass and energy."""
        energy = dot(quark, system)
        along_beam = system.z * energy - quark.z * mass2
        return energy / at_least(energy * energy * boosted2 - along_beam * along_beam, m_b * m_b * mass2 * boosted2)

    return 1e7 * (over_transverse_mass2(final.quark) * boosted2) * (over_transverse_mass2(final.antiquark) * boosted2)


@routine
def _weigh_all_but_the_element(term: Record, given: Given, work: np.ndarray) -> None:
    """Leaves the first quark in FIRST, the second in _ANTIQUARK, and all but the first in SECOND."""
    constants = given.model.constants
    clear_unseen(work)
    for side in range(2):
        for at in range(0, STEP, WIDTH):
            if side and term.is_lost:
                quark = phase_space.particle(value(work, 1, at), value(work, 2, at), value(work, 3, at), constants.m_b)
                multiply(work, at, 0.5 * detector.lost_quark(quark, constants))
            else:
                quark, measure = _quark(term, side, value(work, side, at), constants.m_b)
                exponent, factor = detector.found_quark(quark.e, side, term, given.model.gaussians)
                weigh(work, at, exponent, factor * measure)
            store_four(work, _ANTIQUARK if side else FIRST, at, quark)
            add_quark(work, at, side, term, quark)
    for at in range(0, STEP, WIDTH):
        final = final_state(term, load_four(work, FIRST, at), load_four(work, _ANTIQUARK, at))
        x = fractions(final, term, constants)
        store_four(work, SECOND, at, add(final.antiquark, add(final.positive, final.negative)))
        weigh(
            work,
            at,
            production.log_gluons(given.partons, x),
            production.within_the_beams(x, _poles(final, constants.m_b)),
        )
    weigh_recoil(term, constants, work)


@routine
def _weigh_evenly(term: Record, given: Given, grid: Record, work: np.ndarray) -> float:
    """Leaves in FACTOR the weights of one even step of points, over the grid and beyond it. Returns their sum."""
    for at in range(0, STEP, WIDTH):
        store(work, EXPONENT, at, 0.0)
        store(work, FACTOR, at, 1.0)
        for side in range(2):
            store(work, 2 * side, at, grid.centre[side] + 1.4 / grid.scale[side] * load(_SURVEY, side, at))
    _weigh_all_but_the_element(term, given, work)
    peak = spread(-1e30)
    for at in range(0, STEP, WIDTH):
        height = load(work, EXPONENT, at) + log(load(work, FACTOR, at))
        if grid.nodes > 0:
            height = height + interpolation.value_at(grid, 1.4 * load(_SURVEY, 0, at), 1.4 * load(_SURVEY, 1, at))
        height = where((load(work, FACTOR, at) > 0.0) & (height > -1e30), height, -1e30)
        store(work, EXPONENT, at, height)
        peak = at_least(height, peak)
    weights = spread(0.0)
    for at in range(0, STEP, WIDTH):
        store(work, FACTOR, at, exp(at_least(load(work, EXPONENT, at) - largest(peak), -30.0)))
        weights += load(work, FACTOR, at)
    return total(weights)


@routine
def _survey(term: Record, given: Given, grid: Record, work: np.ndarray) -> None:
    """Move the grid's centres and scales to the integrand's moments."""
    weights = _weigh_evenly(term, given, grid, work)
    for side in range(2):
        first, second = spread(0.0), spread(0.0)
        for at in range(0, STEP, WIDTH):
            weight, x = load(work, FACTOR, at), load(_SURVEY, side, at)
            first, second = first + weight * x, second + weight * x * x
        mean, reach = total(first) / weights, 1.4 / grid.scale[side]
        # No narrower than the points can show, nor than the step just taken: the peak may lie further on.
        variance = max(total(second) / weights - mean * mean, 0.01, (0.4 * mean) ** 2)
        grid.centre[side] += reach * mean
        grid.scale[side] = 1 / (_REACH * reach * math.sqrt(variance))


@routine
def _element_at(x: Real, y: Real, term: Record, given: Given, grid: Record) -> Real:
    """Without its poles, at a place on the grid."""
    constants = given.model.constants
    quark = _quark(term, 0, grid.centre[0] + x / grid.scale[0], constants.m_b)[0]
    antiquark = _quark(term, 1, grid.centre[1] + y / grid.scale[1], constants.m_b)[0]
    final = final_state(term, quark, antiquark)
    return both_orders(final, term, constants, given.partons) / _poles(final, constants.m_b)


@routine
def _mean_mismatch(term: Record, given: Given, grid: Record, work: np.ndarray) -> float:
    """The polynomial's error, on points that are spread as the integrand is."""
    stride, passed, point = _weigh_evenly(term, given, grid, work) / SHORT, 0.0, 0
    for lane in range(SHORT):
        while point < STEP - 1 and passed + work[FACTOR, point] < (lane + 0.5) * stride:
            passed, point = passed + work[FACTOR, point], point + 1
        work[_CHECK_X, lane], work[_CHECK_Y, lane] = 1.4 * _SURVEY[0, point], 1.4 * _SURVEY[1, point]
    x, y = load_short(work, _CHECK_X, 0), load_short(work, _CHECK_Y, 0)
    return total(abs(interpolation.value_at(grid, x, y) - log(_element_at(x, y, term, given, grid)))) / SHORT


@routine
def _fit_element(term: Record, given: Given, grid: Record, work: np.ndarray) -> None:
    """Note the polynomial through the logarithm of the matrix element, if that is finite and the fit good."""
    for at in range(0, 3 * SHORT, SHORT):
        x, y = load_short(GRID, 0, at), load_short(GRID, 1, at)
        element = _element_at(x, y, term, given, grid)
        if total(where((element > 0.0) & (element < 1e30), 0.0, 1.0)) > 0:
            grid.nodes = 0
            return
        store(work, _LOG_ELEMENT, at, log(element))
        if at == 0:
            interpolation.fit(grid, COARSE, work[_LOG_ELEMENT], work[_HALF_FITTED])
            if largest(abs(interpolation.value_at(grid, x, y) - log(element))) < given.mismatch:
                return
            _survey(term, given, grid, work)
    interpolation.fit(grid, FINE, work[_LOG_ELEMENT, SHORT:], work[_HALF_FITTED])
    if _mean_mismatch(term, given, grid, work) > _MEAN_MISMATCH:
        grid.nodes = 0


def start(term: Record, given: Given, axes: np.ndarray, grid: Record, work: np.ndarray) -> int:
    constants = given.model.constants
    if given.is_fiducial:
        return start_fiducial(axes)
    most = math.log(constants.sqrt_s)
    for side in range(1 if term.is_lost else 2):
        energy, sigma = energy_guess(term, side, given.model.gaussians)
        grid.centre[side], grid.scale[side] = (
            math.log(energy),
            1 / (_REACH * min(1.3 * sigma / energy, 0.6)),
        )
    if term.is_lost:
        set_interval(axes[0], -3.0, most, grid.centre[0], 0.8 / (_REACH * grid.scale[0]), False)
        for axis in (1, 2):
            seen = term.lepton_energy[0] * term.lepton[0, axis] + term.lepton_energy[1] * term.lepton[1, axis]
            seen += math.exp(grid.centre[0]) * term.jet[0, axis]
            set_interval(axes[axis], -constants.sqrt_s, constants.sqrt_s, -0.5 * seen, 30 + 0.4 * abs(seen), False)
        set_interval(axes[3], -9.0, 9.0, 0.0, 2.0, False)
        return 4
    grid.nodes = 0
    for _ in range(6):
        first, second = grid.centre[0], grid.centre[1]
        _survey(term, given, grid, work)
        moved = abs(grid.centre[0] - first) * grid.scale[0] + abs(grid.centre[1] - second) * grid.scale[1]
        if moved < 0.2:
            break
    if given.interpolates:
        _fit_element(term, given, grid, work)
    for side in range(2):
        set_interval(axes[side], -3.0, most, grid.centre[side], 1 / (_REACH * grid.scale[side]), False)
    return 2


def evaluate(term: Record, given: Given, grid: Record, work: np.ndarray) -> None:
    constants = given.model.constants
    if given.is_fiducial:
        weigh_fiducial(constants, given.partons, work)
        return
    _weigh_all_but_the_element(term, given, work)
    for at in range(0, STEP, WIDTH):
        quark, antiquark = load_four(work, FIRST, at), load_four(work, _ANTIQUARK, at)
        if not term.is_lost and grid.nodes > 0:
            x, y = value(work, 0, at) - grid.centre[0], value(work, 1, at) - grid.centre[1]
            weigh(work, at, interpolation.value_at(grid, x * grid.scale[0], y * grid.scale[1]), 1.0)
            continue
        final = final_state(term, quark, antiquark)
        multiply(work, at, both_orders(final, term, constants, given.partons) / _poles(final, constants.m_b))


INTEGRAND = Integrand(start, evaluate, POLYNOMIAL, _ROWS, axes=9, salt=2000, variance_scales=(45.0, 45.0, 120.0))
