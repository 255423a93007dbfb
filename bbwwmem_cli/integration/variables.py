"""The changes of variables that solve the mass constraints. docs/method.md derives them.

Each returns momenta and the phase-space measure, Π d³p/2E times the δ functions, per unit of its
variables. The measure is 0 where there is no solution; the momenta there mean nothing.
"""

from ..physics.ttbar import b_dot_w
from ..physics.vectors import Four, add_scaled, along, cos_between, dot, scaled, transverse_axes
from ..simd.ops import Real, at_least, at_most, exp, formula, log, sqrt, where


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
def _from_light_cone(direction: Four, behind: Real, k1: Real, k2: Real, mass: Real) -> Four:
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
    neutrino = _from_light_cone(lepton, half_w2 / lepton_energy, across * phi[0], across * phi[1], 0.0)
    alpha, gamma = (b_dot_w(m_top, m_w, m_b) - product) * (1.0 / half_w2), product * (1.0 / half_w2)
    radius2 = 2.0 * alpha * product - m_b * m_b
    quark = _on_circle(lepton, neutrino, sqrt(radius2), cos, sin)
    quark = add_scaled(add_scaled(quark, alpha * lepton_energy, lepton), gamma, neutrino)
    top = add_scaled(add_scaled(quark, lepton_energy, lepton), 1.0, neutrino)
    return top, quark, where(radius2 > 0.0, across * (1.0 / (16.0 * half_w2 * half_w2)), 0.0)


@formula
def quarks_from_jets(jets: tuple[Four, Four], energy: Real, m_higgs: Real, m_b: Real) -> tuple[Four, Four, Real]:
    """Both quarks of H → bb̄ and the measure in dÊ₁ dΩ₁ dΩ₂."""
    momentum = sqrt(energy * energy - m_b * m_b)
    projection = momentum * cos_between(jets[0], jets[1])
    other_energy = energy_for_product(0.5 * m_higgs * m_higgs - m_b * m_b, energy, projection, m_b)
    other_momentum = sqrt(other_energy * other_energy - m_b * m_b)
    slope = abs(energy * other_momentum - projection * other_energy)
    measure = where(other_momentum > 0.0, 0.125 * momentum * other_momentum * other_momentum / slope, 0.0)
    return along(jets[0], energy, momentum), along(jets[1], other_energy, other_momentum), measure


@formula
def quarks_from_one_jet(
    jet: Four, energy: Real, across: tuple[Real, Real], m_higgs: Real, m_b: Real
) -> tuple[Four, Four, Real]:
    """Both quarks and the measure in dÊ₁ dΩ₁ d²k, with k the second's momentum across the first.

    The second quark flies backwards in the first's rest frame. Forwards would take tens of TeV.
    """
    momentum = sqrt(energy * energy - m_b * m_b)
    rest_energy = (0.5 * m_higgs * m_higgs - m_b * m_b) / m_b
    backwards = sqrt(rest_energy * rest_energy - m_b * m_b - across[0] * across[0] - across[1] * across[1])
    behind = (rest_energy + backwards) * m_b / (energy + momentum)
    other = _from_light_cone(jet, behind, across[0], across[1], m_b)
    return (
        along(jet, energy, momentum),
        other,
        where(backwards > 0.0, momentum / (8.0 * m_b * backwards), 0.0),
    )


@formula
def higgs_ellipse(pair: Four, pair_mass2: Real, m_higgs: Real) -> tuple[Real, Real, Real]:
    """Where q² ≥ 0 lets H_T lie: its least and greatest part along the lepton pair's p_T, and the half-width."""
    pt = sqrt(pair[1] * pair[1] + pair[2] * pair[2])
    mt = sqrt(pt * pt + pair_mass2)
    h2 = m_higgs * m_higgs
    stretch = (mt + pt) / pair_mass2
    low = 0.5 * (mt + pt - h2 / (mt + pt))
    high = 0.5 * (h2 * stretch - 1.0 / stretch)
    return low, high, 0.5 * (h2 - pair_mass2) / sqrt(pair_mass2)


@formula
def _acosh(x: Real) -> Real:
    x = at_least(x, 1.0)
    return log(x + sqrt(x * x - 1.0))


@formula
def higgs_rapidity(
    px: Real, py: Real, share: Real, on_shell: Four, pair: Four, pair_mass2: Real, m_higgs: Real, m_w: Real
) -> tuple[Four, Real]:
    """The leptonic Higgs a `share` of the way through its allowed rapidities, and the measure in d²H_T d(share)."""
    mt = sqrt(px * px + py * py + m_higgs * m_higgs)
    inverse_mt = 1.0 / mt
    pair_mt = sqrt(pair[1] * pair[1] + pair[2] * pair[2] + pair_mass2)
    lepton_pt = sqrt(on_shell[1] * on_shell[1] + on_shell[2] * on_shell[2])
    # Rapidities are counted from the lepton pair's.
    reach = 0.5 * (m_higgs * m_higgs + pair_mass2) + px * pair[1] + py * pair[2]
    reach = _acosh(reach * inverse_mt * (1.0 / pair_mt))
    hole = 0.5 * (m_w * m_w + pair_mass2) + px * on_shell[1] + py * on_shell[2]
    hole = _acosh(hole * inverse_mt * (1.0 / lepton_pt))
    pair_boost = (pair[0] + pair[3]) / pair_mt
    centre = log((on_shell[0] + on_shell[3]) / (lepton_pt * pair_boost))
    hole_start = at_most(at_least(centre - hole, -reach), reach)
    hole_end = at_most(at_least(centre + hole, -reach), reach)
    length = 2.0 * reach - (hole_end - hole_start)
    rapidity = share * length - reach
    rapidity = where(rapidity > hole_start, rapidity + (hole_end - hole_start), rapidity)
    boost = exp(rapidity) * pair_boost
    ahead, behind = 0.5 * mt * boost, 0.5 * mt / boost
    return (ahead + behind, px, py, ahead - behind), 0.5 * length


@formula
def neutrino_circle(
    higgs: Four, on_shell: Four, off_shell: Four, pair_mass2: Real, m_higgs: Real, m_w: Real
) -> tuple[Real, Real, Real, Real]:
    """For H → ℓν ℓ*ν*: a = ℓ·q and b = ℓ*·q with q = ν + ν*, and the mean and swing of ℓ*·ν in cosψ.

    The neutrinos' measure is dψ/(8a).
    """
    a, b = dot(on_shell, higgs) - 0.5 * pair_mass2, dot(off_shell, higgs) - 0.5 * pair_mass2
    q2 = m_higgs * m_higgs - pair_mass2 - 2.0 * (a + b)
    inverse = 1.0 / (a * b)
    c1, c2 = 1.0 - (m_w * m_w) * b * inverse, 1.0 - (0.5 * pair_mass2) * q2 * inverse
    swing = sqrt(at_least((1.0 - c1 * c1) * (1.0 - c2 * c2), 0.0))
    return a, b, 0.5 * b * (1.0 - c1 * c2), 0.5 * b * swing
