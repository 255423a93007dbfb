"""The factor by which a shift of the jets' energies or of MET changes each point's weight.

Such a shift leaves every true momentum as it is. So the matrix element, the PDFs and the Jacobians cancel, and only
the transfer functions are worked out again. This serves every integrand that calls `add_quark` and `weigh_recoil`.
"""

import numpy as np

from ...integration.workspace import STEP, Rows
from ...physics import transfer
from ...physics.vectors import add, sin_theta
from ...simd.lanes import WIDTH, load, spread, store
from ...simd.ops import Real, Record, at_least, exp, formula, log, routine, sqrt, where
from ..records import MOST_QUARKS, Model, four
from . import detector
from .rows import FIRST, QUARK_ENERGY, SECOND, UNSEEN_X, UNSEEN_Y, load_four

_MOST_GAUSSIANS = 3
_SMALL_STEP = 0.4  # in widths of the narrowest Gaussian. Below it, a cubic in the step gives the factor to about 0.1%

SPARE = Rows()
_SYSTEM_X, _SYSTEM_Y, _REST_X, _REST_Y = (SPARE.take() for _ in range(4))  # the recoil's error is target + rest
# the logarithms of the term's own factors
_RECOIL = SPARE.take()
_SPECTRUM = SPARE.take()
# For each quark and Gaussian: the logarithm of its fraction of the jet's density changes by −δ (slope + δ · bend).
_LOG_FRACTION, _SLOPE, _BEND = (SPARE.take(MOST_QUARKS * _MOST_GAUSSIANS) for _ in range(3))
# For each quark: the coefficients of δ, δ² and δ³ in the logarithm of the whole density.
_CUBIC = SPARE.take(MOST_QUARKS * 3)
_SMALL_STEPS = SPARE.take()  # its items are the largest step of each quark for which that cubic will do


@formula
def _log_resolution(x: Real, y: Real, measured: Record, constants: Record) -> Real:
    exponent, factor = detector.recoil_resolution(measured.target_x + x, measured.target_y + y, measured, constants)
    return exponent + log(factor) if constants.tail_fraction > 0 else exponent


@routine
def _note_recoil(term: Record, model: Model, work: np.ndarray, spare: np.ndarray) -> None:
    for at in range(0, STEP, WIDTH):
        system = add(load_four(work, FIRST, at), load_four(work, SECOND, at))
        x = load(work, UNSEEN_X, at) - system.x
        y = load(work, UNSEEN_Y, at) - system.y
        store(spare, _SYSTEM_X, at, system.x)
        store(spare, _SYSTEM_Y, at, system.y)
        store(spare, _REST_X, at, x)
        store(spare, _REST_Y, at, y)
        store(spare, _RECOIL, at, _log_resolution(x, y, term, model.constants))
        if term.spectrum_power > 0:
            store(spare, _SPECTRUM, at, detector.spectrum_exponent(system.x, system.y, term, term))


@formula
def _note_cubic(quark: int, count: int, spare: np.ndarray, at: int) -> None:
    """They are the cumulants of the slopes and bends, with the fractions as weights."""
    first = quark * _MOST_GAUSSIANS
    slope = spread(0.0)
    bend = spread(0.0)
    second = spread(0.0)
    third = spread(0.0)
    for row in range(first, first + count):
        fraction = exp(load(spare, _LOG_FRACTION + row, at))
        slope += fraction * load(spare, _SLOPE + row, at)
        bend += fraction * load(spare, _BEND + row, at)
    for row in range(first, first + count):
        excess = load(spare, _SLOPE + row, at) - slope
        weighted = exp(load(spare, _LOG_FRACTION + row, at)) * excess
        second += weighted * excess
        third += weighted * (load(spare, _BEND + row, at) - excess * excess * (1 / 6))
    store(spare, _CUBIC + 3 * quark, at, -slope)
    store(spare, _CUBIC + 3 * quark + 1, at, 0.5 * second - bend)
    store(spare, _CUBIC + 3 * quark + 2, at, third)


