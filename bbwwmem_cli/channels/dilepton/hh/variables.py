"""The changes of variables for the two Higgs decays. Each returns momenta and a measure, as in `stages.variables`."""

import math

from ....hypotheses.stages.variables import energy_for_product, from_light_cone
from ....physics.vectors import Four, along, cos_between, dot
from ....simd.ops import Real, at_least, at_most, formula, hypot, quick_inverse, quick_root, sqrt, where


@formula
def quarks_from_jets(jets: tuple[Four, Four], energy: Real, m_higgs: Real, m_b: Real) -> tuple[Four, Four, Real]:
    """Both quarks of H → bb̄ and the measure in dÊ₁ dΩ₁ dΩ₂."""
    momentum = sqrt(energy * energy - m_b * m_b)
    projection = momentum * cos_between(jets[0], jets[1])
    other_energy = energy_for_product(0.5 * m_higgs * m_higgs - m_b * m_b, energy, projection, m_b)
    other_momentum = sqrt(other_energy * other_energy - m_b * m_b)
    slope = abs(energy * other_momentum - projection * other_energy)
    measure = where(
        other_momentum > 0.0, 0.125 * momentum * other_momentum * other_momentum * quick_inverse(slope), 0.0
    )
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
    other = from_light_cone(jet, behind, across[0], across[1], m_b)
    return (
        along(jet, energy, momentum),
        other,
        where(backwards > 0.0, momentum * quick_inverse(8.0 * m_b * backwards), 0.0),
    )


@formula
def higgs_ellipse(pair: Four, pair_mass2: Real, m_higgs: Real) -> tuple[Real, Real, Real]:
    """Where q² ≥ 0 lets H_T lie: its least and greatest part along the lepton pair's p_T, and the half-width."""
    pt = sqrt(pair.x * pair.x + pair.y * pair.y)
    mt = sqrt(pt * pt + pair_mass2)
    h2 = m_higgs * m_higgs
    stretch = (mt + pt) / pair_mass2
    low = 0.5 * (mt + pt - h2 / (mt + pt))
    high = 0.5 * (h2 * stretch - 1.0 / stretch)
    return low, high, 0.5 * (h2 - pair_mass2) / sqrt(pair_mass2)


@formula
def _cosines_within(centre: float, radius: float) -> tuple[float, float]:
    """The least and the greatest cosine of an angle that lies within one angle of another. Both come as cosines."""
    sines = math.sqrt(max((1 - centre * centre) * (1 - radius * radius), 0.0))
    return -1.0 if -centre >= radius else centre * radius - sines, 1.0 if centre >= radius else centre * radius + sines


@formula
def allowed_part(
    off_shell: Four, pair: Four, pair_mass2: float, heading: tuple[float, float], m_higgs: float, m_w: float
) -> tuple[tuple[float, float], tuple[float, float]]:
    """Bounds on where an on-shell W lets H_T lie: along the ellipse, and across its width there, each from −1 to 1.

    The ellipse is the shadow of the directions of a massless q in the lepton pair's rest frame. The W needs q within
    a cone about the other lepton, which closes as m_ℓℓ² nears m_H² − m_W².
    """
    opening = 2 * m_w * m_w / (m_higgs * m_higgs - pair_mass2) - 1
    pt = hypot(pair.x, pair.y)
    ahead = (2 * (off_shell.x * heading[0] + off_shell.y * heading[1]) - pt) / math.sqrt(pt * pt + pair_mass2)
    lengthwise = _cosines_within(ahead, opening)
    if abs(ahead) >= opening:
        return lengthwise, (-1.0, 1.0)
    sine2 = 1 - ahead * ahead
    sideways = 2 * (off_shell.y * heading[0] - off_shell.x * heading[1]) / math.sqrt(pair_mass2 * sine2)
    return lengthwise, _cosines_within(sideways, math.sqrt((opening * opening - ahead * ahead) / sine2))


@formula
def _half_tanh(above: Real, below: Real) -> Real:
    """tanh(y/2) where cosh y is this ratio, or 0 where that is under 1."""
    return sqrt(at_least(above - below, 0.0) / (above + below))


@formula
def higgs_rapidity(
    px: Real, py: Real, share: Real, on_shell: Four, pair: Four, pair_mass2: Real, m_higgs: Real, m_w: Real
) -> tuple[Four, Real]:
    """The leptonic Higgs a `share` of the way through its allowed rapidities, and the measure in d²H_T d(share)."""
    mt = sqrt(px * px + py * py + m_higgs * m_higgs)
    pair_mt = sqrt(pair.x * pair.x + pair.y * pair.y + pair_mass2)
    lepton_pt = sqrt(on_shell.x * on_shell.x + on_shell.y * on_shell.y)
    # Rapidities are counted from the lepton pair's, and held as tanh(y/2), which needs no logarithm.
    reach = _half_tanh(0.5 * (m_higgs * m_higgs + pair_mass2) + px * pair.x + py * pair.y, mt * pair_mt)
    hole = _half_tanh(0.5 * (m_w * m_w + pair_mass2) + px * on_shell.x + py * on_shell.y, mt * lepton_pt)
    both = 0.5 * pair_mass2 + on_shell.x * pair.x + on_shell.y * pair.y + lepton_pt * pair_mt
    centre = (on_shell.z * pair.e - on_shell.e * pair.z) / both
    hole_start = at_most(at_least((centre - hole) / (1.0 - centre * hole), -reach), reach)
    hole_end = at_most(at_least((centre + hole) / (1.0 + centre * hole), -reach), reach)
    length = reach + reach - (hole_end - hole_start)
    place = share * length - reach
    place = where(place > hole_start, place + (hole_end - hole_start), place)
    slope = 2.0 / (1.0 - place * place)
    cosh = mt * (slope - 1.0)
    sinh = mt * (slope * place)
    energy = pair.e / pair_mt
    pz = pair.z / pair_mt
    return Four(cosh * energy + sinh * pz, px, py, cosh * pz + sinh * energy), 0.5 * length * slope


@formula
def neutrino_circle(
    higgs: Four, on_shell: Four, off_shell: Four, pair_mass2: Real, m_higgs: Real, m_w: Real
) -> tuple[Real, Real, Real, Real]:
    """For H → ℓν ℓ*ν*: a = ℓ·q and b = ℓ*·q with q = ν + ν*, and the mean and swing of ℓ*·ν in cosψ.

    The neutrinos' measure is dψ/(8a).
    """
    a = dot(on_shell, higgs) - 0.5 * pair_mass2
    b = dot(off_shell, higgs) - 0.5 * pair_mass2
    q2 = m_higgs * m_higgs - pair_mass2 - 2.0 * (a + b)
    inverse = quick_inverse(a * b)
    c1 = 1.0 - (m_w * m_w) * b * inverse
    c2 = 1.0 - (0.5 * pair_mass2) * q2 * inverse
    swing = quick_root(at_least((1.0 - c1 * c1) * (1.0 - c2 * c2), 1e-12))
    return a, b, 0.5 * b * (1.0 - c1 * c2), 0.5 * b * swing
