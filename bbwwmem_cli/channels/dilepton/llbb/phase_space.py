"""This is the phase space of ℓℓbb events with no recoil, for toy events and for the cross section σ_fid."""

import math

from ....physics.llbb import Final
from ....physics.vectors import Four, add_scaled
from ....simd.ops import Real, at_least, exp, formula, log, sqrt

# This is the region of σ_fid. It is part of the density's definition, and does not follow the selection.
LEAST_MASS = 12.0  # of the lepton pair
MOST_MASS = 76.0
QUARK_PT = 25.0
QUARK_ETA = 2.4
_LEPTON_PT = 15.0
_LEADING_PT = 25.0
_LEPTON_ETA = 2.5
_DISTANCE = 0.4  # the least ΔR between a quark and any other particle

Angle = tuple[Real, Real]  # (cos, sin)


@formula
def particle(px: Real, py: Real, rapidity: Real, mass: Real) -> Four:
    """Return the four-momentum of a particle with this transverse momentum, rapidity and mass."""
    half_mt = 0.5 * sqrt(px * px + py * py + mass * mass)
    boost = exp(rapidity)
    return Four(half_mt * (boost + 1.0 / boost), px, py, half_mt * (boost - 1.0 / boost))


@formula
def final_state(quark: Four, antiquark: Four, mass: Real, rapidity: Real, cos: Real, phi: Angle) -> tuple[Final, Real]:
    """Return the event in which a lepton pair of this mass and rapidity balances the quarks, and the pair's measure.

    The positive lepton has cosθ = `cos` and the azimuth `phi` in the pair's rest frame. The measure is

        d³ℓ⁺/2E d³ℓ⁻/2E = mass²/8 · d²p_T d(ln mass) dy dcosθ dφ
    """
    boson = particle(-quark.x - antiquark.x, -quark.y - antiquark.y, rapidity, mass)
    # This is the positive lepton in the pair's rest frame.
    rest_energy = 0.5 * mass
    rest_pt = rest_energy * sqrt(1.0 - cos * cos)
    x = rest_pt * phi[0]
    y = rest_pt * phi[1]
    z = rest_energy * cos
    # Boost it to the laboratory.
    energy = 0.5 * boson.e + (boson.x * x + boson.y * y + boson.z * z) / mass
    drift = (rest_energy + energy) / (boson.e + mass)
    positive = Four(energy, x + drift * boson.x, y + drift * boson.y, z + drift * boson.z)
    negative = add_scaled(boson, -1.0, positive)
    return Final(quark, antiquark, positive, negative), mass * mass * (1 / 8)


@formula
def _pt_and_eta(p: Four) -> tuple[Real, Real]:
    """Return the p_T and the pseudorapidity of a momentum."""
    pt = sqrt(p.x * p.x + p.y * p.y)
    return pt, log((sqrt(pt * pt + p.z * p.z) + p.z) / pt)


@formula
def _are_apart(first: Four, second: Four) -> Real:
    """Say whether the ΔR of two particles passes the cut."""
    first_pt, first_eta = _pt_and_eta(first)
    second_pt, second_eta = _pt_and_eta(second)
    chord2 = 2.0 - 2.0 * (first.x * second.x + first.y * second.y) / (first_pt * second_pt)  # 2 − 2 cosΔφ
    delta_eta2 = (first_eta - second_eta) * (first_eta - second_eta)
    # This series for Δφ² is exact where the cut lies.
    delta_phi2 = chord2 * (1.0 + chord2 * (1 / 12 + chord2 * (1 / 90)))
    return delta_eta2 + delta_phi2 > _DISTANCE**2


@formula
def is_fiducial(final: Final) -> Real:
    """Say whether an event passes the cuts of σ_fid. That on the leptons' mass is left to the limits of its axis."""
    b, antib, positive, negative = final
    positive_pt, positive_eta = _pt_and_eta(positive)
    negative_pt, negative_eta = _pt_and_eta(negative)
    b_pt, b_eta = _pt_and_eta(b)
    antib_pt, antib_eta = _pt_and_eta(antib)
    leptons_pass = (positive_pt > _LEPTON_PT) & (negative_pt > _LEPTON_PT)
    leptons_pass = leptons_pass & (at_least(positive_pt, negative_pt) > _LEADING_PT)
    leptons_pass = leptons_pass & (abs(positive_eta) < _LEPTON_ETA) & (abs(negative_eta) < _LEPTON_ETA)
    quarks_pass = (b_pt > QUARK_PT) & (antib_pt > QUARK_PT) & (abs(b_eta) < QUARK_ETA) & (abs(antib_eta) < QUARK_ETA)
    b_is_apart = _are_apart(b, antib) & _are_apart(b, positive) & _are_apart(b, negative)
    return leptons_pass & quarks_pass & b_is_apart & _are_apart(antib, positive) & _are_apart(antib, negative)


def cross_section_constant(sqrt_s: float) -> float:
    """Return the constant C in σ = C ∫ f f/(x_a x_b) · |M|² Π d³p/2E, where the total p_T is held fixed."""
    return 1 / ((2 * math.pi) ** 8 * sqrt_s**4)
