"""This module fits the b-jet calibration: the median factor that takes a jet's p_T to that of its quark.

The factor is a broken line in ln p_T. If there are enough jets, it is fitted separately below and above |η| = 1.4.
"""

import itertools
from typing import Any

import numpy as np

from ..config.schema import Config
from ..errors import InputError
from ..events.record import ETA, PT
from .likelihood import rounded
from .matching import Matches

_MIN_JETS = 200  # in each region of |η|
_BARREL_ETA = 1.4
_JETS_A_KNOT = 250
_FEWEST_KNOTS = 2
_MOST_KNOTS = 7
_LAST_KNOT_QUANTILE = 0.98  # of the jets' p_T
_ITERATIONS = 60
_LEAST_RESIDUAL = 2e-3  # keeps a jet that lies on the line from taking all the weight
_FACTOR_RANGE = (0.1, 10)  # what a configuration allows


def _knots(pt: np.ndarray) -> np.ndarray:
    """Return the p_T at which the calibration may bend. They are evenly spaced in ln p_T, and more jets give more."""
    count = int(np.clip(len(pt) // _JETS_A_KNOT + 1, _FEWEST_KNOTS, _MOST_KNOTS))
    knots = np.geomspace(pt.min(), np.quantile(pt, _LAST_KNOT_QUANTILE), count)
    return np.unique([rounded(knot) for knot in knots])


def _median_at_knots(knots: np.ndarray, pt: np.ndarray, factor: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Return the heights of the broken line in ln p_T that follows the median of the jets' factors.

    The method is iteratively reweighted least squares.
    """
    # A column holds the line that is 1 at its knot and 0 at the rest, at the p_T of each jet.
    columns = [np.interp(np.log(pt), np.log(knots), unit_heights) for unit_heights in np.eye(len(knots))]
    design = np.stack(columns, axis=1)
    heights = np.full(len(knots), np.median(factor))
    for _ in range(_ITERATIONS):
        # Each step goes towards where the signed weights above and below the line balance.
        residual = factor - design @ heights
        root_of_weight = np.sqrt(np.abs(weight) / np.maximum(np.abs(residual), _LEAST_RESIDUAL))
        step = np.linalg.lstsq(design * root_of_weight[:, None], np.sign(weight) * residual * root_of_weight)[0]
        heights = heights + step
    return heights


def _fit_points(pt: np.ndarray, factor: np.ndarray, weight: np.ndarray) -> list[dict[str, float]]:
    """Return the `points` of a region of the calibration, from the measured p_T of its jets and their true factors."""
    knots = _knots(pt)
    heights = np.clip(_median_at_knots(knots, pt, factor, weight), *_FACTOR_RANGE)
    return [{"pt": float(knot), "factor": rounded(height)} for knot, height in zip(knots, heights, strict=True)]


def _region_edges(size_of_eta: np.ndarray, max_eta: float) -> list[float]:
    """Return the edges of the regions in |η|. The barrel and the endcaps are kept apart if both have enough jets."""
    barrel_jets = (size_of_eta <= _BARREL_ETA).sum()
    endcap_jets = (size_of_eta > _BARREL_ETA).sum()
    if min(barrel_jets, endcap_jets) >= _MIN_JETS:
        return [-np.inf, _BARREL_ETA, max_eta]
    return [-np.inf, max_eta]


def fit_regions(matches: Matches, config: Config) -> list[dict[str, Any]]:
    """Return the setting `calibration.regions`, fitted to these jets."""
    if len(matches.jets) < _MIN_JETS:
        raise InputError(
            f"only {len(matches.jets)} tagged jets match a b quark, and {_MIN_JETS} are needed; give more events"
        )
    size_of_eta = np.abs(matches.jets[:, ETA])
    regions = []
    for low, high in itertools.pairwise(_region_edges(size_of_eta, config.selection.jets.max_eta)):
        is_inside = (size_of_eta > low) & (size_of_eta <= high)
        pt = matches.jets[is_inside, PT]
        factor = matches.quarks[is_inside, PT] / pt
        regions.append({"max_eta": high, "points": _fit_points(pt, factor, matches.weight[is_inside])})
    return regions
