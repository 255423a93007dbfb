"""Integrands share these pieces in the paper's variables, which are Ê_b and the neutrinos' angles.

They run in numpy, in float64. They share the matrix elements, PDFs and transfer functions with the fast integrands,
and none of their Jacobians. A neutrino's angles are measured from its lepton, which lines the ridges up with VEGAS'
grid.
"""

import math

import numpy as np

from ...physics import ttbar
from ...physics.vectors import Four, add, add_scaled, along, cos_between, dot, scaled, transverse_axes
from ...simd.ops import Record
from ..records import four

Array = np.ndarray
ANGLES = [[0.0, math.pi], [0.0, 2 * math.pi]]  # the limits of a direction's θ and φ


def widened(record: Record) -> Record:
    """Return a copy of a record with fields of 64 bits, in which the directions have exactly unit length."""
    names = record.dtype.names
    wide_fields = []
    for name in names:
        field = record.dtype[name]
        wide_type = "f8" if field.base.kind == "f" else "i8"
        wide_fields.append((name, wide_type, field.shape))
    wide = np.array([record], record.dtype).astype(np.dtype(wide_fields)).view(np.recarray)[0]
    for name in {"lepton", "jet"} & set(names):
        for direction in wide[name]:
            # The direction of a missing jet is zero, and stays so.
            direction[1:] /= np.linalg.norm(direction[1:]) or 1.0
    return wide


def direction_at(axis: Four, theta: Array, phi: Array) -> Four:
    """Return the direction that has the polar angle θ and the azimuth φ about an axis."""
    theta_axis, phi_axis = transverse_axes(axis)
    direction = along(axis, np.ones_like(theta), np.cos(theta))
    direction = add_scaled(direction, np.sin(theta) * np.cos(phi), theta_axis)
    return add_scaled(direction, np.sin(theta) * np.sin(phi), phi_axis)


def neutrino_at(partner: Four, mass2_gain: Array | float, axis: Four, theta: Array, phi: Array) -> tuple[Four, Array]:
    """Return the neutrino that adds `mass2_gain` to its partner's squared mass, and its measure in dθ dφ.

    The neutrino has the direction n at (θ, φ) about `axis`. Then

        E = mass2_gain/(2 partner·n),    d³ν/2E δ(2 partner·ν − mass2_gain) = E sinθ/(4 partner·n) dθ dφ
    """
    direction = direction_at(axis, theta, phi)
    slope = 2 * dot(partner, direction)
    energy = mass2_gain / slope
    measure = np.where(energy > 0, energy * np.sin(theta) / (2 * slope), 0.0)
    return scaled(energy, direction), measure


def quark_at(partner: Four, product: float, direction: Four, m_b: float) -> tuple[Four, Array]:
    """Return the b quark along `direction` that has this Minkowski product with its partner, and its measure in dΩ.

    Let a be the partner's energy, and b its momentum along the quark. Unlike in the paper's text, b keeps its sign.

        a Ê − b |p̂| = product,    d³p̂/2Ê δ(2 partner·p̂ − 2 product) = |p̂|/(4 |a − b Ê/|p̂||) dΩ
    """
    a = partner.e
    b = cos_between(partner, direction)
    gap = a * a - b * b
    energy = (a * product + b * np.sqrt(product**2 - gap * m_b**2)) / gap
    momentum = np.sqrt(energy**2 - m_b**2)
    measure = momentum / (4 * np.abs(a - b * energy / momentum))
    return along(direction, energy, momentum), measure


def top_decay(x: Array, side: int, direction: Four, term: Record, constants: Record) -> tuple[Four, Four, Array]:
    """Return the top of lepton number `side`, its quark, and the phase space times the decay's matrix element.

    The quark has this `direction`. The variables `x` begin with the neutrino's θ and φ for each side in turn.
    """
    masses = (constants.m_top, constants.m_w, constants.m_b)
    theta = x[2 * side]
    phi = x[2 * side + 1]
    lepton_direction = four(term.lepton, side)
    lepton = scaled(term.lepton_energy[side], lepton_direction)
    neutrino, neutrino_measure = neutrino_at(lepton, constants.m_w**2, lepton_direction, theta, phi)
    boson = add(lepton, neutrino)
    quark, quark_measure = quark_at(boson, ttbar.b_dot_w(*masses), direction, constants.m_b)
    factor = neutrino_measure * quark_measure * ttbar.top_decay(dot(quark, lepton), *masses)
    return add(boson, quark), quark, factor
