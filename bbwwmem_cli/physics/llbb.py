"""gg, qq̄ → ℓ⁺ℓ⁻ bb̄ through a photon or a Z, at order α_s²α², with massive b quarks.

Momenta are in the collision's rest frame, with the beams along z. The results are over g_s⁴ e⁴.
Chains on the quark's side are built as kets: ū ε̸ S is the adjoint of S ε̸ u.
"""

from typing import NamedTuple

from ..simd.ops import Real, formula, routine
from .spinors import (
    Complex,
    Current,
    Spinor,
    combined,
    complex_slash,
    massive,
    massless,
    plus,
    propagated,
    sandwich,
    slash,
    times,
    vector_current,
    vertex,
)
from .vectors import Four, add, add_scaled, dot, scaled

# Each quark's charge and weak isospin.
_UP, _DOWN = (2 / 3, 0.5), (-1 / 3, -0.5)

Chain = tuple[Spinor, Spinor]  # after the nearer gluon, and after both


class Final(NamedTuple):
    quark: Four
    antiquark: Four
    positive: Four
    negative: Four


class Electroweak(NamedTuple):
    m_b: Real
    m_w: Real
    m_z: Real
    width_z: Real


@routine
def _coupling(
    mass2: Real, is_right_lepton: int, flavour: tuple[float, float], is_right: int, c: Electroweak
) -> Complex:
    charge, isospin = flavour
    sin2 = 1.0 - c.m_w * c.m_w / (c.m_z * c.m_z)
    both = (sin2 - 0.5 * (1 - is_right_lepton)) * (isospin * (1 - is_right) - charge * sin2) / (sin2 * (1.0 - sin2))
    off_shell, width = mass2 - c.m_z * c.m_z, c.m_z * c.width_z
    size = both / (off_shell * off_shell + width * width)
    return size * off_shell - charge / mass2, -size * width


@formula
def _beams(final: Final) -> tuple[Four, Four]:
    energy = 0.5 * (final.quark[0] + final.antiquark[0] + final.positive[0] + final.negative[0])
    return (energy, 0.0 * energy, 0.0 * energy, energy), (energy, 0.0 * energy, 0.0 * energy, -energy)


@routine
def _lepton_vertex(final: Final, is_right: int, constants: Electroweak) -> tuple[Current, Complex, Complex]:
    """The leptons' current, and its couplings to the left- and right-handed b quark."""
    current = vector_current(massless(final.negative, is_right), massless(final.positive, is_right))
    mass2 = 2.0 * dot(final.positive, final.negative)
    return current, _coupling(mass2, is_right, _DOWN, 0, constants), _coupling(mass2, is_right, _DOWN, 1, constants)


@routine
def _chain(
    p: Four, mass: Real, sign: float, spin: int, gluon: Four, polarisations: tuple[Four, Four], three: Four
) -> Chain:
    """From the b quark (`sign` 1) or the antiquark (−1) inwards. `three` is the three-gluon vertex."""
    outer = massive(p, mass, sign, spin)
    once = propagated(scaled(sign, add_scaled(p, -1.0, gluon)), mass, slash(polarisations[0], outer))
    twice = combined(1.0, slash(polarisations[1], once), 1.0, slash(three, outer))
    return once, propagated(scaled(sign, (p[0] - 2.0 * gluon[0], p[1], p[2], p[3])), mass, twice)


@formula
def _chains(
    p: Four, mass: Real, sign: float, gluon: Four, polarisations: tuple[Four, Four], three: Four
) -> tuple[Chain, Chain]:
    return _chain(p, mass, sign, 0, gluon, polarisations, three), _chain(p, mass, sign, 1, gluon, polarisations, three)


@routine
def _ordered(
    u: tuple[Spinor, Spinor],
    left: tuple[Chain, Chain],
    last: Spinor,
    right: Chain,
    leptons: tuple[Current, Complex, Complex],
) -> tuple[Complex, Complex]:
    """One colour order, for both spins of the quark. The leptons leave from the three places along its line."""
    middle, first = vertex(*leptons, right[0]), vertex(*leptons, right[1])
    return (
        plus(plus(sandwich(left[0][1], last), sandwich(left[0][0], middle)), sandwich(u[0], first)),
        plus(plus(sandwich(left[1][1], last), sandwich(left[1][0], middle)), sandwich(u[1], first)),
    )


