"""Higgs-pair production in gluon fusion, and the decays to bb̄ and ℓνℓν."""

import functools
import math

import numpy as np
from numpy.polynomial.legendre import leggauss

from ..simd.ops import Real, at_least, at_most, floor, formula, quick_inverse, quick_inverse_root, quick_root
from . import top_loop
from .vectors import Four

# The table's cells are so narrow that the nearest one serves: the steps average out in any integral.
MASS_CELLS = 1024  # even in 2m_H/m_HH
ANGLE_CELLS = 512  # even in sinθ
_LEAST_SINE = 0.02  # nearer the beam G□ is lost in rounding; that is 0.02% of the solid angle
# The amplitudes are smooth in sinθ, so a few Chebyshev nodes give all the cells of a row.
_NODES = np.polynomial.chebyshev.chebpts1(18)
PAIRS = [(i, j) for i in range(5) for j in range(i, 5)]


def diagrams(mass: np.ndarray, factors: tuple[np.ndarray, ...], m_higgs: float, width_higgs: float) -> np.ndarray:
    """The amplitudes over α_s m_H²/(16π v²): those of spin 0 that `strengths` multiply, and last that of spin 2."""
    triangle, box, tensor = factors
    s = mass**2
    h = m_higgs**2
    propagator = 3 * h / (s - h + 1j * m_higgs * width_higgs)
    parts = propagator * triangle, propagator * 2 / 3, box, 2 * triangle, -2 / 3, tensor
    return np.stack(np.broadcast_arrays(*(s / h * part for part in parts)))


def strengths(couplings: tuple[float, ...]) -> np.ndarray:
    kappa_lambda, kappa_t, c2, cg, c2g = couplings
    return np.array([kappa_lambda * kappa_t, kappa_lambda * cg, kappa_t**2, c2, c2g])


def coupling_products(couplings: tuple[float, ...]) -> np.ndarray:
    """What multiplies each of `interferences`."""
    each = strengths(couplings)
    return np.array([each[i] * each[j] for i, j in PAIRS])


def interferences(amplitudes: np.ndarray) -> np.ndarray:
    """The 15 terms of |M|², from which any couplings follow."""
    terms = np.stack([(1 + (i != j)) * (amplitudes[i] * amplitudes[j].conj()).real for i, j in PAIRS])
    terms[PAIRS.index((2, 2))] += abs(amplitudes[5]) ** 2
    return terms


def squared(amplitudes: np.ndarray, couplings: tuple[float, ...], sines: np.ndarray | None = None) -> np.ndarray:
    """|M|² before the decays: of `diagrams` as they are, or of `tabulate` at other angles."""
    each = strengths(couplings)
    both = np.stack([np.tensordot(each, amplitudes[:5], 1), each[2] * amplitudes[5]])
    both = both if sines is None else at_angles(both, sines)
    return (both.real**2 + both.imag**2).sum(axis=0)


def cell_masses(m_higgs: float) -> np.ndarray:
    return 2 * m_higgs * MASS_CELLS / (np.arange(MASS_CELLS) + 0.5)


def tabulate(m_higgs: float, width_higgs: float, m_top: float | None) -> np.ndarray:
    """`diagrams`, shaped (6, mass cells, nodes in sinθ). No top mass means an infinite one."""
    mass = cell_masses(m_higgs)[:, None]
    if m_top is None:
        return diagrams(mass, top_loop.heavy_top_form_factors((MASS_CELLS, len(_NODES))), m_higgs, width_higgs)
    mass = np.where(np.abs(mass / (2 * m_top) - 1) < 1e-9, mass * (1 + 1e-8), mass)
    cosines = np.sqrt(1 - (_LEAST_SINE + (1 - _LEAST_SINE) * (_NODES + 1) / 2) ** 2)
    parts = [top_loop.form_factors(rows, cosines, m_higgs, m_top, 64) for rows in np.split(mass, 32)]
    return diagrams(mass, tuple(np.concatenate(part) for part in zip(*parts, strict=True)), m_higgs, width_higgs)


def at_angles(amplitudes: np.ndarray, sines: np.ndarray) -> np.ndarray:
    wanted = 2 * np.maximum(sines - _LEAST_SINE, 0) / (1 - _LEAST_SINE) - 1
    at_nodes, at_wanted = (np.polynomial.chebyshev.chebvander(x, len(_NODES) - 1) for x in (_NODES, wanted))
    return amplitudes @ (at_wanted @ np.linalg.inv(at_nodes)).T


def _cosine_edges(cells: int) -> np.ndarray:
    return np.sqrt(1 - np.linspace(0, 1, cells + 1) ** 2)


def cell_sines(cells: int) -> np.ndarray:
    """The middle of each cell's solid angle."""
    edges = _cosine_edges(cells)
    return np.sqrt(1 - ((edges[1:] + edges[:-1]) / 2) ** 2)


def over_angles(table: np.ndarray) -> np.ndarray:
    """∫ dcosθ, for each mass."""
    return table @ (-2 * np.diff(_cosine_edges(table.shape[-1])))


@formula
def table_cell(higgs: Four, system: Four, mass2: Real, m_higgs: Real, angle_cells: int) -> Real:
    """The flat index in `tabulate` of a pair with one Higgs at `higgs`."""
    apart = system.z - (higgs.z + higgs.z)
    cos2 = apart * apart * mass2 * quick_inverse((mass2 - 4.0 * m_higgs * m_higgs) * (mass2 + system.z * system.z))
    angle = at_most(angle_cells * quick_root(at_least(1.0 - cos2, 1e-12)), angle_cells - 1.0)
    row = at_most(2.0 * MASS_CELLS * m_higgs * quick_inverse_root(mass2), MASS_CELLS - 1.0)
    return floor(row) * angle_cells + floor(angle)


@formula
def leptonic_decay(star_dot_nu: Real, lepton_dot_nu_star: Real, m_star2: Real, m_w: Real, width_w: Real) -> Real:
    """(ℓ*·ν)(ℓ·ν*)/D(m*²): the decay to WW* with one W on shell; a star marks the other's leptons."""
    off_shell = m_star2 - m_w * m_w
    return star_dot_nu * lepton_dot_nu_star * quick_inverse(off_shell * off_shell + m_w * m_w * width_w * width_w)


@functools.cache
def leptonic_decay_norm(m_higgs: float, m_w: float, width_w: float) -> float:
    """N_W."""
    nodes, weights = leggauss(48)
    h = m_higgs**2
    w = m_w**2
    reach = (m_higgs - m_w) ** 2
    # z = reach (1 − τ²) takes the square root out of the end point.
    tau = (nodes + 1) / 2
    z = reach * (1 - tau**2)
    gap = h - w - z
    shape = np.sqrt(gap**2 - 4 * w * z) * (gap**2 / 4 + 2 * w * z) / ((z - w) ** 2 + w * width_w**2)
    return float(math.pi**3 / (288 * h) * np.sum(shape * reach * tau * weights))


def hadronic_decay_norm(m_higgs: float, m_b: float) -> float:
    """N_b."""
    return math.pi / 2 * math.sqrt(1 - 4 * m_b**2 / m_higgs**2)
