"""ℓℓbb events with no recoil, for the cross section that normalises the density and for toy events."""

import math

from ....physics.llbb import Final
from ....physics.vectors import Four, add_scaled
from ....simd.ops import Real, at_least, exp, formula, log, sqrt

# The region of σ_fid. It is part of the density's definition, and does not follow the selection.
LEAST_MASS = 12.0
MOST_MASS = 76.0
QUARK_PT = 25.0
QUARK_ETA = 2.4
_LEPTON_PT = 15.0
_LEADING_PT = 25.0
_LEPTON_ETA = 2.5
_DISTANCE = 0.4

Angle = tuple[Real, Real]  # (cos, sin)


@formula
def particle(px: Real, py: Real, rapidity: Real, mass: Real) -> Four:
    half = 0.5 * sqrt(px * px + py * py + mass * mass)
    boost = exp(rapidity)
    return Four(half * (boost + 1.0 / boost), px, py, half * (boost - 1.0 / boost))


@formula
def final_state(quark: Four, antiquark: Four, mass: Real, rapidity: Real, cos: Real, phi: Angle) -> tuple[Final, Real]:
    """The lepton pair balances the quarks. Its measure, d³ℓ/2E d³ℓ/2E, is in d²p_T d(ln mass) dy dcosθ dφ."""
    boson = particle(-quark.x - antiquark.x, -quark.y - antiquark.y, rapidity, mass)
    half = 0.5 * mass
    sine = half * sqrt(1.0 - cos * cos)
    x = sine * phi[0]
    y = sine * phi[1]
    z = half * cos
    energy = 0.5 * boson.e + (boson.x * x + boson.y * y + boson.z * z) / mass
    drift = (half + energy) / (boson.e + mass)
    positive = Four(energy, x + drift * boson.x, y + drift * boson.y, z + drift * boson.z)
    return Final(quark, antiquark, positive, add_scaled(boson, -1.0, positive)), mass * mass * (1 / 8)


@formula
def _pt_and_eta(p: Four) -> tuple[Real, Real]:
    pt = sqrt(p.x * p.x + p.y * p.y)
    return pt, log((sqrt(pt * pt + p.z * p.z) + p.z) / pt)


@formula
def _are_apart(a: Four, b: Four) -> Real:
    a_pt, a_eta = _pt_and_eta(a)
    b_pt, b_eta = _pt_and_eta(b)
    chord2 = 2.0 - 2.0 * (a.x * b.x + a.y * b.y) / (a_pt * b_pt)
    # Δφ², by a series that is exact where the cut lies.
    return (a_eta - b_eta) * (a_eta - b_eta) + chord2 * (1.0 + chord2 * (1 / 12 + chord2 * (1 / 90))) > _DISTANCE**2


@formula
def is_fiducial(final: Final) -> Real:
    b, antib, positive, negative = final
    first_pt, first_eta = _pt_and_eta(positive)
    second_pt, second_eta = _pt_and_eta(negative)
    b_pt, b_eta = _pt_and_eta(b)
    antib_pt, antib_eta = _pt_and_eta(antib)
    leptons = (first_pt > _LEPTON_PT) & (second_pt > _LEPTON_PT) & (at_least(first_pt, second_pt) > _LEADING_PT)
    leptons = leptons & (abs(first_eta) < _LEPTON_ETA) & (abs(second_eta) < _LEPTON_ETA)
    quarks = (b_pt > QUARK_PT) & (antib_pt > QUARK_PT) & (abs(b_eta) < QUARK_ETA) & (abs(antib_eta) < QUARK_ETA)
    apart = _are_apart(b, antib) & _are_apart(b, positive) & _are_apart(b, negative)
    return leptons & quarks & apart & _are_apart(antib, positive) & _are_apart(antib, negative)


def cross_section_constant(sqrt_s: float) -> float:
    """σ is this times ∫ f f/(x_a x_b) |M|² over the momenta's d³p/2E, with the total p_T fixed."""
    return 1 / ((2 * math.pi) ** 8 * sqrt_s**4)
