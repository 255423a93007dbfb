"""This module has g b → t W at leading order, with the spins of both decays.

The incoming b is massless. The lone W is the one that does not come from the top.
"""

from typing import NamedTuple

import numpy as np

from ..simd.ops import Real, formula, quick_inverse, sqrt
from .vectors import Four, dot


class Products(NamedTuple):
    """These are one vector's products with the top, the top's spin vector, and the lone W's lepton and neutrino."""

    top: Real
    spin: Real
    lepton: Real
    neutrino: Real


@formula
def _one_beam(gluon: Products, quark: Products, top: Products, spin_lone: Real, per_quark: Real, m_top: Real) -> Real:
    """Return |M|², up to the norm in `production`, for one choice of which beam gives the gluon.

    `gluon`, `quark` and `top` are the products of the gluon k, the incoming quark q and the top t. `spin_lone` is the
    spin vector times the lone W's lepton, and `per_quark` is 1/(q·k). The eikonal current is J = q/(q·k) − t/(t·k).
    """
    per_top = 1.0 / gluon.top
    recoil = quark.top * per_top
    # These are the products of the eikonal current J with three vectors, and then −J·J.
    with_lepton = quark.lepton * per_quark - top.lepton * per_top
    with_spin = quark.spin * per_quark - top.spin * per_top
    with_neutrino = quark.neutrino * per_quark - top.neutrino * per_top
    minus_eikonal2 = (recoil + recoil) * per_quark - m_top * m_top * per_top * per_top
    from_top = gluon.spin * (gluon.lepton * per_top + with_lepton) - with_spin * gluon.lepton
    from_quark = gluon.neutrino * (per_quark + recoil * per_quark) + with_neutrino
    return quark.neutrino * (minus_eikonal2 * spin_lone + per_top * from_top) + spin_lone * from_quark


@formula
def production(top: Four, boson: Four, lepton: Four, lone: Four, m_top: Real, m_w: Real) -> tuple[Real, Real]:
    """Return |M|² over g_s² g², before the decay factors, for a gluon along +z and for one along −z.

    `boson` is the lone W and `lone` is its lepton, while `lepton` is the top's lepton ℓ. The result is the same for
    both charges. The top's spin vector is 2(t·ℓ) t − m_t² ℓ.
    """
    m2 = m_top * m_top
    half_w2 = 0.5 * m_w * m_w
    pz = top.z + boson.z
    top_lepton = dot(top, lepton)
    top_boson = dot(top, boson)
    top_lone = dot(top, lone)
    twice_top_lepton = top_lepton + top_lepton
    half_mass2 = 0.5 * m2 + half_w2 + top_boson  # ŝ/2
    top_products = Products(m2, m2 * top_lepton, top_lone, top_boson - top_lone)

    # With P the system, a beam's product with q is q·P/2 ± (p_z q·P − ŝ q_z)/(2√(ŝ + p_z²)).
    per_boosted = 1.0 / sqrt(half_mass2 + half_mass2 + pz * pz)
    drift = 0.5 * pz * per_boosted
    pull = half_mass2 * per_boosted
    ahead = 0.5 + drift
    behind = 0.5 - drift

    def with_beams(with_system: Real, z: Real) -> tuple[Real, Real]:
        """Return a vector q's products with the beams along +z and along −z, given q·P and q_z."""
        return with_system * ahead - z * pull, with_system * behind + z * pull

    top_beams = with_beams(m2 + top_boson, top.z)
    lepton_beams = with_beams(top_lepton + dot(boson, lepton), lepton.z)
    lone_beams = with_beams(top_lone + half_w2, lone.z)
    neutrino_beams = with_beams(top_products.neutrino + half_w2, boson.z - lone.z)
    forward_spin = twice_top_lepton * top_beams[0] - m2 * lepton_beams[0]
    forward_beam = Products(top_beams[0], forward_spin, lone_beams[0], neutrino_beams[0])
    backward_spin = twice_top_lepton * top_beams[1] - m2 * lepton_beams[1]
    backward_beam = Products(top_beams[1], backward_spin, lone_beams[1], neutrino_beams[1])

    spin_lone = twice_top_lepton * top_lone - m2 * dot(lepton, lone)
    per_quark = 1.0 / half_mass2
    norm = quick_inverse(4.0 * half_w2 * top_lepton)
    gluon_forward = norm * _one_beam(forward_beam, backward_beam, top_products, spin_lone, per_quark, m_top)
    gluon_backward = norm * _one_beam(backward_beam, forward_beam, top_products, spin_lone, per_quark, m_top)
    return gluon_forward, gluon_backward


def unpolarised(mass2: np.ndarray, top_gluon: np.ndarray, m_top: float, m_w: float) -> np.ndarray:
    """Return the mean of `production` over the decays, given ŝ and the product t·k of the top and the gluon.

    With x = 2 t·k, d = m_t² − m_W² and r = m_t²/m_W², it is

        ((2 + r) (ŝ/x + x/ŝ + 2d ((d + ŝ − x)/(ŝ x) − m_t²/x²)) − 2r)/24
    """
    x = 2 * top_gluon
    mass_gap = m_top**2 - m_w**2
    mass_ratio = (m_top / m_w) ** 2
    mass_terms = 2 * mass_gap * ((mass_gap + mass2 - x) / (mass2 * x) - m_top**2 / x**2)
    bracket = mass2 / x + x / mass2 + mass_terms
    return ((2 + mass_ratio) * bracket - 2 * mass_ratio) / 24
