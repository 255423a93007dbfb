"""Smooth maps from the unit cube to the integration variables, and how they adapt to an event.

A lattice rule converges fast only on a smooth, periodic integrand. So the maps are not grids, as in
VEGAS, but two-parameter densities: a truncated logistic on an interval, a wrapped Cauchy on a circle.
A rough integrand may have a second peak far from the first, so its intervals take Student's t₂, which keeps
points there.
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


def _in_squares(function: Callable[[np.ndarray], np.ndarray]) -> tuple[float, ...]:
    """An even function from −½ to ½, as a quadratic in the square."""
    squares = (np.polynomial.chebyshev.chebpts1(3) + 1) / 8
    return tuple(np.polynomial.polynomial.polyfit(squares, function(np.sqrt(squares)), 2))


# Both are good to 2e-4, and the error averages out.
_SINE = _in_squares(lambda x: np.sin(np.pi * x) / x)
_COSINE = _in_squares(lambda x: np.cos(np.pi * x) / (0.25 - x * x))

AXIS = np.dtype(
    [
        ("is_circle", "i4"),
        ("is_folded", "i4"),
        *[(name, "f4") for name in ("low", "high", "centre", "scale", "cdf_low", "cdf_span", "cos", "sin")],
        *[(name, "f4") for name in ("breadth", "low_slope", "high_slope")],
        ("first_step", "f4", (1, STEP)),  # its points in the unit interval
        ("has_long_tails", "i4"),
        # What is known of the integrand: the means of x and x², or of the cosine and the sine.
        ("first", "f8"),
        ("second", "f8"),
        ("first_sum", "f8"),
        ("second_sum", "f8"),
    ],
    align=True,
)


@formula
def _cdf(axis: Record, pull: float) -> float:
    """Student's runs from −1 to 1."""
    return (
        pull / math.sqrt(1 + pull * pull) if axis.has_long_tails else 1 / (1 + math.exp(min(max(-pull, -40.0), 40.0)))
    )


@routine
def reshape(axis: Record) -> None:
    """Match the map to the moments in `first` and `second`."""
    if axis.is_circle:
        length = min(hypot(axis.first, axis.second), 0.9999)
        axis.cos, axis.sin = (axis.first / length, axis.second / length) if length > 1e-9 else (1.0, 0.0)
        axis.scale = math.sqrt((1 - length) / (1 + length))
        axis.cdf_span = math.pi
        return
    span = axis.high - axis.low
    variance = max(axis.second - axis.first * axis.first, 1e-6 * axis.second, 1e-12)
    # The bounds narrow a density by themselves: undo that, so that flat moments give a flat map.
    widening = 1 / max(1 - 12 * variance / (span * span), 0.1)
    middle = axis.low + 0.5 * span
    sigma = math.sqrt(variance * widening)
    centre = min(max(middle + (axis.first - middle) * widening, axis.low - 1.8 * sigma), axis.high + 1.8 * sigma)
    scale = sigma * axis.breadth * (_STUDENT_BREADTH if axis.has_long_tails else _LOGISTIC_BREADTH)
    axis.centre = centre
    axis.scale = scale
    axis.cdf_low = _cdf(axis, (axis.low - centre) / scale)
    axis.cdf_span = _cdf(axis, (axis.high - centre) / scale) - axis.cdf_low


@routine
def set_interval(
    axis: Record, low: float, high: float, mean: float, sigma: float, is_folded: bool, breadth: float = 1.0
) -> None:
    """Start from a normal distribution cut to (low, high). Fold or `taper` it if the integrand's ends differ.

    `breadth` multiplies the width of this axis' maps.
    """
    axis.breadth = breadth
    axis.low_slope = 1.0
    axis.high_slope = 1.0
    outside = max(low - mean, mean - high, 0.0)
    sigma = min(sigma * sigma / (sigma + outside), 0.28 * (high - low))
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
    """Start from the density 1/(1 − cos · cosψ − sin · sinψ)."""
    axis.is_circle = True
    axis.first = cos
    axis.second = sin
    reshape(axis)


@formula
def adapt(axis: Record, weight_sum: float, trust: float) -> None:
    """Move to the moments just sampled, keeping some of the old width unless they are trusted fully."""
    first = axis.first_sum / weight_sum
    second = axis.second_sum / weight_sum
    if axis.is_circle:
        old = hypot(axis.first, axis.second)
        new = hypot(first, second)
        keep = (trust * new + (1 - trust) * min(old, new)) / max(new, 1e-9)
        axis.first = keep * first
        axis.second = keep * second
    else:
        old = axis.second - axis.first * axis.first
        new = second - first * first
        axis.first = first
        axis.second = first * first + trust * new + (1 - trust) * max(old, new)
    reshape(axis)


