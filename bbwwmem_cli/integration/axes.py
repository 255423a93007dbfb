"""Smooth maps from the unit cube to the integration variables, and how they adapt to an event.

A lattice rule converges fast only on a smooth, periodic integrand. So the maps are not grids, as in
VEGAS, but two-parameter densities: a truncated logistic on an interval, a wrapped Cauchy on a circle.
An integrand with long tails may have a second peak far from the first, so its intervals take Student's t₂, which
keeps points there.

With c and σ the integrand's mean and width, corrected for the interval's ends, and r e^{iψ₀} its mean of e^{iψ}:

    interval:         x = c + s · ln(t/(1 − t)),              s = 0.95 σ
    with long tails:  x = c + s · t/√(1 − t²),                s = 1.7 σ
    circle:           tan((ψ − ψ₀)/2) = s · tan(π(u − ½)),    s = √((1 − r)/(1 + r))

Here t runs linearly with the lattice's u, from the value that gives one end to the value that gives the other.
"""

import math
from collections.abc import Callable

import numpy as np

from ..simd.lanes import WIDTH, load, store
from ..simd.ops import (
    Real,
    Record,
    at_least,
    floor,
    formula,
    hypot,
    quick_inverse,
    quick_inverse_root,
    quick_log,
    routine,
)
from .lattice import Lattice
from .workspace import FACTOR, STEP, multiply

# A map's scale over the standard deviation. 0.55 would match the logistic's; a wider one leaves a rounder integrand,
# which converges sooner.
_LOGISTIC_BREADTH = 0.95
_STUDENT_BREADTH = 1.7
_MOST_SIGMAS_OUTSIDE = 1.8  # how far a map's centre may lie beyond its interval
_FLAT_SIGMA = 0.28  # over the interval's length: just below the 1/√12 of a flat density
_MOST_MEAN_LENGTH = 0.9999  # of the mean of e^{iψ}. At 1 a circle's map would have no width


def _in_squares(function: Callable[[np.ndarray], np.ndarray]) -> tuple[float, ...]:
    """Return the a, b, c for which a + b x² + c x⁴ approximates an even function from −½ to ½."""
    squares = (np.polynomial.chebyshev.chebpts1(3) + 1) / 8
    return tuple(np.polynomial.polynomial.polyfit(squares, function(np.sqrt(squares)), 2))


# These are sin(πx)/x and cos(πx)/(¼ − x²). Both are good to 2e-4, and the error averages out.
_SINE = _in_squares(lambda x: np.sin(np.pi * x) / x)
_COSINE = _in_squares(lambda x: np.cos(np.pi * x) / (0.25 - x * x))

# An axis is the map of one integration variable.
AXIS = np.dtype(
    [
        ("is_circle", "i4"),
        ("is_folded", "i4"),
        ("low", "f4"),  # the interval's ends
        ("high", "f4"),
        ("centre", "f4"),
        ("scale", "f4"),
        ("cdf_low", "f4"),  # `_cdf` at the low end
        ("cdf_span", "f4"),  # its rise from there to the high end. A circle has π here, for its Jacobian
        ("cos", "f4"),  # the direction of a circle's centre
        ("sin", "f4"),
        ("breadth", "f4"),  # a further factor on the scale
        ("low_slope", "f4"),  # see `taper`
        ("high_slope", "f4"),
        ("first_step", "f4", (1, STEP)),  # the shifted lattice's first points, not yet taken modulo 1
        ("has_long_tails", "i4"),
        # What is known of the integrand: the means of x and x², or of the cosine and the sine.
        ("first", "f8"),
        ("second", "f8"),
        # The weighted sums of the same two over the points, from which `adapt` takes the next means.
        ("first_sum", "f8"),
        ("second_sum", "f8"),
    ],
    align=True,
)


@formula
def _cdf(axis: Record, pull: float) -> float:
    """Return the map's cumulative distribution at pull = (x − centre)/scale.

    The logistic's runs from 0 to 1. Student's is stretched to run from −1 to 1.
    """
    if axis.has_long_tails:
        return pull / math.sqrt(1 + pull * pull)
    exponent = min(max(-pull, -40.0), 40.0)
    return 1 / (1 + math.exp(exponent))


