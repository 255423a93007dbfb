"""A massless particle that makes a given mass with a known one: a W's neutrino, or a Higgs boson's lost quark.

Boost along the beam until the known particle has no p_z, and turn it onto the x axis. With κ = p_T/mass², the other is
then (κr² + 1/4κ, κr² − 1/4κ, u, z), where r² = u² + z² and (u, z) covers the plane. Each point draws them where
its own other particles want that p_T, so that the recoil's factors hardly vary.
"""

import numpy as np

from ...integration.axes import set_interval
from ...integration.steering import on_both_sides
from ...physics.vectors import Four, Transverse, sin_theta
from ...simd.ops import Real, Record, at_least, formula, quick_inverse, quick_root, routine
from ..records import four


@routine
def start_plane(axes: np.ndarray, first: int) -> None:
    """Axis `first` is the pull of u. The next is z's place, from −1 to 1."""
    set_interval(axes[first], -1000.0, 1000.0, 0.0, 1.2, False, 0.88)
    set_interval(axes[first + 1], -1.0, 1.0, 0.0, 1.0, False, 0.85)


@formula
def plane_near(
    direction: Four, kappa: Real, wanted: Transverse, sigma: Real, pull: Real, place: Real
) -> tuple[Real, Real, Real]:
    """u, z, and du dz per unit of `pull` and `place`."""
    inverse_sine = 1.0 / sin_theta(direction)
    inverse_kappa = 1.0 / kappa
    soft = 2.6 * sigma * sigma
    ahead = (wanted.x * direction.x + wanted.y * direction.y) * inverse_sine + 0.25 * inverse_kappa
    across = (wanted.y * direction.x - wanted.x * direction.y) * inverse_sine
    # Newton's steps to the nearest point of the parabola z = 0, where the wanted p_T lies outside it.
    u = across
    yielding = across
    for _ in range(2):
        gap = kappa * u * u - ahead
        root = quick_root(gap * gap + soft)
        push = kappa * (gap + root)
        yielding = root * quick_inverse(root + push * (root + 2.0 * kappa * u * u))
        u = u - (u - across + u * push) * yielding
    u_width = sigma * quick_root(yielding + 0.02)
    u = u + u_width * pull
    room = ahead - kappa * u * u
    root = quick_root(room * room + soft)
    width2 = (0.29 * soft * inverse_kappa) * quick_inverse(root + 0.25 * sigma)
    z, z_slope = on_both_sides(place, at_least(room + root, 0.0) * (0.5 * inverse_kappa), width2)
    return u, z, u_width * z_slope


@formula
def neutrino_at(lepton: Four, kappa: Real, u: Real, z: Real) -> Four:
    """`lepton` is a direction."""
    inverse_sine = 1.0 / sin_theta(lepton)
    radial = kappa * (u * u + z * z)
    offset = 0.25 / kappa
    energy = radial + offset
    x = radial - offset
    cos = lepton.x * inverse_sine
    sin = lepton.y * inverse_sine
    return Four(
        (energy + z * lepton.z) * inverse_sine,
        x * cos - u * sin,
        x * sin + u * cos,
        (energy * lepton.z + z) * inverse_sine,
    )


@formula
def neutrino_near(
    term: Record, wanted: Transverse, sigma: Real, pull: Real, place: Real, m_w: Real
) -> tuple[Four, Real]:
    """The neutrino of lepton 1, and du dz. Its d³ν/2E δ((ℓ + ν)² − m_W²) is du dz/(2 m_W²)."""
    lepton = four(term.lepton, 1)
    kappa = term.lepton_energy[1] * sin_theta(lepton) / (m_w * m_w)
    u, z, measure = plane_near(lepton, kappa, wanted, sigma, pull, place)
    return neutrino_at(lepton, kappa, u, z), measure
