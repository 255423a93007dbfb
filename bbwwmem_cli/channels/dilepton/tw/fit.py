"""What `calibrate` needs of tW."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from ....config.schema import Config
from ....events.calibration import calibrated
from ....events.kinematics import distance, transverse
from ....events.record import ETA, PT
from ....fitting.likelihood import SPECTRUM_GUESSES, fit, log_spectrum
from ....physics import transfer
from ..fit.fit_calibration import tagged_pairs
from ..fit.fit_tuned import MATCH_RADIUS
from ..fit.simulation import HardProcess, Simulation


def recognises(hard: HardProcess) -> np.ndarray:
    return (hard.quarks_from_tops == 1) & (hard.quarks_from_higgs == 0) & (hard.neutrinos + hard.taus >= 2)


def is_modelled(events: Simulation) -> np.ndarray:
    return np.ones(len(events), bool)


def shapes(events: Simulation, _: Simulation, config: Config) -> dict[str, Any]:
    jets = calibrated(tagged_pairs(events, config), config.calibration)
    cuts = config.selection.jets
    is_own = distance(jets, events.quarks[:, :1]) < MATCH_RADIUS
    rows = np.flatnonzero(is_own.sum(axis=1) == 1)
    extra = jets[rows][~is_own[rows]]
    weight = events.weight[rows]
    at_cut = extra.copy()
    at_cut[:, PT] = cuts.min_pt
    threshold = calibrated(at_cut, config.calibration)[:, PT]

    def in_pt(scale: float, power: float) -> np.ndarray:
        return log_spectrum(transverse(extra), scale, power) - transfer.spectrum_exponent(
            threshold, 0.0, scale, power - 1
        )

    def in_eta(width: float) -> np.ndarray:
        return -0.5 * (extra[:, ETA] / width) ** 2 - np.log(width * (2 * ndtr(cuts.max_eta / width) - 1))

    def of_system(scale: float, power: float, share: float) -> np.ndarray:
        return log_spectrum(events.system[rows] + share * transverse(extra), scale, power)

    # The threshold hides the turn of the jet's spectrum, so its scale is held up.
    section = "background.tw.extra_jet"
    jet = fit(section, in_pt, weight, {"scale": (45, 30, 300), "power": (1.7, 1.05, 20)})
    jet |= fit(section, in_eta, weight, {"eta_width": (2, 0.5, 10)})
    spectrum = fit(
        "background.tw",
        of_system,
        weight,
        {f"recoil_spectrum.{name}": one for name, one in SPECTRUM_GUESSES.items()}
        | {"extra_jet.recoil_share": (0.8, 0, 1)},
    )
    scale, power, share = spectrum.values()
    return {"recoil_spectrum": {"scale": scale, "power": power}, "extra_jet": jet | {"recoil_share": share}}
