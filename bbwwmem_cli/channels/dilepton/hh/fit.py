"""What `calibrate` needs of HH."""

import numpy as np

from ..fit.simulation import HardProcess, Simulation


def recognises(hard: HardProcess) -> np.ndarray:
    """Say of each entry whether it is of this process."""
    has_tops = hard.quarks_from_tops > 0
    return (hard.quarks_from_higgs == 2) & ~has_tops & (hard.leptons_from_w == 2)


def is_modelled(events: Simulation) -> np.ndarray:
    """Say of each selected event whether this process' density describes it."""
    return np.ones(len(events), bool)
