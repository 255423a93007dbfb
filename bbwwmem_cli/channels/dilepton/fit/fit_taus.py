"""This module fits how often a lepton comes from a τ."""

import numpy as np

from ....config.schema import Config
from ....events.record import PT
from ....fitting.likelihood import MIN_FOR_A_FIT, rounded
from ....fitting.simulation import Simulation
from ..terms.leptons import lepton_readings
from ..toys import are_hard_enough


def _yield_at_unit_rate(simulation: Simulation, config: Config) -> float:
    """Return the weight of the events with a τ that would be selected if `tau_rate` were 1.

    The selected events with no τ stand in for them, with either lepton softened as a τ's decay would leave it.
    """
    weight = simulation.weight[simulation.is_selected]
    total = 0.0
    for reading in lepton_readings(1, 1.0):
        if not reading.has_tau:
            continue
        softened = simulation.leptons[simulation.is_selected]  # a copy
        softened[..., PT] *= reading.fractions
        total += reading.rate * weight[are_hard_enough(softened, config.selection.leptons)].sum()
    return total


def fit_tau_rate(simulation: Simulation, config: Config) -> float:
    """Return the rate at which the model has as many selected events with one τ as the simulation has.

    With too few such events, it is the configured rate.
    """
    has_tau = np.isin(simulation.tags, (1, 2)) & (simulation.taus == 1)
    if has_tau.sum() < MIN_FOR_A_FIT:
        return config.transfer.tau_rate
    rate = simulation.weight[has_tau].sum() / _yield_at_unit_rate(simulation, config)
    return rounded(float(np.clip(rate, 0, 1)))
