"""This module fits the richer model of the detector and of radiation, by maximum likelihood against the truth.

Nothing here looks at how well signal and background separate.
"""

from typing import Any

from ....config.schema import Config
from ....errors import InputError
from ....fitting.efficiencies import fit_efficiencies
from ....fitting.extra_jets import fit_extra_jets
from ....fitting.jet_transfer import MIN_JETS, jet_energies
from ....fitting.recoil_spectrum import fit_spectra
from ....fitting.simulation import Simulation
from ....fitting.tuned_transfer import fit_transfer
from ..terms.building import extra_jet_density
from .fit_taus import fit_tau_rate


def _fit_lost_b(simulation: Simulation, config: Config) -> dict[str, Any]:
    """Return the settings of `lost_b`, which explain events in which a tagged jet is not a b quark's."""
    extra_jets = fit_extra_jets(simulation, config, extra_jet_density)
    efficiencies = fit_efficiencies(simulation, config)
    return {"integrate": True} | extra_jets | efficiencies


def fit_tuned(simulation: Simulation, config: Config) -> dict[str, Any]:
    """Return the settings `transfer`, `recoil_spectrum` and `lost_b`. `config` must hold the fitted calibration."""
    count = len(jet_energies(simulation, config))
    if count < MIN_JETS:
        raise InputError(f"only {count} tagged jets match a b quark, and --tuned needs {MIN_JETS}; give more")
    return {
        "transfer": fit_transfer(simulation, config) | {"tau_rate": fit_tau_rate(simulation, config)},
        "recoil_spectrum": fit_spectra(simulation, config),
        "lost_b": _fit_lost_b(simulation, config),
    }
