"""This module has Dirac spinors in the chiral basis, as tuples of real numbers, so that they run on lanes too.

A spinor is the real and imaginary parts of its two left-handed components, and then of its two right-handed ones.
A complex number is (re, im), and a complex four-vector is two real ones.
"""

from ..simd.ops import Real, formula, routine, sqrt, where
from .vectors import Four, dot, scaled

Complex = tuple[Real, Real]
Chiral = tuple[Complex, Complex]  # an amplitude's parts with P_L and with P_R
Half = tuple[Real, Real, Real, Real]  # two complex components of one handedness
Spinor = tuple[Half, Half]  # the left-handed half, and the right-handed one
Current = tuple[Four, Four]  # the real part, and the imaginary one


@formula
def times(a: Complex, b: Complex) -> Complex:
    """Return the complex product a b."""
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@formula
def plus(a: Complex, b: Complex) -> Complex:
    """Return the sum of two complex numbers, or of any two pairs."""
    return a[0] + b[0], a[1] + b[1]


@formula
def conjugate(a: Complex) -> Complex:
    """Return the complex conjugate of a."""
    return a[0], -a[1]


@formula
def norm2(a: Complex) -> Real:
    """Return |a|²."""
    return a[0] * a[0] + a[1] * a[1]


@formula
def _combined_halves(x: Real, a: Half, y: Real, b: Half) -> Half:
    """Return x a + y b, for real numbers x and y and half spinors a and b."""
    return x * a[0] + y * b[0], x * a[1] + y * b[1], x * a[2] + y * b[2], x * a[3] + y * b[3]


@formula
def combined(x: Real, a: Spinor, y: Real, b: Spinor) -> Spinor:
    """Return x a + y b, for real numbers x and y and spinors a and b."""
    return _combined_halves(x, a[0], y, b[0]), _combined_halves(x, a[1], y, b[1])


@formula
def _sigma(time: Real, x: Real, y: Real, z: Real, a: Half) -> Half:
    """Return (time + x σ₁ + y σ₂ + z σ₃) a, where σ are the Pauli matrices."""
    upper = time + z
    lower = time - z
    return (
        upper * a[0] + x * a[2] + y * a[3],
        upper * a[1] + x * a[3] - y * a[2],
        lower * a[2] + x * a[0] - y * a[1],
        lower * a[3] + x * a[1] + y * a[0],
    )


@formula
def slash(p: Four, a: Spinor) -> Spinor:
    """Return p̸ a, for a real four-vector p."""
    left = _sigma(p.e, -p.x, -p.y, -p.z, a[1])
    right = _sigma(p.e, p.x, p.y, p.z, a[0])
    return left, right


@formula
def _pauli(axis: int, a: Half) -> Half:
    """Return σ₁ a, σ₂ a or σ₃ a, for an `axis` of 0, 1 or 2."""
    if axis == 0:
        return a[2], a[3], a[0], a[1]
    if axis == 1:
        return a[3], -a[2], -a[1], a[0]
    return a[0], a[1], -a[2], -a[3]


@formula
def unit_slash(axis: int, a: Spinor) -> Spinor:
    """Return `slash` for the unit vector along x, y or z (an `axis` of 0, 1 or 2), with no multiplication."""
    turned = _pauli(axis, a[1])
    left = (-turned[0], -turned[1], -turned[2], -turned[3])
    right = _pauli(axis, a[0])
    return left, right


@formula
def _row(first: Complex, second: Complex, a: Half) -> Complex:
    """Return the row (first, second) of a complex 2 × 2 matrix times the half spinor a."""
    return (
        first[0] * a[0] - first[1] * a[1] + second[0] * a[2] - second[1] * a[3],
        first[0] * a[1] + first[1] * a[0] + second[0] * a[3] + second[1] * a[2],
    )


