"""This module gives the factor by which a shift of the jets' energies or of MET changes each point's weight.

Such a shift leaves every true momentum as it is. So the matrix element, the PDFs and the Jacobians cancel, and only
the transfer functions are worked out again. This serves every integrand that calls `add_quark` and `weigh_recoil`.

When a jet's measured E sinθ moves by δ, the logarithm of each Gaussian of its transfer function changes by

    −δ (slope + δ · bend),    slope = (measured − mean)/variance,    bend = 1/(2 variance)

What does not depend on the shift is noted once for each point, in the matrix `spare`, and then serves all the shifts.
"""

import numpy as np

from ...integration.workspace import STEP, Rows
from ...physics import transfer
from ...physics.vectors import sin_theta
from ...simd.lanes import WIDTH, load, spread, store
from ...simd.ops import Real, Record, at_least, exp, formula, log, routine, sqrt, where
from ..records import MOST_QUARKS, Model, four
from . import detector
from .rows import QUARK_ENERGY, UNSEEN_X, UNSEEN_Y, load_system

_MOST_GAUSSIANS = 3  # of a transfer function
_CUBIC_ROWS = 3  # for the coefficients of δ, δ² and δ³
_SMALL_DELTA = 0.4  # in widths of the narrowest Gaussian. Below it, a cubic in δ gives the factor to about 0.1%
_HUGE_VARIANCE = 1e30  # larger than that of any Gaussian

SPARE = Rows()
_SYSTEM_X = SPARE.take()
_SYSTEM_Y = SPARE.take()
# The recoil's error is the measured target plus this rest, which no shift changes.
_REST_X = SPARE.take()
_REST_Y = SPARE.take()
# These are the logarithms of the factors that the term has with no shift.
_LOG_RESOLUTION = SPARE.take()
_LOG_SPECTRUM = SPARE.take()
# These have a row for each quark and Gaussian. The fraction is that Gaussian's part of the jet's density.
_LOG_FRACTION = SPARE.take(MOST_QUARKS * _MOST_GAUSSIANS)
_SLOPE = SPARE.take(MOST_QUARKS * _MOST_GAUSSIANS)
_BEND = SPARE.take(MOST_QUARKS * _MOST_GAUSSIANS)
# For each quark, this has the cubic in δ that gives the change in the logarithm of the jet's whole density.
_CUBIC = SPARE.take(MOST_QUARKS * _CUBIC_ROWS)
# This row has a column for each quark, not for each point: the largest |δ| for which its cubic will do.
_CUBIC_LIMIT = SPARE.take()


@formula
def _log_resolution(rest_x: Real, rest_y: Real, measured: Record, constants: Record) -> Real:
    """Return ln W_ρ, without its norm, for the target and covariance of `measured`, which is a term or a shift."""
    dx = measured.target_x + rest_x
    dy = measured.target_y + rest_y
    exponent, factor = detector.recoil_resolution(dx, dy, measured, constants)
    return exponent + log(factor) if constants.tail_fraction > 0 else exponent


@routine
def _note_recoil(term: Record, model: Model, work: np.ndarray, spare: np.ndarray) -> None:
    """Note the system's p_T, the rest of the recoil's error, and the recoil's factors with no shift."""
    for at in range(0, STEP, WIDTH):
        system = load_system(work, at)
        rest_x = load(work, UNSEEN_X, at) - system.x
        rest_y = load(work, UNSEEN_Y, at) - system.y
        store(spare, _SYSTEM_X, at, system.x)
        store(spare, _SYSTEM_Y, at, system.y)
        store(spare, _REST_X, at, rest_x)
        store(spare, _REST_Y, at, rest_y)
        store(spare, _LOG_RESOLUTION, at, _log_resolution(rest_x, rest_y, term, model.constants))
        if term.spectrum_power > 0:
            store(spare, _LOG_SPECTRUM, at, detector.spectrum_exponent(system.x, system.y, term, term))


@formula
def _note_cubic(quark: int, gaussian_count: int, spare: np.ndarray, at: int) -> None:
    """Note the Taylor series in δ of the change in the logarithm of a jet's density.

    Its coefficients are cumulants. With ⟨…⟩ the mean over the Gaussians, which their fractions weight, and with
    excess = slope − ⟨slope⟩, it is

        −⟨slope⟩ δ + (⟨excess²⟩/2 − ⟨bend⟩) δ² + ⟨excess · (bend − excess²/6)⟩ δ³
    """
    first_row = quark * _MOST_GAUSSIANS
    mean_slope = spread(0.0)
    mean_bend = spread(0.0)
    slope_variance = spread(0.0)
    third_order = spread(0.0)
    for row in range(first_row, first_row + gaussian_count):
        fraction = exp(load(spare, _LOG_FRACTION + row, at))
        mean_slope += fraction * load(spare, _SLOPE + row, at)
        mean_bend += fraction * load(spare, _BEND + row, at)
    for row in range(first_row, first_row + gaussian_count):
        excess = load(spare, _SLOPE + row, at) - mean_slope
        weighted_excess = exp(load(spare, _LOG_FRACTION + row, at)) * excess
        slope_variance += weighted_excess * excess
        third_order += weighted_excess * (load(spare, _BEND + row, at) - excess * excess * (1 / 6))
    cubic_row = _CUBIC + _CUBIC_ROWS * quark
    store(spare, cubic_row, at, -mean_slope)
    store(spare, cubic_row + 1, at, 0.5 * slope_variance - mean_bend)
    store(spare, cubic_row + 2, at, third_order)


