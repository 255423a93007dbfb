"""The axis of a b quark's energy: Ê itself, or ln Ê where the transfer function has long tails."""

import math

import numpy as np

from ..integration.axes import set_interval
from ..integration.workspace import FACTOR, value
from ..physics.vectors import sin_theta
from ..simd.lanes import load, store
from ..simd.ops import Real, Record, exp, formula, routine
from .records import four


@formula
def energy_guess(term: Record, index: int, gaussians: np.ndarray, count: int) -> tuple[float, float]:
    """Roughly the mean and the spread of a quark's energy, given its jet."""
    h, variance = term.jet_et[index], 0.0
    for gaussian in gaussians[:count]:
        bias = (gaussian.response - 1) * h + gaussian.offset
        variance += gaussian.fraction * (bias * bias + gaussian.k**2 * h + (gaussian.constant * h) ** 2)
    sine = sin_theta(four(term.jet, index))
    return h / sine, math.sqrt(variance) / sine


@routine
def set_energy(axis: Record, constants: Record, most: float, mean: float, sigma: float) -> None:
    least, is_cut = float(constants.m_b), most < mean + 2 * sigma
    if constants.gaussian_count > 1:
        least, most, mean, sigma = math.log(least), math.log(most), math.log(mean), min(sigma / mean, 0.5)
    set_interval(axis, least, most, mean, sigma, is_cut)


@formula
def energy_at(work: np.ndarray, axis: int, at: int, constants: Record) -> Real:
    """Also applies the logarithm's Jacobian, so call it once a point."""
    energy = value(work, axis, at)
    if constants.gaussian_count > 1:
        energy = exp(energy)
        store(work, FACTOR, at, load(work, FACTOR, at) * energy)
    return energy
