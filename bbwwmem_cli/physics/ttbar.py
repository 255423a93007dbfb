"""This module has spin-correlated top-pair production and the top's decay, at leading order.

β and θ are the top's speed and its angle to the beams in the pair's rest frame. u and v are the directions of ℓ⁺ and
ℓ⁻, each in its parent's rest frame. They have components along the top's flight (k), across it in the plane of the
scattering (r), and normal to that plane (n).
"""

import math
from typing import NamedTuple

from ..simd.ops import Real, at_least, at_most, formula, quick_inverse
from .vectors import Four, dot

_LARGEST_INVERSE_GAMMA2 = 0.99999  # keeps β², which is a divisor, above 0 at threshold


class Angles(NamedTuple):
    """These are the tops' speed and angle, and the products of u and v that the spin correlations weigh."""

    beta2: Real  # β²
    cos2: Real  # cos²θ
    kk: Real  # u_k v_k
    across: Real  # u_r v_r + u_n v_n
    rr: Real  # sin²θ u_r v_r
    rk: Real  # √(1 − β²) cosθ sinθ (u_r v_k + u_k v_r)


@formula
def spin_angles(top: Four, antitop: Four, plus: Four, minus: Four, m_top: Real) -> Angles:
    """Return the `Angles` of two on-shell tops, whose leptons are `plus` (ℓ⁺) and `minus` (ℓ⁻).

    They come from Lorentz invariants, which needs no root and costs far less than boosting the leptons twice.
    """
    m2 = m_top * m_top
    pz = top.z + antitop.z
    pz_difference = antitop.z - top.z
    half_mass2 = m2 + dot(top, antitop)  # ŝ/2
    inverse_gamma2 = at_most(2.0 * m2 / half_mass2, _LARGEST_INVERSE_GAMMA2)
    gamma2 = half_mass2 * (0.5 / m2)
    beta2 = 1.0 - inverse_gamma2
    inverse_beta2 = 1.0 / beta2
    per_boosted2 = quick_inverse(half_mass2 + half_mass2 + pz * pz)  # 1/(ŝ + p_z²)

    # These are m_t over each lepton's energy in its parent's frame.
    soft_u = m2 / dot(plus, top)
    soft_v = m2 / dot(minus, antitop)
    # These are each lepton's energy in the pair's frame, over γ times its energy in its parent's frame.
    inverse_norm = inverse_gamma2 * (0.5 / m2)
    energy_u = (m2 + dot(plus, antitop) * soft_u) * inverse_norm
    energy_v = (m2 + dot(minus, top) * soft_v) * inverse_norm

    # To avoid roots, u_k and v_k carry a factor β, and u_r and v_r a factor sinθ √(ŝ + p_z²)/γ.
    u_k = energy_u - 1.0
    v_k = 1.0 - energy_v
    along_u = energy_u - inverse_gamma2
    along_v = energy_v - inverse_gamma2
    lean = pz_difference * inverse_beta2
    u_r = 2.0 * plus.z * soft_u - pz * energy_u + lean * along_u
    v_r = 2.0 * minus.z * soft_v - pz * energy_v - lean * along_v
    across = gamma2 * (energy_u * energy_v + along_u * along_v * inverse_beta2)
    across = across - dot(plus, minus) / m2 * soft_u * soft_v
    tilt = lean * per_boosted2

    cos2 = at_most(tilt * pz_difference, 1.0)
    kk = _cosine(u_k * v_k * inverse_beta2)
    across = _cosine(across)
    rr = _cosine(u_r * v_r * (gamma2 * per_boosted2))
    rk = _cosine(-tilt * (u_r * v_k + u_k * v_r))
    return Angles(beta2, cos2, kk, across, rr, rk)


@formula
def _cosine(x: Real) -> Real:
    """Return x clamped to ±1, which rounding can push a product of cosines past at threshold."""
    return at_most(at_least(x, -1.0), 1.0)


@formula
def gluon_fusion(angles: Angles) -> Real:
    """Return |M|² of gg → tt̄ over 4 g_s⁴, before the decay factors.

    With Q = β⁴ (1 + sin⁴θ), it is S (7 + 9β² cos²θ)/(192 (1 − β² cos²θ)²), where

        S = (1 − Q)(1 + kk) + (1 − 2β² + Q) across + 2β² sin²θ (1 − rr − rk − cos²θ kk)
    """
    beta2, cos2, kk, across, rr, rk = angles
    beta2_cos2 = beta2 * cos2
    beta2_sin2 = beta2 - beta2_cos2
    quartic = beta2 * beta2 + beta2_sin2 * beta2_sin2
    spins = (1.0 - quartic) * (1.0 + kk) + (1.0 - (beta2 + beta2) + quartic) * across
    spins = spins + (beta2_sin2 + beta2_sin2) * (1.0 - (rr + rk) - cos2 * kk)
    colour = 7.0 / 192.0 + 9.0 / 192.0 * beta2_cos2
    return spins * colour * quick_inverse((1.0 - beta2_cos2) * (1.0 - beta2_cos2))


