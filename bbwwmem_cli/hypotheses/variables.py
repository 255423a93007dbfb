"""The changes of variables that several processes use: those of a top quark. docs/method.md derives them.

Each returns momenta and the phase-space measure, Π d³p/2E times the δ functions, per unit of its
variables. The measure is 0 where there is no solution; the momenta there mean nothing.
"""

from ..physics.ttbar import b_dot_w
from ..physics.vectors import Four, add_scaled, along, dot, scaled, transverse_axes
from ..simd.ops import Real, formula, sqrt, where


@formula
def energy_for_product(product: Real, energy: Real, projection: Real, m_b: Real) -> Real:
    """The energy of a b quark whose Minkowski product with a vector is given.

    The vector has this energy, and this momentum along the quark. NaN where no energy will do.
    """
    gap = (energy - projection) * (energy + projection)
    root = sqrt(product * product - gap * m_b * m_b)
    # Both forms are the same root; each is used where it does not cancel.
    forward = (energy * product + projection * root) / gap
    backward = (product * product + projection * projection * m_b * m_b) / (energy * product - projection * root)
    return where(projection > 0.0, forward, backward)


@formula
def _on_circle(direction: Four, other: Four, radius: Real, cos: Real, sin: Real) -> Four:
    """A vector of length `radius` that is orthogonal to a light-like direction and to `other`."""
    first, second = transverse_axes(direction)
    across = add_scaled(scaled(radius * cos, first), radius * sin, second)
    return add_scaled(across, -dot(across, other) / dot(direction, other), direction)


@formula
def from_light_cone(direction: Four, behind: Real, k1: Real, k2: Real, mass: Real) -> Four:
    """The vector with E − p∥ = `behind` and momentum (k1, k2) across a direction."""
    first, second = transverse_axes(direction)
    ahead = (k1 * k1 + k2 * k2 + mass * mass) / behind
    parallel = along(direction, 0.5 * (ahead + behind), 0.5 * (ahead - behind))
    return add_scaled(add_scaled(parallel, k1, first), k2, second)


@formula
def top_from_jet(
    lepton: Four,
    lepton_energy: Real,
    jet: Four,
    energy: Real,
    cos: Real,
    sin: Real,
    masses: tuple[Real, Real, Real],
) -> tuple[Four, Four, Real, Real]:
    """Top, b quark, b·ℓ and the measure in dÊ dΩ_b dψ, for masses (m_t, m_W, m_b)."""
    m_top, m_w, m_b = masses
    momentum = sqrt(energy * energy - m_b * m_b)
    quark = along(jet, energy, momentum)
    product = lepton_energy * dot(lepton, quark)
    inverse = 1.0 / product
    gamma = (0.5 * m_w * m_w) * inverse
    alpha = (b_dot_w(m_top, m_w, m_b) - product - gamma * (m_b * m_b)) * inverse
    radius2 = alpha * (m_w * m_w) + gamma * gamma * (m_b * m_b)
    top = _on_circle(lepton, quark, sqrt(radius2), cos, sin)
    top = add_scaled(add_scaled(top, (1.0 + alpha) * lepton_energy, lepton), 1.0 + gamma, quark)
    return top, quark, product, where(radius2 > 0.0, momentum * inverse * (1.0 / 16.0), 0.0)


@formula
def top_without_jet(
    lepton: Four,
    lepton_energy: Real,
    product: Real,
    psi: tuple[Real, Real],
    across: Real,
    phi: tuple[Real, Real],
    masses: tuple[Real, Real, Real],
) -> tuple[Four, Four, Real]:
    """Top, b quark and the measure in d(b·ℓ) dψ dν⊥ dφ. Angles come as (cos, sin).

    The neutrino has momentum ν⊥ across the lepton, at azimuth φ. The quark's ψ counts from φ, since it
    mostly lies opposite.
    """
    cos, sin = psi[0] * phi[0] - psi[1] * phi[1], psi[1] * phi[0] + psi[0] * phi[1]
    m_top, m_w, m_b = masses
    half_w2 = 0.5 * m_w * m_w
    neutrino = from_light_cone(lepton, half_w2 / lepton_energy, across * phi[0], across * phi[1], 0.0)
    alpha, gamma = (b_dot_w(m_top, m_w, m_b) - product) * (1.0 / half_w2), product * (1.0 / half_w2)
    radius2 = 2.0 * alpha * product - m_b * m_b
    quark = _on_circle(lepton, neutrino, sqrt(radius2), cos, sin)
    quark = add_scaled(add_scaled(quark, alpha * lepton_energy, lepton), gamma, neutrino)
    top = add_scaled(add_scaled(quark, lepton_energy, lepton), 1.0, neutrino)
    return top, quark, where(radius2 > 0.0, across * (1.0 / (16.0 * half_w2 * half_w2)), 0.0)
