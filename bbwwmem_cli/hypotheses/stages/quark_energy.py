"""The axis of a b quark's energy.

With one normal it is Ê itself. With tails it is s in ln Ê = centre + width · (s + _CUBE s³), which spreads the
transfer function's narrow core and draws its tails in.
"""

import math

import numpy as np

from ...integration.axes import set_interval, taper
from ...integration.workspace import multiply, value
from ...physics.vectors import sin_theta
from ...simd.ops import Real, Record, exp, formula, routine
from ..records import Model, four

_CUBE = 0.15
_CORE = 1.6  # the width, in widths of the first normal

ENERGY_MAP = np.dtype([("has_tails", "i4"), ("centre", "f4"), ("width", "f4")], align=True)


@formula
def energy_guess(term: Record, index: int, model: Model) -> tuple[float, float]:
    """Roughly the mean and the spread of a quark's energy, given its jet."""
    h = term.jet_et[index]
    variance = 0.0
    for gaussian in model.transfers[term.jet_kind[index]]:
        bias = (gaussian.response - 1) * h + gaussian.offset
        variance += gaussian.fraction * (bias * bias + gaussian.k**2 * h + (gaussian.constant * h) ** 2)
    sine = sin_theta(four(term.jet, index))
    return h / sine, math.sqrt(variance) / sine


@formula
def core_of(term: Record, index: int, model: Model) -> tuple[float, float]:
    """Where the first normal peaks in ln Ê, and its width there."""
    core = model.transfers[term.jet_kind[index]][0]
    h = max(term.jet_et[index] - core.offset, 0.3 * term.jet_et[index]) / core.response
    return math.log(h / sin_theta(four(term.jet, index))), math.sqrt(core.k**2 / h + core.constant**2)


@routine
def _stretched(pull: float) -> float:
    """The s of this many widths."""
    # Cardano's root. The library's cube root is slower than this.
    size = 1.5 * math.sqrt(3 * _CUBE) * abs(pull)
    root = math.exp(math.log(size + math.sqrt(size * size + 1)) * (1 / 3))
    return math.copysign((root - 1 / root) * (1 / math.sqrt(3 * _CUBE)), pull)


@routine
def set_energy(
    axis: Record,
    energy_map: Record,
    gaussians: np.ndarray,
    least: float,
    most: float,
    guess: tuple[float, float],
    core: tuple[float, float],
    breadth: float = 1.0,
) -> None:
    """`guess` and `core` are as `energy_guess` and `core_of` give them."""
    mean, sigma = guess
    is_cut = most < mean + 1.4 * sigma
    energy_map.has_tails = len(gaussians) > 1
    if energy_map.has_tails:
        centre = core[0]
        width = _CORE * core[1]
        energy_map.centre = centre
        energy_map.width = width
        least = _stretched((math.log(least) - centre) / width)
        most = _stretched((math.log(most) - centre) / width)
        mean, sigma = 0.0, 0.75 * _stretched(min(sigma / mean, 0.5) / width)
    set_interval(axis, least, most, mean, sigma, False, breadth)
    if is_cut:
        taper(axis, 0.5, 0.0)


@formula
def energy_at(work: np.ndarray, axis: int, at: int, energy_map: Record) -> Real:
    """Also applies the map's Jacobian, so call it once a point."""
    energy = value(work, axis, at)
    if energy_map.has_tails:
        bend = _CUBE * energy * energy
        width = energy_map.width
        energy = exp(energy_map.centre + width * energy * (1.0 + bend))
        multiply(work, at, energy * (width + 3.0 * width * bend))
    return energy
