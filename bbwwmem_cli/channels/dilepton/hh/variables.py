"""These are the changes of variables of H → ℓν ℓ*ν*, which docs/method.md derives.

The variables are the Higgs boson's transverse momentum H_T, its rapidity y, and an angle ψ of the neutrinos. With
q = H − ℓ − ℓ* = ν + ν* and a = ℓ·q, the neutrinos' phase space with the δ functions of m_H and m_W is

    ½ d²H_T dy · dψ/(8a),    where q² ≥ 0 and 2a ≥ m_W²
"""

import math
from typing import NamedTuple

import numpy as np

from ....hypotheses.records import four
from ....physics.vectors import Four, Transverse, add, dot, scaled
from ....simd.ops import Real, Record, at_least, at_most, formula, hypot, quick_inverse, quick_root, sqrt, where
from .layout import OFF_SHELL, ON_SHELL

Bounds = tuple[float, float]  # the least and the greatest value


class Leptons(NamedTuple):
    """The charged leptons of a term, named by the W that each comes from."""

    on_shell: Four
    off_shell: Four
    pair: Four  # their sum
    mass2: float  # m_ℓℓ²


class Ellipse(NamedTuple):
    """The region of H_T in which q² ≥ 0, in GeV. Its long axis is the line of the lepton pair's p_T."""

    low: Real  # the least part of H_T along the pair's p_T
    high: Real  # the greatest
    half_width: Real


@formula
def leptons_of(term: Record) -> Leptons:
    """Return the momenta of a term's leptons, with their sum and its squared mass."""
    on_direction = four(term.lepton, ON_SHELL)
    off_direction = four(term.lepton, OFF_SHELL)
    on_energy = term.lepton_energy[ON_SHELL]
    off_energy = term.lepton_energy[OFF_SHELL]
    # The mass comes from the chord between the directions, since 1 − cos cancels for close leptons.
    chord_x = on_direction.x - off_direction.x
    chord_y = on_direction.y - off_direction.y
    chord_z = on_direction.z - off_direction.z
    mass2 = on_energy * off_energy * (chord_x**2 + chord_y**2 + chord_z**2)
    on_shell = scaled(on_energy, on_direction)
    off_shell = scaled(off_energy, off_direction)
    return Leptons(on_shell, off_shell, add(on_shell, off_shell), mass2)


@formula
def has_phase_space(pair_mass2: float, m_higgs: float, m_w: float) -> bool:
    """Say whether m_ℓℓ² is below m_H² − m_W². Otherwise the decay cannot give these leptons."""
    return pair_mass2 < m_higgs * m_higgs - m_w * m_w


@formula
def heading_of(pair: Four) -> tuple[Real, Real]:
    """Return cosφ and sinφ of the lepton pair's p_T, or of the x axis if it has none."""
    pt = hypot(pair.x, pair.y)
    if pt > 0:
        return pair.x / pt, pair.y / pt
    return np.float32(1.0), np.float32(0.0)


@formula
def part_along(pt: Transverse, heading: tuple[float, float]) -> Real:
    """Return the part of a transverse vector along the lepton pair's p_T."""
    cos, sin = heading
    return pt.y * sin + pt.x * cos


@formula
def part_across(pt: Transverse, heading: tuple[float, float]) -> Real:
    """Return the part of a transverse vector across the lepton pair's p_T."""
    cos, sin = heading
    return pt.y * cos - pt.x * sin


@formula
def higgs_ellipse(pair: Four, pair_mass2: Real, m_higgs: Real) -> Ellipse:
    """Return the ellipse to which q² ≥ 0 confines H_T.

    With k = m_T + p_T of the lepton pair:

        low = (k − m_H²/k)/2,    high = (m_H² k/m_ℓℓ² − m_ℓℓ²/k)/2,    half-width = (m_H² − m_ℓℓ²)/(2 m_ℓℓ)
    """
    pt = sqrt(pair.x * pair.x + pair.y * pair.y)
    mt = sqrt(pt * pt + pair_mass2)
    m_higgs2 = m_higgs * m_higgs
    stretch = (mt + pt) / pair_mass2
    low = 0.5 * (mt + pt - m_higgs2 / (mt + pt))
    high = 0.5 * (m_higgs2 * stretch - 1.0 / stretch)
    half_width = 0.5 * (m_higgs2 - pair_mass2) / sqrt(pair_mass2)
    return Ellipse(low, high, half_width)


