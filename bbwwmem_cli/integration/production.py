"""The part of the integrand that no choice of variables changes: PDFs, production and the recoil.

Each function returns (exponent, factor), as in `physics.transfer`.
"""

import numpy as np

from ..physics import hh, partons, transfer, ttbar
from ..physics.vectors import Four, add, dot, scaled, sin_theta
from ..simd.ops import Real, exp, formula, sqrt, where
from .records import Record, four


@formula
def found_quark(energy: Real, index: int, term: Record, gaussians: np.ndarray, count: int) -> tuple[Real, Real]:
    """W(E|Ê) for jet `index`."""
    sine = sin_theta(four(term.jet, index))
    exponent, factor = transfer.jet_density(term.jet_et[index], energy * sine, gaussians, count)
    return exponent, factor * sine


@formula
def lost_quark(quark: Four, constants: Record) -> Real:
    return transfer.loss_probability(quark, constants.seen, constants.half_pt, constants.max_sinh_eta)


@formula
def recoil(system: Four, unseen_x: Real, unseen_y: Real, term: Record, constants: Record) -> tuple[Real, Real]:
    """W_ρ times the recoil's own spectrum, without their constant norms."""
    inverse = term.inverse_covariance
    dx, dy = term.target[0] - system[1] + unseen_x, term.target[1] - system[2] + unseen_y
    exponent = transfer.recoil_exponent(dx, dy, inverse[0], inverse[1], inverse[2])
    factor = 0.0 * exponent + 1.0
    if constants.tail_fraction > 0:
        narrowing = 1.0 / (constants.tail_width * constants.tail_width)
        core = exp(exponent * (1.0 - narrowing)) * (1.0 - constants.tail_fraction)
        exponent, factor = exponent * narrowing, core + constants.tail_fraction * narrowing
    if term.spectrum_power > 0:
        px, py = system[1] - term.spectrum_centre[0], system[2] - term.spectrum_centre[1]
        exponent = exponent + transfer.spectrum_exponent(px, py, term.spectrum_scale, term.spectrum_power)
    return exponent, factor


@formula
def momentum_fractions(system: Four, mass2: Real, term: Record, constants: Record) -> tuple[Real, Real]:
    x_a = (system[0] + system[3]) * (1.0 / constants.sqrt_s)
    x_b = (system[0] - system[3]) * (1.0 / constants.sqrt_s)
    if term.spectrum_power > 0:
        # With x_a x_b s = ŝ the norm is 1 at every recoil, so the spectrum is exactly the one configured.
        shrink = sqrt(mass2 / (mass2 + system[1] * system[1] + system[2] * system[2]))
        x_a, x_b = x_a * shrink, x_b * shrink
    return x_a, x_b


@formula
def top_pair(
    tops: tuple[Four, Four], term: Record, constants: Record, gluon: np.ndarray, quarks: np.ndarray
) -> tuple[Real, Real]:
    """f f/(x_a x_b) · |M|². It is the same with the two tops exchanged, so charges play no part."""
    first = scaled(term.lepton_energy[0], four(term.lepton, 0))
    second = scaled(term.lepton_energy[1], four(term.lepton, 1))
    mass2 = 2.0 * (constants.m_top * constants.m_top + dot(tops[0], tops[1]))
    x_a, x_b = momentum_fractions(add(tops[0], tops[1]), mass2, term, constants)
    angles = ttbar.spin_angles(tops[0], tops[1], first, second, constants.m_top)
    factor = ttbar.gluon_fusion(angles)
    if constants.has_quarks:
        factor = factor + partons.quark_ratio(quarks, x_a, x_b) * ttbar.quark_annihilation(angles)
    exponent = partons.log_gluon(gluon, x_a) + partons.log_gluon(gluon, x_b)
    return exponent, where((x_a < 1.0) & (x_b < 1.0), factor, 0.0)


@formula
def higgs_pair(
    higgses: tuple[Four, Four], term: Record, constants: Record, gluon: np.ndarray
) -> tuple[Real, Real, Real]:
    """f f/(x_a x_b), and third where the table holds |M|²."""
    system = add(higgses[0], higgses[1])
    mass2 = 2.0 * (constants.m_higgs * constants.m_higgs + dot(higgses[0], higgses[1]))
    x_a, x_b = momentum_fractions(system, mass2, term, constants)
    running = partons.scale_variable(0.25 * mass2)
    exponent = partons.log_gluon_at(gluon, x_a, running) + partons.log_gluon_at(gluon, x_b, running)
    cell = hh.table_cell(higgses[0], system, mass2, constants.m_higgs)
    return exponent, where((x_a < 1.0) & (x_b < 1.0), 1.0, 0.0), cell * (4 if constants.has_scan else 1)
