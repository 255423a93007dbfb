"""What integrands share in the paper's variables: Ê_b and the neutrinos' angles. Float64, in numpy.

They share the matrix elements, PDFs and transfer functions with the fast integrands, and none of their
Jacobians. Angles are measured from the neutrino's own lepton, which lines the ridges up with VEGAS' grid.
"""

import math

import numpy as np

from ...physics import ttbar
from ...physics.vectors import Four, add, add_scaled, along, cos_between, dot, scaled, transverse_axes
from ...simd.ops import Record
from ..records import four

Array = np.ndarray
ANGLES = [[0.0, math.pi], [0.0, 2 * math.pi]]


def widened(record: Record) -> Record:
    """The same fields in float64, directions made exactly unit."""
    names = record.dtype.names
    wide = np.dtype(
        [(name, "f8" if record.dtype[name].base.kind == "f" else "i8", record.dtype[name].shape) for name in names]
    )
    result = np.array([record], record.dtype).astype(wide).view(np.recarray)[0]
    for name in {"lepton", "jet"} & set(names):
        for direction in result[name]:
            direction[1:] /= np.linalg.norm(direction[1:]) or 1.0
    return result


def direction_at(axis: Four, theta: Array, phi: Array) -> Four:
    first, second = transverse_axes(axis)
    forward = along(axis, np.ones_like(theta), np.cos(theta))
    return add_scaled(add_scaled(forward, np.sin(theta) * np.cos(phi), first), np.sin(theta) * np.sin(phi), second)


def neutrino_at(partner: Four, mass2_gain: Array | float, axis: Four, theta: Array, phi: Array) -> tuple[Four, Array]:
    """The neutrino that adds this much to its partner's squared mass, and d³p/2E δ(…) in dθ dφ."""
    direction = direction_at(axis, theta, phi)
    slope = 2 * dot(partner, direction)
    energy = mass2_gain / slope
    return scaled(energy, direction), np.where(energy > 0, energy * np.sin(theta) / (2 * slope), 0.0)


def quark_at(partner: Four, product: float, direction: Four, m_b: float) -> tuple[Four, Array]:
    """The b quark with this product with its partner, and d³p/2E δ(…) in dΩ. The sign of b is kept."""
    a = partner.e
    b = cos_between(partner, direction)
    energy = (a * product + b * np.sqrt(product**2 - (a * a - b * b) * m_b**2)) / (a * a - b * b)
    momentum = np.sqrt(energy**2 - m_b**2)
    return along(direction, energy, momentum), momentum / (4 * np.abs(a - b * energy / momentum))


def top_decay(x: Array, side: int, direction: Four, term: Record, constants: Record) -> tuple[Four, Four, Array]:
    """The top, its quark, and the phase space times the decay matrix element."""
    masses = (constants.m_top, constants.m_w, constants.m_b)
    axis = four(term.lepton, side)
    lepton = scaled(term.lepton_energy[side], axis)
    neutrino, neutrino_measure = neutrino_at(lepton, constants.m_w**2, axis, x[2 * side], x[2 * side + 1])
    boson = add(lepton, neutrino)
    quark, quark_measure = quark_at(boson, ttbar.b_dot_w(*masses), direction, constants.m_b)
    return add(boson, quark), quark, neutrino_measure * quark_measure * ttbar.top_decay(dot(quark, lepton), *masses)
