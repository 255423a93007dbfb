"""The integrand in the paper's variables: Ê_b and the neutrinos' angles. Float64, in numpy.

It shares the matrix elements, PDFs and transfer functions with the fast integrand, and none of its
Jacobians. Angles are measured from the neutrino's own lepton, which lines the ridges up with VEGAS' grid.
"""

import math

import numpy as np

from ..physics import hh, ttbar
from ..physics.vectors import Four, add, add_scaled, along, cos_between, dot, scaled, sin_theta, transverse_axes
from . import production
from .records import Hypothesis, Record, four

Array = np.ndarray
_ANGLES = [[0.0, math.pi], [0.0, 2 * math.pi]]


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


def domain(term: Record, constants: Record) -> list[list[float]]:
    """Two neutrino directions; a lost quark's direction; for HH, Ê_b."""
    limits = _ANGLES * (3 if term.is_lost else 2)
    if constants.is_signal:
        energy = term.jet_et[0] / sin_theta(four(term.jet, 0))
        limits = [*limits, [constants.m_b, min(6 * energy + 100, constants.m_higgs**2 / (2 * constants.m_b))]]
    return limits


def _direction(axis: Four, theta: Array, phi: Array) -> Four:
    first, second = transverse_axes(axis)
    forward = along(axis, np.ones_like(theta), np.cos(theta))
    return add_scaled(add_scaled(forward, np.sin(theta) * np.cos(phi), first), np.sin(theta) * np.sin(phi), second)


def _neutrino(partner: Four, mass2_gain: Array | float, axis: Four, theta: Array, phi: Array) -> tuple[Four, Array]:
    """The neutrino that adds this much to its partner's squared mass, and d³p/2E δ(…) in dθ dφ."""
    direction = _direction(axis, theta, phi)
    slope = 2 * dot(partner, direction)
    energy = mass2_gain / slope
    return scaled(energy, direction), np.where(energy > 0, energy * np.sin(theta) / (2 * slope), 0.0)


def _quark(partner: Four, product: float, direction: Four, m_b: float) -> tuple[Four, Array]:
    """The b quark with this product with its partner, and d³p/2E δ(…) in dΩ. The sign of b is kept."""
    a, b = partner[0], cos_between(partner, direction)
    energy = (a * product + b * np.sqrt(product**2 - (a * a - b * b) * m_b**2)) / (a * a - b * b)
    momentum = np.sqrt(energy**2 - m_b**2)
    return along(direction, energy, momentum), momentum / (4 * np.abs(a - b * energy / momentum))


def _second_direction(x: Array, term: Record, axis: Four) -> Four:
    return _direction(axis, x[4], x[5]) if term.is_lost else four(term.jet, 1)


def _detected(quarks: list[Four], x: Array, term: Record, constants: Record, gaussians: Array) -> Array:
    """The two quarks' transfer functions."""
    value = production.lost_quark(quarks[1], constants) * np.sin(x[4]) if term.is_lost else 1.0
    for index in range(1 if term.is_lost else 2):
        exponent, factor = production.found_quark(quarks[index][0], index, term, gaussians, constants.gaussian_count)
        value = value * factor * np.exp(exponent)
    return np.asarray(value)


def top_pair_decays(x: Array, term: Record, constants: Record) -> tuple[tuple[Four, Four], list[Four], Array]:
    """The tops, the quarks, and the phase space times the decay matrix elements."""
    tops, quarks, value = [], [], np.ones(x.shape[1])
    masses = constants.m_top, constants.m_w, constants.m_b
    for side, direction in enumerate((four(term.jet, 0), _second_direction(x, term, four(term.lepton, 1)))):
        axis = four(term.lepton, side)
        lepton = scaled(term.lepton_energy[side], axis)
        neutrino, neutrino_measure = _neutrino(lepton, constants.m_w**2, axis, x[2 * side], x[2 * side + 1])
        boson = add(lepton, neutrino)
        quark, quark_measure = _quark(boson, ttbar.b_dot_w(*masses), direction, constants.m_b)
        value = value * neutrino_measure * quark_measure * ttbar.top_decay(dot(quark, lepton), *masses)
        tops.append(add(boson, quark))
        quarks.append(quark)
    return (tops[0], tops[1]), quarks, value


def higgs_pair_decays(x: Array, term: Record, constants: Record) -> tuple[tuple[Four, Four], list[Four], Array]:
    """The Higgs bosons, the quarks, and the phase space times the decay matrix element."""
    m_higgs, m_b, jet = constants.m_higgs, constants.m_b, four(term.jet, 0)
    momentum = np.sqrt(x[-1] ** 2 - m_b**2)
    first = along(jet, x[-1], momentum)
    second, quark_measure = _quark(first, m_higgs**2 / 2 - m_b**2, _second_direction(x, term, jet), m_b)
    lepton, star = (scaled(term.lepton_energy[side], four(term.lepton, side)) for side in (0, 1))
    neutrino, measure = _neutrino(lepton, constants.m_w**2, four(term.lepton, 0), x[0], x[1])
    three = add(add(lepton, neutrino), star)
    neutrino_star, star_measure = _neutrino(three, m_higgs**2 - dot(three, three), four(term.lepton, 1), x[2], x[3])
    decay = hh.leptonic_decay(
        dot(star, neutrino),
        dot(lepton, neutrino_star),
        2 * dot(star, neutrino_star),
        constants.m_w,
        constants.width_w,
    )
    value = momentum / 2 * quark_measure * measure * star_measure * decay
    return (add(first, second), add(three, neutrino_star)), [first, second], value


def integrand(x: Array, term: Record, constants: Record, hypothesis: Hypothesis) -> Array:
    """Shaped (parts, points): the integrand and, for a κ_λ scan, its three coefficients."""
    with np.errstate(all="ignore"):  # points without a solution come out NaN, and count as 0
        decays = higgs_pair_decays if constants.is_signal else top_pair_decays
        parents, quarks, value = decays(x, term, constants)
        if constants.is_signal:
            exponent, factor, cell = production.higgs_pair(parents, term, constants, hypothesis.gluon)
            factor = factor * hypothesis.table[0, cell.astype(int) + np.arange(4 if constants.has_scan else 1)[:, None]]
        else:
            exponent, factor = production.top_pair(parents, term, constants, hypothesis.gluon, hypothesis.table)
        unseen = add_scaled(scaled(term.unseen_share[0], quarks[0]), term.unseen_share[1], quarks[1])
        recoil_exponent, recoil_factor = production.recoil(add(*parents), unseen[1], unseen[2], term, constants)
        value = value * _detected(quarks, x, term, constants, hypothesis.gaussians)
        value = value * np.exp(exponent + recoil_exponent) * recoil_factor * factor
    return np.atleast_2d(np.where(np.isfinite(value), value, 0.0))
