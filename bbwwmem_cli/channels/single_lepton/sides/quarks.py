"""This module has the factors of the quarks: S for one that gave a jet, and L for one that did not."""

import math
from typing import NamedTuple

import numpy as np

from ....hypotheses.records import four
from ....physics.transfer import jet_mean_and_variance, weighted_jet_density
from ....physics.vectors import Four, Transverse, along, dot
from ....simd.ops import (
    PICK_SIZE,
    Real,
    Record,
    at_least,
    at_most,
    floor,
    formula,
    pick,
    quick_inverse,
    quick_root,
    sqrt,
    where,
)
from . import drawing
from .records import QUARK, B, Detector

_LEAST_QUARK_ENERGY = 0.5  # GeV. A softer quark gives no jet that counts.

# The chance of a jet is a polynomial in each of eight cells of h/(h + _HALF_WAY), where h is the quark's Ê sinθ.
_HALF_WAY = 22.0  # GeV
_DEGREE = 6
_FIT_NODES = 24


class Seen(NamedTuple):
    """Some quarks that gave jets. Their S, without its constant part, is factor · exp(exponent)."""

    measured: Transverse  # the sum of the jets
    true: Transverse  # the sum of the quarks
    exponent: Real
    factor: Real


@formula
def none_seen(zero: Real) -> Seen:
    """Return the empty set of seen quarks, given a 0 for each point."""
    return Seen(Transverse(zero, zero), Transverse(zero, zero), zero, zero + 1.0)


@formula
def together(first: Seen, second: Seen) -> Seen:
    """Return two sets of seen quarks as one."""
    return Seen(
        Transverse(first.measured.x + second.measured.x, first.measured.y + second.measured.y),
        Transverse(first.true.x + second.true.x, first.true.y + second.true.y),
        first.exponent + second.exponent,
        first.factor * second.factor,
    )


@formula
def seen(quark: Four, size: Real, role: int, jet: int, event: Record, detector: Detector) -> Seen:
    """Return |p̂|/2 · T(E sinθ | Ê sinθ) for a quark along this jet, whose momentum has this size."""
    quark_et = quark.e * event.jet_sine[jet]
    weights = event.part_weights[role, jet]
    exponent, density = weighted_jet_density(event.jet_et[role, jet], quark_et, detector.transfers[role], weights)
    measured = Transverse(event.jet_x[jet], event.jet_y[jet])
    return Seen(measured, Transverse(quark.x, quark.y), exponent, 0.5 * size * density)


@formula
def b_quark(energy: Real, jet: int, event: Record, detector: Detector) -> tuple[Four, Seen]:
    """Return the b quark with this energy along a jet, and its factor."""
    m_b = detector.constants.m_b
    size = sqrt(energy * energy - m_b * m_b)
    quark = along(four(event.jet, jet), energy, size)
    return quark, seen(quark, size, B, jet, event, detector)


@formula
def light_quark(energy: Real, jet: int, event: Record, detector: Detector) -> tuple[Four, Seen]:
    """Return the massless quark with this energy along a jet, and its factor."""
    quark = along(four(event.jet, jet), energy, energy)
    return quark, seen(quark, energy, QUARK, jet, event, detector)


@formula
def energy_between(unit: Real, role: int, jet: int, event: Record, low: Real, high: Real) -> tuple[Real, Real]:
    """Return the energy of a jet's quark from `low` to `high`, and its derivative. A `high` below 0 leaves no room."""
    centre = event.root_energy[role, jet]
    low = quick_root(at_least(low, _LEAST_QUARK_ENERGY))
    root, slope = drawing.between(
        unit, centre, event.root_width[role, jet], low, quick_root(at_least(high, _LEAST_QUARK_ENERGY))
    )
    return root * root, (root + root) * slope


def loss_table(transfers: tuple[np.ndarray, ...], min_pt: float, efficiency: float) -> np.ndarray:
    """Return the table for `loss`, which holds 1 − e ∫ T(x|h) dx from `min_pt` up, for each role."""
    offsets = np.polynomial.chebyshev.chebpts1(_FIT_NODES) / 2
    places = (np.arange(PICK_SIZE) + 0.5 + offsets[:, None]) / PICK_SIZE
    quark_et = _HALF_WAY * places / (1 - places)
    rows = []
    for gaussians in transfers:
        above = np.zeros_like(quark_et)
        for gaussian in gaussians:
            mean, variance = jet_mean_and_variance(quark_et, gaussian)
            above += gaussian.fraction * np.vectorize(math.erfc)((min_pt - mean) / np.sqrt(2 * variance)) / 2
        rows.append(np.polynomial.polynomial.polyfit(offsets, 1 - efficiency * above, _DEGREE))
    return np.concatenate(rows).astype(np.float32)


@formula
def loss(quark: Four, mass: Real, role: int, detector: Detector) -> Real:
    """Return L, the chance that a quark of this mass gives no jet that could be a candidate."""
    pt2 = quark.x * quark.x + quark.y * quark.y
    pz2 = quark.z * quark.z
    quark_et = quick_root(pt2 * (1.0 + mass * mass * quick_inverse(pt2 + pz2)))
    place = at_most(at_least(PICK_SIZE * quark_et * quick_inverse(quark_et + _HALF_WAY), 0.0), PICK_SIZE - 1e-3)
    cell = floor(place)
    offset = place - cell - 0.5
    first_row = role * (_DEGREE + 1)
    chance = pick(detector.losses, first_row + _DEGREE, cell)
    for power in range(_DEGREE - 1, -1, -1):
        chance = chance * offset + pick(detector.losses, first_row + power, cell)
    max_sinh_eta = detector.constants.max_sinh_eta
    return where(pz2 < max_sinh_eta * max_sinh_eta * pt2, chance, 1.0)


@formula
def chance_to_merge(fourth_power: Real) -> Real:
    """Return the chance that two quarks give one jet, which is 1/(1 + (ΔR/radius)⁸), given (ΔR/radius)⁴."""
    return quick_inverse(1.0 + fourth_power * fourth_power)


@formula
def merging(first: Four, second: Four, radius: Real) -> Real:
    """Return the chance that two massless quarks give one jet."""
    pt2_product = (first.x * first.x + first.y * first.y) * (second.x * second.x + second.y * second.y)
    # For small angles, ΔR² is 2 q·q′/(p_T p_T′).
    product = dot(first, second) * (2.0 / (radius * radius))
    return chance_to_merge(product * product * quick_inverse(pt2_product))
