"""These functions turn a variable that runs from 0 to 1 into one that is crowded where a side has its weight.

They decide only where the points go, so a poor choice costs time and never changes an integral. Each also returns its
derivative.
"""

import math

from ....simd.ops import Real, at_least, at_most, formula, quick_inverse, quick_inverse_root, quick_root, sqrt, where

_LEAST_GAP = 1e-7  # of 1 − t², which rounding could make 0
_EVENNESS = math.sqrt(2)  # With this factor, the slope of `angle` varies by only a sixth.
_ARCSINE_CUBE = 0.57  # c + this · c⁵ is near arcsin c


@formula
def _student_place(pull: Real) -> Real:
    """Return the cumulative distribution of Student's t₂, stretched to run from −1 to 1."""
    per_root = quick_inverse_root(1.0 + pull * pull)
    # This is 1 − |pull| · per_root, in a form that keeps its precision far out.
    tail = per_root * per_root * quick_inverse(1.0 + abs(pull) * per_root)
    return where(pull > 0.0, 1.0 - tail, tail - 1.0)


@formula
def _student_pull(place: Real) -> tuple[Real, Real]:
    """Return the inverse of `_student_place`."""
    growth = quick_inverse_root(at_least((1.0 - place) * (1.0 + place), _LEAST_GAP))
    return place * growth, growth * growth * growth


@formula
def around(unit: Real, centre: Real, scale: Real) -> tuple[Real, Real]:
    """Return any number, distributed as Student's t₂."""
    pull, slope = _student_pull(unit + unit - 1.0)
    return centre + scale * pull, (scale + scale) * slope


@formula
def between(unit: Real, centre: Real, scale: Real, low: Real, high: Real) -> tuple[Real, Real]:
    """Return a number from `low` to `high`, distributed as Student's t₂. Without room, the derivative is 0."""
    inverse_scale = quick_inverse(scale)
    start = _student_place((low - centre) * inverse_scale)
    span = at_least(_student_place((high - centre) * inverse_scale) - start, 0.0)
    pull, slope = _student_pull(start + span * unit)
    return centre + scale * pull, scale * span * slope


@formula
def angle(turn: Real) -> tuple[Real, Real, Real]:
    """Return the cosine and the sine of an angle that goes once round as `turn` runs from −½ to ½.

    The angle is nearly even, and needs no trigonometry, since tan(ψ/2) = turn/(_EVENNESS · (¼ − turn²)).
    """
    squared = turn * turn
    adjacent = _EVENNESS * (0.25 - squared)
    per_size = quick_inverse(adjacent * adjacent + squared)
    cos = (adjacent * adjacent - squared) * per_size
    sin = (turn + turn) * adjacent * per_size
    return cos, sin, (2.0 * _EVENNESS) * (0.25 + squared) * per_size


@formula
def direction_near(
    first: Real, second: Real, forward: Real, sideways: Real, widths: tuple[Real, Real]
) -> tuple[Real, ...]:
    """Return a direction as (forward, sideways, upward), and dΩ.

    Its first two components are crowded within `widths` of the given ones, in both hemispheres alike.
    """
    forward_width, sideways_width = widths
    shrinkage = quick_inverse_root(at_least(forward * forward + sideways * sideways, 1.0))
    across, across_slope = between(first, sideways * shrinkage, sideways_width, -1.0, 1.0)
    radius = quick_root(at_least(1.0 - across * across, _LEAST_GAP))

    # The other two components lie on a circle of this radius, where two angles have the wanted cosine.
    per_radius = quick_inverse(radius)
    cosine = at_most(at_least(forward * shrinkage * per_radius, -1.0), 1.0)
    squared = cosine * cosine
    centre = 0.25 - cosine * (1.0 + _ARCSINE_CUBE * squared * squared) * (0.5 / math.pi)
    cosine_width = forward_width * per_radius
    scale = cosine_width * quick_inverse_root(1.0 - squared + cosine_width) * (0.5 / math.pi)
    signed = second + second - 1.0
    turn, turn_slope = between(abs(signed), centre, scale, 0.0, 0.5)
    cos, sin, angle_slope = angle(turn)
    upward = radius * where(signed > 0.0, sin, -sin)
    return radius * cos, across, upward, 2.0 * across_slope * turn_slope * angle_slope


@formula
def any_direction(first: Real, second: Real) -> tuple[Real, ...]:
    """Return what `direction_near` does, but nearly even. `first` sets the forward component."""
    forward = first + first - 1.0
    radius = sqrt(1.0 - forward * forward)
    cos, sin, slope = angle(second - 0.5)
    return forward, radius * cos, radius * sin, slope + slope
