"""This module tells `bbwwmem calibrate` which simulated entries are of HH."""

import numpy as np

from ....fitting.simulation import HardProcess, Simulation


def recognises(hard: HardProcess) -> np.ndarray:
    """Say of each entry whether it has H → bb̄, two leptons from W bosons, and no b quark from a top."""
    has_tops = hard.quarks_from_tops > 0
    return (hard.quarks_from_higgs == 2) & ~has_tops & (hard.leptons_from_w == 2)


def is_modelled(events: Simulation) -> np.ndarray:
    """Say of each selected event whether this process' density describes it, which it always does."""
    return np.ones(len(events), bool)
