"""Transfer functions: how the detector and radiation turn true momenta into measured ones.

A density is returned as (exponent, factor), meaning factor · exp(exponent), because float32 cannot
hold the far tails that a wrong hypothesis lives in.
"""

import math
from typing import Any

import numpy as np

from ..simd.ops import Real, at_least, exp, formula, quick_inverse, quick_inverse_root, quick_log, where
from .vectors import Four

GAUSSIAN = np.dtype([(name, "f4") for name in ("fraction", "response", "offset", "k", "constant")])


@formula
def jet_mean_and_variance(h: Real, gaussian: Any) -> tuple[Real, Real]:
    """Of the measured E sinθ, for a quark with Ê sinθ = h."""
    variance = h * (gaussian.k * gaussian.k + gaussian.constant * gaussian.constant * h)
    return gaussian.response * h + gaussian.offset, variance


@formula
def jet_gaussian(measured: Real, h: Real, gaussian: Any) -> tuple[Real, Real]:
    mean, variance = jet_mean_and_variance(h, gaussian)
    height = gaussian.fraction * (1.0 / math.sqrt(2 * math.pi))
    return (mean - measured) * (measured - mean) / (variance + variance), height * quick_inverse_root(variance)


@formula
def jet_density(measured: Real, h: Real, gaussians: Any) -> tuple[Real, Real]:
    """The density of the measured E sinθ: a sum of Gaussians."""
    exponent, factor = jet_gaussian(measured, h, gaussians[0])
    for index in range(1, len(gaussians)):
        other_exponent, other_factor = jet_gaussian(measured, h, gaussians[index])
        smaller = exp(-abs(exponent - other_exponent))
        factor = where(exponent > other_exponent, factor + smaller * other_factor, smaller * factor + other_factor)
        exponent = at_least(exponent, other_exponent)
    return exponent, factor


def recoil_variance(sigma: Real, activity: Real, untagged_ht: Real) -> Real:
    """Of the recoil's error along each axis, where the event has no covariance of its own."""
    return sigma**2 + activity * untagged_ht


@formula
def recoil_exponent(dx: Real, dy: Real, inverse_xx: Real, inverse_xy: Real, inverse_yy: Real) -> Real:
    """Of the normal distribution in the recoil's error, given its inverse covariance."""
    return -0.5 * (dx * (inverse_xx * dx + inverse_xy * (dy + dy)) + inverse_yy * dy * dy)


@formula
def spectrum_exponent(px: Real, py: Real, scale: Real, power: Real) -> Real:
    """ln (1 + p²/scale²)^−power: the shape of a transverse momentum from radiation."""
    return -power * quick_log(1.0 + (px * px + py * py) * (1.0 / (scale * scale)))


def spectrum_norm(scale: Real, power: Real) -> Real:
    """Makes that shape a density in d²p."""
    return (power - 1) / (math.pi * scale * scale)


@formula
def loss_probability(quark: Four, seen: Real, half_pt: Real, max_sinh_eta: Real) -> Real:
    """That a b quark gives none of the jets we look at: too forward, too soft, or plain unlucky."""
    pt2 = quark.x * quark.x + quark.y * quark.y
    ratio = pt2 * (1.0 / (half_pt * half_pt))
    sixth = ratio * ratio * ratio
    is_central = quark.z * quark.z < max_sinh_eta * max_sinh_eta * pt2
    return where(is_central, 1.0 - seen * (sixth * quick_inverse(1.0 + sixth)), 1.0)
