"""Higgs-pair production in gluon fusion, and the decays to bb̄ and ℓνℓν."""

import math

import numpy as np
from numpy.polynomial.legendre import leggauss

from ..simd.ops import Real, at_least, at_most, floor, formula, sqrt
from . import top_loop
from .vectors import Four, beam_axis, dot

# The table's cells are so narrow that the nearest one serves: the steps average out in any integral.
MASS_CELLS = 1024  # even in 2m_H/m_HH
ANGLE_CELLS = 512  # even in sinθ
_LEAST_SINE = 0.02  # nearer the beam G□ is lost in rounding; that is 0.02% of the solid angle


def coupling_terms(
    mass: np.ndarray, factors: tuple[np.ndarray, ...], m_higgs: float, width_higgs: float, kappa_t: float
) -> np.ndarray:
    """The coefficients of 1, κ_λ and κ_λ² in |M|² over (α_s m_H²/(16π v²))², before the decays."""
    triangle, box, tensor = factors
    s, h = mass**2, m_higgs**2
    s_channel = kappa_t * 3 * h / (s - h + 1j * m_higgs * width_higgs) * triangle
    box = kappa_t**2 * box
    constant = abs(box) ** 2 + kappa_t**4 * abs(tensor) ** 2
    return (s / h) ** 2 * np.stack([constant, 2 * (s_channel * np.conj(box)).real, abs(s_channel) ** 2])


def cell_masses(m_higgs: float) -> np.ndarray:
    return 2 * m_higgs * MASS_CELLS / (np.arange(MASS_CELLS) + 0.5)


def tabulate(m_higgs: float, width_higgs: float, m_top: float | None, kappa_t: float) -> np.ndarray:
    """`coupling_terms` in every cell, shaped (3, masses, angles). No top mass means an infinite one."""
    mass = cell_masses(m_higgs)[:, None]
    # Smooth in sinθ, so a few Chebyshev nodes give all the cells of a row.
    nodes = np.polynomial.chebyshev.chebpts1(18)
    if m_top is None:
        factors = top_loop.heavy_top_form_factors((MASS_CELLS, len(nodes)))
    else:
        mass = np.where(np.abs(mass / (2 * m_top) - 1) < 1e-9, mass * (1 + 1e-8), mass)
        cosines = np.sqrt(1 - (_LEAST_SINE + (1 - _LEAST_SINE) * (nodes + 1) / 2) ** 2)
        parts = [top_loop.form_factors(rows, cosines, m_higgs, m_top, 64) for rows in np.split(mass, 32)]
        triangle, box, tensor = (np.concatenate(part) for part in zip(*parts, strict=True))
        factors = triangle, box, tensor
    cells = 2 * np.maximum((np.arange(ANGLE_CELLS) + 0.5) / ANGLE_CELLS - _LEAST_SINE, 0) / (1 - _LEAST_SINE) - 1
    at_nodes, at_cells = (np.polynomial.chebyshev.chebvander(x, len(nodes) - 1) for x in (nodes, cells))
    to_cells = (at_cells @ np.linalg.inv(at_nodes)).T
    return coupling_terms(mass, tuple(f @ to_cells for f in factors), m_higgs, width_higgs, kappa_t)


def over_angles(table: np.ndarray) -> np.ndarray:
    """∫ dcosθ, for each mass."""
    return table @ (-2 * np.diff(np.sqrt(1 - np.linspace(0, 1, ANGLE_CELLS + 1) ** 2)))


@formula
def table_cell(higgs: Four, system: Four, mass2: Real, m_higgs: Real, angle_cells: int) -> Real:
    """The flat index in `tabulate` of a pair with one Higgs at `higgs`."""
    along_beam = dot(higgs, beam_axis(system, mass2))
    sin2 = 1.0 - along_beam * along_beam / (0.25 * mass2 - m_higgs * m_higgs)
    angle = at_most(angle_cells * sqrt(at_least(sin2, 0.0)), angle_cells - 1.0)
    row = at_most(2.0 * MASS_CELLS * m_higgs / sqrt(mass2), MASS_CELLS - 1.0)
    return floor(row) * angle_cells + floor(angle)


@formula
def leptonic_decay(star_dot_nu: Real, lepton_dot_nu_star: Real, m_star2: Real, m_w: Real, width_w: Real) -> Real:
    """(ℓ*·ν)(ℓ·ν*)/D(m*²): the decay to WW* with one W on shell; a star marks the other's leptons."""
    off_shell = m_star2 - m_w * m_w
    return star_dot_nu * lepton_dot_nu_star / (off_shell * off_shell + m_w * m_w * width_w * width_w)


def leptonic_decay_norm(m_higgs: float, m_w: float, width_w: float) -> float:
    """N_W."""
    nodes, weights = leggauss(48)
    h, w, reach = m_higgs**2, m_w**2, (m_higgs - m_w) ** 2
    # z = reach (1 − τ²) takes the square root out of the end point.
    tau = (nodes + 1) / 2
    z = reach * (1 - tau**2)
    gap = h - w - z
    shape = np.sqrt(gap**2 - 4 * w * z) * (gap**2 / 4 + 2 * w * z) / ((z - w) ** 2 + w * width_w**2)
    return float(math.pi**3 / (288 * h) * np.sum(shape * reach * tau * weights))


def hadronic_decay_norm(m_higgs: float, m_b: float) -> float:
    """N_b."""
    return math.pi / 2 * math.sqrt(1 - 4 * m_b**2 / m_higgs**2)
