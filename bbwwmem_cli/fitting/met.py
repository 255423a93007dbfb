"""This module fits the resolution of MET, which is the setting `transfer.recoil`."""

from typing import NamedTuple

import numpy as np

from ..config.schema import Config
from ..events.calibration import calibrated
from ..events.kinematics import transverse
from ..events.record import PT
from ..physics.transfer import recoil_variance
from .likelihood import Guess, fit
from .matching import WIDE_RADIUS, matched_events, untagged_jets
from .simulation import Simulation


class MetErrors(NamedTuple):
    """The error of each event's MET, and what it depends on. The first two are (x, y)."""

    error: np.ndarray  # MET − Σν
    mismeasured: np.ndarray  # Σ(quark − jet) over the two b jets
    untagged_ht: np.ndarray  # the summed p_T of the untagged jets
    weight: np.ndarray

    def unexplained(self, jet_share: float) -> np.ndarray:
        """Return what is left of the error, if this share of the b jets' mismeasurement shows in MET."""
        return self.error - jet_share * self.mismeasured


def met_errors(simulation: Simulation, config: Config, radius: float = WIDE_RADIUS) -> MetErrors:
    """Return the errors of the selected events whose two tagged jets match their quarks within this radius."""
    events = matched_events(simulation, config, radius)
    jets = calibrated(events.jets, config.calibration)
    error = (simulation.met - simulation.neutrinos)[events.rows]
    if config.calibration.propagate_to_met:
        error = error - (transverse(jets) - transverse(events.jets)).sum(axis=1)
    mismeasured = (transverse(events.quarks) - transverse(jets)).sum(axis=1)
    untagged = untagged_jets(simulation, config)
    untagged_ht = np.bincount(untagged.owner, untagged.momentum[:, PT], len(simulation))
    return MetErrors(error, mismeasured, untagged_ht[events.rows], events.weight)


def fit_met(errors: MetErrors) -> dict[str, float]:
    """Return the settings of `transfer.recoil`.

    The unexplained error is normal in two dimensions, with the variance sigma² + activity · H_T along each axis.
    In a `tail_fraction` of the events it is `tail_width` times as wide.
    """

    def log_likelihood(
        sigma: float, jet_share: float, activity: float, tail_fraction: float, tail_width: float
    ) -> np.ndarray:
        variance = recoil_variance(sigma, activity, errors.untagged_ht)
        core_exponent = -0.5 * (errors.unexplained(jet_share) ** 2).sum(axis=1) / variance
        # The tail's exponential is taken out of the sum, so that a large error does not underflow.
        tail_exponent = core_exponent / tail_width**2
        core = (1 - tail_fraction) * np.exp(core_exponent * (1 - 1 / tail_width**2))
        tail = tail_fraction / tail_width**2
        return tail_exponent + np.log(core + tail) - np.log(variance)

    guesses = {
        "sigma": Guess(20, 1, 100),
        "jet_share": Guess(0.5, 0, 1),
        # With no untagged jets nothing depends on the activity, so it is held at 0.
        "activity": Guess(1, 0, 20) if errors.untagged_ht.any() else Guess(0, 0, 0),
        "tail_fraction": Guess(0.05, 0.001, 0.5),
        "tail_width": Guess(2.5, 1.5, 8),
    }
    return fit("transfer.recoil", log_likelihood, errors.weight, guesses)
