"""This module says what a side leaves in its block, and has the two factors in which any two sides meet."""

from typing import Any, NamedTuple

import numpy as np

from ....hypotheses.records import four
from ....hypotheses.stages.rows import load_four, store_four
from ....integration.pairs.blocks import BLOCK_ROWS, JACOBIAN, LOG_WEIGHT, UNIT, log_weight
from ....integration.workspace import Rows
from ....physics.transfer import spectrum_exponent
from ....physics.vectors import Four, Transverse, scaled
from ....simd.lanes import load, store
from ....simd.ops import Real, Record, exp, formula, quick_inverse
from .quarks import Seen
from .records import JETS_OF_A_SIDE

ROWS = Rows(BLOCK_ROWS)
PARENT = ROWS.take(4)  # the top or the Higgs boson
ENERGIES = ROWS.take(JETS_OF_A_SIDE)  # of the quarks of its jets
KEPT_ROWS = ROWS.count - PARENT  # A sample of the posterior has the rows above.
KEPT_FOUR = slice(0, 4)  # among those rows
KEPT_MOMENTUM = slice(1, 4)
KEPT_ENERGIES = slice(ENERGIES - PARENT, KEPT_ROWS)
RECOIL = ROWS.take(2)  # the parent's p_T less that of its jets, which is the side's part of u
MET = ROWS.take(2)  # the side's part of the expected MET

# These steer the points.
LOST_WIDTH = 20.0  # GeV. R tells a lost particle's p_T about so well.
MET_SCALE = 2.4  # of the `Aim` of a neutrino, in widths of MET
_GUESSED_MET_SCALE = 1.5  # of `guess_at_meeting`, likewise
_GUESSED_RECOIL_SCALE = 0.75  # and in scales of R


class Decay(NamedTuple):
    """Some points of a side."""

    parent: Four
    neutrino: Transverse
    seen: Seen
    energies: tuple[Real, Real, Real]  # of the quarks of its jets, in order. Any beyond the last mean nothing.
    factor: Real  # all but that of `seen`, and without constants


@formula
def lepton_of(event: Record) -> Four:
    """Return the lepton's momentum."""
    return scaled(event.lepton_energy, four(event.lepton, 0))


@formula
def met_of(event: Record) -> Transverse:
    """Return the measured MET."""
    return Transverse(event.met_x, event.met_y)


@formula
def lost_of(event: Record) -> Transverse:
    """Return the p_T that a lost particle most likely has."""
    return Transverse(event.lost_x, event.lost_y)


@formula
def units_of(block: np.ndarray, at: int) -> tuple[Real, ...]:
    """Return the variables of these points, each from 0 to 1. Those that a side does not have mean nothing."""
    return (
        load(block, UNIT, at),
        load(block, UNIT + 1, at),
        load(block, UNIT + 2, at),
        load(block, UNIT + 3, at),
        load(block, UNIT + 4, at),
        load(block, UNIT + 5, at),
    )


@formula
def store_decay(block: np.ndarray, at: int, decay: Decay, constants: Record) -> None:
    """Fill a block's rows for these points."""
    seen = decay.seen
    store(block, LOG_WEIGHT, at, log_weight(seen.exponent, decay.factor * seen.factor * load(block, JACOBIAN, at)))
    store_four(block, PARENT, at, decay.parent)
    for place in range(JETS_OF_A_SIDE):
        store(block, ENERGIES + place, at, decay.energies[place])
    store(block, RECOIL, at, decay.parent.x - seen.measured.x)
    store(block, RECOIL + 1, at, decay.parent.y - seen.measured.y)
    store(block, MET, at, decay.neutrino.x + constants.jet_share * (seen.true.x - seen.measured.x))
    store(block, MET + 1, at, decay.neutrino.y + constants.jet_share * (seen.true.y - seen.measured.y))


class Wanted(NamedTuple):
    """What a side would have to add to its partner's points for r and u to vanish."""

    met: Transverse
    recoil: Transverse


@formula
def wanted_by(event: Record, partner: np.ndarray, at: int) -> Wanted:
    """Return what these points of the other side leave unexplained."""
    met = Transverse(event.met_x - load(partner, MET, at), event.met_y - load(partner, MET + 1, at))
    recoil = Transverse(-event.jets_x - load(partner, RECOIL, at), -event.jets_y - load(partner, RECOIL + 1, at))
    return Wanted(met, recoil)


