"""Two tops with jets: (Ê_b, ψ) for each.

As ψ turns, a top's p_T runs round an ellipse, and W_ρ ties the two together. So the ψ of the top with the longer
ellipse is drawn last, where W_ρ is large along that ellipse. The other ψ is drawn where it is large across it.
"""

import math

import numpy as np

from ...integration.axes import set_circle
from ...integration.steering import round_circle
from ...integration.workspace import STEP, angle, weigh
from ...physics.vectors import add
from ...simd.lanes import WIDTH, load
from ...simd.ops import Record, formula, hypot, routine
from ..stages import FIRST, SECOND, likeliest_pt, load_four
from ..top_with_jet import ELLIPSE, RADIUS, TURN, place_top

# In the notes: the side that is drawn last, its ellipse's half-width, and for each side the direction in which it is
# steered and its reach there. Lengths are per unit of the circle's radius.
_LAST, _THICKNESS, _HEADING, _REACH = 16, 17, 18, 22


@formula
def _aim(side: int, x: float, y: float, cos: float, sin: float, notes: np.ndarray) -> None:
    """Count ψ from (cos, sin), whose length is the reach along (x, y)."""
    reach = max(hypot(cos, sin), 1e-6)
    notes[0, _HEADING + 2 * side], notes[0, _HEADING + 2 * side + 1], notes[0, _REACH + side] = x, y, reach
    notes[0, TURN + 2 * side], notes[0, TURN + 2 * side + 1] = (
        (cos / reach, sin / reach) if reach > 1e-6 else (1.0, 0.0)
    )


@formula
def _ellipse(side: int, notes: np.ndarray) -> tuple[float, float, float, float]:
    at = ELLIPSE + 5 * side
    return float(notes[0, at]), float(notes[0, at + 1]), float(notes[0, at + 2]), float(notes[0, at + 3])


@formula
def _longest(side: int, notes: np.ndarray) -> tuple[float, float]:
    """The point of the ellipse that is farthest from its centre."""
    ax, ay, bx, by = _ellipse(side, notes)
    turn = 0.5 * math.atan2(2 * (ax * bx + ay * by), ax * ax + ay * ay - bx * bx - by * by)
    return ax * math.cos(turn) + bx * math.sin(turn), ay * math.cos(turn) + by * math.sin(turn)


@routine
def start_angles(axes: np.ndarray, notes: np.ndarray) -> None:
    ends = _longest(0, notes), _longest(1, notes)
    last = int(hypot(*ends[1]) * notes[0, ELLIPSE + 9] > hypot(*ends[0]) * notes[0, ELLIPSE + 4])
    length = hypot(*ends[last])
    x, y = ends[last][0] / length, ends[last][1] / length
    ax, ay, bx, by = _ellipse(last, notes)
    notes[0, _LAST], notes[0, _THICKNESS] = last, abs(ax * by - ay * bx) / length
    _aim(last, x, y, ax * x + ay * y, bx * x + by * y, notes)
    set_circle(axes[2 * last + 1], 0.0, 0.0)
    ax, ay, bx, by = _ellipse(1 - last, notes)
    _aim(1 - last, -y, x, ay * x - ax * y, by * x - bx * y, notes)
    axis, cos, sin = axes[3 - 2 * last], notes[0, TURN + 2 - 2 * last], notes[0, TURN + 3 - 2 * last]
    set_circle(axis, axis.first * cos + axis.second * sin, axis.second * cos - axis.first * sin)


@routine
def place_tops(term: Record, notes: np.ndarray, work: np.ndarray) -> None:
    last = int(notes[0, _LAST])
    for side in (1 - last, last):
        x, y, reach = notes[0, _HEADING + 2 * side], notes[0, _HEADING + 2 * side + 1], notes[0, _REACH + side]
        thickness = np.float32(0.0 if side == last else 0.8 * notes[0, _THICKNESS])
        for at in range(0, STEP, WIDTH):
            wanted, sigma2 = likeliest_pt(term, add(load_four(work, FIRST, at), load_four(work, SECOND, at)), work, at)
            slack = thickness * load(work, RADIUS + last, at)
            cos, sin, slope = round_circle(
                *angle(work, 2 * side + 1, at),
                reach * load(work, RADIUS + side, at),
                wanted[0] * x + wanted[1] * y,
                sigma2 + slack * slack,
            )
            place_top(side, cos, sin, term, notes, work, at)
            weigh(work, at, 0.0, slope)
