"""This module tells `bbwwmem calibrate` which simulated entries are of tt̄."""

import numpy as np

from ....fitting.simulation import HardProcess, Simulation


def recognises(hard: HardProcess) -> np.ndarray:
    """Say of each entry whether it has two b quarks from tops, and neither H → bb̄ nor Z → ℓℓ."""
    has_higgs = hard.quarks_from_higgs > 0
    return (hard.quarks_from_tops == 2) & ~has_higgs & (hard.leptons_from_z == 0)


def is_modelled(events: Simulation) -> np.ndarray:
    """Say of each selected event whether this process' density describes it, which it always does."""
    return np.ones(len(events), bool)
