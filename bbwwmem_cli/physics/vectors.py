"""Four-vectors as tuples (E, px, py, pz), with the metric (+, −, −, −)."""

from ..simd.ops import Real, formula, sqrt

Four = tuple[Real, Real, Real, Real]


@formula
def dot(a: Four, b: Four) -> Real:
    return a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3]


@formula
def add(a: Four, b: Four) -> Four:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]


@formula
def add_scaled(a: Four, factor: Real, b: Four) -> Four:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2], a[3] + factor * b[3]


@formula
def scaled(factor: Real, a: Four) -> Four:
    return factor * a[0], factor * a[1], factor * a[2], factor * a[3]


@formula
def along(direction: Four, energy: Real, momentum: Real) -> Four:
    """A vector with this energy and momentum. A direction is (1, n) with n of unit length."""
    return energy, momentum * direction[1], momentum * direction[2], momentum * direction[3]


@formula
def sin_theta(direction: Four) -> Real:
    return sqrt(direction[1] * direction[1] + direction[2] * direction[2])


@formula
def cos_between(a: Four, b: Four) -> Real:
    """For two directions."""
    return a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@formula
def transverse_axes(direction: Four) -> tuple[Four, Four]:
    """The unit vectors of growing θ and growing φ at a direction."""
    sine = sin_theta(direction)
    cos_phi, sin_phi = direction[1] / sine, direction[2] / sine
    zero = 0.0 * sine
    return (zero, direction[3] * cos_phi, direction[3] * sin_phi, -sine), (zero, -sin_phi, cos_phi, zero)


@formula
def beam_axis(system: Four, mass2: Real) -> Four:
    """The z axis of the system's rest frame, reached by a transverse boost and then one along z.

    A vector q has the z component −q·axis in that frame.
    """
    energy, px, py, pz = system
    boosted_energy2 = mass2 + pz * pz
    norm = 1.0 / sqrt(mass2 * boosted_energy2)
    drift = pz * norm
    return drift * energy, drift * px, drift * py, boosted_energy2 * norm


@formula
def in_rest_frame(p: Four, mass: Real, system: Four, mass2: Real) -> Four:
    """By the same two boosts. `mass` is the particle's own, which rounding would spoil."""
    boosted_energy = sqrt(mass2 + system[3] * system[3])
    drift = ((p[1] * system[1] + p[2] * system[2]) / (system[0] + boosted_energy) - p[0]) / boosted_energy
    x, y, z = p[1] + drift * system[1], p[2] + drift * system[2], -dot(p, beam_axis(system, mass2))
    return sqrt(x * x + y * y + z * z + mass * mass), x, y, z
