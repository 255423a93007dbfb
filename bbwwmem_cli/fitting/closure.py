"""This module measures the closure of a calibration: how near the calibrated jets come to their quarks."""

import itertools
from dataclasses import dataclass

import numpy as np

from ..config.registry import listed_channel
from ..config.schema import Config
from ..events.calibration import calibrated
from ..events.kinematics import pair_mass
from ..events.record import PT
from .matching import matched_jets, tagged_pairs
from .quantiles import central_width, median
from .simulation import HH, Simulation

_PT_EDGES = (0, 30, 40, 50, 65, 80, 100, 130, 170, 250, np.inf)
_MIN_JETS_A_BIN = 10
_MEDIAN_OVER_MEAN_ERROR = 1.25  # √(π/2), for a normal distribution


@dataclass(frozen=True)
class ClosureBin:
    """The response, which is jet p_T over quark p_T, in a range of the measured, uncalibrated p_T."""

    low: float
    high: float
    jets: int
    pt: float  # the median in the bin
    before: float  # the median response before the calibration
    after: float
    error: float  # of `after`


@dataclass(frozen=True)
class Closure:
    """The jets' response, and m_bb of the selected HH events, before and after the calibration."""

    bins: list[ClosureBin]
    masses_before: np.ndarray
    masses_after: np.ndarray
    weight: np.ndarray  # of those HH events
    is_calibrated: bool  # If not, the jets are the same before and after.


def _error_of_median(values: np.ndarray, weight: np.ndarray) -> float:
    """Return the statistical error of the median of these values."""
    return _MEDIAN_OVER_MEAN_ERROR * central_width(values, weight) * np.sqrt((weight**2).sum()) / weight.sum()


def _response_bins(simulation: Simulation, config: Config) -> list[ClosureBin]:
    """Return the response in each bin that has enough matched jets."""
    matches = matched_jets(simulation, config)
    pt = matches.jets[:, PT]
    response_before = pt / matches.quarks[:, PT]
    response_after = calibrated(matches.jets, config.calibration)[:, PT] / matches.quarks[:, PT]
    bins = []
    for low, high in itertools.pairwise(_PT_EDGES):
        is_inside = (pt >= low) & (pt < high)
        if is_inside.sum() < _MIN_JETS_A_BIN:
            continue
        weight = matches.weight[is_inside]
        pt_bin = ClosureBin(
            low=max(low, config.selection.jets.min_pt),
            high=high,
            jets=int(is_inside.sum()),
            pt=float(np.median(pt[is_inside])),
            before=median(response_before[is_inside], weight),
            after=median(response_after[is_inside], weight),
            error=_error_of_median(response_after[is_inside], weight),
        )
        bins.append(pt_bin)
    return bins


def closure(simulation: Simulation, config: Config) -> Closure:
    """Return the closure of the calibration in `config`."""
    is_selected_hh = simulation.is_selected & (simulation.process == HH) & (simulation.tags == 2)
    pairs = tagged_pairs(simulation, config)[is_selected_hh]
    m_b = config.particles.m_b
    return Closure(
        bins=_response_bins(simulation, config),
        masses_before=pair_mass(pairs, m_b),
        masses_after=pair_mass(calibrated(pairs, config.calibration), m_b),
        weight=simulation.weight[is_selected_hh],
        is_calibrated=listed_channel(config).calibrates,
    )
