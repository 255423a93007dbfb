"""Transfer functions say how the detector and radiation turn true momenta into measured ones.

A density is returned as (exponent, factor), meaning factor · exp(exponent), because float32 cannot
hold the far tails that a wrong hypothesis lives in.
"""

import math
from typing import Any

import numpy as np

from ..simd.ops import Real, at_least, exp, formula, quick_inverse, quick_inverse_root, quick_log, where
from .vectors import Four

# One component of a jet's transfer function. `fraction` is its weight, and `jet_mean_and_variance` uses the rest.
GAUSSIAN = np.dtype([(name, "f4") for name in ("fraction", "response", "offset", "k", "constant")])
_PER_ROOT_OF_TWO_PI = 1 / math.sqrt(2 * math.pi)


@formula
def jet_mean_and_variance(h: Real, gaussian: Any) -> tuple[Real, Real]:
    """Return the mean and the variance of a jet's measured E sinθ, for a quark with Ê sinθ = h.

    mean = response · h + offset,    variance = k² h + constant² h²
    """
    variance = h * (gaussian.k * gaussian.k + gaussian.constant * gaussian.constant * h)
    mean = gaussian.response * h + gaussian.offset
    return mean, variance


@formula
def jet_gaussian(measured: Real, h: Real, gaussian: Any) -> tuple[Real, Real]:
    """Return one Gaussian's part of `jet_density`, as (exponent, factor).

    It is fraction/√(2π variance) · exp(−(measured − mean)²/(2 variance)).
    """
    mean, variance = jet_mean_and_variance(h, gaussian)
    height = gaussian.fraction * _PER_ROOT_OF_TWO_PI
    exponent = (mean - measured) * (measured - mean) / (variance + variance)
    factor = height * quick_inverse_root(variance)
    return exponent, factor


@formula
def _sum_of(exponent: Real, factor: Real, other_exponent: Real, other_factor: Real) -> tuple[Real, Real]:
    """Return the sum of two densities. It keeps the larger exponent, and the other term is scaled down to match."""
    smaller = exp(-abs(exponent - other_exponent))
    factor = where(exponent > other_exponent, factor + smaller * other_factor, smaller * factor + other_factor)
    return at_least(exponent, other_exponent), factor


@formula
def jet_density(measured: Real, h: Real, gaussians: Any) -> tuple[Real, Real]:
    """Return the density of a jet's measured E sinθ for a quark with Ê sinθ = h, as (exponent, factor).

    It is the sum of the `gaussians`, which are records of the type GAUSSIAN.
    """
    exponent, factor = jet_gaussian(measured, h, gaussians[0])
    for index in range(1, len(gaussians)):
        other_exponent, other_factor = jet_gaussian(measured, h, gaussians[index])
        exponent, factor = _sum_of(exponent, factor, other_exponent, other_factor)
    return exponent, factor


@formula
def _weighted_gaussian(measured: Real, h: Real, gaussian: Any, weight: Real) -> tuple[Real, Real]:
    """Return `jet_gaussian` times a weight. It spares the division, so far out its exponent is good only to 1e-4."""
    mean, variance = jet_mean_and_variance(h, gaussian)
    per_sigma = quick_inverse_root(variance)
    pull = (measured - mean) * per_sigma
    return -0.5 * pull * pull, (gaussian.fraction * weight * _PER_ROOT_OF_TWO_PI) * per_sigma


@formula
def weighted_jet_density(measured: Real, h: Real, gaussians: Any, weights: np.ndarray) -> tuple[Real, Real]:
    """Return what `jet_density` does, with each Gaussian multiplied by its weight."""
    exponent, factor = _weighted_gaussian(measured, h, gaussians[0], weights[0])
    for index in range(1, len(gaussians)):
        other_exponent, other_factor = _weighted_gaussian(measured, h, gaussians[index], weights[index])
        exponent, factor = _sum_of(exponent, factor, other_exponent, other_factor)
    return exponent, factor


def recoil_variance(sigma: Real, activity: Real, untagged_ht: Real) -> Real:
    """Return σ² + activity · H_T, where H_T is the summed p_T of the untagged jets.

    This is the variance of the recoil's error along each axis, for an event that comes with no covariance.
    """
    return sigma**2 + activity * untagged_ht


@formula
def recoil_exponent(dx: Real, dy: Real, inverse_xx: Real, inverse_xy: Real, inverse_yy: Real) -> Real:
    """Return −½ dᵀ V⁻¹ d, the exponent of the normal density of the recoil's error d = (dx, dy).

    The other arguments are the elements of V⁻¹, the inverse of that error's covariance.
    """
    return -0.5 * (dx * (inverse_xx * dx + inverse_xy * (dy + dy)) + inverse_yy * dy * dy)


@formula
def spectrum_exponent(px: Real, py: Real, scale: Real, power: Real) -> Real:
    """Return −power · ln(1 + p²/scale²), the log of the shape of a transverse momentum p from radiation."""
    return -power * quick_log(1.0 + (px * px + py * py) * (1.0 / (scale * scale)))


def spectrum_norm(scale: Real, power: Real) -> Real:
    """Return (power − 1)/(π scale²), which makes the shape of `spectrum_exponent` a density in d²p."""
    return (power - 1) / (math.pi * scale * scale)


@formula
def loss_probability(quark: Four, seen: Real, half_pt: Real, max_sinh_eta: Real) -> Real:
    """Return the chance that a b quark gives none of the jets that we look at.

    It is 1 for a quark whose |sinh η| is beyond `max_sinh_eta`, and otherwise 1 − seen/(1 + (half_pt/p_T)⁶).
    So `seen` is the chance to see a hard, central quark, and at p_T = `half_pt` that chance has halved.
    """
    pt2 = quark.x * quark.x + quark.y * quark.y
    ratio2 = pt2 * (1.0 / (half_pt * half_pt))
    sixth_power = ratio2 * ratio2 * ratio2
    is_central = quark.z * quark.z < max_sinh_eta * max_sinh_eta * pt2
    turn_on = sixth_power * quick_inverse(1.0 + sixth_power)
    return where(is_central, 1.0 - seen * turn_on, 1.0)