@formula
def widen(axis: Record) -> None:
    """For when no point has found the integrand."""
    if not axis.is_circle:
        axis.second += 8 * (axis.second - axis.first * axis.first)
        reshape(axis)


@formula
def scramble(state: np.uint64) -> np.uint64:
    """SplitMix64's finaliser: every bit of the state affects every bit of the result."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@formula
def _reversed_bits(step: int) -> int:
    """Where step number `step` lies on the lattice, as a fraction of 2³²."""
    position = 0
    bit = (1 << 31) // STEP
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
    """Fill the axes' rows with the points of this step, and FACTOR with the Jacobian."""
    position = _reversed_bits(step)
    constant = np.float32(1)
    for index in range(count):
        constant *= axes[index].scale * axes[index].cdf_span
    for at in range(0, STEP, WIDTH):
        store(work, FACTOR, at, constant)
    for index in range(count):
        axis = axes[index]
        advance = np.float32(((position * generator[index] & 0xFFFFFFFF) >> 11) * 2.0**-21)
        if axis.is_circle:
            _draw_circle(axis, advance, 2 * index, work)
        elif axis.has_long_tails:
            _draw_student(axis, advance, 2 * index, work)
        else:
            _draw_logistic(axis, advance, 2 * index, work)


@formula
def _unit(axis: Record, advance: Real, at: int) -> Real:
    unit = load(axis.first_step, 0, at) + advance
    return unit - floor(unit)


@formula
def _share(axis: Record, advance: Real, at: int, work: np.ndarray) -> Real:
    unit = _unit(axis, advance, at)
    if axis.low_slope != 1 or axis.high_slope != 1:
        linear = axis.low_slope
        cubic = axis.low_slope + axis.high_slope - np.float32(2)
        square = np.float32(1) - linear - cubic
        multiply(work, at, linear + unit * (square + square + np.float32(3) * cubic * unit))
        return unit * (linear + unit * (square + cubic * unit))
    return abs(2.0 * unit - 1.0) if axis.is_folded else unit


@formula
def _draw_student(axis: Record, advance: Real, row: int, work: np.ndarray) -> None:
    centre = axis.centre
    scale = axis.scale
    cdf_low = axis.cdf_low
    cdf_span = axis.cdf_span
    for at in range(0, STEP, WIDTH):
        level = cdf_low + cdf_span * _share(axis, advance, at, work)
        stretch = quick_inverse_root(at_least(1.0 - level * level, 1e-7))
        store(work, row, at, centre + scale * level * stretch)
        multiply(work, at, stretch * stretch * stretch)


@formula
def _draw_logistic(axis: Record, advance: Real, row: int, work: np.ndarray) -> None:
    centre = axis.centre
    scale = axis.scale
    cdf_low = axis.cdf_low
    cdf_span = axis.cdf_span
    for at in range(0, STEP, WIDTH):
        below = cdf_low + cdf_span * _share(axis, advance, at, work)
        per_above = quick_inverse(1.0 - below)
        store(work, row, at, centre + scale * quick_log(below * per_above))
        multiply(work, at, per_above * quick_inverse(below))


@formula
def _draw_circle(axis: Record, advance: Real, row: int, work: np.ndarray) -> None:
    centre_cos = axis.cos
    centre_sin = axis.sin
    y_0 = axis.scale * _SINE[0]
    y_1 = axis.scale * _SINE[1]
    y_2 = axis.scale * _SINE[2]
    for at in range(0, STEP, WIDTH):
        # tan(ψ/2) = y/x = scale · tan(π half).
        half = _unit(axis, advance, at) - 0.5
        square = half * half
        y = half * (y_0 + square * (y_1 + square * y_2))
        x = (0.25 - square) * (_COSINE[0] + square * (_COSINE[1] + square * _COSINE[2]))
        norm = 2.0 / (x * x + y * y)
        cos = x * norm * x - 1.0
        sin = x * norm * y
        store(work, row, at, cos * centre_cos - sin * centre_sin)
        store(work, row + 1, at, sin * centre_cos + cos * centre_sin)
        multiply(work, at, norm)
