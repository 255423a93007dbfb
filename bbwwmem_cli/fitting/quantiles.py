"""These functions give the centre and the width of weighted values, in ways that their tails do not disturb."""

from typing import Any

import numpy as np

_ONE_SIGMA_LEVELS = [0.1587, 0.8413]


def quantiles(values: np.ndarray, weight: np.ndarray, levels: Any) -> np.ndarray:
    """Return the values below which these shares of the weight lie.

    Negative weights make the running sum dip, so a level is taken where sorting that sum would put it.
    """
    order = np.argsort(values, kind="stable")
    running_share = np.sort(np.cumsum(weight[order])) / weight.sum()
    places = np.minimum(np.searchsorted(running_share, levels), len(values) - 1)
    return values[order][places]


def median(values: np.ndarray, weight: np.ndarray) -> float:
    """Return the value below which half of the weight lies."""
    return float(quantiles(values, weight, 0.5))


def central_width(values: np.ndarray, weight: np.ndarray) -> float:
    """Return half of the central 68% interval. That is the σ of a normal core, whatever the tails do."""
    low, high = quantiles(values, weight, _ONE_SIGMA_LEVELS)
    return float(high - low) / 2
