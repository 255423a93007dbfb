"""This is the HH integrand of docs/method.md, in the variables that `layout` lists.

    f(x_a) f(x_b)/(x_a x_b) · |M_prod|² · W_ρ · (H → bb̄) · (H → ℓν ℓ*ν*)

The constant factors K, 1/σ_prod, 1/N_b and 1/N_W are in the term. `steering` chooses where the points go.
"""

import math

import numpy as np

from ....hypotheses.higgs_pair.bb.decay import weigh_hadronic_decay
from ....hypotheses.higgs_pair.bb.steering import draw_first_energy
from ....hypotheses.higgs_pair.layout import WW_HIGGS
from ....hypotheses.higgs_pair.production import Given, weigh_production
from ....hypotheses.stages.rows import ROWS, clear_unseen, load_four, store_four, weigh_recoil
from ....integration.integrand import Integrand
from ....integration.workspace import STEP, multiply, value
from ....physics import hh
from ....simd.lanes import WIDTH
from ....simd.ops import Real, Record, formula, quick_inverse, routine, where
from . import steering, variables
from .layout import AXES_WITH_LOST_QUARK, ENERGY_AXIS, LOST_PLACE_AXIS, LOST_PULL_AXIS, RAPIDITY_AXIS

# Three Chebyshev nodes integrate over ψ. They lie at cosψ = 0 and ±√3/2.
_OUTER_NODE = math.sqrt(0.75)
_NODE_WEIGHT = math.pi / 12  # 2π/3, times the 1/8 of dψ/(8a)


@formula
def _decay_round_circle(a: Real, b: Real, mean: Real, swing: Real, m_w: float, width_w: float) -> Real:
    """Return ∫ dψ/(8a) · (ℓ*·ν)(ℓ·ν*)/((m*² − m_W²)² + m_W² Γ_W²), given the results of `neutrino_circle`.

    Here ℓ*·ν = mean − swing · cosψ, ℓ·ν* = a − m_W²/2 and m*² = 2 (b − ℓ*·ν).
    """
    lepton_dot_nu_star = a - 0.5 * m_w * m_w
    offset = swing * _OUTER_NODE
    middle = hh.leptonic_decay(mean, lepton_dot_nu_star, 2.0 * (b - mean), m_w, width_w)
    above = hh.leptonic_decay(mean + offset, lepton_dot_nu_star, 2.0 * (b - mean - offset), m_w, width_w)
    below = hh.leptonic_decay(mean - offset, lepton_dot_nu_star, 2.0 * (b - mean + offset), m_w, width_w)
    return where(lepton_dot_nu_star > 0.0, (middle + above + below) * _NODE_WEIGHT * quick_inverse(a), 0.0)


@routine
def _weigh_leptonic_decay(term: Record, constants: Record, notes: Record, work: np.ndarray) -> None:
    """Multiply each point by the factor of H → ℓν ℓ*ν*, and leave that boson in WW_HIGGS."""
    on_shell, off_shell, pair, mass2 = variables.leptons_of(term)
    m_higgs = constants.m_higgs
    m_w = constants.m_w
    width_w = constants.width_w
    heading = variables.heading_of(pair)
    ellipse = variables.higgs_ellipse(pair, mass2, m_higgs)
    sigma = steering.recoil_width(term, constants)
    # This loop has the boson's phase space, ½ d²H_T dy.
    for at in range(0, STEP, WIDTH):
        parallel, across_share = steering.draw_in_ellipse(term, notes, ellipse, heading, m_higgs, sigma, work, at)
        pt, pt_measure = variables.higgs_pt(ellipse, heading, parallel, across_share)
        rapidity_share = value(work, RAPIDITY_AXIS, at)
        higgs, measure = variables.higgs_rapidity(pt.x, pt.y, rapidity_share, on_shell, pair, mass2, m_higgs, m_w)
        store_four(work, WW_HIGGS, at, higgs)
        multiply(work, at, measure * pt_measure)
    # This one has the decay's matrix element, integrated over the neutrinos.
    for at in range(0, STEP, WIDTH):
        higgs = load_four(work, WW_HIGGS, at)
        a, b, mean, swing = variables.neutrino_circle(higgs, on_shell, off_shell, mass2, m_higgs, m_w)
        multiply(work, at, _decay_round_circle(a, b, mean, swing, m_w, width_w))


def evaluate(term: Record, given: Given, notes: Record, work: np.ndarray) -> None:
    """Multiply each point of a step by the integrand."""
    model = given.model
    clear_unseen(work)
    # The order matters: Ê₁ steers the leptonic Higgs boson, and that steers a lost quark.
    draw_first_energy(ENERGY_AXIS, notes.energy_map, work)
    _weigh_leptonic_decay(term, model.constants, notes, work)
    weigh_hadronic_decay(term, model, (LOST_PULL_AXIS, LOST_PLACE_AXIS), work)
    weigh_production(term, given, work)
    weigh_recoil(term, model.constants, work)


INTEGRAND = Integrand(steering.start, evaluate, steering.NOTES, ROWS, axes=AXES_WITH_LOST_QUARK, salt=1)
