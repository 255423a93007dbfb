"""This module has gg, qq̄ → ℓ⁺ℓ⁻ bb̄ through a photon or a Z, at order α_s²α², with massive b quarks.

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

# Colour factors, each with the mean over the beams' spins and colours.
_SUM_OF_ORDERS_WEIGHT = 7 / 3 / 256
_DIFFERENCE_OF_ORDERS_WEIGHT = 3 / 256
_ANNIHILATION_WEIGHT = 1 / 18

_Z_AXIS = 2

Chain = tuple[Spinor, Spinor]  # a quark's spinor after the nearer gluon, and after both gluons
Orders = tuple[Real, Real]  # |M|² as given, and with the momenta of b and b̄ exchanged


class Overlaps(NamedTuple):
    """These are sums over spins and colours, of products of the amplitude's parts L with P_L and R with P_R."""

    left: Real  # of |L|²
    right: Real  # of |R|²
    real: Real  # of Re(L R*)
    imaginary: Real  # of Im(L R*)


class Final(NamedTuple):
    """These are the momenta of b, b̄, ℓ⁺ and ℓ⁻."""

    quark: Four
    antiquark: Four
    positive: Four
    negative: Four


class Electroweak(NamedTuple):
    """These are the masses and the width that the amplitudes need. The mixing angle is sin²θ_W = 1 − m_W²/m_Z²."""

    m_b: Real
    m_w: Real
    m_z: Real
    width_z: Real


@routine
def _coupling(
    mass2: Real, is_right_lepton: int, flavour: tuple[float, float], is_right: int, constants: Electroweak
) -> Complex:
    """Return the couplings times the propagators of the photon and the Z, between the leptons and a quark.

    `mass2` is m_ℓℓ², and `flavour` is the quark's charge Q and isospin T. For left-handed leptons the result is

        −Q/m_ℓℓ² + g_ℓ g_q/(sin²θ_W cos²θ_W (m_ℓℓ² − m_Z² + i m_Z Γ_Z))

    where each g is T − Q sin²θ_W of that fermion, with T = 0 if it is right-handed. For right-handed leptons the result
    is that of the mirror image: it takes the other hand of the quark, and is conjugated.
    """
    charge, isospin = flavour
    is_right = is_right ^ is_right_lepton
    sin2 = 1.0 - constants.m_w * constants.m_w / (constants.m_z * constants.m_z)
    lepton_coupling = sin2 - 0.5 * (1 - is_right_lepton)
    quark_coupling = isospin * (1 - is_right) - charge * sin2
    z_couplings = lepton_coupling * quark_coupling / (sin2 * (1.0 - sin2))
    off_shell = mass2 - constants.m_z * constants.m_z
    width = constants.m_z * constants.width_z
    size = z_couplings / (off_shell * off_shell + width * width)
    real = size * off_shell - charge / mass2
    imaginary = size * width * (2 * is_right_lepton - 1)
    return real, imaginary


@formula
def _beams(final: Final) -> tuple[Four, Four]:
    """Return the momenta of the incoming partons, along +z and along −z."""
    energy = 0.5 * (final.quark.e + final.antiquark.e + final.positive.e + final.negative.e)
    forward = Four(energy, 0.0 * energy, 0.0 * energy, energy)
    backward = Four(energy, 0.0 * energy, 0.0 * energy, -energy)
    return forward, backward


@routine
def _quark_couplings(mass2: Real, is_right_lepton: int, constants: Electroweak) -> tuple[Complex, Complex]:
    """Return the factors that multiply the amplitude's parts L and R, for the b quark."""
    left = _coupling(mass2, is_right_lepton, _DOWN, 0, constants)
    right = _coupling(mass2, is_right_lepton, _DOWN, 1, constants)
    return left, right


