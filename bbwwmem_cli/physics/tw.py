"""g b → t W at leading order, with the spins of both decays. The incoming b is massless."""

import numpy as np

from ..simd.ops import Real, formula
from .vectors import Four, add_scaled, dot, scaled


@formula
def production(
    gluon: Four, quark: Four, top: Four, lepton: Four, lone_lepton: Four, lone_neutrino: Four, m_top: Real, m_w: Real
) -> Real:
    """|M|² over g_s² g², before the decay factors. `lepton` is the top's. Both charges have the same."""
    top_lepton = dot(top, lepton)
    spin = add_scaled(scaled(2.0 * top_lepton, top), -m_top * m_top, lepton)
    per_quark, per_top = 1.0 / dot(quark, gluon), 1.0 / dot(top, gluon)
    current = add_scaled(scaled(per_quark, quark), -per_top, top)
    spin_lone, spin_gluon, lone_gluon = dot(spin, lone_lepton), dot(spin, gluon), dot(lone_lepton, gluon)
    quark_neutrino = dot(quark, lone_neutrino)
    soft = -dot(current, current) * spin_lone * quark_neutrino
    from_top = spin_gluon * (lone_gluon * per_top + dot(lone_lepton, current)) - dot(spin, current) * lone_gluon
    from_quark = dot(lone_neutrino, gluon) * (1.0 - dot(quark, current)) * per_quark + dot(lone_neutrino, current)
    return (soft + quark_neutrino * per_top * from_top + spin_lone * from_quark) / (2.0 * m_w * m_w * top_lepton)


def unpolarised(mass2: np.ndarray, top_gluon: np.ndarray, m_top: float, m_w: float) -> np.ndarray:
    """The mean of `production` over the decays, given ŝ and t·k."""
    x, d, r = 2 * top_gluon, m_top**2 - m_w**2, (m_top / m_w) ** 2
    return ((2 + r) * (mass2 / x + x / mass2 + 2 * d * ((d + mass2 - x) / (mass2 * x) - m_top**2 / x**2)) - 2 * r) / 24
