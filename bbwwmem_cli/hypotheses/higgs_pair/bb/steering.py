"""This module chooses where the points of H → bb̄ go. That changes how fast an integral converges, never its value."""

import math
from typing import NamedTuple

import numpy as np

from ....integration.workspace import STEP, value
from ....physics.vectors import Four, Transverse, cos_between, sin_theta
from ....simd.lanes import WIDTH, store
from ....simd.ops import Real, Record, formula
from ...records import Model, four
from ...stages import detector
from ...stages.paraboloid import plane_near
from ...stages.quark_energy import core_of, energy_at, energy_guess, set_energy
from ...stages.rows import load_four
from ..layout import FIRST_B, FIRST_B_ENERGY, SECOND_B, WW_HIGGS
from .variables import highest_first_energy

_HARD_JET = 800.0  # GeV; a first jet above this may have a quark near `highest_first_energy`
_LEAST_OPENING = 1e-4  # of 1 − cosθ₁₂, so that parallel jets still give finite guesses
_CORE_WIDENING = 1.7  # of the peak that the two jets' cores make together
_TWO_JET_BREADTH = 1.08  # multiplies the width of the maps of Ê₁

# A lost quark's p_T is drawn with this many widths of the recoil's spectrum, up to a limit in GeV.
_LOST_WIDENING = np.float32(0.8)
_MOST_LOST_WIDTH = np.float32(46.0)


class Energies(NamedTuple):
    """A guess of the b quarks' energies, by which a channel can place its other variables."""

    first: float
    second: float  # 0 for a lost quark
    first_sigma: float


def put_hard_jets_second(terms: np.ndarray) -> None:
    """Swap the b jets, in place, of each term whose first jet is very hard and harder than its second.

    The integral is over the first quark's energy, which works only up to `highest_first_energy`.
    """
    jets = Four(*np.moveaxis(terms["jet"], -1, 0))
    sines = np.hypot(jets.x, jets.y)
    first_et = terms["jet_et"][:, FIRST_B]
    second_et = terms["jet_et"][:, SECOND_B]
    # Energies are compared without dividing by sinθ, which is 0 for a lost quark.
    is_hard = first_et > _HARD_JET * sines[:, FIRST_B]
    is_harder = first_et * sines[:, SECOND_B] > second_et * sines[:, FIRST_B]
    swapped = np.flatnonzero(is_hard & is_harder)[:, None]
    for name in ("jet", "jet_et", "shift_place"):
        terms[name][swapped, [FIRST_B, SECOND_B]] = terms[name][swapped, [SECOND_B, FIRST_B]]


@formula
def opening(term: Record) -> float:
    """Return 1 − cosθ₁₂ of the two jets, kept above 0. Massless quarks have m_bb² = 2Ê₁Ê₂ times this."""
    return max(1 - cos_between(four(term.jet, FIRST_B), four(term.jet, SECOND_B)), _LEAST_OPENING)


@formula
def _energies_at_higgs_mass(term: Record, model: Model) -> Energies:
    """Return the two jets' energies, stretched so that m_bb is m_H. They share the stretch by relative variance."""
    m_higgs = model.constants.m_higgs
    first, first_sigma = energy_guess(term, FIRST_B, model)
    second, second_sigma = energy_guess(term, SECOND_B, model)
    stretch = 0.5 * m_higgs * m_higgs / (first * second * opening(term))
    first_share = 1 / (1 + (second_sigma * first / (second * first_sigma)) ** 2)
    first_stretch = stretch**first_share
    sigma = first_sigma * math.sqrt((1 - first_share) * first_stretch)
    return Energies(first * first_stretch, second * stretch / first_stretch, sigma)


@formula
def _joint_core(term: Record, model: Model, energies: Energies) -> tuple[float, float]:
    """Return a centre and a width in ln Ê₁ that cover the cores of both jets' transfer functions.

    Each core makes a peak, and the two lie apart by the stretch that brings m_bb to m_H.
    """
    first_centre, first_width = core_of(term, FIRST_B, model)
    second_centre, second_width = core_of(term, SECOND_B, model)
    gap = math.log(energies.first * energies.second) - first_centre - second_centre
    joint_variance = 1 / (1 / first_width**2 + 1 / second_width**2)
    return first_centre + 0.5 * gap, _CORE_WIDENING * math.sqrt(0.25 * gap * gap + joint_variance)


@formula
def start_two_jets(term: Record, model: Model, axis: Record, energy_map: Record) -> Energies:
    """Set the first map of Ê₁ for a term in which both quarks have jets, and return the guess that it rests on."""
    constants = model.constants
    energies = _energies_at_higgs_mass(term, model)
    core = _joint_core(term, model, energies)
    gaussians = model.transfers[term.jet_kind[FIRST_B]]
    highest = highest_first_energy(constants.m_higgs, constants.m_b)
    guess = (energies.first, energies.first_sigma)
    set_energy(axis, energy_map, gaussians, float(constants.m_b), highest, guess, core, _TWO_JET_BREADTH)
    return energies


@formula
def start_one_jet(term: Record, model: Model, axis: Record, energy_map: Record) -> Energies:
    """Set the first map of Ê₁ for a term whose second quark is lost, and return the guess that it rests on."""
    constants = model.constants
    energy, sigma = energy_guess(term, FIRST_B, model)
    core = core_of(term, FIRST_B, model)
    gaussians = model.transfers[term.jet_kind[FIRST_B]]
    # These are float64, as in `start_two_jets`, so that numba compiles `set_energy` once for both.
    energies = Energies(np.float64(energy), 0.0, sigma)
    highest = np.float64(constants.sqrt_s)
    guess = (energies.first, energies.first_sigma)
    set_energy(axis, energy_map, gaussians, float(constants.m_b), highest, guess, core, 1.0)
    return energies


@formula
def draw_first_energy(axis: int, energy_map: Record, work: np.ndarray) -> None:
    """Fill the row FIRST_B_ENERGY from this axis, and multiply each point by the map's Jacobian."""
    for at in range(0, STEP, WIDTH):
        store(work, FIRST_B_ENERGY, at, energy_at(work, axis, at, energy_map))


@formula
def draw_lost_quark(
    term: Record, constants: Record, energy: Real, lost_axes: tuple[int, int], work: np.ndarray, at: int
) -> tuple[tuple[Real, Real], Real]:
    """Return a lost quark's momentum k across the jet, and d²k per unit of the two `lost_axes`.

    `energy` is Ê₁. The quark is drawn on the paraboloid of `stages.paraboloid`, near the p_T that puts the whole system
    at the centre of the recoil's spectrum.
    """
    pull_axis, place_axis = lost_axes
    jet = four(term.jet, FIRST_B)
    ww_higgs = load_four(work, WW_HIGGS, at)
    wanted_x = term.spectrum_x - ww_higgs.x - energy * jet.x
    wanted_y = term.spectrum_y - ww_higgs.y - energy * jet.y
    kappa = energy * (sin_theta(jet) / (constants.m_higgs * constants.m_higgs))
    width = min(_LOST_WIDENING * detector.spectrum_width(term), _MOST_LOST_WIDTH)
    pull = value(work, pull_axis, at)
    place = value(work, place_axis, at)
    k_phi, z, jacobian = plane_near(jet, kappa, Transverse(wanted_x, wanted_y), width, pull, place)
    k_theta = -z - 0.5 * jet.z / kappa
    return (k_theta, k_phi), jacobian