@formula
def _overlaps(total: Overlaps, weight: float, parts: Chiral) -> Overlaps:
    """Return the sums in `total`, with the products of one more amplitude's parts added at this weight."""
    left, right = parts
    interference = times(left, conjugate(right))
    return Overlaps(
        total.left + weight * norm2(left),
        total.right + weight * norm2(right),
        total.real + weight * interference[0],
        total.imaginary + weight * interference[1],
    )


@routine
def _squared(overlaps: Overlaps, couplings: tuple[Complex, Complex]) -> Orders:
    """Return Σ |c_L L + c_R R|² for the couplings (c_L, c_R), and the same with b and b̄ exchanged."""
    left = norm2(couplings[0])
    right = norm2(couplings[1])
    interference = times(couplings[0], conjugate(couplings[1]))
    even = 2.0 * interference[0] * overlaps.real
    odd = 2.0 * interference[1] * overlaps.imaginary
    given = left * overlaps.left + right * overlaps.right + even - odd
    exchanged = right * overlaps.left + left * overlaps.right + even + odd
    return given, exchanged


@routine
def _chain(
    p: Four, mass: Real, outer: Spinor, gluon: Four, polarisations: tuple[int, int], triple_vertex: Real
) -> Chain:
    """Return the spinor `outer`, of momentum p, after the nearer gluon and after both, each with its propagator.

    `gluon` is the nearer gluon's momentum. For the antiquark, `p` and `gluon` are negated. `polarisations` has the axis
    of the nearer gluon and then that of the other. `triple_vertex` is the size of the three-gluon vertex with its
    propagator, which points along z and adds only if the two polarisations are alike.
    """
    after_nearer = add_scaled(p, -1.0, gluon)
    once = propagated(after_nearer, mass, unit_slash(polarisations[0], outer))
    twice = unit_slash(polarisations[1], once)
    if polarisations[0] == polarisations[1]:
        twice = combined(1.0, twice, triple_vertex, unit_slash(_Z_AXIS, outer))
    after_both = Four(p.e - 2.0 * gluon.e, p.x, p.y, p.z)  # the two gluons together are at rest
    return once, propagated(after_both, mass, twice)


@formula
def _chains(
    p: Four, mass: Real, outer: tuple[Spinor, Spinor], gluon: Four, polarisations: tuple[int, int], triple_vertex: Real
) -> tuple[Chain, Chain]:
    """Return `_chain` for each of the quark's two spins."""
    first_spin = _chain(p, mass, outer[0], gluon, polarisations, triple_vertex)
    second_spin = _chain(p, mass, outer[1], gluon, polarisations, triple_vertex)
    return first_spin, second_spin


@formula
def _add_scaled_parts(a: Chiral, factor: float, b: Chiral) -> Chiral:
    """Return a + factor · b, for the left-handed parts and for the right-handed ones."""
    left = (a[0][0] + factor * b[0][0], a[0][1] + factor * b[0][1])
    right = (a[1][0] + factor * b[1][0], a[1][1] + factor * b[1][1])
    return left, right


@formula
def _three_places(u: Spinor, left: Chain, first: Spinor, middle: Spinor, last: Spinor) -> Chiral:
    """Return the sum of the amplitudes for the three places where the leptons can leave the quark's line.

    `u` and `left` are the quark's spinor and its chain. `first`, `middle` and `last` are the antiquark's side, with the
    leptons' current applied after two gluons, after one, and after none.
    """
    beside_antiquark = chiral_sandwich(left[1], last)
    between_gluons = chiral_sandwich(left[0], middle)
    partial_sum = _add_scaled_parts(beside_antiquark, 1.0, between_gluons)
    beside_quark = chiral_sandwich(u, first)
    return _add_scaled_parts(partial_sum, 1.0, beside_quark)


@routine
def _ordered(
    u: tuple[Spinor, Spinor], left: tuple[Chain, Chain], last: Spinor, right: Chain, leptons: Current
) -> tuple[Chiral, Chiral]:
    """Return the amplitude of one colour order, for each spin of the quark.

    `left` has the quark's chains and `right` is the antiquark's. `last` is the leptons' current applied to the
    antiquark's spinor.
    """
    middle = complex_slash(leptons, right[0])
    first = complex_slash(leptons, right[1])
    first_spin = _three_places(u[0], left[0], first, middle, last)
    second_spin = _three_places(u[1], left[1], first, middle, last)
    return first_spin, second_spin


