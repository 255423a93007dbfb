"""This is the tt̄ integrand in the fast variables.

The first top always has a jet. `both_jets` places the tops if the second has a jet too, and `lost_quark` if it has not.
"""

from typing import NamedTuple

import numpy as np

from ....hypotheses.records import Model, four
from ....hypotheses.stages.detector import momentum_fractions
from ....hypotheses.stages.rows import FIRST, SECOND, clear_unseen, load_four, weigh_recoil
from ....hypotheses.stages.top_with_jet import ROWS, TOP_AXES, start_top, weigh_circle, weigh_top
from ....integration.integrand import Integrand
from ....integration.workspace import STEP, weigh
from ....physics import partons, ttbar
from ....physics.vectors import Four, add, dot, scaled
from ....simd.lanes import WIDTH
from ....simd.ops import Real, Record, formula, where
from ..terms.records import has_lost_quark
from .both_jets import NOTES, place_tops, start_angles
from .lost_quark import AXES_WITH_A_LOST_QUARK, start_lost_top, weigh_lost_top

_AXES_WITH_BOTH_JETS = 2 * TOP_AXES


class Given(NamedTuple):
    """This is what all the tt̄ terms of a configuration share."""

    model: Model
    gluon: np.ndarray  # the table of its density
    quark_ratio: np.ndarray  # the qq̄ luminosity over the gluons'; empty without that channel


@formula
def production(tops: tuple[Four, Four], term: Record, given: Given) -> tuple[Real, Real]:
    """Return f f/(x_a x_b) · |M|² of the tops' production, with their spin correlations, as (exponent, factor).

    It is the same with the two tops exchanged, so charges play no part.
    """
    constants = given.model.constants
    gluon = given.gluon
    first_lepton = scaled(term.lepton_energy[0], four(term.lepton, 0))
    second_lepton = scaled(term.lepton_energy[1], four(term.lepton, 1))
    mass2 = 2.0 * (constants.m_top * constants.m_top + dot(tops[0], tops[1]))
    x_a, x_b = momentum_fractions(add(tops[0], tops[1]), mass2, term, constants)
    angles = ttbar.spin_angles(tops[0], tops[1], first_lepton, second_lepton, constants.m_top)
    factor = ttbar.gluon_fusion(angles)
    if given.quark_ratio.size:
        factor = factor + partons.quark_ratio(given.quark_ratio, x_a, x_b) * ttbar.quark_annihilation(angles)
    exponent = partons.log_gluon(gluon, x_a) + partons.log_gluon(gluon, x_b)
    return exponent, where((x_a < 1.0) & (x_b < 1.0), factor, 0.0)


def start(term: Record, given: Given, axes: np.ndarray, notes: Record, work: np.ndarray) -> int:
    """Set up a term's axes and notes. Return the number of axes, or 0 if a lepton and its jet cannot make a top."""
    tops_with_jets = 1 if has_lost_quark(term) else 2
    for side in range(tops_with_jets):
        if not start_top(side, term, given.model, axes, notes.tops[side]):
            return 0
    if has_lost_quark(term):
        start_lost_top(axes)
        return AXES_WITH_A_LOST_QUARK
    start_angles(axes, notes)
    return _AXES_WITH_BOTH_JETS


def evaluate(term: Record, given: Given, notes: Record, work: np.ndarray) -> None:
    """Weigh the points of one step by the two decays, the production and the recoil."""
    clear_unseen(work)
    if has_lost_quark(term):
        weigh_top(term, given.model, notes.tops[0], work)
        weigh_lost_top(term, given.model.constants, work)
    else:
        for side in range(2):
            weigh_circle(side, term, given.model, notes.tops[side], work)
        place_tops(term, notes, work)
    for at in range(0, STEP, WIDTH):
        tops = (load_four(work, FIRST, at), load_four(work, SECOND, at))
        exponent, factor = production(tops, term, given)
        weigh(work, at, exponent, factor)
    weigh_recoil(term, given.model.constants, work)


INTEGRAND = Integrand(start, evaluate, NOTES, ROWS, axes=AXES_WITH_A_LOST_QUARK, salt=0)
