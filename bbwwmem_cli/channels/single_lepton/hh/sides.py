"""These are the ways in which a Higgs boson's decay may look. Each takes variables from 0 to 1, and returns a `Decay`.

One W is on shell, and a star marks the other. A side's constants, such as 1/N_W, are left to `process`.
"""

from ....hypotheses.higgs_pair.bb.variables import highest_first_energy, quarks_from_jets
from ....hypotheses.records import four
from ....physics import hh
from ....physics.vectors import Four, Transverse, add, add_scaled, along, dot
from ....simd.ops import Real, Record, at_least, at_most, formula, quick_inverse, sqrt
from ..sides import circles, drawing, quarks, unseen
from ..sides.meeting import LOST_WIDTH, MET_SCALE, Decay, Wanted, lepton_of, wanted_lost, wanted_neutrino
from ..sides.quarks import Seen, together
from ..sides.records import MERGED, QUARK, B, Detector

Units = tuple[Real, ...]

# These steer the points.
_SOFTENING = 0.74  # the share of the missing p_T that a lost quark is steered to
_SOFT_QUARK_WIDTH = 28.0  # GeV, for a lost quark of the W*
_SOFT_NEUTRINO_BREADTH = 1.2  # in widths of MET, for the neutrino of the W*

_MOST_MERGED_MASS = 1.0  # over the jet's p_T times the merging radius. Beyond it under 1% of the pairs merge.


@formula
def _decay_factor(lepton: Four, neutrino: Four, pair: tuple[Four, Four], star_mass2: Real, constants: Record) -> Real:
    """Return ((ℓ·q)(q′·ν) + (ℓ·q′)(q·ν))/((m*² − m_W²)² + m_W² Γ_W²), as either quark may be the down-type one."""
    first, second = pair
    products = dot(lepton, first) * dot(second, neutrino) + dot(lepton, second) * dot(first, neutrino)
    return hh.leptonic_decay(at_least(products, 0.0), 1.0, star_mass2, constants.m_w, constants.width_w)


@formula
def _room(constants: Record) -> Real:
    """Return (m_H² − m_W²)/2, which bounds the product of the on-shell W with any other child."""
    return 0.5 * (constants.m_higgs * constants.m_higgs - constants.m_w * constants.m_w)


@formula
def _first_quark(unit: Real, jet: int, event: Record, detector: Detector) -> tuple[Four, Seen, Real]:
    """Return a jet's quark with an energy that lets it come from the same Higgs boson as the lepton, and dÊ."""
    constants = detector.constants
    highest = at_most(_room(constants) / dot(lepton_of(event), four(event.jet, jet)), constants.beam_energy)
    energy, slope = quarks.energy_between(unit, QUARK, jet, event, 0.0, highest)
    quark, seen = quarks.light_quark(energy, jet, event, detector)
    return quark, seen, slope


@formula
def _with_soft_neutrino(
    first: Real, second: Real, pair: tuple[Four, Four], met: Transverse, event: Record, constants: Record
) -> tuple[Four, Four, Real]:
    """Return the Higgs boson and the neutrino, given the on-shell W's quarks, and the factor of the two."""
    lepton = lepton_of(event)
    boson = add(pair[0], pair[1])
    system = add(boson, lepton)
    mass2 = constants.m_w * constants.m_w + 2.0 * dot(boson, lepton)
    neutrino, measure = unseen.sphere(
        first, second, system, mass2, constants.m_higgs, 0.0, met, event.met_width * _SOFT_NEUTRINO_BREADTH
    )
    factor = measure * _decay_factor(lepton, neutrino, pair, 2.0 * dot(lepton, neutrino), constants)
    return add(system, neutrino), neutrino, factor


@formula
def _on_circle(
    first: Real,
    second: Real,
    star: Four,
    star_mass2: Real,
    seen: Seen,
    wanted: Wanted,
    event: Record,
    constants: Record,
) -> tuple[Four, Real]:
    """Return the neutrino that makes an on-shell W with the lepton, and a Higgs boson with the W* too."""
    circle = circles.circle_of(lepton_of(event), star, star_mass2, constants.m_higgs, constants.m_w)
    aim = circles.Aim(wanted_neutrino(wanted, seen, constants), MET_SCALE * event.met_width, 0.0)
    return circles.point_on(circle, first, second, aim)


@formula
def _soft_lost(wanted: Wanted, seen: Seen, leptons: Transverse) -> Transverse:
    """Return the p_T to which a lost quark is steered. It is less than is missing, as a soft one is easier to lose."""
    lost = wanted_lost(wanted, seen, leptons)
    return Transverse(_SOFTENING * lost.x, _SOFTENING * lost.y)


