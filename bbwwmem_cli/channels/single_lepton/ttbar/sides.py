"""These are the ways in which a top's decay may look. Each takes variables from 0 to 1, and returns a `Decay`.

A side's constants, such as 1/N_t, are left to `process`.
"""

from ....hypotheses.records import four
from ....hypotheses.stages.variables import energy_for_product
from ....physics.ttbar import b_dot_lepton_range, b_dot_w, top_decay
from ....physics.vectors import Four, Transverse, add, along, cos_between, dot
from ....simd.ops import Real, Record, at_least, at_most, formula, quick_inverse, sqrt, where
from ..sides import circles, drawing, quarks, unseen
from ..sides.circles import Aim, Circle
from ..sides.meeting import (
    LOST_WIDTH,
    MET_SCALE,
    Decay,
    Wanted,
    lepton_of,
    lost_of,
    met_of,
    wanted_lost,
    wanted_neutrino,
    wanted_of_lepton_side,
    wanted_of_other_side,
)
from ..sides.quarks import Seen, together
from ..sides.records import LEPTON, QUARK, B, Detector

Units = tuple[Real, ...]

# These steer the points. A scale is that of an `Aim`, or of Student's t₂.
_SHARED_MET_SCALE = 75.0  # GeV, for the lepton's neutrino where another has a part in MET
_SHARED_MET_WIDTH = 27.0  # GeV, for the same on its shell
_SECOND_NEUTRINO_SCALE = 100.0  # GeV, for the neutrino of a lepton that gave a jet
_LOST_QUARK_SCALE = 49.0  # GeV
_LOST_LEPTON_SCALE = 25.0  # GeV
_FREE_NEUTRINO_SCALE = 1.7  # in widths of MET
_FREE_NEUTRINO_SINH = 1.5  # the scale of the sinh of its rapidity from the jet's


@formula
def _decay_factor(quark: Four, partner: Four, constants: Record) -> Real:
    """Return (t·ℓ)(b·ν), where `partner` takes the place of ℓ."""
    return at_least(top_decay(dot(quark, partner), constants.m_top, constants.m_w, constants.m_b), 0.0)


@formula
def _either_order(quark: Four, first: Four, second: Four, constants: Record) -> Real:
    """Return D_t = (t·q)(b·q′) + (t·q′)(b·q), as either of the W's quarks may be the down-type one."""
    return _decay_factor(quark, first, constants) + _decay_factor(quark, second, constants)


@formula
def _b_beside(unit: Real, partner: Four, jet: int, event: Record, detector: Detector) -> tuple[Four, Seen, Real]:
    """Return a jet's b quark with an energy that lets it make a top with this massless child of the W, and dÊ."""
    constants = detector.constants
    _, largest_product = b_dot_lepton_range(constants.m_top, constants.m_w, constants.m_b)
    # The quark's mass only raises b·ℓ, so no energy beyond this will do.
    highest = at_most(
        largest_product * quick_inverse(dot(partner, four(event.jet, jet))) + constants.m_b, constants.beam_energy
    )
    energy, slope = quarks.energy_between(unit, B, jet, event, constants.m_b, highest)
    quark, seen = quarks.b_quark(energy, jet, event, detector)
    return quark, seen, slope


@formula
def _circle(partner: Four, quark: Four, constants: Record) -> Circle:
    """Return the circle on which the masses of the W and the top leave the W's other child."""
    return circles.circle_of(partner, quark, constants.m_b * constants.m_b, constants.m_top, constants.m_w)


@formula
def leptonic(units: Units, jets: Record, event: Record, detector: Detector, has_all_met: bool) -> Decay:
    """Return t → b ℓ ν, whose b quark gave a jet. The neutrino is steered to MET if no other has a part in that."""
    constants = detector.constants
    lepton = lepton_of(event)
    quark, seen, slope = _b_beside(units[0], lepton, jets[0], event, detector)
    scale = MET_SCALE * event.met_width if has_all_met else _SHARED_MET_SCALE
    aim = Aim(wanted_neutrino(wanted_of_lepton_side(event), seen, constants), scale, 0.0)
    neutrino, measure = circles.point_on(_circle(lepton, quark, constants), units[1], units[2], aim)
    factor = slope * measure * _decay_factor(quark, lepton, constants)
    top = add(add(quark, neutrino), lepton)
    return Decay(top, Transverse(neutrino.x, neutrino.y), seen, (quark.e, quark.e, quark.e), factor)


@formula
def leptonic_without_b(units: Units, jets: Record, event: Record, detector: Detector, has_all_met: bool) -> Decay:
    """Return t → b ℓ ν, whose b quark was lost."""
    constants = detector.constants
    m_w = constants.m_w
    m_b = constants.m_b
    lepton = lepton_of(event)
    direction = four(event.lepton, 0)
    width = event.met_width if has_all_met else _SHARED_MET_WIDTH
    neutrino, neutrino_measure = unseen.shell(units[0], units[1], direction, lepton.e, met_of(event), width, m_w)
    boson = add(neutrino, lepton)
    quark, quark_measure = unseen.sphere(
        units[2], units[3], boson, m_w * m_w, constants.m_top, m_b * m_b, lost_of(event), LOST_WIDTH
    )
    factor = neutrino_measure * quark_measure * quarks.loss(quark, m_b, B, detector)
    factor = factor * _decay_factor(quark, lepton, constants)
    zero = 0.0 * units[0]
    return Decay(
        add(boson, quark), Transverse(neutrino.x, neutrino.y), quarks.none_seen(zero), (zero, zero, zero), factor
    )


