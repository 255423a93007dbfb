"""The variations that the benchmarks use."""

from typing import Any

import numpy as np

# Jet scales, smearings and MET scales, in the proportions of a real analysis.
_SIZES = np.linspace(0.05, 0.0025, 18).round(4).tolist()
SHIFTS: dict[str, Any] = {
    f"jes{index}_{side}": {"shift": {"jet_scale": 1 + sign * size}}
    for index, size in enumerate(_SIZES)
    for side, sign in (("up", 1), ("down", -1))
}
SHIFTS |= {f"jer{index}": {"shift": {"jet_smear": size}} for index, size in enumerate((0.05, 0.04, 0.02, 0.01))}
SHIFTS |= {
    f"met{index}_{side}": {"shift": {"met_scale": 1 + sign * size}}
    for index, size in enumerate((0.05, 0.03, 0.02, 0.01))
    for side, sign in (("up", 1), ("down", -1))
}