@formula
def _apart(first: Four, second: Four, constants: Record) -> Real:
    """Return the chance that two quarks do not merge."""
    if constants.merging_radius > 0:
        return 1.0 - quarks.merging(first, second, constants.merging_radius)
    return 1.0 + 0.0 * first.e


@formula
def _lost_beside(lost: Four, seen: Four, detector: Detector) -> Real:
    """Return the chance that a quark is lost, and is not part of the other quark's jet either."""
    return quarks.loss(lost, 0.0, QUARK, detector) * _apart(lost, seen, detector.constants)


@formula
def _split(first: Real, second: Real, boson: Four, mass: Real) -> tuple[tuple[Four, Four], Real]:
    """Return the two quarks of a W* with this mass, and their measure dΩ*/16, which counts each pair once."""
    forward, sideways, upward, solid_angle = drawing.any_direction(first, second)
    energy = 0.5 * mass
    quark = unseen.from_rest_frame(boson, mass, energy, energy * forward, energy * sideways, energy * upward)
    return (quark, add_scaled(boson, -1.0, quark)), solid_angle * (1.0 / 16.0)


@formula
def b_pair(units: Units, jets: Record, event: Record, detector: Detector) -> Decay:
    """Return H → bb̄. The boson's mass fixes the second quark's energy once the first's is drawn."""
    constants = detector.constants
    m_b = constants.m_b
    highest = min(highest_first_energy(constants.m_higgs, m_b), constants.beam_energy)
    energy, slope = quarks.energy_between(units[0], B, jets[0], event, m_b, highest)
    directions = (four(event.jet, jets[0]), four(event.jet, jets[1]))
    first, second, measure = quarks_from_jets(directions, energy, constants.m_higgs, m_b)
    # The measure has both quarks' |p̂|/2 already.
    first_seen = quarks.seen(first, 2.0, B, jets[0], event, detector)
    second_seen = quarks.seen(second, 2.0, B, jets[1], event, detector)
    zero = 0.0 * units[0]
    seen = together(first_seen, second_seen)
    return Decay(add(first, second), Transverse(zero, zero), seen, (energy, second.e, zero), slope * measure)


@formula
def two_jets_of_w(units: Units, jets: Record, event: Record, detector: Detector, wanted: Wanted) -> Decay:
    """Return H → (W → q q̄′)(W* → ℓν) with both jets."""
    constants = detector.constants
    m_w2 = constants.m_w * constants.m_w
    lepton = lepton_of(event)
    first_jet = four(event.jet, jets[0])
    second_jet = four(event.jet, jets[1])
    energy_product = 0.5 * m_w2 / dot(first_jet, second_jet)
    # ℓ·q + ℓ·q′ may not exceed the room, which is a quadratic condition on the first energy.
    first_rate = dot(lepton, first_jet)
    half_room = 0.5 * _room(constants)
    root = sqrt(at_least(half_room * half_room - first_rate * dot(lepton, second_jet) * energy_product, 0.0))
    low = (half_room - root) / first_rate
    high = at_most((half_room + root) / first_rate, constants.beam_energy)
    energy, slope = quarks.energy_between(units[2], QUARK, jets[0], event, low, high)
    first, first_seen = quarks.light_quark(energy, jets[0], event, detector)
    second, second_seen = quarks.light_quark(energy_product / energy, jets[1], event, detector)
    seen = together(first_seen, second_seen)
    met = wanted_neutrino(wanted, seen, constants)
    higgs, neutrino, factor = _with_soft_neutrino(units[1], units[0], (first, second), met, event, constants)
    factor = factor * slope * second.e * (1.0 / m_w2) * _apart(first, second, constants)
    return Decay(higgs, Transverse(neutrino.x, neutrino.y), seen, (energy, second.e, energy), factor)


@formula
def two_jets_of_w_star(units: Units, jets: Record, event: Record, detector: Detector, wanted: Wanted) -> Decay:
    """Return H → (W → ℓν)(W* → q q̄′) with both jets."""
    constants = detector.constants
    lepton = lepton_of(event)
    first, first_seen, first_slope = _first_quark(units[1], jets[0], event, detector)
    second_jet = four(event.jet, jets[1])
    highest = (_room(constants) - dot(lepton, first)) / dot(add(first, lepton), second_jet)
    energy, slope = quarks.energy_between(units[2], QUARK, jets[1], event, 0.0, at_most(highest, constants.beam_energy))
    second, second_seen = quarks.light_quark(energy, jets[1], event, detector)
    star = add(first, second)
    star_mass2 = 2.0 * dot(first, second)
    seen = together(first_seen, second_seen)
    neutrino, measure = _on_circle(units[0], units[3], star, star_mass2, seen, wanted, event, constants)
    factor = first_slope * slope * measure * _decay_factor(lepton, neutrino, (first, second), star_mass2, constants)
    factor = factor * _apart(first, second, constants)
    higgs = add(add(star, neutrino), lepton)
    return Decay(higgs, Transverse(neutrino.x, neutrino.y), seen, (first.e, energy, energy), factor)


