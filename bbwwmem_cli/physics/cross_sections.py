"""σ_prod = ∫ dx_a dx_b f f ∫ dcosθ β |M|²/(32π ŝ), from the tables that the integrands use.

Like the matrix elements, these leave out the couplings, which cancel in w.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss

from . import hh, partons, ttbar


def _rapidity_nodes(mass: np.ndarray, sqrt_s: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """x_a, x_b and the weights that turn a sum of f f/(x_a x_b) into ∫ dy f f, a row a mass."""
    nodes, weights = leggauss(32)
    root_tau = np.minimum(mass / sqrt_s, 1 - 1e-12)[:, None]
    reach = -np.log(root_tau)
    return root_tau * np.exp(reach * nodes), root_tau * np.exp(-reach * nodes), reach * weights * root_tau**2


def higgs_pair(over_angles: np.ndarray, gluon: np.ndarray, m_higgs: float, sqrt_s: float) -> np.ndarray:
    """The coefficients of 1, κ_λ and κ_λ², without the ½ for identical bosons."""
    mass = hh.cell_masses(m_higgs)
    x_a, x_b, weights = _rapidity_nodes(mass, sqrt_s)
    running = partons.scale_variable(mass[:, None] ** 2 / 4)
    exponent = partons.log_gluon_at(gluon, x_a, running) + partons.log_gluon_at(gluon, x_b, running)
    luminosity = (np.exp(exponent) * weights).sum(axis=1)
    d_tau = mass**3 / (m_higgs * hh.MASS_CELLS * sqrt_s**2)
    beta = np.sqrt(1 - (2 * m_higgs / mass) ** 2)
    return over_angles @ (luminosity * d_tau * beta / (32 * np.pi * mass**2))


def top_pair(gluon: np.ndarray, quarks: np.ndarray | None, m_top: float, sqrt_s: float) -> tuple[float, float]:
    """From gg and from qq̄."""
    nodes, weights = leggauss(96)
    beta_max = np.sqrt(1 - (2 * m_top / sqrt_s) ** 2)
    beta, d_beta = beta_max * (nodes + 1) / 2, beta_max * weights / 2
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
