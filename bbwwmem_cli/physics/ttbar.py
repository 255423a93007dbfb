"""Spin-correlated top-pair production and the top's decay, at leading order."""

import math
from typing import NamedTuple

from ..simd.ops import Real, at_least, at_most, formula, inverse_root
from .vectors import Four, add, beam_axis, dot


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
    """From Lorentz invariants, which costs far less than boosting the leptons twice."""
    system = add(top, antitop)
    mass2 = 2.0 * (m_top * m_top + dot(top, antitop))
    axis = beam_axis(system, mass2)
    inverse_gamma2 = at_most(4.0 * m_top * m_top / mass2, 0.99999)
    beta2 = 1.0 - inverse_gamma2
    inverse_beta, gamma = inverse_root(beta2), inverse_root(inverse_gamma2)
    inverse_gamma = inverse_gamma2 * gamma
    cos = _cosine(-dot(top, axis) * inverse_gamma * inverse_beta * (1.0 / m_top))
    # Each lepton's inverse energy in its parent's frame, and its energy in the pair's frame over γ and that.
    soft_u, soft_v = m_top / dot(plus, top), m_top / dot(minus, antitop)
    to_pair = inverse_gamma2 * (0.5 / m_top)
    energy_u, energy_v = dot(plus, system) * soft_u * to_pair, dot(minus, system) * soft_v * to_pair
    u_k, v_k = _cosine((energy_u - 1.0) * inverse_beta), _cosine((1.0 - energy_v) * inverse_beta)
    beta = beta2 * inverse_beta
    along_u, along_v = gamma * (u_k + beta), gamma * (v_k - beta)
    across = gamma * gamma * energy_u * energy_v - along_u * along_v - dot(plus, minus) * soft_u * soft_v
    u_r = -dot(plus, axis) * soft_u - cos * along_u
    v_r = -dot(minus, axis) * soft_v - cos * along_v
    mixed = inverse_gamma * cos * (u_r * v_k + u_k * v_r)
    return Angles(beta2, cos * cos, u_k * v_k, _cosine(across), u_r * v_r, mixed)


@formula
def _cosine(x: Real) -> Real:
    """Rounding can push a cosine past 1 at threshold."""
    return at_most(at_least(x, -1.0), 1.0)


@formula
def gluon_fusion(angles: Angles) -> Real:
    """|M|² of gg → tt̄ over 4 g_s⁴, before the decay factors."""
    beta2, cos2, kk, across, rr, rk = angles
    sin2 = 1.0 - cos2
    bs, bc = beta2 * sin2, beta2 * cos2
    quartic = beta2 * beta2 + bs * bs
    spins = (
        (1.0 + 2.0 * bs - quartic)
        + (1.0 - 2.0 * bs * cos2 - quartic) * kk
        + (1.0 - 2.0 * beta2 + quartic) * across
        - 2.0 * bs * (rr + rk)
    )
    return spins * (7.0 / 192.0 + 9.0 / 192.0 * bc) / ((1.0 - bc) * (1.0 - bc))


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
