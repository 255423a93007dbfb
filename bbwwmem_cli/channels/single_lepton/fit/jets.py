"""This module fits the transfer function of each role, together with the masses of its jets where they are known.

A jet that has caught other radiation is both heavier and harder than its quark. So each Gaussian of a transfer function
has a distribution of masses of its own, and a jet's mass says which Gaussian it is likely to belong to.
"""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from ....config.schema import Config
from ....events.record import ETA, PT
from ....fitting import jet_transfer
from ....fitting.jet_transfer import JetEnergies
from ....fitting.likelihood import Guess, fit
from ....physics.transfer import weighted_jet_density
from ..jet_masses import mass_density, mass_variable
from ..settings import MassShape, settings_of
from ..sides.records import MOST_PARTS, Role
from .matching import EXTRA
from .simulation import SingleLeptonSimulation

# Files often store jets by an uncorrected p_T, so the spectrum is complete only some way above the cut.
COMPLETE_FROM = 1.15
_MOST_JETS = 20_000  # of one fit. More would cost time and change little.

_TRANSFER_GUESSES = jet_transfer.GUESSES | {
    "tails[1].fraction": Guess(0.08, 0.002, 0.28),
    "tails[1].response": Guess(1.1, 0.5, 2),
    # A wider tail would take an extra jet that happens to lie on a soft quark for that quark's.
    "tails[1].k": Guess(4.0, 1, 7),
}
# The first guesses at the mean of `mass_variable`, for the core, the jets that lost energy and those that gained some.
_USUAL_MASSES = (-1.9, -1.8, -1.4)
_LEPTON_MASSES = (-3.7, -2.5, -1.6)


@dataclass(frozen=True)
class RoleJets:
    """These are the jets that have one role."""

    energies: JetEnergies
    pt: np.ndarray
    mass: np.ndarray

    def __len__(self) -> int:
        return len(self.pt)


def jets_with(role: int, simulation: SingleLeptonSimulation, config: Config) -> RoleJets:
    """Return the jets with a `Role`, or the EXTRA ones, from the p_T at which no cut or skim has taken any away."""
    jets = simulation.jets
    least_pt = COMPLETE_FROM * settings_of(config).min_jet_pt
    if role == Role.B:
        least_pt = max(least_pt, config.selection.jets.min_pt)
    is_used = (jets["role"] == role) & jets["is_counted"] & (jets.momentum[:, PT] > least_pt)
    places = np.flatnonzero(is_used)
    # An even choice keeps the mixture of the files.
    jets = jets.take(places[:: len(places) // _MOST_JETS + 1])
    across = (config.particles.m_b if role == Role.B else 0.0) / np.cosh(jets.momentum[:, ETA])  # m sinθ
    energies = JetEnergies(
        true=np.hypot(np.hypot(jets["true_x"], jets["true_y"]), across),
        measured=np.hypot(jets.momentum[:, PT], across),
        threshold=np.hypot(least_pt, across),
        weight=simulation.weight[jets.owner],
        process=simulation.process[jets.owner],
    )
    return RoleJets(energies, jets.momentum[:, PT], jets["mass"])


def _mass_guesses(means: tuple[float, ...]) -> dict[str, Guess]:
    """Return the parameters of one `MassShape` for each of these means."""
    guesses = {}
    for part, mean in enumerate(means):
        guesses[f"masses[{part}].mean"] = Guess(mean, -4.5, 0)
        guesses[f"masses[{part}].slope"] = Guess(-0.2, -1.5, 1.5)
        guesses[f"masses[{part}].width"] = Guess(0.3, 0.1, 2)
    return guesses


def _mass_shapes(parameters: dict[str, float], parts: int) -> list[dict[str, float]]:
    """Return the settings of the shapes, from parameters with the names of `_mass_guesses`."""
    names = ("mean", "slope", "width")
    return [{name: parameters[f"masses[{part}].{name}"] for name in names} for part in range(parts)]


def fit_with_masses(section: str, role: Role, jets: RoleJets) -> tuple[dict[str, Any], list[dict[str, float]]]:
    """Return the settings of a transfer function, and the shape of the masses of each of its Gaussians."""
    guesses = _TRANSFER_GUESSES | _mass_guesses(_LEPTON_MASSES if role == Role.LEPTON else _USUAL_MASSES)
    energies = jets.energies
    variable = mass_variable(jets.mass, jets.pt)

    def log_likelihood(*values: float) -> np.ndarray:
        parameters = dict(zip(guesses, values, strict=True))
        gaussians = [SimpleNamespace(**gaussian) for gaussian in jet_transfer.gaussians_of(parameters)]
        shapes = [MassShape(**shape) for shape in _mass_shapes(parameters, MOST_PARTS)]
        weights = np.array([mass_density(variable, jets.pt, shape) for shape in shapes])
        exponent, factor = weighted_jet_density(energies.measured, energies.true, gaussians, weights)
        return exponent + np.log(factor / jet_transfer.chance_to_pass(energies, gaussians))

    parameters = fit(section, log_likelihood, energies.weight, guesses)
    return jet_transfer.settings_of(parameters), _mass_shapes(parameters, MOST_PARTS)


def fit_extra_masses(simulation: SingleLeptonSimulation, config: Config) -> dict[str, float]:
    """Return the shape of the masses of the extra jets."""
    jets = jets_with(EXTRA, simulation, config)
    variable = mass_variable(jets.mass, jets.pt)

    def log_likelihood(mean: float, slope: float, width: float) -> np.ndarray:
        return np.log(mass_density(variable, jets.pt, MassShape(mean, slope, width)))

    parameters = fit("single_lepton.jet_masses.extra", log_likelihood, jets.energies.weight, _mass_guesses((-1.7,)))
    (shape,) = _mass_shapes(parameters, 1)
    return shape
