"""These are the changes of variables of H → bb̄.

Each returns the two quarks and the phase-space measure

    d³p₁/(2Ê₁) · d³p₂/(2Ê₂) · δ((p₁ + p₂)² − m_H²)

per unit of its variables. The measure is 0 where there is no solution, and the momenta there mean nothing.
"""

from ....physics.vectors import Four, along, cos_between
from ....simd.ops import Real, formula, quick_inverse, sqrt, where
from ...stages.variables import energy_for_product, from_light_cone


@formula
def quark_product(m_higgs: Real, m_b: Real) -> Real:
    """Return p₁·p₂ = m_H²/2 − m_b², which puts the Higgs boson on its mass shell."""
    return 0.5 * m_higgs * m_higgs - m_b * m_b


@formula
def highest_first_energy(m_higgs: float, m_b: float) -> float:
    """Return the Ê₁, about 1.9 TeV, past which the second jet's direction no longer fixes its quark's energy."""
    return 0.5 * m_higgs * m_higgs / m_b - m_b


@formula
def quarks_from_jets(jets: tuple[Four, Four], energy: Real, m_higgs: Real, m_b: Real) -> tuple[Four, Four, Real]:
    """Return both quarks and the measure in dÊ₁ dΩ₁ dΩ₂, given the jets' directions and the first quark's energy.

    The Higgs mass fixes Ê₂:

         Ê₁Ê₂ − |p̂₁||p̂₂| cosθ₁₂ = m_H²/2 − m_b²
        measure = |p̂₁||p̂₂|/(8 |Ê₁ − |p̂₁| cosθ₁₂/β̂₂|)
    """
    first_jet, second_jet = jets
    momentum = sqrt(energy * energy - m_b * m_b)
    projection = momentum * cos_between(first_jet, second_jet)
    second_energy = energy_for_product(quark_product(m_higgs, m_b), energy, projection, m_b)
    second_momentum = sqrt(second_energy * second_energy - m_b * m_b)
    slope = abs(energy * second_momentum - projection * second_energy)
    has_solution = second_momentum > 0.0
    measure = where(has_solution, 0.125 * momentum * second_momentum * second_momentum * quick_inverse(slope), 0.0)
    return along(first_jet, energy, momentum), along(second_jet, second_energy, second_momentum), measure


@formula
def quarks_from_one_jet(
    jet: Four, energy: Real, across: tuple[Real, Real], m_higgs: Real, m_b: Real
) -> tuple[Four, Four, Real]:
    """Return both quarks and the measure in dÊ₁ dΩ₁ d²k, given the first quark's direction and energy.

    `across` is k, the second quark's momentum across the first, towards growing θ and growing φ. In the first quark's
    rest frame, the second has the energy E* and the momentum p* against the jet's direction:

        E* = (m_H²/2 − m_b²)/m_b,    p* = √(E*² − m_b² − k²)
        measure = |p̂₁|/(8 m_b p*)

    The root in which it flies forwards is left out, since that would take tens of TeV.
    """
    k_theta, k_phi = across
    momentum = sqrt(energy * energy - m_b * m_b)
    rest_energy = quark_product(m_higgs, m_b) / m_b
    backwards = sqrt(rest_energy * rest_energy - m_b * m_b - k_theta * k_theta - k_phi * k_phi)
    behind = (rest_energy + backwards) * m_b / (energy + momentum)  # Ê₂ − p∥ in the laboratory
    second = from_light_cone(jet, behind, k_theta, k_phi, m_b)
    first = along(jet, energy, momentum)
    measure = where(backwards > 0.0, momentum * quick_inverse(8.0 * m_b * backwards), 0.0)
    return first, second, measure
