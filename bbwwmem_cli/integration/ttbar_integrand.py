"""The tt̄ integrand in the fast variables: (Ê_b, ψ) for a top with a jet, (b·ℓ, ψ, ν⊥, φ) for one without."""

import numpy as np

from ..physics.ttbar import b_dot_lepton_range, top_decay
from ..physics.vectors import cos_between
from ..simd.lanes import WIDTH, largest, spread
from ..simd.ops import routine
from . import production, variables
from .axes import set_circle, set_interval
from .quark_energy import energy_at, energy_guess, set_energy
from .records import Hypothesis, Record, four
from .workspace import FIRST, SECOND, STEP, add_unseen, angle, load_four, store_four, value, weigh


@routine
def _start_at_soft_end(axis: Record, term: Record, side: int, energy: float, constants: Record) -> None:
    """Draw ψ in inverse proportion to the top's energy.

    For a jet near its lepton most of the circle has a neutrino of several TeV, and even points would miss the rest.
    """
    lepton, jet, masses = four(term.lepton, side), four(term.jet, side), (constants.m_top, constants.m_w, constants.m_b)
    ahead, behind, across = 0.0, 0.0, 0.0
    for cos, sin in ((1.0, 0.0), (-1.0, 0.0), (0.0, 1.0)):
        top = variables.top_from_jet(
            lepton, term.lepton_energy[side], jet, spread(energy), spread(cos), spread(sin), masses
        )[0]
        ahead, behind, across = behind, across, largest(top[0])
    mean = 0.5 * (ahead + behind)
    if mean > 0:
        set_circle(axis, 1 - ahead / mean, 1 - across / mean)
    else:
        set_circle(axis, 0.0, 0.0)


@routine
def start(term: Record, constants: Record, gaussians: np.ndarray, axes: np.ndarray) -> int:
    """Set up the axes and return their number, which is 0 if the integral is."""
    least, most = b_dot_lepton_range(constants.m_top, constants.m_w, constants.m_b)
    for side in range(1 if term.is_lost else 2):
        cosine = cos_between(four(term.lepton, side), four(term.jet, side))
        top_energy = largest(
            variables.energy_for_product(most / term.lepton_energy[side], 1.0, spread(cosine), constants.m_b)
        )
        if not top_energy > 1.001 * constants.m_b:
            return 0
        mean, sigma = energy_guess(term, side, gaussians, constants.gaussian_count)
        set_energy(axes[2 * side], constants, min(top_energy, constants.sqrt_s), mean, sigma)
        _start_at_soft_end(axes[2 * side + 1], term, side, min(mean, 0.9 * top_energy + 0.1 * constants.m_b), constants)
    if not term.is_lost:
        return 4
    set_interval(axes[2], least, most, 0.4 * most, 0.28 * most, True)
    set_circle(axes[3], 0.0, 0.0)
    set_interval(axes[4], 0.0, constants.sqrt_s, 0.8 * constants.m_w, 0.4 * constants.m_w, False)
    set_circle(axes[5], 0.0, 0.0)
    return 6


@routine
def evaluate(term: Record, hypothesis: Hypothesis, work: np.ndarray) -> None:
    constants, gaussians, gluon, table = (
        hypothesis.constants[0],
        hypothesis.gaussians,
        hypothesis.gluon,
        hypothesis.table,
    )
    masses = constants.m_top, constants.m_w, constants.m_b
    for side in range(1 if term.is_lost else 2):
        lepton, jet, lepton_energy = four(term.lepton, side), four(term.jet, side), term.lepton_energy[side]
        for at in range(0, STEP, WIDTH):
            energy, (cos, sin) = energy_at(work, 2 * side, at, constants), angle(work, 2 * side + 1, at)
            top, quark, product, measure = variables.top_from_jet(lepton, lepton_energy, jet, energy, cos, sin, masses)
            exponent, factor = production.found_quark(energy, side, term, gaussians, constants.gaussian_count)
            store_four(work, SECOND if side else FIRST, at, top)
            add_unseen(work, at, term.unseen_share[side], quark)
            weigh(work, at, exponent, factor * measure * top_decay(product, *masses))
    if term.is_lost:
        lepton, lepton_energy = four(term.lepton, 1), term.lepton_energy[1]
        for at in range(0, STEP, WIDTH):
            product, across = value(work, 2, at), value(work, 4, at)
            psi, phi = angle(work, 3, at), angle(work, 5, at)
            top, quark, measure = variables.top_without_jet(lepton, lepton_energy, product, psi, across, phi, masses)
            store_four(work, SECOND, at, top)
            add_unseen(work, at, term.unseen_share[1], quark)
            factor = production.lost_quark(quark, constants) * measure
            weigh(work, at, 0.0, factor * top_decay(product, *masses))
    for at in range(0, STEP, WIDTH):
        tops = load_four(work, FIRST, at), load_four(work, SECOND, at)
        exponent, factor = production.top_pair(tops, term, constants, gluon, table)
        weigh(work, at, exponent, factor)
