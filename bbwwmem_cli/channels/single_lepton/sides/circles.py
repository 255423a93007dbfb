"""This module places a massless v that makes a W with a massless ℓ, and a parent of a given mass with some others Q.

The two masses fix v·ℓ and v·Q, which leaves v on a circle. With e₁ and e₂ orthogonal to ℓ and Q,

    v = α ℓ + γ Q + R (e₁ cosψ + e₂ sinψ),      γ = m_W²/(2 Q·ℓ),      α = (v·Q − γ Q²)/(Q·ℓ),
    R² = α m_W² + γ² Q²,                        d³v/2E δ δ = dψ/(8 Q·ℓ)

Often only one or two short arcs matter. So each point looks at eight places round the circle, and takes one with a
chance in proportion to a guess at its weight. Dividing by that chance leaves the integral as it was.
"""

import math
from typing import NamedTuple

from ....physics.vectors import Four, Transverse, add_scaled, cos_between, dot, scaled
from ....simd.ops import Real, at_most, formula, quick_inverse, quick_inverse_root, quick_root, where

_PLACES = 8
_STEP = 2 * math.pi / _PLACES
_HALF_ROOT = math.sqrt(0.5)
_MOST_SWING = 0.9999  # of v's energy round the circle, over its mean
# The guess at the chance that a central quark is lost is 1 below _SOFT_PT, and _HARD_LOSS above.
_SOFT_PT = 25.0
_HARD_LOSS = 0.13


class Circle(NamedTuple):
    """v is centre + first · cosψ + second · sinψ. Its energy is least at ψ = 0, and `second` has none."""

    centre: Four
    first: Four
    second: Four
    measure: Real  # in dψ. It is 0 where there is no circle.


class Aim(NamedTuple):
    """Where v is likely."""

    wanted: Transverse
    scale: Real  # The guess is (1 + distance²/scale²)⁻².
    max_sinh_eta: float  # 0 unless v is a lost quark, which is likelier if it is soft or lies beyond this


@formula
def circle_of(partner: Four, others: Four, others_mass2: Real, m_parent: Real, m_w: Real) -> Circle:
    """Return the circle for the partner ℓ and the others Q."""
    product = dot(partner, others)
    inverse_product = 1.0 / product
    gamma = (0.5 * m_w * m_w) * inverse_product
    v_dot_others = 0.5 * (m_parent * m_parent - m_w * m_w - others_mass2) - product
    alpha = (v_dot_others - gamma * others_mass2) * inverse_product
    radius2 = alpha * (m_w * m_w) + gamma * gamma * others_mass2
    radius = quick_root(radius2)
    centre = add_scaled(scaled(alpha, partner), gamma, others)

    # e₁ is the unit vector from Q towards ℓ, across ℓ, plus that multiple of ℓ which makes it orthogonal to Q.
    axis = scaled(1.0 / partner.e, partner)
    across = add_scaled(others, -cos_between(axis, others), axis)
    across2 = cos_between(across, across)
    stretch = -radius * quick_inverse_root(across2)
    spoke = Four(0.0 * stretch, stretch * across.x, stretch * across.y, stretch * across.z)
    first = add_scaled(spoke, stretch * across2 * inverse_product, partner)
    second = Four(
        spoke.e,
        axis.y * spoke.z - axis.z * spoke.y,
        axis.z * spoke.x - axis.x * spoke.z,
        axis.x * spoke.y - axis.y * spoke.x,
    )
    return Circle(centre, first, second, where((radius2 > 0.0) & (centre.e > 0.0), 0.125 * inverse_product, 0.0))


@formula
def _guess(x: Real, y: Real, z: Real, divisor: Real, aim: Aim) -> Real:
    """Return the guess at the weight of a place whose momentum is (x, y, z)/divisor. Its Jacobian goes as 1/divisor."""
    off_x = x - divisor * aim.wanted.x
    off_y = y - divisor * aim.wanted.y
    squared = divisor * divisor
    nearness = quick_inverse(squared * (aim.scale * aim.scale) + off_x * off_x + off_y * off_y)
    guess = squared * divisor * nearness * nearness
    if aim.max_sinh_eta > 0:
        pt2 = x * x + y * y
        is_soft = pt2 < squared * (_SOFT_PT * _SOFT_PT)
        is_forward = z * z > aim.max_sinh_eta * aim.max_sinh_eta * pt2
        guess = where(is_soft, guess, where(is_forward, guess, _HARD_LOSS * guess))
    return guess


@formula
def _opposite_guesses(circle: Circle, swing: Real, cos: Real, sin: Real, aim: Aim) -> tuple[Real, Real]:
    """Return the guesses at the angle φ of `point_on` and at φ + π. The circle is the one that it has stretched."""
    centre = circle.centre
    spoke = add_scaled(scaled(cos, circle.first), sin, circle.second)
    swung = swing * cos
    return (
        _guess(centre.x + spoke.x, centre.y + spoke.y, centre.z + spoke.z, 1.0 + swung, aim),
        _guess(centre.x - spoke.x, centre.y - spoke.y, centre.z - spoke.z, 1.0 - swung, aim),
    )


@formula
def point_on(circle: Circle, choice: Real, offset: Real, aim: Aim) -> tuple[Four, Real]:
    """Return a point of a circle, and its measure per unit of the variables `choice` and `offset`, from 0 to 1.

    The places are even in φ, where cosψ = (cosφ + swing)/(1 + swing · cosφ). That crowds them where v is soft.
    """
    swing = at_most(-circle.first.e * quick_inverse(circle.centre.e), _MOST_SWING)
    squeeze = quick_root(1.0 - swing * swing)
    stretched = Circle(
        add_scaled(circle.centre, swing, circle.first),
        add_scaled(circle.first, swing, circle.centre),
        scaled(squeeze, circle.second),
        circle.measure,
    )
    turn = (offset - 0.5) * _STEP
    squared = turn * turn
    cos = 1.0 + squared * (-1 / 2 + squared * (1 / 24))
    sin = turn * (1.0 + squared * (-1 / 6 + squared * (1 / 120)))
    half_cos = _HALF_ROOT * (cos - sin)
    half_sin = _HALF_ROOT * (cos + sin)
    cosines = (cos, half_cos, -sin, -half_sin, -cos, -half_cos, sin, half_sin)
    sines = (sin, half_sin, cos, half_cos, -sin, -half_sin, -cos, -half_cos)
    first = _opposite_guesses(stretched, swing, cosines[0], sines[0], aim)
    second = _opposite_guesses(stretched, swing, cosines[1], sines[1], aim)
    third = _opposite_guesses(stretched, swing, cosines[2], sines[2], aim)
    fourth = _opposite_guesses(stretched, swing, cosines[3], sines[3], aim)
    guesses = (first[0], second[0], third[0], fourth[0], first[1], second[1], third[1], fourth[1])
    whole = guesses[0]
    for place in range(1, _PLACES):
        whole = whole + guesses[place]

    left_over = choice * whole
    guess = guesses[0]
    for place in range(1, _PLACES):
        left_over = left_over - guesses[place - 1]
        is_reached = left_over > 0.0
        guess = where(is_reached, guesses[place], guess)
        cos = where(is_reached, cosines[place], cos)
        sin = where(is_reached, sines[place], sin)
    slope = quick_inverse(1.0 + swing * cos)
    particle = scaled(slope, add_scaled(add_scaled(stretched.centre, cos, stretched.first), sin, stretched.second))
    return particle, circle.measure * (_STEP * squeeze) * slope * whole * quick_inverse(guess)