@routine
def reshape(axis: Record) -> None:
    """Match the map to the moments in `first` and `second`."""
    if axis.is_circle:
        length = min(hypot(axis.first, axis.second), _MOST_MEAN_LENGTH)
        has_direction = length > 1e-9
        axis.cos = axis.first / length if has_direction else 1.0
        axis.sin = axis.second / length if has_direction else 0.0
        axis.scale = math.sqrt((1 - length) / (1 + length))
        axis.cdf_span = math.pi
        return
    span = axis.high - axis.low
    variance = max(axis.second - axis.first * axis.first, 1e-6 * axis.second, 1e-12)
    # The bounds narrow a density by themselves: undo that, so that flat moments give a flat map.
    widening = 1 / max(1 - 12 * variance / (span * span), 0.1)
    middle = axis.low + 0.5 * span
    sigma = math.sqrt(variance * widening)
    free_centre = middle + (axis.first - middle) * widening
    centre_above_low = max(free_centre, axis.low - _MOST_SIGMAS_OUTSIDE * sigma)
    centre = min(centre_above_low, axis.high + _MOST_SIGMAS_OUTSIDE * sigma)
    scale = sigma * axis.breadth * (_STUDENT_BREADTH if axis.has_long_tails else _LOGISTIC_BREADTH)
    axis.centre = centre
    axis.scale = scale
    axis.cdf_low = _cdf(axis, (axis.low - centre) / scale)
    axis.cdf_span = _cdf(axis, (axis.high - centre) / scale) - axis.cdf_low


@routine
def set_interval(
    axis: Record, low: float, high: float, mean: float, sigma: float, is_folded: bool, breadth: float = 1.0
) -> None:
    """Make the axis an interval, whose first map suits a normal distribution cut to (low, high).

    If the integrand differs at the two ends, fold the axis or `taper` it. `breadth` multiplies the width of its maps.
    """
    axis.breadth = breadth
    axis.low_slope = 1.0
    axis.high_slope = 1.0
    outside = max(low - mean, mean - high, 0.0)
    # Where the mean lies outside, only a tail is left, which is narrower.
    cut_sigma = sigma * sigma / (sigma + outside)
    sigma = min(cut_sigma, _FLAT_SIGMA * (high - low))
    axis.is_circle = False
    axis.is_folded = is_folded
    axis.low = low
    axis.high = high
    axis.first = min(max(mean, low + sigma), high - sigma)
    axis.second = axis.first * axis.first + sigma * sigma
    reshape(axis)


@formula
def taper(axis: Record, low_slope: float, high_slope: float) -> None:
    """Crowd an interval's points at its ends, by a cubic with these slopes. The lattice then sees no step there."""
    axis.low_slope = low_slope
    axis.high_slope = high_slope


@routine
def set_circle(axis: Record, cos: float, sin: float) -> None:
    """Make the axis an angle ψ, whose first map has the density ∝ 1/(1 − cos · cosψ − sin · sinψ)."""
    axis.is_circle = True
    axis.first = cos
    axis.second = sin
    reshape(axis)


@formula
def adapt(axis: Record, weight_sum: float, trust: float) -> None:
    """Match the map to the moments just sampled.

    `trust` runs from 0 to 1. A map that would become narrower goes only that share of the way.
    """
    first = axis.first_sum / weight_sum
    second = axis.second_sum / weight_sum
    if axis.is_circle:
        old_length = hypot(axis.first, axis.second)
        new_length = hypot(first, second)
        length = trust * new_length + (1 - trust) * min(old_length, new_length)
        shrinkage = length / max(new_length, 1e-9)
        axis.first = shrinkage * first
        axis.second = shrinkage * second
    else:
        old_variance = axis.second - axis.first * axis.first
        new_variance = second - first * first
        axis.first = first
        axis.second = first * first + trust * new_variance + (1 - trust) * max(old_variance, new_variance)
    reshape(axis)


@formula
def widen(axis: Record) -> None:
    """Triple the standard deviation that an interval's map assumes, since no point has found the integrand."""
    if not axis.is_circle:
        axis.second += 8 * (axis.second - axis.first * axis.first)
        reshape(axis)


