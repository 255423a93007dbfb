"""The ℓℓbb integrand. Its variables are ln|p̂| of the quarks, and (p_x, p_y, y) for one without a jet.

The matrix element costs as much as a hundred other points, but with both jets it is smooth in the two variables.
So it is worked out on a small grid, laid where the rest of the integrand lies, and interpolated.
"""

import math

import numpy as np

from ...integration.axes import set_interval
from ...integration.workspace import EXPONENT, FACTOR, STEP, value, weigh
from ...physics.llbb import Final
from ...physics.vectors import Four, add, along, dot, in_rest_frame, scaled, sin_theta
from ...simd.lanes import SHORT, WIDTH, largest, load, load_short, spread, store, total
from ...simd.ops import Real, Record, at_least, exp, formula, log, routine, sqrt, where
from .. import detector
from ..quark_energy import energy_guess
from ..records import Given, four
from ..stages import FIRST, OWN, SECOND, add_unseen, clear_unseen, load_four, store_four, weigh_recoil
from . import interpolation, phase_space, production
from .fiducial import start_fiducial, weigh_fiducial
from .interpolation import CENTRE, COARSE, FINE, GRID, NODES, SCALE

INTERPOLATED, EXACT, FIDUCIAL = range(3)  # `constants.mode`; the last integrates σ_fid, and ignores the event

_REACH = 3.2  # of the grid, in standard deviations
_MISMATCH = 0.012  # at which the coarse grid gives way to the fine one
_MEAN_MISMATCH = 0.03  # at which the fine grid gives way to the element itself
_SURVEY = np.array([np.arange(STEP) + 0.5, (np.arange(STEP) * 47) % STEP + 0.5], np.float32) * (2 / STEP) - 1


@formula
def _quark(term: Record, side: int, variable: Real, m_b: Real) -> tuple[Four, Real]:
    """With the measure in d(variable) dΩ. The variable is ln|p̂|, but linear in |p̂| where p_T is under m_b."""
    jet, size = four(term.jet, side), exp(variable)
    soft = m_b / sin_theta(jet)
    momentum = size - soft * soft / (4.0 * size)
    energy = sqrt(momentum * momentum + m_b * m_b)
    return along(jet, energy, momentum), where(
        momentum > 0.0, 0.5 * momentum * momentum * (2.0 * size - momentum) / energy, 0.0
    )


@formula
def final_state(term: Record, quark: Four, antiquark: Four) -> Final:
    one = 0.0 * quark[0] + 1.0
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
    first, second = in_rest_frame(final.quark, m_b, system, mass2), in_rest_frame(final.antiquark, m_b, system, mass2)
    return (1e7 * first[0] * second[0] / mass2) / (
        (first[1] * first[1] + first[2] * first[2] + m_b * m_b)
        * (second[1] * second[1] + second[2] * second[2] + m_b * m_b)
    )


@routine
def _weigh_all_but_the_element(term: Record, given: Given, work: np.ndarray) -> None:
    """Leaves the first quark in FIRST, the second in OWN, and all but the first in SECOND."""
    constants = given.constants[0]
    clear_unseen(work)
    for side in range(2):
        for at in range(0, STEP, WIDTH):
            if side and term.is_lost:
                quark = phase_space.particle(value(work, 1, at), value(work, 2, at), value(work, 3, at), constants.m_b)
                weigh(work, at, 0.0, 0.5 * detector.lost_quark(quark, constants))
            else:
                quark, measure = _quark(term, side, value(work, side, at), constants.m_b)
                exponent, factor = detector.found_quark(quark[0], side, term, given.gaussians, constants.gaussian_count)
                weigh(work, at, exponent, factor * measure)
            store_four(work, OWN if side else FIRST, at, quark)
            add_unseen(work, at, term.unseen_share[side], quark)
    for at in range(0, STEP, WIDTH):
        final = final_state(term, load_four(work, FIRST, at), load_four(work, OWN, at))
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
def _weigh_evenly(term: Record, given: Given, notes: np.ndarray, work: np.ndarray) -> float:
    """Leaves in FACTOR the weights of one even step of points, over the grid and beyond it. Returns their sum."""
    for at in range(0, STEP, WIDTH):
        store(work, EXPONENT, at, 0.0)
        store(work, FACTOR, at, 1.0)
        for side in range(2):
            store(work, 2 * side, at, notes[0, CENTRE + side] + 1.4 / notes[0, SCALE + side] * load(_SURVEY, side, at))
    _weigh_all_but_the_element(term, given, work)
    peak = spread(-1e30)
    for at in range(0, STEP, WIDTH):
        height = load(work, EXPONENT, at) + log(load(work, FACTOR, at))
        if notes[0, NODES] > 0:
            height = height + interpolation.value_at(notes, 1.4 * load(_SURVEY, 0, at), 1.4 * load(_SURVEY, 1, at))
        height = where((load(work, FACTOR, at) > 0.0) & (height > -1e30), height, -1e30)
        store(work, EXPONENT, at, height)
        peak = at_least(height, peak)
    weights = spread(0.0)
    for at in range(0, STEP, WIDTH):
        store(work, FACTOR, at, exp(at_least(load(work, EXPONENT, at) - largest(peak), -30.0)))
        weights += load(work, FACTOR, at)
    return total(weights)