@routine
def gluon_fusion(final: Final, constants: Electroweak) -> Real:
    (k1, k2), b, antib, m_b = _beams(final), final.quark, final.antiquark, constants.m_b
    zero = 0.0 * k1[0]
    axes = (zero, zero + 1.0, zero, zero), (zero, zero, zero + 1.0, zero)
    u = massive(b, m_b, 1.0, 0), massive(b, m_b, 1.0, 1)
    v = massive(antib, m_b, -1.0, 0), massive(antib, m_b, -1.0, 1)
    leptons = _lepton_vertex(final, 0, constants), _lepton_vertex(final, 1, constants)
    total = 0.0 * zero
    for polarisation in range(4):
        e1, e2 = axes[polarisation // 2], axes[polarisation % 2]
        three = zero, zero, zero, 0.5 * dot(e1, e2) / k1[0]
        other = scaled(-1.0, three)
        left_12, right_12 = _chains(b, m_b, 1.0, k1, (e1, e2), three), _chains(antib, m_b, -1.0, k2, (e2, e1), three)
        left_21, right_21 = _chains(b, m_b, 1.0, k2, (e2, e1), other), _chains(antib, m_b, -1.0, k1, (e1, e2), other)
        for state in range(4):
            pair, spin = leptons[state // 2], state % 2
            last = vertex(*pair, v[spin])
            first, second = (
                _ordered(u, left_12, last, right_12[spin], pair),
                _ordered(u, left_21, last, right_21[spin], pair),
            )
            for index in range(2):
                x, y = first[index], second[index]
                total += 16 / 3 * (x[0] * x[0] + x[1] * x[1] + y[0] * y[0] + y[1] * y[1]) - 4 / 3 * (
                    x[0] * y[0] + x[1] * y[1]
                )
    return total * (1 / 256)


@routine
def _off_the_beams(beams: tuple[Four, Four], spinors: tuple[Spinor, Spinor], boson: Four, current: Current) -> Current:
    """The gluon current of a quark and antiquark that have radiated the leptons."""
    quark = propagated(add_scaled(beams[0], -1.0, boson), 0.0, complex_slash(current, spinors[0]))
    conjugate = current[0], scaled(-1.0, current[1])
    antiquark = propagated(add_scaled(boson, -1.0, beams[1]), 0.0, complex_slash(conjugate, spinors[1]))
    first, second = vector_current(spinors[1], quark), vector_current(antiquark, spinors[0])
    return add(first[0], second[0]), add(first[1], second[1])


@routine
def quark_annihilation(final: Final, constants: Electroweak, is_reversed: int) -> tuple[Real, Real]:
    """For uū and for dd̄. The quark comes along +z, unless reversed."""
    (k1, k2), b, antib, m_b = _beams(final), final.quark, final.antiquark, constants.m_b
    beams = (k2, k1) if is_reversed else (k1, k2)
    boson, system, pair = add(final.positive, final.negative), add(k1, k2), add(b, antib)
    mass2, per_s, per_pair = 2.0 * dot(final.positive, final.negative), 1.0 / dot(system, system), 1.0 / dot(pair, pair)
    u = massive(b, m_b, 1.0, 0), massive(b, m_b, 1.0, 1)
    up, down = 0.0 * mass2, 0.0 * mass2
    for state in range(4):
        is_right_lepton, is_right = state // 2, state % 2
        leptons = _lepton_vertex(final, is_right_lepton, constants)
        spinors = massless(beams[0], is_right), massless(beams[1], is_right)
        gluon, radiated = vector_current(spinors[1], spinors[0]), _off_the_beams(beams, spinors, boson, leptons[0])
        to_up = _coupling(mass2, is_right_lepton, _UP, is_right, constants)
        to_down = _coupling(mass2, is_right_lepton, _DOWN, is_right, constants)
        for spin in range(2):
            v = massive(antib, m_b, -1.0, spin)
            late = complex_slash(gluon, propagated(add_scaled(b, -1.0, system), m_b, vertex(*leptons, v)))
            early = vertex(*leptons, propagated(add_scaled(system, -1.0, antib), m_b, complex_slash(gluon, v)))
            off_quarks, off_beams = combined(per_s, late, per_s, early), complex_slash(radiated, v)
            for index in range(2):
                first, second = sandwich(u[index], off_quarks), sandwich(u[index], off_beams)
                second = second[0] * per_pair, second[1] * per_pair
                x, y = plus(first, times(to_up, second)), plus(first, times(to_down, second))
                up, down = up + x[0] * x[0] + x[1] * x[1], down + y[0] * y[0] + y[1] * y[1]
    return up * (1 / 18), down * (1 / 18)
