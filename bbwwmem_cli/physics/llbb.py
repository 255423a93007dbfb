"""gg, qq̄ → ℓ⁺ℓ⁻ bb̄ through a photon or a Z, at order α_s²α², with massive b quarks.

Momenta are in the collision's rest frame, with the beams along z. The results are over g_s⁴ e⁴.
Chains on the quark's side are built as kets: ū ε̸ S is the adjoint of S ε̸ u.

Amplitudes are worked out for left-handed leptons alone, in two parts: the leptons' boson meets the b quark's line
through P_L or P_R. Parity gives the right-handed leptons from these, and charge conjugation the exchanged b and b̄.
"""

from typing import NamedTuple

from ..simd.ops import Real, formula, routine
from .spinors import (
    Chiral,
    Complex,
    Current,
    Spinor,
    chiral_sandwich,
    combined,
    complex_slash,
    conjugate,
    massive,
    massless,
    norm2,
    plus,
    propagated,
    times,
    unit_slash,
    vector_current,
)
from .vectors import Four, add, add_scaled, dot, scaled

# Each quark's charge and weak isospin.
_UP = (2 / 3, 0.5)
_DOWN = (-1 / 3, -0.5)

Chain = tuple[Spinor, Spinor]  # after the nearer gluon, and after both
Orders = tuple[Real, Real]  # |M|² as given, and with the momenta of b and b̄ exchanged


class Overlaps(NamedTuple):
    """Sums over spins and colours."""

    left: Real  # of |L|²
    right: Real
    real: Real  # of L R*
    imaginary: Real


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
    """For right-handed leptons it is that of the mirror image: the other hand of the quark, and conjugated."""
    charge, isospin = flavour
    is_right = is_right ^ is_right_lepton
    sin2 = 1.0 - c.m_w * c.m_w / (c.m_z * c.m_z)
    both = (sin2 - 0.5 * (1 - is_right_lepton)) * (isospin * (1 - is_right) - charge * sin2) / (sin2 * (1.0 - sin2))
    off_shell = mass2 - c.m_z * c.m_z
    width = c.m_z * c.width_z
    size = both / (off_shell * off_shell + width * width)
    return size * off_shell - charge / mass2, size * width * (2 * is_right_lepton - 1)


@formula
def _beams(final: Final) -> tuple[Four, Four]:
    energy = 0.5 * (final.quark.e + final.antiquark.e + final.positive.e + final.negative.e)
    return Four(energy, 0.0 * energy, 0.0 * energy, energy), Four(energy, 0.0 * energy, 0.0 * energy, -energy)


@routine
def _quark_couplings(mass2: Real, is_right_lepton: int, constants: Electroweak) -> tuple[Complex, Complex]:
    """What multiplies the amplitude's left- and right-handed parts."""
    return (
        _coupling(mass2, is_right_lepton, _DOWN, 0, constants),
        _coupling(mass2, is_right_lepton, _DOWN, 1, constants),
    )


@formula
def _overlaps(total: Overlaps, weight: float, parts: Chiral) -> Overlaps:
    left, right = parts
    across = times(parts[0], conjugate(parts[1]))
    return Overlaps(
        total.left + weight * norm2(left),
        total.right + weight * norm2(right),
        total.real + weight * across[0],
        total.imaginary + weight * across[1],
    )


@routine
def _squared(overlaps: Overlaps, couplings: tuple[Complex, Complex]) -> Orders:
    left = norm2(couplings[0])
    right = norm2(couplings[1])
    across = times(couplings[0], conjugate(couplings[1]))
    even = 2.0 * across[0] * overlaps.real
    odd = 2.0 * across[1] * overlaps.imaginary
    return (
        left * overlaps.left + right * overlaps.right + even - odd,
        right * overlaps.left + left * overlaps.right + even + odd,
    )


