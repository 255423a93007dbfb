"""The HH integrand in the fast variables.

They are Ê_b; the leptonic Higgs' p_T along and across the lepton pair's; its rapidity; and, for a
b quark without a jet, its momentum across the other quark.
"""

import math

import numpy as np

from ....hypotheses.higgs_pair.production import COMPANION_STRIDE, Given, production
from ....hypotheses.records import Model, four
from ....hypotheses.stages import detector
from ....hypotheses.stages.paraboloid import plane_near, start_plane
from ....hypotheses.stages.quark_energy import ENERGY_MAP, core_of, energy_at, energy_guess, set_energy
from ....hypotheses.stages.rows import (
    FIRST,
    QUARK_ENERGY,
    ROWS,
    SECOND,
    add_quark,
    clear_unseen,
    load_four,
    store_four,
    weigh_recoil,
)
from ....integration.axes import set_interval, taper
from ....integration.integrand import Integrand
from ....integration.workspace import BARE, CELL, FACTOR, STEP, multiply, value, weigh
from ....physics import hh
from ....physics.vectors import Four, Transverse, add, cos_between, scaled, sin_theta
from ....simd.lanes import WIDTH, load, store
from ....simd.ops import Real, Record, formula, gather, hypot, quick_inverse, quick_root, routine, where
from ..terms.records import has_lost_quark
from . import sliding, variables

_NOTES = np.dtype([("energy_map", ENERGY_MAP), ("slides", sliding.SLIDE, (2,)), ("has_slides", "i4")], align=True)


@formula
def _leptons(term: Record) -> tuple[Four, Four, Four, float]:
    """The on-shell W's lepton, the other, their sum and its squared mass."""
    first = four(term.lepton, 0)
    second = four(term.lepton, 1)
    # From the chord between the directions: 1 − cos cancels for close leptons.
    chord = first.x - second.x, first.y - second.y, first.z - second.z
    mass2 = term.lepton_energy[0] * term.lepton_energy[1] * (chord[0] ** 2 + chord[1] ** 2 + chord[2] ** 2)
    first = scaled(term.lepton_energy[0], first)
    second = scaled(term.lepton_energy[1], second)
    return first, second, add(first, second), mass2


@formula
def _heading(pair: Four) -> tuple[Real, Real]:
    pt = hypot(pair.x, pair.y)
    return (pair.x / pt, pair.y / pt) if pt > 0 else (np.float32(1.0), np.float32(0.0))


