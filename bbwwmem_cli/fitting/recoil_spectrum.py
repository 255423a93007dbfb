"""This module fits the spectrum of the p_T that radiation gives to the whole system."""

from functools import partial
from typing import Any

import numpy as np

from ..config.loading import changed
from ..config.schema import Config, RecoilSpectrum
from ..events.calibration import calibrated
from ..events.kinematics import transverse
from ..physics import transfer
from .likelihood import MIN_FOR_A_FIT, Guess, doubt, fit
from .matching import WIDE_RADIUS, are_extra, matched_events, tagged_jets
from .simulation import HH, TTBAR, Simulation

SPECTRUM_GUESSES = {"scale": Guess(40, 1, 300), "power": Guess(1.7, 1.05, 20)}


def log_spectrum(momentum: np.ndarray, scale: float, power: float) -> np.ndarray:
    """Return the logarithm of the density in d²p_T that goes as (1 + p_T²/scale²)^−power.

    `momentum` has (p_x, p_y) along its last axis.
    """
    log_shape = transfer.spectrum_exponent(momentum[..., 0], momentum[..., 1], scale, power)
    return log_shape + np.log(transfer.spectrum_norm(scale, power))


def _fit_fake_share(simulation: Simulation, spectra: RecoilSpectrum, config: Config) -> float:
    """Return the share of a wrongly tagged jet's p_T that the system recoils against.

    It is the share at which the system's p_T, plus that much of the jet's, best follows these spectra.
    """
    tagged = tagged_jets(simulation, config)
    fakes = tagged.take(are_extra(tagged, simulation) & simulation.is_selected[tagged.owner])
    if len(fakes) < MIN_FOR_A_FIT:
        doubt("too few wrongly tagged jets to fit recoil_spectrum.fake_share, which stays as configured")
        return spectra.fake_share
    jet = transverse(calibrated(fakes.momentum, config.calibration))
    system = simulation.system[fakes.owner]
    is_hh = simulation.process[fakes.owner] == HH
    scale = np.where(is_hh, spectra.signal.scale, spectra.background.scale)
    power = np.where(is_hh, spectra.signal.power, spectra.background.power)

    def log_likelihood(share: float) -> np.ndarray:
        px, py = (system + share * jet).T
        return transfer.spectrum_exponent(px, py, scale, power)

    fitted = fit("recoil_spectrum", log_likelihood, simulation.weight[fakes.owner], {"fake_share": Guess(0.5, 0, 1)})
    return fitted["fake_share"]


def fit_spectra(simulation: Simulation, config: Config) -> dict[str, Any]:
    """Return the settings of `recoil_spectrum`. The spectra are those of events whose tagged jets both match."""
    events = matched_events(simulation, config, WIDE_RADIUS)
    settings: dict[str, Any] = {"enabled": True}
    for role, process in (("signal", HH), ("background", TTBAR)):
        is_of_process = simulation.process[events.rows] == process
        if is_of_process.sum() < MIN_FOR_A_FIT:
            doubt(f"too few {process} events to fit their recoil spectrum, which stays as configured")
            continue
        log_likelihood = partial(log_spectrum, simulation.system[events.rows[is_of_process]])
        settings[role] = fit(f"recoil_spectrum.{role}", log_likelihood, events.weight[is_of_process], SPECTRUM_GUESSES)
    spectra = changed(config, {"recoil_spectrum": settings}).recoil_spectrum
    return settings | {"fake_share": _fit_fake_share(simulation, spectra, config)}
