"""Two tops with jets: (Ê_b, ψ) for each.

As ψ turns, a top's p_T runs round an ellipse, and W_ρ ties the two together. So the ψ of the top with the longer
ellipse is drawn last, where W_ρ is large along that ellipse, and more on the side where it is large
across. The other ψ is drawn where it is large across that ellipse.
"""

import numpy as np

from ....hypotheses.stages.rows import FIRST, SECOND, likeliest_pt, load_four
from ....hypotheses.stages.top_with_jet import RADIUS, TOP, count_from, place_top
from ....integration.axes import set_circle
from ....integration.steering import round_circle, towards_one_half
from ....integration.workspace import STEP, angle, multiply
from ....physics.vectors import Transverse, add
from ....simd.lanes import WIDTH, load
from ....simd.ops import Record, formula, hypot, quick_inverse, routine

# Lengths are per unit of the circle's radius.
_STEERING = np.dtype([(name, "f4") for name in ("heading_x", "heading_y", "reach")], align=True)
NOTES = np.dtype(
    [
        ("tops", TOP, (2,)),
        ("steering", _STEERING, (2,)),  # the direction in which each top is steered, and how far its ellipse goes there
        ("last", "i8"),  # the side that is drawn last
        ("thickness", "f4"),  # the half-width of its ellipse, negative if ψ runs clockwise
    ],
    align=True,
)


@formula
def _aim(top: Record, steering: Record, x: float, y: float, cos: float, sin: float) -> tuple[float, float]:
    """Count ψ from (cos, sin), whose length is the reach along (x, y). Returns that angle."""
    reach = max(hypot(cos, sin), 1e-6)
    steering.heading_x = x
    steering.heading_y = y
    steering.reach = reach
    cos, sin = (cos / reach, sin / reach) if reach > 1e-6 else (1.0, 0.0)
    count_from(top, cos, sin)
    return cos, sin


@formula
def _ellipse(top: Record) -> tuple[float, float, float, float]:
    return float(top.a_x), float(top.a_y), float(top.b_x), float(top.b_y)


@formula
def _longest(top: Record) -> Transverse:
    """The point of the ellipse that is farthest from its centre."""
    ax, ay, bx, by = _ellipse(top)
    # It lies at half the angle of (x, y), and so along the bisector of that and the x axis.
    x = ax * ax + ay * ay - bx * bx - by * by
    y = 2 * (ax * bx + ay * by)
    size = hypot(x, y) + abs(x) + 1e-30
    cos, sin = (size, y) if x > 0 else (y, size)
    per_length = 1 / hypot(size, y)
    return Transverse((ax * cos + bx * sin) * per_length, (ay * cos + by * sin) * per_length)


@routine
def start_angles(axes: np.ndarray, notes: Record) -> None:
    tops = notes.tops
    ends = _longest(tops[0]), _longest(tops[1])
    last = int(hypot(*ends[1]) * tops[1].typical_radius > hypot(*ends[0]) * tops[0].typical_radius)
    first = 1 - last
    length = hypot(*ends[last])
    x = ends[last].x / length
    y = ends[last].y / length
    ax, ay, bx, by = _ellipse(tops[last])
    notes.last = last
    notes.thickness = (ax * by - ay * bx) / length
    _aim(tops[last], notes.steering[last], x, y, ax * x + ay * y, bx * x + by * y)
    set_circle(axes[2 * last + 1], 0.0, 0.0)
    ax, ay, bx, by = _ellipse(tops[first])
    cos, sin = _aim(tops[first], notes.steering[first], -y, x, ay * x - ax * y, by * x - bx * y)
    axis = axes[2 * first + 1]
    set_circle(axis, axis.first * cos + axis.second * sin, axis.second * cos - axis.first * sin)


@routine
def place_tops(term: Record, notes: Record, work: np.ndarray) -> None:
    last = notes.last
    for side in (1 - last, last):
        steering = notes.steering[side]
        x = steering.heading_x
        y = steering.heading_y
        reach = steering.reach
        for at in range(0, STEP, WIDTH):
            wanted, sigma2 = likeliest_pt(term, add(load_four(work, FIRST, at), load_four(work, SECOND, at)), work, at)
            cos, sin = angle(work, 2 * side + 1, at)
            thickness = notes.thickness * load(work, RADIUS + last, at)
            if side == last:
                offset = thickness * (wanted.y * x - wanted.x * y)
                thickness2 = thickness * thickness
                lean = 0.5 * offset * quick_inverse(sigma2 + 0.22 * thickness2 + 0.1 * abs(offset))
                cos, sin, slope = towards_one_half(cos, sin, lean)
                multiply(work, at, slope)
                sigma2 = sigma2 + 0.025 * thickness2
            else:
                sigma2 = sigma2 + 0.36 * thickness * thickness
            size = reach * load(work, RADIUS + side, at)
            cos, sin, slope = round_circle(cos, sin, size, wanted.x * x + wanted.y * y, sigma2)
            place_top(side, cos, sin, term, notes.tops[side], work, at)
            multiply(work, at, slope)