@formula
def quark_annihilation(angles: Angles) -> Real:
    """Return |M|² of qq̄ → tt̄ over 4 g_s⁴, before the decay factors.

    It is (2 − β² sin²θ − (2 cos²θ + β² sin²θ) kk + β² sin²θ across − 2 (rr + rk))/18.
    """
    beta2, cos2, kk, across, rr, rk = angles
    beta2_sin2 = beta2 * (1.0 - cos2)
    spins = 2.0 - beta2_sin2 - (2.0 * cos2 + beta2_sin2) * kk + beta2_sin2 * across - 2.0 * (rr + rk)
    return spins * (1.0 / 18.0)


@formula
def speed_and_angle(top: Four, system: Four, mass2: Real, m_top: Real) -> tuple[Real, Real]:
    """Return β² and β² cos²θ of two on-shell tops. `system` is their sum, and `mass2` its squared mass."""
    beta2 = at_least(1.0 - (4.0 * m_top * m_top) * quick_inverse(mass2), 0.0)
    pz_difference = system.z - (top.z + top.z)
    beta2_cos2 = pz_difference * pz_difference * quick_inverse(mass2 + system.z * system.z)
    return beta2, at_most(beta2_cos2, beta2)


@formula
def unpolarised_gluon_fusion(beta2: Real, beta2_cos2: Real) -> Real:
    """Return what `gluon_fusion` does if the spins are not looked at, in a fraction of its time."""
    beta2_sin2 = beta2 - beta2_cos2
    spins = 1.0 - beta2 * beta2 + beta2_sin2 * (2.0 - beta2_sin2)
    colour = 7.0 / 192.0 + 9.0 / 192.0 * beta2_cos2
    return spins * colour * quick_inverse((1.0 - beta2_cos2) * (1.0 - beta2_cos2))


@formula
def unpolarised_quark_annihilation(beta2: Real, beta2_cos2: Real) -> Real:
    """Return what `quark_annihilation` does if the spins are not looked at."""
    return (2.0 - beta2 + beta2_cos2) * (1.0 / 18.0)


@formula
def top_decay(b_dot_lepton: Real, m_top: Real, m_w: Real, m_b: Real) -> Real:
    """Return the decay factor (t·ℓ)(b·ν) of an on-shell top and W, given b·ℓ."""
    top_dot_lepton = b_dot_lepton + 0.5 * m_w * m_w
    b_dot_neutrino = b_dot_w(m_top, m_w, m_b) - b_dot_lepton
    return top_dot_lepton * b_dot_neutrino


@formula
def b_dot_w(m_top: Real, m_w: Real, m_b: Real) -> Real:
    """Return b·W = (m_t² − m_W² − m_b²)/2, for an on-shell top and W."""
    return 0.5 * (m_top * m_top - m_w * m_w - m_b * m_b)


@formula
def b_dot_lepton_range(m_top: float, m_w: float, m_b: float) -> tuple[float, float]:
    """Return the least and the largest b·ℓ in a top's decay, which are (b·W ∓ √((b·W)² − m_b² m_W²))/2."""
    delta = b_dot_w(m_top, m_w, m_b)
    root = math.sqrt(delta * delta - m_b * m_b * m_w * m_w)
    return 0.5 * (delta - root), 0.5 * (delta + root)


def top_decay_norm(m_top: float, m_w: float, m_b: float) -> float:
    """Return N_t = π²/(2m_t²) ∫ d(b·ℓ) (t·ℓ)(b·ν), the decay factor integrated over all phase space."""
    low, high = b_dot_lepton_range(m_top, m_w, m_b)
    at_low = top_decay(low, m_top, m_w, m_b)
    at_middle = top_decay((low + high) / 2, m_top, m_w, m_b)
    at_high = top_decay(high, m_top, m_w, m_b)
    # Simpson's rule is exact, because the factor is quadratic in b·ℓ.
    mean = (at_low + 4 * at_middle + at_high) / 6
    return math.pi**2 / (4 * m_top**2) * 2 * (high - low) * mean
