"""This module runs the fits in their order, and gathers their results as the settings of a model."""

from typing import Any

import numpy as np

from ....config.checking import clean
from ....config.schema import Config
from ....errors import InputError
from ....fitting.jet_transfer import fit_jets
from ....fitting.likelihood import doubt
from ....fitting.met import fit_met
from ....fitting.simulation import HH, TTBAR, Simulation
from ..sides.records import Role
from . import rates, recoil
from .jets import fit_extra_masses, fit_with_masses, jets_with
from .simulation import SingleLeptonSimulation

_LEAST_EVENTS = 150  # of each process that are `recoil.described`
_LEAST_JETS = 300  # for a transfer function that the model can do without

# For each transfer function: its setting, its key in `jet_masses`, and the process and the role of its jets.
_NEEDED_TRANSFERS = (
    ("transfer.jet", "b", TTBAR, Role.B),
    ("transfer.higgs_jet", "higgs_b", HH, Role.B),
    ("single_lepton.quark_jet", "quark", TTBAR, Role.QUARK),
    ("single_lepton.higgs_quark_jet", "higgs_quark", HH, Role.QUARK),
)
_MERGED = ("single_lepton.merged.jet", "merged", HH, Role.MERGED)
_LEPTON_JET = ("single_lepton.lepton_jet.jet", "lepton", TTBAR, Role.LEPTON)

Samples = dict[str, SingleLeptonSimulation]  # by the names of their processes


def _samples(simulation: SingleLeptonSimulation) -> Samples:
    """Return the entries of each process. Refuse a simulation that has too few of either."""
    samples = {process: simulation.where(simulation.process == process) for process in (HH, TTBAR)}
    for process, sample in samples.items():
        count = len(recoil.described(sample))
        if count < _LEAST_EVENTS:
            raise InputError(
                f"only {count} selected {process} events have one lepton, a W's quarks and both b jets in their truth, "
                f"and {_LEAST_EVENTS} are needed; give more simulation of both hh and ttbar with one lepton"
            )
    return samples


def _optional_sides(samples: Samples, config: Config) -> tuple[dict[str, Any], list[tuple[str, str, str, Role]]]:
    """Return the settings of the sides that have enough jets to be fitted, and their transfer functions."""
    settings: dict[str, Any] = {}
    transfers = []
    if len(jets_with(Role.MERGED, samples[HH], config)) >= _LEAST_JETS:
        settings["single_lepton.merged.radius"] = rates.fit_merging_radius(samples[HH], config)
        transfers.append(_MERGED)
    else:
        settings["single_lepton.merged"] = None
        doubt("too few jets hold both of a W's quarks, so single_lepton.merged is left out")
    has_lepton_jets = len(jets_with(Role.LEPTON, samples[TTBAR], config)) >= _LEAST_JETS
    share = rates.fit_share_of_lepton_jets(samples[TTBAR], config) if has_lepton_jets else None
    if share is not None:
        settings["single_lepton.lepton_jet.share"] = share
        transfers.append(_LEPTON_JET)
    else:
        settings["single_lepton.lepton_jet"] = None
        doubt("too few top pairs have a second lepton that gave a jet, so single_lepton.lepton_jet is left out")
    return settings, transfers


def _jet_settings(simulation: SingleLeptonSimulation, samples: Samples, config: Config) -> dict[str, Any]:
    """Return the settings of the transfer functions, of the jets' masses, and of the optional sides."""
    settings, optional_transfers = _optional_sides(samples, config)
    has_masses = bool(np.isfinite(simulation.jets["mass"]).all())
    masses: dict[str, Any] = {"merged": [], "lepton": []}
    for key, mass_key, process, role in (*_NEEDED_TRANSFERS, *optional_transfers):
        jets = jets_with(role, samples[process], config)
        if has_masses:
            settings[key], masses[mass_key] = fit_with_masses(key, role, jets)
        else:
            settings[key] = fit_jets(key, jets.energies)
    if has_masses:
        return settings | {"single_lepton.jet_masses": masses | {"extra": fit_extra_masses(simulation, config)}}
    doubt("not every file has its jets' masses, so the model does without them and separates less well")
    return settings | {"single_lepton.jet_masses": None}


def _rate_settings(simulation: SingleLeptonSimulation, samples: Samples, config: Config) -> dict[str, Any]:
    """Return the settings of the tags and of the extra jets, in the section `single_lepton`."""
    settings: dict[str, Any] = {"higgs_b_from_any_jet": True} | rates.fit_tag_rates(simulation, config)
    for prefix, process in (("", TTBAR), ("higgs_", HH)):
        settings |= rates.fit_extra_jets(f"{prefix}tagged", True, samples[process], config)
        settings |= rates.fit_extra_jets(f"{prefix}untagged", False, samples[process], config)
    return settings


def fit_settings(
    simulation: Simulation, config: Config, made_for: str, is_tuned: bool, cross_sections: dict[str, float]
) -> dict[str, Any]:
    """Return the settings of the model that is fitted to this simulation. They include those that name the channel."""
    assert isinstance(simulation, SingleLeptonSimulation)
    samples = _samples(simulation)
    settings = {
        "channel": config.channel,
        "calibration.enabled": False,
        "integrator.tolerance": config.integrator.tolerance,
        "integrator.calls": vars(config.integrator.calls),
        "transfer.recoil": fit_met(recoil.met_errors(recoil.described(simulation))),
        "recoil_spectrum": {
            "enabled": True,
            "signal": recoil.fit_spectrum("signal", recoil.described(samples[HH])),
            "background": recoil.fit_spectrum("background", recoil.described(samples[TTBAR])),
        },
        "single_lepton": _rate_settings(simulation, samples, config),
    }
    return clean(settings | _jet_settings(simulation, samples, config))


def check_options(is_tuned: bool, cross_sections: dict[str, float]) -> None:
    """Refuse the options of `bbwwmem calibrate` that this channel cannot honour."""
    if not is_tuned:
        raise InputError("the single-lepton channel calibrates no jet, and has only a whole model to fit; add --tuned")
    if cross_sections:
        raise InputError("the single-lepton channel has no further background to fit a share of; drop --cross-section")
