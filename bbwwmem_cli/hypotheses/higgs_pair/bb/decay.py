"""This module has the factor of H → bb̄, as a stage of an integrand. Its constant 1/N_b is left to the term."""

import numpy as np

from ....integration.workspace import STEP, weigh
from ....physics.vectors import add
from ....simd.lanes import WIDTH, load
from ....simd.ops import Record, routine
from ...records import Model, four
from ...stages import detector
from ...stages.rows import add_quark, store_four
from ..layout import BB_HIGGS, FIRST_B, FIRST_B_ENERGY, SECOND_B
from . import steering, variables


@routine
def weigh_hadronic_decay(term: Record, model: Model, lost_axes: tuple[int, int], work: np.ndarray) -> None:
    """Multiply each point by the factor of H → bb̄. Leave that boson in BB_HIGGS, and its quarks for the recoil.

    Ê₁ comes from the row FIRST_B_ENERGY. With the measures of `variables`, the factor is

        two jets:        W(E₁|Ê₁) · W(E₂|Ê₂) · measure · dÊ₁
        a lost quark:    W(E₁|Ê₁) · (the chance of losing it) · measure · dÊ₁ d²k

    Only a lost quark uses `lost_axes`, from which k is drawn, and needs WW_HIGGS to be filled already.
    """
    constants = model.constants
    first_jet = four(term.jet, FIRST_B)
    second_jet = four(term.jet, SECOND_B)
    m_higgs = constants.m_higgs
    m_b = constants.m_b
    for at in range(0, STEP, WIDTH):
        energy = load(work, FIRST_B_ENERGY, at)
        exponent, factor = detector.found_quark(energy, FIRST_B, term, model)
        if not term.has_jet[SECOND_B]:
            across, jacobian = steering.draw_lost_quark(term, constants, energy, lost_axes, work, at)
            first, second, measure = variables.quarks_from_one_jet(first_jet, energy, across, m_higgs, m_b)
            factor = factor * jacobian * detector.lost_quark(second, constants)
        else:
            first, second, measure = variables.quarks_from_jets((first_jet, second_jet), energy, m_higgs, m_b)
            second_exponent, second_factor = detector.found_quark(second.e, SECOND_B, term, model)
            exponent = exponent + second_exponent
            factor = factor * second_factor
        store_four(work, BB_HIGGS, at, add(first, second))
        add_quark(work, at, FIRST_B, term, first)
        add_quark(work, at, SECOND_B, term, second)
        weigh(work, at, exponent, factor * measure)
