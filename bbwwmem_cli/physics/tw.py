"""g b → t W at leading order, with the spins of both decays. The incoming b is massless."""

from typing import NamedTuple

import numpy as np

from ..simd.ops import Real, formula, quick_inverse, sqrt
from .vectors import Four, dot


class Products(NamedTuple):
    """Of one vector with the top, its spin vector, and the lone W's lepton and neutrino."""

    top: Real
    spin: Real
    lepton: Real
    neutrino: Real


@formula
def _one_beam(gluon: Products, quark: Products, top: Products, spin_lone: Real, per_quark: Real, m_top: Real) -> Real:
    """The eikonal current is quark/(quark·gluon) − top/(top·gluon). Four more numbers are its products."""
    per_top = 1.0 / gluon.top
    recoil = quark.top * per_top
    with_lepton = quark.lepton * per_quark - top.lepton * per_top
    with_spin = quark.spin * per_quark - top.spin * per_top
    with_neutrino = quark.neutrino * per_quark - top.neutrino * per_top
    soft = (recoil + recoil) * per_quark - m_top * m_top * per_top * per_top
    from_top = gluon.spin * (gluon.lepton * per_top + with_lepton) - with_spin * gluon.lepton
    from_quark = gluon.neutrino * (per_quark + recoil * per_quark) + with_neutrino
    return quark.neutrino * (soft * spin_lone + per_top * from_top) + spin_lone * from_quark


@formula
def production(top: Four, boson: Four, lepton: Four, lone: Four, m_top: Real, m_w: Real) -> tuple[Real, Real]:
    """|M|² over g_s² g², before the decay factors, for a gluon along +z and along −z.

    `lepton` is the top's and `lone` the W's. Both charges have the same. The spin vector is 2(t·ℓ) t − m_t² ℓ.
    """
    m2 = m_top * m_top
    half_w2 = 0.5 * m_w * m_w
    pz = top.z + boson.z
    top_lepton = dot(top, lepton)
    top_boson = dot(top, boson)
    top_lone = dot(top, lone)
    twice = top_lepton + top_lepton
    half_mass2 = 0.5 * m2 + half_w2 + top_boson
    own = Products(m2, m2 * top_lepton, top_lone, top_boson - top_lone)
    # With P the system, a beam's product with q is q·P/2 ± (p_z q·P − ŝ q_z)/(2√(ŝ + p_z²)).
    per_boosted = 1.0 / sqrt(half_mass2 + half_mass2 + pz * pz)
    drift = 0.5 * pz * per_boosted
    pull = half_mass2 * per_boosted
    ahead = 0.5 + drift
    behind = 0.5 - drift

    def beams(whole: Real, z: Real) -> tuple[Real, Real]:
        return whole * ahead - z * pull, whole * behind + z * pull

    tops = beams(m2 + top_boson, top.z)
    leptons = beams(top_lepton + dot(boson, lepton), lepton.z)
    lones = beams(top_lone + half_w2, lone.z)
    neutrinos = beams(own.neutrino + half_w2, boson.z - lone.z)
    first = Products(tops[0], twice * tops[0] - m2 * leptons[0], lones[0], neutrinos[0])
    second = Products(tops[1], twice * tops[1] - m2 * leptons[1], lones[1], neutrinos[1])
    spin_lone = twice * top_lone - m2 * dot(lepton, lone)
    per_quark = 1.0 / half_mass2
    norm = quick_inverse(4.0 * half_w2 * top_lepton)
    return (
        norm * _one_beam(first, second, own, spin_lone, per_quark, m_top),
        norm * _one_beam(second, first, own, spin_lone, per_quark, m_top),
    )


def unpolarised(mass2: np.ndarray, top_gluon: np.ndarray, m_top: float, m_w: float) -> np.ndarray:
    """The mean of `production` over the decays, given ŝ and t·k."""
    x = 2 * top_gluon
    d = m_top**2 - m_w**2
    r = (m_top / m_w) ** 2
    return ((2 + r) * (mass2 / x + x / mass2 + 2 * d * ((d + mass2 - x) / (mass2 * x) - m_top**2 / x**2)) - 2 * r) / 24
