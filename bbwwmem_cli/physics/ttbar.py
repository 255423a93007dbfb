"""Spin-correlated top-pair production and the top's decay, at leading order."""

import math
from typing import NamedTuple

from ..simd.ops import Real, at_least, at_most, formula, quick_inverse
from .vectors import Four, dot


class Angles(NamedTuple):
    """The tops' speed and angle, and the products of lepton directions u and v that the spins weigh."""

    beta2: Real
    cos2: Real
    kk: Real  # u_k v_k
    across: Real  # u_r v_r + u_n v_n
    rr: Real  # sin²θ u_r v_r
    rk: Real  # √(1 − β²) cosθ sinθ (u_r v_k + u_k v_r)


@formula
def spin_angles(top: Four, antitop: Four, plus: Four, minus: Four, m_top: Real) -> Angles:
    """From Lorentz invariants, which costs far less than boosting the leptons twice. It needs no root."""
    m2 = m_top * m_top
    pz = top.z + antitop.z
    apart = antitop.z - top.z
    half_mass2 = m2 + dot(top, antitop)
    inverse_gamma2 = at_most(2.0 * m2 / half_mass2, 0.99999)
    gamma2 = half_mass2 * (0.5 / m2)
    beta2 = 1.0 - inverse_gamma2
    inverse_beta2 = 1.0 / beta2
    per_boosted2 = quick_inverse(half_mass2 + half_mass2 + pz * pz)
    # m_t over each lepton's energy in its parent's frame, and its energy in the pair's frame over γ and that energy.
    soft_u = m2 / dot(plus, top)
    soft_v = m2 / dot(minus, antitop)
    half = inverse_gamma2 * (0.5 / m2)
    energy_u = (m2 + dot(plus, antitop) * soft_u) * half
    energy_v = (m2 + dot(minus, top) * soft_v) * half
    # u_k and v_k are these over β. u_r and v_r lack sinθ's factor γ/√(ŝ + p_z²).
    u_k = energy_u - 1.0
    v_k = 1.0 - energy_v
    along_u = energy_u - inverse_gamma2
    along_v = energy_v - inverse_gamma2
    lean = apart * inverse_beta2
    u_r = 2.0 * plus.z * soft_u - pz * energy_u + lean * along_u
    v_r = 2.0 * minus.z * soft_v - pz * energy_v - lean * along_v
    across = gamma2 * (energy_u * energy_v + along_u * along_v * inverse_beta2)
    across = across - dot(plus, minus) / m2 * soft_u * soft_v
    tilt = lean * per_boosted2
    return Angles(
        beta2,
        at_most(tilt * apart, 1.0),
        _cosine(u_k * v_k * inverse_beta2),
        _cosine(across),
        _cosine(u_r * v_r * (gamma2 * per_boosted2)),
        _cosine(-tilt * (u_r * v_k + u_k * v_r)),
    )


@formula
def _cosine(x: Real) -> Real:
    """Rounding can push a product of cosines past 1 at threshold."""
    return at_most(at_least(x, -1.0), 1.0)


@formula
def gluon_fusion(angles: Angles) -> Real:
    """|M|² of gg → tt̄ over 4 g_s⁴, before the decay factors."""
    beta2, cos2, kk, across, rr, rk = angles
    bc = beta2 * cos2
    bs = beta2 - bc
    quartic = beta2 * beta2 + bs * bs
    spins = (1.0 - quartic) * (1.0 + kk) + (1.0 - (beta2 + beta2) + quartic) * across
    spins = spins + (bs + bs) * (1.0 - (rr + rk) - cos2 * kk)
    return spins * (7.0 / 192.0 + 9.0 / 192.0 * bc) * quick_inverse((1.0 - bc) * (1.0 - bc))


@formula
def quark_annihilation(angles: Angles) -> Real:
    """|M|² of qq̄ → tt̄ over 4 g_s⁴, before the decay factors."""
    beta2, cos2, kk, across, rr, rk = angles
    bs = beta2 * (1.0 - cos2)
    return (2.0 - bs - (2.0 * cos2 + bs) * kk + bs * across - 2.0 * (rr + rk)) * (1.0 / 18.0)


@formula
def top_decay(b_dot_lepton: Real, m_top: Real, m_w: Real, m_b: Real) -> Real:
    """(t·ℓ)(b·ν) for an on-shell top and W."""
    return (b_dot_lepton + 0.5 * m_w * m_w) * (b_dot_w(m_top, m_w, m_b) - b_dot_lepton)


@formula
def b_dot_w(m_top: Real, m_w: Real, m_b: Real) -> Real:
    return 0.5 * (m_top * m_top - m_w * m_w - m_b * m_b)


@formula
def b_dot_lepton_range(m_top: float, m_w: float, m_b: float) -> tuple[float, float]:
    delta = b_dot_w(m_top, m_w, m_b)
    root = math.sqrt(delta * delta - m_b * m_b * m_w * m_w)
    return 0.5 * (delta - root), 0.5 * (delta + root)


def top_decay_norm(m_top: float, m_w: float, m_b: float) -> float:
    """N_t. Simpson's rule is exact for the quadratic."""
    low, high = b_dot_lepton_range(m_top, m_w, m_b)
    ends_and_middle = [top_decay(x, m_top, m_w, m_b) for x in (low, (low + high) / 2, high)]
    mean = (ends_and_middle[0] + 4 * ends_and_middle[1] + ends_and_middle[2]) / 6
    return math.pi**2 / (4 * m_top**2) * 2 * (high - low) * mean
