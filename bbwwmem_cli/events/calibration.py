"""These functions change measured momenta, by the b-jet calibration and by the systematic shifts."""

import dataclasses

import numpy as np

from ..config.schema import Calibration, CalibrationRegion, Shift
from .kinematics import hash_rows
from .record import ETA, PT, Entries, Objects

NO_SHIFT = Shift(jet_scale=1.0, jet_smear=0.0, met_scale=1.0)
_LEAST_SMEARING_FACTOR = 0.01  # It keeps a smeared p_T positive.
_FRACTION_BITS = 52  # of a float64


def applies_to(calibration: Calibration, file_format: str) -> bool:
    """Say whether the jets of a file in this format are calibrated."""
    return calibration.enabled and file_format in calibration.formats


def _calibrated_pt(pt: np.ndarray, region: CalibrationRegion) -> np.ndarray:
    """Return the calibrated p_T of jets in one region of η.

    Each step in turn divides a p_T in its range by the response a − b ln(p_T)/p_T^c. Then p_T is multiplied by a factor
    that runs linearly in ln p_T between the region's points.
    """
    for step in region.steps:
        response = step.a - step.b * np.log(pt) / pt**step.c
        is_in_range = (pt >= step.min_pt) & (pt <= step.max_pt)
        pt = np.where(is_in_range, pt / response, pt)
    if region.points:
        knots = np.array([point.pt for point in region.points])
        factors = np.array([point.factor for point in region.points])
        pt = pt * np.interp(np.log(pt), np.log(knots), factors)
    return pt


def calibrated(jets: np.ndarray, calibration: Calibration) -> np.ndarray:
    """Return the jets, each calibrated by the first region that holds its |η|. Jets outside all stay as they are."""
    result = jets.copy()
    size_of_eta = np.abs(jets[..., ETA])
    is_pending = np.ones(size_of_eta.shape, bool)
    for region in calibration.regions:
        is_inside = is_pending & (size_of_eta <= region.max_eta)
        result[..., PT][is_inside] = _calibrated_pt(jets[..., PT][is_inside], region)
        is_pending &= ~is_inside
    return result


def _smearing_factors(momentum: np.ndarray, width: float, seed: int) -> np.ndarray:
    """Return a factor for each jet, drawn from a normal around 1.

    The draw comes from a hash of the jet's momentum, so it is the same however the entries are cut into chunks.
    """
    from scipy.special import ndtri  # It takes a sixth of a second, which runs without smearing need not pay.

    bits = hash_rows(momentum, seed) >> np.uint64(64 - _FRACTION_BITS)
    uniform = (bits + 0.5) * 2.0**-_FRACTION_BITS
    return np.maximum(1 + width * ndtri(uniform), _LEAST_SMEARING_FACTOR)


def shifted(entries: Entries, shift: Shift, seed: int) -> Entries:
    """Return the entries with their jets scaled and smeared. MET loses what the jets gain, and is then scaled."""
    jets = entries.jets
    if jets is None or entries.met is None or shift == NO_SHIFT:
        return entries
    factor: np.ndarray | float = shift.jet_scale
    if shift.jet_smear:
        factor = factor * _smearing_factors(jets.momentum, shift.jet_smear, seed)
        gain_of_each_jet = (jets.transverse.T * (factor - 1)).T
        gain = jets.sum(gain_of_each_jet, 0)
    else:
        gain = jets.summed_transverse * (factor - 1)
    momentum = jets.momentum.copy()
    momentum[:, PT] *= factor
    met = entries.met.astype(float)
    # The sums end at the last entry that has a jet.
    met[: len(gain)] -= gain
    fields = jets.fields | {"mass": jets["mass"] * factor} if "mass" in jets.fields else jets.fields
    return dataclasses.replace(entries, jets=Objects(jets.owner, momentum, fields), met=met * shift.met_scale)
