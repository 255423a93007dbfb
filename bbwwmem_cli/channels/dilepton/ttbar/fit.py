"""What `calibrate` needs of tt̄."""

import numpy as np

from ..fit.simulation import HardProcess, Simulation


def recognises(hard: HardProcess) -> np.ndarray:
    """Say of each entry whether it is of this process."""
    has_higgs = hard.quarks_from_higgs > 0
    return (hard.quarks_from_tops == 2) & ~has_higgs & (hard.leptons_from_z == 0)


def is_modelled(events: Simulation) -> np.ndarray:
    """Say of each selected event whether this process' density describes it."""
    return np.ones(len(events), bool)
