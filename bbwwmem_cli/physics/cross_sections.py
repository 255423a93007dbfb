"""σ_prod = ∫ dx_a dx_b f f ∫ dcosθ β |M|²/(32π ŝ), from the tables that the integrands use.

Like the matrix elements, these leave out the couplings, which cancel in w.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss

from . import hh, partons, ttbar, tw


def _rapidity_nodes(mass: np.ndarray, sqrt_s: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """x_a, x_b and the weights that turn a sum of f f/(x_a x_b) into ∫ dy f f, a row a mass."""
    nodes, weights = leggauss(32)
    root_tau = np.minimum(mass / sqrt_s, 1 - 1e-12)[:, None]
    reach = -np.log(root_tau)
    return root_tau * np.exp(reach * nodes), root_tau * np.exp(-reach * nodes), reach * weights * root_tau**2


def higgs_pair_spectrum(mass: np.ndarray, gluon: np.ndarray, m_higgs: float, sqrt_s: float) -> np.ndarray:
    """dσ/d(ln m_HH) over ∫ dcosθ |M|², without the ½ for identical bosons."""
    x_a, x_b, weights = _rapidity_nodes(mass, sqrt_s)
    running = partons.scale_variable(mass[:, None] ** 2 / 4)
    exponent = partons.log_gluon_at(gluon, x_a, running) + partons.log_gluon_at(gluon, x_b, running)
    beta = np.sqrt(np.maximum(1 - (2 * m_higgs / mass) ** 2, 0))
    return (np.exp(exponent) * weights).sum(axis=1) * beta / (16 * np.pi * sqrt_s**2)


def higgs_pair(over_angles: np.ndarray, gluon: np.ndarray, m_higgs: float, sqrt_s: float) -> np.ndarray:
    """For tables whose last axis is the mass cells."""
    cell_widths = 1 / (np.arange(hh.MASS_CELLS) + 0.5)
    return over_angles @ (higgs_pair_spectrum(hh.cell_masses(m_higgs), gluon, m_higgs, sqrt_s) * cell_widths)


def single_top(table: np.ndarray, m_top: float, m_w: float, sqrt_s: float) -> float:
    """g b → tW, for one charge and both beam directions. The table holds the gluon and the b quark."""
    nodes, weights = leggauss(96)
    threshold = m_top + m_w
    reach = np.sqrt(1 - (threshold / sqrt_s) ** 2)
    speed = reach * (nodes + 1) / 2
    d_speed = reach * weights / 2
    mass2 = threshold**2 / (1 - speed**2)
    x_a, x_b, d_y = _rapidity_nodes(np.sqrt(mass2), sqrt_s)
    luminosity = 2 * (np.exp(partons.log_density(table, 0, x_a) + partons.log_density(table, 1, x_b)) * d_y).sum(axis=1)
    beta = np.sqrt((mass2 - threshold**2) * (mass2 - (m_top - m_w) ** 2)) / mass2
    top_gluon = ((mass2 + m_top**2 - m_w**2)[:, None] - (mass2 * beta)[:, None] * nodes) / 4
    element = tw.unpolarised(mass2[:, None], top_gluon, m_top, m_w) @ weights
    return float(luminosity * element * beta @ (2 * speed / (1 - speed**2) * d_speed) / (32 * np.pi * sqrt_s**2))


def top_pair(gluon: np.ndarray, quarks: np.ndarray | None, m_top: float, sqrt_s: float) -> tuple[float, float]:
    """From gg and from qq̄."""
    nodes, weights = leggauss(96)
    beta_max = np.sqrt(1 - (2 * m_top / sqrt_s) ** 2)
    beta = beta_max * (nodes + 1) / 2
    d_beta = beta_max * weights / 2
    mass = 2 * m_top / np.sqrt(1 - beta**2)
    x_a, x_b, d_y = _rapidity_nodes(mass, sqrt_s)
    luminosity = np.exp(partons.log_gluon(gluon, x_a) + partons.log_gluon(gluon, x_b)) * d_y
    measure = 2 * beta**2 / (1 - beta**2) * d_beta / (32 * np.pi * sqrt_s**2)
    unpolarised = ttbar.Angles(beta[:, None] ** 2, nodes**2, 0.0, 0.0, 0.0, 0.0)
    from_gluons = measure @ (luminosity.sum(axis=1) * (ttbar.gluon_fusion(unpolarised) @ weights))
    if quarks is None:
        return float(from_gluons), 0.0
    luminosity = luminosity * partons.quark_ratio(quarks, x_a, x_b)
    return float(from_gluons), float(
        measure @ (luminosity.sum(axis=1) * (ttbar.quark_annihilation(unpolarised) @ weights))
    )