@formula
def wanted_of_lepton_side(event: Record) -> Wanted:
    """Return what the lepton's side would have to give if the other side's quarks were just as their jets."""
    return Wanted(met_of(event), Transverse(-event.jets_x, -event.jets_y))


@formula
def wanted_of_other_side(event: Record) -> Wanted:
    """Return what the other side would have to give if MET were the lepton's neutrino, and its b just as its jet."""
    return Wanted(Transverse(0.0, 0.0), lost_of(event))


@formula
def wanted_neutrino(wanted: Wanted, seen: Seen, constants: Record) -> Transverse:
    """Return the p_T of the neutrino that would make r vanish, given the side's seen quarks."""
    x = wanted.met.x - constants.jet_share * (seen.true.x - seen.measured.x)
    y = wanted.met.y - constants.jet_share * (seen.true.y - seen.measured.y)
    return Transverse(x, y)


@formula
def wanted_lost(wanted: Wanted, seen: Seen, leptons: Transverse) -> Transverse:
    """Return the p_T to which a lost quark is steered, given the side's seen quarks and the sum of its leptons."""
    x = wanted.recoil.x - leptons.x - (seen.true.x - seen.measured.x)
    y = wanted.recoil.y - leptons.y - (seen.true.y - seen.measured.y)
    return Transverse(x, y)


@formula
def parents(left: np.ndarray, left_at: int, right: np.ndarray, right_at: int) -> tuple[Four, Four]:
    """Return the parents of two sides."""
    return load_four(left, PARENT, left_at), load_four(right, PARENT, right_at)


@formula
def _misses(
    event: Record, left: np.ndarray, left_at: int, right: np.ndarray, right_at: int
) -> tuple[Transverse, Transverse]:
    """Return u and r, which are the recoil and the MET that two sides leave unexplained."""
    u_x = load(left, RECOIL, left_at) + (load(right, RECOIL, right_at) + event.jets_x)
    u_y = load(left, RECOIL + 1, left_at) + (load(right, RECOIL + 1, right_at) + event.jets_y)
    r_x = load(left, MET, left_at) + (load(right, MET, right_at) - event.met_x)
    r_y = load(left, MET + 1, left_at) + (load(right, MET + 1, right_at) - event.met_y)
    return Transverse(u_x, u_y), Transverse(r_x, r_y)


def guess_at_meeting(
    given: Any, event_number: int, left: np.ndarray, left_at: int, right: np.ndarray, right_at: int
) -> Real:
    """Return a cheap guess at R · W_MET, over its value where nothing is left unexplained."""
    event = given.measured.events[event_number]
    recoil, miss = _misses(event, left, left_at, right, right_at)
    u2 = recoil.x * recoil.x + recoil.y * recoil.y
    r2 = miss.x * miss.x + miss.y * miss.y
    per_recoil2 = 1.0 / (_GUESSED_RECOIL_SCALE * event.spectrum_scale) ** 2
    per_met2 = event.inverse_variance / _GUESSED_MET_SCALE**2
    nearness = quick_inverse((1.0 + u2 * per_recoil2) * (1.0 + r2 * per_met2))
    return nearness * nearness


@formula
def recoil_and_met(
    event: Record, constants: Record, left: np.ndarray, left_at: int, right: np.ndarray, right_at: int
) -> tuple[Real, Real]:
    """Return R(u) · W_MET(r) as (exponent, factor), without their constant norms."""
    recoil, miss = _misses(event, left, left_at, right, right_at)
    # The tail's exponent is the larger, so it is kept and the core is scaled to match.
    core_exponent = (miss.x * miss.x + miss.y * miss.y) * (np.float32(-0.5) * event.inverse_variance)
    tail_exponent = core_exponent * constants.tail_sharpness
    factor = constants.core_height * exp(core_exponent - tail_exponent) + constants.tail_height
    return tail_exponent + spectrum_exponent(recoil.x, recoil.y, event.spectrum_scale, event.spectrum_power), factor
