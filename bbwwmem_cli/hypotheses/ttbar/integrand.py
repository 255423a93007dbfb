"""The tt̄ integrand in the fast variables."""

import numpy as np

from ...integration.workspace import STEP, weigh
from ...physics import partons, ttbar
from ...physics.vectors import Four, add, dot, scaled
from ...simd.lanes import WIDTH
from ...simd.ops import Real, Record, formula, where
from ..detector import momentum_fractions
from ..records import Given, four
from ..stages import FIRST, SECOND, clear_unseen, load_four, weigh_recoil
from ..top_with_jet import start_top, weigh_circle, weigh_top
from .both_jets import place_tops, start_angles
from .lost_quark import start_lost_top, weigh_lost_top


@formula
def production(
    tops: tuple[Four, Four], term: Record, constants: Record, gluon: np.ndarray, quarks: np.ndarray
) -> tuple[Real, Real]:
    """f f/(x_a x_b) · |M|². It is the same with the two tops exchanged, so charges play no part."""
    first = scaled(term.lepton_energy[0], four(term.lepton, 0))
    second = scaled(term.lepton_energy[1], four(term.lepton, 1))
    mass2 = 2.0 * (constants.m_top * constants.m_top + dot(tops[0], tops[1]))
    x_a, x_b = momentum_fractions(add(tops[0], tops[1]), mass2, term, constants)
    angles = ttbar.spin_angles(tops[0], tops[1], first, second, constants.m_top)
    factor = ttbar.gluon_fusion(angles)
    if constants.has_quarks:
        factor = factor + partons.quark_ratio(quarks, x_a, x_b) * ttbar.quark_annihilation(angles)
    exponent = partons.log_gluon(gluon, x_a) + partons.log_gluon(gluon, x_b)
    return exponent, where((x_a < 1.0) & (x_b < 1.0), factor, 0.0)


def start(term: Record, given: Given, axes: np.ndarray, notes: np.ndarray, work: np.ndarray) -> int:
    constants = given.constants[0]
    for side in range(1 if term.is_lost else 2):
        if not start_top(side, term, constants, given.gaussians, axes, notes):
            return 0
    if term.is_lost:
        start_lost_top(axes)
        return 6
    start_angles(axes, notes)
    return 4


def evaluate(term: Record, given: Given, notes: np.ndarray, work: np.ndarray) -> int:
    constants = given.constants[0]
    clear_unseen(work)
    if term.is_lost:
        weigh_top(term, constants, given.gaussians, notes, work)
        weigh_lost_top(term, constants, work)
    else:
        for side in range(2):
            weigh_circle(side, term, constants, given.gaussians, notes, work)
        place_tops(term, notes, work)
    for at in range(0, STEP, WIDTH):
        tops = load_four(work, FIRST, at), load_four(work, SECOND, at)
        exponent, factor = production(tops, term, constants, given.partons, given.table)
        weigh(work, at, exponent, factor)
    weigh_recoil(term, constants, work)
    return 0
