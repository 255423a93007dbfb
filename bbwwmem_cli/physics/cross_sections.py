"""These functions give the production cross sections, from the same tables that the integrands use.

    σ_prod = ∫ dx_a dx_b f(x_a) f(x_b) ∫ dcosθ β |M|²/(32π ŝ)

Like the matrix elements, these leave out the couplings, which cancel in w.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss

from . import hh, partons, ttbar, tw

_RAPIDITY_NODES = 32
_SPEED_AND_ANGLE_NODES = 96  # the same Gauss–Legendre rule serves both variables


def _rapidity_nodes(mass: np.ndarray, sqrt_s: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return x_a, x_b and weights for the integral over the system's rapidity y, with a row for each mass.

    The weights include x_a x_b, so they turn a sum of f(x_a) f(x_b)/(x_a x_b) into ∫ dy f(x_a) f(x_b).
    """
    nodes, weights = leggauss(_RAPIDITY_NODES)
    root_tau = np.minimum(mass / sqrt_s, 1 - 1e-12)[:, None]
    largest_rapidity = -np.log(root_tau)
    x_a = root_tau * np.exp(largest_rapidity * nodes)
    x_b = root_tau * np.exp(-largest_rapidity * nodes)
    return x_a, x_b, largest_rapidity * weights * root_tau**2


def higgs_pair_spectrum(mass: np.ndarray, gluon: np.ndarray, m_higgs: float, sqrt_s: float) -> np.ndarray:
    """Return dσ/d(ln m_HH) divided by ∫ dcosθ |M|², at each mass. That is β/(16π s) ∫ dy f(x_a) f(x_b).

    `gluon` is a table for `partons.log_gluon_at`. The factor ½ for identical bosons is left out.
    """
    x_a, x_b, weights = _rapidity_nodes(mass, sqrt_s)
    running = partons.scale_variable(mass[:, None] ** 2 / 4)  # Q = m_HH/2
    exponent = partons.log_gluon_at(gluon, x_a, running) + partons.log_gluon_at(gluon, x_b, running)
    beta = np.sqrt(np.maximum(1 - (2 * m_higgs / mass) ** 2, 0))
    luminosity = (np.exp(exponent) * weights).sum(axis=1)
    return luminosity * beta / (16 * np.pi * sqrt_s**2)


def higgs_pair(over_angles: np.ndarray, gluon: np.ndarray, m_higgs: float, sqrt_s: float) -> np.ndarray:
    """Return σ_prod of gg → HH. `over_angles` holds ∫ dcosθ |M|², with the mass cells along its last axis."""
    cell_widths = 1 / (np.arange(hh.MASS_CELLS) + 0.5)  # in ln m_HH
    spectrum = higgs_pair_spectrum(hh.cell_masses(m_higgs), gluon, m_higgs, sqrt_s)
    return over_angles @ (spectrum * cell_widths)


def single_top(table: np.ndarray, m_top: float, m_w: float, sqrt_s: float) -> float:
    """Return σ_prod of g b → tW, for one charge and both beam directions.

    `table` is for `partons.log_density`, and holds the gluon and then the b quark.
    """
    nodes, weights = leggauss(_SPEED_AND_ANGLE_NODES)
    threshold = m_top + m_w
    # The variable is √(1 − threshold²/ŝ), in which the integrand is smooth at the threshold.
    largest_speed = np.sqrt(1 - (threshold / sqrt_s) ** 2)
    speed = largest_speed * (nodes + 1) / 2
    d_speed = largest_speed * weights / 2
    mass2 = threshold**2 / (1 - speed**2)
    x_a, x_b, d_y = _rapidity_nodes(np.sqrt(mass2), sqrt_s)
    exponent = partons.log_density(table, 0, x_a) + partons.log_density(table, 1, x_b)
    luminosity = 2 * (np.exp(exponent) * d_y).sum(axis=1)
    beta = np.sqrt((mass2 - threshold**2) * (mass2 - (m_top - m_w) ** 2)) / mass2
    # Each row is for one mass, and each column for one cosθ.
    top_gluon = ((mass2 + m_top**2 - m_w**2)[:, None] - (mass2 * beta)[:, None] * nodes) / 4
    element = tw.unpolarised(mass2[:, None], top_gluon, m_top, m_w) @ weights
    d_log_mass2 = 2 * speed / (1 - speed**2) * d_speed
    integral = (luminosity * element * beta) @ d_log_mass2
    return float(integral / (32 * np.pi * sqrt_s**2))


def top_pair(gluon: np.ndarray, quarks: np.ndarray | None, m_top: float, sqrt_s: float) -> tuple[float, float]:
    """Return σ_prod of gg → tt̄ and of qq̄ → tt̄.

    `gluon` is a table for `partons.log_gluon`, and `quarks` one for `partons.quark_ratio`. If `quarks` is None, the
    second result is 0.
    """
    nodes, weights = leggauss(_SPEED_AND_ANGLE_NODES)
    beta_max = np.sqrt(1 - (2 * m_top / sqrt_s) ** 2)
    beta = beta_max * (nodes + 1) / 2
    d_beta = beta_max * weights / 2
    mass = 2 * m_top / np.sqrt(1 - beta**2)
    x_a, x_b, d_y = _rapidity_nodes(mass, sqrt_s)
    luminosity = np.exp(partons.log_gluon(gluon, x_a) + partons.log_gluon(gluon, x_b)) * d_y
    # This is β d(ln ŝ)/(32π s).
    measure = 2 * beta**2 / (1 - beta**2) * d_beta / (32 * np.pi * sqrt_s**2)
    unpolarised = ttbar.Angles(beta2=beta[:, None] ** 2, cos2=nodes**2, kk=0.0, across=0.0, rr=0.0, rk=0.0)
    gluon_element = ttbar.gluon_fusion(unpolarised) @ weights
    from_gluons = measure @ (luminosity.sum(axis=1) * gluon_element)
    if quarks is None:
        return float(from_gluons), 0.0
    quark_luminosity = luminosity * partons.quark_ratio(quarks, x_a, x_b)
    quark_element = ttbar.quark_annihilation(unpolarised) @ weights
    from_quarks = measure @ (quark_luminosity.sum(axis=1) * quark_element)
    return float(from_gluons), float(from_quarks)