@routine
def gluon_fusion(final: Final, constants: Electroweak) -> Orders:
    """Return |M|² of gg → ℓ⁺ℓ⁻ bb̄, as given and with b and b̄ exchanged.

    It is summed over the final spins and colours, and averaged over those of the gluons.
    """
    k1, k2 = _beams(final)
    b = final.quark
    minus_antib = scaled(-1.0, final.antiquark)
    m_b = constants.m_b
    zero = 0.0 * k1.e
    leptons = vector_current(massless(final.negative, 0), massless(final.positive, 0))
    # The suffixes 12 and 21 name the colour orders, by which gluon is nearer the quark.
    triple_12 = -0.5 / k1.e
    triple_21 = 0.5 / k1.e
    u = massive(b, m_b, 1.0, 0), massive(b, m_b, 1.0, 1)
    v = massive(final.antiquark, m_b, -1.0, 0), massive(final.antiquark, m_b, -1.0, 1)
    last = (complex_slash(leptons, v[0]), complex_slash(leptons, v[1]))
    overlaps = Overlaps(zero, zero, zero, zero)
    for polarisation in range(4):
        # Each gluon is polarised along x or along y.
        e1 = polarisation // 2
        e2 = polarisation % 2
        left_12 = _chains(b, m_b, u, k1, (e1, e2), triple_12)
        left_21 = _chains(b, m_b, u, k2, (e2, e1), triple_21)
        for antiquark_spin in range(2):
            right_12 = _chain(minus_antib, m_b, v[antiquark_spin], scaled(-1.0, k2), (e2, e1), triple_12)
            right_21 = _chain(minus_antib, m_b, v[antiquark_spin], scaled(-1.0, k1), (e1, e2), triple_21)
            order_12 = _ordered(u, left_12, last[antiquark_spin], right_12, leptons)
            order_21 = _ordered(u, left_21, last[antiquark_spin], right_21, leptons)
            for quark_spin in range(2):
                # The sum and the difference of the colour orders do not interfere.
                sum_of_orders = _add_scaled_parts(order_12[quark_spin], 1.0, order_21[quark_spin])
                overlaps = _overlaps(overlaps, _SUM_OF_ORDERS_WEIGHT, sum_of_orders)
                difference_of_orders = _add_scaled_parts(order_12[quark_spin], -1.0, order_21[quark_spin])
                overlaps = _overlaps(overlaps, _DIFFERENCE_OF_ORDERS_WEIGHT, difference_of_orders)
    mass2 = 2.0 * dot(final.positive, final.negative)
    left_handed_leptons = _squared(overlaps, _quark_couplings(mass2, 0, constants))
    right_handed_leptons = _squared(overlaps, _quark_couplings(mass2, 1, constants))
    return plus(left_handed_leptons, right_handed_leptons)


@formula
def _scaled_current(factor: Real, current: Current) -> Current:
    """Return a complex four-vector times a real factor."""
    return scaled(factor, current[0]), scaled(factor, current[1])


@formula
def _adjoint(current: Current) -> Current:
    """Return the complex conjugate of a current, which is what acts on a ket in place of the bra."""
    return current[0], scaled(-1.0, current[1])


@routine
def _off_the_beams(beams: tuple[Four, Four], spinors: tuple[Spinor, Spinor], boson: Four, current: Current) -> Current:
    """Return the gluon current of the incoming quark and antiquark, after either has radiated the leptons.

    `boson` is the leptons' total momentum, and `current` is their current.
    """
    quark_momentum = add_scaled(beams[0], -1.0, boson)
    quark = propagated(quark_momentum, 0.0, complex_slash(current, spinors[0]))
    antiquark_momentum = add_scaled(boson, -1.0, beams[1])
    antiquark = propagated(antiquark_momentum, 0.0, complex_slash(_adjoint(current), spinors[1]))
    from_quark = vector_current(spinors[1], quark)
    from_antiquark = vector_current(antiquark, spinors[0])
    return add(from_quark[0], from_antiquark[0]), add(from_quark[1], from_antiquark[1])