@formula
def hadronic(units: Units, jets: Record, event: Record, detector: Detector) -> Decay:
    """Return t → b q q̄′ with three jets. The two masses fix the other energies once the first quark's is drawn."""
    constants = detector.constants
    m_w2 = constants.m_w * constants.m_w
    b_jet = four(event.jet, jets[0])
    energy, slope = quarks.energy_between(units[0], QUARK, jets[1], event, 0.0, constants.beam_energy)
    other_energy = 0.5 * m_w2 / (dot(four(event.jet, jets[1]), four(event.jet, jets[2])) * energy)
    first, first_seen = quarks.light_quark(energy, jets[1], event, detector)
    second, second_seen = quarks.light_quark(other_energy, jets[2], event, detector)
    boson = add(first, second)

    projection = cos_between(boson, b_jet)
    product = b_dot_w(constants.m_top, constants.m_w, constants.m_b)
    b_energy = energy_for_product(product, boson.e, projection, constants.m_b)
    quark, b_seen = quarks.b_quark(b_energy, jets[0], event, detector)
    b_size = cos_between(quark, b_jet)
    b_measure = 0.5 * b_size * quick_inverse(abs(boson.e * b_size - projection * b_energy))

    factor = slope * other_energy * (1.0 / m_w2) * b_measure * _either_order(quark, first, second, constants)
    zero = 0.0 * units[0]
    seen = together(together(first_seen, second_seen), b_seen)
    return Decay(add(boson, quark), Transverse(zero, zero), seen, (b_energy, energy, other_energy), factor)


@formula
def hadronic_without_quark(units: Units, jets: Record, event: Record, detector: Detector) -> Decay:
    """Return t → b q q̄′, of whose W one quark was lost."""
    constants = detector.constants
    energy, slope = quarks.energy_between(units[1], QUARK, jets[1], event, 0.0, constants.beam_energy)
    first, first_seen = quarks.light_quark(energy, jets[1], event, detector)
    quark, b_seen, b_slope = _b_beside(units[2], first, jets[0], event, detector)
    seen = together(first_seen, b_seen)
    lost = wanted_lost(wanted_of_other_side(event), seen, Transverse(0.0, 0.0))
    aim = Aim(lost, _LOST_QUARK_SCALE, constants.max_sinh_eta)
    second, measure = circles.point_on(_circle(first, quark, constants), units[0], units[3], aim)
    factor = slope * b_slope * measure * quarks.loss(second, 0.0, QUARK, detector)
    factor = factor * _either_order(quark, first, second, constants)
    zero = 0.0 * units[0]
    top = add(add(first, second), quark)
    return Decay(top, Transverse(zero, zero), seen, (quark.e, energy, zero), factor)


@formula
def _free_neutrino(units: Units, wanted: Transverse, jet: int, event: Record) -> tuple[Four, Real]:
    """Return any massless particle, with a p_T near `wanted` and a rapidity near a jet's, and d³p/2E = d²p_T dy/2."""
    direction = four(event.jet, jet)
    per_sine = 1.0 / event.jet_sine[jet]
    scale = _FREE_NEUTRINO_SCALE * event.met_width
    x, x_slope = drawing.around(units[3], wanted.x, scale)
    y, y_slope = drawing.around(units[2], wanted.y, scale)
    sinh, sinh_slope = drawing.around(units[1], 0.0, _FREE_NEUTRINO_SINH)
    cosh = sqrt(1.0 + sinh * sinh)
    size = sqrt(x * x + y * y) * per_sine
    neutrino = Four(size * (cosh + sinh * direction.z), x, y, size * (sinh + cosh * direction.z))
    return neutrino, 0.5 * x_slope * y_slope * sinh_slope * quick_inverse(cosh)


@formula
def with_unseen_lepton(units: Units, jets: Record, event: Record, detector: Detector, wanted: Wanted) -> Decay:
    """Return t → b ℓ′ ν′, whose lepton was not seen. The neutrino is drawn near `met`, and the lepton on its circle."""
    constants = detector.constants
    neutrino, neutrino_measure = _free_neutrino(units, wanted.met, jets[0], event)
    quark, seen, slope = _b_beside(units[4], neutrino, jets[0], event, detector)
    aim = Aim(wanted_lost(wanted, seen, Transverse(neutrino.x, neutrino.y)), _LOST_LEPTON_SCALE, 0.0)
    lepton, measure = circles.point_on(_circle(neutrino, quark, constants), units[0], units[5], aim)
    factor = neutrino_measure * slope * measure * _decay_factor(quark, lepton, constants)
    factor = where(neutrino.e < constants.beam_energy, factor, 0.0)
    top = add(add(quark, neutrino), lepton)
    return Decay(top, Transverse(neutrino.x, neutrino.y), seen, (quark.e, quark.e, quark.e), factor)


@formula
def with_lepton_as_jet(units: Units, jets: Record, event: Record, detector: Detector) -> Decay:
    """Return t → b ℓ′ ν′, whose lepton gave a jet."""
    constants = detector.constants
    energy, slope = quarks.energy_between(units[1], LEPTON, jets[1], event, 0.0, constants.beam_energy)
    lepton = along(four(event.jet, jets[1]), energy, energy)
    lepton_seen = quarks.seen(lepton, energy, LEPTON, jets[1], event, detector)
    quark, b_seen, b_slope = _b_beside(units[2], lepton, jets[0], event, detector)
    seen = together(lepton_seen, b_seen)
    aim = Aim(wanted_neutrino(wanted_of_lepton_side(event), seen, constants), _SECOND_NEUTRINO_SCALE, 0.0)
    neutrino, measure = circles.point_on(_circle(lepton, quark, constants), units[0], units[3], aim)
    factor = slope * b_slope * measure * _decay_factor(quark, lepton, constants)
    top = add(add(quark, neutrino), lepton)
    return Decay(top, Transverse(neutrino.x, neutrino.y), seen, (quark.e, energy, energy), factor)
