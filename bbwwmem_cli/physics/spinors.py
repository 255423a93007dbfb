"""Dirac spinors in the chiral basis, as tuples of real numbers, so that they run on lanes too.

A spinor is the real and imaginary parts of its two left-handed components, and then of its two right-handed ones.
A complex number is (re, im), and a complex four-vector is two real ones.
"""

from ..simd.ops import Real, formula, routine, sqrt, where
from .vectors import Four, dot, scaled

Complex = tuple[Real, Real]
Chiral = tuple[Complex, Complex]
Half = tuple[Real, Real, Real, Real]
Spinor = tuple[Half, Half]
Current = tuple[Four, Four]


@formula
def times(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@formula
def plus(a: Complex, b: Complex) -> Complex:
    return a[0] + b[0], a[1] + b[1]


@formula
def conjugate(a: Complex) -> Complex:
    return a[0], -a[1]


@formula
def norm2(a: Complex) -> Real:
    return a[0] * a[0] + a[1] * a[1]


@formula
def _mixed(x: Real, a: Half, y: Real, b: Half) -> Half:
    return x * a[0] + y * b[0], x * a[1] + y * b[1], x * a[2] + y * b[2], x * a[3] + y * b[3]


@formula
def combined(x: Real, a: Spinor, y: Real, b: Spinor) -> Spinor:
    return _mixed(x, a[0], y, b[0]), _mixed(x, a[1], y, b[1])


@formula
def _sigma(time: Real, x: Real, y: Real, z: Real, a: Half) -> Half:
    """(time + x σ₁ + y σ₂ + z σ₃) a."""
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
    return _sigma(p.e, -p.x, -p.y, -p.z, a[1]), _sigma(p.e, p.x, p.y, p.z, a[0])


@formula
def _pauli(axis: int, a: Half) -> Half:
    if axis == 0:
        return a[2], a[3], a[0], a[1]
    return (a[3], -a[2], -a[1], a[0]) if axis == 1 else (a[0], a[1], -a[2], -a[3])


@formula
def unit_slash(axis: int, a: Spinor) -> Spinor:
    """`slash` of the unit vector along x, y or z, with no multiplication."""
    upper = _pauli(axis, a[1])
    return (-upper[0], -upper[1], -upper[2], -upper[3]), _pauli(axis, a[0])


@formula
def _row(first: Complex, second: Complex, a: Half) -> Complex:
    return (
        first[0] * a[0] - first[1] * a[1] + second[0] * a[2] - second[1] * a[3],
        first[0] * a[1] + first[1] * a[0] + second[0] * a[3] + second[1] * a[2],
    )


@routine
def complex_slash(current: Current, a: Spinor) -> Spinor:
    real, other = current
    ahead = (real.e + real.z, other.e + other.z)
    behind = (real.e - real.z, other.e - other.z)
    raising = (real.x - other.y, other.x + real.y)
    lowering = (real.x + other.y, other.x - real.y)
    upper = _row(behind, (-lowering[0], -lowering[1]), a[1]) + _row((-raising[0], -raising[1]), ahead, a[1])
    return upper, _row(ahead, lowering, a[0]) + _row(raising, behind, a[0])


@routine
def propagated(p: Four, mass: Real, a: Spinor) -> Spinor:
    """(p̸ + m)/(p² − m²) a."""
    inverse = 1.0 / (dot(p, p) - mass * mass)
    return combined(1.0, slash(scaled(inverse, p), a), mass * inverse, a)


@formula
def _inner(a: Half, b: Half) -> Complex:
    return (
        a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3],
        a[0] * b[1] - a[1] * b[0] + a[2] * b[3] - a[3] * b[2],
    )


@formula
def chiral_sandwich(a: Spinor, b: Spinor) -> Chiral:
    """ā P_R b and ā P_L b. For b = J̸ c these are ā J̸ P_L c and ā J̸ P_R c."""
    return _inner(a[0], b[1]), _inner(a[1], b[0])


@formula
def _paulis(a: Half, b: Half) -> Current:
    """a† (1, σ) b."""
    time = _inner(a, b)
    x = _inner(a, _pauli(0, b))
    y = _inner(a, _pauli(1, b))
    z = _inner(a, _pauli(2, b))
    return Four(time[0], x[0], y[0], z[0]), Four(time[1], x[1], y[1], z[1])


@formula
def _right_and_left(right: Four, left: Four) -> Four:
    return Four(right.e + left.e, right.x - left.x, right.y - left.y, right.z - left.z)


@routine
def vector_current(a: Spinor, b: Spinor) -> Current:
    """ā γ^μ b."""
    left = _paulis(a[0], b[0])
    right = _paulis(a[1], b[1])
    return _right_and_left(right[0], left[0]), _right_and_left(right[1], left[1])


@routine
def massive(p: Four, mass: Real, sign: float, spin: int) -> Spinor:
    """u for a `sign` of 1, and v for −1."""
    size = 1.0 / sqrt(2.0 * (p.e + mass))
    half = size * (1.0 - spin), 0.0 * size, size * (1.0 * spin), 0.0 * size
    at_rest = half, _mixed(sign, half, 0.0, half)
    return combined(1.0, slash(scaled(sign, p), at_rest), mass, at_rest)


@routine
def massless(p: Four, is_right: int) -> Spinor:
    """u or v, with only left-handed or only right-handed components."""
    is_forward = p.z > 0.0
    root = sqrt(p.e + abs(p.z))
    x = p.x / root
    y = p.y / root
    zero = 0.0 * root
    # Up to a phase, which differs between the hemispheres so that neither beam is singular.
    right = (
        where(is_forward, root, x),
        where(is_forward, zero, -y),
        where(is_forward, x, root),
        where(is_forward, y, zero),
    )
    nothing = zero, zero, zero, zero
    return (nothing, right) if is_right else ((-right[2], right[3], right[0], -right[1]), nothing)
