"""This module has four-vectors, with the metric (+, −, −, −).

A direction is the four-vector (1, n), where n has unit length.
"""

from typing import NamedTuple

from ..simd.ops import Real, formula, sqrt


class Four(NamedTuple):
    """A four-vector, each of whose components is a number, an array or lanes."""

    e: Real
    x: Real
    y: Real
    z: Real


class Transverse(NamedTuple):
    """A vector in the plane across the beams."""

    x: Real
    y: Real


@formula
def dot(a: Four, b: Four) -> Real:
    """Return the Minkowski product a·b."""
    return a.e * b.e - a.x * b.x - a.y * b.y - a.z * b.z


@formula
def add(a: Four, b: Four) -> Four:
    """Return a + b."""
    return Four(a.e + b.e, a.x + b.x, a.y + b.y, a.z + b.z)


@formula
def add_scaled(a: Four, factor: Real, b: Four) -> Four:
    """Return a + factor · b."""
    return Four(a.e + factor * b.e, a.x + factor * b.x, a.y + factor * b.y, a.z + factor * b.z)


@formula
def scaled(factor: Real, a: Four) -> Four:
    """Return factor · a."""
    return Four(factor * a.e, factor * a.x, factor * a.y, factor * a.z)


@formula
def along(direction: Four, energy: Real, momentum: Real) -> Four:
    """Return the four-vector that has this energy, and a momentum of this size along the direction."""
    return Four(energy, momentum * direction.x, momentum * direction.y, momentum * direction.z)


@formula
def sin_theta(direction: Four) -> Real:
    """Return the sine of a direction's angle to the beams."""
    return sqrt(direction.x * direction.x + direction.y * direction.y)


@formula
def cos_between(a: Four, b: Four) -> Real:
    """Return the cosine of the angle between two directions."""
    return a.x * b.x + a.y * b.y + a.z * b.z


@formula
def transverse_axes(direction: Four) -> tuple[Four, Four]:
    """Return the unit vectors of growing θ and of growing φ at a direction. Their time components are 0."""
    sine = sin_theta(direction)
    cos_phi = direction.x / sine
    sin_phi = direction.y / sine
    zero = 0.0 * sine
    theta_axis = Four(zero, direction.z * cos_phi, direction.z * sin_phi, -sine)
    phi_axis = Four(zero, -sin_phi, cos_phi, zero)
    return theta_axis, phi_axis


@formula
def beam_axis(system: Four, mass2: Real) -> Four:
    """Return the z axis of the system's rest frame, as a four-vector in the laboratory.

    That frame is reached by a transverse boost and then one along z. `mass2` is the system's squared mass.
    A vector q has the z component −q·axis in that frame.
    """
    energy, px, py, pz = system
    boosted_energy2 = mass2 + pz * pz
    norm = 1.0 / sqrt(mass2 * boosted_energy2)
    drift = pz * norm
    return Four(drift * energy, drift * px, drift * py, boosted_energy2 * norm)


@formula
def in_rest_frame(p: Four, mass: Real, system: Four, mass2: Real) -> Four:
    """Return p in the system's rest frame, which is reached by a transverse boost and then one along z.

    `mass2` is the system's squared mass. `mass` is that of p, and is given because rounding would spoil √(p·p).
    """
    boosted_energy = sqrt(mass2 + system.z * system.z)
    transverse_product = p.x * system.x + p.y * system.y
    drift = (transverse_product / (system.e + boosted_energy) - p.e) / boosted_energy
    x = p.x + drift * system.x
    y = p.y + drift * system.y
    z = -dot(p, beam_axis(system, mass2))
    return Four(sqrt(x * x + y * y + z * z + mass * mass), x, y, z)
