"""The changes of variables of a top quark. docs/method.md derives them.

Each returns momenta and the phase-space measure, Π d³p/2E times the δ functions, per unit of its
variables. The measure is 0 where there is no solution; the momenta there mean nothing. `masses` are
(m_t, m_W, m_b).
"""

from ...physics.ttbar import b_dot_w
from ...physics.vectors import Four, add_scaled, along, cos_between, scaled, transverse_axes
from ...simd.ops import Real, formula, quick_root, sqrt, where


@formula
def energy_for_product(product: Real, energy: Real, projection: Real, m_b: Real) -> Real:
    """The energy of a b quark whose Minkowski product with a vector is given.

    The vector has this energy, and this momentum along the quark. NaN where no energy will do.
    """
    gap = (energy - projection) * (energy + projection)
    root = sqrt(product * product - gap * (m_b * m_b))
    # Both forms are the same root; each is used where it does not cancel.
    is_forward = projection > 0.0
    both = energy * product + abs(projection) * root
    return where(is_forward, both, product * product + projection * projection * (m_b * m_b)) / where(
        is_forward, gap, both
    )


@formula
def from_light_cone(direction: Four, behind: Real, k1: Real, k2: Real, mass: Real) -> Four:
    """The vector with E − p∥ = `behind` and momentum (k1, k2) across a direction."""
    first, second = transverse_axes(direction)
    ahead = (k1 * k1 + k2 * k2 + mass * mass) / behind
    parallel = along(direction, 0.5 * (ahead + behind), 0.5 * (ahead - behind))
    return add_scaled(add_scaled(parallel, k1, first), k2, second)


@formula
def top_circle(
    lepton: Four, lepton_energy: Real, jet: Four, energy: Real, masses: tuple[Real, Real, Real]
) -> tuple[Four, Real, Real, Four, Real, Real]:
    """The centre, radius and lean of the top's circle; the b quark; b·ℓ; and the measure in dÊ dΩ_b dψ."""
    m_top, m_w, m_b = masses
    momentum = sqrt(energy * energy - m_b * m_b)
    quark = along(jet, energy, momentum)
    product = lepton_energy * (energy - momentum * cos_between(lepton, jet))
    inverse = 1.0 / product
    gamma = (0.5 * m_w * m_w) * inverse
    alpha = (b_dot_w(m_top, m_w, m_b) - product - gamma * (m_b * m_b)) * inverse
    radius2 = alpha * (m_w * m_w) + gamma * gamma * (m_b * m_b)
    centre = add_scaled(scaled(lepton_energy + alpha * lepton_energy, lepton), 1.0 + gamma, quark)
    lean = momentum * inverse
    return centre, quick_root(radius2), lean, quark, product, where(radius2 > 0.0, lean * (1.0 / 16.0), 0.0)


@formula
def spoke(lepton: Four, lepton_energy: Real, jet: Four, cos: Real, sin: Real) -> Four:
    """The unit vector across the lepton at this angle. In its energy's place is E_ℓ times its cosine to the jet."""
    first, second = transverse_axes(lepton)
    across = add_scaled(scaled(cos, first), sin, second)
    return Four(cos_between(across, jet) * lepton_energy, across.x, across.y, across.z)


@formula
def on_circle(centre: Four, lepton: Four, lean: Real, spokes: tuple[Four, Four], x: Real, y: Real) -> Four:
    """From the centre, at right angles to the lepton and the quark. (x, y) has the radius' length."""
    first, second = spokes
    ahead = (x * first.e + y * second.e) * lean
    return Four(
        centre.e + ahead,
        centre.x + x * first.x + y * second.x + ahead * lepton.x,
        centre.y + x * first.y + y * second.y + ahead * lepton.y,
        centre.z + x * first.z + y * second.z + ahead * lepton.z,
    )


@formula
def quark_in_w_frame(m_top: Real, m_w: Real, m_b: Real) -> tuple[Real, Real]:
    """The energy and momentum of a top's b quark."""
    energy = b_dot_w(m_top, m_w, m_b) / m_w
    return energy, sqrt(energy * energy - m_b * m_b)


@formula
def transverse_frame(boson: Four, m_w: Real) -> tuple[Real, Real, Real, Real]:
    """p_T, m_T, cosφ and sinφ."""
    pt2 = boson.x * boson.x + boson.y * boson.y
    pt = sqrt(pt2)
    inverse = 1.0 / pt
    return pt, sqrt(pt2 + m_w * m_w), boson.x * inverse, boson.y * inverse


@formula
def quark_beside(
    boson: Four,
    frame: tuple[Real, Real, Real, Real],
    direction: tuple[Real, Real, Real],
    masses: tuple[Real, Real, Real],
) -> tuple[Four, Real]:
    """The b quark that makes a top with this W, and the measure in dΩ.

    `direction` is in the W's rest frame: along its p_T, across it, and along the beam.
    """
    pt, mt, cos, sin = frame
    energy, momentum = quark_in_w_frame(*masses)
    per_w = 1.0 / masses[1]
    forward, sideways, upward = direction
    ahead = pt * (energy * per_w) + mt * forward * (momentum * per_w)
    boosted = mt * (energy * per_w) + pt * forward * (momentum * per_w)
    across = momentum * sideways
    up = momentum * upward
    per_mt = 1.0 / mt
    quark = Four(
        (boosted * boson.e + up * boson.z) * per_mt,
        ahead * cos - across * sin,
        ahead * sin + across * cos,
        (boosted * boson.z + up * boson.e) * per_mt,
    )
    return quark, 0.25 * momentum * per_w
