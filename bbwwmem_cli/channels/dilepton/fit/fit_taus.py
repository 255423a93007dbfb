"""How many leptons come from a τ."""

import numpy as np

from ....config.schema import Config, LeptonCuts
from ....events.kinematics import pair_mass
from ....events.record import PT
from ....fitting.likelihood import MIN_FOR_A_FIT, rounded
from ..terms.leptons import lepton_readings
from .simulation import Simulation


def are_hard_enough(leptons: np.ndarray, cuts: LeptonCuts) -> np.ndarray:
    pt = leptons[..., PT]
    return (
        (pt.min(axis=1) > cuts.min_pt) & (pt.max(axis=1) > cuts.min_leading_pt) & (pair_mass(leptons) > cuts.min_mass)
    )


def fit_tau_rate(simulation: Simulation, config: Config) -> float:
    """That at which the events with no τ, their leptons softened, give as many as are selected with one."""
    with_tau = np.isin(simulation.tags, (1, 2)) & (simulation.taus == 1)
    direct = simulation.is_selected
    if with_tau.sum() < MIN_FOR_A_FIT:
        return config.transfer.tau_rate
    expected = 0.0
    for decay in lepton_readings(1, 1.0)[1:]:
        leptons = simulation.leptons[direct]
        leptons[..., PT] *= decay.fractions
        expected += decay.rate * simulation.weight[direct][are_hard_enough(leptons, config.selection.leptons)].sum()
    return rounded(float(np.clip(simulation.weight[with_tau].sum() / expected, 0, 1)))
