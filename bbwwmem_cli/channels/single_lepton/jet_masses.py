"""This module says how likely a jet's mass is, under each role and as an extra jet."""

import math

import numpy as np

from .settings import MassShape

_FLOOR = 0.02  # is added to m/p_T, since the jet of an electron has no mass at all
_PIVOT_PT = 50.0  # GeV
# So many of the jets may have any mass, evenly over this range of the variable. No single jet can then rule out a role.
_OUTLIERS = 0.01
_RANGE = 3.5


def mass_variable(mass: np.ndarray, pt: np.ndarray) -> np.ndarray:
    """Return ln(m/p_T + 0.02), which is nearly normal."""
    return np.log(mass / pt + _FLOOR)


def mass_density(variable: np.ndarray, pt: np.ndarray, shape: MassShape) -> np.ndarray:
    """Return the density of `mass_variable` for jets with this p_T."""
    pull = (variable - shape.mean - shape.slope * np.log(pt / _PIVOT_PT)) / shape.width
    normal = np.exp(-0.5 * pull * pull) / (math.sqrt(2 * math.pi) * shape.width)
    return (1 - _OUTLIERS) * normal + _OUTLIERS / _RANGE
