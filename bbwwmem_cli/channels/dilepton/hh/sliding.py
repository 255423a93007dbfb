"""Steering the leptonic Higgs boson's p_T by the quarks' energies.

W_ρ ties the two together. Where the jets are measured worse than MET, that leaves a narrow ridge which no axis follows.
So each point slides its p_T, within the allowed part, by as much as its quarks have moved the p_T that MET wants.
"""

import numpy as np

from ....hypotheses.records import four
from ....hypotheses.stages import detector
from ....integration.steering import odds_within, with_odds_times
from ....physics.vectors import Transverse, cos_between
from ....simd.lanes import largest, spread
from ....simd.ops import Real, Record, formula, quick_inverse
from ..terms.records import has_lost_quark

_LEAST_MOVE = 0.5  # of that p_T, over σ_ρ, for sliding to pay

SLIDE = np.dtype([(name, "f4") for name in ("low", "high", "inverse_odds")], align=True)


@formula
def wanted_pt(term: Record, energy: Real, m_higgs: Real) -> Transverse:
    """For this energy of the first quark. A lost one is part of MET, and so moves nothing."""
    first = four(term.jet, 0)
    second = four(term.jet, 1)
    seen = (1.0 - term.unseen_share[0]) * energy
    x = term.target_x - seen * first.x
    y = term.target_y - seen * first.y
    if has_lost_quark(term):
        return Transverse(x, y)
    product = 0.5 * m_higgs * m_higgs / max(1 - cos_between(first, second), 1e-4)
    seen = (1.0 - term.unseen_share[1]) * product * quick_inverse(energy)
    return Transverse(x - seen * second.x, y - seen * second.y)


@formula
def recoil_width(term: Record, constants: Record) -> Real:
    """For drawing points. Without the tail's part, the first points would see only the core."""
    widening = 0.6 + 0.4 * constants.tail_width if constants.tail_fraction > 0 else 1.0
    return np.float32(widening) * detector.recoil_sigma(term)


@formula
def pays(term: Record, quark_sigma: float) -> bool:
    """`quark_sigma` is the spread of the first quark's p_T."""
    return bool((1 - term.unseen_share[0]) * quark_sigma > _LEAST_MOVE * detector.recoil_sigma(term))


@formula
def start_slide(slide: Record, axis: Record, wanted: float, sigma: float) -> None:
    slide.low = axis.low
    slide.high = axis.high
    slide.inverse_odds = 1 / largest(odds_within(slide.low, slide.high, spread(wanted), sigma))


@formula
def slid(slide: Record, x: Real, wanted: Real, sigma: Real) -> tuple[Real, Real]:
    """The new x, and the Jacobian."""
    factor = odds_within(slide.low, slide.high, wanted, sigma) * slide.inverse_odds
    return with_odds_times(slide.low, slide.high, x, factor)