@routine
def _note_jet(quark: int, term: Record, gaussians: np.ndarray, work: np.ndarray, spare: np.ndarray) -> None:
    """Note the slope and the bend of each of a jet's Gaussians. If it has several, note their fractions and cubic."""
    measured = term.jet_et[quark]
    sine = sin_theta(four(term.jet, quark))
    for at in range(0, STEP, WIDTH):
        quark_et = load(work, QUARK_ENERGY + quark, at) * sine
        for index in range(len(gaussians)):
            row = quark * _MOST_GAUSSIANS + index
            mean, variance = transfer.jet_mean_and_variance(quark_et, gaussians[index])
            inverse_variance = 1.0 / variance
            store(spare, _SLOPE + row, at, (measured - mean) * inverse_variance)
            store(spare, _BEND + row, at, 0.5 * inverse_variance)
        if len(gaussians) > 1:
            whole_exponent, whole_factor = transfer.jet_density(measured, quark_et, gaussians)
            for index in range(len(gaussians)):
                exponent, factor = transfer.jet_gaussian(measured, quark_et, gaussians[index])
                log_fraction = exponent - whole_exponent + log(factor / whole_factor)
                store(spare, _LOG_FRACTION + quark * _MOST_GAUSSIANS + index, at, log_fraction)
            _note_cubic(quark, len(gaussians), spare, at)


@formula
def _cubic_limit(measured: Real, gaussians: np.ndarray) -> Real:
    """Return the largest |δ| for which the cubic will do, for a jet with this E sinθ."""
    least_variance = np.float32(_HUGE_VARIANCE)
    for gaussian in gaussians:
        _, variance = transfer.jet_mean_and_variance(measured, gaussian)
        least_variance = min(least_variance, variance)
    return _SMALL_DELTA * sqrt(least_variance)


@formula
def _gaussian_change(row: int, delta: Real, spare: np.ndarray, at: int) -> Real:
    """Return the change in the logarithm of a single Gaussian."""
    return -delta * (load(spare, _SLOPE + row, at) + delta * load(spare, _BEND + row, at))


@formula
def _small_change(quark: int, delta: Real, spare: np.ndarray, at: int) -> Real:
    """Return the change in the logarithm of a sum of Gaussians, by its cubic."""
    row = _CUBIC + _CUBIC_ROWS * quark
    return delta * (load(spare, row, at) + delta * (load(spare, row + 1, at) + delta * load(spare, row + 2, at)))


@formula
def _large_change(quark: int, delta: Real, gaussian_count: int, spare: np.ndarray, at: int) -> Real:
    """Return the change in the logarithm of a sum of Gaussians, for any δ.

    The sum itself could overflow, so the highest exponent is kept apart.
    """
    first_row = quark * _MOST_GAUSSIANS
    highest = load(spare, _LOG_FRACTION + first_row, at) + _gaussian_change(first_row, delta, spare, at)
    total = spread(1.0)  # in units of exp(highest)
    for row in range(first_row + 1, first_row + gaussian_count):
        exponent = load(spare, _LOG_FRACTION + row, at) + _gaussian_change(row, delta, spare, at)
        smaller = exp(-abs(exponent - highest))
        total = where(exponent > highest, total * smaller + 1.0, total + smaller)
        highest = at_least(exponent, highest)
    return highest + log(total)


def log_factors(
    term: Record, model: Model, shifts: np.ndarray, work: np.ndarray, spare: np.ndarray, out: np.ndarray
) -> int:
    """Fill a row of `out` for each of `shifts`, with the logarithm of its factor at each point of `work`.

    The integrand must just have weighed those points. The returned 0 means nothing.
    """
    quarks = len(term.has_jet)
    _note_recoil(term, model, work, spare)
    for quark in range(quarks):
        if term.has_jet[quark]:
            gaussians = model.transfers[term.jet_kind[quark]]
            _note_jet(quark, term, gaussians, work, spare)
            spare[_CUBIC_LIMIT, quark] = _cubic_limit(term.jet_et[quark], gaussians)

    for row in range(len(shifts)):
        shift = shifts[row]
        constant = np.float32(shift.log_measured - term.log_measured)
        moves_spectrum = term.spectrum_power > 0 and (
            shift.spectrum_x != term.spectrum_x or shift.spectrum_y != term.spectrum_y
        )
        for at in range(0, STEP, WIDTH):
            rest_x = load(spare, _REST_X, at)
            rest_y = load(spare, _REST_Y, at)
            log_resolution = _log_resolution(rest_x, rest_y, shift, model.constants)
            exponent = log_resolution - load(spare, _LOG_RESOLUTION, at) + constant
            if moves_spectrum:
                system_x = load(spare, _SYSTEM_X, at)
                system_y = load(spare, _SYSTEM_Y, at)
                exponent += detector.spectrum_exponent(system_x, system_y, shift, term) - load(spare, _LOG_SPECTRUM, at)
            for quark in range(quarks):
                if not term.has_jet[quark]:
                    continue
                delta = shift.jet_et[term.shift_place[quark]] - term.jet_et[quark]
                gaussian_count = len(model.transfers[term.jet_kind[quark]])
                if gaussian_count == 1:
                    exponent += _gaussian_change(quark * _MOST_GAUSSIANS, delta, spare, at)
                elif abs(delta) <= spare[_CUBIC_LIMIT, quark]:
                    exponent += _small_change(quark, delta, spare, at)
                else:
                    exponent += _large_change(quark, delta, gaussian_count, spare, at)
            store(out, row, at, exponent)
    return 0
