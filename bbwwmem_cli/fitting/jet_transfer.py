"""This module fits the transfer functions of b jets, each as a sum of three normal distributions."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.special import ndtr

from ..config.schema import Config, JetTransfer
from ..events.calibration import calibrated
from ..events.record import ETA, PT
from ..physics import transfer
from .likelihood import Guess, fit
from .matching import WIDE_RADIUS, at_the_pt_cut, matched_jets
from .simulation import HH, Simulation

MIN_JETS = 1000  # for a transfer function
_LEAST_CHANCE = 1e-9  # of passing the cut, since the likelihood is divided by it

# The first tail is of jets that lost energy, and the second of jets that gained some.
GUESSES = {
    "tails[0].fraction": Guess(0.3, 0.01, 0.7),
    "tails[1].fraction": Guess(0.03, 0.002, 0.25),
    "response": Guess(1.0, 0.7, 1.3),
    "offset": Guess(0.0, -40, 40),
    "k": Guess(1.0, 0.3, 4),
    "constant": Guess(0.05, 0, 0.3),
    "tails[0].response": Guess(0.75, 0.3, 1.2),
    "tails[0].offset": Guess(5.0, -40, 60),
    "tails[0].k": Guess(1.0, 0.3, 5),
    "tails[0].constant": Guess(0.15, 0, 0.5),
    "tails[1].response": Guess(0.9, 0.1, 2),
    "tails[1].offset": Guess(20.0, -40, 100),
    "tails[1].k": Guess(4.0, 1, 20),
    "tails[1].constant": Guess(0.1, 0, 1),
}


def transverse_energy(momentum: np.ndarray, m_b: float) -> np.ndarray:
    """Return E sinθ of particles with the mass m_b."""
    return np.hypot(momentum[..., PT], m_b / np.cosh(momentum[..., ETA]))


@dataclass(frozen=True)
class JetEnergies:
    """The E sinθ of jets that match a quark."""

    true: np.ndarray  # the quark's
    measured: np.ndarray  # the calibrated jet's
    threshold: np.ndarray  # the least that the selection would have let the measured value be
    weight: np.ndarray
    process: np.ndarray  # by name

    def __len__(self) -> int:
        return len(self.true)

    def where(self, is_kept: np.ndarray) -> "JetEnergies":
        """Return these jets."""
        return JetEnergies(**{name: column[is_kept] for name, column in vars(self).items()})


def jet_energies(simulation: Simulation, config: Config, radius: float = WIDE_RADIUS) -> JetEnergies:
    """Return the energies of the tagged jets that match a quark within this radius."""
    matches = matched_jets(simulation, config, radius)
    m_b = config.particles.m_b
    return JetEnergies(
        true=transverse_energy(matches.quarks, m_b),
        measured=transverse_energy(calibrated(matches.jets, config.calibration), m_b),
        threshold=transverse_energy(at_the_pt_cut(matches.jets, config), m_b),
        weight=matches.weight,
        process=simulation.process[matches.rows],
    )


def above(level: np.ndarray, h: np.ndarray, gaussians: Any) -> np.ndarray:
    """Return the chance that the jet of a quark with Ê sinθ = h is measured above this level."""
    chances = []
    for gaussian in gaussians:
        mean, variance = transfer.jet_mean_and_variance(h, gaussian)
        chances.append(gaussian.fraction * ndtr((mean - level) / np.sqrt(variance)))
    return np.asarray(sum(chances))


def chance_to_pass(jets: JetEnergies, gaussians: Any) -> np.ndarray:
    """Return the chance that each jet is above its cut. Only such jets are seen, so a likelihood is divided by it."""
    return np.maximum(above(jets.threshold, jets.true, gaussians), _LEAST_CHANCE)


def gaussians_of(parameters: dict[str, float]) -> list[dict[str, float]]:
    """Return the core and then the two tails, from parameters with the names of `GUESSES`."""
    first_tail = parameters["tails[0].fraction"]
    second_tail = parameters["tails[1].fraction"]
    fractions = {"": 1 - first_tail - second_tail, "tails[0].": first_tail, "tails[1].": second_tail}
    gaussians = []
    for prefix, fraction in fractions.items():
        shape = {name: float(parameters[prefix + name]) for name in ("response", "offset", "k", "constant")}
        gaussians.append({"fraction": fraction} | shape)
    return gaussians


def settings_of(parameters: dict[str, float]) -> dict[str, Any]:
    """Return the settings of a transfer function, from parameters with the names of `GUESSES`."""
    core, *tails = gaussians_of(parameters)
    del core["fraction"]  # it is what the tails leave
    return core | {"tails": tails}


def fit_jets(section: str, jets: JetEnergies) -> dict[str, Any]:
    """Return the settings of a transfer function that is fitted to these jets. The messages name `section`."""

    def log_likelihood(*values: float) -> np.ndarray:
        parameters = dict(zip(GUESSES, values, strict=True))
        gaussians = [SimpleNamespace(**gaussian) for gaussian in gaussians_of(parameters)]
        exponent, factor = transfer.jet_density(jets.measured, jets.true, gaussians)
        return exponent + np.log(factor / chance_to_pass(jets, gaussians))

    return settings_of(fit(section, log_likelihood, jets.weight, GUESSES))


def fit_jet_transfers(simulation: Simulation, config: Config) -> dict[str, Any]:
    """Return the settings `jet` and `higgs_jet` of `transfer`.

    The jets of H → bb̄ get a separate function if there are enough, both of them and of the tops' jets.
    """
    jets = jet_energies(simulation, config)
    from_tops = jets.where(jets.process != HH)
    from_higgs = jets.where(jets.process == HH)
    if min(len(from_tops), len(from_higgs)) < MIN_JETS:
        return {"jet": fit_jets("transfer.jet", jets), "higgs_jet": None}
    return {"jet": fit_jets("transfer.jet", from_tops), "higgs_jet": fit_jets("transfer.higgs_jet", from_higgs)}


def transfer_fitted_to(process: str, config: Config) -> JetTransfer:
    """Return the function that `fit_jet_transfers` has fitted to the jets of this process."""
    if process == HH and config.transfer.higgs_jet:
        return config.transfer.higgs_jet
    return config.transfer.jet
