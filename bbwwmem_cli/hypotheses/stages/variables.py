"""These are the changes of variables of a top quark. docs/method.md derives them.

Each returns momenta and the phase-space measure, Π d³p/2E times the δ functions, per unit of its variables. Where
there is no solution, the measure is 0 and the momenta mean nothing. `masses` are (m_t, m_W, m_b), and `lepton` and
`jet` are directions.
"""

from ...physics.ttbar import b_dot_w
from ...physics.vectors import Four, add_scaled, along, cos_between, scaled, transverse_axes
from ...simd.ops import Real, formula, quick_root, sqrt, where


@formula
def energy_for_product(product: Real, energy: Real, projection: Real, m_b: Real) -> Real:
    """Return the energy Ê of a b quark whose Minkowski product with a vector is given, or NaN if no energy will do.

    The vector has this `energy`, and the momentum `projection` along the quark. So Ê solves

        energy · Ê − projection · √(Ê² − m_b²) = product
    """
    gap = (energy - projection) * (energy + projection)
    root = sqrt(product * product - gap * (m_b * m_b))
    # These are two forms of the same solution, and each is used where it does not cancel.
    is_forward = projection > 0.0
    safe_sum = energy * product + abs(projection) * root
    numerator = where(is_forward, safe_sum, product * product + projection * projection * (m_b * m_b))
    denominator = where(is_forward, gap, safe_sum)
    return numerator / denominator


@formula
def from_light_cone(direction: Four, behind: Real, k1: Real, k2: Real, mass: Real) -> Four:
    """Return the vector of this mass that has E − p∥ = `behind` along a direction, and momentum (k1, k2) across it."""
    theta_axis, phi_axis = transverse_axes(direction)
    ahead = (k1 * k1 + k2 * k2 + mass * mass) / behind  # E + p∥
    parallel = along(direction, 0.5 * (ahead + behind), 0.5 * (ahead - behind))
    return add_scaled(add_scaled(parallel, k1, theta_axis), k2, phi_axis)


@formula
def top_circle(
    lepton: Four, lepton_energy: Real, jet: Four, energy: Real, masses: tuple[Real, Real, Real]
) -> tuple[Four, Real, Real, Four, Real, Real]:
    """Return the circle on which a top lies, given its lepton ℓ and the energy of its quark b along the jet.

    The masses of the W and the top fix ν·ℓ and ν·b. With e₁ and e₂ unit vectors orthogonal to ℓ and b, that leaves

        ν = α ℓ + γ b + R (e₁ cosψ + e₂ sinψ)
        γ = m_W²/(2 b·ℓ),    α = (b·W − b·ℓ − γ m_b²)/(b·ℓ),    R² = α m_W² + γ² m_b²

    The results are, in order:

    - the top's centre, (1 + α) ℓ + (1 + γ) b;
    - the radius R;
    - the lean |p_b|/(b·ℓ), with which `on_circle` makes e₁ and e₂;
    - the quark b;
    - the product b·ℓ;
    - the measure in dÊ dΩ_b dψ, which is |p_b|/(16 b·ℓ).
    """
    m_top, m_w, m_b = masses
    momentum = sqrt(energy * energy - m_b * m_b)
    quark = along(jet, energy, momentum)
    product = lepton_energy * (energy - momentum * cos_between(lepton, jet))
    inverse_product = 1.0 / product
    gamma = (0.5 * m_w * m_w) * inverse_product
    alpha = (b_dot_w(m_top, m_w, m_b) - product - gamma * (m_b * m_b)) * inverse_product
    radius2 = alpha * (m_w * m_w) + gamma * gamma * (m_b * m_b)
    centre = add_scaled(scaled(lepton_energy + alpha * lepton_energy, lepton), 1.0 + gamma, quark)
    lean = momentum * inverse_product
    radius = quick_root(radius2)
    measure = where(radius2 > 0.0, lean * (1.0 / 16.0), 0.0)
    return centre, radius, lean, quark, product, measure


@formula
def spoke(lepton: Four, lepton_energy: Real, jet: Four, cos: Real, sin: Real) -> Four:
    """Return the unit vector n across the lepton at this angle about it, for `on_circle`.

    The place of its energy holds E_ℓ times the cosine between n and the jet.
    """
    theta_axis, phi_axis = transverse_axes(lepton)
    across = add_scaled(scaled(cos, theta_axis), sin, phi_axis)
    return Four(cos_between(across, jet) * lepton_energy, across.x, across.y, across.z)


@formula
def on_circle(centre: Four, lepton: Four, lean: Real, spokes: tuple[Four, Four], x: Real, y: Real) -> Four:
    """Return the top centre + x e₁ + y e₂, where (x, y) = R (cosψ, sinψ) as in `top_circle`.

    Each e is a spoke's n, plus that multiple of the lepton which makes it orthogonal to the quark too:

        e = n + lean · E_ℓ cos(n, jet) · lepton
    """
    cos_spoke, sin_spoke = spokes
    ahead = (x * cos_spoke.e + y * sin_spoke.e) * lean
    return Four(
        centre.e + ahead,
        centre.x + x * cos_spoke.x + y * sin_spoke.x + ahead * lepton.x,
        centre.y + x * cos_spoke.y + y * sin_spoke.y + ahead * lepton.y,
        centre.z + x * cos_spoke.z + y * sin_spoke.z + ahead * lepton.z,
    )


@formula
def quark_in_w_frame(m_top: Real, m_w: Real, m_b: Real) -> tuple[Real, Real]:
    """Return the energy and the momentum of a top's b quark in the rest frame of the top's W."""
    energy = b_dot_w(m_top, m_w, m_b) / m_w
    return energy, sqrt(energy * energy - m_b * m_b)


@formula
def transverse_frame(boson: Four, m_w: Real) -> tuple[Real, Real, Real, Real]:
    """Return the p_T, m_T, cosφ and sinφ of a W boson."""
    pt2 = boson.x * boson.x + boson.y * boson.y
    pt = sqrt(pt2)
    inverse_pt = 1.0 / pt
    return pt, sqrt(pt2 + m_w * m_w), boson.x * inverse_pt, boson.y * inverse_pt


@formula
def quark_beside(
    boson: Four,
    frame: tuple[Real, Real, Real, Real],
    direction: tuple[Real, Real, Real],
    masses: tuple[Real, Real, Real],
) -> tuple[Four, Real]:
    """Return the b quark that makes a top with this W, and the measure in dΩ.

    `frame` is the W's `transverse_frame`. `direction` is the quark's in the W's rest frame, with components along the
    W's p_T, across it, and along the beam. The top's mass fixes the quark's momentum p* there, and the measure is
    p*/(4 m_W).
    """
    pt, mt, cos, sin = frame
    energy, momentum = quark_in_w_frame(*masses)
    inverse_m_w = 1.0 / masses[1]
    forward, sideways, upward = direction
    # Boost along the W's p_T.
    ahead = pt * (energy * inverse_m_w) + mt * forward * (momentum * inverse_m_w)
    boosted_energy = mt * (energy * inverse_m_w) + pt * forward * (momentum * inverse_m_w)
    across = momentum * sideways
    up = momentum * upward
    # Turn to the W's azimuth, and boost to its rapidity.
    inverse_mt = 1.0 / mt
    quark = Four(
        (boosted_energy * boson.e + up * boson.z) * inverse_mt,
        ahead * cos - across * sin,
        ahead * sin + across * cos,
        (boosted_energy * boson.z + up * boson.e) * inverse_mt,
    )
    return quark, 0.25 * momentum * inverse_m_w
