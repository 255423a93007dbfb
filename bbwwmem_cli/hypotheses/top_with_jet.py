"""The axes and the factor of a top whose b quark has a jet: Ê_b, and the angle ψ round the neutrino's circle."""

import numpy as np

from ..integration.axes import set_circle
from ..integration.workspace import STEP, angle, weigh
from ..physics.ttbar import b_dot_lepton_range, top_decay
from ..physics.vectors import add, cos_between
from ..simd.lanes import WIDTH, largest, load, spread_short, store
from ..simd.ops import Real, Record, at_least, formula, routine
from . import detector, variables
from .quark_energy import core_of, energy_at, energy_guess, set_energy
from .records import four
from .stages import FIRST, OWN, SECOND, add_unseen, load_four, store_four

# Rows, for each side.
RADIUS, _LEAN = OWN, OWN + 2
# In the notes, for each side: (cos, sin) of where ψ counts from; and the p_T at ψ = 0 and π/2 per unit of the radius,
# followed by a typical radius.
TURN, ELLIPSE = 0, 4


@routine
def _start_angle(axis: Record, term: Record, side: int, energy: float, constants: Record, notes: np.ndarray) -> None:
    """Draw ψ in inverse proportion to the top's energy.

    For a jet near its lepton most of the circle has a neutrino of several TeV, and even points would miss the rest.
    """
    lepton, jet, masses = four(term.lepton, side), four(term.jet, side), (constants.m_top, constants.m_w, constants.m_b)
    centre, radii, leans, _, _, _ = variables.top_circle(
        lepton, term.lepton_energy[side], jet, spread_short(energy), masses
    )
    mean, radius, lean = largest(centre[0]), largest(at_least(radii, 0.0)), largest(leans)
    first, second = variables.on_circle(lepton, jet, lean, 1.0, 0.0), variables.on_circle(lepton, jet, lean, 0.0, 1.0)
    set_circle(axis, -radius * first[0] / max(mean, 1.0), -radius * second[0] / max(mean, 1.0))
    notes[0, TURN + 2 * side], notes[0, TURN + 2 * side + 1] = 1.0, 0.0
    at = ELLIPSE + 5 * side
    notes[0, at], notes[0, at + 1], notes[0, at + 2], notes[0, at + 3] = first[1], first[2], second[1], second[2]
    notes[0, at + 4] = radius


@routine
def start_top(
    side: int, term: Record, constants: Record, gaussians: np.ndarray, axes: np.ndarray, notes: np.ndarray
) -> bool:
    """Set up axes 2·side and 2·side + 1. False if this lepton and jet cannot come from one top."""
    most = b_dot_lepton_range(constants.m_top, constants.m_w, constants.m_b)[1]
    cosine = cos_between(four(term.lepton, side), four(term.jet, side))
    top_energy = largest(
        variables.energy_for_product(most / term.lepton_energy[side], 1.0, spread_short(cosine), constants.m_b)
    )
    if not top_energy > 1.001 * constants.m_b:
        return False
    mean, sigma = energy_guess(term, side, gaussians, constants.gaussian_count)
    set_energy(
        axes,
        2 * side,
        constants,
        min(top_energy, constants.sqrt_s),
        (mean, sigma),
        core_of(term, side, gaussians),
        notes,
    )
    _start_angle(axes[2 * side + 1], term, side, min(mean, 0.9 * top_energy + 0.1 * constants.m_b), constants, notes)
    return True


@routine
def weigh_circle(
    side: int, term: Record, constants: Record, gaussians: np.ndarray, notes: np.ndarray, work: np.ndarray
) -> None:
    """All that does not depend on ψ. Leaves the circle's centre in FIRST or SECOND."""
    masses = constants.m_top, constants.m_w, constants.m_b
    lepton, jet, lepton_energy = four(term.lepton, side), four(term.jet, side), term.lepton_energy[side]
    for at in range(0, STEP, WIDTH):
        store(work, RADIUS + side, at, energy_at(work, 2 * side, at, constants, notes))
    for at in range(0, STEP, WIDTH):
        weigh(
            work,
            at,
            *detector.found_quark(load(work, RADIUS + side, at), side, term, gaussians, constants.gaussian_count),
        )
    for at in range(0, STEP, WIDTH):
        energy = load(work, RADIUS + side, at)
        centre, radius, lean, quark, product, measure = variables.top_circle(lepton, lepton_energy, jet, energy, masses)
        store_four(work, SECOND if side else FIRST, at, centre)
        store(work, RADIUS + side, at, radius)
        store(work, _LEAN + side, at, lean)
        add_unseen(work, at, term.unseen_share[side], quark)
        weigh(work, at, 0.0, measure * top_decay(product, *masses))


@formula
def place_top(side: int, cos: Real, sin: Real, term: Record, notes: np.ndarray, work: np.ndarray, at: int) -> None:
    """From its circle's centre to the angle ψ."""
    row, radius = SECOND if side else FIRST, load(work, RADIUS + side, at)
    turn_cos, turn_sin = notes[0, TURN + 2 * side], notes[0, TURN + 2 * side + 1]
    x, y = radius * (cos * turn_cos - sin * turn_sin), radius * (sin * turn_cos + cos * turn_sin)
    offset = variables.on_circle(four(term.lepton, side), four(term.jet, side), load(work, _LEAN + side, at), x, y)
    store_four(work, row, at, add(load_four(work, row, at), offset))


@routine
def weigh_top(term: Record, constants: Record, gaussians: np.ndarray, notes: np.ndarray, work: np.ndarray) -> None:
    """The top of lepton 0 and jet 0, with ψ as its axis draws it."""
    weigh_circle(0, term, constants, gaussians, notes, work)
    for at in range(0, STEP, WIDTH):
        place_top(0, *angle(work, 1, at), term, notes, work, at)