@formula
def scramble(state: np.uint64) -> np.uint64:
    """Return a hash in which every bit depends on every bit of the state. It is SplitMix64's finaliser."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@formula
def place_on_lattice(step: int, points: int) -> int:
    """Return where step number `step` lies on the lattice, as a fraction of 2³², if each step has so many points."""
    position = 0
    bit = (1 << 31) // points
    while step:
        position += bit * (step & 1)
        step = step >> 1
        bit = bit >> 1
    return position


@formula
def shift_lattice(axis: Record, index: int, stream: np.uint64, lattice: Lattice) -> None:
    """Give the lattice a new random shift along this axis."""
    bits = scramble(stream + np.uint64(index) * np.uint64(0x9E3779B97F4A7C15))
    # An odd multiple of 2⁻²²: sums stay exact in float32, and no point lands on 0 or 1.
    shift = np.float32(((bits >> np.uint64(42)) | np.uint64(1)) * 2.0**-22)
    for at in range(0, STEP, WIDTH):
        store(axis.first_step, 0, at, load(lattice.first_step, index, at) + shift)


@routine
def draw(axes: np.ndarray, count: int, step: int, generator: np.ndarray, work: np.ndarray) -> None:
    """Fill the axes' rows with the points of this step, and FACTOR with the Jacobian.

    The Jacobian's constant part, scale · cdf_span for each axis, is set here. The maps multiply in the rest.
    """
    position = place_on_lattice(step, STEP)
    constant = np.float32(1)
    for index in range(count):
        constant *= axes[index].scale * axes[index].cdf_span
    for at in range(0, STEP, WIDTH):
        store(work, FACTOR, at, constant)
    for index in range(count):
        axis = axes[index]
        # This step is the first one moved by position · generator mod 1. With 21 bits, float32 adds that exactly.
        advance_bits = position * generator[index] & 0xFFFFFFFF
        advance = np.float32((advance_bits >> 11) * 2.0**-21)
        if axis.is_circle:
            _draw_circle(axis, advance, 2 * index, work)
        elif axis.has_long_tails:
            _draw_student(axis, advance, 2 * index, work)
        else:
            _draw_logistic(axis, advance, 2 * index, work)


@formula
def _lattice_coordinate(axis: Record, advance: Real, at: int) -> Real:
    """Return the coordinate u of these lattice points along the axis, between 0 and 1."""
    unit = load(axis.first_step, 0, at) + advance
    return unit - floor(unit)


@formula
def _quantile(axis: Record, advance: Real, at: int, work: np.ndarray) -> Real:
    """Return the quantile q at which these points lie in an interval's map.

        tapered:    q = a u + b u² + c u³, with q(1) = 1 and the axis' slopes at 0 and 1
        folded:     q = |2u − 1|
        otherwise:  q = u

    A taper also multiplies FACTOR by dq/du. A fold covers the interval twice at twice the speed, so it needs no factor.
    """
    unit = _lattice_coordinate(axis, advance, at)
    if axis.low_slope != 1 or axis.high_slope != 1:
        linear = axis.low_slope
        cubic = axis.low_slope + axis.high_slope - np.float32(2)
        square = np.float32(1) - linear - cubic
        multiply(work, at, linear + unit * (square + square + np.float32(3) * cubic * unit))
        return unit * (linear + unit * (square + cubic * unit))
    return abs(2.0 * unit - 1.0) if axis.is_folded else unit


@formula
def _draw_student(axis: Record, advance: Real, row: int, work: np.ndarray) -> None:
    """Fill `row` with x = centre + scale · t/√(1 − t²), where t = cdf_low + cdf_span · quantile.

    FACTOR is multiplied by (1 − t²)^−3/2.
    """
    centre = axis.centre
    scale = axis.scale
    cdf_low = axis.cdf_low
    cdf_span = axis.cdf_span
    for at in range(0, STEP, WIDTH):
        level = cdf_low + cdf_span * _quantile(axis, advance, at, work)
        stretch = quick_inverse_root(at_least(1.0 - level * level, 1e-7))
        store(work, row, at, centre + scale * level * stretch)
        multiply(work, at, stretch * stretch * stretch)


@formula
def _draw_logistic(axis: Record, advance: Real, row: int, work: np.ndarray) -> None:
    """Fill `row` with x = centre + scale · ln(t/(1 − t)), where t = cdf_low + cdf_span · quantile.

    FACTOR is multiplied by 1/(t (1 − t)).
    """
    centre = axis.centre
    scale = axis.scale
    cdf_low = axis.cdf_low
    cdf_span = axis.cdf_span
    for at in range(0, STEP, WIDTH):
        below = cdf_low + cdf_span * _quantile(axis, advance, at, work)
        per_above = quick_inverse(1.0 - below)
        store(work, row, at, centre + scale * quick_log(below * per_above))
        multiply(work, at, per_above * quick_inverse(below))


@formula
def _draw_circle(axis: Record, advance: Real, row: int, work: np.ndarray) -> None:
    """Fill `row` and the next with cos ψ and sin ψ, where tan((ψ − ψ₀)/2) = scale · tan(π(u − ½)).

    ψ₀ is the axis' centre. With x = cos(π(u − ½)) and y = scale · sin(π(u − ½)), that tangent is y/x, and FACTOR is
    multiplied by 2/(x² + y²).
    """
    centre_cos = axis.cos
    centre_sin = axis.sin
    y_0 = axis.scale * _SINE[0]
    y_1 = axis.scale * _SINE[1]
    y_2 = axis.scale * _SINE[2]
    for at in range(0, STEP, WIDTH):
        centred = _lattice_coordinate(axis, advance, at) - 0.5
        square = centred * centred
        y = centred * (y_0 + square * (y_1 + square * y_2))
        x = (0.25 - square) * (_COSINE[0] + square * (_COSINE[1] + square * _COSINE[2]))
        norm = 2.0 / (x * x + y * y)
        cos = x * norm * x - 1.0
        sin = x * norm * y
        store(work, row, at, cos * centre_cos - sin * centre_sin)
        store(work, row + 1, at, sin * centre_cos + cos * centre_sin)
        multiply(work, at, norm)
