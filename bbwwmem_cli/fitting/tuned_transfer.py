"""This module gathers the transfer functions of the tuned model, which have tails.

The calibration is made of medians, `tau_rate` comes from a count, and the rest of a whole model is fitted by maximum
likelihood. A jet matches its quark within ΔR 0.5, so that hard radiation falls in the tails. Three normals have more
freedom than most detectors need, so a parameter may well end on a bound.
"""

from typing import Any

from ..config.schema import Config
from .jet_transfer import fit_jet_transfers
from .met import fit_met, met_errors
from .simulation import Simulation


def fit_transfer(simulation: Simulation, config: Config) -> dict[str, Any]:
    """Return the settings of `transfer` for the b jets and for MET. `config` must hold the fitted calibration."""
    return fit_jet_transfers(simulation, config) | {"recoil": fit_met(met_errors(simulation, config))}
