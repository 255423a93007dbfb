"""Four-vectors, with the metric (+, −, −, −)."""

from typing import NamedTuple

from ..simd.ops import Real, formula, sqrt


class Four(NamedTuple):
    e: Real
    x: Real
    y: Real
    z: Real


class Transverse(NamedTuple):
    x: Real
    y: Real


@formula
def dot(a: Four, b: Four) -> Real:
    return a.e * b.e - a.x * b.x - a.y * b.y - a.z * b.z


@formula
def add(a: Four, b: Four) -> Four:
    return Four(a.e + b.e, a.x + b.x, a.y + b.y, a.z + b.z)


@formula
def add_scaled(a: Four, factor: Real, b: Four) -> Four:
    return Four(a.e + factor * b.e, a.x + factor * b.x, a.y + factor * b.y, a.z + factor * b.z)


@formula
def scaled(factor: Real, a: Four) -> Four:
    return Four(factor * a.e, factor * a.x, factor * a.y, factor * a.z)


@formula
def along(direction: Four, energy: Real, momentum: Real) -> Four:
    """A vector with this energy and momentum. A direction is (1, n) with n of unit length."""
    return Four(energy, momentum * direction.x, momentum * direction.y, momentum * direction.z)


@formula
def sin_theta(direction: Four) -> Real:
    return sqrt(direction.x * direction.x + direction.y * direction.y)


@formula
def cos_between(a: Four, b: Four) -> Real:
    """For two directions."""
    return a.x * b.x + a.y * b.y + a.z * b.z


@formula
def transverse_axes(direction: Four) -> tuple[Four, Four]:
    """The unit vectors of growing θ and growing φ at a direction."""
    sine = sin_theta(direction)
    cos_phi = direction.x / sine
    sin_phi = direction.y / sine
    zero = 0.0 * sine
    return Four(zero, direction.z * cos_phi, direction.z * sin_phi, -sine), Four(zero, -sin_phi, cos_phi, zero)


@formula
def beam_axis(system: Four, mass2: Real) -> Four:
    """The z axis of the system's rest frame, reached by a transverse boost and then one along z.

    A vector q has the z component −q·axis in that frame.
    """
    energy, px, py, pz = system
    boosted_energy2 = mass2 + pz * pz
    norm = 1.0 / sqrt(mass2 * boosted_energy2)
    drift = pz * norm
    return Four(drift * energy, drift * px, drift * py, boosted_energy2 * norm)


@formula
def in_rest_frame(p: Four, mass: Real, system: Four, mass2: Real) -> Four:
    """By the same two boosts. `mass` is the particle's own, which rounding would spoil."""
    boosted_energy = sqrt(mass2 + system.z * system.z)
    drift = ((p.x * system.x + p.y * system.y) / (system.e + boosted_energy) - p.e) / boosted_energy
    x = p.x + drift * system.x
    y = p.y + drift * system.y
    z = -dot(p, beam_axis(system, mass2))
    return Four(sqrt(x * x + y * y + z * z + mass * mass), x, y, z)
