"""This module tells `bbwwmem calibrate` which simulated entries are of HH."""

import numpy as np

from ....fitting.simulation import HardProcess


def recognises(hard: HardProcess) -> np.ndarray:
    """Say of each entry whether it has H → bb̄, one lepton from a W boson, a W's two quarks, and no top."""
    has_tops = hard.quarks_from_tops > 0
    return (hard.quarks_from_higgs == 2) & ~has_tops & (hard.leptons_from_w == 1) & (hard.quarks_from_w == 2)
