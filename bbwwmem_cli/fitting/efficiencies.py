"""This module fits the chances that a b quark makes a jet, and that its jet is tagged.

Like the rates of extra jets, they come from entries that have two tags regardless, so that a skim does not bias them.
"""

import numpy as np

from ..config.schema import Config
from ..events.record import ETA, PT
from ..physics import transfer
from ..physics.vectors import Four
from .likelihood import MIN_FOR_A_FIT, Guess, doubt, fit
from .matching import count_near_each_quark, tagged_jets, untagged_jets
from .simulation import Simulation

_SKIM_TAGS = 2  # samples are often skimmed for this many
_OUTLIER_CHANCE = 1e-3  # is added to each quark's, so that a quark which the model rules out cannot rule the fit
_GUESSES = {
    "jet_efficiency": Guess(0.9, 0.3, 0.995),
    "half_pt": Guess(25.0, 5.0, 100.0),
    "tag_efficiency": Guess(0.7, 0.05, 0.995),
}


def fit_efficiencies(simulation: Simulation, config: Config) -> dict[str, float]:
    """Return the settings `jet_efficiency`, `half_pt` and `tag_efficiency` of `lost_b`, or none with too few quarks.

    They are fitted to probes: central quarks whose entries would pass a skim for two tags whatever became of them.
    """
    tagged = tagged_jets(simulation, config)
    tags_on_quark = count_near_each_quark(tagged, simulation)
    jets_on_quark = tags_on_quark + count_near_each_quark(untagged_jets(simulation, config), simulation)
    tags_elsewhere = tagged.count(len(simulation))[:, None] - tags_on_quark
    is_central = np.abs(simulation.quarks[..., ETA]) < config.selection.jets.max_eta
    is_probe = is_central & (tags_elsewhere >= _SKIM_TAGS)
    if is_probe.sum() < MIN_FOR_A_FIT:
        doubt("too few events with a third tag to fit the b efficiencies, which stay as configured")
        return {}
    weight = np.broadcast_to(simulation.weight[:, None], is_probe.shape)[is_probe]
    has_tag = tags_on_quark[is_probe] > 0
    has_jet = jets_on_quark[is_probe] > 0
    # Within the jets' η only a quark's p_T matters, so each probe is put at η = 0.
    pt = simulation.quarks[is_probe, PT]
    probes = Four(pt, pt, 0 * pt, 0 * pt)

    def log_likelihood(jet_efficiency: float, half_pt: float, tag_efficiency: float) -> np.ndarray:
        chance_of_no_jet = transfer.loss_probability(probes, jet_efficiency, half_pt, 1.0)
        chance_of_tag_state = np.where(has_tag, tag_efficiency, 1 - tag_efficiency)
        chance = np.where(has_jet, (1 - chance_of_no_jet) * chance_of_tag_state, chance_of_no_jet)
        return np.log(chance + _OUTLIER_CHANCE)

    return fit("lost_b", log_likelihood, weight, _GUESSES)