@formula
def one_jet_of_w(units: Units, jets: Record, event: Record, detector: Detector, wanted: Wanted) -> Decay:
    """Return H → (W → q q̄′)(W* → ℓν), of whose quarks one was lost."""
    constants = detector.constants
    first, seen, slope = _first_quark(units[4], jets[0], event, detector)
    direction = four(event.jet, jets[0])
    lepton = lepton_of(event)
    room = _room(constants) - dot(lepton, first)
    met = wanted_neutrino(wanted, seen, constants)
    lost = _soft_lost(wanted, seen, Transverse(lepton.x + met.x, lepton.y + met.y))
    second, measure = unseen.shell_beside(
        units[1], units[0], direction, first.e, lost, LOST_WIDTH, constants.m_w, lepton, room
    )
    higgs, neutrino, factor = _with_soft_neutrino(units[2], units[3], (first, second), met, event, constants)
    factor = factor * slope * measure * _lost_beside(second, first, detector)
    return Decay(higgs, Transverse(neutrino.x, neutrino.y), seen, (first.e, first.e, first.e), factor)


@formula
def one_jet_of_w_star(units: Units, jets: Record, event: Record, detector: Detector, wanted: Wanted) -> Decay:
    """Return H → (W → ℓν)(W* → q q̄′), of whose quarks one was lost."""
    constants = detector.constants
    lepton = lepton_of(event)
    first, seen, slope = _first_quark(units[2], jets[0], event, detector)
    room = _room(constants) - dot(lepton, first)
    direction = four(event.lepton, 0)
    met = wanted_neutrino(wanted, seen, constants)
    neutrino, neutrino_measure = unseen.shell_beside(
        units[1], units[0], direction, lepton.e, met, event.met_width, constants.m_w, first, room
    )
    boson = add(neutrino, lepton)
    system = add(boson, first)
    mass2 = constants.m_w * constants.m_w + 2.0 * dot(boson, first)
    lost = _soft_lost(wanted, seen, Transverse(boson.x, boson.y))
    second, measure = unseen.sphere(units[3], units[4], system, mass2, constants.m_higgs, 0.0, lost, _SOFT_QUARK_WIDTH)
    factor = slope * neutrino_measure * measure * _lost_beside(second, first, detector)
    factor = factor * _decay_factor(lepton, neutrino, (first, second), 2.0 * dot(first, second), constants)
    return Decay(add(system, second), Transverse(neutrino.x, neutrino.y), seen, (first.e, first.e, first.e), factor)


@formula
def merged_w_star(units: Units, jets: Record, event: Record, detector: Detector, wanted: Wanted) -> Decay:
    """Return H → (W → ℓν)(W* → q q̄′), whose quarks both went into one jet. That jet measures the W*'s momentum."""
    constants = detector.constants
    lepton = lepton_of(event)
    direction = four(event.jet, jets[0])
    highest = at_most(_room(constants) / dot(lepton, direction), constants.beam_energy)
    size, slope = quarks.energy_between(units[2], MERGED, jets[0], event, 0.0, highest)
    merging_mass = size * (event.jet_sine[jets[0]] * constants.merging_radius * _MOST_MERGED_MASS)
    most_mass = at_most(merging_mass, constants.m_higgs - constants.m_w)
    mass = most_mass * units[1]
    star = along(direction, sqrt(size * size + mass * mass), size)
    # d³p/2E is |p|²/2E d|p| dΩ, and the transfer function goes by the momentum.
    seen = quarks.seen(
        along(direction, size, size), size * size * quick_inverse(star.e), MERGED, jets[0], event, detector
    )
    neutrino, measure = _on_circle(units[0], units[5], star, mass * mass, seen, wanted, event, constants)
    pair, pair_measure = _split(units[3], units[4], star, mass)
    factor = slope * (mass + mass) * most_mass * measure * pair_measure
    factor = factor * quarks.merging(pair[0], pair[1], constants.merging_radius)
    factor = factor * _decay_factor(lepton, neutrino, pair, mass * mass, constants)
    higgs = add(add(star, neutrino), lepton)
    return Decay(higgs, Transverse(neutrino.x, neutrino.y), seen, (size, size, size), factor)
