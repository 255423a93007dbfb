"""The tt̄ integrand in the fast variables: (Ê_b, ψ) for a top with a jet, (b·ℓ, ψ, ν⊥, φ) for one without."""

import numpy as np

from ...integration.axes import set_circle, set_interval
from ...integration.workspace import STEP, angle, value, weigh
from ...physics import partons, ttbar
from ...physics.ttbar import b_dot_lepton_range, top_decay
from ...physics.vectors import Four, add, dot, scaled
from ...simd.lanes import WIDTH
from ...simd.ops import Real, Record, formula, where
from .. import detector, variables
from ..detector import momentum_fractions
from ..records import Given, four
from ..stages import FIRST, SECOND, add_unseen, clear_unseen, load_four, store_four, weigh_recoil
from ..top_with_jet import start_top, weigh_top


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
    least, most = b_dot_lepton_range(constants.m_top, constants.m_w, constants.m_b)
    for side in range(1 if term.is_lost else 2):
        if not start_top(side, term, constants, given.gaussians, axes):
            return 0
    if not term.is_lost:
        return 4
    set_interval(axes[2], least, most, 0.4 * most, 0.28 * most, True)
    set_circle(axes[3], 0.0, 0.0)
    set_interval(axes[4], 0.0, constants.sqrt_s, 0.8 * constants.m_w, 0.4 * constants.m_w, False)
    set_circle(axes[5], 0.0, 0.0)
    return 6


def evaluate(term: Record, given: Given, notes: np.ndarray, work: np.ndarray) -> int:
    constants = given.constants[0]
    masses = constants.m_top, constants.m_w, constants.m_b
    clear_unseen(work)
    for side in range(1 if term.is_lost else 2):
        weigh_top(side, term, constants, given.gaussians, work)
    if term.is_lost:
        lepton, lepton_energy = four(term.lepton, 1), term.lepton_energy[1]
        for at in range(0, STEP, WIDTH):
            product, across = value(work, 2, at), value(work, 4, at)
            psi, phi = angle(work, 3, at), angle(work, 5, at)
            top, quark, measure = variables.top_without_jet(lepton, lepton_energy, product, psi, across, phi, masses)
            store_four(work, SECOND, at, top)
            add_unseen(work, at, term.unseen_share[1], quark)
            factor = detector.lost_quark(quark, constants) * measure
            weigh(work, at, 0.0, factor * top_decay(product, *masses))
    for at in range(0, STEP, WIDTH):
        tops = load_four(work, FIRST, at), load_four(work, SECOND, at)
        exponent, factor = production(tops, term, constants, given.partons, given.table)
        weigh(work, at, exponent, factor)
    weigh_recoil(term, constants, work)
    return 0