@formula
def half_width_at(ellipse: Ellipse, parallel: Real) -> Real:
    """Return how far the ellipse reaches to either side, where H_T has this part along the lepton pair's p_T."""
    aspect = 2 * ellipse.half_width / (ellipse.high - ellipse.low)
    return aspect * quick_root((parallel - ellipse.low) * (ellipse.high - parallel))


@formula
def higgs_pt(ellipse: Ellipse, heading: tuple[float, float], parallel: Real, share: Real) -> tuple[Transverse, Real]:
    """Return H_T, and d²H_T in d(parallel) d(share).

    `parallel` is its part along the lepton pair's p_T. Its part across is `share` times the ellipse's half-width there.
    """
    cos, sin = heading
    half_width = half_width_at(ellipse, parallel)
    across = half_width * share
    return Transverse(parallel * cos - across * sin, parallel * sin + across * cos), half_width


@formula
def _cosines_within(cos_centre: float, cos_radius: float) -> Bounds:
    """Return the least and the greatest cosine of the angles from centre − radius to centre + radius."""
    sines = math.sqrt(max((1 - cos_centre * cos_centre) * (1 - cos_radius * cos_radius), 0.0))
    includes_pi = -cos_centre >= cos_radius
    includes_zero = cos_centre >= cos_radius
    least = -1.0 if includes_pi else cos_centre * cos_radius - sines
    greatest = 1.0 if includes_zero else cos_centre * cos_radius + sines
    return least, greatest


@formula
def allowed_part(
    off_shell: Four, pair: Four, pair_mass2: float, heading: tuple[float, float], m_higgs: float, m_w: float
) -> tuple[Bounds, Bounds]:
    """Return bounds on where 2a ≥ m_W² lets H_T lie: along the ellipse, and across its width there, within ±1.

    The ellipse is the shadow of the directions of a massless q in the lepton pair's rest frame. With the pole along the
    pair's p_T, the two bounded numbers are the cosines of q's polar angle and of its azimuth. The on-shell W needs q
    within a cone about ℓ*, which closes as m_ℓℓ² nears m_H² − m_W²:

        cos(opening) = 2m_W²/(m_H² − m_ℓℓ²) − 1
    """
    cos_opening = 2 * m_w * m_w / (m_higgs * m_higgs - pair_mass2) - 1
    pt = hypot(pair.x, pair.y)
    star_pt = Transverse(off_shell.x, off_shell.y)
    cos_polar = (2 * part_along(star_pt, heading) - pt) / math.sqrt(pt * pt + pair_mass2)  # of ℓ*
    lengthwise = _cosines_within(cos_polar, cos_opening)
    if abs(cos_polar) >= cos_opening:  # the cone holds a pole, and so every azimuth
        return lengthwise, (-1.0, 1.0)
    sin2_polar = 1 - cos_polar * cos_polar
    cos_azimuth = 2 * part_across(star_pt, heading) / math.sqrt(pair_mass2 * sin2_polar)
    cos_azimuth_reach = math.sqrt((cos_opening * cos_opening - cos_polar * cos_polar) / sin2_polar)
    return lengthwise, _cosines_within(cos_azimuth, cos_azimuth_reach)


@formula
def _half_tanh(numerator: Real, denominator: Real) -> Real:
    """Return tanh(y/2) where cosh y is this ratio, or 0 where the ratio is under 1."""
    return sqrt(at_least(numerator - denominator, 0.0) / (numerator + denominator))


@formula
def _around_hole(share: Real, reach: Real, centre: Real, hole: Real) -> tuple[Real, Real]:
    """Return the place a `share` of the way from −reach to reach, skipping a hole, and the length that remains.

    The hole extends by `hole` to either side of `centre`. All are values of tanh(y/2), so they add as velocities do.
    """
    hole_start = at_most(at_least((centre - hole) / (1.0 - centre * hole), -reach), reach)
    hole_end = at_most(at_least((centre + hole) / (1.0 + centre * hole), -reach), reach)
    length = reach + reach - (hole_end - hole_start)
    place = share * length - reach
    return where(place > hole_start, place + (hole_end - hole_start), place), length


