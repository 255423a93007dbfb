"""This module has Higgs-pair production in gluon fusion, and the decays to bb̄ and ℓνℓν.

With the couplings (κ_λ, κ_t, c₂, c_g, c₂g) and the form factors of `top_loop`,

    A = κ_λ · 3m_H²/(ŝ − m_H² + i m_H Γ_H) · (κ_t F△ + ⅔ c_g) + κ_t² F□ + 2 c₂ F△ − ⅔ c₂g
    |M|² ∝ ŝ² (|A|² + κ_t⁴ |G□|²)

The kernel reads |M|² from a table in m_HH and sinθ, where θ is the angle to the beams in the pair's rest frame.
"""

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
_LOOP_NODES = 64  # for the integrals inside the form factors
_MASS_BATCHES = 32  # the form factors are worked out in batches, which keeps their arrays small

# Places along the first axis of `diagrams`. The amplitudes of spin 0 come first, and then the one of spin 2.
_SPIN_0_COUNT = 5
_BOX = 2
_SPIN_2 = 5
PAIRS = [(i, j) for i in range(_SPIN_0_COUNT) for j in range(i, _SPIN_0_COUNT)]


def diagrams(mass: np.ndarray, factors: tuple[np.ndarray, ...], m_higgs: float, width_higgs: float) -> np.ndarray:
    """Return six amplitudes along a new first axis, in units of α_s m_H²/(16π v²).

    `mass` is m_HH, and `factors` is (F△, F□, G□). The first five amplitudes have spin 0, and `strengths` gives their
    couplings. The last has spin 2.
    """
    triangle, box, tensor = factors
    s = mass**2
    m_higgs2 = m_higgs**2
    propagator = 3 * m_higgs2 / (s - m_higgs2 + 1j * m_higgs * width_higgs)
    parts = (
        propagator * triangle,  # κ_λ κ_t
        propagator * 2 / 3,  # κ_λ c_g
        box,  # κ_t²
        2 * triangle,  # c₂
        -2 / 3,  # c₂g
        tensor,  # κ_t², with spin 2
    )
    amplitudes = [s / m_higgs2 * part for part in parts]
    return np.stack(np.broadcast_arrays(*amplitudes))


def strengths(couplings: tuple[float, ...]) -> np.ndarray:
    """Return the product of couplings that multiplies each of the five amplitudes of spin 0."""
    kappa_lambda, kappa_t, c2, cg, c2g = couplings
    return np.array([kappa_lambda * kappa_t, kappa_lambda * cg, kappa_t**2, c2, c2g])


def coupling_products(couplings: tuple[float, ...]) -> np.ndarray:
    """Return the product of couplings that multiplies each of the terms of `interferences`."""
    factors = strengths(couplings)
    return np.array([factors[i] * factors[j] for i, j in PAIRS])


def interferences(amplitudes: np.ndarray) -> np.ndarray:
    """Return the 15 terms of |M|², one for each of PAIRS, from the amplitudes of `diagrams`.

    For any couplings, |M|² is the sum of these terms times `coupling_products`.
    """
    terms = []
    for i, j in PAIRS:
        multiplicity = 1 if i == j else 2
        terms.append(multiplicity * (amplitudes[i] * amplitudes[j].conj()).real)
    stacked = np.stack(terms)
    # The amplitude of spin 2 interferes with no other, and has the box's couplings.
    stacked[PAIRS.index((_BOX, _BOX))] += abs(amplitudes[_SPIN_2]) ** 2
    return stacked


def squared(amplitudes: np.ndarray, couplings: tuple[float, ...], sines: np.ndarray | None = None) -> np.ndarray:
    """Return |M|² before the decays, for these couplings and the amplitudes of `diagrams`.

    With `sines`, the amplitudes have to come from `tabulate`, and are interpolated to those values of sinθ.
    """
    factors = strengths(couplings)
    spin_0 = np.tensordot(factors, amplitudes[:_SPIN_0_COUNT], 1)
    spin_2 = factors[_BOX] * amplitudes[_SPIN_2]
    by_spin = np.stack([spin_0, spin_2])
    if sines is not None:
        by_spin = at_angles(by_spin, sines)
    return (by_spin.real**2 + by_spin.imag**2).sum(axis=0)


def cell_masses(m_higgs: float) -> np.ndarray:
    """Return m_HH at the middle of each mass cell, from the heaviest to the lightest."""
    return 2 * m_higgs * MASS_CELLS / (np.arange(MASS_CELLS) + 0.5)


