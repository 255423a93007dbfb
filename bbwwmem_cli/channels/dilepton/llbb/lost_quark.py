"""This module has the variables of a b quark with no jet.

The matrix element peaks, over a width of m_b, where the quark runs along a beam in the system's frame. In the
laboratory that is where p_T/E is the same for the quark and for the sum S of the seen particles, which is a thin curve.
So the quark is placed by its offset k from that curve, and by a rapidity y:

    p_z = √(k² + m_b²) sinh y,    r = √((p_z² + m_b²)/(E_S² − S_T²)),    p_T = r S_T + (1 + r) k

The whole system then has the p_T (1 + r)(k + S_T), so the recoil's spectrum makes a second peak at k = −S_T, where
the quark balances the seen particles. An event has a term for each peak, in polar coordinates about it. The two terms
share the integrand between them by how near a point is to each peak.
"""

import math

import numpy as np

from ....hypotheses.stages import detector
from ....integration.axes import set_circle, set_interval
from ....integration.workspace import angle, value
from ....physics.vectors import Four
from ....simd.ops import Real, Record, exp, formula, sqrt

BALANCING_ASSIGNMENT = 2  # the number of the assignment whose term has the second peak

# These axes follow that of the quark which has a jet.
_DISTANCE_AXIS = 1  # the logarithm of k's distance from the term's peak
_ANGLE_AXIS = 2  # about that peak, from the direction of S_T
_RAPIDITY_AXIS = 3
AXES_WITH_A_LOST_QUARK = 4

_LEAST_LOG_DISTANCE = -4.0
_MOST_RAPIDITY = 9.0
_LEAST_PT2 = 1e-6  # gives a direction to an S_T of 0

# These steer the points.
_BALANCE_FAVOUR = 2.0  # multiplies the second term's odds
_BALANCE_WIDTH2 = 2.5  # the squared width of its peak, in units of the spectrum's
_USUAL_DISTANCE = 20.0  # GeV
_LOG_DISTANCE_WIDTH = 1.0
_RAPIDITY_WIDTH = 1.8


@formula
def _is_balancing(term: Record) -> bool:
    """Say whether this is the term of the second peak."""
    return term.shift_row == BALANCING_ASSIGNMENT


@formula
def start_lost_quark(sqrt_s: float, axes: np.ndarray) -> None:
    """Set up the lost quark's three axes."""
    log_distance = math.log(_USUAL_DISTANCE)
    set_interval(axes[_DISTANCE_AXIS], _LEAST_LOG_DISTANCE, math.log(sqrt_s), log_distance, _LOG_DISTANCE_WIDTH, False)
    set_circle(axes[_ANGLE_AXIS], 0.0, 0.0)
    set_interval(axes[_RAPIDITY_AXIS], -_MOST_RAPIDITY, _MOST_RAPIDITY, 0.0, _RAPIDITY_WIDTH, False)


@formula
def _energy_ratio(pz: Real, seen: Four, m_b: Real) -> Real:
    """Return r."""
    return sqrt((pz * pz + m_b * m_b) / (seen.e * seen.e - seen.x * seen.x - seen.y * seen.y))


@formula
def share_of_term(term: Record, seen: Four, lost: Four, m_b: Real) -> Real:
    """Return the share of the integrand that belongs to this term. That of each term vanishes at the other's peak."""
    ratio = _energy_ratio(lost.z, seen, m_b)
    # Both distances are 1 + r times those in k.
    offset_x = lost.x - ratio * seen.x
    offset_y = lost.y - ratio * seen.y
    system_x = lost.x + seen.x
    system_y = lost.y + seen.y
    width = detector.spectrum_width(term)
    from_beam2 = offset_x * offset_x + offset_y * offset_y
    from_balance2 = system_x * system_x + system_y * system_y + _BALANCE_WIDTH2 * width * width
    nearness = _BALANCE_FAVOUR * from_beam2 / from_balance2
    odds = nearness * nearness
    return (odds if _is_balancing(term) else 1.0 + 0.0 * odds) / (1.0 + odds)


@formula
def lost_quark_at(seen: Four, term: Record, m_b: Real, work: np.ndarray, at: int) -> tuple[Four, Real]:
    """Return the lost quark of these points, and its d³p/2E per unit of the three variables. `seen` is S.

    With d for k's distance from the peak, d³p/2E = (1 + r)² d² √(k² + m_b²) cosh y/(2E) · d(ln d) dφ dy.
    """
    distance = exp(value(work, _DISTANCE_AXIS, at))
    cos, sin = angle(work, _ANGLE_AXIS, at)
    seen_pt = sqrt(seen.x * seen.x + seen.y * seen.y + _LEAST_PT2)
    # These are k's components along S_T and across it.
    along = distance * cos
    across = distance * sin
    if _is_balancing(term):
        along = along - seen_pt
    boost = exp(value(work, _RAPIDITY_AXIS, at))
    half_mt = 0.5 * sqrt(along * along + across * across + m_b * m_b)
    pz = half_mt * (boost - 1.0 / boost)
    ratio = _energy_ratio(pz, seen, m_b)
    stretch = 1.0 + ratio
    scale = stretch / seen_pt
    px = ratio * seen.x + scale * (along * seen.x - across * seen.y)
    py = ratio * seen.y + scale * (along * seen.y + across * seen.x)
    energy = sqrt(px * px + py * py + pz * pz + m_b * m_b)
    area = (stretch * distance) * (stretch * distance)
    return Four(energy, px, py, pz), 0.5 * area * half_mt * (boost + 1.0 / boost) / energy
