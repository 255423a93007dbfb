"""Maps that each point applies after its axes' own, to put a variable where the point's other variables want it.

They are smooth and have long tails, so a poor guess costs points, never a bias. Each also returns its Jacobian.
The constants here and in their callers were chosen for the least true error on simulated events.
Widths come squared, since a loop's time goes by its longest chain of roots and divisions.
"""

from ..simd.ops import Real, at_least, at_most, formula, quick_inverse, quick_inverse_root, quick_root, sqrt, where

_SQUASH = 0.28
_MOST_CENTRE = 0.9995
_STRETCH = 1.35


@formula
def _level(distance: Real, width2: Real) -> Real:
    return distance / sqrt(width2 + distance * distance)


@formula
def within_one(quantile: Real, centre: Real, width2: Real) -> tuple[Real, Real]:
    """|x| < 1 at this quantile of the density (1 + (x − centre)²/width2)^−3/2."""
    least = _level(-1.0 - centre, width2)
    most = _level(1.0 - centre, width2)
    level = least + (most - least) * quantile
    stretch = quick_inverse_root(1.0 - level * level)
    reach = quick_root(width2) * stretch
    return centre + level * reach, (most - least) * reach * (stretch * stretch)


@formula
def on_both_sides(place: Real, centre2: Real, width2: Real) -> tuple[Real, Real]:
    """Any x as `place` runs from −1 to 1, crowded near both ±centre.

    With w ∝ place/(1 − place²) and s² = centre2 + width2, it solves x/s − s/x = (w − 1/w) · width/s.
    """
    above = _STRETCH * place
    below = 1.0 - place * place
    size2 = centre2 + width2
    width = quick_root(width2)
    per_size = quick_inverse_root(size2)
    gap = width * per_size * (above * above - below * below)
    both = (above + above) * below
    square = gap * gap + both * both
    per_root = quick_inverse_root(square)
    # Two forms of one root, each used where it does not cancel.
    larger = abs(gap) + square * per_root
    is_outside = gap > 0.0
    ratio = where(is_outside, larger, 1.0) * quick_inverse(where(is_outside, both * both, larger))
    slope = (2.0 * _STRETCH) * width * (above * above + below * below) * (2.0 - below)
    return size2 * per_size * both * ratio, slope * per_root * ratio


@formula
def softly_positive(x: Real, scale2: Real) -> Real:
    """2x well above 0, and next to 0 well below. Rounding may leave it just negative."""
    square = x * x + scale2
    return x + square * quick_inverse_root(square)


@formula
def odds_within(low: Real, high: Real, x: Real, sigma: Real) -> Real:
    """(x − low)/(high − x), but positive, and changing ever less, where x lies outside by several sigma."""
    soft = 12.0 * sigma * sigma
    least = 0.7 * sigma
    below = softly_positive(x - low, soft)
    above = softly_positive(high - x, soft)
    return (abs(below) + least) * quick_inverse(abs(above) + least)


@formula
def with_odds_times(low: Real, high: Real, x: Real, factor: Real) -> tuple[Real, Real]:
    """Slide x within its interval, so that (x − low)/(high − x) grows by this factor."""
    below = (x - low) * factor
    stretch = (high - low) / (below + (high - x))
    return low + below * stretch, factor * stretch * stretch


@formula
def towards_one_half(cos: Real, sin: Real, lean: Real) -> tuple[Real, Real, Real]:
    """Crowd the half of the circle where the sine has the sign of `lean`. It is a Möbius map."""
    upright = sqrt(1.0 + lean * lean)
    slope = 1.0 / (upright + lean * sin)
    return cos * slope, (sin * upright + lean) * slope, slope


@formula
def round_circle(cos: Real, sin: Real, size: Real, wanted: Real, sigma2: Real) -> tuple[Real, Real, Real]:
    """Crowd the angles where size · cos is within √sigma2 of `wanted`, on both halves of the circle.

    The circle is squashed towards cos = 0, and a Möbius map then carries those two points to the wanted cosine.
    """
    twice = sigma2 + sigma2
    soft = twice + twice
    spare = twice * quick_inverse(size)
    below = softly_positive(size - wanted, soft)
    above = softly_positive(size + wanted, soft)
    centre = (above - below) * quick_inverse(above + below + (spare + spare))
    centre = at_most(at_least(centre, -_MOST_CENTRE), _MOST_CENTRE)
    sine2 = 1.0 - centre * centre
    squash = (size * sine2) * sine2 * (2.0 * _SQUASH * quick_inverse(spare))
    length = sqrt(1.0 + squash * (sin * sin))
    sine = quick_root(sine2 + squash * sine2)
    inverse = quick_inverse(length + centre * cos)
    slope = sine * inverse
    return (cos + centre * length) * inverse, sin * slope, slope * quick_inverse(length)
