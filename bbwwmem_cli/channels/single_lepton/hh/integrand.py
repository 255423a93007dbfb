"""This is the HH integrand. The left side is H → bb̄, and the right side is H → WW*."""

from typing import NamedTuple

import numpy as np

from ....hypotheses.higgs_pair import production
from ....integration.pairs.integrator import PairIntegrand
from ....integration.pairs.schedule import Effort
from ....simd.ops import Real, gather
from ..sides.meeting import KEPT_ROWS, ROWS, guess_at_meeting, parents, recoil_and_met, store_decay, units_of, wanted_by
from ..sides.records import Measured
from . import sides

B_PAIR, TWO_JETS_OF_W, TWO_JETS_OF_W_STAR, ONE_JET_OF_W, ONE_JET_OF_W_STAR, MERGED_W_STAR = range(6)


class Given(NamedTuple):
    """What the HH integrand knows."""

    measured: Measured
    production: production.Given


def fill(
    given: Given, event_number: int, side_number: int, block: np.ndarray, at: int, partner: np.ndarray, partner_at: int
) -> None:
    """Weigh some points of a side."""
    detector = given.measured.detector
    constants = detector.constants
    event = given.measured.events[event_number]
    side = given.measured.sides[side_number]
    units = units_of(block, at)
    wanted = wanted_by(event, partner, partner_at)
    if side.kind == B_PAIR:
        store_decay(block, at, sides.b_pair(units, side.jets, event, detector), constants)
    elif side.kind == TWO_JETS_OF_W:
        store_decay(block, at, sides.two_jets_of_w(units, side.jets, event, detector, wanted), constants)
    elif side.kind == TWO_JETS_OF_W_STAR:
        store_decay(block, at, sides.two_jets_of_w_star(units, side.jets, event, detector, wanted), constants)
    elif side.kind == ONE_JET_OF_W:
        store_decay(block, at, sides.one_jet_of_w(units, side.jets, event, detector, wanted), constants)
    elif side.kind == ONE_JET_OF_W_STAR:
        store_decay(block, at, sides.one_jet_of_w_star(units, side.jets, event, detector, wanted), constants)
    else:
        store_decay(block, at, sides.merged_w_star(units, side.jets, event, detector, wanted), constants)


def meet(
    given: Given, event_number: int, left: np.ndarray, left_at: int, right: np.ndarray, right_at: int
) -> tuple[Real, Real]:
    """Return f f/(x_a x_b) · |M_prod|² · R · W_MET as (exponent, factor)."""
    event = given.measured.events[event_number]
    higgses = parents(left, left_at, right, right_at)
    production_exponent, is_possible, cell = production.production(higgses, event, given.production)
    exponent, factor = recoil_and_met(event, given.measured.detector.constants, left, left_at, right, right_at)
    return exponent + production_exponent, factor * is_possible * gather(given.production.element, 0, cell)


INTEGRAND = PairIntegrand(
    fill,
    meet,
    guess_at_meeting,
    ROWS,
    KEPT_ROWS,
    Effort(scatter_to_error=0.6, watchfulness=0.85, left_rounds=4),
    salt=1,
)