@routine
def _with_the_beams(
    overlaps: Overlaps, interference: Chiral, alone: Real, couplings: tuple[Complex, Complex], to_beam: Complex
) -> Orders:
    """Return |M|², as given and with b and b̄ exchanged, including the amplitude B in which a beam radiates the leptons.

    `alone` is Σ |B|², and `interference` is (Σ L B*, Σ R B*). `couplings` multiply L and R, and `to_beam` multiplies B.
    """
    left = times(couplings[0], conjugate(to_beam))
    right = times(couplings[1], conjugate(to_beam))
    given, exchanged = _squared(overlaps, couplings)
    square = norm2(to_beam) * alone
    given = given + square + 2.0 * (times(left, interference[0])[0] + times(right, interference[1])[0])
    exchanged = exchanged + square - 2.0 * (times(right, interference[0])[0] + times(left, interference[1])[0])
    return given, exchanged


@routine
def quark_annihilation(final: Final, constants: Electroweak, is_reversed: int) -> tuple[Orders, Orders]:
    """Return |M|² of qq̄ → ℓ⁺ℓ⁻ bb̄ for uū and for dd̄, each as given and with b and b̄ exchanged.

    The incoming quark moves along +z, or along −z if `is_reversed`. The sums and means are as in `gluon_fusion`.
    """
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
        # These are the gluon that the beams annihilate into, and the same after they have radiated the leptons.
        gluon = _scaled_current(per_s, vector_current(spinors[1], spinors[0]))
        radiated = _scaled_current(per_pair, _off_the_beams(beams, spinors, boson, leptons))
        # The gluon meets the b quark's line next to the quark (late) or next to the antiquark (early).
        late = (
            propagated(add_scaled(b, -1.0, system), m_b, complex_slash(_adjoint(gluon), u[0])),
            propagated(add_scaled(b, -1.0, system), m_b, complex_slash(_adjoint(gluon), u[1])),
        )
        overlaps = Overlaps(zero, zero, zero, zero)
        interference = ((zero, zero), (zero, zero))
        alone = zero
        for antiquark_spin in range(2):
            early_momentum = add_scaled(system, -1.0, antib)
            early = propagated(early_momentum, m_b, complex_slash(gluon, v[antiquark_spin]))
            early = complex_slash(leptons, early)
            off_beams = complex_slash(radiated, v[antiquark_spin])
            for quark_spin in range(2):
                late_parts = chiral_sandwich(late[quark_spin], last[antiquark_spin])
                early_parts = chiral_sandwich(u[quark_spin], early)
                parts = _add_scaled_parts(late_parts, 1.0, early_parts)
                beam_parts = chiral_sandwich(u[quark_spin], off_beams)
                beam_conjugate = conjugate(plus(beam_parts[0], beam_parts[1]))
                overlaps = _overlaps(overlaps, _ANNIHILATION_WEIGHT, parts)
                alone = alone + norm2(beam_conjugate) * _ANNIHILATION_WEIGHT
                products = (times(parts[0], beam_conjugate), times(parts[1], beam_conjugate))
                interference = _add_scaled_parts(interference, _ANNIHILATION_WEIGHT, products)
        for is_right_lepton in range(2):
            to_b = couplings[is_right_lepton]
            to_up = _coupling(mass2, is_right_lepton, _UP, is_right, constants)
            up = plus(up, _with_the_beams(overlaps, interference, alone, to_b, to_up))
            to_down = _coupling(mass2, is_right_lepton, _DOWN, is_right, constants)
            down = plus(down, _with_the_beams(overlaps, interference, alone, to_b, to_down))
    return up, down
