"""This module leaves out the settings that are for simulation alone, so that one configuration serves data too."""

from typing import Any

from .certified import certified_blocks
from .checking import build
from .loading import as_data
from .schema import Config

_NO_SHIFT = {"jet_scale": 1.0, "jet_smear": 0.0, "met_scale": 1.0}
_UNCERTAINTIES = ("shift", "input", "calibration")  # the sections by which a variation moves the simulated events


def _choices_in(changes: dict[str, Any]) -> dict[str, Any]:
    """Return what a variation changes in the cuts and the model. Those are choices, which hold for data too."""
    choices = {key: value for key, value in changes.items() if key not in _UNCERTAINTIES}
    selection = choices.pop("selection", {})
    selection.pop("level", None)
    selection.get("leptons", {}).pop("veto_tau", None)
    selection = {key: cuts for key, cuts in selection.items() if cuts}
    return choices | {"selection": selection} if selection else choices


def _without_simulation(config: Config) -> Config:
    settings = as_data(config)
    choices = {name: _choices_in(changes) for name, changes in settings["variations"].items()}
    settings["variations"] = {name: changes for name, changes in choices.items() if changes}
    settings["shift"] = _NO_SHIFT
    settings["input"]["weights"] = {}
    settings["selection"]["leptons"]["veto_tau"] = False
    settings["output"] |= {"reweight": False, "truth_match": False}
    stripped: Config = build(settings)
    vars(stripped)["_certified"] = certified_blocks(config)
    return stripped


def for_data(config: Config) -> Config:
    """Return the settings by which collision data are read and scored.

    Every file and every chunk asks for them, so they are kept on the configuration.
    """
    if "_for_data" not in vars(config):
        vars(config)["_for_data"] = _without_simulation(config)
    return vars(config)["_for_data"]
