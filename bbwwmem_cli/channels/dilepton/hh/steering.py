"""This module chooses where the points of the HH integrand go: the first map of each axis, and each point's slide.

That changes how fast an integral converges, never its value.
"""

import math

import numpy as np

from ....hypotheses.higgs_pair.bb.steering import Energies, start_one_jet, start_two_jets
from ....hypotheses.higgs_pair.layout import FIRST_B, FIRST_B_ENERGY, SECOND_B
from ....hypotheses.higgs_pair.production import Given
from ....hypotheses.records import four
from ....hypotheses.stages import detector
from ....hypotheses.stages.paraboloid import start_plane
from ....hypotheses.stages.quark_energy import ENERGY_MAP
from ....integration.axes import set_interval, taper
from ....integration.workspace import multiply, value
from ....physics.vectors import Transverse
from ....simd.lanes import load
from ....simd.ops import Real, Record, formula, quick_inverse
from ..terms.records import has_lost_quark
from . import sliding, variables
from .layout import (
    ACROSS_AXIS,
    AXES_WITH_LOST_QUARK,
    AXES_WITH_TWO_JETS,
    ENERGY_AXIS,
    LOST_PULL_AXIS,
    PARALLEL_AXIS,
    RAPIDITY_AXIS,
)
from .variables import Ellipse, Leptons

_PT_WIDENING = 1.3  # the width of the first maps of H_T, over the recoil's resolution
# If W_ρ has a tail, the resolution for drawing points is this mixture of the core's width and the tail's.
_CORE_PART = 0.6
_TAIL_PART = 0.25
# The slopes at both ends of the rapidity's taper.
_TAPER_WITH_TWO_JETS = 0.14
_TAPER_WITH_LOST_QUARK = 0.4

# This is the record that `start` leaves for the integrand's `evaluate`.
NOTES = np.dtype(
    [
        ("energy_map", ENERGY_MAP),
        ("parallel_slide", sliding.SLIDE),
        ("across_slide", sliding.SLIDE),
        ("has_slides", "i4"),
    ],
    align=True,
)


@formula
def recoil_width(term: Record, constants: Record) -> float:
    """Return the recoil's resolution for drawing points. Without the tail's part, the first would see only the core."""
    widening = _CORE_PART + _TAIL_PART * constants.tail_width if constants.tail_fraction > 0 else 1.0
    return np.float32(widening) * detector.recoil_sigma(term)


@formula
def _guessed_pt(term: Record, energies: Energies) -> Transverse:
    """Return the leptonic Higgs boson's p_T that leaves the recoil no error, if the b quarks have these energies."""
    first_jet = four(term.jet, FIRST_B)
    second_jet = four(term.jet, SECOND_B)
    first_seen = (1 - term.unseen_share[FIRST_B]) * energies.first
    second_seen = (1 - term.unseen_share[SECOND_B]) * energies.second
    x = term.target_x - first_seen * first_jet.x - second_seen * second_jet.x
    y = term.target_y - first_seen * first_jet.y - second_seen * second_jet.y
    return Transverse(x, y)


@formula
def _start_higgs_pt(
    term: Record, constants: Record, leptons: Leptons, energies: Energies, axes: np.ndarray, notes: Record
) -> None:
    """Set the two axes of H_T, and their slides. They span the allowed part of the ellipse, and peak as MET wants."""
    heading = variables.heading_of(leptons.pair)
    low, high, half_width = variables.higgs_ellipse(leptons.pair, leptons.mass2, constants.m_higgs)
    lengthwise, sideways = variables.allowed_part(
        leptons.off_shell, leptons.pair, leptons.mass2, heading, constants.m_higgs, constants.m_w
    )
    wanted = _guessed_pt(term, energies)
    sigma = recoil_width(term, constants)

    parallel_axis = axes[PARALLEL_AXIS]
    least_cosine, greatest_cosine = lengthwise
    half_length = 0.5 * (high - low)
    least = low + half_length * (1 + least_cosine)
    greatest = low + half_length * (1 + greatest_cosine)
    wanted_parallel = variables.part_along(wanted, heading)
    set_interval(parallel_axis, least, greatest, wanted_parallel, _PT_WIDENING * sigma, False)

    # The second axis counts in half-widths of the ellipse. Its map takes the half-width at the first axis' mean.
    across_axis = axes[ACROSS_AXIS]
    least_share, greatest_share = sideways
    mean_parallel = parallel_axis.first
    unit = 2 * half_width * math.sqrt((mean_parallel - low) * (high - mean_parallel)) / (high - low)
    wanted_share = variables.part_across(wanted, heading) / unit
    set_interval(across_axis, least_share, greatest_share, wanted_share, _PT_WIDENING * sigma / unit, False)

    notes.has_slides = sliding.pays(term, energies.first_sigma)
    if notes.has_slides:
        sliding.start_slide(notes.parallel_slide, parallel_axis, wanted_parallel, sigma)
        sliding.start_slide(notes.across_slide, across_axis, wanted_share, sigma / unit)


@formula
def _start_rapidity(term: Record, axis: Record) -> None:
    """Set the axis of the leptonic Higgs boson's rapidity. Nothing measures it, so its first map is nearly flat."""
    set_interval(axis, 0.0, 1.0, 0.5, 1.0, False)
    slope = _TAPER_WITH_LOST_QUARK if has_lost_quark(term) else _TAPER_WITH_TWO_JETS
    taper(axis, slope, slope)


def start(term: Record, given: Given, axes: np.ndarray, notes: Record, work: np.ndarray) -> int:
    """Set the first map of each of a term's axes, and return their number. That is 0 if the integral is."""
    model = given.model
    constants = model.constants
    leptons = variables.leptons_of(term)
    if not variables.has_phase_space(leptons.mass2, constants.m_higgs, constants.m_w):
        return 0
    if has_lost_quark(term):
        energies = start_one_jet(term, model, axes[ENERGY_AXIS], notes.energy_map)
        start_plane(axes, LOST_PULL_AXIS)
    else:
        energies = start_two_jets(term, model, axes[ENERGY_AXIS], notes.energy_map)
    _start_higgs_pt(term, constants, leptons, energies, axes, notes)
    _start_rapidity(term, axes[RAPIDITY_AXIS])
    return AXES_WITH_LOST_QUARK if has_lost_quark(term) else AXES_WITH_TWO_JETS


@formula
def draw_in_ellipse(
    term: Record,
    notes: Record,
    ellipse: Ellipse,
    heading: tuple[float, float],
    m_higgs: float,
    sigma: float,
    work: np.ndarray,
    at: int,
) -> tuple[Real, Real]:
    """Return the `parallel` and `share` of `variables.higgs_pt`, and multiply the points by any slides' Jacobians.

    `sigma` is the `recoil_width`. The row FIRST_B_ENERGY has to be filled already.
    """
    parallel = value(work, PARALLEL_AXIS, at)
    share = value(work, ACROSS_AXIS, at)
    if notes.has_slides:
        wanted = sliding.wanted_pt(term, load(work, FIRST_B_ENERGY, at), m_higgs)
        wanted_parallel = variables.part_along(wanted, heading)
        parallel, parallel_slope = sliding.slid(notes.parallel_slide, parallel, wanted_parallel, sigma)
        per_width = quick_inverse(variables.half_width_at(ellipse, parallel))
        wanted_share = variables.part_across(wanted, heading) * per_width
        share, share_slope = sliding.slid(notes.across_slide, share, wanted_share, sigma * per_width)
        multiply(work, at, parallel_slope * share_slope)
    return parallel, share
