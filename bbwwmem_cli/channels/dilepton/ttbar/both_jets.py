"""This module steers the angles of two tops that both have jets. Each top has the variables (Ê_b, ψ).

As ψ turns, a top's p_T runs round an ellipse, and W_ρ ties the two tops together. So the tops are placed in turn:

1. The top with the shorter ellipse is drawn where W_ρ is large across the longer ellipse.
2. The top with the longer ellipse is drawn where W_ρ is large along that ellipse. It goes more often to the half of
   the ellipse where W_ρ is large across it.
"""

import numpy as np

from ....hypotheses.stages.rows import likeliest_pt, load_system
from ....hypotheses.stages.top_with_jet import RADIUS, TOP, angle_axis, count_from, place_top
from ....integration.axes import set_circle
from ....integration.steering import round_circle, towards_one_half
from ....integration.workspace import STEP, angle, multiply
from ....physics.vectors import Transverse
from ....simd.lanes import WIDTH, load
from ....simd.ops import Real, Record, formula, hypot, quick_inverse, routine

_LEAST_REACH = 1e-6  # below it, an ellipse has no extent along a heading, and any angle will do for ψ = 0
_TINY = 1e-30  # gives a longest direction to an ellipse that is a circle

# These steer the points. The longer ellipse's squared thickness, times these, adds to the variance of the wanted p_T.
# A pair holds the value for a term without long tails, and for a term with them.
_FIRST_TOP_BLUR = (0.36, 0.14)
_LAST_TOP_BLUR = (0.025, 0.012)
_HALF_BLUR = (0.22, 0.14)  # in the choice between the two halves
_HALF_DAMPING = 0.1  # limits how strongly a half is favoured

# Lengths in these records are per unit of the circle's radius.
_STEERING = np.dtype(
    [
        ("heading_x", "f4"),  # the transverse direction in which a top is steered
        ("heading_y", "f4"),
        ("reach", "f4"),  # how far its ellipse goes in that direction
    ],
    align=True,
)
NOTES = np.dtype(
    [
        ("tops", TOP, (2,)),
        ("steering", _STEERING, (2,)),
        ("last", "i8"),  # the side that is drawn last, which has the longer ellipse
        ("thickness", "f4"),  # the half-width of that ellipse, negative if ψ runs clockwise
        ("first_top_blur", "f4"),
        ("last_top_blur", "f4"),
        ("half_blur", "f4"),
    ],
    align=True,
)


@formula
def _aim(
    top: Record, steering: Record, heading_x: float, heading_y: float, a_along: float, b_along: float
) -> tuple[float, float]:
    """Steer a top along a heading, and count its ψ from where its ellipse goes farthest that way.

    `a_along` and `b_along` are the components along the heading of the ellipse's vectors a and b. Return the cosine
    and the sine of the angle that becomes ψ = 0.
    """
    reach = max(hypot(a_along, b_along), _LEAST_REACH)
    steering.heading_x = heading_x
    steering.heading_y = heading_y
    steering.reach = reach
    if reach > _LEAST_REACH:
        cos = a_along / reach
        sin = b_along / reach
    else:
        cos = 1.0
        sin = 0.0
    count_from(top, cos, sin)
    return cos, sin


@formula
def _ellipse(top: Record) -> tuple[float, float, float, float]:
    """Return the x and y of a, and then of b, for a top whose ellipse is a cosψ + b sinψ."""
    return float(top.a_x), float(top.a_y), float(top.b_x), float(top.b_y)


@formula
def _farthest_point(top: Record) -> Transverse:
    """Return the point of a top's ellipse that is farthest from its centre."""
    ax, ay, bx, by = _ellipse(top)
    # The squared distance varies as x cos2ψ + y sin2ψ. So the point's ψ is half the angle of (x, y), and is that of
    # the bisector of (x, y) and the x axis.
    x = ax * ax + ay * ay - bx * bx - by * by
    y = 2 * (ax * bx + ay * by)
    size = hypot(x, y) + abs(x) + _TINY
    if x > 0:
        bisector_x = size
        bisector_y = y
    else:
        bisector_x = y
        bisector_y = size
    inverse_length = 1 / hypot(size, y)
    return Transverse(
        (ax * bisector_x + bx * bisector_y) * inverse_length, (ay * bisector_x + by * bisector_y) * inverse_length
    )


