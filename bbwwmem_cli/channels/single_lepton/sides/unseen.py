"""These are two ways to place an unseen particle v, and `circles` has the third.

Each returns v and its measure, which is d³v/2E with the δ functions done. That is per unit of the variables `first` and
`second`, which run from 0 to 1, and is 0 where there is no solution.
"""

from ....hypotheses.stages.paraboloid import neutrino_at, plane_near, u_near, z_near
from ....integration.steering import on_both_sides, place_of
from ....physics.vectors import Four, Transverse, dot, sin_theta
from ....simd.ops import Real, at_least, formula, quick_inverse, quick_inverse_root, quick_root, sqrt, where
from . import drawing

_PULL_SCALE = 1.3  # of Student's t₂, in widths of the wanted p_T
_SPHERE_BREADTH = 1.95  # likewise


@formula
def shell(
    first: Real, second: Real, direction: Four, energy: Real, wanted: Transverse, width: Real, m_w: Real
) -> tuple[Four, Real]:
    """Return the massless v that makes a W with a massless partner. Its p_T is crowded within `width` of `wanted`.

    The measure is du dz/(2 m_W²), in the variables of `paraboloid`.
    """
    kappa = energy * sin_theta(direction) / (m_w * m_w)
    pull, pull_slope = drawing.around(first, 0.0, _PULL_SCALE)
    for_each_point = Transverse(wanted.x + 0.0 * pull, wanted.y + 0.0 * pull)
    u, z, slope = plane_near(direction, kappa, for_each_point, width, pull, second + second - 1.0)
    return neutrino_at(direction, kappa, u, z), slope * pull_slope * (1.0 / (m_w * m_w))


@formula
def shell_beside(
    first: Real,
    second: Real,
    direction: Four,
    energy: Real,
    wanted: Transverse,
    width: Real,
    m_w: Real,
    other: Four,
    largest_product: Real,
) -> tuple[Four, Real]:
    """Return what `shell` does, but only where v·q is at most `largest_product`, for the massless particle `other`.

    That is a disc in (u, z), since v·q is κ (E − p_x) times the squared distance from where v is along q. Here q's
    components are in the frame of `paraboloid`.
    """
    per_sine = 1.0 / sin_theta(direction)
    kappa = energy / (per_sine * m_w * m_w)
    curvature = kappa * per_sine * dot(direction, other)
    inverse_curvature = 1.0 / curvature
    centre_u = (0.5 * per_sine) * (other.y * direction.x - other.x * direction.y) * inverse_curvature
    centre_z = (0.5 * per_sine) * (other.z - other.e * direction.z) * inverse_curvature
    radius2 = largest_product * inverse_curvature
    radius = quick_root(radius2)

    zero = 0.0 * first
    likeliest_u, u_width, ahead = u_near(direction, kappa, Transverse(wanted.x + zero, wanted.y + zero), width)
    u, u_slope = drawing.between(first, likeliest_u, _PULL_SCALE * u_width, centre_u - radius, centre_u + radius)
    half_chord = quick_root(radius2 - (u - centre_u) * (u - centre_u))
    z_centre2, z_width2 = z_near(kappa, ahead, u, width)
    low = place_of(centre_z - half_chord, z_centre2, z_width2)
    span = at_least(place_of(centre_z + half_chord, z_centre2, z_width2) - low, 0.0)
    z, z_slope = on_both_sides(low + span * second, z_centre2, z_width2)
    measure = where(half_chord > 0.0, u_slope * z_slope * span * (0.5 / (m_w * m_w)), 0.0)
    return neutrino_at(direction, kappa, u, z), measure


@formula
def from_rest_frame(system: Four, mass: Real, energy: Real, forward: Real, sideways: Real, upward: Real) -> Four:
    """Return the laboratory momentum of a particle that has this energy and momentum in a system's rest frame.

    The momentum's components are along the system's p_T, across it, and along the beam.
    """
    pt2 = system.x * system.x + system.y * system.y
    inverse_pt = quick_inverse_root(pt2)
    pt = pt2 * inverse_pt
    mt = sqrt(pt2 + mass * mass)
    inverse_mass = 1.0 / mass
    # Boost along the system's p_T.
    ahead = (pt * energy + mt * forward) * inverse_mass
    boosted_energy = (mt * energy + pt * forward) * inverse_mass
    # Turn to its azimuth, and boost to its rapidity.
    inverse_mt = 1.0 / mt
    return Four(
        (boosted_energy * system.e + upward * system.z) * inverse_mt,
        (ahead * system.x - sideways * system.y) * inverse_pt,
        (ahead * system.y + sideways * system.x) * inverse_pt,
        (boosted_energy * system.z + upward * system.e) * inverse_mt,
    )


@formula
def sphere(
    first: Real,
    second: Real,
    system: Four,
    system_mass2: Real,
    m_parent: Real,
    mass2: Real,
    wanted: Transverse,
    width: Real,
) -> tuple[Four, Real]:
    """Return the v of this squared mass that makes a parent with a system X. Its p_T is crowded near `wanted`.

    In the rest frame of X, the parent's mass fixes v's momentum v*, and the measure is |v*|/(4 m_X) dΩ*.
    """
    system_mass = sqrt(system_mass2)
    inverse_mass = 1.0 / system_mass
    energy = 0.5 * (m_parent * m_parent - system_mass2 - mass2) * inverse_mass
    size = sqrt(energy * energy - mass2)

    # These components of the direction would give the wanted p_T.
    pt2 = system.x * system.x + system.y * system.y
    per_pt = quick_inverse_root(pt2)
    pt = pt2 * per_pt
    per_size = quick_inverse(size)
    ahead = (wanted.x * system.x + wanted.y * system.y) * per_pt
    per_reach = per_size * quick_inverse_root(pt2 + system_mass2)
    wanted_forward = (ahead * system_mass - pt * energy) * per_reach
    wanted_sideways = (wanted.y * system.x - wanted.x * system.y) * per_pt * per_size
    widths = (_SPHERE_BREADTH * width * system_mass * per_reach, _SPHERE_BREADTH * width * per_size)
    forward, sideways, upward, solid_angle = drawing.direction_near(
        first, second, wanted_forward, wanted_sideways, widths
    )
    particle = from_rest_frame(system, system_mass, energy, size * forward, size * sideways, size * upward)
    measure = 0.25 * size * inverse_mass * solid_angle
    return particle, where(energy * measure > 0.0, measure, 0.0)
