"""This module steers the leptonic Higgs boson's p_T by the b quarks' energies.

W_ρ ties the two together. Where the jets are measured worse than MET, that leaves a narrow ridge which no axis follows.
So each point slides its p_T, within the allowed part, by as much as its quarks have moved the p_T that MET wants.
"""

import numpy as np

from ....hypotheses.higgs_pair.bb.steering import opening
from ....hypotheses.higgs_pair.layout import FIRST_B, SECOND_B
from ....hypotheses.records import four
from ....hypotheses.stages import detector
from ....integration.steering import odds_within, with_odds_times
from ....physics.vectors import Transverse, sin_theta
from ....simd.lanes import largest, spread
from ....simd.ops import Real, Record, formula, quick_inverse

_LEAST_MOVE = 0.5  # for sliding to pay, the first quark has to move the wanted p_T by this many σ_ρ

# A slide has the ends of its axis, and the inverse of `odds_within` at the value that the first map was made for.
SLIDE = np.dtype([("low", "f4"), ("high", "f4"), ("inverse_odds", "f4")], align=True)


@formula
def pays(term: Record, energy_sigma: float) -> bool:
    """Say whether sliding is worth its time for this term, given the spread of the first quark's energy."""
    pt_sigma = energy_sigma * sin_theta(four(term.jet, FIRST_B))
    return bool((1 - term.unseen_share[FIRST_B]) * pt_sigma > _LEAST_MOVE * detector.recoil_sigma(term))


@formula
def wanted_pt(term: Record, energy: Real, m_higgs: Real) -> Transverse:
    """Return the leptonic Higgs boson's p_T that leaves the recoil no error, if the first quark has this energy.

    The second quark's energy is taken from m_H as if both were massless. A lost quark is part of MET, so its unseen
    share is 1 and it moves nothing.
    """
    first_jet = four(term.jet, FIRST_B)
    second_jet = four(term.jet, SECOND_B)
    energy_product = 0.5 * m_higgs * m_higgs / opening(term)
    first_seen = (1.0 - term.unseen_share[FIRST_B]) * energy
    second_seen = (1.0 - term.unseen_share[SECOND_B]) * energy_product * quick_inverse(energy)
    x = term.target_x - first_seen * first_jet.x - second_seen * second_jet.x
    y = term.target_y - first_seen * first_jet.y - second_seen * second_jet.y
    return Transverse(x, y)


@formula
def start_slide(slide: Record, axis: Record, wanted: float, sigma: float) -> None:
    """Set up the slide of an axis, so that a point which wants the value `wanted` does not move."""
    slide.low = axis.low
    slide.high = axis.high
    # `odds_within` works on lanes. All of them hold the same number here, and `largest` takes it out.
    slide.inverse_odds = 1 / largest(odds_within(slide.low, slide.high, spread(wanted), sigma))


@formula
def slid(slide: Record, drawn: Real, wanted: Real, sigma: Real) -> tuple[Real, Real]:
    """Return the value to which a drawn value slides, for a point that wants `wanted` ± `sigma`, and the Jacobian."""
    factor = odds_within(slide.low, slide.high, wanted, sigma) * slide.inverse_odds
    return with_odds_times(slide.low, slide.high, drawn, factor)