@routine
def _chain(p: Four, mass: Real, outer: Spinor, gluon: Four, polarisations: tuple[int, int], three: Real) -> Chain:
    """From a quark inwards. For the antiquark, `p` and `gluon` are negated.

    The polarisations are axes. `three` is the three-gluon vertex, which lies along z and needs the two alike.
    """
    once = propagated(add_scaled(p, -1.0, gluon), mass, unit_slash(polarisations[0], outer))
    twice = unit_slash(polarisations[1], once)
    if polarisations[0] == polarisations[1]:
        twice = combined(1.0, twice, three, unit_slash(2, outer))
    return once, propagated(Four(p.e - 2.0 * gluon.e, p.x, p.y, p.z), mass, twice)


@formula
def _chains(
    p: Four, mass: Real, outer: tuple[Spinor, Spinor], gluon: Four, polarisations: tuple[int, int], three: Real
) -> tuple[Chain, Chain]:
    return _chain(p, mass, outer[0], gluon, polarisations, three), _chain(
        p, mass, outer[1], gluon, polarisations, three
    )


@formula
def _mixed(a: Chiral, sign: float, b: Chiral) -> Chiral:
    return (a[0][0] + sign * b[0][0], a[0][1] + sign * b[0][1]), (a[1][0] + sign * b[1][0], a[1][1] + sign * b[1][1])


@formula
def _three_places(u: Spinor, left: Chain, first: Spinor, middle: Spinor, last: Spinor) -> Chiral:
    inner = _mixed(chiral_sandwich(left[1], last), 1.0, chiral_sandwich(left[0], middle))
    return _mixed(inner, 1.0, chiral_sandwich(u, first))


@routine
def _ordered(
    u: tuple[Spinor, Spinor], left: tuple[Chain, Chain], last: Spinor, right: Chain, leptons: Current
) -> tuple[Chiral, Chiral]:
    """One colour order, for both spins of the quark. The leptons leave from the three places along its line."""
    middle = complex_slash(leptons, right[0])
    first = complex_slash(leptons, right[1])
    return _three_places(u[0], left[0], first, middle, last), _three_places(u[1], left[1], first, middle, last)


@routine
def gluon_fusion(final: Final, constants: Electroweak) -> Orders:
    k1, k2 = _beams(final)
    b = final.quark
    antib = scaled(-1.0, final.antiquark)
    m_b = constants.m_b
    zero = 0.0 * k1.e
    leptons = vector_current(massless(final.negative, 0), massless(final.positive, 0))
    three = -0.5 / k1.e
    other = 0.5 / k1.e
    u = massive(b, m_b, 1.0, 0), massive(b, m_b, 1.0, 1)
    v = massive(final.antiquark, m_b, -1.0, 0), massive(final.antiquark, m_b, -1.0, 1)
    last = (complex_slash(leptons, v[0]), complex_slash(leptons, v[1]))
    overlaps = Overlaps(zero, zero, zero, zero)
    for polarisation in range(4):
        e1 = polarisation // 2
        e2 = polarisation % 2
        left_12 = _chains(b, m_b, u, k1, (e1, e2), three)
        left_21 = _chains(b, m_b, u, k2, (e2, e1), other)
        for spin in range(2):
            right_12 = _chain(antib, m_b, v[spin], scaled(-1.0, k2), (e2, e1), three)
            right_21 = _chain(antib, m_b, v[spin], scaled(-1.0, k1), (e1, e2), other)
            first = _ordered(u, left_12, last[spin], right_12, leptons)
            second = _ordered(u, left_21, last[spin], right_21, leptons)
            for index in range(2):
                # The sum and the difference of the colour orders do not interfere.
                overlaps = _overlaps(overlaps, 7 / 3 / 256, _mixed(first[index], 1.0, second[index]))
                overlaps = _overlaps(overlaps, 3 / 256, _mixed(first[index], -1.0, second[index]))
    mass2 = 2.0 * dot(final.positive, final.negative)
    return plus(
        _squared(overlaps, _quark_couplings(mass2, 0, constants)),
        _squared(overlaps, _quark_couplings(mass2, 1, constants)),
    )


@formula
def _scaled_current(factor: Real, current: Current) -> Current:
    return scaled(factor, current[0]), scaled(factor, current[1])


@formula
def _adjoint(current: Current) -> Current:
    return current[0], scaled(-1.0, current[1])


