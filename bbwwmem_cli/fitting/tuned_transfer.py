"""This module gathers the transfer functions of the tuned model, which have tails."""

from typing import Any

from ..config.schema import Config
from .jet_transfer import fit_jet_transfers
from .met import fit_recoil
from .simulation import Simulation


def fit_transfer(simulation: Simulation, config: Config) -> dict[str, Any]:
    """Return the settings of `transfer` for the b jets and for MET. `config` must hold the fitted calibration."""
    return fit_jet_transfers(simulation, config) | {"recoil": fit_recoil(simulation, config)}