def start(term: Record, given: Given, axes: np.ndarray, notes: Record, work: np.ndarray) -> int:
    model = given.model
    constants = model.constants
    _, off_shell, pair, mass2 = _leptons(term)
    m_higgs = constants.m_higgs
    m_b = constants.m_b
    if mass2 >= m_higgs * m_higgs - constants.m_w * constants.m_w:
        return 0
    jets = four(term.jet, 0), four(term.jet, 1)
    energy, sigma = energy_guess(term, 0, model)
    other = 0.0
    core = core_of(term, 0, model)
    if not has_lost_quark(term):
        # Share the stretch that brings m_bb to m_H between the jets, by their relative variances.
        other, other_sigma = energy_guess(term, 1, model)
        stretch = 0.5 * m_higgs * m_higgs / (energy * other * max(1 - cos_between(jets[0], jets[1]), 1e-4))
        share = 1 / (1 + (other_sigma * energy / (other * sigma)) ** 2)
        first_stretch = stretch**share
        energy = energy * first_stretch
        other = other * stretch / first_stretch
        sigma *= math.sqrt((1 - share) * first_stretch)
        # Each jet's core makes a peak, and they lie apart by the stretch.
        other_core = core_of(term, 1, model)
        gap = math.log(energy * other) - core[0] - other_core[0]
        core = core[0] + 0.5 * gap, 1.3 * math.sqrt(0.25 * gap * gap + 1 / (1 / core[1] ** 2 + 1 / other_core[1] ** 2))
    # Past 1.9 TeV the second jet's direction no longer fixes its energy, so `terms` puts such a jet second.
    most = constants.sqrt_s if has_lost_quark(term) else 0.5 * m_higgs * m_higgs / m_b - m_b
    breadth = 1.0 if has_lost_quark(term) else 1.08
    set_energy(
        axes[0], notes.energy_map, model.transfers[term.jet_kind[0]], float(m_b), most, (energy, sigma), core, breadth
    )

    seen = (1 - term.unseen_share[0]) * energy, (1 - term.unseen_share[1]) * other
    px = term.target_x - seen[0] * jets[0].x - seen[1] * jets[1].x
    py = term.target_y - seen[0] * jets[0].y - seen[1] * jets[1].y
    notes.has_slides = sliding.pays(term, sigma * sin_theta(jets[0]))
    sigma = float(sliding.recoil_width(term, constants))
    cos, sin = _heading(pair)
    low, high, half_width = variables.higgs_ellipse(pair, mass2, m_higgs)
    lengthwise, sideways = variables.allowed_part(off_shell, pair, mass2, (cos, sin), m_higgs, constants.m_w)
    half = 0.5 * (high - low)
    least = low + half * (1 + lengthwise[0])
    most = low + half * (1 + lengthwise[1])
    set_interval(axes[1], least, most, px * cos + py * sin, 1.3 * sigma, False)
    width = 2 * half_width * math.sqrt((axes[1].first - low) * (high - axes[1].first)) / (high - low)
    set_interval(axes[2], sideways[0], sideways[1], (py * cos - px * sin) / width, 1.3 * sigma / width, False)
    if notes.has_slides:
        sliding.start_slide(notes.slides[0], axes[1], px * cos + py * sin, sigma)
        sliding.start_slide(notes.slides[1], axes[2], (py * cos - px * sin) / width, sigma / width)
    set_interval(axes[3], 0.0, 1.0, 0.5, 1.0, False)
    slope = 0.4 if has_lost_quark(term) else 0.14
    taper(axes[3], slope, slope)
    if not has_lost_quark(term):
        return 4
    start_plane(axes, 4)
    return 6


@formula
def _decay_round_circle(a: Real, b: Real, mean: Real, swing: Real, m_w: float, width_w: float) -> Real:
    """∫ dψ/(8a) of the leptonic decay, on three Chebyshev nodes."""
    spare = a - 0.5 * m_w * m_w
    swing = swing * math.sqrt(0.75)
    middle = hh.leptonic_decay(mean, spare, 2.0 * (b - mean), m_w, width_w)
    above = hh.leptonic_decay(mean + swing, spare, 2.0 * (b - mean - swing), m_w, width_w)
    below = hh.leptonic_decay(mean - swing, spare, 2.0 * (b - mean + swing), m_w, width_w)
    return where(spare > 0.0, (middle + above + below) * (math.pi / 12) * quick_inverse(a), 0.0)


@formula
def _across_the_jet(
    term: Record, constants: Record, energy: Real, work: np.ndarray, at: int
) -> tuple[tuple[Real, Real], Real]:
    """A lost quark's momentum across the other, drawn where the recoil's spectrum wants its p_T."""
    jet = four(term.jet, 0)
    other = load_four(work, SECOND, at)
    wanted = Transverse(term.spectrum_x - other.x - energy * jet.x, term.spectrum_y - other.y - energy * jet.y)
    kappa = energy * (sin_theta(jet) / (constants.m_higgs * constants.m_higgs))
    width = min(np.float32(1.1) * detector.spectrum_width(term), np.float32(56.0))
    u, z, slope = plane_near(jet, kappa, wanted, width, value(work, 4, at), value(work, 5, at))
    return (-z - 0.5 * jet.z / kappa, u), slope


