"""This module fits how often things happen: tags, extra jets, merged quarks, and leptons that look like jets.

Samples are often skimmed for two tags. So each rate comes from entries that have two tags regardless.
"""

import numpy as np

from ....config.schema import Config, ExtraJets
from ....events.kinematics import distance, transverse
from ....events.record import ETA, PT
from ....fitting.likelihood import MIN_FOR_A_FIT, Guess, doubt, fit, rounded
from ..jet_factors import share_of_extra_jets_above, spectrum_of_extra_jets
from ..settings import settings_of
from ..sides.quarks import chance_to_merge
from ..sides.records import TAGGED_JETS, Role
from .jets import COMPLETE_FROM
from .matching import EXTRA
from .simulation import SingleLeptonSimulation

_SPECTRUM_GUESSES = {"scale": Guess(80, 0, 1000), "power": Guess(4, 1.5, 30)}
_RATE_RANGE = (0.011, 0.989)  # A fitted chance stays inside what the settings allow.
_OUTLIER_CHANCE = 1e-3  # is added to each pair's, so that one which the model rules out cannot rule the fit
_SURE_JET = 2.0  # Quarks with so many times the cut on p_T between them are sure to give a jet if they merge.


def _share(name: str, is_passing: np.ndarray, weight: np.ndarray) -> dict[str, float]:
    """Return a setting that is the weighted share of the probes which pass, or none if there are too few."""
    if len(weight) < MIN_FOR_A_FIT or not weight.sum() > 0:
        doubt(f"too few events to fit single_lepton.{name}, which stays as configured")
        return {}
    return {name: rounded(np.clip(np.average(is_passing, weights=weight), *_RATE_RANGE))}


def fit_tag_rates(simulation: SingleLeptonSimulation, config: Config) -> dict[str, float]:
    """Return the settings `tag_efficiency` and `quark_tag_rate`, from jets beside which there are two other tags."""
    jets = simulation.jets
    other_tags = simulation.count_jets(jets["is_tagged"])[jets.owner] - jets["is_tagged"]
    is_probe = (other_tags >= TAGGED_JETS) & (jets.momentum[:, PT] > config.selection.jets.min_pt)
    settings: dict[str, float] = {}
    for name, role in (("tag_efficiency", Role.B), ("quark_tag_rate", Role.QUARK)):
        probes = jets.take(is_probe & (jets["role"] == role))
        settings |= _share(name, probes["is_tagged"], simulation.weight[probes.owner])
    return settings


def fit_extra_jets(
    name: str, is_tagged: bool, simulation: SingleLeptonSimulation, config: Config
) -> dict[str, dict[str, float]]:
    """Return the setting of this name, which has the rate and the spectrum of one kind of extra jet, or none."""
    min_pt = settings_of(config).min_jet_pt
    floor = max(COMPLETE_FROM * min_pt, config.selection.jets.min_pt if is_tagged else 0.0)
    is_counted = simulation.has_both_b_tags()
    jets = simulation.jets
    is_of_kind = (jets["role"] == EXTRA) & jets["is_counted"] & (jets["is_tagged"] == is_tagged)
    jets = jets.take(is_of_kind & is_counted[jets.owner] & (jets.momentum[:, PT] > floor))
    if len(jets) < MIN_FOR_A_FIT:
        doubt(f"too few extra jets to fit single_lepton.{name}, which stays as configured")
        return {}
    weight = simulation.weight[jets.owner]

    def log_likelihood(scale: float, power: float) -> np.ndarray:
        return np.log(spectrum_of_extra_jets(jets.momentum[:, PT], ExtraJets(1.0, scale, power), floor))

    shape = fit(f"single_lepton.{name}", log_likelihood, weight, _SPECTRUM_GUESSES)
    rate_above_floor = weight.sum() / simulation.weight[is_counted].sum()
    return {
        name: {"rate": rounded(rate_above_floor / share_of_extra_jets_above(floor, ExtraJets(1.0, **shape), min_pt))}
        | shape
    }


def fit_merging_radius(simulation: SingleLeptonSimulation, config: Config) -> float:
    """Return the ΔR at which a W's quarks are as likely as not to give one jet."""
    quarks = simulation.w_quarks
    summed_pt = np.hypot(*transverse(quarks).sum(axis=1).T)
    is_central = (np.abs(quarks[..., ETA]) < config.selection.jets.max_eta).all(axis=1)
    is_probe = simulation.has_both_b_tags() & is_central & (summed_pt > _SURE_JET * settings_of(config).min_jet_pt)
    is_merged = simulation.count_jets(simulation.jets["role"] == Role.MERGED)[is_probe] > 0
    squared_distance = distance(quarks[is_probe, 0], quarks[is_probe, 1]) ** 2

    def log_likelihood(radius: float) -> np.ndarray:
        chance = chance_to_merge(squared_distance**2 / radius**4)
        return np.log(np.where(is_merged, chance, 1 - chance) + _OUTLIER_CHANCE)

    guesses = {"radius": Guess(0.5, 0.1, 1.5)}
    return fit("single_lepton.merged", log_likelihood, simulation.weight[is_probe], guesses)["radius"]


def fit_share_of_lepton_jets(simulation: SingleLeptonSimulation, config: Config) -> float | None:
    """Return the share of the unseen leptons that give a jet, or None if there are too few to tell.

    The entries have another untagged jet, so that a skim for one cannot favour those whose lepton gave it.
    """
    jets = simulation.jets
    is_hard = jets.momentum[:, PT] > settings_of(config).min_leading_jet_pt
    has_other_jet = (
        simulation.count_jets((jets["role"] == EXTRA) & jets["is_counted"] & ~jets["is_tagged"] & is_hard) > 0
    )
    is_probe = np.isnan(simulation.w_quarks).all(axis=(1, 2)) & has_other_jet & simulation.has_both_b_tags()
    has_jet = simulation.count_jets(jets["role"] == Role.LEPTON) > 0
    name = "lepton_jet.share"
    return _share(name, has_jet[is_probe], simulation.weight[is_probe]).get(name)
