"""Every integrand has these factors, whatever its variables: those of the jets and of the recoil.

A density is returned as (exponent, factor), which means factor · exp(exponent), as in `physics.transfer`.
"""

import numpy as np

from ...physics import transfer
from ...physics.vectors import Four, sin_theta
from ...simd.ops import Real, Record, exp, formula, quick_inverse_root, sqrt
from ..records import Model, four

_FLAT_PRIOR_WIDTH = 300.0  # GeV. A flat prior leaves the recoil no limit but the reach of the matrix element


@formula
def found_quark(energy: Real, index: int, term: Record, model: Model) -> tuple[Real, Real]:
    """Return W(E|Ê), the density of the measured energy of jet `index` if its quark has this energy."""
    sine = sin_theta(four(term.jet, index))
    exponent, factor = transfer.jet_density(term.jet_et[index], energy * sine, model.transfers[term.jet_kind[index]])
    # That density is in E sinθ, and this factor makes it a density in E.
    return exponent, factor * sine


@formula
def lost_quark(quark: Four, constants: Record) -> Real:
    """Return the probability that a b quark gives none of the jets that the model looks at."""
    return transfer.loss_probability(quark, constants.seen, constants.half_pt, constants.max_sinh_eta)


@formula
def recoil_variance(term: Record) -> Real:
    """Return the variance of the recoil's error as a mean over directions, which is good enough to draw points."""
    return np.float32(2) / (term.inverse_xx + term.inverse_yy)


@formula
def recoil_sigma(term: Record) -> Real:
    """Return the square root of `recoil_variance`."""
    return sqrt(recoil_variance(term))


@formula
def spectrum_width(term: Record) -> Real:
    """Return the width of the recoil's spectrum, for drawing points."""
    return term.spectrum_scale if term.spectrum_power > 0 else np.float32(_FLAT_PRIOR_WIDTH)


@formula
def recoil_resolution(dx: Real, dy: Real, measured: Record, constants: Record) -> tuple[Real, Real]:
    """Return W_ρ for the recoil's error (dx, dy), without its constant norm.

    `measured` is a term or a follower's record, and gives the covariance. With a tail, W_ρ is the sum of two normals,
    of which the second has the share `tail_fraction` and is `tail_width` times as wide.
    """
    exponent = transfer.recoil_exponent(dx, dy, measured.inverse_xx, measured.inverse_xy, measured.inverse_yy)
    factor = 0.0 * exponent + 1.0  # a 1 for each point
    if constants.tail_fraction > 0:
        # The tail's exponent is the larger, so it is kept and the core is scaled to match.
        variance_ratio = 1.0 / (constants.tail_width * constants.tail_width)
        core = exp(exponent * (1.0 - variance_ratio)) * (1.0 - constants.tail_fraction)
        exponent = exponent * variance_ratio
        factor = core + constants.tail_fraction * variance_ratio
    return exponent, factor


@formula
def spectrum_exponent(x: Real, y: Real, measured: Record, term: Record) -> Real:
    """Return the logarithm of the recoil's spectrum where the system's p_T is (x, y), without its constant norm.

    `measured` is a term or a follower's record, and gives the spectrum's centre. `term` gives its shape.
    """
    px = x - measured.spectrum_x
    py = y - measured.spectrum_y
    return transfer.spectrum_exponent(px, py, term.spectrum_scale, term.spectrum_power)


@formula
def recoil(system: Four, unseen_x: Real, unseen_y: Real, term: Record, constants: Record) -> tuple[Real, Real]:
    """Return W_ρ times the recoil's spectrum, without their constant norms.

    (unseen_x, unseen_y) is Σ unseen_share · q̂_T, summed over the quarks.
    """
    dx = term.target_x - system.x + unseen_x
    dy = term.target_y - system.y + unseen_y
    exponent, factor = recoil_resolution(dx, dy, term, constants)
    if term.spectrum_power > 0:
        exponent = exponent + spectrum_exponent(system.x, system.y, term, term)
    return exponent, factor


@formula
def momentum_fractions(system: Four, mass2: Real, term: Record, constants: Record) -> tuple[Real, Real]:
    """Return the partons' momentum fractions x_a and x_b, for a system with the squared mass ŝ = `mass2`.

    With a flat recoil prior they are (E ± p_z)/√s. With a recoil spectrum they are multiplied by √(ŝ/(ŝ + p_T²)).
    """
    x_a = (system.e + system.z) * (1.0 / constants.sqrt_s)
    x_b = (system.e - system.z) * (1.0 / constants.sqrt_s)
    if term.spectrum_power > 0:
        # With x_a x_b s = ŝ the norm is 1 at every recoil, so the spectrum is exactly as configured.
        mass_over_mt = mass2 * quick_inverse_root(mass2 * (mass2 + system.x * system.x + system.y * system.y))
        x_a = x_a * mass_over_mt
        x_b = x_b * mass_over_mt
    return x_a, x_b
