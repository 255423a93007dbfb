"""These are the variables of a massless particle that makes a given mass with a known partner.

The particle is a W's neutrino, or a Higgs boson's lost quark. Boost along the beam until the partner has no p_z, and
turn the partner onto the x axis. With κ = (the partner's p_T)/mass², the particle then lies on the paraboloid

    (E, p_x, p_y, p_z) = (κr² + 1/4κ, κr² − 1/4κ, u, z),    r² = u² + z²

where (u, z) covers the plane. Each point draws u and z where the particle has the p_T that the point's remaining
particles call for, so that the recoil's factors hardly vary.
"""

import numpy as np

from ...integration.axes import set_interval
from ...integration.steering import on_both_sides
from ...physics.vectors import Four, Transverse, sin_theta
from ...simd.ops import Real, Record, at_least, formula, quick_inverse, quick_root, routine
from ..records import four

# The maps of the two axes. A breadth multiplies the width of an axis' maps.
_MOST_PULL = 1000.0
_PULL_SIGMA = 1.2
_PULL_BREADTH = 0.8
_PLACE_BREADTH = 1.6

# These steer the points, where σ is the width of the wanted p_T.
_NEWTON_STEPS = 2
_SOFTNESS = 3.6  # the squared distance, in σ², over which the edge of the possible p_T is rounded off
_LEAST_U_VARIANCE = 0.5  # in σ²
_Z_WIDTH2_SCALE = 0.17
_Z_WIDTH_DAMPING = 0.25  # in σ. It limits the width of z near that edge


@routine
def start_plane(axes: np.ndarray, first: int) -> None:
    """Set up two axes for `plane_near`: number `first` is the pull of u, and the next is z's place from −1 to 1."""
    set_interval(axes[first], -_MOST_PULL, _MOST_PULL, 0.0, _PULL_SIGMA, False, _PULL_BREADTH)
    set_interval(axes[first + 1], -1.0, 1.0, 0.0, 1.0, False, _PLACE_BREADTH)


@formula
def _likeliest_u(kappa: Real, ahead: Real, across: Real, soft2: Real) -> tuple[Real, Real]:
    """Return the u that comes nearest to κr² = `ahead` and u = `across`, and its variance in units of σ².

    The possible p_T fill the parabola z = 0. If the wanted p_T lies outside it, Newton's steps find the parabola's
    nearest point, by minimising (u − across)² + max(κu² − ahead, 0)². `soft2` rounds off the kink of that maximum.
    """
    u = across
    inverse_curvature = across  # only its type matters, since the first step sets it
    for _ in range(_NEWTON_STEPS):
        gap = kappa * u * u - ahead
        soft_size = quick_root(gap * gap + soft2)
        push = kappa * (gap + soft_size)
        inverse_curvature = soft_size * quick_inverse(soft_size + push * (soft_size + 2.0 * kappa * u * u))
        u = u - (u - across + u * push) * inverse_curvature
    return u, inverse_curvature


@formula
def u_near(direction: Four, kappa: Real, wanted: Transverse, sigma: Real) -> tuple[Real, Real, Real]:
    """Return the likeliest u for a p_T within `sigma` of `wanted`, its width, and the κr² that `wanted` calls for.

    `direction` is the partner's.
    """
    inverse_sine = 1.0 / sin_theta(direction)
    ahead = (wanted.x * direction.x + wanted.y * direction.y) * inverse_sine + 0.25 * (1.0 / kappa)
    across = (wanted.y * direction.x - wanted.x * direction.y) * inverse_sine
    likeliest_u, u_variance = _likeliest_u(kappa, ahead, across, _SOFTNESS * sigma * sigma)
    return likeliest_u, sigma * quick_root(u_variance + _LEAST_U_VARIANCE), ahead


@formula
def z_near(kappa: Real, ahead: Real, u: Real, sigma: Real) -> tuple[Real, Real]:
    """Return the squared centre and width of the two values ±√(r² − u²) of z that give the wanted p_x."""
    inverse_kappa = 1.0 / kappa
    soft2 = _SOFTNESS * sigma * sigma
    room = ahead - kappa * u * u  # the wanted κz², which is negative if no z will do
    soft_size = quick_root(room * room + soft2)
    width2 = (_Z_WIDTH2_SCALE * soft2 * inverse_kappa) * quick_inverse(soft_size + _Z_WIDTH_DAMPING * sigma)
    return at_least(room + soft_size, 0.0) * (0.5 * inverse_kappa), width2


@formula
def plane_near(
    direction: Four, kappa: Real, wanted: Transverse, sigma: Real, pull: Real, place: Real
) -> tuple[Real, Real, Real]:
    """Return u and z, crowded where the particle's p_T is within `sigma` of `wanted`, and du dz/(d pull d place).

    `direction` is the partner's, and `pull` and `place` are the variables of `start_plane`. The pull moves u from its
    likeliest value. The place then puts z near either of the two values that `z_near` gives.
    """
    likeliest_u, u_width, ahead = u_near(direction, kappa, wanted, sigma)
    u = likeliest_u + u_width * pull
    z_centre2, z_width2 = z_near(kappa, ahead, u, sigma)
    z, z_slope = on_both_sides(place, z_centre2, z_width2)
    return u, z, u_width * z_slope


@formula
def neutrino_at(lepton: Four, kappa: Real, u: Real, z: Real) -> Four:
    """Return the laboratory momentum of the neutrino at (u, z) on the paraboloid. `lepton` is a direction."""
    inverse_sine = 1.0 / sin_theta(lepton)
    radial = kappa * (u * u + z * z)
    offset = 0.25 / kappa
    energy = radial + offset
    x = radial - offset
    # Turn to the lepton's azimuth, and boost to its rapidity.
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
    """Return the neutrino of lepton 1 as `plane_near` draws it, and du dz/(d pull d place).

    The neutrino's phase space d³ν/2E δ((ℓ + ν)² − m_W²) is du dz/(2 m_W²).
    """
    lepton = four(term.lepton, 1)
    kappa = term.lepton_energy[1] * sin_theta(lepton) / (m_w * m_w)
    u, z, measure = plane_near(lepton, kappa, wanted, sigma, pull, place)
    return neutrino_at(lepton, kappa, u, z), measure
