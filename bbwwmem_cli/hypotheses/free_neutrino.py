"""The neutrino of an on-shell W whose only other constraint is MET.

Boost along the beam until the lepton has no p_z, and turn it onto the x axis. With κ = p_T/m_W², the neutrino is then
(κr² + 1/4κ, κr² − 1/4κ, u, z), where r² = u² + z² and (u, z) covers the plane. Each point draws them where its own
other particles want the neutrino's p_T, so that W_ρ hardly varies.
"""

import math

import numpy as np

from ..integration.axes import set_interval
from ..physics.vectors import Four, sin_theta
from ..simd.ops import Real, Record, at_least, formula, routine, sqrt, where
from .records import four


@routine
def start_neutrino(axes: np.ndarray, first: int) -> None:
    """Axis `first` is the pull of u. The next is the share of z's distribution, with z's sign."""
    set_interval(axes[first], -1000.0, 1000.0, 0.0, 1.0, False)
    set_interval(axes[first + 1], -1.0, 1.0, 0.0, 1.0, False)


@formula
def peak_above_zero(share: Real, centre: Real, width: Real) -> tuple[Real, Real]:
    """x > 0 at this share of the density (1 + (x − centre)²/width²)^−3/2, and dx/d(share)."""
    least = -centre / sqrt(centre * centre + width * width)
    level = least + (1.0 - least) * share
    stretch = 1.0 / sqrt((1.0 - level) * (1.0 + level))
    return centre + width * level * stretch, (1.0 - least) * width * stretch * stretch * stretch


@formula
def neutrino_near(
    term: Record, side: int, wanted: tuple[Real, Real], pull: Real, share: Real, m_w: Real
) -> tuple[Four, Real]:
    """The neutrino of lepton `side`, and du dz per unit of `pull` and `share`."""
    lepton = four(term.lepton, side)
    sine = sin_theta(lepton)
    cos, sin, kappa = lepton[1] / sine, lepton[2] / sine, term.lepton_energy[side] * sine / (m_w * m_w)
    sigma = np.float32(math.sqrt(2 / (term.inverse_covariance[0] + term.inverse_covariance[2])))
    offset = np.float32(0.25 / kappa)
    ahead, across = wanted[0] * cos + wanted[1] * sin + offset, wanted[1] * cos - wanted[0] * sin
    # Newton's steps to the nearest point of the parabola z = 0, where the wanted p_T lies outside it.
    u, stiffness = across, 0.0 * across + 1.0
    for _ in range(3):
        gap = kappa * u * u - ahead
        root = sqrt(gap * gap + 0.25 * sigma * sigma)
        excess = 0.5 * (gap + root)
        stiffness = 1.0 + 2.0 * kappa * excess * (1.0 + 2.0 * kappa * u * u / root)
        u = u - (u - across + 2.0 * kappa * u * excess) / stiffness
    u_width = sigma / sqrt(stiffness)
    u = u + u_width * pull
    room = ahead - kappa * u * u
    root = sqrt(room * room + 0.25 * sigma * sigma)
    centre = sqrt(at_least(0.5 * (room + root), 0.0) * (1.0 / kappa))
    z, z_slope = peak_above_zero(abs(share), centre, 1.3 * sigma / sqrt(kappa * (2.0 * root + 0.5 * sigma)))
    z = where(share > 0.0, z, -z)
    radial = kappa * (u * u + z * z)
    energy, x = radial + offset, radial - offset
    neutrino = (
        (energy + z * lepton[3]) * (1.0 / sine),
        x * cos - u * sin,
        x * sin + u * cos,
        (energy * lepton[3] + z) * (1.0 / sine),
    )
    return neutrino, u_width * z_slope
