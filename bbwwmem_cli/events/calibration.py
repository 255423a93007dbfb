"""Changes to measured momenta: the b-jet calibration and the systematic shifts."""

import dataclasses

import numpy as np

from ..config.schema import Calibration, Shift
from .kinematics import hash_rows
from .record import ETA, PT, Entries


def applies_to(calibration: Calibration, file_format: str) -> bool:
    return calibration.enabled and file_format in calibration.formats


def calibrated(jets: np.ndarray, calibration: Calibration) -> np.ndarray:
    """Jets outside every region stay as they are."""
    result = jets.copy()
    size_of_eta = np.abs(jets[..., ETA])
    is_left = np.ones(size_of_eta.shape, bool)
    for region in calibration.regions:
        is_inside = is_left & (size_of_eta <= region.max_eta)
        pt = jets[..., PT][is_inside]
        for step in region.steps:
            response = step.a - step.b * np.log(pt) / pt**step.c
            pt = np.where((pt >= step.min_pt) & (pt <= step.max_pt), pt / response, pt)
        if region.points:
            knots, factors = np.array([(point.pt, point.factor) for point in region.points]).T
            pt = pt * np.interp(np.log(pt), np.log(knots), factors)
        result[..., PT][is_inside] = pt
        is_left &= ~is_inside
    return result


def shifted(entries: Entries, shift: Shift, seed: int) -> Entries:
    jets = entries.jets
    met = entries.met
    if jets is None or met is None or shift == Shift(jet_scale=1.0, jet_smear=0.0, met_scale=1.0):
        return entries
    factor: np.ndarray | float = shift.jet_scale
    if shift.jet_smear:
        from scipy.special import ndtri  # a sixth of a second that other runs need not pay

        uniform = ((hash_rows(jets.momentum, seed) >> np.uint64(12)) + 0.5) * 2.0**-52
        factor = factor * np.maximum(1 + shift.jet_smear * ndtri(uniform), 0.01)
        change = jets.sum((jets.transverse.T * (factor - 1)).T, 0)
    else:
        change = jets.summed_transverse * (factor - 1)
    momentum = jets.momentum.copy()
    met = met.astype(float)
    momentum[:, PT] *= factor
    met[: len(change)] -= change
    return dataclasses.replace(entries, jets=dataclasses.replace(jets, momentum=momentum), met=met * shift.met_scale)
