"""Maps that each point applies after its axes' own, to put a variable where the point's other variables want it.

They are smooth and have long tails, so a poor guess costs points, never a bias. Each also returns its Jacobian.
Widths come squared, since a loop's time goes by its longest chain of roots and divisions.
"""

from ..simd.ops import Real, at_least, at_most, formula, quick_inverse, quick_inverse_root, quick_root, sqrt

_SQUASH = 0.4
_MOST_CENTRE = 0.9995


@formula
def _level(distance: Real, width2: Real) -> Real:
    return distance / sqrt(width2 + distance * distance)


@formula
def _at_level(least: Real, most: Real, quantile: Real, centre: Real, width2: Real) -> tuple[Real, Real]:
    level = least + (most - least) * quantile
    stretch = quick_inverse_root(1.0 - level * level)
    reach = quick_root(width2) * stretch
    return centre + level * reach, (most - least) * reach * (stretch * stretch)


@formula
def above_zero(quantile: Real, centre: Real, width2: Real) -> tuple[Real, Real]:
    """x > 0 at this quantile of the density (1 + (x − centre)²/width2)^−3/2."""
    return _at_level(_level(-centre, width2), 1.0, quantile, centre, width2)


@formula
def within_one(quantile: Real, centre: Real, width2: Real) -> tuple[Real, Real]:
    """The same for |x| < 1."""
    return _at_level(_level(-1.0 - centre, width2), _level(1.0 - centre, width2), quantile, centre, width2)


@formula
def softly_positive(x: Real, scale2: Real) -> Real:
    """2x well above 0, and next to 0 well below. Rounding may leave it just negative."""
    square = x * x + scale2
    return x + square * quick_inverse_root(square)


@formula
def round_circle(cos: Real, sin: Real, size: Real, wanted: Real, sigma2: Real) -> tuple[Real, Real, Real]:
    """Crowd the angles where size · cos is within √sigma2 of `wanted`, on both halves of the circle.

    The circle is squashed towards cos = 0, and a Möbius map then carries those two points to the wanted cosine.
    """
    soft = sigma2 + sigma2
    spare = soft * quick_inverse(size)
    below, above = softly_positive(size - wanted, soft), softly_positive(size + wanted, soft)
    centre = (above - below) * quick_inverse(above + below + (spare + spare))
    centre = at_most(at_least(centre, -_MOST_CENTRE), _MOST_CENTRE)
    sine2 = 1.0 - centre * centre
    squash = (size * sine2) * sine2 * (2.0 * _SQUASH * quick_inverse(spare))
    length, sine = sqrt(1.0 + squash * (sin * sin)), quick_root(sine2 + squash * sine2)
    inverse = quick_inverse(length + centre * cos)
    slope = sine * inverse
    return (cos + centre * length) * inverse, sin * slope, slope * quick_inverse(length)
