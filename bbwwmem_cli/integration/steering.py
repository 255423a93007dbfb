"""Maps that each point applies after its axes' own, to put a variable where the point's other variables want it.

They are smooth and have long tails, so a poor guess costs points, never a bias. Each also returns its Jacobian.
"""

from ..simd.ops import Real, formula, sqrt

_SQUASH = 0.4


@formula
def _level(pull: Real) -> Real:
    return pull / sqrt(1.0 + pull * pull)


@formula
def _at_level(least: Real, most: Real, share: Real, centre: Real, width: Real) -> tuple[Real, Real]:
    level = least + (most - least) * share
    stretch = 1.0 / sqrt((1.0 - level) * (1.0 + level))
    return centre + width * level * stretch, (most - least) * width * stretch * stretch * stretch


@formula
def above_zero(share: Real, centre: Real, width: Real) -> tuple[Real, Real]:
    """x > 0 at this share of the density (1 + (x − centre)²/width²)^−3/2."""
    return _at_level(_level(-centre / width), 1.0, share, centre, width)


@formula
def within_one(share: Real, centre: Real, width: Real) -> tuple[Real, Real]:
    """The same for |x| < 1."""
    inverse = 1.0 / width
    return _at_level(_level((-1.0 - centre) * inverse), _level((1.0 - centre) * inverse), share, centre, width)


@formula
def softly_positive(x: Real, scale2: Real) -> Real:
    """x well above 0, and next to 0 well below."""
    return 0.5 * (x + sqrt(x * x + scale2))


@formula
def round_circle(cos: Real, sin: Real, size: Real, wanted: Real, sigma: Real) -> tuple[Real, Real, Real]:
    """Crowd the angles where size · cos is within sigma of `wanted`, on both halves of the circle.

    The circle is squashed towards cos = 0, and a Möbius map then carries those two points to the wanted cosine.
    """
    sigma2 = sigma * sigma
    spare = sigma2 / size
    below = softly_positive(size - wanted, 2.0 * sigma2) + spare
    above = softly_positive(size + wanted, 2.0 * sigma2) + spare
    inverse = 1.0 / (above + below)
    centre, sine2 = (above - below) * inverse, 4.0 * above * below * inverse * inverse
    narrow = size * sine2
    squash = sigma / sqrt(sigma2 + _SQUASH * narrow * narrow)
    x = squash * cos
    length = sqrt(x * x + sin * sin)
    inverse, sine = 1.0 / (length + centre * x), sqrt(sine2)
    return (x + centre * length) * inverse, sin * sine * inverse, squash * sine * inverse / length
