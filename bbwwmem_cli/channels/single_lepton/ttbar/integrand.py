"""This is the tt̄ integrand. The left side is the top that gave the lepton, and the right side is the other."""

from typing import NamedTuple

import numpy as np

from ....hypotheses.stages.detector import momentum_fractions
from ....integration.pairs.integrator import PairIntegrand
from ....integration.pairs.schedule import Effort
from ....physics import partons, ttbar
from ....physics.vectors import add, dot
from ....simd.ops import Real, where
from ..sides.meeting import KEPT_ROWS, ROWS, guess_at_meeting, parents, recoil_and_met, store_decay, units_of, wanted_by
from ..sides.records import Measured
from . import sides

LEPTONIC, LEPTONIC_WITHOUT_B, HADRONIC, HADRONIC_WITHOUT_QUARK, WITH_UNSEEN_LEPTON, WITH_LEPTON_AS_JET = range(6)


class Given(NamedTuple):
    """What the tt̄ integrand knows."""

    measured: Measured
    gluon: np.ndarray  # the table of its density
    quark_ratio: np.ndarray  # the qq̄ luminosity over the gluons'; empty without that channel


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
    if side.kind == LEPTONIC:
        store_decay(block, at, sides.leptonic(units, side.jets, event, detector, side.has_all_met), constants)
    elif side.kind == LEPTONIC_WITHOUT_B:
        store_decay(block, at, sides.leptonic_without_b(units, side.jets, event, detector, side.has_all_met), constants)
    elif side.kind == HADRONIC:
        store_decay(block, at, sides.hadronic(units, side.jets, event, detector), constants)
    elif side.kind == HADRONIC_WITHOUT_QUARK:
        store_decay(block, at, sides.hadronic_without_quark(units, side.jets, event, detector), constants)
    elif side.kind == WITH_LEPTON_AS_JET:
        store_decay(block, at, sides.with_lepton_as_jet(units, side.jets, event, detector), constants)
    else:
        store_decay(block, at, sides.with_unseen_lepton(units, side.jets, event, detector, wanted), constants)


def meet(
    given: Given, event_number: int, left: np.ndarray, left_at: int, right: np.ndarray, right_at: int
) -> tuple[Real, Real]:
    """Return f f/(x_a x_b) · |M_prod|² · R · W_MET as (exponent, factor). The tops' spins are not correlated."""
    constants = given.measured.detector.constants
    event = given.measured.events[event_number]
    first, second = parents(left, left_at, right, right_at)
    system = add(first, second)
    mass2 = 2.0 * (constants.m_top * constants.m_top + dot(first, second))
    x_a, x_b = momentum_fractions(system, mass2, event, constants)
    beta2, beta2_cos2 = ttbar.speed_and_angle(first, system, mass2, constants.m_top)
    element = ttbar.unpolarised_gluon_fusion(beta2, beta2_cos2)
    if given.quark_ratio.size:
        from_quarks = ttbar.unpolarised_quark_annihilation(beta2, beta2_cos2)
        element = element + partons.quark_ratio(given.quark_ratio, x_a, x_b) * from_quarks
    exponent, factor = recoil_and_met(event, constants, left, left_at, right, right_at)
    exponent = exponent + partons.log_gluon(given.gluon, x_a) + partons.log_gluon(given.gluon, x_b)
    return exponent, where((x_a < 1.0) & (x_b < 1.0), factor * element, 0.0)


INTEGRAND = PairIntegrand(
    fill,
    meet,
    guess_at_meeting,
    ROWS,
    KEPT_ROWS,
    Effort(scatter_to_error=0.95, watchfulness=0.8, left_rounds=1),
    salt=0,
)
