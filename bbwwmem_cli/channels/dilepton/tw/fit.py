"""This module tells `bbwwmem calibrate` which simulated entries are of tW, and fits their radiation."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from ....config.schema import Config
from ....events.calibration import calibrated
from ....events.kinematics import distance, transverse
from ....events.record import ETA, PT
from ....fitting.likelihood import Guess, fit
from ....fitting.matching import WIDE_RADIUS, at_the_pt_cut, tagged_pairs
from ....fitting.recoil_spectrum import SPECTRUM_GUESSES, log_spectrum
from ....fitting.simulation import HardProcess, Simulation
from ....physics import transfer

_EXTRA_JET = "background.tw.extra_jet"


def recognises(hard: HardProcess) -> np.ndarray:
    """Say of each entry whether it has one b quark from a top, no H → bb̄, and two W bosons that gave leptons."""
    has_two_leptonic_decays = hard.neutrinos + hard.taus >= 2
    return (hard.quarks_from_tops == 1) & (hard.quarks_from_higgs == 0) & has_two_leptonic_decays


def is_modelled(events: Simulation) -> np.ndarray:
    """Say of each selected event whether this process' density describes it, which it always does."""
    return np.ones(len(events), bool)


def _extra_jets(events: Simulation, config: Config) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows in which exactly one tagged jet is the top's, and the remaining jet of each, calibrated."""
    jets = calibrated(tagged_pairs(events, config), config.calibration)
    is_from_top = distance(jets, events.quarks[:, :1]) < WIDE_RADIUS
    rows = np.flatnonzero(is_from_top.sum(axis=1) == 1)
    return rows, jets[rows][~is_from_top[rows]]


def _fit_pt(jets: np.ndarray, weight: np.ndarray, config: Config) -> dict[str, float]:
    """Return the `scale` and the `power` of the extra jets' spectrum, of which only the part above the cut is seen."""
    threshold = at_the_pt_cut(jets, config)[:, PT]

    def log_likelihood(scale: float, power: float) -> np.ndarray:
        # The share of the spectrum above the cut is (1 + threshold²/scale²)^−(power − 1).
        log_chance_to_pass = transfer.spectrum_exponent(threshold, 0.0, scale, power - 1)
        return log_spectrum(transverse(jets), scale, power) - log_chance_to_pass

    # The threshold hides the turn of the spectrum, so the scale is held up.
    return fit(_EXTRA_JET, log_likelihood, weight, SPECTRUM_GUESSES | {"scale": Guess(45, 30, 300)})


def _fit_eta(jets: np.ndarray, weight: np.ndarray, config: Config) -> dict[str, float]:
    """Return the `eta_width` of the extra jets, whose η is normal, and is seen only inside the cut."""
    max_eta = config.selection.jets.max_eta

    def log_likelihood(width: float) -> np.ndarray:
        chance_to_pass = 2 * ndtr(max_eta / width) - 1
        return -0.5 * (jets[:, ETA] / width) ** 2 - np.log(width * chance_to_pass)

    return fit(_EXTRA_JET, log_likelihood, weight, {"eta_width": Guess(2, 0.5, 10)})


def _fit_recoil(system: np.ndarray, jets: np.ndarray, weight: np.ndarray) -> tuple[dict[str, float], float]:
    """Return the spectrum of the system's p_T plus a share of its extra jet's, and the share that fits best."""

    def log_likelihood(scale: float, power: float, share: float) -> np.ndarray:
        return log_spectrum(system + share * transverse(jets), scale, power)

    guesses = {
        "recoil_spectrum.scale": SPECTRUM_GUESSES["scale"],
        "recoil_spectrum.power": SPECTRUM_GUESSES["power"],
        "extra_jet.recoil_share": Guess(0.8, 0, 1),
    }
    scale, power, share = fit("background.tw", log_likelihood, weight, guesses).values()
    return {"scale": scale, "power": power}, share


def shapes(events: Simulation, decays: Simulation, config: Config) -> dict[str, Any]:
    """Return the settings `recoil_spectrum` and `extra_jet`, fitted to selected tW events with two tags.

    `decays`, the entries of HH and tt̄, are not needed.
    """
    rows, jets = _extra_jets(events, config)
    weight = events.weight[rows]
    extra_jet = _fit_pt(jets, weight, config) | _fit_eta(jets, weight, config)
    spectrum, recoil_share = _fit_recoil(events.system[rows], jets, weight)
    return {"recoil_spectrum": spectrum, "extra_jet": extra_jet | {"recoil_share": recoil_share}}
