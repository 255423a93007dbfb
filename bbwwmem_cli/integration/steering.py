"""Maps that each point applies after its axes' own, to put a variable where the point's other variables want it.

They are smooth and have long tails, so a poor guess costs points, never a bias. Each also returns its Jacobian.
The constants here and in their callers were chosen for the least true error on simulated events.
A name that ends in 2 is a square. Widths come squared, since a loop's time goes by its longest chain of roots and
divisions.
"""

from ..simd.ops import Real, at_least, at_most, formula, quick_inverse, quick_inverse_root, quick_root, sqrt, where

_SQUASH = 0.28  # how hard `round_circle` crowds its points
_MOST_CENTRE = 0.9995  # the largest |cosine| that it aims at. At 1 its map would be singular
_STRETCH = 0.67  # of `on_both_sides`: it sets the `place` that lands on the peaks


@formula
def _level(distance: Real, width2: Real) -> Real:
    """Return t = distance/√(width2 + distance²), the cumulative distribution of Student's t₂, from −1 to 1."""
    return distance / sqrt(width2 + distance * distance)


@formula
def within_one(quantile: Real, centre: Real, width2: Real) -> tuple[Real, Real]:
    """Return an x between −1 and 1 that is crowded near `centre`, and dx/d(quantile).

    x lies at this quantile of the density (1 + (x − centre)²/width2)^−3/2, cut to that interval:

        x = centre + √width2 · t/√(1 − t²)

    Here t runs linearly in the quantile, between the values that give x = −1 and x = 1.
    """
    least = _level(-1.0 - centre, width2)
    most = _level(1.0 - centre, width2)
    level = least + (most - least) * quantile
    stretch = quick_inverse_root(1.0 - level * level)
    reach = quick_root(width2) * stretch
    return centre + level * reach, (most - least) * reach * (stretch * stretch)


@formula
def place_of(x: Real, centre2: Real, width2: Real) -> Real:
    """Return the `place` at which `on_both_sides` gives this x."""
    # w − 1/w is gap/cross, where w has the sign of x.
    gap = x * x - centre2 - width2
    cross = 2.0 * x * quick_root(width2)
    larger = abs(gap) + quick_root(gap * gap + cross * cross)
    is_outside = gap > 0.0
    numerator = where(is_outside, larger, cross)
    denominator = where(is_outside, cross, larger)
    # The place is the root from −1 to 1 of w (1 − place²) = _STRETCH · place.
    half = (0.5 * _STRETCH) * abs(denominator)
    size = abs(numerator) * quick_inverse(half + quick_root(half * half + numerator * numerator))
    return where(x > 0.0, size, -size)


@formula
def on_both_sides(place: Real, centre2: Real, width2: Real) -> tuple[Real, Real]:
    """Return an x that is crowded near both ±√centre2, and dx/d(place).

    x covers the real line as `place` runs from −1 to 1. It has the sign of `place`, and solves

        x/s − s/x = (w − 1/w) · √width2/s,    w = _STRETCH · place/(1 − place²),    s² = centre2 + width2
    """
    numerator = _STRETCH * place
    denominator = 1.0 - place * place
    size2 = centre2 + width2
    width = quick_root(width2)
    per_size = quick_inverse_root(size2)
    # w = numerator/denominator. The equation's right side is 2 gap/cross, so x/s = (gap + √(gap² + cross²))/cross.
    gap = width * per_size * (numerator * numerator - denominator * denominator)
    cross = (numerator + numerator) * denominator
    square = gap * gap + cross * cross
    per_root = quick_inverse_root(square)
    # Two forms of one root, each used where it does not cancel.
    larger = abs(gap) + square * per_root
    is_outside = gap > 0.0
    ratio = where(is_outside, larger, 1.0) * quick_inverse(where(is_outside, cross * cross, larger))
    slope = (2.0 * _STRETCH) * width * (numerator * numerator + denominator * denominator) * (2.0 - denominator)
    return size2 * per_size * cross * ratio, slope * per_root * ratio


@formula
def softly_positive(x: Real, scale2: Real) -> Real:
    """Return x + √(x² + scale2), which is 2x well above 0 and next to 0 well below.

    Rounding may leave it just negative.
    """
    square = x * x + scale2
    return x + square * quick_inverse_root(square)


@formula
def odds_within(low: Real, high: Real, x: Real, sigma: Real) -> Real:
    """Return the odds (x − low)/(high − x), softened over a few sigma at both ends.

    They stay positive, and change ever less, where x lies outside the interval.
    """
    soft = 12.0 * sigma * sigma
    least = 0.7 * sigma
    below = softly_positive(x - low, soft)
    above = softly_positive(high - x, soft)
    return (abs(below) + least) * quick_inverse(abs(above) + least)


@formula
def with_odds_times(low: Real, high: Real, x: Real, factor: Real) -> tuple[Real, Real]:
    """Return the x′ in the same interval whose odds are `factor` times those of x, and dx′/dx.

    That is, (x′ − low)/(high − x′) = factor · (x − low)/(high − x).
    """
    below = (x - low) * factor
    stretch = (high - low) / (below + (high - x))
    return low + below * stretch, factor * stretch * stretch


@formula
def towards_one_half(cos: Real, sin: Real, lean: Real) -> tuple[Real, Real, Real]:
    """Return cos ψ′, sin ψ′ and dψ′/dψ, for an angle crowded where its sine has the sign of `lean`.

    It is a Möbius map of the angle ψ that has this cosine and sine. With a = √(1 + lean²):

        dψ′/dψ = 1/(a + lean · sin ψ),    cos ψ′ = cos ψ · dψ′/dψ,    sin ψ′ = (a sin ψ + lean) · dψ′/dψ
    """
    upright = sqrt(1.0 + lean * lean)
    slope = 1.0 / (upright + lean * sin)
    return cos * slope, (sin * upright + lean) * slope, slope


@formula
def round_circle(cos: Real, sin: Real, size: Real, wanted: Real, sigma2: Real) -> tuple[Real, Real, Real]:
    """Return cos ψ′, sin ψ′ and dψ′/dψ, for an angle crowded where size · cos ψ′ is within √sigma2 of `wanted`.

    There is such a place on each half of the circle. The angle ψ that has this cosine and sine is first squashed
    towards cos = 0, and a Möbius map then carries those two points to the cosine `centre`:

        tan χ = √(1 + squash) · tan ψ,    cos ψ′ = (cos χ + centre)/(1 + centre · cos χ)

    `centre` is wanted/size, softened so that it stays between −1 and 1.
    """
    twice_sigma2 = sigma2 + sigma2
    soft = twice_sigma2 + twice_sigma2
    spare = twice_sigma2 * quick_inverse(size)
    below = softly_positive(size - wanted, soft)
    above = softly_positive(size + wanted, soft)
    centre = (above - below) * quick_inverse(above + below + (spare + spare))
    centre = at_most(at_least(centre, -_MOST_CENTRE), _MOST_CENTRE)
    centre_sine2 = 1.0 - centre * centre
    squash = (size * centre_sine2) * centre_sine2 * (2.0 * _SQUASH * quick_inverse(spare))
    length = sqrt(1.0 + squash * (sin * sin))
    sine = quick_root(centre_sine2 + squash * centre_sine2)
    inverse = quick_inverse(length + centre * cos)
    slope = sine * inverse
    return (cos + centre * length) * inverse, sin * slope, slope * quick_inverse(length)