@routine
def start_angles(axes: np.ndarray, notes: Record) -> None:
    """Choose the order of the tops and their headings, and set up their axes of ψ anew. It follows `start_top`."""
    tops = notes.tops
    ends = (_farthest_point(tops[0]), _farthest_point(tops[1]))
    last = int(hypot(*ends[1]) * tops[1].typical_radius > hypot(*ends[0]) * tops[0].typical_radius)
    first = 1 - last
    has_long_tails = axes[angle_axis(last)].has_long_tails
    notes.first_top_blur = _FIRST_TOP_BLUR[has_long_tails]
    notes.last_top_blur = _LAST_TOP_BLUR[has_long_tails]
    notes.half_blur = _HALF_BLUR[has_long_tails]

    # The last top is steered along its ellipse, in the direction (x, y), and its axis starts flat.
    length = hypot(*ends[last])
    x = ends[last].x / length
    y = ends[last].y / length
    ax, ay, bx, by = _ellipse(tops[last])
    notes.last = last
    notes.thickness = (ax * by - ay * bx) / length
    _aim(tops[last], notes.steering[last], x, y, ax * x + ay * y, bx * x + by * y)
    set_circle(axes[angle_axis(last)], 0.0, 0.0)

    # The first top is steered across that direction. Its axis keeps its map, which is turned to the new ψ = 0.
    ax, ay, bx, by = _ellipse(tops[first])
    cos, sin = _aim(tops[first], notes.steering[first], -y, x, ay * x - ax * y, by * x - bx * y)
    axis = axes[angle_axis(first)]
    set_circle(axis, axis.first * cos + axis.second * sin, axis.second * cos - axis.first * sin)


@formula
def _lean_to_a_half(offset: Real, blur: Real, sigma2: Real) -> Real:
    """Return how strongly `towards_one_half` should favour a half of the last top's ellipse.

    `offset` is the ellipse's thickness times the wanted p_T across it, and `sigma2` is the variance of that p_T.
    `blur` adds to that variance.
    """
    return 0.5 * offset * quick_inverse(sigma2 + blur + _HALF_DAMPING * abs(offset))


@routine
def place_tops(term: Record, notes: Record, work: np.ndarray) -> None:
    """Move both tops from the centres of their circles to their steered angles, and weigh the points by the maps."""
    last = notes.last
    for side in (1 - last, last):
        steering = notes.steering[side]
        heading_x = steering.heading_x
        heading_y = steering.heading_y
        reach = steering.reach
        for at in range(0, STEP, WIDTH):
            wanted, sigma2 = likeliest_pt(term, load_system(work, at), work, at)
            cos, sin = angle(work, angle_axis(side), at)
            thickness = notes.thickness * load(work, RADIUS + last, at)
            if side == last:
                offset = thickness * (wanted.y * heading_x - wanted.x * heading_y)
                thickness2 = thickness * thickness
                cos, sin, slope = towards_one_half(
                    cos, sin, _lean_to_a_half(offset, notes.half_blur * thickness2, sigma2)
                )
                multiply(work, at, slope)
                sigma2 = sigma2 + notes.last_top_blur * thickness2
            else:
                # The last top can still move across its ellipse by the thickness.
                sigma2 = sigma2 + notes.first_top_blur * thickness * thickness
            size = reach * load(work, RADIUS + side, at)
            wanted_along = wanted.x * heading_x + wanted.y * heading_y
            cos, sin, slope = round_circle(cos, sin, size, wanted_along, sigma2)
            place_top(side, cos, sin, term, notes.tops[side], work, at)
            multiply(work, at, slope)