@formula
def higgs_rapidity(
    px: Real, py: Real, share: Real, on_shell: Four, pair: Four, pair_mass2: Real, m_higgs: Real, m_w: Real
) -> tuple[Four, Real]:
    """Return the Higgs boson a `share` of the way through its allowed rapidities, and d³H/2E in d²H_T d(share).

    H_T is (px, py). Rapidities are counted from that of the lepton pair P, and there are two conditions:

        q² ≥ 0:       m_T(H) m_T(P) cosh y ≤ (m_H² + m_ℓℓ²)/2 + H_T·P_T              gives an interval
        2a ≥ m_W²:    m_T(H) p_T(ℓ) cosh(y − y_ℓ) ≥ (m_W² + m_ℓℓ²)/2 + H_T·ℓ_T       cuts a hole from it

    `share` is even in t = tanh(y/2), which needs no logarithm. Then dy = 2 dt/(1 − t²).
    """
    mt = sqrt(px * px + py * py + m_higgs * m_higgs)
    pair_mt = sqrt(pair.x * pair.x + pair.y * pair.y + pair_mass2)
    lepton_pt = sqrt(on_shell.x * on_shell.x + on_shell.y * on_shell.y)
    reach = _half_tanh(0.5 * (m_higgs * m_higgs + pair_mass2) + px * pair.x + py * pair.y, mt * pair_mt)
    hole = _half_tanh(0.5 * (m_w * m_w + pair_mass2) + px * on_shell.x + py * on_shell.y, mt * lepton_pt)
    # tanh(y_ℓ/2) = sinh y_ℓ/(cosh y_ℓ + 1), with both sides of the fraction times p_T(ℓ) m_T(P).
    lepton_cosh_plus_1 = 0.5 * pair_mass2 + on_shell.x * pair.x + on_shell.y * pair.y + lepton_pt * pair_mt
    lepton_sinh = on_shell.z * pair.e - on_shell.e * pair.z
    place, length = _around_hole(share, reach, lepton_sinh / lepton_cosh_plus_1, hole)
    slope = 2.0 / (1.0 - place * place)  # dy/dt
    # These are E and p_z where the pair has no p_z. A boost by the pair's rapidity takes them to the laboratory.
    energy = mt * (slope - 1.0)
    pz = mt * (slope * place)
    pair_cosh = pair.e / pair_mt
    pair_sinh = pair.z / pair_mt
    higgs = Four(energy * pair_cosh + pz * pair_sinh, px, py, energy * pair_sinh + pz * pair_cosh)
    return higgs, 0.5 * length * slope


@formula
def neutrino_circle(
    higgs: Four, on_shell: Four, off_shell: Four, pair_mass2: Real, m_higgs: Real, m_w: Real
) -> tuple[Real, Real, Real, Real]:
    """Return a = ℓ·q and b = ℓ*·q, and the mean and the swing in ℓ*·ν = mean − swing · cosψ.

    In the rest frame of q, the neutrino ν makes the angle θ_ν with ℓ and turns about it by ψ, while ℓ* makes the angle
    θ* with ℓ. The neutrinos' measure is dψ/(8a).

        cosθ_ν = 1 − m_W²/a,    cosθ* = 1 − m_ℓℓ² q²/(2ab)
        ℓ*·ν = b/2 · (1 − cosθ_ν cosθ* − sinθ_ν sinθ* cosψ)
    """
    a = dot(on_shell, higgs) - 0.5 * pair_mass2
    b = dot(off_shell, higgs) - 0.5 * pair_mass2
    q2 = m_higgs * m_higgs - pair_mass2 - 2.0 * (a + b)
    inverse = quick_inverse(a * b)
    cos_neutrino = 1.0 - (m_w * m_w) * b * inverse
    cos_star = 1.0 - (0.5 * pair_mass2) * q2 * inverse
    sines2 = (1.0 - cos_neutrino * cos_neutrino) * (1.0 - cos_star * cos_star)
    sines = quick_root(at_least(sines2, 1e-12))  # `quick_root` is NaN at 0
    return a, b, 0.5 * b * (1.0 - cos_neutrino * cos_star), 0.5 * b * sines