@routine
def _survey(term: Record, given: Given, notes: np.ndarray, work: np.ndarray) -> None:
    """Move the notes' centres and scales to the integrand's moments."""
    weights = _weigh_evenly(term, given, notes, work)
    for side in range(2):
        first, second = spread(0.0), spread(0.0)
        for at in range(0, STEP, WIDTH):
            weight, x = load(work, FACTOR, at), load(_SURVEY, side, at)
            first, second = first + weight * x, second + weight * x * x
        mean, reach = total(first) / weights, 1.4 / notes[0, SCALE + side]
        # No narrower than the points can show, nor than the step just taken: the peak may lie further on.
        variance = max(total(second) / weights - mean * mean, 0.01, (0.4 * mean) ** 2)
        notes[0, CENTRE + side] += reach * mean
        notes[0, SCALE + side] = 1 / (_REACH * reach * math.sqrt(variance))


@routine
def _element_at(x: Real, y: Real, term: Record, given: Given, notes: np.ndarray) -> Real:
    """Without its poles, at a place on the grid."""
    constants = given.constants[0]
    quark = _quark(term, 0, notes[0, CENTRE] + x / notes[0, SCALE], constants.m_b)[0]
    antiquark = _quark(term, 1, notes[0, CENTRE + 1] + y / notes[0, SCALE + 1], constants.m_b)[0]
    final = final_state(term, quark, antiquark)
    return both_orders(final, term, constants, given.partons) / _poles(final, constants.m_b)


@routine
def _mean_mismatch(term: Record, given: Given, notes: np.ndarray, work: np.ndarray) -> float:
    """The polynomial's error, on points that are spread as the integrand is."""
    stride, passed, point = _weigh_evenly(term, given, notes, work) / SHORT, 0.0, 0
    for lane in range(SHORT):
        while point < STEP - 1 and passed + work[FACTOR, point] < (lane + 0.5) * stride:
            passed, point = passed + work[FACTOR, point], point + 1
        work[0, lane], work[1, lane] = 1.4 * _SURVEY[0, point], 1.4 * _SURVEY[1, point]
    x, y = load_short(work, 0, 0), load_short(work, 1, 0)
    return total(abs(interpolation.value_at(notes, x, y) - log(_element_at(x, y, term, given, notes)))) / SHORT


@routine
def _fit_element(term: Record, given: Given, notes: np.ndarray, work: np.ndarray) -> None:
    """Note the polynomial through the logarithm of the matrix element, if that is finite and the fit good."""
    for at in range(0, 3 * SHORT, SHORT):
        x, y = load_short(GRID, 0, at), load_short(GRID, 1, at)
        element = _element_at(x, y, term, given, notes)
        if total(where((element > 0.0) & (element < 1e30), 0.0, 1.0)) > 0:
            notes[0, NODES] = 0
            return
        store(work, OWN, at, log(element))
        if at == 0:
            interpolation.fit(COARSE, work, OWN, 0, notes)
            if largest(abs(interpolation.value_at(notes, x, y) - log(element))) < _MISMATCH:
                return
            _survey(term, given, notes, work)
    interpolation.fit(FINE, work, OWN, SHORT, notes)
    if _mean_mismatch(term, given, notes, work) > _MEAN_MISMATCH:
        notes[0, NODES] = 0


def start(term: Record, given: Given, axes: np.ndarray, notes: np.ndarray, work: np.ndarray) -> int:
    constants = given.constants[0]
    if constants.mode == FIDUCIAL:
        return start_fiducial(axes)
    most = math.log(constants.sqrt_s)
    for side in range(1 if term.is_lost else 2):
        energy, sigma = energy_guess(term, side, given.gaussians, constants.gaussian_count)
        notes[0, CENTRE + side], notes[0, SCALE + side] = (
            math.log(energy),
            1 / (_REACH * min(1.3 * sigma / energy, 0.6)),
        )
    if term.is_lost:
        set_interval(axes[0], -3.0, most, notes[0, CENTRE], 0.8 / (_REACH * notes[0, SCALE]), False)
        for axis in (1, 2):
            seen = term.lepton_energy[0] * term.lepton[0, axis] + term.lepton_energy[1] * term.lepton[1, axis]
            seen += math.exp(notes[0, CENTRE]) * term.jet[0, axis]
            set_interval(axes[axis], -constants.sqrt_s, constants.sqrt_s, -0.5 * seen, 30 + 0.4 * abs(seen), False)
        set_interval(axes[3], -9.0, 9.0, 0.0, 2.0, False)
        return 4
    notes[0, NODES] = 0
    for _ in range(6):
        first, second = notes[0, CENTRE], notes[0, CENTRE + 1]
        _survey(term, given, notes, work)
        moved = (
            abs(notes[0, CENTRE] - first) * notes[0, SCALE] + abs(notes[0, CENTRE + 1] - second) * notes[0, SCALE + 1]
        )
        if moved < 0.2:
            break
    if constants.mode == INTERPOLATED:
        _fit_element(term, given, notes, work)
    for side in range(2):
        set_interval(axes[side], -3.0, most, notes[0, CENTRE + side], 1 / (_REACH * notes[0, SCALE + side]), False)
    return 2


def evaluate(term: Record, given: Given, notes: np.ndarray, work: np.ndarray) -> int:
    constants = given.constants[0]
    if constants.mode == FIDUCIAL:
        weigh_fiducial(given, work)
        return 0
    _weigh_all_but_the_element(term, given, work)
    for at in range(0, STEP, WIDTH):
        quark, antiquark = load_four(work, FIRST, at), load_four(work, OWN, at)
        if not term.is_lost and notes[0, NODES] > 0:
            x, y = value(work, 0, at) - notes[0, CENTRE], value(work, 1, at) - notes[0, CENTRE + 1]
            weigh(work, at, interpolation.value_at(notes, x * notes[0, SCALE], y * notes[0, SCALE + 1]), 1.0)
            continue
        final = final_state(term, quark, antiquark)
        weigh(work, at, 0.0, both_orders(final, term, constants, given.partons) / _poles(final, constants.m_b))
    return 0