@routine
def _off_the_beams(beams: tuple[Four, Four], spinors: tuple[Spinor, Spinor], boson: Four, current: Current) -> Current:
    """The gluon current of a quark and antiquark that have radiated the leptons."""
    quark = propagated(add_scaled(beams[0], -1.0, boson), 0.0, complex_slash(current, spinors[0]))
    antiquark = propagated(add_scaled(boson, -1.0, beams[1]), 0.0, complex_slash(_adjoint(current), spinors[1]))
    first = vector_current(spinors[1], quark)
    second = vector_current(antiquark, spinors[0])
    return add(first[0], second[0]), add(first[1], second[1])


@routine
def _with_the_beams(
    overlaps: Overlaps, across: Chiral, alone: Real, couplings: tuple[Complex, Complex], to_beam: Complex
) -> Orders:
    """Adds the part in which a beam radiates the leptons: `alone` is its square, and `across` its overlaps."""
    left = times(couplings[0], conjugate(to_beam))
    right = times(couplings[1], conjugate(to_beam))
    given, exchanged = _squared(overlaps, couplings)
    square = norm2(to_beam) * alone
    return (
        given + square + 2.0 * (times(left, across[0])[0] + times(right, across[1])[0]),
        exchanged + square - 2.0 * (times(right, across[0])[0] + times(left, across[1])[0]),
    )


@routine
def quark_annihilation(final: Final, constants: Electroweak, is_reversed: int) -> tuple[Orders, Orders]:
    """For uū and for dd̄. The quark comes along +z, unless reversed."""
    k1, k2 = _beams(final)
    b = final.quark
    antib = final.antiquark
    m_b = constants.m_b
    beams = (k2, k1) if is_reversed else (k1, k2)
    boson = add(final.positive, final.negative)
    system = add(k1, k2)
    pair = add(b, antib)
    mass2 = 2.0 * dot(final.positive, final.negative)
    per_s = 1.0 / dot(system, system)
    per_pair = 1.0 / dot(pair, pair)
    zero = 0.0 * mass2
    leptons = vector_current(massless(final.negative, 0), massless(final.positive, 0))
    u = massive(b, m_b, 1.0, 0), massive(b, m_b, 1.0, 1)
    v = massive(antib, m_b, -1.0, 0), massive(antib, m_b, -1.0, 1)
    last = complex_slash(leptons, v[0]), complex_slash(leptons, v[1])
    couplings = _quark_couplings(mass2, 0, constants), _quark_couplings(mass2, 1, constants)
    up = (zero, zero)
    down = (zero, zero)
    for is_right in range(2):
        spinors = massless(beams[0], is_right), massless(beams[1], is_right)
        gluon = _scaled_current(per_s, vector_current(spinors[1], spinors[0]))
        radiated = _scaled_current(per_pair, _off_the_beams(beams, spinors, boson, leptons))
        late = (
            propagated(add_scaled(b, -1.0, system), m_b, complex_slash(_adjoint(gluon), u[0])),
            propagated(add_scaled(b, -1.0, system), m_b, complex_slash(_adjoint(gluon), u[1])),
        )
        overlaps = Overlaps(zero, zero, zero, zero)
        across = ((zero, zero), (zero, zero))
        alone = zero
        for spin in range(2):
            early = propagated(add_scaled(system, -1.0, antib), m_b, complex_slash(gluon, v[spin]))
            early = complex_slash(leptons, early)
            off_beams = complex_slash(radiated, v[spin])
            for index in range(2):
                parts = _mixed(chiral_sandwich(late[index], last[spin]), 1.0, chiral_sandwich(u[index], early))
                other = conjugate(plus(*chiral_sandwich(u[index], off_beams)))
                overlaps = _overlaps(overlaps, 1 / 18, parts)
                alone = alone + norm2(other) * (1 / 18)
                across = _mixed(across, 1 / 18, (times(parts[0], other), times(parts[1], other)))
        for is_right_lepton in range(2):
            sums = overlaps, across, alone, couplings[is_right_lepton]
            up = plus(up, _with_the_beams(*sums, _coupling(mass2, is_right_lepton, _UP, is_right, constants)))
            down = plus(down, _with_the_beams(*sums, _coupling(mass2, is_right_lepton, _DOWN, is_right, constants)))
    return up, down
