"""This is the axis of a b quark's energy Ê.

If the jet's transfer function is one normal, the variable is Ê itself. If it has tails, the variable is s in

    ln Ê = centre + width · (s + _CUBE s³),    dÊ/ds = Ê · width · (1 + 3 _CUBE s²)

which spreads the transfer function's narrow core and draws its tails in.
"""

import math

import numpy as np

from ...integration.axes import set_interval, taper
from ...integration.workspace import multiply, value
from ...physics.vectors import sin_theta
from ...simd.ops import Real, Record, exp, formula, routine
from ..records import Model, four

_CUBE = 0.05
_CORE_WIDTHS = 0.9  # the map's width, in widths of the first normal
_LEAST_CORE_SHARE = 0.3  # of the jet's E sinθ. It keeps the core's peak positive when the offset is large
_MOST_RELATIVE_SIGMA = 0.5  # of the energy, in the first guess of the spread of s
_FIRST_NARROWING = 0.65  # multiplies that guess
_BREADTH_WITH_TAILS = 1.2  # multiplies the width of the maps of s
_NEAR_LIMIT = 1.4  # in σ. An upper limit less than this far above the mean cuts the integrand off in a step
_LOW_SLOPE = 0.5  # of the taper that hides such a step from the lattice
_HIGH_SLOPE = 0.0

ENERGY_MAP = np.dtype([("has_tails", "i4"), ("centre", "f4"), ("width", "f4")], align=True)


@formula
def energy_guess(term: Record, index: int, model: Model) -> tuple[float, float]:
    """Return estimates of the mean and the standard deviation of a quark's energy, given jet `index`."""
    jet_et = term.jet_et[index]
    variance = 0.0
    for gaussian in model.transfers[term.jet_kind[index]]:
        bias = (gaussian.response - 1) * jet_et + gaussian.offset
        variance += gaussian.fraction * (bias * bias + gaussian.k**2 * jet_et + (gaussian.constant * jet_et) ** 2)
    sine = sin_theta(four(term.jet, index))
    return jet_et / sine, math.sqrt(variance) / sine


@formula
def core_of(term: Record, index: int, model: Model) -> tuple[float, float]:
    """Return the ln Ê at which the first normal of jet `index` peaks, and that normal's width in ln Ê."""
    core = model.transfers[term.jet_kind[index]][0]
    quark_et = max(term.jet_et[index] - core.offset, _LEAST_CORE_SHARE * term.jet_et[index]) / core.response
    log_energy = math.log(quark_et / sin_theta(four(term.jet, index)))
    return log_energy, math.sqrt(core.k**2 / quark_et + core.constant**2)


@routine
def _variable_for(pull: float) -> float:
    """Return the s that solves s + _CUBE s³ = pull, by Cardano's formula."""
    size = 1.5 * math.sqrt(3 * _CUBE) * abs(pull)
    # The library's cube root is slower than exp and log.
    cube_root = math.exp(math.log(size + math.sqrt(size * size + 1)) * (1 / 3))
    return math.copysign((cube_root - 1 / cube_root) * (1 / math.sqrt(3 * _CUBE)), pull)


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
    """Set up the axis of an energy that runs from `least` to `most`, and fill `energy_map` for `energy_at`.

    `gaussians` are the jet's transfer function. `guess` and `core` are as `energy_guess` and `core_of` give them.
    """
    mean, sigma = guess
    is_cut_off = most < mean + _NEAR_LIMIT * sigma
    energy_map.has_tails = len(gaussians) > 1
    if energy_map.has_tails:
        centre = core[0]
        width = _CORE_WIDTHS * core[1]
        energy_map.centre = centre
        energy_map.width = width
        # From here on, the limits and the moments are those of s.
        least = _variable_for((math.log(least) - centre) / width)
        most = _variable_for((math.log(most) - centre) / width)
        sigma = _FIRST_NARROWING * _variable_for(min(sigma / mean, _MOST_RELATIVE_SIGMA) / width)
        mean = 0.0
        breadth *= _BREADTH_WITH_TAILS
    set_interval(axis, least, most, mean, sigma, False, breadth)
    # With tails a taper costs more points than it saves.
    if is_cut_off and not energy_map.has_tails:
        taper(axis, _LOW_SLOPE, _HIGH_SLOPE)


@formula
def energy_at(work: np.ndarray, axis: int, at: int, energy_map: Record) -> Real:
    """Return Ê at these points. It also multiplies their weights by dÊ/ds, so call it only once for a point."""
    variable = value(work, axis, at)
    energy = variable
    if energy_map.has_tails:
        bend = _CUBE * variable * variable
        width = energy_map.width
        energy = exp(energy_map.centre + width * variable * (1.0 + bend))
        multiply(work, at, energy * (width + 3.0 * width * bend))
    return energy
