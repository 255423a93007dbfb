"""The axes and the factor of a top whose b quark has a jet: Ê_b, and the angle ψ round the neutrino's circle."""

import numpy as np

from ..integration.axes import set_circle
from ..integration.workspace import STEP, angle, weigh
from ..physics.ttbar import b_dot_lepton_range, top_decay
from ..physics.vectors import cos_between
from ..simd.lanes import WIDTH, largest, spread
from ..simd.ops import Record, routine
from . import detector, variables
from .quark_energy import energy_at, energy_guess, set_energy
from .records import four
from .stages import FIRST, SECOND, add_unseen, store_four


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
def start_top(side: int, term: Record, constants: Record, gaussians: np.ndarray, axes: np.ndarray) -> bool:
    """Set up axes 2·side and 2·side + 1. False if this lepton and jet cannot come from one top."""
    most = b_dot_lepton_range(constants.m_top, constants.m_w, constants.m_b)[1]
    cosine = cos_between(four(term.lepton, side), four(term.jet, side))
    top_energy = largest(
        variables.energy_for_product(most / term.lepton_energy[side], 1.0, spread(cosine), constants.m_b)
    )
    if not top_energy > 1.001 * constants.m_b:
        return False
    mean, sigma = energy_guess(term, side, gaussians, constants.gaussian_count)
    set_energy(axes[2 * side], constants, min(top_energy, constants.sqrt_s), mean, sigma)
    _start_at_soft_end(axes[2 * side + 1], term, side, min(mean, 0.9 * top_energy + 0.1 * constants.m_b), constants)
    return True


@routine
def weigh_top(side: int, term: Record, constants: Record, gaussians: np.ndarray, work: np.ndarray) -> None:
    """Leaves the top in FIRST or SECOND."""
    masses = constants.m_top, constants.m_w, constants.m_b
    lepton, jet, lepton_energy = four(term.lepton, side), four(term.jet, side), term.lepton_energy[side]
    for at in range(0, STEP, WIDTH):
        energy, (cos, sin) = energy_at(work, 2 * side, at, constants), angle(work, 2 * side + 1, at)
        top, quark, product, measure = variables.top_from_jet(lepton, lepton_energy, jet, energy, cos, sin, masses)
        exponent, factor = detector.found_quark(energy, side, term, gaussians, constants.gaussian_count)
        store_four(work, SECOND if side else FIRST, at, top)
        add_unseen(work, at, term.unseen_share[side], quark)
        weigh(work, at, exponent, factor * measure * top_decay(product, *masses))
