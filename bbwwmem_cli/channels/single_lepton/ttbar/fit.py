"""This module tells `bbwwmem calibrate` which simulated entries are of tt̄."""

import numpy as np

from ....fitting.simulation import HardProcess


def recognises(hard: HardProcess) -> np.ndarray:
    """Say of each entry whether it is a top pair and nothing more."""
    return hard.is_top_pair
