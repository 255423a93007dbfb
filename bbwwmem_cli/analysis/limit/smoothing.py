"""Taking the simulation's noise out of a shape template.

The ratio of the varied yield to the nominal one is replaced by the smoothest curve that agrees with it within its
errors: Whittaker and Henderson's smoother, as strong as Reinsch's criterion allows. A well-measured ratio stays.
"""

import numpy as np
from scipy.optimize import brentq

from .counts import Counts

_LEAST_BINS = 4
_STRENGTHS = -12.0, 25.0  # the logarithms of the weakest and the strongest, over a bin's typical weight


def _smoothest(ratio: np.ndarray, variance: np.ndarray) -> np.ndarray:
    size = len(ratio)
    bending = np.diff(np.eye(size), 2, axis=0) * np.sqrt(variance)
    # In units of each bin's error, the smoother damps each mode of the bending by itself.
    _, stiffness, modes = np.linalg.svd(bending, full_matrices=False)
    amplitudes, stiffness = modes @ (ratio / np.sqrt(variance)), stiffness**2

    def removed(log_strength: float) -> np.ndarray:
        return amplitudes / (1 + 1 / (np.exp(log_strength) * stiffness + 1e-300))

    def excess(log_strength: float) -> float:
        return float(np.sum(removed(log_strength) ** 2)) - allowed

    # The χ² that noise alone stays under, five times in six.
    allowed, reach = len(amplitudes) + np.sqrt(2 * len(amplitudes)), -np.log(stiffness[[0, -1]] + 1e-300) + _STRENGTHS
    log_strength = reach[1] if excess(reach[1]) < 0 else reach[0] if excess(reach[0]) > 0 else brentq(excess, *reach)
    return np.asarray(ratio - np.sqrt(variance) * (removed(log_strength) @ modes))


def smoothed(counts: Counts, variation: str) -> np.ndarray:
    """With the same total. A variation of the weights moves no event, so it has no such noise."""
    values, varied = counts.values, counts.varied[variation]
    used = np.flatnonzero((values > 0) & (counts.variances > 0))
    if variation not in counts.moves or len(used) < _LEAST_BINS or not (noise := counts.noise(variation)[used]).any():
        return varied
    # In a thin bin, that no event moved is luck: take its events to move as often as is typical.
    noise = np.maximum(noise, np.mean(np.minimum(noise / counts.variances[used], 2)) * counts.variances[used])
    ratio = _smoothest(varied[used] / values[used], noise / values[used] ** 2)
    result = varied.copy()
    result[used] = np.maximum(ratio, 0) * values[used]
    result[used] *= varied[used].sum() / (result[used].sum() or 1.0)
    return result
