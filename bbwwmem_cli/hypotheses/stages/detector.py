"""The factors that every integrand has, whatever its variables: the jets and the recoil.

Each function returns (exponent, factor), as in `physics.transfer`.
"""

import numpy as np

from ...physics import transfer
from ...physics.vectors import Four, sin_theta
from ...simd.ops import Real, Record, exp, formula, quick_inverse_root, sqrt
from ..records import Model, four


@formula
def found_quark(energy: Real, index: int, term: Record, model: Model) -> tuple[Real, Real]:
    """W(E|Ê) for jet `index`."""
    sine = sin_theta(four(term.jet, index))
    exponent, factor = transfer.jet_density(term.jet_et[index], energy * sine, model.transfers[term.jet_kind[index]])
    return exponent, factor * sine


@formula
def lost_quark(quark: Four, constants: Record) -> Real:
    return transfer.loss_probability(quark, constants.seen, constants.half_pt, constants.max_sinh_eta)


@formula
def recoil_variance(term: Record) -> Real:
    """A mean over directions, for drawing points."""
    return np.float32(2) / (term.inverse_xx + term.inverse_yy)


@formula
def recoil_sigma(term: Record) -> Real:
    return sqrt(recoil_variance(term))


@formula
def spectrum_width(term: Record) -> Real:
    """For drawing points. A flat prior leaves only the matrix element's own reach."""
    return term.spectrum_scale if term.spectrum_power > 0 else np.float32(300.0)


@formula
def recoil_resolution(dx: Real, dy: Real, measured: Record, constants: Record) -> tuple[Real, Real]:
    """W_ρ of this error, without its constant norm."""
    exponent = transfer.recoil_exponent(dx, dy, measured.inverse_xx, measured.inverse_xy, measured.inverse_yy)
    factor = 0.0 * exponent + 1.0
    if constants.tail_fraction > 0:
        narrowing = 1.0 / (constants.tail_width * constants.tail_width)
        core = exp(exponent * (1.0 - narrowing)) * (1.0 - constants.tail_fraction)
        exponent = exponent * narrowing
        factor = core + constants.tail_fraction * narrowing
    return exponent, factor


@formula
def spectrum_exponent(x: Real, y: Real, measured: Record, term: Record) -> Real:
    px = x - measured.spectrum_x
    py = y - measured.spectrum_y
    return transfer.spectrum_exponent(px, py, term.spectrum_scale, term.spectrum_power)


@formula
def recoil(system: Four, unseen_x: Real, unseen_y: Real, term: Record, constants: Record) -> tuple[Real, Real]:
    """W_ρ times the recoil's own spectrum, without their constant norms."""
    dx = term.target_x - system.x + unseen_x
    dy = term.target_y - system.y + unseen_y
    exponent, factor = recoil_resolution(dx, dy, term, constants)
    if term.spectrum_power > 0:
        exponent = exponent + spectrum_exponent(system.x, system.y, term, term)
    return exponent, factor


@formula
def momentum_fractions(system: Four, mass2: Real, term: Record, constants: Record) -> tuple[Real, Real]:
    x_a = (system.e + system.z) * (1.0 / constants.sqrt_s)
    x_b = (system.e - system.z) * (1.0 / constants.sqrt_s)
    if term.spectrum_power > 0:
        # With x_a x_b s = ŝ the norm is 1 at every recoil, so the spectrum is exactly the one configured.
        shrink = mass2 * quick_inverse_root(mass2 * (mass2 + system.x * system.x + system.y * system.y))
        x_a = x_a * shrink
        x_b = x_b * shrink
    return x_a, x_b