def tabulate(m_higgs: float, width_higgs: float, m_top: float | None) -> np.ndarray:
    """Return the amplitudes of `diagrams`, shaped (6, mass cells, nodes in sinθ). An `m_top` of None is infinite."""
    mass = cell_masses(m_higgs)[:, None]
    if m_top is None:
        heavy_top_factors = top_loop.heavy_top_form_factors((MASS_CELLS, len(_NODES)))
        return diagrams(mass, heavy_top_factors, m_higgs, width_higgs)
    # The form factors cannot be evaluated exactly at m_HH = 2m_t.
    is_at_threshold = np.abs(mass / (2 * m_top) - 1) < 1e-9
    mass = np.where(is_at_threshold, mass * (1 + 1e-8), mass)
    sines = _LEAST_SINE + (1 - _LEAST_SINE) * (_NODES + 1) / 2
    cosines = np.sqrt(1 - sines**2)
    batches = []
    for masses in np.split(mass, _MASS_BATCHES):
        batches.append(top_loop.form_factors(masses, cosines, m_higgs, m_top, _LOOP_NODES))
    factors = tuple(np.concatenate(pieces) for pieces in zip(*batches, strict=True))
    return diagrams(mass, factors, m_higgs, width_higgs)


def at_angles(amplitudes: np.ndarray, sines: np.ndarray) -> np.ndarray:
    """Return the amplitudes of `tabulate`, interpolated along their last axis to these values of sinθ."""
    wanted = 2 * np.maximum(sines - _LEAST_SINE, 0) / (1 - _LEAST_SINE) - 1
    degree = len(_NODES) - 1
    at_nodes = np.polynomial.chebyshev.chebvander(_NODES, degree)
    at_wanted = np.polynomial.chebyshev.chebvander(wanted, degree)
    interpolation = at_wanted @ np.linalg.inv(at_nodes)
    return amplitudes @ interpolation.T


def _cosine_edges(cells: int) -> np.ndarray:
    """Return cosθ, from 1 down to 0, at the edges of cells that are even in sinθ."""
    return np.sqrt(1 - np.linspace(0, 1, cells + 1) ** 2)


def cell_sines(cells: int) -> np.ndarray:
    """Return sinθ at the middle of each angle cell's solid angle."""
    edges = _cosine_edges(cells)
    cosines = (edges[1:] + edges[:-1]) / 2
    return np.sqrt(1 - cosines**2)


def over_angles(table: np.ndarray) -> np.ndarray:
    """Return ∫ dcosθ from −1 to 1, of a table whose last axis is the angle cells."""
    edges = _cosine_edges(table.shape[-1])
    widths = -2 * np.diff(edges)  # the edges fall, and each cell stands for both signs of cosθ
    return table @ widths


@formula
def table_cell(higgs: Four, system: Four, mass2: Real, m_higgs: Real, angle_cells: int) -> Real:
    """Return a pair's flat index in a table shaped (MASS_CELLS, angle_cells), as a float.

    `higgs` is either boson, `system` is the sum of the two, and `mass2` is m_HH². With Δp_z between the bosons,

        cos²θ = Δp_z² m_HH²/((m_HH² − 4m_H²)(m_HH² + p_z²))
    """
    pz_difference = system.z - (higgs.z + higgs.z)
    numerator = pz_difference * pz_difference * mass2
    denominator = (mass2 - 4.0 * m_higgs * m_higgs) * (mass2 + system.z * system.z)
    cos2 = numerator * quick_inverse(denominator)
    sine = quick_root(at_least(1.0 - cos2, 1e-12))  # `quick_root` is NaN at 0
    column = at_most(angle_cells * sine, angle_cells - 1.0)
    row = at_most(2.0 * MASS_CELLS * m_higgs * quick_inverse_root(mass2), MASS_CELLS - 1.0)
    return floor(row) * angle_cells + floor(column)


@formula
def leptonic_decay(star_dot_nu: Real, lepton_dot_nu_star: Real, m_star2: Real, m_w: Real, width_w: Real) -> Real:
    """Return (ℓ*·ν)(ℓ·ν*)/((m*² − m_W²)² + m_W² Γ_W²), the factor of H → WW* → ℓν ℓ*ν*.

    One W is on shell. A star marks the other W's leptons, and m* is its mass.
    """
    off_shell = m_star2 - m_w * m_w
    return star_dot_nu * lepton_dot_nu_star * quick_inverse(off_shell * off_shell + m_w * m_w * width_w * width_w)


@functools.cache
def leptonic_decay_norm(m_higgs: float, m_w: float, width_w: float) -> float:
    """Return N_W, the integral of `leptonic_decay` over all the phase space of the decay."""
    nodes, weights = leggauss(48)
    m_higgs2 = m_higgs**2
    m_w2 = m_w**2
    reach = (m_higgs - m_w) ** 2
    # The variable is z = m*². Writing z = reach (1 − τ²) takes the square root out of the end point.
    tau = (nodes + 1) / 2
    z = reach * (1 - tau**2)
    gap = m_higgs2 - m_w2 - z
    shape = np.sqrt(gap**2 - 4 * m_w2 * z) * (gap**2 / 4 + 2 * m_w2 * z) / ((z - m_w2) ** 2 + m_w2 * width_w**2)
    return float(math.pi**3 / (288 * m_higgs2) * np.sum(shape * reach * tau * weights))


def hadronic_decay_norm(m_higgs: float, m_b: float) -> float:
    """Return N_b = π/2 · √(1 − 4m_b²/m_H²), the phase space of H → bb̄."""
    return math.pi / 2 * math.sqrt(1 - 4 * m_b**2 / m_higgs**2)