@routine
def _hadronic_higgs(term: Record, model: Model, work: np.ndarray) -> None:
    constants = model.constants
    jets = four(term.jet, 0), four(term.jet, 1)
    m_higgs = constants.m_higgs
    m_b = constants.m_b
    for at in range(0, STEP, WIDTH):
        energy = load(work, QUARK_ENERGY, at)
        exponent, factor = detector.found_quark(energy, 0, term, model)
        if has_lost_quark(term):
            across, slope = _across_the_jet(term, constants, energy, work, at)
            first, second, measure = variables.quarks_from_one_jet(jets[0], energy, across, m_higgs, m_b)
            factor = factor * slope * detector.lost_quark(second, constants)
        else:
            first, second, measure = variables.quarks_from_jets(jets, energy, m_higgs, m_b)
            other_exponent, other_factor = detector.found_quark(second.e, 1, term, model)
            exponent = exponent + other_exponent
            factor = factor * other_factor
        store_four(work, FIRST, at, add(first, second))
        add_quark(work, at, 0, term, first)
        add_quark(work, at, 1, term, second)
        weigh(work, at, exponent, factor * measure)


@routine
def _leptonic_higgs(term: Record, constants: Record, notes: Record, work: np.ndarray) -> None:
    on_shell, off_shell, pair, mass2 = _leptons(term)
    m_higgs = constants.m_higgs
    m_w = constants.m_w
    width_w = constants.width_w
    cos, sin = _heading(pair)
    low, high, half_width = variables.higgs_ellipse(pair, mass2, m_higgs)
    aspect = 2 * half_width / (high - low)
    sigma = sliding.recoil_width(term, constants)
    for at in range(0, STEP, WIDTH):
        parallel = value(work, 1, at)
        share = value(work, 2, at)
        if notes.has_slides:
            wanted = sliding.wanted_pt(term, load(work, QUARK_ENERGY, at), m_higgs)
            parallel, slope = sliding.slid(notes.slides[0], parallel, wanted.x * cos + wanted.y * sin, sigma)
            per_width = quick_inverse(aspect * quick_root((parallel - low) * (high - parallel)))
            across = (wanted.y * cos - wanted.x * sin) * per_width
            share, other_slope = sliding.slid(notes.slides[1], share, across, sigma * per_width)
            multiply(work, at, slope * other_slope)
        width = aspect * quick_root((parallel - low) * (high - parallel))
        across = width * share
        px = parallel * cos - across * sin
        py = parallel * sin + across * cos
        higgs, measure = variables.higgs_rapidity(px, py, value(work, 3, at), on_shell, pair, mass2, m_higgs, m_w)
        store_four(work, SECOND, at, higgs)
        multiply(work, at, measure * width)
    for at in range(0, STEP, WIDTH):
        higgs = load_four(work, SECOND, at)
        a, b, mean, swing = variables.neutrino_circle(higgs, on_shell, off_shell, mass2, m_higgs, m_w)
        multiply(work, at, _decay_round_circle(a, b, mean, swing, m_w, width_w))


def evaluate(term: Record, given: Given, notes: Record, work: np.ndarray) -> None:
    constants = given.model.constants
    clear_unseen(work)
    for at in range(0, STEP, WIDTH):
        store(work, QUARK_ENERGY, at, energy_at(work, 0, at, notes.energy_map))
    _leptonic_higgs(term, constants, notes, work)
    _hadronic_higgs(term, given.model, work)
    for at in range(0, STEP, WIDTH):
        higgses = load_four(work, FIRST, at), load_four(work, SECOND, at)
        exponent, factor, cell = production(higgses, term, given)
        weigh(work, at, exponent, factor)
        store(work, CELL, at, cell)
    for at in range(0, STEP, WIDTH):
        bare = load(work, FACTOR, at)
        cell = load(work, CELL, at)
        store(work, BARE, at, bare)
        store(work, FACTOR, at, bare * gather(given.element, 0, cell))
        store(work, CELL, at, cell * (1.0 / min(COMPANION_STRIDE, given.angle_cells)))
    weigh_recoil(term, constants, work)


INTEGRAND = Integrand(start, evaluate, _NOTES, ROWS, axes=6, salt=1)