@routine
def _note_jet(quark: int, term: Record, gaussians: np.ndarray, work: np.ndarray, spare: np.ndarray) -> None:
    measured = term.jet_et[quark]
    sine = sin_theta(four(term.jet, quark))
    for at in range(0, STEP, WIDTH):
        h = load(work, QUARK_ENERGY + quark, at) * sine
        for index in range(len(gaussians)):
            row = quark * _MOST_GAUSSIANS + index
            mean, variance = transfer.jet_mean_and_variance(h, gaussians[index])
            sharpness = 1.0 / variance
            store(spare, _SLOPE + row, at, (measured - mean) * sharpness)
            store(spare, _BEND + row, at, 0.5 * sharpness)
        if len(gaussians) > 1:
            whole_exponent, whole_factor = transfer.jet_density(measured, h, gaussians)
            for index in range(len(gaussians)):
                exponent, factor = transfer.jet_gaussian(measured, h, gaussians[index])
                fraction = exponent - whole_exponent + log(factor / whole_factor)
                store(spare, _LOG_FRACTION + quark * _MOST_GAUSSIANS + index, at, fraction)
            _note_cubic(quark, len(gaussians), spare, at)


@formula
def _small_step(measured: Real, gaussians: np.ndarray) -> Real:
    least = np.float32(1e30)
    for gaussian in gaussians:
        least = min(least, transfer.jet_mean_and_variance(measured, gaussian)[1])
    return _SMALL_STEP * sqrt(least)


@formula
def _change(row: int, step: Real, spare: np.ndarray, at: int) -> Real:
    return -step * (load(spare, _SLOPE + row, at) + step * load(spare, _BEND + row, at))


@formula
def _small_change(quark: int, step: Real, spare: np.ndarray, at: int) -> Real:
    row = _CUBIC + 3 * quark
    return step * (load(spare, row, at) + step * (load(spare, row + 1, at) + step * load(spare, row + 2, at)))


@formula
def _large_change(quark: int, step: Real, count: int, spare: np.ndarray, at: int) -> Real:
    """Return the change in the logarithm of a sum of `count` Gaussians. It may be too large for the sum itself."""
    first = quark * _MOST_GAUSSIANS
    highest = load(spare, _LOG_FRACTION + first, at) + _change(first, step, spare, at)
    total = spread(1.0)  # in units of exp(highest)
    for row in range(first + 1, first + count):
        exponent = load(spare, _LOG_FRACTION + row, at) + _change(row, step, spare, at)
        smaller = exp(-abs(exponent - highest))
        total = where(exponent > highest, total * smaller + 1.0, total + smaller)
        highest = at_least(exponent, highest)
    return highest + log(total)


def log_factors(
    term: Record, model: Model, shifts: np.ndarray, work: np.ndarray, spare: np.ndarray, out: np.ndarray
) -> int:
    """Fill a row of `out` for each of `shifts`, with the logarithm of its factor at each point of `work`."""
    quarks = len(term.has_jet)
    _note_recoil(term, model, work, spare)
    for quark in range(quarks):
        if term.has_jet[quark]:
            gaussians = model.transfers[term.jet_kind[quark]]
            _note_jet(quark, term, gaussians, work, spare)
            spare[_SMALL_STEPS, quark] = _small_step(term.jet_et[quark], gaussians)
    for row in range(len(shifts)):
        shift = shifts[row]
        constant = np.float32(shift.log_measured - term.log_measured)
        moves_spectrum = term.spectrum_power > 0 and (
            shift.spectrum_x != term.spectrum_x or shift.spectrum_y != term.spectrum_y
        )
        for at in range(0, STEP, WIDTH):
            x = load(spare, _REST_X, at)
            y = load(spare, _REST_Y, at)
            exponent = _log_resolution(x, y, shift, model.constants) - load(spare, _RECOIL, at) + constant
            if moves_spectrum:
                x = load(spare, _SYSTEM_X, at)
                y = load(spare, _SYSTEM_Y, at)
                exponent += detector.spectrum_exponent(x, y, shift, term) - load(spare, _SPECTRUM, at)
            for quark in range(quarks):
                if not term.has_jet[quark]:
                    continue
                step = shift.jet_et[term.shift_place[quark]] - term.jet_et[quark]
                count = len(model.transfers[term.jet_kind[quark]])
                if count == 1:
                    exponent += _change(quark * _MOST_GAUSSIANS, step, spare, at)
                elif abs(step) <= spare[_SMALL_STEPS, quark]:
                    exponent += _small_change(quark, step, spare, at)
                else:
                    exponent += _large_change(quark, step, count, spare, at)
            store(out, row, at, exponent)
    return 0
