"""Maps that each point applies after its axes' own, to put a variable where the point's other variables want it.

They are smooth and have long tails, so a poor guess costs points, never a bias. Each also returns its Jacobian.
Widths come squared, since a loop's time goes by its longest chain of roots and divisions.
"""

from ..simd.ops import Real, formula, inverse_root, positive_root

_SQUASH = 0.4


@formula
def _level(distance: Real, width2: Real) -> Real:
    return distance * inverse_root(width2 + distance * distance)


@formula
def _at_level(least: Real, most: Real, quantile: Real, centre: Real, width2: Real) -> tuple[Real, Real]:
    level = least + (most - least) * quantile
    stretch = inverse_root((1.0 - level) * (1.0 + level))
    reach = positive_root(width2) * stretch
    return centre + level * reach, (most - least) * reach * stretch * stretch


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
    """x well above 0, and next to 0 well below."""
    return 0.5 * (x + positive_root(x * x + scale2))


@formula
def round_circle(cos: Real, sin: Real, size: Real, wanted: Real, sigma2: Real) -> tuple[Real, Real, Real]:
    """Crowd the angles where size · cos is within √sigma2 of `wanted`, on both halves of the circle.

    The circle is squashed towards cos = 0, and a Möbius map then carries those two points to the wanted cosine.
    """
    spare = sigma2 / size
    below = softly_positive(size - wanted, 2.0 * sigma2) + spare
    above = softly_positive(size + wanted, 2.0 * sigma2) + spare
    inverse = 1.0 / (above + below)
    centre, sine2 = (above - below) * inverse, 4.0 * above * below * inverse * inverse
    squash = (_SQUASH * size * size / sigma2) * sine2 * sine2
    length, sine = positive_root(1.0 + squash * sin * sin), positive_root(sine2 + squash * sine2)
    per_length = 1.0 / (length * (length + centre * cos))
    slope = sine * per_length
    return (cos + centre * length) * length * per_length, sin * length * slope, slope