@routine
def complex_slash(current: Current, a: Spinor) -> Spinor:
    """Return J̸ a, for a complex four-vector J."""
    real, imaginary = current
    ahead = (real.e + real.z, imaginary.e + imaginary.z)  # J⁰ + J³
    behind = (real.e - real.z, imaginary.e - imaginary.z)  # J⁰ − J³
    raising = (real.x - imaginary.y, imaginary.x + real.y)  # J¹ + iJ²
    lowering = (real.x + imaginary.y, imaginary.x - real.y)  # J¹ − iJ²
    left_upper = _row(behind, (-lowering[0], -lowering[1]), a[1])
    left_lower = _row((-raising[0], -raising[1]), ahead, a[1])
    right_upper = _row(ahead, lowering, a[0])
    right_lower = _row(raising, behind, a[0])
    # Here + joins two tuples into a half.
    return left_upper + left_lower, right_upper + right_lower


@routine
def propagated(p: Four, mass: Real, a: Spinor) -> Spinor:
    """Return (p̸ + m)/(p² − m²) a, which is a fermion's propagator applied to a."""
    inverse = 1.0 / (dot(p, p) - mass * mass)
    slashed = slash(scaled(inverse, p), a)
    return combined(1.0, slashed, mass * inverse, a)


@formula
def _inner(a: Half, b: Half) -> Complex:
    """Return a† b."""
    return (
        a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3],
        a[0] * b[1] - a[1] * b[0] + a[2] * b[3] - a[3] * b[2],
    )


@formula
def chiral_sandwich(a: Spinor, b: Spinor) -> Chiral:
    """Return ā P_R b and ā P_L b. For b = J̸ c these are ā J̸ P_L c and ā J̸ P_R c."""
    return _inner(a[0], b[1]), _inner(a[1], b[0])


@formula
def _paulis(a: Half, b: Half) -> Current:
    """Return the complex four-vector a† (1, σ) b."""
    time = _inner(a, b)
    x = _inner(a, _pauli(0, b))
    y = _inner(a, _pauli(1, b))
    z = _inner(a, _pauli(2, b))
    return Four(time[0], x[0], y[0], z[0]), Four(time[1], x[1], y[1], z[1])


@formula
def _right_and_left(right: Four, left: Four) -> Four:
    """Return the sum of the two halves' currents. The left-handed one takes (1, −σ), so its space part is negated."""
    return Four(right.e + left.e, right.x - left.x, right.y - left.y, right.z - left.z)


@routine
def vector_current(a: Spinor, b: Spinor) -> Current:
    """Return the complex four-vector ā γ^μ b."""
    left = _paulis(a[0], b[0])
    right = _paulis(a[1], b[1])
    return _right_and_left(right[0], left[0]), _right_and_left(right[1], left[1])


@routine
def massive(p: Four, mass: Real, sign: float, spin: int) -> Spinor:
    """Return the spinor u(p) for a `sign` of 1, or v(p) for −1. `spin` is 0 or 1.

    It is (sign · p̸ + m)(ξ, sign · ξ)/√(2(E + m)), where ξ is (1, 0) for spin 0 and (0, 1) for spin 1.
    """
    size = 1.0 / sqrt(2.0 * (p.e + mass))
    half = size * (1.0 - spin), 0.0 * size, size * (1.0 * spin), 0.0 * size
    at_rest = half, _combined_halves(sign, half, 0.0, half)
    slashed = slash(scaled(sign, p), at_rest)
    return combined(1.0, slashed, mass, at_rest)


@routine
def massless(p: Four, is_right: int) -> Spinor:
    """Return the spinor u(p) or v(p) of a massless particle, up to a phase.

    Only its right-handed half is filled if `is_right`, and otherwise only its left-handed half.
    """
    is_forward = p.z > 0.0
    root = sqrt(p.e + abs(p.z))
    x = p.x / root
    y = p.y / root
    zero = 0.0 * root
    # The phase differs between the hemispheres, so that the spinor is singular along neither beam.
    right = (
        where(is_forward, root, x),
        where(is_forward, zero, -y),
        where(is_forward, x, root),
        where(is_forward, y, zero),
    )
    nothing = zero, zero, zero, zero
    if is_right:
        return nothing, right
    left = (-right[2], right[3], right[0], -right[1])
    return left, nothing
